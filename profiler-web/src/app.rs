use leptos::prelude::*;

use crate::{
    controls::{DropTarget, FileCard, ScanCard},
    masthead::Masthead,
    results::Results,
    state::State,
};

#[component]
pub(crate) fn App() -> impl IntoView {
    provide_context(State::new());
    view! {
        <Masthead />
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
