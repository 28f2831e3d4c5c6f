//! Hands out wallets, accounts or slots so that none comes twice in a block, and as many are cold as are wanted.

use std::{collections::VecDeque, ops::Range};

/// What was used this many blocks ago is safe to use again, and is offered for that until its first use is this old.
const SAFE_AGE: f64 = 1.1;
const WARM_AGE: f64 = 4.0;

#[derive(Debug)]
pub(super) struct Ring {
    /// Never empty.
    range: Range<u32>,
    next: u32,
    /// The latest ones, by their last use: each with the times of its first and its last.
    recent: VecDeque<(u32, f64, f64)>,
}

impl Ring {
    pub(super) fn new(range: Range<u32>) -> Self {
        Self { next: range.start, range, recent: VecDeque::new() }
    }

    /// The one that has been out of use for longest.
    pub(super) fn oldest(&self) -> u32 {
        self.next
    }

    /// The oldest with `is_cold`, and otherwise one of the last few blocks if there is any. `now` is in blocks.
    pub(super) fn take(&mut self, now: f64, is_cold: bool) -> u32 {
        while self.recent.pop_front_if(|(_, first, _)| now - *first > WARM_AGE).is_some() {}
        let warm = self.recent.pop_front_if(|(.., last)| !is_cold && now - *last >= SAFE_AGE);
        let (index, first, _) = warm.unwrap_or_else(|| (self.advance(), now, now));
        // A ring that comes round within those blocks needs no list of them.
        if self.recent.len() < self.range.len() / 2 {
            self.recent.push_back((index, first, now));
        }
        index
    }

    pub(super) fn advance(&mut self) -> u32 {
        let index = self.next;
        self.next = if index + 1 < self.range.end { index + 1 } else { self.range.start };
        index
    }
}

#[cfg(test)]
mod tests {
    use std::collections::HashMap;

    use super::*;

    #[test]
    fn none_comes_twice_in_a_block_and_the_cold_ones_are_cold() {
        let (mut ring, mut last) = (Ring::new(100..1_300), HashMap::new());
        let mut cold = 0;
        for turn in 0..10_000 {
            let now = f64::from(turn) / 100.0;
            let age = last.insert(ring.take(now, turn % 5 < 2), now).map_or(f64::MAX, |time| now - time);
            assert!(age >= 1.0, "{age} at turn {turn}");
            cold += u32::from(age > 21.0);
        }
        assert!((3_900..4_200).contains(&cold), "{cold}");
    }
}
