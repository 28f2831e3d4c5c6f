use leptos::prelude::*;

use crate::{
    console::Daemon,
    settings::Theme,
    state::{Origin, State},
};

#[component]
pub(crate) fn Masthead() -> impl IntoView {
    let state = State::get();
    let has_daemon = Daemon::serves_page();
    let theme = Memo::new(move |_| state.settings.read().theme);
    Effect::new(move || {
        if let Some(root) = document().document_element() {
            let _ = root.set_attribute("data-theme", theme.get().name());
        }
    });
    let mode = move || match state.shown.read().as_ref().map(|shown| shown.origin) {
        None => ("Live RPC", "pill dot"),
        Some(Origin::Scan) => ("Live RPC", "pill dot good"),
        Some(Origin::Csv) => ("Offline CSV", "pill dot warn"),
        Some(Origin::Summary) => ("Offline summary", "pill dot warn"),
    };
    let next_theme = move |_| {
        state.edit(|settings| {
            settings.theme = match settings.theme {
                Theme::Auto => Theme::Light,
                Theme::Light => Theme::Dark,
                Theme::Dark => Theme::Auto,
            }
        });
    };
    view! {
        <header class="masthead">
            // The repeat sign of a score.
            <svg viewBox="0 0 16 16" aria-hidden="true">
                <path d="M1 2h3v12H1zM5.5 2H7v12H5.5z" />
                <circle cx="11.5" cy="5.5" r="1.8" />
                <circle cx="11.5" cy="10.5" r="1.8" />
            </svg>
            <h1>"Reprise"</h1>
            <p class="muted">"Profile a chain's traffic, then play it on a devnet"</p>
            <span id="mode" role="status" hidden=move || has_daemon && state.shown.read().is_none() class=move || mode().1>{move || mode().0}</span>
            <button type="button" on:click=next_theme>{move || format!("Theme: {}", theme.get().name())}</button>
        </header>
    }
}
