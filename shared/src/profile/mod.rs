//! The profile, which describes a chain's traffic. `summary.json` is a serialised [`Profile`].
//!
//! A figure that was not measured is `None` and is absent from the file. It is never written as 0. Every list has a
//! fixed maximum length, so the file does not grow with the range.
//!
//! A *shape* is the group of transactions that have the same type, the same outcome and the same gas band. Most sums
//! in a profile are kept for each shape.

mod activities;
mod breakdown;
mod charging;
mod json;
mod mean;
mod merge;
mod overview;
mod row;
mod samples;
mod scanned_block;
mod selection;
mod selectors;
mod source_state;
mod stats;
mod table;
mod tally;
mod timeline;
mod top;
mod traces;
mod type_tally;
mod work_tables;

use std::collections::BTreeMap;

pub use activities::{ACTIVITY_TABLE_HEADER, ActivityStats};
use alloy_primitives::{Address, Selector};
pub(crate) use breakdown::{ActivityShape, Attachment, Breakdown};
pub(crate) use json::MAX_COUNT;
pub use json::{MAX_SUMMARY_BYTES, SummaryError};
pub use overview::{Figure, TYPE_TABLE_HEADER};
pub use row::BlockRow;
pub use samples::{BlockSample, SampleBlock, ShapeId, ShapeSum};
pub(crate) use scanned_block::ScannedBlock;
pub use selection::Selection;
pub use selectors::selector_name;
use serde::{Deserialize, Serialize};
pub use stats::{GAS_BANDS, Load, Shape, TypeStats, Weights};
pub(crate) use tally::Tally;
pub(crate) use timeline::Timeline;
pub use timeline::{Period, Timing};
pub use top::Ranked;
pub(crate) use traces::total as total_of;
pub use traces::{TracedShape, Traces};

pub use crate::{
    activity::TxActivity,
    json_format::to_json,
    tx_type::{Envelope, TxType},
};

/// The version of `summary.json` that this build writes. It reads this one and all earlier ones.
pub const FORMAT_VERSION: u32 = 1;

/// The slot length that is assumed if the timestamps do not show one. It is mainnet's, and Spamoor's default.
pub const DEFAULT_SLOT_SECONDS: f64 = 12.0;

/// The traffic of a range of blocks.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Profile {
    /// See [`FORMAT_VERSION`].
    pub format_version: u32,
    /// The chain's id. A profile made from a CSV has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub chain_id: Option<u64>,
    /// The first block counted.
    pub start_block: u64,
    /// The last block counted.
    pub end_block: u64,
    /// The blocks counted, which is fewer than the range when it was sampled or has gaps.
    pub block_count: u64,
    /// The number of transactions counted.
    pub total_tx: u64,
    /// Whether the profile was made from a CSV.
    pub offline: bool,
    /// Whether the scan was stopped, or failed, before the end of its range.
    #[serde(default)]
    pub partial: bool,
    /// Set if the profile is one shard of a scan.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<Part>,
    /// Set if a mix has changed the traffic that was scanned.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mix: Option<crate::mix_factors::AppliedMix>,
    /// Whether calldata sent to an account without code counts as a plain transfer.
    #[serde(default, skip_serializing_if = "is_default")]
    pub contracts_checked: bool,
    /// What the reader should know before trusting the figures.
    #[serde(default)]
    pub warnings: Vec<String>,
    /// The number of blocks that the sums cover, if it differs from `block_count`. A block that the transaction cap
    /// cut short counts as a fraction, and null rounds are included.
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
    /// The number of transactions in a CSV that none of its type columns accounts for.
    #[serde(default, skip_serializing_if = "is_default")]
    pub unclassified_tx: u64,
    /// The figures of each type. A scan has all seven types, and a CSV has those for which it has a column.
    pub tx_types: BTreeMap<TxType, TypeStats>,
    /// The totals of each activity. Only a scan has them.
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

/// Identifies the shard that a profile covers, and the scan that the shard belongs to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Part {
    /// The shard that the profile covers.
    #[serde(rename = "part")]
    pub shard: crate::shard::Shard,
    /// The first block of the whole scan.
    pub start_block: u64,
    /// The last block of the whole scan.
    pub end_block: u64,
    /// The settings of the whole scan.
    pub selection: Selection,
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

    /// The number of blocks that the profile's sums cover.
    pub fn counted_blocks(&self) -> f64 {
        self.covered_blocks.unwrap_or(self.block_count as f64)
    }

    /// Transactions per second, if the timestamps span any time.
    pub fn tx_per_second(&self) -> Option<f64> {
        self.timing.map(|timing| self.total_tx as f64 / self.slots() / timing.slot_seconds)
    }

    /// Removes the warning that the range is too short to show the block time, for a caller that already knows it.
    pub fn forget_pace_warning(&mut self) {
        let pace = timeline::pace_warning(self);
        self.warnings.retain(|warning| Some(warning) != pace.as_ref());
    }

    /// The number of transactions of one type.
    pub fn count(&self, tx_type: TxType) -> u64 {
        self.tx_types.get(&tx_type).map_or(0, |stats| stats.count)
    }

    /// `count` as a share of all transactions.
    pub fn share(&self, count: u64) -> f64 {
        count as f64 / self.total_tx.max(1) as f64
    }

    /// The most common type, the earlier one on a tie.
    pub fn dominant_type(&self) -> Option<TxType> {
        let present = TxType::ALL.into_iter().rev().filter(|tx_type| self.count(*tx_type) > 0);
        present.max_by_key(|tx_type| self.count(*tx_type))
    }

    /// The share of transactions that failed, among those whose status is known.
    pub fn failure_share(&self) -> Option<f64> {
        let mut failed = 0.0;
        let mut total = 0.0;
        for stats in self.tx_types.values() {
            if let Some(type_failed) = stats.failed
                && let Some(with_status) = stats.with_status
            {
                failed += type_failed as f64;
                total += with_status as f64;
            }
        }
        (total > 0.0).then(|| failed / total)
    }

    /// How many blocks must be traced for the traces to be representative: 80 % of the blocks, or 40 if that is fewer.
    pub fn traced_blocks_needed(&self) -> u64 {
        const ALWAYS_ENOUGH_BLOCKS: u64 = 40;
        (self.block_count * 4 / 5).min(ALWAYS_ENOUGH_BLOCKS)
    }

    /// Whether at least [`Self::traced_blocks_needed`] blocks were traced.
    pub fn is_traced_enough(&self) -> bool {
        let traced_blocks = self.traces.as_ref().map_or(0, |traces| traces.blocks);
        traced_blocks >= self.traced_blocks_needed()
    }

    /// Whether any gas figure is an estimate.
    pub fn gas_is_estimated(&self) -> bool {
        self.tx_types.values().any(|stats| stats.gas_estimated)
    }
}
