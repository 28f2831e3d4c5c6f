//! An address with a link and a button that copies it.

use std::time::Duration;

use alloy_chains::NamedChain;
use alloy_primitives::Address;
use js_sys::{Function, Promise, Reflect};
use leptos::{prelude::*, task::spawn_local};
use reprise_shared::rpc::Clock;
use wasm_bindgen::{JsCast, JsValue};
use wasm_bindgen_futures::JsFuture;

use crate::browser::PageClock;

/// How long the button says "Copied".
const CONFIRMATION_TIME: Duration = Duration::from_secs(2);
/// A shortened address keeps this many characters at its start, including `0x`.
const SHORT_PREFIX_CHARS: usize = 8;
/// A shortened address keeps this many characters at its end.
const SHORT_SUFFIX_CHARS: usize = 4;

/// Copies `text` to the clipboard. Browsers refuse that to a page that another machine serves without https.
async fn copy(text: &str) -> Result<JsValue, JsValue> {
    let property = |object: &JsValue, name: &str| Reflect::get(object, &name.into());
    let navigator = property(&window(), "navigator")?;
    let clipboard = property(&navigator, "clipboard")?;
    let write_text = property(&clipboard, "writeText")?.dyn_into::<Function>()?;
    let written = write_text.call1(&clipboard, &text.into())?;
    JsFuture::from(written.dyn_into::<Promise>()?).await
}

fn shortened(address: &str) -> String {
    let prefix = &address[..SHORT_PREFIX_CHARS];
    let suffix = &address[address.len() - SHORT_SUFFIX_CHARS..];
    format!("{prefix}…{suffix}")
}

/// An address that can be copied, and that links to the explorer of its chain if one is known.
pub(crate) fn address(address: Address, chain_id: Option<u64>, is_short: bool) -> AnyView {
    let full = format!("{address:#x}");
    let label = RwSignal::new("Copy");
    let explorer = chain_id.and_then(|id| NamedChain::try_from(id).ok()?.etherscan_urls());
    let link = explorer.map(|(_, site)| format!("{}/address/{full}", site.trim_end_matches('/')));
    let shown = if is_short { shortened(&full) } else { full.clone() };
    let on_click = move |_| {
        spawn_local(async move {
            let text = format!("{address:#x}");
            if copy(&text).await.is_err() {
                let _ = window().prompt_with_message_and_default("Copy the address:", &text);
                return;
            }
            label.try_set("Copied");
            PageClock.sleep(CONFIRMATION_TIME).await;
            label.try_set("Copy");
        });
    };
    view! {
        <a class="mono" href=link title=full target="_blank" rel="noreferrer">{shown}</a>
        <button type="button" class="copy" aria-label=label title=label on:click=on_click></button>
    }
    .into_any()
}
