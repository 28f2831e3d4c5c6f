//! A seeded random number generator whose output is the same on every platform and in every release.

use std::ops::RangeInclusive;

use alloy_primitives::{B256, keccak256};

/// Yields the bytes of a chain of Keccak hashes, which starts at the hash of a seed and a number.
pub(crate) struct SeededRng {
    block: B256,
    /// How many bytes of `block` have been used.
    used: usize,
}

impl SeededRng {
    pub(crate) fn new(seed: &[u8], number: u64) -> Self {
        Self { block: keccak256([seed, &number.to_be_bytes()].concat()), used: 0 }
    }

    pub(crate) fn byte(&mut self) -> u8 {
        if self.used == self.block.len() {
            self.block = keccak256(self.block);
            self.used = 0;
        }
        self.used += 1;
        self.block[self.used - 1]
    }

    pub(crate) fn array<const N: usize>(&mut self) -> [u8; N] {
        std::array::from_fn(|_| self.byte())
    }

    pub(crate) fn bytes(&mut self, count: usize) -> Vec<u8> {
        (0..count).map(|_| self.byte()).collect()
    }

    /// Draws a number from `range`. An empty range gives its start.
    pub(crate) fn amount(&mut self, range: RangeInclusive<u128>) -> u128 {
        let width = range.end().saturating_sub(*range.start()).saturating_add(1);
        range.start() + u128::from_be_bytes(self.array()) % width
    }

    /// As [`Self::amount`], for 64-bit numbers.
    pub(crate) fn within(&mut self, range: RangeInclusive<u64>) -> u64 {
        self.amount(u128::from(*range.start())..=u128::from(*range.end())) as u64
    }

    /// Draws a number below `bound`. A bound of 0 gives 0.
    pub(crate) fn below(&mut self, bound: usize) -> usize {
        self.within(0..=bound.saturating_sub(1) as u64) as usize
    }

    /// Draws a fraction that is at least 0 and below 1.
    pub(crate) fn share(&mut self) -> f64 {
        f64::from(u32::from_be_bytes(self.array())) / 2_f64.powi(32)
    }

    /// Returns true with a probability of `chance` percent.
    pub(crate) fn percent(&mut self, chance: u64) -> bool {
        self.within(0..=99) < chance
    }

    /// Picks one of `items`, which must not be empty.
    pub(crate) fn pick<T: Copy>(&mut self, items: &[T]) -> T {
        items[self.below(items.len())]
    }

    /// Picks an item with a probability in proportion to its weight. Returns `None` if all weights are 0.
    pub(crate) fn weighted<T: Copy>(&mut self, items: &[(u64, T)]) -> Option<T> {
        let total = items.iter().map(|(weight, _)| u128::from(*weight)).sum();
        let mut left = self.amount(1..=total);
        for (weight, item) in items {
            left = left.saturating_sub((*weight).into());
            if left == 0 {
                return Some(*item);
            }
        }
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_are_kept_and_one_of_zero_is_never_drawn() {
        let mut rng = SeededRng::new(b"seed", 1);
        let mut counts = [0; 4];
        (0..4_000).for_each(|_| counts[rng.weighted(&[(0, 0), (1, 1), (3, 2), (0, 3)]).unwrap()] += 1);
        assert!(counts[0] + counts[3] == 0 && (900..1_100).contains(&counts[1]), "{counts:?}");
        assert_eq!(rng.weighted(&[(0, ())]), None);
    }
}
