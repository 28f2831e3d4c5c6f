//! What to scan, and how hard to press the node.

use std::{str::FromStr, time::Duration};

use serde::{Deserialize, Serialize};

use super::ScanError;
use crate::text::grouped;

/// The largest [`Tuning::page`].
pub const MAX_PAGE: usize = 10_000;
/// The largest [`Tuning::concurrency`].
pub const MAX_CONCURRENCY: usize = 256;
/// The largest [`Tuning::log_step`].
pub const MAX_LOG_STEP: usize = 100_000;

/// The blocks to scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Range {
    /// From the first to the second, both included; to the head if there is no second.
    Between(u64, Option<u64>),
    /// This many blocks up to the head, or the whole chain if it is shorter.
    Last(u64),
}

impl Range {
    /// Checks what can be checked without a node.
    ///
    /// # Errors
    /// If the range is reversed or empty.
    pub fn check(self) -> Result<(), ScanError> {
        match self {
            Self::Between(start, Some(end)) if start > end => Err(ScanError::Reversed { start, end }),
            Self::Between(..) => Ok(()),
            Self::Last(blocks) => at_least_one("the number of last blocks", blocks),
        }
    }

    pub(super) fn resolve(self, head: u64) -> Result<(u64, u64), ScanError> {
        self.check()?;
        let (start, end) = match self {
            Self::Between(start, end) => (start, end.unwrap_or(head.max(start))),
            Self::Last(blocks) => (head.saturating_sub(blocks - 1), head),
        };
        if end > head { Err(ScanError::PastHead { block: end, head }) } else { Ok((start, end)) }
    }
}

/// The settings that shape a scan's result.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Selection {
    /// Scan one block in this many, from the start of the range.
    pub sample_every: u64,
    /// Stop after exactly this many transactions, in block order.
    pub tx_cap: Option<u64>,
    /// Find token transactions by their logs, and read only their receipts.
    pub dual_pass: bool,
    /// Count calldata sent to an account without code as a plain transfer.
    pub check_contracts: bool,
    /// Measure what transactions make the node do: in all blocks of a short range, and in stretches of a long one.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub traces: bool,
}

impl Default for Selection {
    fn default() -> Self {
        Self { sample_every: 1, tx_cap: None, dual_pass: false, check_contracts: false, traces: false }
    }
}

impl Selection {
    /// # Errors
    /// If the sampling step or the cap is 0, or a dual pass is to have traces.
    pub fn check(self) -> Result<(), ScanError> {
        if self.traces && self.dual_pass {
            let limits = "left out of a scan with traces, which needs every receipt".into();
            return Err(ScanError::Setting { name: "the dual pass", limits });
        }
        at_least_one("the sampling step", self.sample_every)?;
        at_least_one("the transaction cap", self.tx_cap.unwrap_or(1))
    }
}

/// The settings that shape only a scan's speed. They are ceilings: the scanner asks for less by itself.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tuning {
    /// Blocks per request.
    pub page: usize,
    /// Requests in flight.
    pub concurrency: usize,
    /// Blocks per `eth_getLogs` in a dual pass.
    pub log_step: usize,
    /// Tracing ends after this long, or as soon as it is too slow to cover a stretch by then.
    pub trace_time: Option<Duration>,
    /// With traces, the most calls to `eth_getProof`, from which the size of the state is estimated.
    pub proof_calls: u64,
    /// With traces, how many of the last blocks are asked for their execution witness.
    pub witness_blocks: u64,
}

impl Tuning {
    /// # Errors
    /// If a setting is 0 or above its limit.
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
    /// Bills each call in a batch, and receipts dearly.
    Infura,
    /// Allows more calls, but on the free plan only 10 blocks of logs.
    Alchemy,
    /// A node of one's own with fast history.
    Erigon,
    /// A shared endpoint with unknown limits.
    PublicNode,
    /// A node on this machine or network.
    Local,
    /// Middle values, to be changed by hand.
    Custom,
}

impl Preset {
    /// All presets, in the order of a menu.
    pub const ALL: &[Self] =
        &[Self::Infura, Self::Alchemy, Self::Erigon, Self::PublicNode, Self::Local, Self::Custom];

    /// The name on the command line.
    pub fn name(self) -> &'static str {
        self.row().0
    }

    /// The name in a menu.
    pub fn label(self) -> &'static str {
        self.row().1
    }

    /// The settings.
    pub fn tuning(self) -> Tuning {
        let (_, _, page, concurrency, log_step) = self.row();
        Tuning { page, concurrency, log_step, trace_time: None, proof_calls: 256, witness_blocks: 3 }
    }

    fn row(self) -> (&'static str, &'static str, usize, usize, usize) {
        match self {
            Self::Infura => ("infura", "Infura", 2, 2, 20),
            Self::Alchemy => ("alchemy", "Alchemy", 5, 4, 10),
            Self::Erigon => ("erigon", "Erigon", 100, 16, 500),
            Self::PublicNode => ("public-node", "Public Node", 3, 2, 10),
            Self::Local => ("local", "Local", 50, 12, 200),
            Self::Custom => ("custom", "Custom", 20, 6, 50),
        }
    }
}

impl FromStr for Preset {
    type Err = ScanError;

    /// Ignores case, spaces, dashes and underscores.
    fn from_str(text: &str) -> Result<Self, ScanError> {
        let plain = |name: &str| name.replace([' ', '-', '_'], "").to_lowercase();
        let wanted = plain(text);
        let found = Self::ALL
            .iter()
            .find(|p| plain(p.name()) == wanted || (**p == Self::PublicNode && wanted == "public"));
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
