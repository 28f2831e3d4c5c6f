//! Finds the most frequent values of a stream in bounded memory, with Misra and Gries's algorithm.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::TxActivity;

/// How many values are tracked at once. A count is too low by at most the stream's length divided by this.
pub(super) const CAPACITY: usize = 4_096;
/// How many values a profile lists.
const MAX_LISTED: usize = 20;

/// A frequent value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ranked<T> {
    /// The address or selector.
    pub id: T,
    /// The number of its transactions. It is exact up to 4,096 distinct values, and a close lower bound beyond that.
    pub tx_count: u64,
    /// For a contract, the gas of its transactions. It has the same accuracy as `tx_count`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gas_used: Option<u64>,
    /// For a contract, the activity of most of its transactions, if that is known.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub activity: Option<TxActivity>,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct FrequentValues<T: Ord> {
    /// Each value's weight, which decides what is kept, and its count since it was last admitted.
    seen: BTreeMap<T, (u64, u64)>,
}

impl<T: Ord + Copy> FrequentValues<T> {
    pub(super) fn add(&mut self, value: T) {
        let (weight, count) = self.seen.entry(value).or_default();
        *weight += 1;
        *count += 1;
        if self.seen.len() > CAPACITY {
            self.seen.retain(|_, (weight, _)| {
                *weight = weight.saturating_sub(1);
                *weight > 0
            });
        }
    }

    pub(super) fn top(&self) -> Vec<Ranked<T>> {
        by_count(self.seen.iter().map(|(&id, &(_, tx_count))| Ranked {
            id,
            tx_count,
            gas_used: None,
            activity: None,
        }))
    }
}

fn highest<T: Ord + Copy>(
    all: impl IntoIterator<Item = Ranked<T>>,
    measure: fn(&Ranked<T>) -> Option<u64>,
) -> Vec<Ranked<T>> {
    let mut ranked: Vec<_> = all.into_iter().collect();
    ranked.sort_unstable_by_key(|entry| (std::cmp::Reverse(measure(entry)), entry.id));
    ranked.truncate(MAX_LISTED);
    ranked
}

pub(super) fn by_count<T: Ord + Copy>(all: impl IntoIterator<Item = Ranked<T>>) -> Vec<Ranked<T>> {
    highest(all, |entry| Some(entry.tx_count))
}

pub(super) fn by_gas<T: Ord + Copy>(all: impl IntoIterator<Item = Ranked<T>>) -> Vec<Ranked<T>> {
    highest(all, |entry| entry.gas_used)
}

/// Adds up the entries of several lists. A value is counted only for the lists that contain it.
pub(super) fn sum<'a, T: Ord + Copy + 'a>(entries: impl Iterator<Item = &'a Ranked<T>>) -> Vec<Ranked<T>> {
    let mut sums = BTreeMap::<T, Ranked<T>>::new();
    for entry in entries {
        let add = |sum: &mut Ranked<T>| {
            if entry.tx_count > sum.tx_count {
                sum.activity = entry.activity;
            }
            sum.tx_count = sum.tx_count.saturating_add(entry.tx_count);
            sum.gas_used = sum.gas_used.zip(entry.gas_used).map(|(a, b)| a.saturating_add(b));
        };
        sums.entry(entry.id).and_modify(add).or_insert(*entry);
    }
    sums.into_values().collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frequent_value_survives_a_flood_of_rare_ones() {
        let mut frequent = FrequentValues::default();
        for i in 0..50_000u32 {
            frequent.add(if i % 100 == 0 { 0 } else { i });
            assert!(frequent.seen.len() <= CAPACITY);
        }
        assert_eq!((frequent.top()[0].id, frequent.top()[0].tx_count), (0, 500));
    }
}
