//! The result of a benchmark or a capacity search that was loaded from a file.

use leptos::prelude::*;
use reprise_shared::result_file::ResultKind;

use crate::{
    state::AppState,
    widgets::{Button, Card, comparison_table, notes},
};

/// Shows the `bench.json` or `capacity.json` that was opened. It stands above the profile, and does not replace it.
#[component]
pub(crate) fn OpenedResult() -> impl IntoView {
    let state = AppState::get();
    move || {
        let result = state.opened_result.get()?;
        let title = if result.kind == ResultKind::Benchmark { "Benchmark" } else { "Capacity" };
        Some(view! {
            <Card title>
                <p role="status"><strong>{result.headline}</strong></p>
                {comparison_table(result.table)}
                {notes(&result.notes)}
                <div class="row"><Button label="Close" action=move || state.opened_result.set(None) /></div>
            </Card>
        })
    }
}
