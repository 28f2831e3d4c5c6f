//! What the runner saw: latencies, outcomes and errors.

use reprise_engine::report::{Figures, Percentiles, Report};
use reprise_shared::{
    charts::{BarRow, Colour, bar_rows},
    text::{grouped, millis, significant},
};

use reprise_shared::html::{Html, card, chart, element, line, table};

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

pub(super) fn rpc_latency(report: &Report) -> Html {
    let row = |(method, Percentiles { count, p50, p90, p99, max, .. }): (&String, &Percentiles)| {
        [method.clone(), grouped(*count), millis(*p50), millis(*p90), millis(*p99), millis(*max)]
    };
    let header = ["Method", "Requests", "p50", "p90", "p99", "Longest"].map(String::from);
    let rows = [header].into_iter().chain(report.rpc_ms.iter().map(row));
    card("RPC latency by method", "A batch is one request", table(rows, |_| false))
}

pub(super) fn entries(report: &Report) -> Html {
    let row = |(name, scenario, figures): (&str, &str, &Figures)| {
        let rate = |rate: Option<f64>| rate.map_or("–".into(), |rate| significant(rate, 3));
        let latency = |rank: fn(Percentiles) -> f64| figures.latency_ms.map(rank).map_or("–".into(), millis);
        let counts = figures.counts;
        [
            name.into(),
            scenario.into(),
            rate(figures.asked_per_slot),
            rate(figures.achieved_per_slot),
            grouped(counts.confirmed),
            grouped(counts.reverted),
            grouped(counts.submitted - counts.landed()),
            latency(|latency| latency.p50),
            latency(|latency| latency.p99),
            figures.limited_by.map(|limit| limit.to_string()).unwrap_or_default(),
        ]
    };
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
    let named = report.scenarios.iter().map(|own| (own.name.as_str(), own.scenario.as_str(), &own.figures));
    let rows =
        [header.map(String::from)].into_iter().chain(named.chain([("Total", "", &report.total)]).map(row));
    let remark = "Rates per slot and inclusion latency over the whole run. Entries that copy failures revert on purpose";
    card("Entries", remark, table(rows, |row| !row[9].is_empty()))
}

pub(super) fn errors(report: &Report) -> Html {
    let kinds = report.total.errors.iter().map(|(kind, error)| (kind.clone(), error));
    let kinds =
        kinds.chain(report.setup_errors.iter().map(|(kind, error)| (format!("{kind} (set-up)"), error)));
    let mut rows: Vec<_> =
        kinds.map(|(kind, error)| [kind, grouped(error.count), error.example.clone()]).collect();
    let ended = report.scenarios.iter().filter_map(|own| Some((own.name.as_str(), own.error.as_ref()?)));
    let ended = ended.chain(report.error.iter().map(|error| ("The run", error)));
    rows.extend(ended.map(|(name, error)| [format!("{name} ended early"), "1".into(), error.clone()]));
    if rows.is_empty() {
        return card("Errors", "", line("p", "None."));
    }
    rows.insert(0, ["Kind", "Times", "First message"].map(String::from));
    let body = element("div class=wordy", [table(rows, |_| false)]);
    card("Errors", "Those that a retry overcame are included", body)
}
