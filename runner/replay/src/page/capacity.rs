//! The report of a search.

use reprise_engine::report::Report;
use reprise_shared::{
    charts::{Colour, Curve, curves},
    html::{Html, card, chart, document, element, figures, line, list, table},
    text::{compact, millis},
};

use super::{node, run};
use crate::capacity::{Capacity, Step, times};

pub(crate) fn render(capacity: &Capacity, report: &Report) -> String {
    let steps = &capacity.steps;
    let curve = |colour, name: &str, is_line, points| Curve { colour, name: name.into(), points, is_line };
    let dots = |value: fn(&Step) -> Option<(f64, f64)>| {
        [(true, Colour::ACCENT, "Held"), (false, Colour::ALARM, "Failed")].map(|(held, colour, name)| {
            curve(
                colour,
                name,
                false,
                steps.iter().filter(|step| step.held == held && !step.is_void).filter_map(value).collect(),
            )
        })
    };
    let most = |value: fn(&Step) -> f64| steps.iter().map(value).fold(0.0, f64::max);
    let asked = most(|step| step.asked_tx_per_second);
    let scale = most(|step| step.scale);
    let guide = |name, from, to| curve(Colour::NEUTRAL, name, true, vec![(0.0, from), to]);
    let plot = |title, remark, across, guide, dots: [Curve; 2]| {
        card(title, remark, chart(curves(title, (across, 0.0), [guide].into_iter().chain(dots).collect())))
    };
    let limit = capacity.latency_limit_ms / 1e3;
    let charts = [
        plot(
            "Mined against asked",
            "Transactions per second",
            "Asked",
            guide("All that was asked", 0.0, (asked, asked)),
            dots(|step| Some((step.asked_tx_per_second, step.tx_per_second))),
        ),
        plot(
            "Latency against load",
            "p99 inclusion, in seconds",
            "Scale",
            guide("The limit", limit, (scale, limit)),
            dots(|step| Some((step.scale, step.p99_ms? / 1e3))),
        ),
    ];
    let has_failed = |row: &[String]| row.last().is_some_and(|result| result.starts_with("failed"));
    let rows = match capacity.table_with_speeds() {
        Some(rows) => table(rows, |row| has_failed(row)),
        None => table(capacity.table(), |row| has_failed(row)),
    };
    let sections = [
        summary(capacity),
        element("div class=pairs", charts),
        card("Steps", "In the order in which they were played", element("div class=wordy", [rows])),
        node::beside_load(report, steps),
        run::rpc_latency(report),
        run::errors(report),
    ];
    document("Capacity report", &format!("{} on chain {}", capacity.traffic, capacity.chain_id), sections)
}

fn summary(capacity: &Capacity) -> Html {
    let or_dash = |value: Option<f64>, show: fn(f64) -> String| value.map_or("–".into(), show);
    let gas =
        |gas: Option<f64>| gas.map(|gas| format!("{} gas per second", compact(gas))).unwrap_or_default();
    let steady =
        capacity.steady.map(|steady| ("Steady fees", times(steady.scale), gas(Some(steady.gas_per_second))));
    let shown = [
        (
            if capacity.is_lower_bound { "Carries at least" } else { "Carries" },
            or_dash(capacity.scale, times),
            gas(capacity.gas_per_second),
        ),
        ("Transactions", or_dash(capacity.tx_per_second, compact), "per second".into()),
        ("Lowest that failed", or_dash(capacity.lowest_failed_scale, times), String::new()),
        (
            "p99 inclusion",
            or_dash(capacity.p99_ms, millis),
            format!("of {} allowed", millis(capacity.latency_limit_ms)),
        ),
    ];
    let parts = [
        Some(line("h2", &capacity.summary)),
        Some(line("p", &capacity.evidence)),
        Some(figures(shown.into_iter().chain(steady))),
        list(r#"div class="notice busy""#, "Notes", &capacity.notes),
    ];
    element("section class=card id=verdict", parts.into_iter().flatten())
}
