//! The cards that hold the charts of a profile.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    charts::{self, Chart},
    profile::{Profile, TxType},
};

use crate::widgets::{Card, ChartView, Dropdown};

/// Shows a chart, or the reason why there is none.
fn chart_or(chart: Option<Chart>, reason: &'static str) -> AnyView {
    match chart {
        Some(chart) => view! { <ChartView chart /> }.into_any(),
        None => view! { <p class="muted">{reason}</p> }.into_any(),
    }
}

#[component]
pub(super) fn TypeCharts(profile: Arc<Profile>) -> impl IntoView {
    let draw = |chart: fn(&Profile) -> Chart| {
        chart_or((profile.total_tx > 0).then(|| chart(&profile)), "These blocks have no transactions.")
    };
    let bars = draw(charts::type_bars);
    let doughnut = draw(charts::type_doughnut);
    view! {
        <div class="pairs">
            <Card title="Transactions by type">{bars}</Card>
            <Card title="Share by type">{doughnut}</Card>
        </div>
    }
}

#[component]
pub(super) fn TimeCharts(profile: Arc<Profile>) -> impl IntoView {
    let traffic = chart_or(
        charts::traffic_over_time(&profile),
        "This file does not say how the traffic changed over time.",
    );
    let gas = chart_or(charts::gas_over_time(&profile), "This file does not say what gas its blocks used.");
    view! {
        <div class="pairs">
            <Card title="Traffic over time" note="Transactions per block, UTC">{traffic}</Card>
            <Card title="Gas over time" note="Gas per block, UTC">{gas}</Card>
        </div>
    }
}

/// Shows the gas of all types stacked, beside that of a type which the user chooses. The cards are absent if the
/// profile does not have the gas of single transactions.
#[component]
pub(super) fn GasDistribution(profile: Arc<Profile>) -> impl IntoView {
    let stacked = charts::gas_distribution(&profile, None)?;
    let note = if profile.gas_is_estimated() {
        "Transactions by gas used, partly estimated"
    } else {
        "Transactions by gas used"
    };
    let occurring = || TxType::ALL.into_iter().filter(|tx_type| profile.count(*tx_type) > 0);
    let options = occurring().map(|tx_type| (tx_type.name(), tx_type.label())).collect();
    // Plain transfers all use the same gas, so any other type makes a more telling first chart.
    let first =
        occurring().max_by_key(|tx_type| (*tx_type != TxType::EthTransfer, profile.count(*tx_type)))?;
    let chosen = RwSignal::new(first.name().to_owned());
    let chosen_chart = move || {
        let only = TxType::ALL.into_iter().find(|tx_type| tx_type.name() == chosen.get());
        charts::gas_distribution(&profile, only).map(|chart| view! { <ChartView chart /> })
    };
    Some(view! {
        <div class="pairs">
            <Card title="Gas distribution" note>
                <ChartView chart=stacked />
            </Card>
            <Card title="Gas distribution of one type">
                {chosen_chart}
                <Dropdown label="Type" options value=chosen choose=move |name| chosen.set(name) />
            </Card>
        </div>
    })
}
