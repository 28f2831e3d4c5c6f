//! The card that loads a profile or a result from a file.

use leptos::{html::Input, prelude::*};
use reprise_shared::csv::DateOrder;

use crate::{
    jobs,
    state::{AppState, BUSY_REASON, Job},
    widgets::{Alert, Button, Card, Dropdown},
};

/// The value of each date order in the menu.
const DATE_ORDERS: [(&str, DateOrder); 2] =
    [("day-first", DateOrder::DayFirst), ("month-first", DateOrder::MonthFirst)];

#[component]
pub(crate) fn FileCard() -> impl IntoView {
    let state = AppState::get();
    let input = NodeRef::<Input>::new();
    let order_name = Signal::derive(move || {
        let chosen = DATE_ORDERS.into_iter().find(|(_, order)| state.date_order.get() == Some(*order));
        chosen.map_or("", |(name, _)| name).to_owned()
    });
    let load = move || {
        let Some(file) = input.get_untracked().and_then(|input| input.files()?.get(0)) else {
            state.file_problem.set(Some("choose a file first, or drop one on the page".to_owned().into()));
            return;
        };
        jobs::load_file(state, file, false);
    };
    let choose_order = move |chosen: String| {
        let order = DATE_ORDERS.into_iter().find(|(name, _)| *name == chosen);
        state.date_order.set(order.map(|(_, order)| order));
    };
    view! {
        <Card title="Offline mode" note="Load a CSV, a summary.json or a result file">
            <input
                node_ref=input
                id="file"
                type="file"
                aria-label="CSV or summary file"
                accept=".csv,.tsv,.txt,.json"
            />
            <div class="row">
                <div class="grow">
                    <Dropdown
                        label="Date order"
                        options=vec![("", "From the file"), ("day-first", "Day first"), ("month-first", "Month first")]
                        value=order_name
                        choose=choose_order
                    />
                </div>
                <Button
                    label="Load CSV"
                    disabled_reason=BUSY_REASON
                    disabled=Signal::derive(move || state.is_busy())
                    action=load
                />
            </div>
            <p class="muted dot busy" role="status" hidden=move || state.job.get() != Some(Job::LoadFile)>
                "Loading…"
            </p>
            <Alert problem=state.file_problem />
        </Card>
    }
}
