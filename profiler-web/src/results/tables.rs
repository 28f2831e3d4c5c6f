use std::{fmt::LowerHex, sync::Arc};

use leptos::prelude::*;
use reprise_shared::{
    charts::Colour,
    profile::{Profile, Ranked, TYPE_TABLE_HEADER, selector_name},
    text::{grouped, percent},
};

use crate::widgets::{Card, Table, row, swatch};

/// How many of a profile's top contracts and selectors are shown.
const TOP_ROWS: usize = 10;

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

fn top<T: LowerHex + Copy>(
    profile: &Profile,
    [title, column]: [&'static str; 2],
    ranked: &[Ranked<T>],
    name: fn(T) -> Option<&'static str>,
) -> AnyView {
    let rows = ranked.iter().take(TOP_ROWS).map(|&Ranked { id, tx_count, .. }| {
        let heading = view! { <span class="mono">{format!("{id:#x}")}</span> " " <span class="muted">{name(id)}</span> };
        row("", heading.into_any(), &[grouped(tx_count), percent(profile.share(tx_count))])
    });
    let rows = rows.collect_view();
    view! {
        <Card title>
            <Table label=column header=[column, "Tx", "Share"].map(String::from).into()>{rows}</Table>
        </Card>
    }
    .into_any()
}

/// Absent where there were no calls, or the source does not name them.
#[component]
pub(super) fn TopTables(profile: Arc<Profile>) -> impl IntoView {
    profile.top_contracts.first()?;
    Some(view! {
        <div class="pairs">
            {top(&profile, ["Top contracts", "Contract"], &profile.top_contracts, |_| None)}
            {top(&profile, ["Top selectors", "Selector"], &profile.top_selectors, selector_name)}
        </div>
    })
}
