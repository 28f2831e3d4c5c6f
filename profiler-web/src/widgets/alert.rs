//! Errors and notes inside a card.

use leptos::prelude::*;

use crate::{
    settings::Settings,
    state::{AppState, Problem},
};

/// Shows the error in `problem`, while there is one.
#[component]
pub(crate) fn Alert(#[prop(into)] problem: Signal<Option<Problem>>) -> impl IntoView {
    let state = AppState::get();
    move || {
        problem.get().map(|Problem { message, unreachable }| {
            view! {
                <div class="notice bad" role="alert">
                    <p>{as_sentence(&message)}</p>
                    {unreachable.then(|| connection_advice(&state.settings.read_untracked()))}
                </div>
            }
        })
    }
}

/// Gives an error a capital letter and a full stop. It has neither, since it follows `error:` in a terminal.
fn as_sentence(message: &str) -> String {
    let mut letters = message.trim_end_matches('.').chars();
    let capital = letters.next().into_iter().flat_map(char::to_uppercase);
    capital.chain(letters).chain(['.']).collect()
}

/// Lists what to try when the browser gets no reply from a node, since the browser does not give the cause.
fn connection_advice(settings: &Settings) -> AnyView {
    if settings.uses_relay() {
        return view! {
            <p>"The relay has ended. Start it again with:" <code>"reprise page --rpc URL"</code></p>
        }
        .into_any();
    }
    let rpc = &settings.rpc;
    let page_origin = window().location().origin().unwrap_or_default();
    let is_mixed_content =
        page_origin.starts_with("https:") && rpc.trim().to_lowercase().starts_with("http:");
    // A page opened from disk has no origin that a node could name.
    let origin = if page_origin.starts_with("http") { page_origin } else { "'*'".into() };
    let cors_flags = [
        ("geth, reth, Erigon", "--http --http.corsdomain"),
        ("Besu", "--rpc-http-cors-origins"),
        ("Nethermind", "--JsonRpc.CorsOrigins"),
        ("anvil", "--allow-origin"),
    ];
    let flag_line =
        |(clients, flag)| view! { <div>{clients} <code>{format!("{flag} {origin}")}</code></div> };
    view! {
        <ul>
            <li>
                <strong>"A relay."</strong>
                " This command serves the page and forwards its requests to the node. \
                 None of the rules below then apply, and an API key stays out of the browser:"
                <code>"reprise page --rpc URL"</code>
            </li>
            <li>
                <strong>"CORS."</strong>
                " The node must allow this page, and any headers that you add. \
                 A hosted provider has a list of allowed origins for each API key."
                {cors_flags.map(flag_line)}
            </li>
            <li>
                <strong>"Host names."</strong>
                " geth answers only to localhost and to IP addresses, unless the name in the URL is listed:"
                <code>"--http.vhosts NAME"</code>
            </li>
            <li>
                <strong>"Mixed content."</strong>
                {if is_mixed_content { " This is the likely cause: an" } else { " An" }}
                " https page cannot call an http node. Use an https URL, or open the page from disk."
            </li>
            <li>
                <strong>"Local network permission."</strong>
                " For a node on this machine or network, allow local network access in the site's settings."
            </li>
            <li>
                "You can also scan from a terminal, where none of these rules apply:"
                <code>"reprise profile --rpc URL --last 50"</code>
            </li>
        </ul>
    }
    .into_any()
}

/// The notes of a result, in a box that is hidden if there are none.
pub(crate) fn notes(texts: &[String]) -> AnyView {
    let paragraphs = texts.iter().map(|text| view! { <p>{text.clone()}</p> }).collect_view();
    view! { <div class="notice warn" role="note" hidden=texts.is_empty()>{paragraphs}</div> }.into_any()
}
