//! A result in words and tables, the same for the terminal and the report.

use reprise_shared::text::{compact, counted, excerpt, millis, percent, printable, significant};

use super::{BenchResult, node::NodeResult};
use crate::statistics::Interval;

const ABSENT: &str = "–";

fn shown<T>(value: Option<T>, show: impl Fn(T) -> String) -> String {
    value.map_or(ABSENT.into(), show)
}

fn rate(mgas_per_second: f64) -> String {
    significant(mgas_per_second, 4)
}

fn bytes(bytes: u64) -> String {
    format!("{} MB", significant(bytes as f64 / 1e6, 3))
}

pub(super) fn node_table(nodes: &[NodeResult]) -> Vec<[String; 8]> {
    let header =
        ["Node", "Mgas/s", "95 % interval", "p50", "p90", "p99", "Sustained Mgas/s", "Times the source"];
    let row = |node: &NodeResult| {
        [
            excerpt(&node.name, 80),
            shown(node.mgas_per_second, rate),
            shown(node.interval, |Interval { low, high }| format!("{} to {}", rate(low), rate(high))),
            shown(node.p50_ms, millis),
            shown(node.p90_ms, millis),
            shown(node.p99_ms, millis),
            shown(node.sustained_mgas_per_second, rate),
            shown(node.times_source, |times| significant(times, 3)),
        ]
    };
    [header.map(String::from)].into_iter().chain(nodes.iter().map(row)).collect()
}

impl BenchResult {
    /// Returns the main findings: the first node's speed, and then how each other node differs from it.
    pub fn verdicts(&self) -> Vec<String> {
        let first = self.nodes.first();
        let Some(first @ &NodeResult { mgas_per_second: Some(speed), .. }) = first else {
            return vec!["No block with gas was measured.".into()];
        };
        let interval =
            first.interval.map(|Interval { low, high }| format!(" ({} to {})", rate(low), rate(high)));
        let headline =
            format!("{} executes {} Mgas/s{}.", first.name, rate(speed), interval.unwrap_or_default());
        let differences = self.differences.iter().map(|difference| difference.verdict(&first.name));
        [headline].into_iter().chain(differences).collect()
    }

    /// Describes the measured blocks.
    pub fn caption(&self) -> String {
        let facts = &self.recording;
        let planned = facts.last_block - facts.first_block + 1;
        let measured = self.blocks.len() as u64;
        let blocks = if measured == planned {
            counted(planned, "block")
        } else {
            format!("{measured} of {planned} blocks")
        };
        let gas: f64 = self.blocks.iter().map(|block| block.gas as f64).sum();
        let size = if measured == 0 {
            String::new()
        } else {
            format!(" with a mean of {} gas", compact(gas / measured as f64))
        };
        format!("{blocks}{size}, under {}'s rules. They copy {}.", facts.fork, printable(&facts.source))
    }

    /// A header, and a row for each node.
    pub fn table(&self) -> Vec<[String; 8]> {
        node_table(&self.nodes)
    }

    /// A header, and a row for each node that Reprise has started. It is empty if there is none.
    pub fn resource_table(&self) -> Vec<[String; 4]> {
        let row = |node: &NodeResult| {
            [
                node.name.clone(),
                shown(node.mgas_per_cpu_second, rate),
                shown(node.peak_memory_bytes, bytes),
                shown(node.disk_read_bytes, bytes),
            ]
        };
        let mut rows: Vec<_> = self.nodes.iter().filter(|node| node.cpu_seconds.is_some()).map(row).collect();
        if !rows.is_empty() {
            rows.insert(
                0,
                ["Node", "Mgas per CPU second", "Peak memory", "Read from disk"].map(String::from),
            );
        }
        rows
    }

    /// Returns a sentence on where the time went, for each node whose log reports that.
    pub fn split_sentences(&self) -> Vec<String> {
        let sentence = |node: &NodeResult| {
            let mut shares = node.split?.shares();
            shares.sort_by(|a, b| b.1.total_cmp(&a.1));
            let [(largest, share), others @ ..] = shares;
            let others = others.map(|(name, share)| format!("{name} {}", percent(share)));
            Some(format!(
                "{} spends the most time on {largest}: {} ({}).",
                node.name,
                percent(share),
                others.join(", ")
            ))
        };
        self.nodes.iter().filter_map(sentence).collect()
    }

    /// Returns the remarks: where the recording deviates from its plan, how close it came to its source, and
    /// caveats about the figures.
    pub fn remarks(&self) -> Vec<String> {
        let fidelity = match &self.recording.fidelity {
            Some(verdict) => format!("The recording against its source: {verdict}"),
            None => "The recording was not compared with its source.".into(),
        };
        self.recording
            .changes
            .iter()
            .chain([&fidelity])
            .chain(&self.notes)
            .map(|remark| printable(remark))
            .collect()
    }
}
