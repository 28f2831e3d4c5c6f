//! What the page shows before there is a profile.

use leptos::prelude::*;

use crate::{
    jobs,
    state::{AppState, BUSY_REASON, Job},
    widgets::Button,
};

#[component]
pub(super) fn Empty() -> impl IntoView {
    let state = AppState::get();
    let is_scanning = move || state.job.get() == Some(Job::Scan);
    let hint = move || match is_scanning() {
        true => "The profile appears when the scan ends. Stop shows what has been scanned so far.",
        false => {
            "Enter a node's RPC URL and press Run, or drop a CSV or a summary.json anywhere on this page."
        }
    };
    view! {
        <section class="card empty">
            <h2>{move || if is_scanning() { "Scanning…" } else { "No profile yet" }}</h2>
            <p>{hint}</p>
            <ol>
                <li>
                    <strong>"1. Profile"</strong>
                    "See what a chain's blocks are made of: types, gas, contracts and tokens."
                </li>
                <li>
                    <strong>"2. Export"</strong>
                    "Get a YAML file with which Reprise or Spamoor sends the same load."
                </li>
                <li>
                    <strong>"3. Replay"</strong>
                    "Play it on your devnet, and see how close the copy came: " <code>"reprise replay"</code> "."
                </li>
            </ol>
            <Button
                label="Show a mainnet example"
                disabled_reason=BUSY_REASON
                disabled=Signal::derive(move || state.is_busy())
                action=move || jobs::load_example(state)
            />
            <p class="muted">"Everything runs in your browser. It contacts nothing but the RPC URL."</p>
        </section>
    }
}
