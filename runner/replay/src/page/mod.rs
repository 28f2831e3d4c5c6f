//! `report.html`: one file, with no script and nothing to fetch.

mod blocks;
mod capacity;
mod node;
mod run;

pub(crate) use capacity::render as capacity_page;
use reprise_engine::report::Report;
use reprise_shared::{
    charts::{gas_compared, measures_compared, mix_compared, work_compared},
    compare::Measures,
    html::{Html, card, chart, document, element, figures, line, list, table},
    profile::Profile,
    text::{compact, grouped, millis, significant},
};

use super::{
    fidelity::{Fidelity, Setting},
    follow::Played,
};

const SIDES: [&str; 2] = ["Source", "Replay"];

pub(crate) fn render(setting: &Setting, played: &Played, replay: &Profile, fidelity: &Fidelity) -> String {
    let comparison = &fidelity.measures;
    let report = &played.report;
    let [by_count, by_gas] =
        gas_compared([&setting.source, replay], SIDES).map_or([None, None], |both| both.map(Some));
    let charts = [
        Some(card("Each measure", "On a scale of its own", chart(measures_compared(comparison, SIDES)))),
        mix_compared(comparison, SIDES).map(|mix| card("Type mix", "Share of transactions", chart(mix))),
        by_count.map(|bands| card("Gas distribution", "Share of transactions", chart(bands))),
        by_gas.map(|bands| card("Where the gas goes", "Share of gas", chart(bands))),
        work_compared(comparison, SIDES)
            .map(|work| card("What the node does", "Each on a scale of its own", chart(work))),
    ];
    let over_time = blocks::cards(setting, &played.blocks, fidelity);
    let measures = table(comparison.table(SIDES[0], SIDES[1]), |row| row[5] == "NO");
    let basis = match &fidelity.mix {
        Some(mix) => {
            format!("Per slot, from a scan of the devnet. The source's figures are for the mix {mix}")
        }
        None => "Per slot, from a scan of the devnet".to_owned(),
    };
    let sections = [
        summary(setting, played, replay, fidelity),
        card("Source against replay", &basis, measures),
        element("div class=pairs", charts.into_iter().flatten()),
        element("div class=pairs", over_time.into_iter().chain([run::inclusion_latency(report)])),
        if report.node_metrics.is_empty() { Html::default() } else { node::beside_load(report, &[]) },
        run::entries(report),
        run::rpc_latency(report),
        run::errors(report),
    ];
    document("Replay report", &setting.source.caption(), sections)
}

/// A run's report as a page, with the node's metrics beside its load.
pub fn run_page(report: &Report) -> String {
    let remarks = [report.failure().into_iter().collect(), report.warnings.clone()].concat();
    let sections = [
        list(r#"div class="notice warn""#, "Warnings", &remarks).unwrap_or_default(),
        node::beside_load(report, &[]),
        run::entries(report),
        run::inclusion_latency(report),
        run::rpc_latency(report),
        run::errors(report),
    ];
    let seconds = significant(report.total.seconds, 3);
    document("Run report", &format!("chain {}, {seconds} s", report.chain_id), sections)
}

fn summary(setting: &Setting, played: &Played, replay: &Profile, fidelity: &Fidelity) -> Html {
    let total = &played.report.total;
    let latency =
        total.latency_ms.map(|latency| (millis(latency.p50), format!("median; p99 {}", millis(latency.p99))));
    let (median, tail) = latency.unwrap_or(("–".into(), String::new()));
    let per_second = Measures::over(replay, fidelity.slots * setting.timetable.slot);
    let shown = [
        (
            "Devnet",
            format!("Chain {}", played.report.chain_id),
            format!("blocks {} to {}", fidelity.first_block, fidelity.last_block),
        ),
        (
            "Measured",
            format!("{} slots", significant(fidelity.slots, 3)),
            format!("of {} s", significant(setting.timetable.slot, 3)),
        ),
        ("Scale", format!("{}×", significant(setting.scale, 4)), format!("{} mapping", setting.mapping)),
        ("Mined", grouped(total.counts.landed()), format!("of {} sent", grouped(total.counts.submitted))),
        (
            "Gas per second",
            per_second.gas_per_slot.map_or("–".into(), compact),
            format!("{} transactions", compact(per_second.tx_per_slot)),
        ),
        ("Inclusion", median, tail),
    ];
    let verdict = if fidelity.within_tolerance { "h2 class=good" } else { "h2 class=bad" };
    let pace = match &fidelity.shortfall {
        Some(shortfall) => line(r#"p class="notice bad""#, &shortfall.message),
        None => line("p", "The devnet kept up with the load."),
    };
    let parts = [line(verdict, &fidelity.measures.verdict()), pace, figures(shown)];
    let lists = [
        list(r#"div class="notice warn""#, "Changed to fit the devnet", &fidelity.changes),
        list(r#"div class="notice busy""#, "Notes", &fidelity.notes),
    ];
    element("section class=card id=verdict", parts.into_iter().chain(lists.into_iter().flatten()))
}
