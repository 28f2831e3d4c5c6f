//! What the traces of a scan have measured.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{profile::Profile, state::SourceState, text::counted};

use crate::widgets::{Card, Table, row};

/// Makes a table whose header is the first of `rows`.
fn table<const N: usize>(label: &'static str, rows: Vec<[String; N]>) -> AnyView {
    let mut rows = rows.into_iter();
    let header = rows.next().map(Vec::from).unwrap_or_default();
    let rows = rows.map(|cells| row("", cells[0].clone().into_any(), &cells[1..])).collect_view();
    view! { <Table label header>{rows}</Table> }.into_any()
}

/// Shows the work that the traced blocks caused in their node. Without traces, it says how to get them.
#[component]
pub(super) fn WorkTables(profile: Arc<Profile>) -> impl IntoView {
    const TITLE: &str = "What the node did";
    let Some(traces) = &profile.traces else {
        return view! {
            <Card title=TITLE note="Not measured">
                <p class="muted">
                    "To measure state accesses, code, calls, conflicts and the size of the chain's state, scan with "
                    "Traces on a node that has the debug API. "
                    "Without traces, the export uses figures that are typical of mainnet."
                </p>
            </Card>
        }
        .into_any();
    };
    let work_of_block = table("Work of a block", traces.table());
    let work_by_type = table("Work by type", traces.type_table());
    let scope = format!(
        "These figures come from {}. What several transactions of a block access is counted once.",
        counted(traces.blocks, "traced block")
    );
    let state_size = profile.state_sentences().join(" ");
    let tries = table("Sizes of the storage tries", SourceState::of(&profile).table());
    view! {
        <Card title=TITLE note="From traces">
            <p class="muted">{scope}</p>
            {work_of_block}
            {work_by_type}
            <p class="muted">{state_size}</p>
            {tries}
        </Card>
    }
    .into_any()
}
