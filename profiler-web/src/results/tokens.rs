//! The tokens that a scan has seen, in a table that can be searched and sorted.

use leptos::prelude::*;
use reprise_shared::{
    text::{counted, grouped},
    tokens::{self, Column, Token},
};

use crate::{
    browser::download,
    jobs,
    state::{AppState, Job, ProblemSignal, ProfileOrigin, ShownProfile},
    widgets::{Alert, Button, Card, address},
};

/// Only this many rows exist in the page at once, however many tokens there are.
const PAGE_ROWS: usize = 15;
/// Each column, with its heading and its CSS class.
const COLUMNS: [(Column, &str, &str); 5] = [
    (Column::Address, "Address", "text"),
    (Column::Symbol, "Symbol", "text"),
    (Column::Name, "Name", "text"),
    (Column::Decimals, "Decimals", ""),
    (Column::TxCount, "Tx count", ""),
];

struct SortOrder {
    column: Column,
    is_descending: bool,
}

impl SortOrder {
    /// The order after a first click on a heading: the largest count first, or text from A to Z.
    fn by(column: Column) -> Self {
        Self { column, is_descending: column == Column::TxCount }
    }

    /// Sorts by `column`, or reverses the order if it is sorted by that already.
    fn choose(&mut self, column: Column) {
        if self.column == column {
            self.is_descending = !self.is_descending;
        } else {
            *self = Self::by(column);
        }
    }

    /// The value of `aria-sort` for the heading of `column`.
    fn direction_of(&self, column: Column) -> &'static str {
        if self.column != column {
            "none"
        } else if self.is_descending {
            "descending"
        } else {
            "ascending"
        }
    }
}

/// Shows the tokens and resolves their metadata. The card is absent unless the profile comes from a scan.
#[component]
pub(super) fn Tokens(shown: ShownProfile) -> impl IntoView {
    let state = AppState::get();
    let problem = ProblemSignal::default();
    let progress = RwSignal::new(0.0);
    let chain_id = shown.profile.chain_id;
    let token_count = state.tokens.read_untracked().len() as u64;
    let is_resolving = move || state.job.get() == Some(Job::ResolveTokens);
    let resolved = move || state.tokens.read().iter().filter(|token| token.resolved).count() as u64;
    (shown.origin == ProfileOrigin::Scan).then(|| {
        view! {
            <Card title="Token metadata" note=format!("{} logged a Transfer event", counted(token_count, "contract"))>
                <div class="row middle">
                    <Button
                        label="Resolve ERC-20 metadata"
                        disabled=Signal::derive(move || state.is_busy() || token_count == 0)
                        disabled_reason="The scan has found no tokens, or other work is in progress"
                        action=move || jobs::resolve_tokens(state, chain_id, progress, problem)
                    />
                    <Show when=is_resolving>
                        <Button label="Stop resolving" action=move || jobs::stop(state) />
                    </Show>
                    <Button
                        label="Export tokens.json"
                        action=move || download("tokens.json", &tokens::to_json(&state.tokens.read()))
                    />
                    <span id="resolved" class="muted">{move || format!("{} resolved", grouped(resolved()))}</span>
                </div>
                <progress aria-label="Resolving" value=progress hidden=move || !is_resolving()></progress>
                <Alert problem />
                {(token_count > 0).then(|| view! { <TokenTable chain_id /> })}
            </Card>
        }
    })
}

#[component]
fn TokenTable(chain_id: Option<u64>) -> impl IntoView {
    let tokens = AppState::get().tokens;
    let search = RwSignal::new(String::new());
    let order = RwSignal::new(SortOrder::by(Column::TxCount));
    let page = RwSignal::new(0);
    let sorted = Memo::new(move |_| {
        let order = order.read();
        tokens::listing(&tokens.read(), "", order.column, order.is_descending)
    });
    let listing = Memo::new(move |_| tokens::narrowed(&tokens.read(), &sorted.read(), &search.read()));
    let last_page = move || listing.read().len().saturating_sub(1) / PAGE_ROWS;
    let first_row = move || page.get().min(last_page()) * PAGE_ROWS;
    let rows = move || {
        let tokens = tokens.read();
        let listing = listing.read();
        listing
            .iter()
            .skip(first_row())
            .take(PAGE_ROWS)
            .filter_map(|index| tokens.get(*index))
            .map(|token| token_row(token, chain_id))
            .collect_view()
    };
    let heading = move |(column, name, class): (Column, &'static str, &'static str)| {
        let direction = move || order.read().direction_of(column);
        let sort = move |_| {
            order.update(|order| order.choose(column));
            page.set(0);
        };
        view! {
            <th scope="col" class=class aria-sort=direction>
                <button type="button" on:click=sort>{name}</button>
            </th>
        }
    };
    let position = move || match listing.read().len() {
        0 => "No token matches".into(),
        matches => format!(
            "{} to {} of {}",
            grouped(first_row() as u64 + 1),
            grouped(matches.min(first_row() + PAGE_ROWS) as u64),
            grouped(matches as u64)
        ),
    };
    let on_search = move |event| {
        search.set(event_target_value(&event));
        page.set(0);
    };
    view! {
        <input
            type="search"
            aria-label="Search tokens"
            placeholder="Search by address, symbol or name"
            on:input=on_search
        />
        <div class="scroll" tabindex="0" role="group" aria-label="Tokens">
            <table>
                <thead><tr>{COLUMNS.map(heading)}</tr></thead>
                <tbody>{rows}</tbody>
            </table>
        </div>
        <div class="row middle">
            <Button
                label="Previous"
                disabled_reason="This is the first page"
                repeatable=true
                disabled=Signal::derive(move || first_row() == 0)
                action=move || page.set(first_row() / PAGE_ROWS - 1)
            />
            <Button
                label="Next"
                disabled_reason="This is the last page"
                repeatable=true
                disabled=Signal::derive(move || page.get() >= last_page())
                action=move || *page.write() += 1
            />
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
