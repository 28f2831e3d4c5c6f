//! The report of a run, and its cards of latencies, outcomes and errors, which the other reports show too.

use reprise_engine::report::{Figures, Percentiles, Report};
use reprise_shared::{
    charts::{BarRow, Colour, bar_rows},
    html::{Html, card, chart, document, element, line, list, table},
    text::{grouped, millis, significant},
};

use super::{node, or_dash};

/// Formats a run's report as a page, with the node's metrics beside its load.
pub fn run_page(report: &Report) -> String {
    let mut warnings = Vec::from_iter(report.failure());
    warnings.extend(report.warnings.iter().cloned());
    let sections = [
        list(r#"div class="notice warn""#, "Warnings", &warnings).unwrap_or_default(),
        node::beside_load(report, &[]),
        entries(report),
        inclusion_latency(report),
        rpc_latency(report),
        errors(report),
    ];
    let seconds = significant(report.total.seconds, 3);
    document("Run report", &format!("chain {}, {seconds} s", report.chain_id), sections)
}

pub(super) fn inclusion_latency(report: &Report) -> Html {
    let remark = "From making a transaction to seeing it in a block";
    let body = report.total.latency_ms.map(|latency| {
        let row = |(label, ms): (&str, f64)| BarRow {
            label: label.into(),
            bars: vec![(ms / latency.max, millis(ms))],
        };
        let ranks = [
            ("Median", latency.p50),
            ("90th percentile", latency.p90),
            ("99th percentile", latency.p99),
            ("Longest", latency.max),
        ];
        chart(bar_rows("Inclusion latency", &[(Colour::ACCENT, "All transactions")], &ranks.map(row)))
    });
    card("Inclusion latency", remark, body.unwrap_or_else(|| line("p", "Nothing was mined.")))
}

pub(crate) fn rpc_latency(report: &Report) -> Html {
    let row = |(method, Percentiles { count, p50, p90, p99, max, .. }): (&String, &Percentiles)| {
        [method.clone(), grouped(*count), millis(*p50), millis(*p90), millis(*p99), millis(*max)]
    };
    let header = ["Method", "Requests", "p50", "p90", "p99", "Longest"].map(String::from);
    let rows = [header].into_iter().chain(report.rpc_ms.iter().map(row));
    card("RPC latency by method", "A batch is one request", table(rows, |_| false))
}

pub(super) fn entries(report: &Report) -> Html {
    let header = [
        "Entry",
        "Scenario",
        "Asked",
        "Achieved",
        "Confirmed",
        "Reverted",
        "Not mined",
        "p50",
        "p99",
        "Limited by",
    ];
    let mut rows = vec![header.map(String::from)];
    for entry in &report.scenarios {
        rows.push(entry_row(&entry.name, &entry.scenario, &entry.figures));
    }
    rows.push(entry_row("Total", "", &report.total));
    let remark = "Rates per slot and inclusion latency over the whole run. Entries that copy failures revert on purpose";
    card("Entries", remark, table(rows, |[.., limited_by]| !limited_by.is_empty()))
}

fn entry_row(name: &str, scenario: &str, figures: &Figures) -> [String; 10] {
    let rate = |per_slot: Option<f64>| or_dash(per_slot, |rate| significant(rate, 3));
    let counts = figures.counts;
    [
        name.into(),
        scenario.into(),
        rate(figures.asked_per_slot),
        rate(figures.achieved_per_slot),
        grouped(counts.confirmed),
        grouped(counts.reverted),
        grouped(counts.submitted - counts.landed()),
        or_dash(figures.latency_ms.map(|latency| latency.p50), millis),
        or_dash(figures.latency_ms.map(|latency| latency.p99), millis),
        figures.limited_by.map(|limit| limit.to_string()).unwrap_or_default(),
    ]
}

pub(crate) fn errors(report: &Report) -> Html {
    let mut rows = Vec::new();
    for (kind, error) in &report.total.errors {
        rows.push([kind.clone(), grouped(error.count), error.example.clone()]);
    }
    for (kind, error) in &report.setup_errors {
        rows.push([format!("{kind} (set-up)"), grouped(error.count), error.example.clone()]);
    }
    for entry in &report.scenarios {
        if let Some(error) = &entry.error {
            rows.push([format!("{} ended early", entry.name), "1".into(), error.clone()]);
        }
    }
    if let Some(error) = &report.error {
        rows.push(["The run ended early".into(), "1".into(), error.clone()]);
    }
    if rows.is_empty() {
        return card("Errors", "", line("p", "None."));
    }
    rows.insert(0, ["Kind", "Times", "First message"].map(String::from));
    let body = element("div class=wordy", [table(rows, |_| false)]);
    card("Errors", "Those that a retry overcame are included", body)
}
