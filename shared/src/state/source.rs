//! The state of a source chain: as its scan measured it, or else as is typical of mainnet.

use super::{StateCounts, StateSample, TrieClass};
use crate::text::{compact, percent};

/// The share of the storage slots that a block loads which lie in a world's hot contracts. Those contracts stand for
/// the source's largest tries.
pub const HOT_SLOT_SHARE: f64 = 0.45;

/// Mainnet's state in April 2025, according to stateless.fyi.
const MAINNET: StateCounts = StateCounts { accounts: 289_000_000, slots: 1_290_000_000 };
/// The trie nodes per 10 M gas in the witnesses of mainnet's blocks 24628607 and 24628608.
pub(crate) const MAINNET_TRIE_NODES: f64 = 4_537.0;

/// Tries are grouped by decade: under 10 storage slots, under 100, and so on. The last decade holds all larger tries.
const DECADES: usize = 8;
/// How many tries of each decade seven mainnet blocks touch. The sizes are estimates from those blocks' witnesses.
const MAINNET_TOUCHED_TRIES: [u64; DECADES] = [93, 55, 55, 70, 90, 41, 17, 13];
/// How many storage slots those blocks touch in the tries of each decade.
const MAINNET_TOUCHED_SLOTS: [u64; DECADES] = [155, 253, 460, 329, 479, 376, 140, 757];

/// The figures that a generated state copies.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct SourceState {
    /// Proofs do not tell how many storage slots a chain has, so those are always in mainnet's ratio to the accounts.
    pub counts: StateCounts,
    /// The storage tries that the chain's traffic touches, the smallest first.
    pub tries: Vec<TrieClass>,
    /// Whether all figures are mainnet's, since the profile has none.
    pub is_typical: bool,
}

impl SourceState {
    /// The state that a scan has measured. `None` if it got no estimate of the accounts.
    pub(crate) fn measured(sample: &StateSample) -> Option<Self> {
        let accounts = sample.accounts?.max(1);
        let slots = (accounts as f64 * MAINNET.slots as f64 / MAINNET.accounts as f64) as u64;
        Some(Self { counts: StateCounts { accounts, slots }, tries: sample.tries.clone(), is_typical: false })
    }

    /// Mainnet's state.
    pub fn mainnet() -> Self {
        let mut tries = Vec::new();
        for decade in 0..DECADES {
            // A decade has three classes. In the last one they are alike, since mainnet's largest trie, that of USDT,
            // has only about 20 M storage slots.
            let multiples = if decade == DECADES - 1 { [1, 1, 1] } else { [1, 2, 5] };
            tries.extend(multiples.map(|multiple| TrieClass {
                min_slots: multiple * 10_u64.pow(decade as u32),
                tries: MAINNET_TOUCHED_TRIES[decade],
                touched_slots: MAINNET_TOUCHED_SLOTS[decade],
            }));
        }
        Self { counts: MAINNET, tries, is_typical: true }
    }

    /// Orders the touched storage slots by the size of their trie, and returns that size at `quantile`, from 0 to 1.
    pub(crate) fn trie_size_at(&self, quantile: f64) -> f64 {
        let mut remaining = quantile * self.tries.iter().map(|class| class.touched_slots as f64).sum::<f64>();
        for class in &self.tries {
            remaining -= class.touched_slots as f64;
            if remaining < 0.0 {
                return class.typical_slots();
            }
        }
        self.tries.last().map_or(0.0, |class| class.typical_slots())
    }

    /// A header, then for each decade of sizes its share of the touched tries and of the touched storage slots.
    pub fn table(&self) -> Vec<[String; 3]> {
        let mut tries = [0.0; DECADES];
        let mut touched_slots = [0.0; DECADES];
        for class in &self.tries {
            let decade = (class.min_slots.max(1).ilog10() as usize).min(DECADES - 1);
            tries[decade] += class.tries as f64;
            touched_slots[decade] += class.touched_slots as f64;
        }
        let share =
            |counts: &[f64], decade: usize| percent(counts[decade] / counts.iter().sum::<f64>().max(1.0));
        let title = if self.is_typical { "Slots in the trie (typical)" } else { "Slots in the trie" };
        let mut rows = vec![[title, "Touched tries", "Touched slots"].map(String::from)];
        for decade in 0..DECADES {
            let sizes = if decade == DECADES - 1 {
                "More".to_owned()
            } else {
                format!("Under {}", compact(10_f64.powi(decade as i32 + 1)))
            };
            rows.push([sizes, share(&tries, decade), share(&touched_slots, decade)]);
        }
        rows
    }
}
