use leptos::prelude::*;
use reprise_shared::result_file::ResultKind;

use crate::{
    state::State,
    widgets::{Button, Card, comparison_table, notes},
};

/// The `bench.json` or `capacity.json` that was opened, above the profile, which stays.
#[component]
pub(crate) fn OpenedResult() -> impl IntoView {
    let state = State::get();
    move || {
        let result = state.opened.get()?;
        let title = if result.kind == ResultKind::Benchmark { "Benchmark" } else { "Capacity" };
        Some(view! {
            <Card title>
                <p role="status"><strong>{result.headline}</strong></p>
                {comparison_table(result.table)}
                {notes(&result.notes)}
                <div class="row"><Button label="Close" action=move || state.opened.set(None) /></div>
            </Card>
        })
    }
}
