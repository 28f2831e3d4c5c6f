use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{profile::Profile, state::SourceState, text::counted};

use crate::widgets::{Card, Table, row};

/// The first row is the header.
fn table<const N: usize>(label: &'static str, rows: Vec<[String; N]>) -> AnyView {
    let mut rows = rows.into_iter();
    let header = rows.next().map(Vec::from).unwrap_or_default();
    let rows = rows.map(|cells| row("", cells[0].clone().into_any(), &cells[1..])).collect_view();
    view! { <Table label header>{rows}</Table> }.into_any()
}

/// What the traced blocks made their node do, or how to find out.
#[component]
pub(super) fn WorkTables(profile: Arc<Profile>) -> impl IntoView {
    const TITLE: &str = "What the node did";
    let Some(traces) = &profile.traces else {
        return view! {
            <Card title=TITLE note="Not measured">
                <p class="muted">
                    "State, code, calls, conflicts and the size of the chain's state take a scan with Traces, on a node "
                    "with the debug API. "
                    "The export uses figures that are typical of mainnet."
                </p>
            </Card>
        }
        .into_any();
    };
    let tables = (table("Work of a block", traces.table()), table("Work by type", traces.type_table()));
    let scope = format!(
        "In {}. What several transactions of a block touch counts once.",
        counted(traces.blocks, "traced block")
    );
    let state = profile.state_sentences().join(" ");
    let tries = table("Sizes of the storage tries", SourceState::of(&profile).table());
    view! {
        <Card title=TITLE note="From traces">
            <p class="muted">{scope}</p>
            {tables}
            <p class="muted">{state}</p>
            {tries}
        </Card>
    }
    .into_any()
}
