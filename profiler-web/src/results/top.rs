use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    profile::{Profile, TxActivity, selector_name},
    text::{excerpt, grouped, percent},
};

use crate::{
    state::State,
    widgets::{Card, Choice, Table, address, header, row},
};

/// How many of a profile's top contracts and selectors are shown.
const TOP_ROWS: usize = 10;

fn contracts(profile: &Profile, by_gas: bool) -> Vec<AnyView> {
    let tokens = State::get().tokens;
    let ranked = if by_gas { &profile.top_contracts_by_gas } else { &profile.top_contracts };
    let rows = ranked.iter().take(TOP_ROWS).map(|&own| {
        let symbol =
            Memo::new(move |_| tokens.read().iter().find(|token| token.address == own.id)?.symbol.clone());
        let name = move || {
            symbol
                .get()
                .map(|text| excerpt(&text, 16))
                .or(own.activity.map(TxActivity::label).map(Into::into))
        };
        let heading = view! { {address(own.id, profile.chain_id, true)} " " <bdi class="muted" title=name>{name}</bdi> };
        let gas = own.gas_used.map_or("–".into(), |gas| percent(profile.gas_share(gas)));
        row("", heading.into_any(), &[grouped(own.tx_count), percent(profile.share(own.tx_count)), gas])
    });
    rows.collect()
}

/// Absent where there were no calls, or the source does not name them.
#[component]
pub(super) fn TopTables(profile: Arc<Profile>) -> impl IntoView {
    profile.top_contracts.first()?;
    let selectors = profile.top_selectors.iter().take(TOP_ROWS).map(|own| {
        let heading = view! { <span class="mono">{format!("{:#x}", own.id)}</span> " " <span class="muted">{selector_name(own.id)}</span> };
        row("", heading.into_any(), &[grouped(own.tx_count), percent(profile.share(own.tx_count))])
    });
    let selectors = selectors.collect_view();
    let order = RwSignal::new("count".to_owned());
    let choice = (!profile.top_contracts_by_gas.is_empty()).then(|| {
        let options = vec![("count", "Transactions"), ("gas", "Gas")];
        view! { <div class="row"><Choice label="Ranked by" options value=order choose=move |name| order.set(name) /></div> }
    });
    Some(view! {
        <div class="pairs">
            <Card title="Top contracts">
                <Table label="Contract" header=header(&["Contract", "Tx", "Share", "Gas"])>
                    {move || contracts(&profile, order.get() == "gas")}
                </Table>
                {choice}
            </Card>
            <Card title="Top selectors">
                <Table label="Selector" header=header(&["Selector", "Tx", "Share"])>{selectors}</Table>
            </Card>
        </div>
    })
}
