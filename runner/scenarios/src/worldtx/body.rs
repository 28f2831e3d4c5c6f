//! The bulk of a world's contract: code of its own that computes with mainnet's mix of instructions.
//!
//! It is a row of rounds, each of which first checks the gas. Its values mean nothing, but no node can know that.

use std::sync::LazyLock;

use reprise_shared::work::Typical;

use crate::geas::opcode;

/// The check that opens a round, with which the kernel ends.
const CHECK_BYTES: usize = 9;
const CHECK_GAS: u64 = 24;
const CHECK: [&str; 6] = ["PUSH1", "MLOAD", "GAS", "LT", "PUSH2", "JUMPI"];
/// A round ends once it has this much gas. `RESERVE` in `kernel.eas` covers one, and the way back to the first.
const ROUND_GAS: u64 = 130;
const MAX_DEPTH: usize = 17;
/// More than the longest step, a check and the way back take.
const END_BYTES: usize = 72;

/// The instructions that touch only the stack and memory: their names, inputs, outputs and gas.
const PURE: [(&str, usize, usize, u64); 7] = [
    ("ADD SUB LT GT SLT SGT EQ AND OR XOR BYTE SHL SHR SAR", 2, 1, 3),
    ("MUL DIV SDIV MOD SMOD SIGNEXTEND", 2, 1, 5),
    ("ADDMOD MULMOD", 3, 1, 8),
    ("ISZERO NOT CALLDATALOAD", 1, 1, 3),
    ("ADDRESS CALLER ORIGIN CALLVALUE CALLDATASIZE RETURNDATASIZE TIMESTAMP", 0, 1, 2),
    ("POP", 1, 0, 2),
    ("JUMPDEST", 0, 0, 1),
];

/// What stands before an instruction, or after it, so that it is valid.
#[derive(Clone, Copy, PartialEq)]
enum Operand {
    None,
    /// This many bytes of data follow it.
    Data(usize),
    /// An address in the body's memory is pushed first.
    Memory,
    /// The offset of the next instruction is pushed first, and that is a JUMPDEST.
    Target,
}

struct Step {
    opcode: u8,
    /// The stack items that it needs and those that it leaves, apart from its operand.
    inputs: usize,
    outputs: usize,
    /// With its operand.
    gas: u64,
    operand: Operand,
    weight: u64,
}

static STEPS: LazyLock<Vec<Step>> = LazyLock::new(|| {
    let counts = &Typical::mainnet().opcodes;
    let count = |name: &str| counts.get(name).copied().unwrap_or(0);
    let rounds = counts.values().sum::<u64>() * 4 / (ROUND_GAS + CHECK_GAS);
    // What operands and checks bring along comes off an instruction's own share.
    let weight = |name: &str| {
        let implied = match name {
            "PUSH1" => count("MLOAD") + count("MSTORE"),
            "PUSH2" | "JUMPDEST" => count("JUMP") + count("JUMPI"),
            _ => 0,
        };
        count(name).saturating_sub(implied + if CHECK.contains(&name) { rounds } else { 0 })
    };
    let pure = PURE.into_iter().flat_map(|(names, inputs, outputs, gas)| {
        names.split(' ').map(move |name| (name.to_owned(), inputs, outputs, gas, Operand::None))
    });
    let pushes = (1..=32).map(|n| (format!("PUSH{n}"), 0, 1, 3, Operand::Data(n)));
    let copies = (1..=16).map(|n| (format!("DUP{n}"), n, n + 1, 3, Operand::None));
    let swaps = (1..=16).map(|n| (format!("SWAP{n}"), n + 1, n + 1, 3, Operand::None));
    let others = [
        ("MLOAD".to_owned(), 0, 1, 6, Operand::Memory),
        ("MSTORE".to_owned(), 1, 0, 6, Operand::Memory),
        ("JUMP".to_owned(), 0, 0, 12, Operand::Target),
        ("JUMPI".to_owned(), 1, 0, 14, Operand::Target),
    ];
    let step = |(name, inputs, outputs, gas, operand): (String, _, _, _, _)| Step {
        opcode: code_of(&name),
        inputs,
        outputs,
        gas,
        operand,
        weight: weight(&name),
    };
    pure.chain(pushes).chain(copies).chain(swaps).chain(others).map(step).collect()
});

fn code_of(name: &str) -> u8 {
    opcode(name).expect("only instructions are named here")
}

/// A code of `size` bytes that starts with `kernel` and is the same for the same `seed`, and its mean gas for each
/// instruction.
pub(super) fn appended(kernel: &[u8], size: usize, seed: u64) -> (Vec<u8>, f64) {
    let [push1, push2, pop, jump, jumpdest] = ["PUSH1", "PUSH2", "POP", "JUMP", "JUMPDEST"].map(code_of);
    let (check, first_round) = (&kernel[kernel.len() - CHECK_BYTES..], kernel.len() - CHECK_BYTES - 1);
    let (mut code, mut random) = (kernel.to_vec(), fastrand::Rng::with_seed(seed));
    let ends: Vec<_> =
        STEPS.iter().scan(0, |sum, step| Some(*sum + step.weight).inspect(|end| *sum = *end)).collect();
    let (mut depth, mut round, mut gas, mut instructions) = (0, 0, 0, 0);
    while code.len() + END_BYTES < size {
        if round >= ROUND_GAS {
            code.extend(check);
            (round, gas, instructions) = (0, gas + CHECK_GAS, instructions + CHECK.len());
        }
        let drawn = random.u64(..ends[ends.len() - 1]);
        let step = &STEPS[ends.partition_point(|end| *end <= drawn)];
        if step.inputs > depth || depth - step.inputs + step.outputs > MAX_DEPTH {
            continue;
        }
        instructions += match step.operand {
            Operand::None => (code.push(step.opcode), 1).1,
            Operand::Data(bytes) => {
                (code.extend([step.opcode].into_iter().chain((0..bytes).map(|_| random.u8(1..)))), 1).1
            }
            Operand::Memory => (code.extend([push1, 0x80 + 32 * random.u8(..4), step.opcode]), 2).1,
            Operand::Target => {
                let [high, low] = (code.len() as u16 + 4).to_be_bytes();
                (code.extend([push2, high, low, step.opcode, jumpdest]), 3).1
            }
        };
        (depth, round, gas) = (depth - step.inputs + step.outputs, round + step.gas, gas + step.gas);
    }
    let [high, low] = (first_round as u16).to_be_bytes();
    code.extend(std::iter::repeat_n(pop, depth).chain([push2, high, low, jump]));
    code.resize_with(size.max(code.len() + 8), || random.u8(..));
    (code, gas as f64 / instructions.max(1) as f64)
}

#[cfg(test)]
mod tests {
    use std::collections::{BTreeMap, HashSet};

    use alloy_primitives::Address;
    use reprise_shared::work::World;

    use super::*;
    use crate::worldtx::kernel::Founder;

    #[test]
    fn codes_have_their_size_and_all_differ() {
        let kernel = Founder(Address::repeat_byte(0xf0)).kernel().unwrap();
        let codes: HashSet<_> =
            (0..50).map(|seed| appended(&kernel, World::CODE_SIZES[0] as usize, seed).0).collect();
        assert!(codes.len() == 50 && codes.iter().all(|code| code.len() as u64 == World::CODE_SIZES[0]));
        assert!(kernel.len() + END_BYTES + 100 < World::CODE_SIZES[0] as usize, "{}", kernel.len());
    }

    #[test]
    fn a_body_has_about_mainnets_mix_of_instructions() {
        let kernel = Founder(Address::ZERO).kernel().unwrap();
        let code = appended(&kernel, 24_000, 1).0;
        let (mut own, mut at) = (BTreeMap::<u8, f64>::new(), kernel.len());
        while at < code.len() - END_BYTES {
            *own.entry(code[at]).or_default() += 1.0;
            at += 1 + if (0x60..0x80).contains(&code[at]) { usize::from(code[at] - 0x5f) } else { 0 };
        }
        let real = &Typical::mainnet().opcodes;
        let (own_total, real_total) = (own.values().sum::<f64>(), real.values().sum::<u64>() as f64);
        let shared = |(name, count): (&String, &u64)| {
            Some((own.get(&opcode(name)?)? / own_total).min(*count as f64 / real_total))
        };
        let overlap: f64 = real.iter().filter_map(shared).sum();
        assert!(overlap > 0.85, "{overlap}");
    }
}
