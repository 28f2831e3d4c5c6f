use leptos::prelude::*;
use reprise_shared::{csv, text::printable};

use crate::{
    browser::download,
    state::Shown,
    widgets::{Button, Card, figure},
};

/// The headline figures, the warnings, and the profile's own files.
#[component]
pub(super) fn Overview(shown: Shown) -> impl IntoView {
    let Shown { profile, rows, .. } = shown;
    let figures =
        profile.overview().into_iter().map(|own| figure(own.label, own.value, own.detail)).collect_view();
    let warnings =
        profile.warnings.iter().map(|warning| view! { <p>{printable(warning)}</p> }).collect_view();
    let partial = profile.partial;
    let no_warnings = profile.warnings.is_empty();
    let no_rows = rows.is_empty();
    let headline = profile.headline();
    view! {
        <Card title="Overview" note=if partial { "Partial" } else { "" }>
            {headline.map(|text| view! { <p id="headline">{text}</p> })}
            <div class="notice warn" role="note" hidden=no_warnings>{warnings}</div>
            <dl class="figures">{figures}</dl>
            <div class="row middle">
                <span class="muted">"Download"</span>
                <Button label="summary.json" action=move || download("summary.json", &profile.to_json()) />
                <Button label="per_block.csv" why="A summary.json has no rows for its blocks" off=no_rows action=move || download("per_block.csv", &csv::write(&rows)) />
            </div>
        </Card>
    }
}
