//! Hands out the indexes of wallets, accounts, storage slots or contracts in rotation.
//!
//! A cursor moves round a range of indexes. The index at the cursor has been unused for longest, so it serves as a
//! cold one. Indexes that were handed out in the last few blocks serve as warm ones. If the range is large enough,
//! no index is handed out twice in one block.
//!
//! If no cold index is planned, the cursor goes round only as much of the range as a few blocks need.

use std::{collections::VecDeque, ops::Range};

use reprise_shared::work::COLD_BLOCKS;

/// An index can be reused after this many blocks without a conflict, even if its last use was mined a block late.
pub(super) const SAFE_BLOCKS: u64 = 2;
/// The set of warm indexes is as large as this many blocks need.
const WARM_BLOCKS: u64 = SAFE_BLOCKS + 1;
/// The automatic movement of the cursor takes at least this many blocks for a full round. An index stays in use for
/// some blocks after the cursor passes it, and must then go unused until it is cold again.
const ROUND_BLOCKS: f64 = COLD_BLOCKS as f64 + 14.0;
/// The cursor moves this many times faster than the planned cold indexes require, since demand may be uneven.
const PACE_MARGIN: f64 = 1.25;
/// With each block, the remembered peak of the demand shrinks by this factor.
const PEAK_DECAY: f64 = 0.99;

/// Whether an account or a storage slot was touched in the last 20 blocks (`Warm`) or not (`Cold`).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Warmth {
    Cold,
    Warm,
}

/// An index that was handed out recently.
#[derive(Clone, Copy, Debug)]
struct RecentIndex {
    index: u32,
    /// The values of [`Ring::cursor`] and [`Ring::steps`] when the cursor passed this index.
    cursor: u64,
    steps: u64,
    last_block: u64,
}

/// A rotation over a range of indexes.
///
/// The cursor also advances with the block number, whether or not any index is taken. A later run in the same world
/// therefore starts beyond the state that an earlier run has warmed.
#[derive(Debug)]
pub(super) struct Ring {
    /// The indexes. The range is never empty.
    range: Range<u32>,
    offset: u64,
    /// How far the cursor moves with each block at least.
    pace: f64,
    /// How far the cursor has moved, both with the blocks and by taking indexes.
    cursor: u64,
    /// How far the cursor has moved by taking indexes alone.
    steps: u64,
    block: u64,
    /// How many indexes were taken in this block, and in the latest earlier block that took any.
    taken: u64,
    taken_before: u64,
    /// The most indexes that a recent block took.
    peak_taken: f64,
    /// The warm indexes, with the least recently used first.
    recent: VecDeque<RecentIndex>,
}

impl Ring {
    /// Creates a ring whose cursor starts `offset` places into `range`, wrapping round.
    pub(super) fn new(range: Range<u32>, offset: u64) -> Self {
        let offset = offset % range.len() as u64;
        Self {
            range,
            offset,
            pace: 0.0,
            cursor: 0,
            steps: 0,
            block: 0,
            taken: 0,
            taken_before: 0,
            peak_taken: 0.0,
            recent: VecDeque::new(),
        }
    }

    /// Sets the pace of the cursor from the most cold indexes that a block will take.
    pub(super) fn plan(&mut self, cold_per_block: f64) {
        self.pace = (cold_per_block * PACE_MARGIN).min(self.length() as f64 / ROUND_BLOCKS);
    }

    pub(super) fn enter_block(&mut self, block: u64) {
        if block == self.block {
            return;
        }
        self.block = block;
        self.cursor = self.cursor.max((block as f64 * self.pace) as u64);
        if self.taken > 0 {
            self.taken_before = std::mem::take(&mut self.taken);
            self.peak_taken *= PEAK_DECAY;
        }
    }

    /// Returns the index that has been unused for longest.
    pub(super) fn oldest(&self) -> u32 {
        self.range.start + (self.offset.wrapping_add(self.cursor) % self.length()) as u32
    }

    /// Returns the oldest index, and moves the cursor past it.
    pub(super) fn advance(&mut self) -> u32 {
        let index = self.oldest();
        self.cursor = self.cursor.wrapping_add(1);
        self.steps += 1;
        index
    }

    /// Takes an index of the `wanted` warmth. If a warm one is wanted and none is available, it takes the oldest.
    pub(super) fn take(&mut self, wanted: Warmth) -> u32 {
        self.taken += 1;
        self.peak_taken = self.peak_taken.max(self.taken as f64);
        if self.pace == 0.0 && wanted == Warmth::Warm {
            return self.take_from_short_round();
        }
        let max_recent = WARM_BLOCKS * self.taken.max(self.taken_before);
        if 2 * max_recent > self.length() {
            // The ring is so small that the cursor goes round within a few blocks, so even the oldest index is
            // warm.
            self.recent.clear();
            return self.advance();
        }
        while self.recent.front().is_some_and(|recent| self.is_retired(recent, max_recent)) {
            self.recent.pop_front();
        }
        let is_safe = |recent: &mut RecentIndex| {
            wanted == Warmth::Warm && recent.last_block + SAFE_BLOCKS <= self.block
        };
        let mut taken = match self.recent.pop_front_if(is_safe) {
            Some(recent) => recent,
            None => {
                let recent = RecentIndex {
                    index: self.oldest(),
                    cursor: self.cursor,
                    steps: self.steps,
                    last_block: 0,
                };
                self.advance();
                recent
            }
        };
        taken.last_block = self.block;
        self.recent.push_back(taken);
        taken.index
    }

    /// Takes the index at the cursor. The cursor returns to its start after as many indexes as [`WARM_BLOCKS`] blocks
    /// take at their peak, so blocks of uneven size do not move it on to cold indexes.
    fn take_from_short_round(&mut self) -> u32 {
        self.recent.clear();
        let index = self.advance();
        let round = WARM_BLOCKS * self.peak_taken.ceil() as u64;
        if self.cursor >= round.min(self.length()) {
            self.cursor = 0;
        }
        index
    }

    /// Returns whether `recent` must now go unused, so that it is cold when the cursor reaches it again.
    fn is_retired(&self, recent: &RecentIndex, max_recent: u64) -> bool {
        let steps_since = self.steps - recent.steps;
        let is_displaced = steps_since > max_recent;
        let is_half_a_round_behind = self.cursor.wrapping_sub(recent.cursor) > self.length() / 2;
        let is_half_displaced = steps_since > max_recent / 2;
        let is_cold_already = self.block - recent.last_block > COLD_BLOCKS as u64;
        is_displaced || (is_half_a_round_behind && is_half_displaced) || is_cold_already
    }

    fn length(&self) -> u64 {
        self.range.len() as u64
    }
}

#[cfg(test)]
mod tests {
    use std::collections::{HashMap, HashSet};

    use super::*;

    /// Takes 100 indexes in each of `blocks`, asking for `cold` of them to be cold, and returns the indexes of each
    /// block.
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
    fn uneven_blocks_that_want_no_cold_index_get_hardly_any() {
        let mut random = crate::random::Random::new(&[1]);
        for length in [450, 600, 800, 100_000] {
            let mut ring = Ring::new(0..length, 7);
            let mut last_use = HashMap::new();
            let mut all = 0;
            let mut found_cold = 0;
            for block in 1..200 {
                ring.enter_block(block);
                for _ in 0..50 + random.below(100) {
                    let age =
                        last_use.insert(ring.take(Warmth::Warm), block).map_or(u64::MAX, |last| block - last);
                    assert!(age >= SAFE_BLOCKS, "again after {age} blocks, of {length}");
                    if block > COLD_BLOCKS as u64 {
                        all += 1;
                        found_cold += u32::from(age > COLD_BLOCKS as u64);
                    }
                }
            }
            assert!(found_cold * 100 < all, "{found_cold} of {all} were cold, of {length}");
        }
    }

    #[test]
    fn a_later_run_starts_beyond_what_an_earlier_one_has_warmed() {
        let taken_in = |blocks| HashSet::<u32>::from_iter(play(100_000, 40, blocks).concat());
        let first = taken_in(50..65);
        let second = taken_in(66..81);
        assert!(first.len() > 500 && first.is_disjoint(&second));
    }
}
