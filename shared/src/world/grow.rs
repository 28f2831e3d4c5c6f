//! Divides a given number of accounts and slots among the tries of a world.
//!
//! A read touches one trie node for each level, and a trie gains a level each time it grows 16 times. So the traffic
//! touches the most nodes if each trie's size is in proportion to how often it is read. No trie grows beyond the size
//! that it stands for in the source. What is left over goes to contracts that are called rarely.

use super::{StateLayout, WorldSize, WorldSpec};
use crate::{
    state::{HOT_SLOT_SHARE, MAX_ENTRIES, SourceState},
    work::{Item, Work},
};

/// There is at most one rare contract for this many entries, since each has a code of its own.
const ENTRIES_PER_RARE_CONTRACT: u64 = 10_000;
/// The fractional part of the golden ratio. Its multiples spread evenly over 0 to 1, however many are taken.
const GOLDEN_STEP: f64 = 0.618_033_988_749_895;
/// The bounds and the length of the search for the number of entries per read.
const MIN_ENTRIES_PER_READ: f64 = 1e-6;
const MAX_ENTRIES_PER_READ: f64 = 1e30;
const SEARCH_STEPS: usize = 100;

/// Tries that are read equally often.
struct TrieGroup {
    /// The sizes in the source, which the tries take in turn.
    source_sizes: Vec<f64>,
    /// The storage slots that the traffic needs in each trie.
    min_slots: u64,
    /// How often a block reads each trie.
    reads_per_trie: f64,
}

impl TrieGroup {
    /// `count` tries that a block reads `reads` times in all. They stand for the source's tries in this range of
    /// [quantiles](SourceState::trie_size_at).
    fn new(
        source: &SourceState,
        count: u64,
        quantiles: std::ops::Range<f64>,
        min_slots: u64,
        reads: f64,
    ) -> Self {
        let length = (count as usize).clamp(1, StateLayout::MAX_SIZES);
        // The sizes are shuffled, so that any run of consecutive contracts has both small and large tries.
        let shuffle_key = |index: usize| (index as f64 * GOLDEN_STEP).fract();
        let size = |index: usize| {
            let rank = (0..length).filter(|other| shuffle_key(*other) < shuffle_key(index)).count();
            let width = quantiles.end - quantiles.start;
            source.trie_size_at(quantiles.end - width * (rank as f64 + 0.5) / length as f64)
        };
        let source_sizes = (0..length).map(size).collect();
        Self { source_sizes, min_slots, reads_per_trie: (reads / count.max(1) as f64).max(f64::EPSILON) }
    }

    /// The sizes of the tries, if each gets up to `entries_per_read` storage slots for each time that a block reads it.
    fn sizes(&self, entries_per_read: f64) -> Vec<u32> {
        let max_slots = (entries_per_read * self.reads_per_trie).min(WorldSize::MAX_ITEMS as f64);
        self.source_sizes.iter().map(|size| (size.min(max_slots) as u64).max(self.min_slots) as u32).collect()
    }
}

impl WorldSpec {
    /// The same world with `entries` accounts and storage slots, in the shape of `source`. It never shrinks.
    ///
    /// `work` is that of the traffic that is to play in it. Returns `None` if a world cannot be so large.
    pub fn grown_to(&self, entries: u64, source: &SourceState, work: &Work) -> Option<Self> {
        if entries > MAX_ENTRIES {
            return None;
        }
        let size = self.size;
        let storage_reads = work[Item::SlotsRead];
        let ordinary_share = 1.0 - HOT_SLOT_SHARE;
        let hot_min_slots = WorldSize::FIXED_SLOTS + size.slots / size.hot_contracts;
        let hot = TrieGroup::new(
            source,
            size.hot_contracts,
            ordinary_share..1.0,
            hot_min_slots,
            HOT_SLOT_SHARE * storage_reads,
        );
        let ordinary_count = size.contracts - size.hot_contracts + size.clones;
        let ordinary_reads = ordinary_share * storage_reads;
        let ordinary = TrieGroup::new(
            source,
            ordinary_count,
            0.0..ordinary_share,
            WorldSize::FIXED_SLOTS,
            ordinary_reads,
        );
        let times_source = (entries as f64 / source.counts.entries() as f64).max(1.0);
        let max_accounts = source.counts.accounts as f64 * times_source;

        let world_at = |entries_per_read: f64| {
            let accounts = (entries_per_read * work[Item::AccountsRead].max(1.0)).min(max_accounts);
            let mut world = self.clone();
            world.size.accounts = size.accounts.max(accounts as u64);
            world.layout = Some(StateLayout {
                hot_tries: hot.sizes(entries_per_read),
                tries: ordinary.sizes(entries_per_read),
                rare_contracts: 0,
            });
            world
        };
        // The search is a bisection on a logarithmic scale.
        let mut low = MIN_ENTRIES_PER_READ;
        let mut high = MAX_ENTRIES_PER_READ;
        for _ in 0..SEARCH_STEPS {
            let middle = (low * high).sqrt();
            if world_at(middle).counts().entries() <= entries {
                low = middle;
            } else {
                high = middle;
            }
        }
        let mut world = world_at(low);
        world.add_rare_contracts(entries);
        world.size.accounts += entries.saturating_sub(world.counts().entries());
        (world.size.accounts <= WorldSize::MAX_ITEMS).then_some(world)
    }

    /// Adds as many rare contracts as keep the world within `entries`, in whole rounds of the layout's sizes.
    fn add_rare_contracts(&mut self, entries: u64) {
        let left = entries.saturating_sub(self.counts().entries());
        let Some(layout) = &mut self.layout else { return };
        let round = layout.tries.len() as u64;
        let round_entries = round + layout.tries.iter().map(|slots| u64::from(*slots)).sum::<u64>();
        let rounds = (left / round_entries).min(entries / ENTRIES_PER_RARE_CONTRACT / round);
        layout.rare_contracts = rounds * round;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn grown(size: WorldSize, entries: u64) -> WorldSpec {
        let mut work = Work::default();
        work[Item::AccountsRead] = 300.0;
        work[Item::SlotsRead] = 700.0;
        WorldSpec::typical(size).grown_to(entries, &SourceState::mainnet(), &work).unwrap()
    }

    #[test]
    fn a_small_state_goes_to_the_tries_that_are_read_most_and_a_full_one_has_the_sources_sizes() {
        let size = WorldSize::new(200, 12, 6_000, 900);
        let small = grown(size, 25_000_000);
        let layout = small.layout.as_ref().unwrap();
        assert!((8_000_000..14_000_000).contains(&small.size.accounts), "{}", small.size.accounts);
        assert!(
            (600_000..1_200_000).contains(&layout.hot_tries[0]) && layout.rare_contracts == 0,
            "{layout:?}"
        );

        let source = SourceState::mainnet().counts;
        let full = grown(size, source.entries());
        assert!(
            full.size.accounts.abs_diff(source.accounts) < source.accounts / 100,
            "{}",
            full.size.accounts
        );
        assert_eq!(full.layout.unwrap().hot_tries[0], 15_000_000);
    }

    proptest! {
        #![proptest_config(crate::seeded(100))]

        #[test]
        fn it_has_exactly_the_size_asked_for_or_what_the_traffic_needs(
            contracts in 0..3_000u64, clones in 0..500u64, slots in 0..100_000u64, exponent in 2.0..9.7f64,
        ) {
            let mut size = WorldSize::new(contracts, contracts / 16, slots, slots / 7);
            size.clones = clones;
            let entries = (10_f64.powf(exponent) as u64).min(MAX_ENTRIES);
            let world = grown(size, entries);
            prop_assert_eq!(world.counts().entries(), entries.max(WorldSpec::typical(size).counts().entries()));
            prop_assert!(world.size.accounts >= size.accounts);
            prop_assert_eq!(serde_json::from_value::<WorldSpec>(serde_json::json!(world)).unwrap(), world);
        }
    }
}
