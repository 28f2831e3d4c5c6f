use leptos::{html::Input, prelude::*};
use reprise_shared::csv::DateOrder;

use crate::{
    jobs,
    state::{Job, State},
    widgets::{Alert, Button, Card, Choice},
};

const ORDERS: [(&str, DateOrder); 2] =
    [("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)];

#[component]
pub(crate) fn FileCard() -> impl IntoView {
    let state = State::get();
    let input = NodeRef::<Input>::new();
    let order = Signal::derive(move || {
        let chosen = ORDERS.into_iter().find(|(_, order)| state.date_order.get() == Some(*order));
        chosen.map_or("", |(name, _)| name).to_owned()
    });
    let load = move || {
        let Some(file) = input.get_untracked().and_then(|input| input.files()?.get(0)) else {
            return state
                .file_problem
                .set(Some("choose a file first, or drop one on the page".to_owned().into()));
        };
        jobs::load_file(state, file, false);
    };
    let choose_order = move |chosen: String| {
        let order = ORDERS.into_iter().find(|(name, _)| *name == chosen);
        state.date_order.set(order.map(|(_, order)| order));
    };
    view! {
        <Card title="Offline mode" note="A CSV, a summary.json, or a result">
            <input node_ref=input id="file" type="file" aria-label="CSV or summary file" accept=".csv,.tsv,.txt,.json" />
            <div class="row">
                <div class="grow">
                    <Choice
                        label="Date order"
                        options=vec![("", "From the file"), ("day-first", "Day first"), ("month-first", "Month first")]
                        value=order
                        choose=choose_order
                    />
                </div>
                <Button label="Load CSV" why="Other work is in progress" off=Signal::derive(move || state.is_busy()) action=load />
            </div>
            <p class="muted dot busy" role="status" hidden=move || state.job.get() != Some(Job::Load)>"Loading…"</p>
            <Alert problem=state.file_problem />
        </Card>
    }
}
