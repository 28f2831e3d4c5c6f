//! Generates an EVM program one operation at a time. It tracks the stack's depth, so that most operations can run.
//!
//! A program consists of the code, a STOP, and the data from which precompile calls copy their input.
//!
//! Every random draw here decides the programs of a seed, so the order of the draws must not change.

use std::ops::RangeInclusive;

use alloy_primitives::{B256, U256};
use reprise_shared::rules::Fork;
use reprise_world::opcodes::*;

use super::{
    inputs::{PRECOMPILES, input},
    instructions::{self, Instruction},
};
use crate::common::SeededRng;

/// The size of the two PUSH32 instructions with which every program starts. They push the seed and the number.
pub(super) const PROLOGUE_BYTES: usize = 66;
/// The most JUMPDESTs that are inserted in addition to those drawn as instructions.
const MAX_TARGETS: usize = 10;
/// The stack stays below this depth, a little short of the EVM's 1,024.
const MAX_DEPTH: usize = 1_000;
/// The program ends once this many operations in a row have not fitted in it.
const MAX_MISFITS: u32 = 2;
/// These masks keep memory offsets and lengths small enough to be affordable.
const OFFSET_MASK: u32 = 0x2ffff;
const LENGTH_MASK: u32 = 0xffff;
/// What a precompile call counts against the program's gas budget.
const PRECOMPILE_GAS: u64 = 20_000;
/// Instructions that take no operand and push one word, and that every fork has.
const SOURCES: [u8; 12] = [
    ADDRESS,
    ORIGIN,
    CALLER,
    CALLVALUE,
    CALLDATASIZE,
    CODESIZE,
    GASPRICE,
    RETURNDATASIZE,
    TIMESTAMP,
    NUMBER,
    PC,
    MSIZE,
];
/// A run of at least this many zeros in a precompile's input is not stored, since new memory is zero anyway.
const GAP: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    All,
    Opcodes,
    Precompiles,
}

/// The options that shape every program of a run.
pub(super) struct ProgramOptions {
    pub(super) mode: Mode,
    /// The size of a program.
    pub(super) bytes: RangeInclusive<usize>,
    /// The gas that a program may spend.
    pub(super) gas: u64,
}

#[derive(Clone, Copy)]
enum Operation {
    Instruction(Instruction),
    Precompile(u16),
}

/// A CODECOPY from the program's data. Its source offset is known only once the code has its final length.
#[derive(Clone)]
struct DataCopy {
    /// Where in the code the two bytes of the source offset go.
    blank: usize,
    data_offset: usize,
}

/// A program that is being written.
#[derive(Clone, Default)]
struct Draft {
    code: Vec<u8>,
    data: Vec<u8>,
    /// For each jump, where in the code the two bytes of its target go.
    jumps: Vec<usize>,
    copies: Vec<DataCopy>,
    /// The offsets of the JUMPDESTs.
    targets: Vec<usize>,
    /// The depth of the stack after the code so far.
    depth: usize,
    /// An estimate of the gas that the code so far uses.
    gas: u64,
    /// The bytes of memory that precompile calls have used.
    memory: usize,
}

impl ProgramOptions {
    /// The operations that the mode and `fork` allow, each with its weight.
    fn operations(&self, fork: Fork) -> Vec<(u64, Operation)> {
        let mut operations = Vec::new();
        if self.mode != Mode::Precompiles {
            for (weight, instruction) in instructions::of(fork) {
                operations.push((weight, Operation::Instruction(instruction)));
            }
        }
        if self.mode != Mode::Opcodes {
            for precompile in PRECOMPILES.iter().filter(|precompile| precompile.fork <= fork) {
                operations.push((precompile.weight, Operation::Precompile(precompile.address)));
            }
        }
        operations
    }

    pub(super) fn program(&self, seed_word: B256, number: u64, fork: Fork, mut rng: SeededRng) -> Vec<u8> {
        let operations = self.operations(fork);
        let mut draft = Draft::default();
        draft.push_bytes(seed_word.as_slice());
        draft.push_bytes(&U256::from(number).to_be_bytes::<32>());

        let mut misfits = 0;
        while misfits < MAX_MISFITS && draft.gas < self.gas * 9 / 10 {
            let mut longer = draft.clone();
            let per_mille = rng.below(1_000);
            let operation = rng.weighted(&operations);
            if per_mille < 200 && draft.targets.len() < MAX_TARGETS {
                longer.target();
            } else if per_mille >= 996 {
                // This byte need not be a valid instruction.
                longer.code.push(rng.byte());
            } else {
                match operation {
                    Some(Operation::Instruction(instruction)) => longer.instruction(instruction, &mut rng),
                    Some(Operation::Precompile(address)) => longer.precompile(address, self.mode, &mut rng),
                    None => break,
                }
            }
            let fits = longer.code.len() + longer.data.len() < *self.bytes.end() && longer.depth < MAX_DEPTH;
            if fits {
                draft = longer;
                misfits = 0;
            } else {
                misfits += 1;
            }
        }
        draft.finish(*self.bytes.start(), &mut rng)
    }
}

impl Draft {
    fn push_bytes(&mut self, bytes: &[u8]) {
        self.code.push(PUSH1 - 1 + bytes.len() as u8);
        self.code.extend(bytes);
        self.depth += 1;
    }

    /// Pushes `number` in as few bytes as hold it. Zero takes one byte, since not every fork has PUSH0.
    fn push(&mut self, number: usize) {
        let bytes = (number as u32).to_be_bytes();
        self.push_bytes(&bytes[(number as u32).leading_zeros().min(24) as usize / 8..]);
    }

    /// Pushes two bytes that [`Self::fill`] sets later, and returns their offset in the code.
    fn push_blank(&mut self) -> usize {
        self.push_bytes(&[0; 2]);
        self.code.len() - 2
    }

    fn fill(&mut self, blank: usize, value: usize) {
        self.code[blank..blank + 2].copy_from_slice(&(value as u16).to_be_bytes());
    }

    /// Appends `opcode`, which takes `taken` items from the stack and adds `given`.
    fn apply(&mut self, opcode: u8, taken: usize, given: usize) {
        self.code.push(opcode);
        self.depth = self.depth - taken + given;
    }

    /// Draws the bytes of a push. Short ones are the most likely.
    fn drawn_bytes(rng: &mut SeededRng) -> Vec<u8> {
        let weighted_widths = [(40, (1, 1)), (20, (2, 2)), (15, (3, 3)), (15, (4, 8)), (10, (9, 32))];
        let (least, most) = rng.weighted(&weighted_widths).unwrap_or((1, 1));
        let width = rng.within(least..=most);
        rng.bytes(width as usize)
    }

    fn any_value(&mut self, rng: &mut SeededRng) {
        if rng.percent(70) {
            self.push_bytes(&Self::drawn_bytes(rng))
        } else {
            self.apply(rng.pick(&SOURCES), 0, 1)
        }
    }

    /// Pushes random values until the stack has at least `depth` items.
    fn deepen(&mut self, depth: usize, rng: &mut SeededRng) {
        while self.depth < depth {
            self.any_value(rng);
        }
    }

    fn target(&mut self) {
        self.targets.push(self.code.len());
        self.code.push(JUMPDEST);
    }

    fn instruction(
        &mut self,
        Instruction { opcode, operands, results, gas }: Instruction,
        rng: &mut SeededRng,
    ) {
        self.gas += gas;
        match opcode {
            JUMPDEST => return self.target(),
            PUSH1..=PUSH32 => return self.push_bytes(&rng.bytes(usize::from(opcode - PUSH1) + 1)),
            CREATE | CREATE2 if rng.percent(60) => return self.create_and_call_copy(opcode, rng),
            DUP1..=DUP16 => self.deepen(usize::from(opcode - DUP1) + 1, rng),
            SWAP1..=SWAP16 => self.deepen(usize::from(opcode - SWAP1) + 2, rng),
            DUPN..=EXCHANGE => {
                let is_shallow =
                    |byte: &u8| instructions::reach(opcode, *byte).is_some_and(|depth| depth <= 40);
                let shallow: Vec<u8> = (0..=u8::MAX).filter(is_shallow).collect();
                let immediate = if rng.percent(10) { rng.byte() } else { rng.pick(&shallow) };
                self.deepen(instructions::reach(opcode, immediate).unwrap_or(0), rng);
                self.apply(opcode, 0, results);
                return self.code.push(immediate);
            }
            _ if operands.contains(['o', 'l']) => {
                for kind in operands.chars().rev() {
                    // The number is drawn even if it is not used, to keep the sequence of draws.
                    let drawn =
                        Self::drawn_bytes(rng).iter().fold(0, |sum: u32, byte| sum << 8 | u32::from(*byte));
                    match kind {
                        'v' => self.any_value(rng),
                        'o' => self.push((drawn & OFFSET_MASK) as usize),
                        _ => self.push((drawn & LENGTH_MASK) as usize),
                    }
                }
            }
            _ => self.deepen(operands.len(), rng),
        }
        let mut taken = operands.len();
        if matches!(opcode, JUMP | JUMPI) {
            let blank = self.push_blank();
            self.jumps.push(blank);
            taken += 1;
        }
        self.apply(opcode, taken, results);
    }

    /// Creates a contract whose init code is a copy of this program that resumes after this operation. Then it calls the
    /// new contract.
    fn create_and_call_copy(&mut self, opcode: u8, rng: &mut SeededRng) {
        // In the copy, a jump overwrites the first 32 bytes of the opening PUSH32. A PUSH1 at its end swallows the byte
        // that is left over, so that the rest of the code is decoded as before.
        let head = [&[PUSH2, 0, 0, JUMP][..], &[0; 27], &[PUSH1]].concat();
        self.code.extend([CODESIZE, PUSH1, 0, PUSH1, 0, CODECOPY]);
        let blank = self.code.len() + 2;
        self.push_bytes(&head);
        self.push(0);
        self.apply(MSTORE, 2, 0);
        let call =
            rng.weighted(&[(4, CALL), (4, DELEGATECALL), (1, STATICCALL), (1, CALLCODE)]).unwrap_or(CALL);
        // The call's input and output are empty, and its value (if it takes one) is zero.
        let zero_operands = if matches!(call, CALL | CALLCODE) { 5 } else { 4 };
        for _ in 0..zero_operands {
            self.push(0);
        }
        if opcode == CREATE2 {
            self.any_value(rng);
        }
        self.apply(CODESIZE, 0, 1);
        self.push(0);
        let value = if rng.percent(30) { rng.below(256) } else { 0 };
        self.push(value);
        self.code.extend([opcode, GAS, call]);
        self.fill(blank, self.code.len());
        self.code.push(JUMPDEST);
        // The copy arrives here with nothing on its stack.
        self.depth = 0;
    }

    /// Appends code that copies `input` to memory that no earlier call has used, and returns its offset there.
    fn store(&mut self, input: &[u8]) -> usize {
        let start = self.memory;
        let mut at = 0;
        self.memory += input.len().next_multiple_of(32) + 32;
        while let Some(skipped) = input[at..].iter().position(|byte| *byte != 0) {
            at += skipped;
            let length = input[at..].windows(GAP).position(|gap| gap == [0; GAP]).unwrap_or(input.len() - at);
            let piece = &input[at..at + length];
            let data_offset = match self.data.windows(length).position(|stored| stored == piece) {
                Some(offset) => offset,
                None => {
                    let end = self.data.len();
                    self.data.extend(piece);
                    end
                }
            };
            self.push(length);
            let blank = self.push_blank();
            self.copies.push(DataCopy { blank, data_offset });
            self.push(start + at);
            self.apply(CODECOPY, 3, 0);
            at += length;
        }
        start
    }

    fn precompile(&mut self, address: u16, mode: Mode, rng: &mut SeededRng) {
        let input = input(address, rng);
        let start = self.store(&input);
        // The first word of the output overwrites the start of the input.
        for operand in [32, start, input.len(), start, address.into()] {
            self.push(operand);
        }
        // A precompile that fails uses all the gas that it is given, so a sixteenth of the gas is held back.
        self.code.extend([GAS, PUSH1, 4, SHR, GAS]);
        self.apply(SUB, 0, 1);
        self.apply(STATICCALL, 6, 1);
        self.gas += PRECOMPILE_GAS;
        if mode == Mode::Precompiles {
            // Log the output, with the call's success as the topic, so that the hosts' receipts can be compared.
            self.push(32);
            self.push(start);
            return self.apply(LOG1, 3, 0);
        }
        self.push(start);
        self.apply(MLOAD, 1, 1);
    }

    /// Fills in the jumps and copies, appends the data, and pads to `least` bytes. One jump in ten has a random target.
    fn finish(mut self, least: usize, rng: &mut SeededRng) -> Vec<u8> {
        self.code.push(STOP);
        for blank in std::mem::take(&mut self.jumps) {
            let is_wild = self.targets.is_empty() || rng.percent(10);
            let target = if is_wild { rng.below(self.code.len() * 3 / 2) } else { rng.pick(&self.targets) };
            self.fill(blank, target);
        }
        for DataCopy { blank, data_offset } in std::mem::take(&mut self.copies) {
            self.fill(blank, self.code.len() + data_offset);
        }
        self.code.extend(self.data);
        self.code.resize(self.code.len().max(least), 0);
        self.code
    }
}

#[cfg(test)]
mod tests {
    use alloy_primitives::keccak256;

    use super::*;

    fn programs(mode: Mode, bytes: RangeInclusive<usize>, fork: Fork) -> Vec<Vec<u8>> {
        let program_options = ProgramOptions { mode, bytes, gas: 1_000_000 };
        (0..100)
            .map(|number| program_options.program(B256::ZERO, number, fork, SeededRng::new(b"seed", number)))
            .collect()
    }

    #[test]
    fn every_program_is_within_its_sizes() {
        for (mode, bytes) in
            [(Mode::All, 67..=67), (Mode::Opcodes, 100..=512), (Mode::Precompiles, 1_900..=2_000)]
        {
            let all = programs(mode, bytes.clone(), Fork::Amsterdam);
            assert!(all.iter().all(|program| bytes.contains(&program.len())));
        }
    }

    /// Reports name transactions by seed and number, so these must not change.
    #[test]
    fn a_seed_gives_the_same_programs_in_every_release() {
        let hash = keccak256(programs(Mode::All, 100..=512, Fork::Osaka).concat());
        assert_eq!(hash.to_string(), "0xe3df2f013fe0556c7404378c8b49597f08665a57d8f5e0cdef6950917239995d");
    }
}
