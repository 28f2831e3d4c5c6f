//! Hands out wallets, accounts, slots or contracts so that none comes twice in a block, and as many are cold as are
//! wanted.

use std::{collections::VecDeque, ops::Range};

use reprise_shared::work::COLD_BLOCKS;

/// What was used this many blocks ago can be used again without a conflict, even if it was mined a block late.
pub(super) const SAFE_BLOCKS: u64 = 2;
/// The warm ones are as many as this many blocks take.
const WARM_BLOCKS: u64 = SAFE_BLOCKS + 1;
/// Left to itself, a ring comes round after this many blocks at the soonest. A member stays in use for some blocks
/// after its turn, and must then rest until it is cold again.
const LAP_BLOCKS: f64 = COLD_BLOCKS as f64 + 14.0;
/// A ring moves on by this many times the cold ones that are planned, since a part of the plan may fall to it unevenly.
const PACE_MARGIN: f64 = 1.25;

/// Whether the 20 blocks before have touched something.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Warmth {
    Cold,
    Warm,
}

/// A member that was handed out lately.
#[derive(Clone, Copy, Debug)]
struct Recent {
    index: u32,
    /// The ring's cursor, and the number of its steps, when it came to this one.
    cursor: u64,
    steps: u64,
    last_block: u64,
}

/// The cursor moves on with the block number, whether or not anything is taken. A later run in the same world thus
/// starts beyond what an earlier run has warmed.
#[derive(Debug)]
pub(super) struct Ring {
    /// Never empty.
    range: Range<u32>,
    offset: u64,
    /// How far the cursor moves with each block at least.
    pace: f64,
    cursor: u64,
    steps: u64,
    block: u64,
    /// How many were taken in this block, and in the latest before it that took any.
    taken: u64,
    taken_before: u64,
    /// The least recently used first.
    recent: VecDeque<Recent>,
}

impl Ring {
    /// `offset` decides where it starts.
    pub(super) fn new(range: Range<u32>, offset: u64) -> Self {
        let offset = offset % range.len() as u64;
        let recent = VecDeque::new();
        Self { range, offset, pace: 0.0, cursor: 0, steps: 0, block: 0, taken: 0, taken_before: 0, recent }
    }

    /// Says how many cold ones a block will take at most.
    pub(super) fn plan(&mut self, cold_per_block: f64) {
        self.pace = (cold_per_block * PACE_MARGIN).min(self.length() as f64 / LAP_BLOCKS);
    }

    pub(super) fn enter_block(&mut self, block: u64) {
        if block == self.block {
            return;
        }
        self.block = block;
        self.cursor = self.cursor.max((block as f64 * self.pace) as u64);
        if self.taken > 0 {
            self.taken_before = std::mem::take(&mut self.taken);
        }
    }

    /// The one that has been out of use for longest.
    pub(super) fn oldest(&self) -> u32 {
        self.range.start + (self.offset.wrapping_add(self.cursor) % self.length()) as u32
    }

    /// Takes the oldest.
    pub(super) fn advance(&mut self) -> u32 {
        let index = self.oldest();
        self.cursor = self.cursor.wrapping_add(1);
        self.steps += 1;
        index
    }

    /// A warm one is one of the last few blocks. If there is none, or a cold one is wanted, it takes the oldest.
    pub(super) fn take(&mut self, wanted: Warmth) -> u32 {
        self.taken += 1;
        let most_recent = WARM_BLOCKS * self.taken.max(self.taken_before);
        if 2 * most_recent > self.length() {
            // It comes round within a few blocks, so the oldest is warm too.
            self.recent.clear();
            return self.advance();
        }
        while self.recent.front().is_some_and(|recent| self.is_retired(recent, most_recent)) {
            self.recent.pop_front();
        }
        let is_safe =
            |recent: &mut Recent| wanted == Warmth::Warm && recent.last_block + SAFE_BLOCKS <= self.block;
        let mut taken = match self.recent.pop_front_if(is_safe) {
            Some(recent) => recent,
            None => Recent { cursor: self.cursor, steps: self.steps, index: self.advance(), last_block: 0 },
        };
        taken.last_block = self.block;
        self.recent.push_back(taken);
        taken.index
    }

    /// Whether it must rest from now on, so as to be cold when the cursor comes to it again.
    fn is_retired(&self, recent: &Recent, most_recent: u64) -> bool {
        self.steps - recent.steps > most_recent
            || self.cursor.wrapping_sub(recent.cursor) > self.length() / 2
                && self.steps > recent.steps + most_recent / 2
            || self.block - recent.last_block > COLD_BLOCKS as u64
    }

    fn length(&self) -> u64 {
        self.range.len() as u64
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{HashMap, HashSet};

    use super::*;

    /// Takes 100 in each of `blocks`, of which `cold` should be cold, and gives what each block took.
    fn play(length: u32, cold: u32, blocks: Range<u64>) -> Vec<Vec<u32>> {
        let mut ring = Ring::new(100..100 + length, 7);
        ring.plan(cold.into());
        let block = |block| {
            ring.enter_block(block);
            let warmth = |turn: u32| if turn * cold % 100 < cold { Warmth::Cold } else { Warmth::Warm };
            (0..100).map(|turn| ring.take(warmth(turn))).collect()
        };
        blocks.map(block).collect()
    }

    #[test]
    fn none_comes_again_within_two_blocks_and_as_many_are_cold_as_wanted() {
        for (length, cold) in [(1_300, 40), (300, 0), (100_000, 0), (2_000_000_000, 10), (2_500, 100)] {
            let mut last_use = HashMap::new();
            let mut found_cold = 0;
            for (block, taken) in play(length, cold, 1..101).into_iter().enumerate() {
                for index in taken {
                    let age = last_use.insert(index, block).map_or(usize::MAX, |last| block - last);
                    assert!(
                        age >= 2 && (100..100 + length).contains(&index),
                        "{index} of {length} after {age}"
                    );
                    found_cold += u32::from(age > COLD_BLOCKS && block >= 20);
                }
            }
            assert!(found_cold.abs_diff(80 * cold) <= cold, "{found_cold} of {length}, not {}", 80 * cold);
        }
    }

    #[test]
    fn a_later_run_starts_beyond_what_an_earlier_one_has_warmed() {
        let [first, second] =
            [50..65, 66..81].map(|blocks| HashSet::<u32>::from_iter(play(100_000, 40, blocks).concat()));
        assert!(first.len() > 500 && first.is_disjoint(&second));
    }
}
