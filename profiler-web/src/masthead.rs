//! The page's header: the logo, where the shown profile came from, and the theme button.

use leptos::prelude::*;

use crate::{
    daemon::Daemon,
    state::{AppState, ProfileOrigin},
    widgets::Status,
};

#[component]
pub(crate) fn Masthead() -> impl IntoView {
    let state = AppState::get();
    let has_daemon = Daemon::serves_page();
    let theme = Memo::new(move |_| state.settings.read().theme);
    Effect::new(move || {
        if let Some(root) = document().document_element() {
            let _ = root.set_attribute("data-theme", theme.get().name());
        }
    });
    let mode = move || match state.shown.read().as_ref().map(|shown| shown.origin) {
        None => Status::new("Live RPC", "pill dot"),
        Some(ProfileOrigin::Scan) => Status::new("Live RPC", "pill dot good"),
        Some(ProfileOrigin::Csv) => Status::new("Offline CSV", "pill dot warn"),
        Some(ProfileOrigin::Summary) => Status::new("Offline summary", "pill dot warn"),
    };
    let hides_mode = move || has_daemon && state.shown.read().is_none();
    let next_theme = move |_| state.edit(|settings| settings.theme = settings.theme.next());
    view! {
        <header class="masthead">
            // The logo is the repeat sign of musical notation.
            <svg viewBox="0 0 16 16" aria-hidden="true">
                <path d="M1 2h3v12H1zM5.5 2H7v12H5.5z" />
                <circle cx="11.5" cy="5.5" r="1.8" />
                <circle cx="11.5" cy="10.5" r="1.8" />
            </svg>
            <h1>"Reprise"</h1>
            <p class="muted">"Profile a chain's traffic, then play it on a devnet"</p>
            <span id="mode" role="status" hidden=hides_mode class=move || mode().class>{move || mode().text}</span>
            <button type="button" on:click=next_theme>{move || format!("Theme: {}", theme.get().name())}</button>
        </header>
    }
}
