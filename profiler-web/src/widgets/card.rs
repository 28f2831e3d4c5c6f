//! The box that each part of the page stands in.

use leptos::prelude::*;

/// A section with a title, and an optional note beside the title.
#[component]
pub(crate) fn Card(
    title: &'static str,
    #[prop(optional, into)] note: Signal<String>,
    children: Children,
) -> impl IntoView {
    view! {
        <section class="card" aria-label=title>
            <header>
                <h2>{title}</h2>
                <span class="muted">{note}</span>
            </header>
            {children()}
        </section>
    }
    .into_any()
}
