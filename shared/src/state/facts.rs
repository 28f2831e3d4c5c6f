//! What every report says about the state that its traffic played in.

use serde::{Deserialize, Serialize};

use super::{SourceState, StateCounts, size::ENTRY_BYTES};
use crate::text::{compact, significant};

/// The size of geth's caches on mainnet.
pub const DEFAULT_CACHE_BYTES: u64 = 4_096 << 20;

/// The state that some traffic played in, beside that of its source.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct StateFacts {
    /// The state that was generated for the traffic. The chain may have more, which the traffic does not touch.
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

    /// A sentence that gives the size of the generated state as a share of the source's.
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
                "This state takes about {}B, so it fits in caches of {} MiB and the source's does not. That makes a \
                 node look faster than it is. A state of more than {} accounts and slots (--state) does not fit.",
                compact(self.generated.database_bytes() as f64),
                cache_bytes >> 20,
                compact((cache_bytes / ENTRY_BYTES) as f64),
            )
        })
    }

    /// [`Self::sentence`], and the [warning](Self::cache_warning) for a node with caches of the default size.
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
