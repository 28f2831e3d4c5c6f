use leptos::prelude::*;
use reprise_shared::{
    api::{Dashboard, SpammerGraph, status},
    charts::{Load, load_by_spammer},
    text::{compact, grouped, percent},
};

use super::{Daemon, header};
use crate::widgets::{Alert, Card, ChartView, Table, Tick, figure, row};

#[component]
pub(super) fn Graphs() -> impl IntoView {
    let is_live = RwSignal::new(true);
    let live = Daemon::follow::<Dashboard>(move || is_live.get().then(|| "/graphs/dashboard".into()));
    // The range moves on each reading, and the rest only with a block.
    let board =
        Memo::new(move |_| Dashboard { range: Default::default(), ..live.value.get().unwrap_or_default() });
    let figures = move || {
        let Dashboard { totals, spammers, data, .. } = &*board.read();
        let running = spammers.iter().filter(|own| own.status == status::RUNNING).count();
        [
            figure("Mined", grouped(totals.confirmed), "since the daemon started".into()),
            figure("Pending", grouped(totals.pending), "now".into()),
            figure(
                "Gas",
                compact(totals.gas_used as f64),
                format!("in the last {} blocks", data.iter().map(|point| point.blocks).sum::<u64>()),
            ),
            figure("Spammers", running.to_string(), "that are sending".into()),
        ]
    };
    let chart = move |load: Load| {
        let drawn = move || view! { <ChartView chart=load_by_spammer(&board.read(), load) /> };
        view! { <Card title=load.title()>{drawn}</Card> }
    };
    let rows = move || {
        let Dashboard { totals, others, spammers, .. } = &*board.read();
        let line = |own: &SpammerGraph| {
            let share = percent(own.gas_used as f64 / (totals.gas_used + others.gas_used).max(1) as f64);
            let [submitted, confirmed, pending] = [own.submitted, own.confirmed, own.pending].map(grouped);
            row(
                "",
                own.name.clone().into_any(),
                &[
                    status::name(own.status).into(),
                    submitted,
                    confirmed,
                    pending,
                    compact(own.gas_used as f64),
                    share,
                ],
            )
        };
        spammers.iter().map(line).collect_view()
    };
    view! {
        <Card title="Load">
            <Alert problem=live.problem />
            <dl class="figures">{figures}</dl>
            <Tick label="Follow the chain" value=is_live />
        </Card>
        <div class="pairs">{Load::ALL.map(chart)}</div>
        <Card title="By spammer">
            <Table label="Figures by spammer" header=header(&["Spammer", "Status", "Submitted", "Mined", "Pending", "Gas", "Share of gas"])>{rows}</Table>
        </Card>
    }
}
