use leptos::prelude::*;

use crate::{
    settings::Settings,
    state::{Problem, State},
};

/// An inline error, while there is one.
#[component]
pub(crate) fn Alert(#[prop(into)] problem: Signal<Option<Problem>>) -> impl IntoView {
    let state = State::get();
    move || {
        problem.get().map(|Problem { message, unreachable }| {
            view! {
                <div class="notice bad" role="alert">
                    <p>{sentence(&message)}</p>
                    {unreachable.then(|| remedies(&state.settings.read_untracked()))}
                </div>
            }
        })
    }
}

/// Errors are worded to follow `error:` in a terminal.
fn sentence(message: &str) -> String {
    let mut letters = message.trim_end_matches('.').chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

/// What to try when the browser gets no reply, since it does not say why.
fn remedies(settings: &Settings) -> AnyView {
    if settings.uses_relay() {
        return view! { <p>"The relay has ended. Start it again, with:" <code>"reprise page --rpc URL"</code></p> }.into_any();
    }
    let rpc = &settings.rpc;
    let page = window().location().origin().unwrap_or_default();
    let is_mixed = page.starts_with("https:") && rpc.trim().to_lowercase().starts_with("http:");
    // A page opened from disk has no origin that a node could name.
    let origin = if page.starts_with("http") { page } else { "'*'".into() };
    let flags = [
        ("geth, reth, Erigon", "--http --http.corsdomain"),
        ("Besu", "--rpc-http-cors-origins"),
        ("Nethermind", "--JsonRpc.CorsOrigins"),
        ("anvil", "--allow-origin"),
    ];
    let flag = |(clients, flag)| view! { <div>{clients} <code>{format!("{flag} {origin}")}</code></div> };
    view! {
        <ul>
            <li>
                <strong>"A relay."</strong>
                " This serves the page past all the rules below, and keeps a key out of the browser:"
                <code>"reprise page --rpc URL"</code>
            </li>
            <li>
                <strong>"CORS."</strong>
                " The node must allow this page, and any headers that you add. A provider has a list of origins for each key."
                {flags.map(flag)}
            </li>
            <li>
                <strong>"Host names."</strong>
                " geth answers only to localhost and to addresses, unless the name in the URL is listed:"
                <code>"--http.vhosts NAME"</code>
            </li>
            <li>
                <strong>"Mixed content."</strong>
                {if is_mixed { " This is the likely cause: an" } else { " An" }}
                " https page cannot call an http node. Use an https URL, or open the page from disk."
            </li>
            <li>
                <strong>"Local network permission."</strong>
                " For a node on this machine or network, allow local network access in the site's settings."
            </li>
            <li>"A terminal has none of these rules:" <code>"reprise profile --rpc URL --last 50"</code></li>
        </ul>
    }
    .into_any()
}

/// What else the reader of a result should know, if anything.
pub(crate) fn notes(texts: &[String]) -> AnyView {
    let paragraphs = texts.iter().map(|text| view! { <p>{text.clone()}</p> }).collect_view();
    view! { <div class="notice warn" role="note" hidden=texts.is_empty()>{paragraphs}</div> }.into_any()
}
