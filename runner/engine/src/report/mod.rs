//! What a run achieved. It serialises to the JSON of `--report`, and prints as the closing summary.
//!
//! What was not measured is absent, never 0.

mod figures;
mod latencies;
mod merge;
mod node;
mod send_error;
mod text;
mod threshold;

use std::collections::BTreeMap;

use alloy_primitives::B256;
pub use figures::{Counts, ErrorCount, Figures, Limit, Recoveries};
pub use latencies::{Latencies, Percentiles};
pub use node::Series;
use reprise_shared::{mix::Mix, shard::Shard};
pub use send_error::SendError;
use serde::{Deserialize, Serialize};
pub(crate) use text::table;
pub use threshold::Threshold;

use crate::ErrorKind;

/// The version of the JSON. It rises only when a field changes its meaning or goes away.
pub const FORMAT_VERSION: u32 = 1;

/// A whole run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Report {
    /// See [`FORMAT_VERSION`].
    pub format_version: u32,
    /// The id of the chain.
    pub chain_id: u64,
    /// What the first host calls itself.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub client_version: Option<String>,
    /// A hash that is the same for two runs whose entries ask for the same transactions at the same rates.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub traffic_hash: Option<B256>,
    /// Set if it is one shard of a run.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub shard: Option<Shard>,
    /// Set if it is the run of a replay or a search whose traffic a mix has changed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub mix: Option<Mix>,
    /// The period that the rates refer to.
    pub slot_seconds: f64,
    /// The latest block when funding and set-up were over. Absent if they never were.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub start_block: Option<u64>,
    /// The last block that the figures take into account.
    pub end_block: u64,
    /// Whether the run was told to stop.
    pub was_stopped: bool,
    /// Why the run as a whole could not go on.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// What that error is about.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error_kind: Option<ErrorKind>,
    /// Each condition of `--fail-if` that holds, with the figure that crossed it.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub crossed_thresholds: Vec<String>,
    /// Whether the error was a reset of the chain. The figures are then those of the old chain.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub was_reset: bool,
    /// What the reader should know before trusting the figures.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub warnings: Vec<String>,
    /// All scenarios together. Set-up is not included.
    #[serde(flatten)]
    pub total: Figures,
    /// Each spammer, in the order of the plan.
    pub scenarios: Vec<ScenarioReport>,
    /// Funding, refills and deployments.
    pub setup: Counts,
    /// The errors that those met, by kind.
    pub setup_errors: BTreeMap<String, ErrorCount>,
    /// The wei that came back to the root, in decimal.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reclaimed_wei: Option<String>,
    /// The time per request by method, over the life of the engine. A batch is one request.
    pub rpc_ms: BTreeMap<String, Percentiles>,
    /// The reads that failed and were made again or done without, by method, over the life of the engine.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub rpc_errors: BTreeMap<String, ErrorCount>,
    /// The times behind `rpc_ms`.
    #[serde(default)]
    pub rpc_histograms: BTreeMap<String, Latencies>,
    /// What the node's metrics endpoint said meanwhile.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub node_metrics: Vec<Series>,
    /// The blocks after `start_block`, the last 4,096 at most.
    pub blocks: Vec<BlockRecord>,
}

impl Report {
    pub(crate) fn set_rpc_ms(&mut self) {
        let known = self
            .rpc_histograms
            .iter()
            .filter_map(|(method, times)| Some((method.clone(), times.percentiles()?)));
        self.rpc_ms = known.collect();
    }

    /// Why the run has failed, if it has. It has failed if there was an error, or if none of its transactions was
    /// mined.
    pub fn failure(&self) -> Option<String> {
        let of_scenario =
            |scenario: &ScenarioReport| Some(format!("{}: {}", scenario.name, scenario.error.as_ref()?));
        if let Some(error) = self.error.clone().or_else(|| self.scenarios.iter().find_map(of_scenario)) {
            return Some(error);
        }
        if self.start_block.is_none() {
            return Some("stopped before the set-up was over".to_owned());
        }
        let has_failed = |counts: Counts| counts.landed() == 0 && counts.failed > 0;
        let (name, figures) = match self.scenarios.iter().find(|scenario| has_failed(scenario.figures.counts))
        {
            Some(scenario) => (format!("{}: ", scenario.name), &scenario.figures),
            None if self.total.counts.landed() == 0 && self.total.counts.submitted > 0 => {
                (String::new(), &self.total)
            }
            None => return None,
        };
        let commonest = figures.errors.values().max_by_key(|error| error.count);
        let cause = match (commonest, figures.limited_by) {
            (_, Some(Limit::Unreadable)) if !self.warnings.is_empty() => &self.warnings.join(" "),
            (Some(error), _) => &error.example,
            (None, Some(Limit::Sending)) => "the node did not answer the sends",
            (None, _) => "check that the node is mining, and that its blocks have room for them",
        };
        let is_unknown = figures.counts.unverified > 0 || figures.limited_by == Some(Limit::Unreadable);
        Some(format!(
            "{name}not one transaction {}: {cause}",
            if is_unknown { "has a receipt" } else { "was mined" }
        ))
    }
}

/// Something that a node did wrong.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Finding {
    /// `invalid_accepted`, `hosts_disagree` or `case_failed`, from the built-in scenarios.
    pub kind: String,
    /// What was seen.
    pub message: String,
    /// The command that sends the same again, but for the hosts and the key.
    pub repeat: String,
}

/// A test case that was played.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Case {
    /// Its name in its file.
    pub name: String,
    /// One word, such as `passed`.
    pub result: String,
    /// The reason for the result, unless it passed.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub detail: String,
}

/// One spammer.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ScenarioReport {
    /// The entry's position among those that are not groups, from 0.
    #[serde(default)]
    pub index: usize,
    /// The entry's name.
    pub name: String,
    /// The scenario's own name, even if an alias was written.
    pub scenario: String,
    /// The seed of its wallets.
    pub seed: String,
    /// How many numbered wallets it had.
    pub wallets: u64,
    /// Why it ended early.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// What its scenario has to tell, such as the list of `wallets`.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub output: Vec<String>,
    /// The first 100 things that a node did wrong.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub findings: Vec<Finding>,
    /// The test cases that it played.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub cases: Vec<Case>,
    /// What it achieved.
    #[serde(flatten)]
    pub figures: Figures,
}

/// One block, as the engine saw it.
#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BlockRecord {
    /// Its number.
    pub number: u64,
    /// Its timestamp in Unix seconds.
    pub timestamp: u64,
    /// When the engine saw it, in seconds since the set-up was over.
    pub seen_seconds: f64,
    /// All its transactions, whoever sent them.
    pub tx_count: u64,
    /// Their blobs.
    #[serde(default)]
    pub blobs: u64,
    /// The gas that they used.
    pub gas_used: u64,
    /// The gas that their data counts for against the limit, on a chain that has such a data footprint.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub data_footprint: Option<u64>,
    /// Its gas limit.
    pub gas_limit: u64,
    /// Its base fee in gwei. It is absent on a chain without one.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub base_fee_gwei: Option<f64>,
    /// The engine's transactions in it, refills included.
    pub landed: u64,
    /// The scenarios' transactions that were pending after it.
    pub pending: u64,
}

impl BlockRecord {
    /// How much of its gas limit it took: its gas, or its data footprint if that is more.
    pub fn occupied_gas(&self) -> u64 {
        self.gas_used.max(self.data_footprint.unwrap_or(0))
    }
}
