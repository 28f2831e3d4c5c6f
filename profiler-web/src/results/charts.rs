use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    charts::{self, Chart},
    profile::{Profile, TxType},
};

use crate::widgets::{Card, ChartView, Choice};

fn chart_or(chart: Option<Chart>, absence: &'static str) -> AnyView {
    match chart {
        Some(chart) => view! { <ChartView chart /> }.into_any(),
        None => view! { <p class="muted">{absence}</p> }.into_any(),
    }
}

#[component]
pub(super) fn MixCharts(profile: Arc<Profile>) -> impl IntoView {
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
    let traffic = chart_or(charts::traffic_over_time(&profile), "This file has no figures over time.");
    let gas = chart_or(charts::gas_over_time(&profile), "This file does not say what gas its blocks used.");
    view! {
        <div class="pairs">
            <Card title="Traffic over time" note="Transactions per block, UTC">{traffic}</Card>
            <Card title="Gas over time" note="Gas per block, UTC">{gas}</Card>
        </div>
    }
}

/// All types stacked, beside one type of the user's choice. Absent where transactions were not weighed.
#[component]
pub(super) fn GasDistribution(profile: Arc<Profile>) -> impl IntoView {
    let all = charts::gas_distribution(&profile, None)?;
    let note = if profile.gas_is_estimated() {
        "Transactions by gas used, partly estimated"
    } else {
        "Transactions by gas used"
    };
    let occurring = || TxType::ALL.into_iter().filter(|t| profile.count(*t) > 0);
    let options = occurring().map(|t| (t.name(), t.label())).collect();
    // Plain transfers all weigh the same, so any other type is a better start.
    let first = occurring().max_by_key(|t| (*t != TxType::EthTransfer, profile.count(*t)))?;
    let chosen = RwSignal::new(first.name().to_owned());
    let one = move || {
        let only = TxType::ALL.into_iter().find(|t| t.name() == chosen.get());
        charts::gas_distribution(&profile, only).map(|chart| view! { <ChartView chart /> })
    };
    Some(view! {
        <div class="pairs">
            <Card title="Gas distribution" note>
                <ChartView chart=all />
            </Card>
            <Card title="Gas distribution of one type">
                {one}
                <Choice label="Type" options value=chosen choose=move |name| chosen.set(name) />
            </Card>
        </div>
    })
}
