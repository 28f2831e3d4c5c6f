//! The most frequent values of a stream, in bounded memory (Misra and Gries's algorithm).

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

/// The values tracked at once. A count is short by at most one part in this of the whole stream.
const CAPACITY: usize = 4_096;
/// The values that a profile lists.
const LISTED: usize = 20;

/// A frequent value.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Ranked<T> {
    /// The address or selector.
    pub id: T,
    /// Its transactions: exact up to 4,096 distinct values, and a close lower bound beyond.
    pub tx_count: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct Frequent<T: Ord> {
    /// Each value's weight, which decides what is kept, and its count since it was last admitted.
    seen: BTreeMap<T, (u64, u64)>,
}

impl<T: Ord + Copy> Frequent<T> {
    pub(super) fn add(&mut self, value: T) {
        let (weight, count) = self.seen.entry(value).or_default();
        (*weight, *count) = (*weight + 1, *count + 1);
        if self.seen.len() > CAPACITY {
            self.seen.retain(|_, (weight, _)| {
                *weight = weight.saturating_sub(1);
                *weight > 0
            });
        }
    }

    pub(super) fn top(&self) -> Vec<Ranked<T>> {
        listed(self.seen.iter().map(|(&id, &(_, tx_count))| (id, tx_count)))
    }
}

fn listed<T>(counts: impl IntoIterator<Item = (T, u64)>) -> Vec<Ranked<T>> {
    let mut ranked: Vec<_> = counts.into_iter().map(|(id, tx_count)| Ranked { id, tx_count }).collect();
    ranked.sort_by_key(|entry| std::cmp::Reverse(entry.tx_count));
    ranked.truncate(LISTED);
    ranked
}

/// One list from the entries of several. A value counts only where it was listed.
pub(super) fn merge<'a, T: Ord + Copy + 'a>(entries: impl Iterator<Item = &'a Ranked<T>>) -> Vec<Ranked<T>> {
    let mut counts = BTreeMap::<T, u64>::new();
    for entry in entries {
        let count = counts.entry(entry.id).or_default();
        *count = count.saturating_add(entry.tx_count);
    }
    listed(counts)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_frequent_value_survives_a_flood_of_rare_ones() {
        let mut frequent = Frequent::default();
        for i in 0..50_000u32 {
            frequent.add(if i % 100 == 0 { 0 } else { i });
            assert!(frequent.seen.len() <= CAPACITY);
        }
        assert_eq!(frequent.top()[0], Ranked { id: 0, tx_count: 500 });
    }
}
