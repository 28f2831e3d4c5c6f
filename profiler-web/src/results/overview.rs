//! The first card of a profile.

use leptos::prelude::*;
use reprise_shared::{csv, text::printable};

use crate::{
    browser::download,
    state::ShownProfile,
    widgets::{Button, Card, figure},
};

/// Shows the headline figures and the warnings, and offers the profile's files for download.
#[component]
pub(super) fn Overview(shown: ShownProfile) -> impl IntoView {
    let ShownProfile { profile, rows, .. } = shown;
    let figures =
        profile.overview().into_iter().map(|item| figure(item.label, item.value, item.detail)).collect_view();
    let warnings =
        profile.warnings.iter().map(|warning| view! { <p>{printable(warning)}</p> }).collect_view();
    let is_partial = profile.partial;
    let has_no_warnings = profile.warnings.is_empty();
    let has_no_rows = rows.is_empty();
    let headline = profile.headline();
    view! {
        <Card title="Overview" note=if is_partial { "Partial" } else { "" }>
            {headline.map(|text| view! { <p id="headline">{text}</p> })}
            <div class="notice warn" role="note" hidden=has_no_warnings>{warnings}</div>
            <dl class="figures">{figures}</dl>
            <div class="row middle">
                <span class="muted">"Download"</span>
                <Button label="summary.json" action=move || download("summary.json", &profile.to_json()) />
                <Button
                    label="per_block.csv"
                    disabled_reason="This profile came from a summary.json, which does not list its blocks"
                    disabled=has_no_rows
                    action=move || download("per_block.csv", &csv::write(&rows))
                />
            </div>
        </Card>
    }
}
