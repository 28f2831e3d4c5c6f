//! The report of a replay.

use reprise_shared::{
    charts::{gas_compared, measures_compared, mix_compared, work_compared},
    compare::{Comparison, Measures},
    html::{Html, card, chart, document, element, figures, line, list, table},
    profile::Profile,
    text::{compact, grouped, millis, significant},
};

use super::{blocks, node, or_dash, run};
use crate::{
    fidelity::{Fidelity, ReplayFacts},
    played::Played,
};

const SOURCE: &str = "Source";
const REPLAY: &str = "Replay";
const SIDES: [&str; 2] = [SOURCE, REPLAY];

/// `replay` is the profile of the devnet's measured blocks.
pub(crate) fn replay_page(
    facts: &ReplayFacts,
    played: &Played,
    replay: &Profile,
    fidelity: &Fidelity,
) -> String {
    let report = &played.report;
    let mut over_time = blocks::cards(facts, &played.blocks, fidelity);
    over_time.push(run::inclusion_latency(report));
    let sections = [
        summary(facts, played, replay, fidelity),
        measures_card(fidelity),
        element("div class=pairs", comparison_charts(&fidelity.measures, &facts.source, replay)),
        element("div class=pairs", over_time),
        if report.node_metrics.is_empty() { Html::default() } else { node::beside_load(report, &[]) },
        run::entries(report),
        run::rpc_latency(report),
        run::errors(report),
    ];
    document("Replay report", &facts.source.caption(), sections)
}

fn measures_card(fidelity: &Fidelity) -> Html {
    let mut remark = "Per slot, from a scan of the devnet".to_owned();
    if let Some(mix) = &fidelity.mix {
        remark += &format!(". The source's figures are for the mix {mix}");
    }
    let rows = table(fidelity.measures.table(SOURCE, REPLAY), |[.., within]| within == "NO");
    card("Source against replay", &remark, rows)
}

fn comparison_charts(comparison: &Comparison, source: &Profile, replay: &Profile) -> Vec<Html> {
    let mut cards =
        vec![card("Each measure", "On a scale of its own", chart(measures_compared(comparison, SIDES)))];
    if let Some(mix) = mix_compared(comparison, SIDES) {
        cards.push(card("Type mix", "Share of transactions", chart(mix)));
    }
    if let Some([by_count, by_gas]) = gas_compared([source, replay], SIDES) {
        cards.push(card("Gas distribution", "Share of transactions", chart(by_count)));
        cards.push(card("Where the gas goes", "Share of gas", chart(by_gas)));
    }
    if let Some(work) = work_compared(comparison, SIDES) {
        cards.push(card("What the node does", "Each on a scale of its own", chart(work)));
    }
    cards
}

fn summary(facts: &ReplayFacts, played: &Played, replay: &Profile, fidelity: &Fidelity) -> Html {
    let total = &played.report.total;
    let slot_seconds = facts.timetable.slot_seconds;
    // These measures take a second as their slot.
    let per_second = Measures::over(replay, fidelity.slots * slot_seconds);
    let key_figures = [
        (
            "Devnet",
            format!("Chain {}", played.report.chain_id),
            format!("blocks {} to {}", fidelity.first_block, fidelity.last_block),
        ),
        (
            "Measured",
            format!("{} slots", significant(fidelity.slots, 3)),
            format!("of {} s", significant(slot_seconds, 3)),
        ),
        ("Scale", format!("{}×", significant(facts.scale, 4)), format!("{} mapping", facts.mapping)),
        ("Mined", grouped(total.counts.landed()), format!("of {} sent", grouped(total.counts.submitted))),
        (
            "Gas per second",
            or_dash(per_second.gas_per_slot, compact),
            format!("{} transactions", compact(per_second.tx_per_slot)),
        ),
        (
            "Inclusion",
            or_dash(total.latency_ms.map(|latency| latency.p50), millis),
            total
                .latency_ms
                .map(|latency| format!("median; p99 {}", millis(latency.p99)))
                .unwrap_or_default(),
        ),
    ];
    let verdict_tag = if fidelity.within_tolerance { "h2 class=good" } else { "h2 class=bad" };
    let pace = match &fidelity.shortfall {
        Some(shortfall) => line(r#"p class="notice bad""#, &shortfall.message),
        None => line("p", "The devnet kept up with the load."),
    };
    let mut parts = vec![line(verdict_tag, &fidelity.measures.verdict()), pace, figures(key_figures)];
    parts.extend(list(r#"div class="notice warn""#, "Changed to fit the devnet", &fidelity.changes));
    parts.extend(list(r#"div class="notice busy""#, "Notes", &fidelity.notes));
    element("section class=card id=verdict", parts)
}
