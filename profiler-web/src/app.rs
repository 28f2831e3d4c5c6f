use leptos::{ev, prelude::*};

use crate::{
    console::{Console, Daemon},
    controls::{DropTarget, FileCard, ScanCard},
    masthead::Masthead,
    results::{OpenedResult, Results},
    state::State,
};

#[component]
pub(crate) fn App() -> impl IntoView {
    let state = State::new();
    provide_context(state);
    window_event_listener(ev::beforeunload, move |event| {
        if state.has_scan_in_progress() {
            event.prevent_default();
        }
    });
    let content = if Daemon::serves_page() {
        view! { <Console /> }.into_any()
    } else {
        view! { <Profiler /> }.into_any()
    };
    view! { <Masthead /> {content} }
}

#[component]
pub(crate) fn Profiler() -> impl IntoView {
    view! {
        <div class="layout">
            <aside class="stack" aria-label="Source">
                <ScanCard />
                <FileCard />
            </aside>
            <main class="stack">
                <OpenedResult />
                <Results />
            </main>
        </div>
        <DropTarget />
    }
}
