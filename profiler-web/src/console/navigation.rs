//! The pages, and the way between them. It loads nothing, so a scan and its profile stay.

use leptos::{ev, prelude::*};
use reprise_shared::{api::Health, text::grouped};
use wasm_bindgen::JsValue;
use web_sys::MouseEvent;

use super::{Daemon, pill};
use crate::{state::ProblemSlot, widgets::Button};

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
    /// Follows the browser's Back and Forward.
    pub(super) fn of_location() -> RwSignal<Self> {
        let current = || {
            let here = window().location().pathname().unwrap_or_default();
            PAGES.into_iter().find(|(_, path, _)| *path == here).map_or(Self::Dashboard, |(page, ..)| page)
        };
        let page = RwSignal::new(current());
        window_event_listener(ev::popstate, move |_| page.set(current()));
        page
    }

    fn is_off(self, health: &Health) -> bool {
        (self == Self::Graphs && !health.has_graphs) || (self == Self::Audit && !health.has_audit_log)
    }
}

#[component]
pub(super) fn Navigation(
    page: RwSignal<Page>,
    health: Memo<Option<Health>>,
    problem: ProblemSlot,
) -> impl IntoView {
    let daemon = Daemon::get();
    let is_signed_in =
        move || health.read().as_ref().is_some_and(|own| own.needs_token) && !daemon.is_refused.get();
    let link = move |(own, path, name): (Page, &'static str, &'static str)| {
        let go = move |event: MouseEvent| {
            if !(event.ctrl_key() || event.meta_key() || event.shift_key()) {
                event.prevent_default();
                let _ = window()
                    .history()
                    .and_then(|history| history.push_state_with_url(&JsValue::NULL, "", Some(path)));
                page.set(own);
            }
        };
        let is_off = move || health.read().as_ref().is_some_and(|health| own.is_off(health));
        view! { <a href=path hidden=is_off aria-current=move || (page.get() == own).then_some("page") on:click=go>{name}</a> }
    };
    let devnet = move || {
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
            <span id="devnet">{devnet}</span>
            <Show when=is_signed_in><Button label="Sign out" action=move || daemon.sign_out() /></Show>
        </nav>
    }
}
