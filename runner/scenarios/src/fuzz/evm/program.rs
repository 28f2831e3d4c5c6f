//! Writes a program step by step, and keeps count of its stack so that most steps can run.
//!
//! It is the code, a STOP, and the data that precompile calls copy their input from.

use std::ops::RangeInclusive;

use alloy_primitives::{B256, U256};
use reprise_shared::rules::Fork;
use reprise_world::opcodes::*;

use super::{
    inputs::{PRECOMPILES, input},
    instructions::{self, Instruction},
};
use crate::parts::Dice;

/// The pushes of the seed and of the number.
pub(super) const OPENING: usize = 66;
const MAX_TARGETS: usize = 10;
const MAX_DEPTH: usize = 1_000;
/// How many steps in a row may fail to fit.
const MAX_MISFITS: u32 = 2;
const OFFSET_MASK: u32 = 0x2ffff;
const LENGTH_MASK: u32 = 0xffff;
/// Take nothing and give one word, under every fork.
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
/// A stretch of zeros this long is not worth storing.
const GAP: usize = 12;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Mode {
    All,
    Opcodes,
    Precompiles,
}

pub(super) struct Recipe {
    pub(super) mode: Mode,
    pub(super) bytes: RangeInclusive<usize>,
    pub(super) gas: u64,
}

#[derive(Clone, Copy)]
enum Step {
    Instruction(Instruction),
    Precompile(u16),
}

#[derive(Clone, Default)]
struct Draft {
    code: Vec<u8>,
    data: Vec<u8>,
    /// Where the two bytes of a jump's target go, and those of a position in the data.
    jumps: Vec<usize>,
    copies: Vec<(usize, usize)>,
    targets: Vec<usize>,
    depth: usize,
    gas: u64,
    /// The memory that precompile calls have used.
    memory: usize,
}

impl Recipe {
    pub(super) fn program(&self, mark: B256, number: u64, fork: Fork, mut dice: Dice) -> Vec<u8> {
        let instructions = instructions::of(fork).map(|(weight, own)| (weight, Step::Instruction(own)));
        let precompiles =
            PRECOMPILES.iter().filter(|own| own.1 <= fork).map(|own| (own.2, Step::Precompile(own.0)));
        let mut steps: Vec<_> = instructions.filter(|_| self.mode != Mode::Precompiles).collect();
        steps.extend(precompiles.filter(|_| self.mode != Mode::Opcodes));

        let mut draft = Draft::default();
        let mut misfits = 0;
        [mark, U256::from(number).into()].iter().for_each(|word| draft.push_bytes(word.as_slice()));
        while misfits < MAX_MISFITS && draft.gas < self.gas * 9 / 10 {
            let mut longer = draft.clone();
            match (dice.below(1_000), dice.weighted(&steps)) {
                (..200, _) if draft.targets.len() < MAX_TARGETS => longer.target(),
                (996.., _) => longer.code.push(dice.byte()),
                (_, Some(Step::Instruction(own))) => longer.instruction(own, &mut dice),
                (_, Some(Step::Precompile(address))) => longer.precompile(address, self.mode, &mut dice),
                (_, None) => break,
            }
            let fits = longer.code.len() + longer.data.len() < *self.bytes.end() && longer.depth < MAX_DEPTH;
            (draft, misfits) = if fits { (longer, 0) } else { (draft, misfits + 1) };
        }
        draft.finish(*self.bytes.start(), &mut dice)
    }
}

impl Draft {
    fn push_bytes(&mut self, bytes: &[u8]) {
        self.code.push(PUSH1 - 1 + bytes.len() as u8);
        self.code.extend(bytes);
        self.depth += 1;
    }

    fn push(&mut self, number: usize) {
        let bytes = (number as u32).to_be_bytes();
        self.push_bytes(&bytes[(number as u32).leading_zeros().min(24) as usize / 8..]);
    }

    /// Pushes two bytes that are filled in later, and gives their position.
    fn push_blank(&mut self) -> usize {
        self.push_bytes(&[0; 2]);
        self.code.len() - 2
    }

    fn fill(&mut self, blank: usize, value: usize) {
        self.code[blank..blank + 2].copy_from_slice(&(value as u16).to_be_bytes());
    }

    fn apply(&mut self, opcode: u8, taken: usize, given: usize) {
        self.code.push(opcode);
        self.depth = self.depth - taken + given;
    }

    fn drawn_bytes(dice: &mut Dice) -> Vec<u8> {
        let widths = [(40, (1, 1)), (20, (2, 2)), (15, (3, 3)), (15, (4, 8)), (10, (9, 32))];
        let (least, most) = dice.weighted(&widths).unwrap_or((1, 1));
        let width = dice.within(least..=most);
        dice.bytes(width as usize)
    }

    fn any_value(&mut self, dice: &mut Dice) {
        if dice.percent(70) {
            self.push_bytes(&Self::drawn_bytes(dice))
        } else {
            self.apply(dice.pick(&SOURCES), 0, 1)
        }
    }

    fn deepen(&mut self, depth: usize, dice: &mut Dice) {
        while self.depth < depth {
            self.any_value(dice);
        }
    }

    fn target(&mut self) {
        self.targets.push(self.code.len());
        self.code.push(JUMPDEST);
    }

    fn instruction(&mut self, Instruction { opcode, operands, results, gas }: Instruction, dice: &mut Dice) {
        self.gas += gas;
        match opcode {
            JUMPDEST => return self.target(),
            PUSH1..=PUSH32 => return self.push_bytes(&dice.bytes(usize::from(opcode - PUSH1) + 1)),
            CREATE | CREATE2 if dice.percent(60) => return self.offspring(opcode, dice),
            DUP1..=DUP16 => self.deepen(usize::from(opcode - DUP1) + 1, dice),
            SWAP1..=SWAP16 => self.deepen(usize::from(opcode - SWAP1) + 2, dice),
            DUPN..=EXCHANGE => {
                let is_shallow =
                    |byte: &u8| instructions::reach(opcode, *byte).is_some_and(|depth| depth <= 40);
                let shallow: Vec<u8> = (0..=u8::MAX).filter(is_shallow).collect();
                let immediate = if dice.percent(10) { dice.byte() } else { dice.pick(&shallow) };
                self.deepen(instructions::reach(opcode, immediate).unwrap_or(0), dice);
                self.apply(opcode, 0, results);
                return self.code.push(immediate);
            }
            _ if operands.contains(['o', 'l']) => {
                for kind in operands.chars().rev() {
                    let drawn =
                        Self::drawn_bytes(dice).iter().fold(0, |sum: u32, byte| sum << 8 | u32::from(*byte));
                    match kind {
                        'v' => self.any_value(dice),
                        _ => {
                            self.push((drawn & if kind == 'o' { OFFSET_MASK } else { LENGTH_MASK }) as usize)
                        }
                    }
                }
            }
            _ => self.deepen(operands.len(), dice),
        }
        let is_jump = matches!(opcode, JUMP | JUMPI);
        if is_jump {
            let blank = self.push_blank();
            self.jumps.push(blank);
        }
        self.apply(opcode, operands.len() + usize::from(is_jump), results);
    }

    /// Creates a copy of the program that starts after this step, and calls what that leaves.
    fn offspring(&mut self, opcode: u8, dice: &mut Dice) {
        // The first push becomes a jump. Its last two bytes are a PUSH1, so that the rest reads as before.
        let head = [&[PUSH2, 0, 0, JUMP][..], &[0; 27], &[PUSH1]].concat();
        self.code.extend([CODESIZE, PUSH1, 0, PUSH1, 0, CODECOPY]);
        let blank = self.code.len() + 2;
        self.push_bytes(&head);
        self.push(0);
        self.apply(MSTORE, 2, 0);
        let call =
            dice.weighted(&[(4, CALL), (4, DELEGATECALL), (1, STATICCALL), (1, CALLCODE)]).unwrap_or(CALL);
        let zeros = 4 + usize::from(matches!(call, CALL | CALLCODE));
        (0..zeros).for_each(|_| self.push(0));
        if opcode == CREATE2 {
            self.any_value(dice);
        }
        self.apply(CODESIZE, 0, 1);
        self.push(0);
        self.push(if dice.percent(30) { dice.below(256) } else { 0 });
        self.code.extend([opcode, GAS, call]);
        self.fill(blank, self.code.len());
        self.code.push(JUMPDEST);
        // The copy arrives here with nothing on its stack.
        self.depth = 0;
    }

    /// Puts `input` in memory that no earlier call has used.
    fn store(&mut self, input: &[u8]) -> usize {
        let start = self.memory;
        let mut at = 0;
        self.memory += input.len().next_multiple_of(32) + 32;
        while let Some(skipped) = input[at..].iter().position(|byte| *byte != 0) {
            at += skipped;
            let length = input[at..].windows(GAP).position(|gap| gap == [0; GAP]).unwrap_or(input.len() - at);
            let piece = &input[at..at + length];
            let known = self.data.windows(length).position(|own| own == piece);
            self.push(length);
            let blank = self.push_blank();
            self.copies.push((blank, known.unwrap_or(self.data.len())));
            self.data.extend(piece.iter().filter(|_| known.is_none()));
            self.push(start + at);
            self.apply(CODECOPY, 3, 0);
            at += length;
        }
        start
    }

    fn precompile(&mut self, address: u16, mode: Mode, dice: &mut Dice) {
        let input = input(address, dice);
        let start = self.store(&input);
        [32, start, input.len(), start, address.into()].into_iter().for_each(|operand| self.push(operand));
        // A precompile that fails takes all that it is given, so a sixteenth is kept: GAS, PUSH1 4, SHR, GAS, SUB.
        self.code.extend([GAS, PUSH1, 4, SHR, GAS]);
        self.apply(SUB, 0, 1);
        self.apply(STATICCALL, 6, 1);
        self.gas += 20_000;
        if mode == Mode::Precompiles {
            // LOG1, with the call's success as its topic.
            [32, start].into_iter().for_each(|operand| self.push(operand));
            return self.apply(LOG1, 3, 0);
        }
        self.push(start);
        self.apply(MLOAD, 1, 1);
    }

    /// One jump in ten goes anywhere.
    fn finish(mut self, least: usize, dice: &mut Dice) -> Vec<u8> {
        self.code.push(STOP);
        for blank in std::mem::take(&mut self.jumps) {
            let is_wild = self.targets.is_empty() || dice.percent(10);
            let target = if is_wild { dice.below(self.code.len() * 3 / 2) } else { dice.pick(&self.targets) };
            self.fill(blank, target);
        }
        std::mem::take(&mut self.copies)
            .into_iter()
            .for_each(|(blank, at)| self.fill(blank, self.code.len() + at));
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
        let recipe = Recipe { mode, bytes, gas: 1_000_000 };
        (0..100).map(|number| recipe.program(B256::ZERO, number, fork, Dice::new(b"seed", number))).collect()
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
