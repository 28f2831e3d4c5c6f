//! What every report says about the state that its traffic played in.

use std::fmt;

use serde::{Deserialize, Serialize};

use super::SourceState;
use crate::text::{compact, significant};

/// What geth gives its caches on mainnet.
pub const DEFAULT_CACHE_BYTES: u64 = 4_096 << 20;
/// An account or a slot in geth's database, with its share of the trie's nodes. Compacted databases of 1 M to 50 M
/// entries have 177 to 181 bytes for each.
const ENTRY_BYTES: u64 = 180;

/// The size of a state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StateCounts {
    /// With and without code.
    pub accounts: u64,
    /// The storage slots that are not empty.
    pub slots: u64,
}

impl StateCounts {
    /// Accounts and slots together.
    pub fn entries(self) -> u64 {
        self.accounts.saturating_add(self.slots)
    }

    /// About what it takes in a node's database, without code.
    pub fn database_bytes(self) -> u64 {
        self.entries().saturating_mul(ENTRY_BYTES)
    }
}

impl fmt::Display for StateCounts {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} accounts and {} slots", compact(self.accounts as f64), compact(self.slots as f64))
    }
}

/// The state that some traffic played in, beside that of its source.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StateFacts {
    /// What was generated for the traffic. The chain may have more, which the traffic does not touch.
    #[serde(flatten)]
    pub generated: StateCounts,
    /// See [`SourceState::counts`].
    pub source: StateCounts,
    /// Whether the source's figures are mainnet's, since its own were not measured.
    pub source_is_typical: bool,
}

impl StateFacts {
    /// Sets `generated` beside `source`.
    pub fn new(generated: StateCounts, source: &SourceState) -> Self {
        Self { generated, source: source.counts, source_is_typical: source.is_typical }
    }

    /// Both sizes.
    pub fn sentence(&self) -> String {
        let share =
            significant(100.0 * self.generated.entries() as f64 / self.source.entries().max(1) as f64, 2);
        let source = if self.source_is_typical {
            format!("the {} that are typical of mainnet", self.source)
        } else {
            format!("the source's {} (its slots are assumed, in mainnet's ratio)", self.source)
        };
        format!("The traffic plays in a state of {}, which is {share}% of {source}.", self.generated)
    }

    /// A warning if the state fits in caches of `cache_bytes`, and the source's does not.
    pub fn cache_warning(&self, cache_bytes: u64) -> Option<String> {
        let fits = |state: StateCounts| state.database_bytes() <= cache_bytes;
        (fits(self.generated) && !fits(self.source)).then(|| {
            format!(
                "This state takes about {}B, so it fits in caches of {} MiB and the source's does not. That flatters a \
                 node. A state of more than {} accounts and slots (--state) does not fit.",
                compact(self.generated.database_bytes() as f64),
                cache_bytes >> 20,
                compact((cache_bytes / ENTRY_BYTES) as f64),
            )
        })
    }

    /// Both sizes, and the warning for a node whose caches are not known.
    pub fn notes(&self) -> Vec<String> {
        [self.sentence()].into_iter().chain(self.cache_warning(DEFAULT_CACHE_BYTES)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_state_that_fits_where_the_sources_does_not_gets_a_warning() {
        let facts =
            |slots| StateFacts::new(StateCounts { accounts: 1_000_000, slots }, &SourceState::mainnet());
        assert_eq!(
            facts(14_790_000).sentence(),
            "The traffic plays in a state of 1M accounts and 14.8M slots, which is 1% of the 289M accounts and 1.29G \
             slots that are typical of mainnet."
        );
        assert!(
            facts(0)
                .cache_warning(256 << 20)
                .unwrap()
                .contains("about 180MB, so it fits in caches of 256 MiB")
        );
        assert_eq!(facts(1_000_000).cache_warning(256 << 20), None);
        assert_eq!(facts(0).cache_warning(1 << 40), None);
    }
}
