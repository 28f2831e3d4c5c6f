//! The result of a search. This is the content of `capacity.json`.

use alloy_primitives::B256;
use reprise_engine::report::Series;
use reprise_shared::{mix::Mix, state::StateFacts, text::significant};
use serde::{Deserialize, Serialize};

/// The version of the JSON. It rises only when a field changes its meaning or goes away.
pub const FORMAT_VERSION: u32 = 1;

/// What limited the node, or else what ended the search before any step failed.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Cause {
    /// Blocks were full of gas.
    GasLimit,
    /// Blocks were full of blobs.
    BlobLimit,
    /// The pool refused or dropped transactions.
    Pool,
    /// The node refused sends, or was slow to answer them.
    RpcIntake,
    /// Blocks had room while transactions waited.
    BlockBuilding,
    /// Blocks came late.
    BlockTime,
    /// The fees passed what the transactions offer.
    FeeMarket,
    /// The node died, or its chain was reset.
    NodeFailure,
    /// The runner could not make the load.
    Runner,
    /// The highest scale that was allowed has held.
    MaxScale,
    /// The search ran out of time.
    Time,
    /// The search has spent the ETH that it was allowed, or all that the root wallet had.
    Eth,
    /// The user stopped the search, or it is not over yet.
    #[default]
    Stopped,
}

impl Cause {
    /// The setting of the chain that this cause stands for. It is `None` if the cause is no such setting.
    pub fn setting(self) -> Option<&'static str> {
        match self {
            Self::GasLimit => Some("the block gas limit"),
            Self::BlobLimit => Some("the number of blobs in a block"),
            _ => None,
        }
    }

    /// The name of this cause within a sentence.
    pub fn label(self) -> &'static str {
        match self {
            Self::GasLimit => "the gas limit",
            Self::BlobLimit => "the blob limit",
            Self::Pool => "the pool",
            Self::RpcIntake => "RPC intake",
            Self::BlockBuilding => "block building",
            Self::BlockTime => "block time",
            Self::FeeMarket => "the fee market",
            Self::NodeFailure => "the node's failure",
            Self::Runner => "the runner",
            Self::MaxScale => "its ceiling on scale",
            Self::Time => "its ceiling on time",
            Self::Eth => "the end of its ETH",
            Self::Stopped => "a stop",
        }
    }
}

/// One load that a search played, and how the node took it. Its rates are measured over its window, which runs from
/// one block to another.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SearchStep {
    /// The multiple of the traffic.
    pub scale: f64,
    /// The multiple of the traffic's blob transactions, if blocks had no room for `scale` times as many.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blob_scale: Option<f64>,
    /// Whether the step does not count and was played again, because it had a reorg or its blocks filled up with blobs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_void: bool,
    /// What happened during the step that its load did not cause.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub disturbances: Vec<String>,
    /// Whether the node carried the load.
    pub held: bool,
    /// Whether it was long enough to confirm an answer.
    pub is_long: bool,
    /// When the window opened, counted from the end of the set-up.
    pub start_seconds: f64,
    /// How long the window was.
    pub seconds: f64,
    /// The window's first block.
    pub first_block: u64,
    /// The window's last block. It is below the first if no block came.
    pub last_block: u64,
    /// The rate at which transactions fell due.
    pub asked_tx_per_second: f64,
    /// The rate at which transactions were mined.
    pub tx_per_second: f64,
    /// The gas of the transactions that were mined.
    pub gas_per_second: f64,
    /// The share of the transactions that fell due which were mined.
    pub mined_share: f64,
    /// How fast the number of transactions grew that were due and not mined.
    pub backlog_per_second: f64,
    /// The mean time between blocks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_seconds: Option<f64>,
    /// The share of their gas limit that the blocks used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_fill: Option<f64>,
    /// The base fee of the last block.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base_fee_gwei: Option<f64>,
    /// The median time to inclusion.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p50_ms: Option<f64>,
    /// The 99th percentile of the time to inclusion.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p99_ms: Option<f64>,
    /// The blocks' gas over the time that the node's metrics give for importing them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub import_mgas_per_second: Option<f64>,
    /// The blocks' gas over all the CPU time of the node, by its metrics. That includes its pool and its RPC server.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mgas_per_cpu_second: Option<f64>,
    /// The conditions that the step missed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<String>,
    /// What limited the step, if it failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limited_by: Option<Cause>,
    /// What shows that this was the limit.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub evidence: String,
    /// Whether the cause is a guess, because there was no error, and the backlog did not grow or the step nearly held.
    #[serde(skip)]
    pub(super) is_cause_uncertain: bool,
    /// Whether other senders sent a notable share of the blocks' transactions.
    #[serde(skip)]
    pub(super) has_other_load: bool,
    /// The share of the load that was mined, counted in what limited it: gas, blobs, or else transactions.
    #[serde(skip)]
    pub(super) carried_share: f64,
}

/// The load at which blocks are at their target, so that fees do not rise.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Steady {
    /// The multiple of the traffic.
    pub scale: f64,
    /// The rate of transactions at that load.
    pub tx_per_second: f64,
    /// The rate of gas at that load.
    pub gas_per_second: f64,
}

/// The result of a search.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Capacity {
    /// See [`FORMAT_VERSION`].
    pub format_version: u32,
    /// The result in a few sentences.
    pub summary: String,
    /// The highest multiple of the traffic that the node carried. It is absent if no step held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scale: Option<f64>,
    /// The rate at which transactions were mined at that load.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tx_per_second: Option<f64>,
    /// The gas of the transactions that were mined.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gas_per_second: Option<f64>,
    /// The 99th percentile of inclusion at that load.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p99_ms: Option<f64>,
    /// The [import speed](SearchStep::import_mgas_per_second) at that load.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub import_mgas_per_second: Option<f64>,
    /// The [gas per CPU second](SearchStep::mgas_per_cpu_second) at that load.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mgas_per_cpu_second: Option<f64>,
    /// The multiple at which [blob transactions were held](SearchStep::blob_scale) at that load.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blob_scale: Option<f64>,
    /// What limited the node above that load.
    pub limited_by: Cause,
    /// Whether the limit is a setting of the chain, so that the answer says nothing about how fast the node is.
    #[serde(default)]
    pub is_limited_by_setting: bool,
    /// What shows that this was the limit.
    pub evidence: String,
    /// The lowest scale that failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lowest_failed_scale: Option<f64>,
    /// Whether a long step has held at `scale`, and the lowest failure has failed twice.
    pub is_confirmed: bool,
    /// Whether the node may carry more, because the runner was the limit, others loaded the node too, or the search
    /// did not narrow in.
    pub is_lower_bound: bool,
    /// The load at which fees are steady. It is set if the load at `scale` raises them without end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steady: Option<Steady>,
    /// The name of the traffic that was multiplied.
    pub traffic: String,
    /// A sentence that says how much a scale of 1 is. It is absent for a scenario file.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub base: Option<String>,
    /// A hash that is the same for two searches of the same traffic, whatever their devnets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traffic_hash: Option<B256>,
    /// The client version that the first host reports.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_version: Option<String>,
    /// The mix that has changed the traffic, if one has.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mix: Option<Mix>,
    /// The state that a profile's traffic played in, beside the source's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<StateFacts>,
    /// The time in which one slot of the traffic is played at a scale of 1.
    pub slot_seconds: f64,
    /// The chain id of the devnet.
    pub chain_id: u64,
    /// The most that `p99_ms` of a step may be.
    pub latency_limit_ms: f64,
    /// How long the search took, with its set-up.
    pub seconds: f64,
    /// What else the reader should know.
    pub notes: Vec<String>,
    /// The steps, in the order in which they were played.
    pub steps: Vec<SearchStep>,
    /// What the node's metrics endpoint reported during the search.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub node_metrics: Vec<Series>,
}

/// Formats a scale, such as `2.5×`.
pub(crate) fn times(scale: f64) -> String {
    significant(scale, 3) + "×"
}

impl Capacity {
    /// The metrics of every search that `--fail-if` takes beside those of a run.
    pub const METRICS: [&str; 4] = ["scale", "steady_scale", "tx_per_second", "gas_per_second"];
    /// The metrics that `--fail-if` also takes if the node's metrics were read.
    pub const NODE_METRICS: [&str; 2] = ["import_mgas_per_second", "mgas_per_cpu_second"];

    /// The value of one of [`Self::METRICS`] or [`Self::NODE_METRICS`].
    pub fn metric(&self, name: &str) -> Option<f64> {
        match name {
            "scale" => self.scale,
            "steady_scale" => self.steady.map(|steady| steady.scale).or(self.scale),
            "tx_per_second" => self.tx_per_second,
            "gas_per_second" => self.gas_per_second,
            "import_mgas_per_second" => self.import_mgas_per_second,
            "mgas_per_cpu_second" => self.mgas_per_cpu_second,
            _ => None,
        }
    }
}
