//! Random numbers that follow from a seed alone, on every platform and in every release.

use alloy_primitives::U256;

/// SplitMix64. It is written out here because a world's bytes must not change with a library's version.
#[derive(Clone, Debug)]
pub(crate) struct Random(u64);

impl Random {
    /// Any change to `seeds` gives an unrelated sequence.
    pub(crate) fn new(seeds: &[u64]) -> Self {
        seeds.iter().fold(Self(0), |mut random, seed| Self(random.next() ^ seed))
    }

    pub(crate) fn next(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(0x9e37_79b9_7f4a_7c15);
        let mut mixed = self.0;
        mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
        mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
        mixed ^ mixed >> 31
    }

    /// Returns a number below `bound`, or 0 if `bound` is 0.
    pub(crate) fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next()) * u128::from(bound)) >> 64) as u64
    }

    /// Returns a number that is at least 0 and less than 1.
    pub(crate) fn fraction(&mut self) -> f64 {
        const STEPS: u64 = 1 << f64::MANTISSA_DIGITS;
        self.below(STEPS) as f64 / STEPS as f64
    }

    pub(crate) fn word(&mut self) -> U256 {
        U256::from_limbs(std::array::from_fn(|_| self.next()))
    }

    /// Appends `count` bytes, none of which is 0.
    pub(crate) fn append_nonzero(&mut self, bytes: &mut Vec<u8>, count: usize) {
        let end = bytes.len() + count;
        while bytes.len() < end {
            bytes.extend(self.next().to_le_bytes().map(|byte| byte.max(1)));
        }
        bytes.truncate(end);
    }
}
