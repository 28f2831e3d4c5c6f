//! The bulk of a world's contract: code of its own that computes with a given mix of instructions.
//!
//! It is a row of rounds, each of which first checks the gas. Its values mean nothing, but no node can know that.

use reprise_shared::{text::excerpt, world::InstructionMix};

use crate::{
    opcodes::{self, *},
    random::Random,
};

/// The check that opens a round, with which the kernel ends.
const CHECK: [u8; 6] = [PUSH1, MLOAD, GAS, LT, PUSH2, JUMPI];
const CHECK_BYTES: usize = 9;
const CHECK_GAS: u64 = 24;
/// A round ends once it has this much gas. `RESERVE` in `kernel.eas` covers one, and the way back to the first.
const ROUND_GAS: u64 = 130;
/// About what an instruction costs, from which the number of rounds is estimated.
const USUAL_GAS: u64 = 4;
const MAX_STACK: usize = 17;
/// More than the longest instruction, a check and the way back to the first round take.
pub(crate) const END_BYTES: usize = 72;
/// Random bytes after the last instruction, so that no two codes are the same.
const LEAST_TAIL: usize = 8;
/// The memory that the rounds use: this many words from this offset.
const MEMORY_START: u8 = 0x80;
const MEMORY_WORDS: u64 = 4;
/// After this many instructions in a row that the stack has no room or no items for, a push or a pop is taken.
const MOST_DRAWS: usize = 64;

/// A name in a mix of instructions that the EVM does not have.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{}` is no instruction of the EVM", excerpt(.0, 24))]
pub struct UnknownInstruction(String);

/// What stands before an instruction, or after it, so that it is valid.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Operand {
    None,
    /// This many bytes of data follow it.
    Data(usize),
    /// An address in the rounds' memory is pushed first.
    Memory,
    /// The offset of the next instruction is pushed first, and that is a JUMPDEST.
    Target,
}

/// An instruction with its operand.
#[derive(Clone, Copy, Debug)]
struct Instruction {
    opcode: u8,
    operand: Operand,
    /// The stack items that it needs and those that it leaves, apart from its operand.
    inputs: usize,
    outputs: usize,
    /// Its gas and its number of instructions, with its operand.
    gas: u64,
    executed: u64,
}

impl Instruction {
    /// `None` unless it touches only the stack and memory, has a fixed price, and is in every fork since Istanbul.
    fn of(opcode: OpCode) -> Option<Self> {
        let operand = match opcode.get() {
            ADD..=MULMOD | SIGNEXTEND | LT..=SAR | POP | JUMPDEST | DUP1..=SWAP16 => Operand::None,
            ADDRESS | ORIGIN..=CALLDATASIZE | RETURNDATASIZE | TIMESTAMP => Operand::None,
            PUSH1..=PUSH32 => Operand::Data(opcode.info().immediate_size().into()),
            MLOAD | MSTORE => Operand::Memory,
            JUMP | JUMPI => Operand::Target,
            _ => return None,
        };
        let companions: &[OpCode] = match operand {
            Operand::None | Operand::Data(_) => &[],
            Operand::Memory => &[OpCode::PUSH1],
            Operand::Target => &[OpCode::PUSH2, OpCode::JUMPDEST],
        };
        Some(Self {
            opcode: opcode.get(),
            operand,
            inputs: usize::from(opcode.inputs()) - usize::from(!companions.is_empty()),
            outputs: opcode.outputs().into(),
            gas: companions.iter().copied().chain([opcode]).map(opcodes::static_gas).sum(),
            executed: 1 + companions.len() as u64,
        })
    }

    fn fits(self, stack: usize) -> bool {
        self.inputs <= stack && stack - self.inputs + self.outputs <= MAX_STACK
    }

    fn write_to(self, code: &mut Vec<u8>, random: &mut Random) {
        match self.operand {
            Operand::None => code.push(self.opcode),
            Operand::Data(bytes) => {
                code.push(self.opcode);
                random.append_nonzero(code, bytes);
            }
            Operand::Memory => {
                let offset = MEMORY_START + 32 * random.below(MEMORY_WORDS) as u8;
                code.extend([PUSH1, offset, self.opcode]);
            }
            Operand::Target => {
                let [high, low] = (code.len() as u16 + 4).to_be_bytes();
                code.extend([PUSH2, high, low, self.opcode, JUMPDEST]);
            }
        }
    }
}

/// A contract's whole code.
pub(crate) struct Code {
    pub(crate) bytes: Vec<u8>,
    /// The mean over its rounds.
    pub(crate) gas_per_instruction: f64,
}

/// Draws the instructions of a mix.
#[derive(Clone, Debug)]
pub(crate) struct CodeWriter {
    /// Each instruction, with the sum of the weights up to and with its own.
    table: Vec<(u64, Instruction)>,
}

impl CodeWriter {
    /// Instructions that reach beyond the stack and memory are passed over. The kernel executes those.
    pub(crate) fn new(mix: &InstructionMix) -> Result<Self, UnknownInstruction> {
        /// Keeps the estimate of the rounds exact enough for a mix of small weights.
        const SCALE: u64 = 1_000;
        let mut counts = [0_u64; 256];
        for (name, weight) in mix {
            let opcode = opcodes::by_name(name).ok_or_else(|| UnknownInstruction(name.clone()))?;
            counts[usize::from(opcode.get())] += (*weight).min(u32::MAX.into()) * SCALE;
        }
        let count = |opcode: u8| counts[usize::from(opcode)];
        let rounds = counts.iter().sum::<u64>() * USUAL_GAS / (ROUND_GAS + CHECK_GAS);
        let mut table = Vec::new();
        let mut total = 0;
        for instruction in opcodes::all().filter_map(Instruction::of) {
            // What operands and checks bring along comes off an instruction's own share.
            let in_operands = match instruction.opcode {
                PUSH1 => count(MLOAD) + count(MSTORE),
                PUSH2 | JUMPDEST => count(JUMP) + count(JUMPI),
                _ => 0,
            };
            let in_checks = if CHECK.contains(&instruction.opcode) { rounds } else { 0 };
            total += count(instruction.opcode).saturating_sub(in_operands + in_checks);
            table.push((total, instruction));
        }
        Ok(Self { table })
    }

    /// A code of `size` bytes that starts with `kernel`.
    pub(crate) fn write(&self, kernel: &[u8], size: usize, mut random: Random) -> Code {
        let check = &kernel[kernel.len() - CHECK_BYTES..];
        let mut code = kernel.to_vec();
        let mut stack = 0;
        let mut round_gas = 0;
        let mut gas = CHECK_GAS;
        let mut executed = CHECK.len() as u64;
        while code.len() + END_BYTES < size {
            if round_gas >= ROUND_GAS {
                code.extend(check);
                round_gas = 0;
                gas += CHECK_GAS;
                executed += CHECK.len() as u64;
            }
            let instruction = self.draw(stack, &mut random);
            instruction.write_to(&mut code, &mut random);
            stack = stack - instruction.inputs + instruction.outputs;
            round_gas += instruction.gas;
            gas += instruction.gas;
            executed += instruction.executed;
        }
        let first_round = kernel.len() - CHECK_BYTES - 1;
        let [high, low] = (first_round as u16).to_be_bytes();
        code.extend(std::iter::repeat_n(POP, stack));
        code.extend([PUSH2, high, low, JUMP]);
        let tail = size.saturating_sub(code.len()).max(LEAST_TAIL);
        random.append_nonzero(&mut code, tail);
        Code { bytes: code, gas_per_instruction: gas as f64 / executed as f64 }
    }

    /// An instruction that can run on a stack of `stack` items.
    fn draw(&self, stack: usize, random: &mut Random) -> Instruction {
        let total = self.table.last().map_or(0, |(total, _)| *total);
        for _ in 0..MOST_DRAWS {
            let drawn = random.below(total);
            let found = self.table.get(self.table.partition_point(|(end, _)| *end <= drawn));
            if let Some((_, instruction)) = found.filter(|(_, instruction)| instruction.fits(stack)) {
                return *instruction;
            }
        }
        let opcode = if stack < MAX_STACK { OpCode::PUSH1 } else { OpCode::POP };
        Instruction::of(opcode).expect("both touch only the stack")
    }
}
