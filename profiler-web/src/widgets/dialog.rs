use leptos::{html, prelude::*};

use super::Button;

/// A modal dialog, open while it is shown. Escape and its button ask to `close` it.
#[component]
pub(crate) fn Dialog(
    title: &'static str,
    #[prop(into)] close: Callback<()>,
    children: Children,
) -> impl IntoView {
    let dialog = NodeRef::<html::Dialog>::new();
    Effect::new(move || dialog.get().iter().for_each(|dialog| drop(dialog.show_modal())));
    view! {
        <dialog node_ref=dialog class="card" aria-label=title on:close=move |_| { close.try_run(()); }>
            <header>
                <h2>{title}</h2>
                <Button label="Close" action=move || dialog.get().iter().for_each(|dialog| dialog.close()) />
            </header>
            {children()}
        </dialog>
    }
    .into_any()
}
