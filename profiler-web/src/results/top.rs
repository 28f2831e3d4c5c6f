//! The contracts and the function selectors that are called most.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    profile::{Profile, TxActivity, selector_name},
    text::{excerpt, grouped, percent},
};

use crate::{
    state::AppState,
    widgets::{Card, Dropdown, Table, address, header, row},
};

/// How many of a profile's top contracts and selectors are shown.
const TOP_ROWS: usize = 10;
/// How many characters of a token's symbol stand beside its address.
const SYMBOL_CHARS: usize = 16;

fn contract_rows(profile: &Profile, by_gas: bool) -> Vec<AnyView> {
    let tokens = AppState::get().tokens;
    let ranked = if by_gas { &profile.top_contracts_by_gas } else { &profile.top_contracts };
    let rows = ranked.iter().take(TOP_ROWS).map(|&contract| {
        let symbol = Memo::new(move |_| {
            tokens.read().iter().find(|token| token.address == contract.id)?.symbol.clone()
        });
        let name = move || match symbol.get() {
            Some(symbol) => Some(excerpt(&symbol, SYMBOL_CHARS)),
            None => contract.activity.map(TxActivity::label).map(Into::into),
        };
        let heading = view! {
            {address(contract.id, profile.chain_id, true)} " " <bdi class="muted" title=name>{name}</bdi>
        };
        let share = percent(profile.share(contract.tx_count));
        let gas_share = contract.gas_used.map_or("–".into(), |gas| percent(profile.gas_share(gas)));
        row("", heading.into_any(), &[grouped(contract.tx_count), share, gas_share])
    });
    rows.collect()
}

/// Shows both tables. They are absent if there were no calls, or if the profile does not list them.
#[component]
pub(super) fn TopTables(profile: Arc<Profile>) -> impl IntoView {
    if profile.top_contracts.is_empty() {
        return None;
    }
    let selectors = profile.top_selectors.iter().take(TOP_ROWS).map(|selector| {
        let heading = view! {
            <span class="mono">{format!("{:#x}", selector.id)}</span>
            " "
            <span class="muted">{selector_name(selector.id)}</span>
        };
        row("", heading.into_any(), &[grouped(selector.tx_count), percent(profile.share(selector.tx_count))])
    });
    let selectors = selectors.collect_view();
    let order = RwSignal::new("count".to_owned());
    let choice = (!profile.top_contracts_by_gas.is_empty()).then(|| {
        let options = vec![("count", "Transactions"), ("gas", "Gas")];
        view! {
            <div class="row">
                <Dropdown label="Ranked by" options value=order choose=move |name| order.set(name) />
            </div>
        }
    });
    Some(view! {
        <div class="pairs">
            <Card title="Top contracts">
                <Table label="Contract" header=header(&["Contract", "Tx", "Share", "Gas"])>
                    {move || contract_rows(&profile, order.get() == "gas")}
                </Table>
                {choice}
            </Card>
            <Card title="Top selectors">
                <Table label="Selector" header=header(&["Selector", "Tx", "Share"])>{selectors}</Table>
            </Card>
        </div>
    })
}
