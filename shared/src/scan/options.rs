//! The range of a scan, and the settings that limit its load on the node.

use std::{str::FromStr, time::Duration};

use super::{ScanError, Selection};
use crate::text::grouped;

/// The largest [`Tuning::page`].
pub const MAX_PAGE: usize = 10_000;
/// The largest [`Tuning::concurrency`].
pub const MAX_CONCURRENCY: usize = 256;
/// The largest [`Tuning::log_step`].
pub const MAX_LOG_STEP: usize = 100_000;

const DEFAULT_PROOF_CALLS: u64 = 256;
const DEFAULT_WITNESS_BLOCKS: u64 = 3;

/// The blocks to scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    /// From the first block to the second, inclusive. Without a second block, the range ends at the head.
    Between(u64, Option<u64>),
    /// This many blocks up to the head, or the whole chain if it is shorter.
    Last(u64),
}

impl Range {
    /// Checks what can be checked without a node.
    ///
    /// # Errors
    /// Fails if the range is reversed or empty.
    pub fn check(self) -> Result<(), ScanError> {
        match self {
            Self::Between(start, Some(end)) if start > end => Err(ScanError::Reversed { start, end }),
            Self::Between(..) => Ok(()),
            Self::Last(blocks) => at_least_one("the number of last blocks", blocks),
        }
    }

    /// The first and the last block, on a chain whose latest block is `head`.
    pub(super) fn resolve(self, head: u64) -> Result<(u64, u64), ScanError> {
        self.check()?;
        let (start, end) = match self {
            Self::Between(start, end) => (start, end.unwrap_or(head.max(start))),
            Self::Last(blocks) => (head.saturating_sub(blocks - 1), head),
        };
        if end > head { Err(ScanError::PastHead { block: end, head }) } else { Ok((start, end)) }
    }
}

impl Selection {
    /// Checks the settings.
    ///
    /// # Errors
    /// Fails if the sampling step or the cap is 0, or if a dual pass is combined with traces.
    pub fn check(self) -> Result<(), ScanError> {
        if self.traces && self.dual_pass {
            let limits = "left out of a scan with traces, which needs every receipt".into();
            return Err(ScanError::Setting { name: "the dual pass", limits });
        }
        at_least_one("the sampling step", self.sample_every)?;
        at_least_one("the transaction cap", self.tx_cap.unwrap_or(1))
    }
}

/// The settings that limit a scan's load on the node. They are upper bounds, and the scanner asks for less if it must.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tuning {
    /// Blocks per request.
    pub page: usize,
    /// Requests in flight.
    pub concurrency: usize,
    /// Blocks per `eth_getLogs` in a dual pass.
    pub log_step: usize,
    /// Tracing stops after this long, or as soon as it is too slow to finish one run of consecutive blocks in this
    /// time.
    pub trace_time: Option<Duration>,
    /// With traces, the most calls to `eth_getProof`, from which the size of the state is estimated.
    pub proof_calls: u64,
    /// With traces, how many of the last blocks are asked for their execution witness.
    pub witness_blocks: u64,
}

impl Tuning {
    /// Checks the settings.
    ///
    /// # Errors
    /// Fails if a setting is 0 or above its limit.
    pub fn check(self) -> Result<(), ScanError> {
        let settings = [
            ("the page size", self.page, MAX_PAGE),
            ("the concurrency", self.concurrency, MAX_CONCURRENCY),
            ("the log step", self.log_step, MAX_LOG_STEP),
        ];
        match settings.into_iter().find(|(_, value, max)| !(1..=*max).contains(value)) {
            Some((name, _, max)) => {
                Err(ScanError::Setting { name, limits: format!("from 1 to {}", grouped(max as u64)) })
            }
            None => Ok(()),
        }
    }
}

impl Default for Tuning {
    fn default() -> Self {
        Preset::Custom.tuning()
    }
}

fn at_least_one(name: &'static str, value: u64) -> Result<(), ScanError> {
    if value == 0 { Err(ScanError::Setting { name, limits: "at least 1".into() }) } else { Ok(()) }
}

/// A starting point for [`Tuning`] that suits a kind of endpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Preset {
    /// Infura bills each call in a batch, and its receipts are expensive.
    Infura,
    /// Alchemy allows more calls, but its free plan returns the logs of only 10 blocks at a time.
    Alchemy,
    /// A private node that serves old blocks quickly.
    Erigon,
    /// A shared endpoint with unknown limits.
    PublicNode,
    /// A node on this machine or network.
    Local,
    /// Moderate values, as a starting point for manual tuning.
    Custom,
}

impl Preset {
    /// All presets, in the order of a menu.
    pub const ALL: &[Self] =
        &[Self::Infura, Self::Alchemy, Self::Erigon, Self::PublicNode, Self::Local, Self::Custom];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        self.definition().name
    }

    /// The name in a menu.
    pub fn label(self) -> &'static str {
        self.definition().label
    }

    /// The settings that the preset stands for.
    pub fn tuning(self) -> Tuning {
        let PresetDefinition { page, concurrency, log_step, .. } = self.definition();
        Tuning {
            page,
            concurrency,
            log_step,
            trace_time: None,
            proof_calls: DEFAULT_PROOF_CALLS,
            witness_blocks: DEFAULT_WITNESS_BLOCKS,
        }
    }

    fn definition(self) -> PresetDefinition {
        match self {
            Self::Infura => {
                PresetDefinition { name: "infura", label: "Infura", page: 2, concurrency: 2, log_step: 20 }
            }
            Self::Alchemy => {
                PresetDefinition { name: "alchemy", label: "Alchemy", page: 5, concurrency: 4, log_step: 10 }
            }
            Self::Erigon => PresetDefinition {
                name: "erigon",
                label: "Erigon",
                page: 100,
                concurrency: 16,
                log_step: 500,
            },
            Self::PublicNode => PresetDefinition {
                name: "public-node",
                label: "Public Node",
                page: 3,
                concurrency: 2,
                log_step: 10,
            },
            Self::Local => {
                PresetDefinition { name: "local", label: "Local", page: 50, concurrency: 12, log_step: 200 }
            }
            Self::Custom => {
                PresetDefinition { name: "custom", label: "Custom", page: 20, concurrency: 6, log_step: 50 }
            }
        }
    }
}

struct PresetDefinition {
    name: &'static str,
    label: &'static str,
    page: usize,
    concurrency: usize,
    log_step: usize,
}

impl FromStr for Preset {
    type Err = ScanError;

    /// Ignores case, spaces, dashes and underscores.
    fn from_str(text: &str) -> Result<Self, ScanError> {
        let normalised = |name: &str| name.replace([' ', '-', '_'], "").to_lowercase();
        let wanted = normalised(text);
        if wanted == "public" {
            return Ok(Self::PublicNode);
        }
        let found = Self::ALL.iter().find(|preset| normalised(preset.name()) == wanted);
        found.copied().ok_or_else(|| {
            let names: Vec<_> = Self::ALL.iter().map(|preset| preset.name()).collect();
            ScanError::Setting { name: "the preset", limits: format!("one of {}", names.join(", ")) }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn ranges_resolve_against_the_head() {
        assert_eq!(Range::Last(3).resolve(10).unwrap(), (8, 10));
        assert_eq!(Range::Last(50).resolve(10).unwrap(), (0, 10));
        assert_eq!(Range::Between(4, None).resolve(10).unwrap(), (4, 10));
        assert!(matches!(
            Range::Between(11, None).resolve(10),
            Err(ScanError::PastHead { block: 11, head: 10 })
        ));
        assert!(matches!(Range::Between(5, Some(4)).resolve(10), Err(ScanError::Reversed { .. })));
        assert!(matches!(Range::Last(0).resolve(10), Err(ScanError::Setting { .. })));
    }
}
