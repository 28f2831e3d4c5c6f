use leptos::{html::Input, prelude::*};
use reprise_shared::csv::DateOrder;

use crate::{
    jobs,
    state::{Job, State},
    widgets::{Alert, Button, Card, Choice},
};

#[component]
pub(crate) fn FileCard() -> impl IntoView {
    let state = State::get();
    let input = NodeRef::<Input>::new();
    let order = RwSignal::new(String::new());
    let load = move || {
        let Some(file) = input.get_untracked().and_then(|input| input.files()?.get(0)) else {
            return state
                .file_problem
                .set(Some("choose a file first, or drop one on the page".to_owned().into()));
        };
        let order = match order.get_untracked().as_str() {
            "day-first" => Some(DateOrder::DayFirst),
            "month-first" => Some(DateOrder::MonthFirst),
            _ => None,
        };
        jobs::load_file(state, file, order);
    };
    view! {
        <Card title="Offline mode" note="A CSV or a summary.json">
            <input node_ref=input id="file" type="file" aria-label="CSV or summary file" accept=".csv,.tsv,.txt,.json" />
            <div class="row">
                <div class="grow">
                    <Choice
                        label="Date order"
                        options=vec![("", "From the file"), ("day-first", "Day first"), ("month-first", "Month first")]
                        value=order
                        choose=move |chosen| order.set(chosen)
                    />
                </div>
                <Button label="Load CSV" off=Signal::derive(move || state.is_busy()) action=load />
            </div>
            <p class="muted dot busy" role="status" hidden=move || state.job.get() != Some(Job::Load)>"Loading…"</p>
            <Alert problem=state.file_problem />
        </Card>
    }
}
