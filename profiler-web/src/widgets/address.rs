use std::time::Duration;

use alloy_chains::NamedChain;
use alloy_primitives::Address;
use js_sys::{Function, Promise, Reflect};
use leptos::{prelude::*, task::spawn_local};
use reprise_shared::rpc::Clock;
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;

use crate::browser::PageClock;

const SAYS_SO_FOR: Duration = Duration::from_secs(2);

/// Fails where the page is served without https from another machine.
async fn copy(text: &str) -> Result<JsValue, JsValue> {
    let member = |of: &JsValue, name: &str| Reflect::get(of, &name.into());
    let clipboard = member(&member(&window(), "navigator")?, "clipboard")?;
    let written = member(&clipboard, "writeText")?.dyn_into::<Function>()?.call1(&clipboard, &text.into())?;
    JsFuture::from(written.dyn_into::<Promise>()?).await
}

/// An address that can be copied, and that links to the explorer of its chain if one is known.
pub(crate) fn address(address: Address, chain_id: Option<u64>, is_short: bool) -> AnyView {
    let whole = format!("{address:#x}");
    let label = RwSignal::new("Copy");
    let explorer = chain_id.and_then(|id| NamedChain::try_from(id).ok()?.etherscan_urls());
    let link = explorer.map(|(_, site)| format!("{}/address/{whole}", site.trim_end_matches('/')));
    let shown = if is_short { format!("{}…{}", &whole[..8], &whole[38..]) } else { whole.clone() };
    let press = move |_| {
        spawn_local(async move {
            let text = format!("{address:#x}");
            if copy(&text).await.is_err() {
                return drop(window().prompt_with_message_and_default("Copy the address:", &text));
            }
            label.try_set("Copied");
            PageClock.sleep(SAYS_SO_FOR).await;
            label.try_set("Copy");
        });
    };
    view! {
        <a class="mono" href=link title=whole target="_blank" rel="noreferrer">{shown}</a>
        <button type="button" class="copy" aria-label=label title=label on:click=press></button>
    }
    .into_any()
}
