use leptos::prelude::*;

use crate::{
    jobs,
    state::{Link, State},
    widgets::{Button, Check, TextField},
};

/// The RPC URL and its state.
#[component]
pub(super) fn Endpoint() -> impl IntoView {
    let state = State::get();
    let url = Memo::new(move |_| state.settings.with(|own| (own.rpc.clone(), own.headers.clone())));
    Effect::watch(move || url.get(), move |_, _, _| state.link.set(Link::Unknown), false);
    let status = move || match state.link.get() {
        Link::Unknown => ("Not connected".into(), "muted dot"),
        Link::Connecting => ("Connecting…".into(), "muted dot busy"),
        Link::Connected(head) => {
            (format!("Connected: chain {}, head {}", head.chain_id, head.block), "muted dot good")
        }
        Link::Failed => ("Connection failed".into(), "muted dot bad"),
    };
    view! {
        <div class="row">
            <div class="grow">
                <TextField label="RPC URL" mode="url" placeholder="http://localhost:8545" get=|s| &s.rpc set=|s, url| s.rpc = url />
            </div>
            <Button label="Connect" why="Other work is in progress" off=Signal::derive(move || state.is_busy()) action=move || jobs::connect(state) />
        </div>
        <TextField label="Headers" mode="text" placeholder="Authorization: Bearer … | Other: value" get=|s| &s.headers set=|s, text| s.headers = text />
        <p id="link" role="status" class=move || status().1>{move || status().0}</p>
        <Check
            label="Remember this URL"
            hint="In this browser, with its headers and any key in it"
            get=|s| s.remember_rpc
            set=|s, on| s.remember_rpc = on
        />
    }
}
