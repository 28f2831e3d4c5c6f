//! Divides a given number of accounts and slots among the tries of a world.
//!
//! A read costs a node one trie node for each level, and a trie gains a level each time it grows 16 times. So the most
//! nodes are touched if each trie's size is in proportion to how often it is read. No trie grows beyond the size that
//! it stands for in the source. What is then left goes to contracts that are called rarely.

use super::{MAX_ENTRIES, SourceState};
use crate::{
    work::{Item, Work},
    world::{StateLayout, WorldSize, WorldSpec},
};

/// The share of a block's slots that lies in the hot contracts. Those stand for the source's largest tries.
pub const HOT_SLOT_SHARE: f64 = 0.45;
/// There is at most one rare contract for this many entries, since each has a code of its own.
const ENTRIES_PER_RARE_CONTRACT: u64 = 10_000;
/// The share of the golden ratio, whose multiples spread evenly over any number of contracts.
const GOLDEN_STEP: f64 = 0.618_033_988_749_895;
const SEARCH_STEPS: usize = 100;

/// Tries that are read equally often.
struct Group {
    /// The sizes in the source, which the tries take in turn.
    source_sizes: Vec<f64>,
    /// What the traffic needs in each.
    least: u64,
    /// How often a block reads each.
    reads: f64,
}

impl Group {
    /// `count` tries that stand for the source's touched slots from the share `low` to the share `high`.
    fn new(source: &SourceState, count: u64, low: f64, high: f64, least: u64, reads: f64) -> Self {
        let length = (count as usize).clamp(1, StateLayout::MAX_SIZES);
        let place = |index: usize| (index as f64 * GOLDEN_STEP).fract();
        let size = |index: usize| {
            let rank = (0..length).filter(|other| place(*other) < place(index)).count();
            source.trie_size_at(high - (high - low) * (rank as f64 + 0.5) / length as f64)
        };
        let source_sizes = (0..length).map(size).collect();
        Self { source_sizes, least, reads: (reads / count.max(1) as f64).max(f64::EPSILON) }
    }

    fn sizes(&self, entries_per_read: f64) -> Vec<u32> {
        let most = (entries_per_read * self.reads).min(WorldSize::MAX_ITEMS as f64);
        self.source_sizes.iter().map(|size| (size.min(most) as u64).max(self.least) as u32).collect()
    }
}

impl WorldSpec {
    /// The same world with `entries` accounts and slots, in the shape of `source`. It keeps at least what it has.
    ///
    /// `work` is that of the traffic that is to play in it. `None` if that is more than a world can have.
    pub fn grown_to(&self, entries: u64, source: &SourceState, work: &Work) -> Option<Self> {
        if entries > MAX_ENTRIES {
            return None;
        }
        let size = self.size;
        let slot_reads = work[Item::SlotsRead];
        let ordinary_share = 1.0 - HOT_SLOT_SHARE;
        let hot_least = WorldSize::OWN_SLOTS + size.slots / size.hot_contracts;
        let hot = Group::new(
            source,
            size.hot_contracts,
            ordinary_share,
            1.0,
            hot_least,
            HOT_SLOT_SHARE * slot_reads,
        );
        let ordinary_count = size.contracts - size.hot_contracts + size.clones;
        let ordinary_reads = ordinary_share * slot_reads;
        let ordinary =
            Group::new(source, ordinary_count, 0.0, ordinary_share, WorldSize::OWN_SLOTS, ordinary_reads);
        let times_source = (entries as f64 / source.counts.entries() as f64).max(1.0);
        let most_accounts = source.counts.accounts as f64 * times_source;

        let world_at = |entries_per_read: f64| {
            let accounts = (entries_per_read * work[Item::AccountsRead].max(1.0)).min(most_accounts);
            let mut world = self.clone();
            world.size.accounts = size.accounts.max(accounts as u64);
            world.layout = Some(StateLayout {
                hot_tries: hot.sizes(entries_per_read),
                tries: ordinary.sizes(entries_per_read),
                rare_contracts: 0,
            });
            world
        };
        let mut low: f64 = 1e-6;
        let mut high = 1e30;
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

    /// Adds as many whole rounds of the layout's sizes as keep it within `entries`.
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
