use leptos::prelude::*;

use crate::{
    console::{Console, Daemon},
    controls::{DropTarget, FileCard, ScanCard},
    masthead::Masthead,
    results::Results,
    state::State,
};

#[component]
pub(crate) fn App() -> impl IntoView {
    provide_context(State::new());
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
                <Results />
            </main>
        </div>
        <DropTarget />
    }
}
