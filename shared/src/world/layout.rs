//! The storage tries of a world that has the size and the shape of a real chain's state.

use serde::{Deserialize, Serialize};

use super::WorldSize;

/// How many storage slots each contract has. Such a world is loaded into a node, and cannot be installed by transactions.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StateLayout {
    /// The trie sizes that the hot contracts take in turn.
    pub hot_tries: Vec<u32>,
    /// The trie sizes that the other distinct contracts take in turn, as the clones also do.
    pub tries: Vec<u32>,
    /// Further distinct contracts, which come after [`WorldSize::contracts`] and are called rarely.
    pub rare_contracts: u64,
}

impl StateLayout {
    /// The most sizes in each list.
    pub(crate) const MAX_SIZES: usize = 63;

    /// The storage slots of distinct contract `index`, in a world with `hot_contracts`.
    pub fn slots_of_distinct(&self, index: u64, hot_contracts: u64) -> u32 {
        match index.checked_sub(hot_contracts) {
            None => in_turn(&self.hot_tries, index),
            Some(ordinary) => in_turn(&self.tries, ordinary),
        }
    }

    /// The storage slots of clone `index`.
    pub fn slots_of_clone(&self, index: u64) -> u32 {
        in_turn(&self.tries, index)
    }

    /// The storage slots of all contracts together.
    pub(super) fn slots(&self, size: WorldSize) -> u64 {
        let ordinary = size.contracts - size.hot_contracts + self.rare_contracts;
        sum_in_turn(&self.hot_tries, size.hot_contracts)
            + sum_in_turn(&self.tries, ordinary)
            + sum_in_turn(&self.tries, size.clones)
    }

    pub(super) fn is_valid_for(&self, size: WorldSize) -> bool {
        let is_valid_list = |sizes: &[u32], min_slots: u64| {
            (1..=Self::MAX_SIZES).contains(&sizes.len())
                && sizes.iter().all(|slots| (min_slots..=WorldSize::MAX_ITEMS).contains(&u64::from(*slots)))
        };
        is_valid_list(&self.hot_tries, WorldSize::FIXED_SLOTS + 1)
            && is_valid_list(&self.tries, WorldSize::FIXED_SLOTS)
            && self.rare_contracts <= WorldSize::MAX_CONTRACTS - size.contracts
    }
}

/// The size at `index`, where the list repeats without end.
fn in_turn(sizes: &[u32], index: u64) -> u32 {
    sizes[(index % sizes.len() as u64) as usize]
}

/// The sum of the first `count` sizes that are taken in turn.
fn sum_in_turn(sizes: &[u32], count: u64) -> u64 {
    let sum = |sizes: &[u32]| sizes.iter().map(|slots| u64::from(*slots)).sum::<u64>();
    let length = sizes.len() as u64;
    count / length * sum(sizes) + sum(&sizes[..(count % length) as usize])
}
