//! The console's pages, and the links between them. A link reloads nothing, so a scan and its profile are kept.

use leptos::{ev, prelude::*};
use reprise_shared::{api::Health, text::grouped};
use wasm_bindgen::JsValue;
use web_sys::MouseEvent;

use super::pill;
use crate::{daemon::Daemon, state::ProblemSignal, widgets::Button};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Page {
    Dashboard,
    Profiler,
    Results,
    Wallets,
    Clients,
    Graphs,
    Plugins,
    Audit,
}

/// Each page, with its path and the text of its link.
const PAGES: [(Page, &str, &str); 8] = [
    (Page::Dashboard, "/", "Dashboard"),
    (Page::Profiler, "/profiler", "Profiler"),
    (Page::Results, "/results", "Results"),
    (Page::Wallets, "/wallets", "Wallets"),
    (Page::Clients, "/clients", "Clients"),
    (Page::Graphs, "/graphs", "Graphs"),
    (Page::Plugins, "/plugins", "Plugins"),
    (Page::Audit, "/audit", "Audit"),
];

impl Page {
    /// Returns the page that the URL names, as a signal that follows the browser's Back and Forward.
    pub(super) fn of_location() -> RwSignal<Self> {
        let current = || {
            let here = window().location().pathname().unwrap_or_default();
            PAGES.into_iter().find(|(_, path, _)| *path == here).map_or(Self::Dashboard, |(page, ..)| page)
        };
        let page = RwSignal::new(current());
        window_event_listener(ev::popstate, move |_| page.set(current()));
        page
    }

    /// Whether the daemon was started without the feature that this page shows.
    fn is_unavailable(self, health: &Health) -> bool {
        (self == Self::Graphs && !health.has_graphs) || (self == Self::Audit && !health.has_audit_log)
    }
}

#[component]
pub(super) fn Navigation(
    page: RwSignal<Page>,
    health: Memo<Option<Health>>,
    problem: ProblemSignal,
) -> impl IntoView {
    let daemon = Daemon::get();
    let is_signed_in =
        move || health.read().as_ref().is_some_and(|health| health.needs_token) && !daemon.is_refused.get();
    let link = move |(target, path, name): (Page, &'static str, &'static str)| {
        let on_click = move |event: MouseEvent| {
            let opens_elsewhere = event.ctrl_key() || event.meta_key() || event.shift_key();
            if opens_elsewhere {
                return;
            }
            event.prevent_default();
            if let Ok(history) = window().history() {
                let _ = history.push_state_with_url(&JsValue::NULL, "", Some(path));
            }
            page.set(target);
        };
        let is_unavailable =
            move || health.read().as_ref().is_some_and(|health| target.is_unavailable(health));
        let current = move || (page.get() == target).then_some("page");
        view! { <a href=path hidden=is_unavailable aria-current=current on:click=on_click>{name}</a> }
    };
    let devnet_status = move || {
        if problem.read().is_some() {
            return Some(pill("bad", "The daemon does not answer"));
        }
        health.get().map(|Health { ready, chain_id, block_height, .. }| match ready {
            true => pill("good", &format!("Devnet {chain_id}, block {}", grouped(block_height))),
            false => pill("bad", "No node answers"),
        })
    };
    view! {
        <nav class="tabs" aria-label="Pages">
            {PAGES.map(link)}
            <a href="/docs/">"API"</a>
            <span id="devnet">{devnet_status}</span>
            <Show when=is_signed_in><Button label="Sign out" action=move || daemon.sign_out() /></Show>
        </nav>
    }
}
