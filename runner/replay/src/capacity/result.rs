//! `capacity.json`, and its words.

use alloy_primitives::B256;
use reprise_engine::report::Series;
use reprise_shared::{
    mix::Mix,
    state::StateFacts,
    text::{compact, millis, percent, significant},
};
use serde::{Deserialize, Serialize};

/// The version of the JSON. It rises only when a field changes its meaning or goes away.
pub const FORMAT_VERSION: u32 = 1;

/// What gave way, or else what ended the search before anything did.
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
    /// The ceiling on the scale.
    MaxScale,
    /// The ceiling on time.
    Time,
    /// The ceiling on ETH, or the root's balance.
    Eth,
    /// The user, or nothing yet.
    #[default]
    Stopped,
}

impl Cause {
    /// The setting of the chain that it stands for, if it is no limit of the node.
    pub fn setting(self) -> Option<&'static str> {
        match self {
            Self::GasLimit => Some("the block gas limit"),
            Self::BlobLimit => Some("the number of blobs in a block"),
            _ => None,
        }
    }

    /// As a sentence names it.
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

/// One load, and how the node took it. Rates are over its window, which is from one block to another.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Step {
    /// Times the traffic.
    pub scale: f64,
    /// Times the traffic's blob transactions, where they were held below `scale` because blocks had no room for more.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blob_scale: Option<f64>,
    /// It does not count, and was played again: a reorg fell into it, or it showed where to hold the blobs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_void: bool,
    /// What happened meanwhile that is not the load's doing.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub disturbances: Vec<String>,
    /// Whether the node carried it.
    pub held: bool,
    /// Whether it was long enough to confirm an answer.
    pub is_long: bool,
    /// When its window opened, since the set-up was over.
    pub start_seconds: f64,
    /// How long the window was.
    pub seconds: f64,
    /// The window's first block.
    pub first_block: u64,
    /// Its last, which is below the first if none came.
    pub last_block: u64,
    /// What fell due.
    pub asked_tx_per_second: f64,
    /// What was mined.
    pub tx_per_second: f64,
    /// The gas of that.
    pub gas_per_second: f64,
    /// Mined over asked.
    pub mined_share: f64,
    /// The trend of what was asked and not mined.
    pub backlog_per_second: f64,
    /// The mean time between blocks.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_seconds: Option<f64>,
    /// The share of their gas limit that they used.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_fill: Option<f64>,
    /// The last one's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub base_fee_gwei: Option<f64>,
    /// The median time to inclusion.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p50_ms: Option<f64>,
    /// Its 99th percentile.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p99_ms: Option<f64>,
    /// The blocks' gas over the time that the node's metrics give for importing them.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub import_mgas_per_second: Option<f64>,
    /// The blocks' gas over all the CPU time of the node, by its metrics. That includes its pool and its RPC server.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mgas_per_cpu_second: Option<f64>,
    /// The conditions that it missed.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub faults: Vec<String>,
    /// What gave way, unless it held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub limited_by: Option<Cause>,
    /// What shows that.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub evidence: String,
    /// No error was met, and no queue was seen to grow or the step nearly held, so that the cause is a guess.
    #[serde(skip)]
    pub(super) is_vague: bool,
    /// A good part of its blocks' transactions were not the runner's.
    #[serde(skip)]
    pub(super) has_other_load: bool,
    /// Mined over asked, in what gave way: gas, blobs, or else transactions.
    #[serde(skip)]
    pub(super) carried_share: f64,
}

/// The load at which blocks are at their target, so that fees do not rise.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Steady {
    /// Times the traffic.
    pub scale: f64,
    /// Its transactions.
    pub tx_per_second: f64,
    /// Its gas.
    pub gas_per_second: f64,
}

/// The result of a search.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Capacity {
    /// See [`FORMAT_VERSION`].
    pub format_version: u32,
    /// The result in one sentence.
    pub summary: String,
    /// How many times the traffic the node carries. Absent if no step held.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub scale: Option<f64>,
    /// What it mined at that load.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub tx_per_second: Option<f64>,
    /// The gas of that.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gas_per_second: Option<f64>,
    /// The 99th percentile of inclusion at that load.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub p99_ms: Option<f64>,
    /// The same as in the step that gave the answer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub import_mgas_per_second: Option<f64>,
    /// The same as in that step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mgas_per_cpu_second: Option<f64>,
    /// The same as in that step.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub blob_scale: Option<f64>,
    /// What gave way above it.
    pub limited_by: Cause,
    /// That is a setting of the chain, so the answer says nothing of how fast the node is.
    #[serde(default)]
    pub is_limited_by_setting: bool,
    /// What shows that.
    pub evidence: String,
    /// The lowest scale that failed.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub lowest_failed_scale: Option<f64>,
    /// A long step has held at `scale`, and the lowest failure has failed twice.
    pub is_confirmed: bool,
    /// The node may carry more: the runner was the limit, others loaded the node too, or the search did not narrow in.
    pub is_lower_bound: bool,
    /// Set if the load at `scale` raises the fees without end.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub steady: Option<Steady>,
    /// What a scale of 1 is.
    pub traffic: String,
    /// How much that is, in a sentence. A scenario file has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub base: Option<String>,
    /// The same for two searches of the same traffic, whatever their devnets.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traffic_hash: Option<B256>,
    /// What the first host calls itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_version: Option<String>,
    /// Set if a mix has changed that traffic.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mix: Option<Mix>,
    /// The state that a profile's traffic played in, beside the source's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub state: Option<StateFacts>,
    /// The time in which that plays one slot of its source.
    pub slot_seconds: f64,
    /// The devnet's.
    pub chain_id: u64,
    /// The most that `p99_ms` of a step may be.
    pub latency_limit_ms: f64,
    /// How long the search took, with its set-up.
    pub seconds: f64,
    /// What else the reader should know.
    pub notes: Vec<String>,
    /// In the order in which they were played.
    pub steps: Vec<Step>,
    /// What the node's metrics endpoint said meanwhile.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub node_metrics: Vec<Series>,
}

pub(crate) fn times(scale: f64) -> String {
    significant(scale, 3) + "×"
}

impl Step {
    /// `held`, `confirmed`, or what gave way.
    pub(super) fn outcome(&self) -> &'static str {
        self.limited_by.map_or(if self.is_long { "confirmed" } else { "held" }, Cause::label)
    }

    /// Its cell in a table.
    fn result(&self) -> String {
        let outcome = match (self.is_void, self.held) {
            (true, _) if self.limited_by == Some(Cause::BlobLimit) => "void: blobs filled up".to_owned(),
            (true, _) => "void: a reorg".to_owned(),
            (false, true) => self.outcome().to_owned(),
            (false, false) => format!("failed: {}", self.outcome()),
        };
        match self.blob_scale {
            Some(scale) => format!("{outcome}; blobs at {}", times(scale)),
            None => outcome,
        }
    }
}

impl Capacity {
    /// The metrics of every search that `--fail-if` takes beside those of a run.
    pub const METRICS: [&str; 4] = ["scale", "steady_scale", "tx_per_second", "gas_per_second"];
    /// Those that it also takes where the node's metrics were read.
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

    /// [`Self::table`] with the node's speed in each step. `None` if its metrics gave none.
    pub fn table_with_speeds(&self) -> Option<Vec<[String; 11]>> {
        let speeds: Vec<_> =
            self.steps.iter().map(|step| [step.import_mgas_per_second, step.mgas_per_cpu_second]).collect();
        speeds.iter().flatten().find_map(|speed| *speed)?;
        let cells = speeds.into_iter().map(|pair| pair.map(|speed| speed.map_or("-".into(), compact)));
        let cells = [["Import Mgas/s", "Mgas/CPU s"].map(String::from)].into_iter().chain(cells);
        let join = |(row, [import, cpu]): ([String; 9], [String; 2])| {
            let [scale, asked, mined, gas, full, block_time, p50, p99, result] = row;
            [scale, asked, mined, gas, full, block_time, p50, p99, import, cpu, result]
        };
        Some(self.table().into_iter().zip(cells).map(join).collect())
    }

    /// A header, and a row for each step.
    pub fn table(&self) -> Vec<[String; 9]> {
        let header = ["Scale", "Asked/s", "Mined/s", "Gas/s", "Full", "Block time", "p50", "p99", "Result"];
        let or_dash = |value: Option<f64>, show: fn(f64) -> String| value.map_or("-".into(), show);
        let row = |step: &Step| {
            [
                times(step.scale),
                compact(step.asked_tx_per_second),
                compact(step.tx_per_second),
                compact(step.gas_per_second),
                or_dash(step.block_fill, percent),
                or_dash(step.block_seconds.map(|seconds| seconds * 1e3), millis),
                or_dash(step.p50_ms, millis),
                or_dash(step.p99_ms, millis),
                step.result(),
            ]
        };
        [header.map(String::from)].into_iter().chain(self.steps.iter().map(row)).collect()
    }
}
