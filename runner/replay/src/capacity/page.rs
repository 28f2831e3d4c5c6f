//! The `report.html` of a search.

use reprise_engine::report::Report;
use reprise_shared::{
    charts::{Colour, Curve, curves},
    html::{Html, card, chart, document, element, figures, line, list, table},
    text::{compact, millis},
};

use super::result::{Capacity, SearchStep, times};
use crate::page::{
    node::{self, StepMark},
    or_dash, run,
};

pub(super) fn render(capacity: &Capacity, report: &Report) -> String {
    let marks: Vec<_> = capacity.steps.iter().map(mark).collect();
    let sections = [
        summary(capacity),
        element("div class=pairs", [throughput_chart(&capacity.steps), latency_chart(capacity)]),
        steps_table(capacity),
        node::beside_load(report, &marks),
        run::rpc_latency(report),
        run::errors(report),
    ];
    document("Capacity report", &format!("{} on chain {}", capacity.traffic, capacity.chain_id), sections)
}

fn mark(step: &SearchStep) -> StepMark {
    StepMark {
        name: format!("The step at {}", times(step.scale)),
        has_held: step.held,
        start_seconds: step.start_seconds,
        end_seconds: step.start_seconds + step.seconds,
    }
}

fn summary(capacity: &Capacity) -> Html {
    let gas_rate = |gas: f64| format!("{} gas per second", compact(gas));
    let mut key_figures = vec![
        (
            if capacity.is_lower_bound { "Carries at least" } else { "Carries" },
            or_dash(capacity.scale, times),
            capacity.gas_per_second.map(gas_rate).unwrap_or_default(),
        ),
        ("Transactions", or_dash(capacity.tx_per_second, compact), "per second".into()),
        ("Lowest that failed", or_dash(capacity.lowest_failed_scale, times), String::new()),
        (
            "p99 inclusion",
            or_dash(capacity.p99_ms, millis),
            format!("of {} allowed", millis(capacity.latency_limit_ms)),
        ),
    ];
    if let Some(steady) = capacity.steady {
        key_figures.push(("Steady fees", times(steady.scale), gas_rate(steady.gas_per_second)));
    }
    let mut parts = vec![line("h2", &capacity.summary), line("p", &capacity.evidence), figures(key_figures)];
    parts.extend(list(r#"div class="notice busy""#, "Notes", &capacity.notes));
    element("section class=card id=verdict", parts)
}

fn throughput_chart(steps: &[SearchStep]) -> Html {
    let title = "Mined against asked";
    let most_asked = steps.iter().map(|step| step.asked_tx_per_second).fold(0.0, f64::max);
    let mut drawn = vec![guide_line("All that was asked", vec![(0.0, 0.0), (most_asked, most_asked)])];
    drawn.extend(step_dots(steps, |step| Some((step.asked_tx_per_second, step.tx_per_second))));
    card(title, "Transactions per second", chart(curves(title, ("Asked", 0.0), drawn)))
}

fn latency_chart(capacity: &Capacity) -> Html {
    let title = "Latency against load";
    let highest_scale = capacity.steps.iter().map(|step| step.scale).fold(0.0, f64::max);
    let limit_seconds = capacity.latency_limit_ms / 1e3;
    let mut drawn = vec![guide_line("The limit", vec![(0.0, limit_seconds), (highest_scale, limit_seconds)])];
    drawn.extend(step_dots(&capacity.steps, |step| Some((step.scale, step.p99_ms? / 1e3))));
    card(title, "p99 inclusion, in seconds", chart(curves(title, ("Scale", 0.0), drawn)))
}

fn guide_line(name: &str, points: Vec<(f64, f64)>) -> Curve {
    Curve { colour: Colour::NEUTRAL, name: name.into(), points, is_line: true }
}

/// A dot at the `position` of each step that is not void, coloured by whether the step held.
fn step_dots(steps: &[SearchStep], position: fn(&SearchStep) -> Option<(f64, f64)>) -> Vec<Curve> {
    let points = |held: bool| {
        steps.iter().filter(|step| step.held == held && !step.is_void).filter_map(position).collect()
    };
    vec![
        Curve { colour: Colour::ACCENT, name: "Held".into(), points: points(true), is_line: false },
        Curve { colour: Colour::ALARM, name: "Failed".into(), points: points(false), is_line: false },
    ]
}

fn steps_table(capacity: &Capacity) -> Html {
    let has_failed = |row: &[String]| row.last().is_some_and(|result| result.starts_with("failed"));
    let rows = match capacity.table_with_speeds() {
        Some(rows) => table(rows, |row| has_failed(row)),
        None => table(capacity.table(), |row| has_failed(row)),
    };
    card("Steps", "In the order in which they were played", element("div class=wordy", [rows]))
}
