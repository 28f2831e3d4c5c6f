use leptos::prelude::*;
use reprise_shared::{
    text::{counted, grouped},
    tokens::{self, Column, Token},
};

use crate::{
    browser::download,
    jobs,
    state::{Job, Origin, ProblemSlot, Shown, State},
    widgets::{Alert, Button, Card, address},
};

/// Only this many rows exist in the page at once, however many tokens there are.
const PAGE_ROWS: usize = 15;
const COLUMNS: [(Column, &str, &str); 5] = [
    (Column::Address, "Address", "text"),
    (Column::Symbol, "Symbol", "text"),
    (Column::Name, "Name", "text"),
    (Column::Decimals, "Decimals", ""),
    (Column::TxCount, "Tx count", ""),
];

/// The token panel. Only a scan has tokens.
#[component]
pub(super) fn Tokens(shown: Shown) -> impl IntoView {
    let state = State::get();
    let problem = ProblemSlot::default();
    let done = RwSignal::new(0.0);
    let chain_id = shown.profile.chain_id;
    let all = state.tokens.read_untracked().len() as u64;
    let resolving = move || state.job.get() == Some(Job::Resolve);
    let resolved = move || state.tokens.read().iter().filter(|token| token.resolved).count() as u64;
    (shown.origin == Origin::Scan).then(|| {
        view! {
            <Card title="Token metadata" note=format!("{} logged a Transfer", counted(all, "contract"))>
                <div class="row middle">
                    <Button
                        label="Resolve ERC-20 metadata"
                        off=Signal::derive(move || state.is_busy() || all == 0)
                    why="It needs the tokens of a scan, and no other work in progress"
                        action=move || jobs::resolve_tokens(state, chain_id, done, problem)
                    />
                    <Show when=resolving>
                        <Button label="Stop resolving" action=move || jobs::stop(state) />
                    </Show>
                    <Button label="Export tokens.json" action=move || download("tokens.json", &tokens::to_json(&state.tokens.read())) />
                    <span id="resolved" class="muted">{move || format!("{} resolved", grouped(resolved()))}</span>
                </div>
                <progress aria-label="Resolving" value=done hidden=move || !resolving()></progress>
                <Alert problem />
                {(all > 0).then(|| view! { <TokenTable chain_id /> })}
            </Card>
        }
    })
}

#[component]
fn TokenTable(chain_id: Option<u64>) -> impl IntoView {
    let tokens = State::get().tokens;
    let search = RwSignal::new(String::new());
    let order = RwSignal::new((Column::TxCount, true));
    let page = RwSignal::new(0);
    let sorted = Memo::new(move |_| tokens::listing(&tokens.read(), "", order.get().0, order.get().1));
    let listing = Memo::new(move |_| tokens::narrowed(&tokens.read(), &sorted.read(), &search.read()));
    let last_page = move || listing.read().len().saturating_sub(1) / PAGE_ROWS;
    let first = move || page.get().min(last_page()) * PAGE_ROWS;
    let rows = move || {
        let tokens = tokens.read();
        let listing = listing.read();
        listing
            .iter()
            .skip(first())
            .take(PAGE_ROWS)
            .filter_map(|i| tokens.get(*i))
            .map(|token| token_row(token, chain_id))
            .collect_view()
    };
    let heading = move |(column, name, class): (Column, &'static str, &'static str)| {
        let direction = move || match order.get() {
            (sorted, _) if sorted != column => "none",
            (_, true) => "descending",
            (_, false) => "ascending",
        };
        let sort = move |_| {
            order.update(|order| {
                *order = (column, if order.0 == column { !order.1 } else { column == Column::TxCount })
            });
            page.set(0);
        };
        view! { <th scope="col" class=class aria-sort=direction><button type="button" on:click=sort>{name}</button></th> }
    };
    let position = move || match listing.read().len() {
        0 => "No token matches".into(),
        all => format!(
            "{} to {} of {}",
            grouped(first() as u64 + 1),
            grouped(all.min(first() + PAGE_ROWS) as u64),
            grouped(all as u64)
        ),
    };
    let narrow = move |event| {
        search.set(event_target_value(&event));
        page.set(0);
    };
    view! {
        <input type="search" aria-label="Search tokens" placeholder="Search by address, symbol or name" on:input=narrow />
        <div class="scroll" tabindex="0" role="group" aria-label="Tokens">
            <table>
                <thead><tr>{COLUMNS.map(heading)}</tr></thead>
                <tbody>{rows}</tbody>
            </table>
        </div>
        <div class="row middle">
            <Button label="Previous" why="This is the first page" repeats=true off=Signal::derive(move || first() == 0) action=move || page.set(first() / PAGE_ROWS - 1) />
            <Button label="Next" why="This is the last page" repeats=true off=Signal::derive(move || page.get() >= last_page()) action=move || *page.write() += 1 />
            <span class="muted" role="status">{position}</span>
        </div>
    }
}

/// Names are whatever a contract chose, so they only ever become text nodes and attribute values.
fn token_row(token: &Token, chain_id: Option<u64>) -> AnyView {
    let text = |text: &Option<String>| view! { <td class="text" title=text.clone()>{text.clone()}</td> };
    view! {
        <tr>
            <th scope="row">{address(token.address, chain_id, false)}</th>
            {text(&token.symbol)}
            {text(&token.name)}
            <td>{token.decimals}</td>
            <td>{grouped(token.tx_count)}</td>
        </tr>
    }
    .into_any()
}
