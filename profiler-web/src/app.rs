//! The root component.

use leptos::{ev, prelude::*};

use crate::{console::Console, daemon::Daemon, masthead::Masthead, profiler::Profiler, state::AppState};

#[component]
pub(crate) fn App() -> impl IntoView {
    let state = AppState::new();
    provide_context(state);
    // The browser then asks before a reload or a closed tab loses a scan.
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
