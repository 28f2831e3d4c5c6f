//! Generates the body of a contract: the bytecode after the interpreter, which computes with a given mix of instructions.
//!
//! The body is a loop of short *rounds*. Each round first checks the remaining gas, and jumps back to the interpreter
//! once that is below a threshold. The computed values mean nothing, but a node has to compute them all the same.

use reprise_shared::{text::excerpt, world::InstructionMix};

use crate::{
    opcodes::{self, *},
    random::Random,
};

/// The instructions of the gas check that opens each round. The interpreter's code ends with the first such check.
const CHECK: [u8; 6] = [PUSH1, MLOAD, GAS, LT, PUSH2, JUMPI];
const CHECK_BYTES: usize = 9;
const CHECK_GAS: u64 = 24;
/// A round ends once it costs this much gas. `RESERVE` in `interpreter.eas` must cover one round and the jump back
/// to the first.
const ROUND_GAS: u64 = 130;
/// The approximate gas of an instruction, from which the number of rounds is estimated.
const USUAL_GAS: u64 = 4;
const MAX_STACK: usize = 17;
/// The bytes kept free at the end of a contract: enough for the longest instruction, a gas check and the jump back
/// to the first round.
pub(crate) const END_BYTES: usize = 72;
/// At least this many random bytes follow the last instruction, so that no two contracts have the same bytecode.
const MIN_TAIL_BYTES: usize = 8;
/// The rounds use `MEMORY_WORDS` words of memory, starting at this offset.
const MEMORY_START: u8 = 0x80;
const MEMORY_WORDS: u64 = 4;
/// If this many drawn instructions in a row would overflow or underflow the stack, a push or a pop is used instead.
const MAX_DRAWS: usize = 64;

/// A name in a mix of instructions that the EVM does not have.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("`{}` is not an instruction of the EVM", excerpt(.0, 24))]
pub struct UnknownInstruction(String);

/// The extra bytecode that an instruction needs in order to be valid.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Operand {
    None,
    /// This many bytes of immediate data follow the instruction.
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
    /// The stack items that the instruction consumes and produces, not counting its operand.
    inputs: usize,
    outputs: usize,
    /// The gas and the number of executed instructions, including those of the operand.
    gas: u64,
    executed: u64,
}

impl Instruction {
    /// Returns `None` unless `opcode` touches only the stack and memory, has a fixed price, and exists in every
    /// fork since Istanbul.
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
        let pushed_inputs = if companions.is_empty() { 0 } else { 1 };
        Some(Self {
            opcode: opcode.get(),
            operand,
            inputs: usize::from(opcode.inputs()) - pushed_inputs,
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
    /// The mean gas of an instruction in the rounds.
    pub(crate) gas_per_instruction: f64,
}

/// Writes contract bodies by drawing instructions at random from a weighted mix.
#[derive(Clone, Debug)]
pub(crate) struct CodeWriter {
    /// Each instruction with its cumulative weight, which includes its own.
    table: Vec<(u64, Instruction)>,
}

impl CodeWriter {
    /// Instructions that touch more than the stack and memory are skipped, because the interpreter executes those.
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
            // Operands and gas checks execute instructions too, so those are subtracted from the weights.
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

    /// Returns bytecode of `size` bytes that starts with `interpreter`.
    pub(crate) fn write(&self, interpreter: &[u8], size: usize, mut random: Random) -> Code {
        let check = &interpreter[interpreter.len() - CHECK_BYTES..];
        let mut code = interpreter.to_vec();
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
        let first_round = interpreter.len() - CHECK_BYTES - 1;
        let [high, low] = (first_round as u16).to_be_bytes();
        code.extend(std::iter::repeat_n(POP, stack));
        code.extend([PUSH2, high, low, JUMP]);
        let tail = size.saturating_sub(code.len()).max(MIN_TAIL_BYTES);
        random.append_nonzero(&mut code, tail);
        Code { bytes: code, gas_per_instruction: gas as f64 / executed as f64 }
    }

    /// Draws an instruction that can run on a stack of `stack` items.
    fn draw(&self, stack: usize, random: &mut Random) -> Instruction {
        let total = self.table.last().map_or(0, |(total, _)| *total);
        for _ in 0..MAX_DRAWS {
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
