//! What a benchmark has measured. `bench.json` is [`BenchResult`], serialised.
//!
//! What was not measured is `None` and absent from the file.

mod comparison;
mod difference;
mod gate;
mod node;
mod page;
mod text;

use alloy_primitives::B256;
use reprise_shared::{
    mix::Mix,
    state::StateFacts,
    text::{counted, grouped},
};
use serde::{Deserialize, Serialize};

use self::node::NodeResult;
pub(crate) use self::node::NodeTimes;
pub use self::{comparison::RunComparison, difference::Difference, gate::Gate};
use crate::{Fork, NodeFault, Recording};

/// The version of `bench.json` that this build writes. It reads this one and all earlier ones.
pub const RESULT_VERSION: u32 = 1;
/// With fewer blocks, p99 is the slowest one.
const BLOCKS_FOR_P99: usize = 100;

/// The raw measurements of a benchmark.
#[derive(Debug, Default)]
pub(crate) struct Timings {
    pub(crate) blocks: Vec<MeasuredBlock>,
    pub(crate) nodes: Vec<NodeTimes>,
    /// Whether each node kept running while the others had their turn.
    pub(crate) had_idle_time: bool,
    pub(crate) own_cpu_seconds: Option<f64>,
    /// The largest cache size of any node, as far as it is known.
    pub(crate) cache_bytes: Option<u64>,
    pub(crate) notes: Vec<String>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct MeasuredBlock {
    pub(crate) number: u64,
    pub(crate) gas: u64,
    pub(crate) transactions: u64,
}

/// How fast some nodes executed one recording.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct BenchResult {
    format_version: u32,
    /// Set if the benchmark ended before the recording did. The figures are then of the blocks before that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub error: Option<NodeFault>,
    recording: RecordingFacts,
    nodes: Vec<NodeResult>,
    /// How each node after the first differs from the first. It is empty if no block was measured.
    pub differences: Vec<Difference>,
    /// The CPU time of Reprise itself while the measured blocks were fed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    own_cpu_seconds: Option<f64>,
    /// Caveats about the figures.
    notes: Vec<String>,
    blocks: Vec<MeasuredBlock>,
}

/// What a result says about its recording.
#[derive(Clone, Debug, Serialize, Deserialize)]
struct RecordingFacts {
    traffic_hash: B256,
    fork: Fork,
    first_block: u64,
    last_block: u64,
    scale: f64,
    source: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    mix: Option<Mix>,
    state: String,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    state_size: Option<StateFacts>,
    /// The verdict on how close the recording came to its source.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    fidelity: Option<String>,
    changes: Vec<String>,
    notes: Vec<String>,
}

impl BenchResult {
    pub(crate) fn new(recording: &Recording, timings: Timings, error: Option<NodeFault>) -> Self {
        let manifest = recording.manifest();
        let mut notes = notes(recording, &timings);
        let Timings { blocks, nodes, own_cpu_seconds, .. } = timings;
        let nodes: Vec<_> = nodes
            .into_iter()
            .map(|times| NodeResult::new(times, &blocks, manifest.source.gas_per_second))
            .collect();
        let differences: Vec<_> =
            nodes.iter().skip(1).filter_map(|node| Difference::between(&nodes[0], node, &blocks)).collect();
        notes.extend(differences.iter().filter_map(Difference::note));
        Self {
            format_version: RESULT_VERSION,
            error,
            recording: RecordingFacts {
                traffic_hash: manifest.traffic_hash,
                fork: manifest.fork,
                first_block: manifest.first_block,
                last_block: manifest.last_block,
                scale: manifest.scale,
                source: manifest.source.caption.clone(),
                mix: manifest.source.mix.clone(),
                state: manifest.state_facts().generated.to_string(),
                state_size: Some(manifest.state_facts()),
                fidelity: manifest.fidelity.as_ref().map(|fidelity| fidelity.verdict.clone()),
                changes: manifest.changes.iter().cloned().chain(manifest.unplanned.sentence()).collect(),
                notes: manifest.notes.clone(),
            },
            differences,
            nodes,
            own_cpu_seconds,
            notes,
            blocks,
        }
    }

    /// The text of `bench.json`, with one line for each element of a list.
    pub fn to_json(&self) -> String {
        reprise_shared::profile::to_json(self)
    }
}

fn notes(recording: &Recording, timings: &Timings) -> Vec<String> {
    let state = recording.manifest().state_facts();
    let mut notes = vec![state.sentence()];
    notes.extend(timings.cache_bytes.and_then(|bytes| state.cache_warning(bytes)));
    if (1..BLOCKS_FOR_P99).contains(&timings.blocks.len()) {
        notes.push(format!("With fewer than {BLOCKS_FOR_P99} blocks, p99 is the time of the slowest one."));
    }
    if timings.had_idle_time {
        notes.push(
            "Each node could finish background work while the others had their turn, so its sustained rate may be too \
             high. A benchmark of one node gives that rate without pauses."
                .into(),
        );
    }
    for node in timings.nodes.iter().filter(|node| node.syncing_blocks > 0) {
        notes.push(format!(
            "{} first answered SYNCING or ACCEPTED to {} of {}. Their times last until it answered VALID.",
            node.name,
            grouped(node.syncing_blocks),
            counted(timings.blocks.len() as u64, "block"),
        ));
    }
    notes.extend(timings.notes.iter().cloned());
    if recording.is_edited {
        notes.push("The recording's payloads have changed since it was made.".into());
    }
    notes
}
