//! The fields that name the node to scan.

use leptos::prelude::*;

use crate::{
    jobs,
    state::{AppState, BUSY_REASON, Connection},
    widgets::{Button, SettingCheckbox, SettingField, Status},
};

/// The RPC URL, its headers, and whether the node has answered.
#[component]
pub(super) fn Endpoint() -> impl IntoView {
    let state = AppState::get();
    let endpoint =
        Memo::new(move |_| state.settings.with(|settings| (settings.rpc.clone(), settings.headers.clone())));
    // What was known about one endpoint does not hold for the next.
    Effect::watch(move || endpoint.get(), move |_, _, _| state.connection.set(Connection::Unknown), false);
    let status = move || match state.connection.get() {
        Connection::Unknown => Status::new("Not connected", "muted dot"),
        Connection::Connecting => Status::new("Connecting…", "muted dot busy"),
        Connection::Connected(head) => {
            let text = format!("Connected: chain {}, head {}", head.chain_id, head.block);
            Status { text, class: "muted dot good" }
        }
        Connection::Failed => Status::new("Connection failed", "muted dot bad"),
    };
    view! {
        <div class="row">
            <div class="grow">
                <SettingField
                    label="RPC URL"
                    mode="url"
                    placeholder="http://localhost:8545"
                    get=|settings| &settings.rpc
                    set=|settings, url| settings.rpc = url
                />
            </div>
            <Button
                label="Connect"
                disabled_reason=BUSY_REASON
                disabled=Signal::derive(move || state.is_busy())
                action=move || jobs::connect(state)
            />
        </div>
        <SettingField
            label="Headers"
            mode="text"
            placeholder="Authorization: Bearer … | Other: value"
            get=|settings| &settings.headers
            set=|settings, text| settings.headers = text
        />
        <p id="link" role="status" class=move || status().class>{move || status().text}</p>
        <SettingCheckbox
            label="Remember this URL"
            hint="Stores it in this browser, with its headers and any API key in it"
            get=|settings| settings.remember_rpc
            set=|settings, is_on| settings.remember_rpc = is_on
        />
    }
}
