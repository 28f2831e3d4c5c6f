//! The figures of one node.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::MeasuredBlock;
use crate::{
    node::{ImportTimes, geth_log::LoggedTimes, usage::Usage},
    statistics::{Interval, RatioTerms, Sorted, ratio_of_sums},
};

const MILLION: f64 = 1e6;
const MS_PER_SECOND: f64 = 1e3;
/// CPU time is counted in steps of 10 ms, so a rate is given only from this much time on.
const MIN_CPU_SECONDS: f64 = 0.1;

/// The raw measurements of one node.
#[derive(Debug)]
pub(crate) struct NodeTimes {
    pub(super) name: String,
    client_version: Option<String>,
    new_payload_ms: Vec<f64>,
    forkchoice_ms: Vec<f64>,
    pub(super) syncing_blocks: u64,
    pub(crate) usage: Option<Usage>,
    pub(crate) logged: Option<LoggedTimes>,
}

impl NodeTimes {
    pub(crate) fn new(name: String, client_version: Option<String>) -> Self {
        Self {
            name,
            client_version,
            new_payload_ms: Vec::new(),
            forkchoice_ms: Vec::new(),
            syncing_blocks: 0,
            usage: None,
            logged: None,
        }
    }

    pub(crate) fn add(&mut self, times: ImportTimes) {
        let milliseconds = |time: Duration| time.as_micros() as f64 / 1e3;
        self.new_payload_ms.push(milliseconds(times.new_payload));
        self.forkchoice_ms.push(milliseconds(times.forkchoice));
        self.syncing_blocks += u64::from(times.was_syncing);
    }
}

/// An element of `nodes` in `bench.json`. docs/bench.md explains each figure.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(super) struct NodeResult {
    pub(super) name: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) client_version: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) mgas_per_second: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) interval: Option<Interval>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) p50_ms: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) p90_ms: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) p99_ms: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sustained_mgas_per_second: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) times_source: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) cpu_seconds: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) mgas_per_cpu_second: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) peak_memory_bytes: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) disk_read_bytes: Option<u64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) split: Option<TimeSplit>,
    pub(super) new_payload_ms: Vec<f64>,
    pub(super) forkchoice_ms: Vec<f64>,
}

/// The total time in `newPayload`, split into the activities that the node's log reports.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub(super) struct TimeSplit {
    execution_ms: f64,
    state_read_ms: f64,
    state_root_ms: f64,
    commit_ms: f64,
    /// What the log does not account for, such as decoding the request.
    other_ms: f64,
    /// The gas divided by the log's own total time.
    pub(super) logged_mgas_per_second: Option<f64>,
}

impl TimeSplit {
    fn new(logged: LoggedTimes, new_payload_ms: f64, mgas: f64) -> Self {
        let named = logged.execution_ms + logged.state_read_ms + logged.state_hash_ms + logged.commit_ms;
        Self {
            execution_ms: logged.execution_ms,
            state_read_ms: logged.state_read_ms,
            state_root_ms: logged.state_hash_ms,
            commit_ms: logged.commit_ms,
            other_ms: (new_payload_ms - named).max(0.0),
            logged_mgas_per_second: (logged.total_ms > 0.0).then(|| mgas * MS_PER_SECOND / logged.total_ms),
        }
    }

    /// Each part's name and its share of the time.
    pub(super) fn shares(&self) -> [(&'static str, f64); 5] {
        let parts = [
            ("execution", self.execution_ms),
            ("state reads", self.state_read_ms),
            ("state root", self.state_root_ms),
            ("commit", self.commit_ms),
            ("work that its log does not itemise", self.other_ms),
        ];
        let total: f64 = parts.iter().map(|(_, ms)| ms).sum();
        parts.map(|(name, ms)| (name, ms / total.max(f64::MIN_POSITIVE)))
    }
}

impl NodeResult {
    pub(super) fn new(
        times: NodeTimes,
        blocks: &[MeasuredBlock],
        source_gas_per_second: Option<f64>,
    ) -> Self {
        let NodeTimes { name, client_version, new_payload_ms, forkchoice_ms, usage, logged, .. } = times;
        let pair = |(block, ms): (&MeasuredBlock, &f64)| RatioTerms {
            numerator: block.gas as f64 / MILLION,
            denominator: ms / MS_PER_SECOND,
        };
        let pairs: Vec<_> = blocks.iter().zip(&new_payload_ms).map(pair).collect();
        let speed = ratio_of_sums(&pairs);
        let mgas: f64 = pairs.iter().map(|pair| pair.numerator).sum();
        let payload_ms: f64 = new_payload_ms.iter().sum();
        let all_seconds = (payload_ms + forkchoice_ms.iter().sum::<f64>()) / MS_PER_SECOND;
        let sustained = speed.map(|_| mgas / all_seconds);
        let source_mgas = source_gas_per_second.filter(|gas| *gas > 0.0).map(|gas| gas / MILLION);
        let cpu_seconds = usage.map(|usage| usage.cpu_seconds);
        let sorted = Sorted::new(new_payload_ms.iter().copied());
        Self {
            name,
            client_version,
            mgas_per_second: speed.map(|speed| speed.value),
            interval: speed.and_then(|speed| speed.interval),
            p50_ms: sorted.percentile(0.5),
            p90_ms: sorted.percentile(0.9),
            p99_ms: sorted.percentile(0.99),
            sustained_mgas_per_second: sustained,
            times_source: sustained.zip(source_mgas).map(|(sustained, source)| sustained / source),
            cpu_seconds,
            mgas_per_cpu_second: cpu_seconds.filter(|cpu| *cpu >= MIN_CPU_SECONDS).map(|cpu| mgas / cpu),
            peak_memory_bytes: usage.and_then(|usage| usage.peak_memory_bytes),
            disk_read_bytes: usage.and_then(|usage| usage.disk_read_bytes),
            split: logged.map(|logged| TimeSplit::new(logged, payload_ms, mgas)),
            new_payload_ms,
            forkchoice_ms,
        }
    }
}
