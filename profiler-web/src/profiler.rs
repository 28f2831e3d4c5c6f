//! The profiler's layout: the controls on one side, and the results on the other.

use leptos::prelude::*;

use crate::{
    controls::{DropTarget, FileCard, ScanCard},
    results::{OpenedResult, Results},
};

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
