//! The page that charts the load of each spammer.

use leptos::prelude::*;
use reprise_shared::{
    api::{Dashboard, SpammerGraph, status},
    charts::{Load, load_by_spammer},
    text::{compact, grouped, percent},
};

use crate::{
    daemon::Daemon,
    widgets::{Alert, Card, ChartView, Checkbox, Table, figure, header, row},
};

const COLUMNS: &[&str] = &["Spammer", "Status", "Submitted", "Mined", "Pending", "Gas", "Share of gas"];

#[component]
pub(super) fn Graphs() -> impl IntoView {
    let is_following = RwSignal::new(true);
    let polled = Daemon::poll::<Dashboard>(move || is_following.get().then(|| "/graphs/dashboard".into()));
    // The range changes with each poll, and the rest only with a block. Leaving it out spares needless redraws.
    let dashboard =
        Memo::new(move |_| Dashboard { range: Default::default(), ..polled.value.get().unwrap_or_default() });
    let figures = move || {
        let Dashboard { totals, spammers, data, .. } = &*dashboard.read();
        let running = spammers.iter().filter(|spammer| spammer.status == status::RUNNING).count();
        let blocks: u64 = data.iter().map(|point| point.blocks).sum();
        [
            figure("Mined", grouped(totals.confirmed), "since the daemon started".into()),
            figure("Pending", grouped(totals.pending), "now".into()),
            figure("Gas", compact(totals.gas_used as f64), format!("in the last {blocks} blocks")),
            figure("Spammers", running.to_string(), "that are sending".into()),
        ]
    };
    let chart = move |load: Load| {
        let drawn = move || view! { <ChartView chart=load_by_spammer(&dashboard.read(), load) /> };
        view! { <Card title=load.title()>{drawn}</Card> }
    };
    let rows = move || {
        let Dashboard { totals, others, spammers, .. } = &*dashboard.read();
        let spammer_row = |spammer: &SpammerGraph| {
            let all_gas = totals.gas_used + others.gas_used;
            let cells = [
                status::name(spammer.status).into(),
                grouped(spammer.submitted),
                grouped(spammer.confirmed),
                grouped(spammer.pending),
                compact(spammer.gas_used as f64),
                percent(spammer.gas_used as f64 / all_gas.max(1) as f64),
            ];
            row("", spammer.name.clone().into_any(), &cells)
        };
        spammers.iter().map(spammer_row).collect_view()
    };
    view! {
        <Card title="Load">
            <Alert problem=polled.problem />
            <dl class="figures">{figures}</dl>
            <Checkbox label="Follow the chain" value=is_following />
        </Card>
        <div class="pairs">{Load::ALL.map(chart)}</div>
        <Card title="By spammer">
            <Table label="Figures by spammer" header=header(COLUMNS)>
                {rows}
            </Table>
        </Card>
    }
}
