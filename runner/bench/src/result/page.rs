//! A benchmark's `report.html`.

use reprise_shared::{
    charts::{BarRow, Colour, Column, Curve, Layer, bar_rows, curves, stacked_against},
    html::{Html, card, chart, document, element, line, list, table},
    text::{compact, grouped, millis, percent, significant},
};

use super::{BenchResult, node::NodeResult};
use crate::statistics::Sorted;

const SLOWEST_BLOCKS: usize = 10;
const BINS: usize = 24;
/// A chart shows evenly spaced blocks if there are more than this.
const MAX_POINTS: usize = 1_000;

impl BenchResult {
    /// `report.html`.
    pub fn report(&self) -> String {
        let mut sections = vec![self.summary()];
        if !self.blocks.is_empty() {
            let mut charts: Vec<_> =
                self.nodes.iter().enumerate().map(|(index, _)| self.distribution(index)).collect();
            charts.push(self.time_against_gas());
            charts.extend(self.paired_differences());
            charts.extend(self.split());
            sections.extend([element("div class=pairs", charts), self.slowest_blocks()]);
        }
        sections.push(self.setup_details());
        document("Benchmark report", &self.caption(), sections)
    }

    fn summary(&self) -> Html {
        let mut parts = Vec::from_iter(self.error.as_ref().map(|error| {
            line(r#"p class="notice bad""#, &format!("The benchmark ended early: {}.", error.message))
        }));
        parts.extend(self.verdicts().iter().map(|verdict| line("h2", verdict)));
        parts.push(table(self.table(), |_| false));
        parts.push(line(
            "p class=muted",
            "Mgas/s is the gas divided by the time in engine_newPayload, and the percentiles are of that time. The \
             sustained rate includes engine_forkchoiceUpdated. The last column divides it by the source's gas per second.",
        ));
        let resources = self.resource_table();
        if !resources.is_empty() {
            parts.push(table(resources, |_| false));
        }
        parts.extend(list(r#"div class="notice busy""#, "Notes", &self.remarks()));
        element("section class=card id=verdict", parts)
    }

    /// Draws the histogram of one node's block times. All nodes use the same axis, so that the charts can be
    /// compared.
    fn distribution(&self, index: usize) -> Html {
        let node = &self.nodes[index];
        let slowest = self.nodes.iter().flat_map(|node| &node.new_payload_ms).copied().fold(0.0, f64::max);
        let columns = histogram(&node.new_payload_ms, 0.0, slowest, |ms| significant(ms, 2));
        let layer =
            Layer { colour: Colour::of_series(index), name: node.name.clone(), values: columns.counts };
        let title = "Distribution of block times";
        card(
            title,
            "The number of blocks at each time, in milliseconds",
            chart(stacked_against(title, &columns.columns, vec![layer], None)),
        )
    }

    fn time_against_gas(&self) -> Html {
        let curve = |(index, node): (usize, &NodeResult)| {
            let points =
                self.blocks.iter().zip(&node.new_payload_ms).map(|(block, ms)| (block.gas as f64, *ms));
            let points = points.step_by(self.blocks.len().div_ceil(MAX_POINTS)).collect();
            Curve { colour: Colour::of_series(index), name: node.name.clone(), points, is_line: false }
        };
        let all = self.nodes.iter().enumerate().map(curve).collect();
        let title = "Time against gas";
        card(title, "Milliseconds for each block", chart(curves(title, ("Gas", 0.0), all)))
    }

    fn paired_differences(&self) -> Vec<Html> {
        let first = &self.nodes[0];
        let of_node = |(index, node): (usize, &NodeResult)| {
            let times = first.new_payload_ms.iter().zip(&node.new_payload_ms);
            let gains: Vec<_> = times.map(|(a, b)| (a / b - 1.0) * 100.0).collect();
            let reach =
                Sorted::new(gains.iter().map(|gain| gain.abs())).percentile(0.95).unwrap_or(0.0).max(1.0);
            let columns = histogram(&gains, -reach, reach, |gain| format!("{gain:+.0}"));
            let layer =
                Layer { colour: Colour::of_series(index), name: node.name.clone(), values: columns.counts };
            let title = "Paired differences";
            let remark = format!(
                "The number of blocks at each speed difference from {}, in percent. The outer columns include all larger differences",
                first.name
            );
            card(title, &remark, chart(stacked_against(title, &columns.columns, vec![layer], None)))
        };
        self.nodes.iter().enumerate().skip(1).map(of_node).collect()
    }

    fn split(&self) -> Option<Html> {
        let mut series = Vec::new();
        let mut shares_by_node = Vec::new();
        for (index, node) in self.nodes.iter().enumerate() {
            if let Some(split) = node.split {
                series.push((Colour::of_series(index), node.name.as_str()));
                shares_by_node.push(split.shares());
            }
        }
        let activities = shares_by_node.first()?;
        let mut rows = Vec::new();
        for (index, (name, _)) in activities.iter().enumerate() {
            // The full name of the last activity is too long for the chart.
            let is_last = index + 1 == activities.len();
            let label = if is_last { "not itemised" } else { name };
            let shares = shares_by_node.iter().map(|shares| shares[index].1);
            let bars = shares.map(|share| (share, percent(share))).collect();
            rows.push(BarRow { label: label.to_owned(), bars });
        }
        let sentences = self.split_sentences().into_iter().map(|sentence| line("p", &sentence));
        let title = "Where the time goes";
        let body = [chart(bar_rows(title, &series, &rows))].into_iter().chain(sentences).collect();
        Some(card(title, "Share of the time in newPayload, by the node's log", body))
    }

    fn slowest_blocks(&self) -> Html {
        let mut rows = vec![["Node", "Block", "Time", "Gas", "Transactions", "Mgas/s"].map(String::from)];
        for node in &self.nodes {
            let mut timed: Vec<_> = self.blocks.iter().zip(&node.new_payload_ms).collect();
            timed.sort_by(|a, b| b.1.total_cmp(a.1));
            rows.extend(timed.into_iter().take(SLOWEST_BLOCKS).map(|(block, ms)| {
                let mgas_per_second = block.gas as f64 / ms / 1e3;
                [
                    node.name.clone(),
                    block.number.to_string(),
                    millis(*ms),
                    compact(block.gas as f64),
                    grouped(block.transactions),
                    significant(mgas_per_second, 3),
                ]
            }));
        }
        card("Slowest blocks", "By their time in newPayload", table(rows, |_| false))
    }

    fn setup_details(&self) -> Html {
        let facts = &self.recording;
        let mut rows = vec![["Item".to_owned(), "Value".to_owned()]];
        for node in &self.nodes {
            rows.push([
                node.name.clone(),
                node.client_version.clone().unwrap_or("It gives no version.".into()),
            ]);
        }
        rows.push(["Scale".into(), format!("{} times the source's blocks", significant(facts.scale, 3))]);
        rows.push(["State".into(), facts.state.clone()]);
        rows.push(["Traffic hash".into(), facts.traffic_hash.to_string()]);
        let notes = list(r#"div class="notice busy""#, "Notes on the recording", &facts.notes);
        card(
            "Nodes and recording",
            "",
            element("div class=wordy", [table(rows, |_| false)].into_iter().chain(notes)),
        )
    }
}

struct Histogram {
    columns: Vec<Column>,
    counts: Vec<f64>,
}

/// Values outside `low` to `high` count in the outer columns.
fn histogram(values: &[f64], low: f64, high: f64, show: impl Fn(f64) -> String) -> Histogram {
    let width = (high - low) / BINS as f64;
    let mut counts = vec![0.0; BINS];
    for value in values {
        counts[(((value - low) / width) as usize).min(BINS - 1)] += 1.0;
    }
    let column = |bin: usize| {
        let start = low + bin as f64 * width;
        Column { tick: show(start), heading: format!("{} to {}", show(start), show(start + width)) }
    };
    Histogram { columns: (0..BINS).map(column).collect(), counts }
}
