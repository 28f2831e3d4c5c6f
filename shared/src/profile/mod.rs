//! The profile: what a chain's traffic is made of. `summary.json` is this type, serialised.
//!
//! What was not measured is `None` and absent from the file, never 0. Every list has a fixed bound, so
//! the file does not grow with the range.

mod activities;
mod breakdown;
mod charging;
mod json;
mod merge;
mod overview;
mod row;
mod samples;
mod selectors;
mod stats;
mod table;
mod tally;
mod timeline;
mod top;
mod traces;
mod tx_type;
mod work_tables;

use std::collections::BTreeMap;

pub use activities::{ACTIVITY_TABLE_HEADER, ActivityStats};
use alloy_primitives::{Address, Selector};
pub(crate) use breakdown::{ActivityShape, Attachment, Breakdown};
pub(crate) use json::MAX_COUNT;
pub use json::{MAX_SUMMARY_BYTES, SummaryError, to_json};
pub use overview::{Figure, TYPE_TABLE_HEADER};
pub use row::BlockRow;
pub use samples::{BlockSample, SampleBlock, ShapeId, ShapeSum};
pub use selectors::selector_name;
use serde::{Deserialize, Serialize};
pub use stats::{GAS_BANDS, Load, Shape, TypeStats, Weights};
pub(crate) use tally::{ScannedBlock, Tally};
pub(crate) use timeline::Timeline;
pub use timeline::{Period, Timing};
pub use top::Ranked;
pub(crate) use traces::total as total_of;
pub use traces::{TracedShape, Traces};
pub use tx_type::{Envelope, TxType};

pub use crate::activity::TxActivity;

/// The version of `summary.json` that this build writes. It reads this one and all earlier ones.
pub const FORMAT_VERSION: u32 = 1;

/// The slot length assumed where timestamps cannot tell: mainnet's, and Spamoor's default.
pub const DEFAULT_SLOT_SECONDS: f64 = 12.0;

/// The traffic of a range of blocks.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    /// See [`FORMAT_VERSION`].
    pub format_version: u32,
    /// A CSV does not say.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chain_id: Option<u64>,
    /// The first block counted.
    pub start_block: u64,
    /// The last block counted.
    pub end_block: u64,
    /// The blocks counted, which is fewer than the range when it was sampled or has gaps.
    pub block_count: u64,
    /// The transactions counted.
    pub total_tx: u64,
    /// Whether the profile was made from a CSV.
    pub offline: bool,
    /// Whether the scan ended before its range did, by Stop or by a failure.
    #[serde(default)]
    pub partial: bool,
    /// Set if it is one shard of a scan.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<Part>,
    /// Set if a mix has changed the traffic that was scanned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mix: Option<crate::mix::AppliedMix>,
    /// Whether calldata sent to an account without code counts as a plain transfer.
    #[serde(default, skip_serializing_if = "is_default")]
    pub contracts_checked: bool,
    /// What the reader should know before trusting the figures.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The blocks counted, where one that the transaction cap cut counts as its share, and the null rounds.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub covered_blocks: Option<f64>,
    /// Absent when the timestamps span no time.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub timing: Option<Timing>,
    /// The mean of the headers' gas used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub avg_block_gas_used: Option<f64>,
    /// The mean of the headers' gas limits.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub avg_block_gas_limit: Option<f64>,
    /// The mean of the headers' base fees.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub avg_base_fee_gwei: Option<f64>,
    /// Transactions of a CSV that none of its type columns holds.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unclassified_tx: u64,
    /// A scan has all seven types; a CSV has those of its columns.
    pub tx_types: BTreeMap<TxType, TypeStats>,
    /// What they are for. Only a scan has this.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub activities: BTreeMap<TxActivity, ActivityStats>,
    /// The shapes of the types, divided by activity. It is empty unless it covers all of them.
    #[serde(default, skip_serializing_if = "Breakdown::is_empty")]
    pub(crate) by_activity: Breakdown,
    /// What the transactions made the node do. Only a scan with traces has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traces: Option<Traces>,
    /// The size and the shape of the chain's state. Only a scan with traces has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<crate::state::StateSample>,
    /// The recipients of the most calls.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub top_contracts: Vec<Ranked<Address>>,
    /// The recipients of the calls that used the most gas.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub top_contracts_by_gas: Vec<Ranked<Address>>,
    /// The most called function selectors.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub top_selectors: Vec<Ranked<Selector>>,
    /// The range in periods of equal block count.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub series: Vec<Period>,
    /// The transaction counts of the first blocks, one by one.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub bursts: Vec<u64>,
    /// Some of the blocks, each with the shapes of its transactions.
    #[serde(default, skip_serializing_if = "BlockSample::is_empty")]
    pub sample_blocks: BlockSample,
}

/// Which shard a profile is, and of which scan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Part {
    /// This one.
    #[serde(rename = "part")]
    pub shard: crate::shard::Shard,
    /// The first block of the whole scan.
    pub start_block: u64,
    /// Its last.
    pub end_block: u64,
    /// Its settings.
    pub selection: crate::scan::Selection,
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

impl Profile {
    /// The length of a source slot, or [`DEFAULT_SLOT_SECONDS`] if it is unknown.
    pub fn slot_seconds(&self) -> f64 {
        self.timing.map_or(DEFAULT_SLOT_SECONDS, |timing| timing.slot_seconds)
    }

    /// The source slots that the counted blocks stand for, missed slots included.
    pub fn slots(&self) -> f64 {
        self.counted_blocks() * self.timing.map_or(1.0, |timing| timing.block_seconds / timing.slot_seconds)
    }

    /// The blocks that its sums are of.
    pub fn counted_blocks(&self) -> f64 {
        self.covered_blocks.unwrap_or(self.block_count as f64)
    }

    /// Transactions per second, if the timestamps tell.
    pub fn tx_per_second(&self) -> Option<f64> {
        self.timing.map(|timing| self.total_tx as f64 / self.slots() / timing.slot_seconds)
    }

    /// Drops the warning that the range is too short to show the pace, for whoever knows that from elsewhere.
    pub fn forget_pace_warning(&mut self) {
        let pace = timeline::pace_warning(self);
        self.warnings.retain(|warning| Some(warning) != pace.as_ref());
    }

    /// The transactions of one type.
    pub fn count(&self, tx_type: TxType) -> u64 {
        self.tx_types.get(&tx_type).map_or(0, |stats| stats.count)
    }

    /// `count` as a share of all transactions.
    pub fn share(&self, count: u64) -> f64 {
        count as f64 / self.total_tx.max(1) as f64
    }

    /// The most common type, the earlier one on a tie.
    pub fn dominant_type(&self) -> Option<TxType> {
        TxType::ALL.into_iter().rev().filter(|t| self.count(*t) > 0).max_by_key(|t| self.count(*t))
    }

    /// The share of transactions that failed, among those whose status is known.
    pub fn failure_share(&self) -> Option<f64> {
        let known = self.tx_types.values().filter_map(|stats| Some((stats.failed?, stats.with_status?)));
        let (failed, total) = known.fold((0.0, 0.0), |sum, (f, n)| (sum.0 + f as f64, sum.1 + n as f64));
        (total > 0.0).then(|| failed / total)
    }

    /// Whether its traces stand for all its blocks: four fifths of them were traced, or at least 40.
    pub fn is_traced_enough(&self) -> bool {
        const ENOUGH: u64 = 40;
        self.traces.as_ref().map_or(0, |traces| traces.blocks) >= (self.block_count * 4 / 5).min(ENOUGH)
    }

    /// Whether any gas figure is an estimate.
    pub fn gas_is_estimated(&self) -> bool {
        self.tx_types.values().any(|stats| stats.gas_estimated)
    }
}
