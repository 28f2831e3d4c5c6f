//! The table of transaction types.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    charts::Colour,
    profile::{Profile, TYPE_TABLE_HEADER},
};

use crate::widgets::{Card, Table, row, swatch};

#[component]
pub(super) fn TypeTable(profile: Arc<Profile>) -> impl IntoView {
    let note = if profile.gas_is_estimated() { "≈ marks an estimate" } else { "" };
    let rows = profile.type_table().into_iter().map(|(tx_type, [name, cells @ ..])| {
        row("", view! { {swatch(Colour::of(tx_type))} {name} }.into_any(), &cells)
    });
    let rows = rows.collect_view();
    view! {
        <Card title="Transaction types" note>
            <Table label="Figures by type" header=TYPE_TABLE_HEADER.map(String::from).into()>{rows}</Table>
        </Card>
    }
}
