//! A modal dialog.

use leptos::{html, prelude::*};

use super::Button;

/// A dialog that opens as soon as it is mounted. Escape and its Close button both call `close`.
#[component]
pub(crate) fn Dialog(
    title: &'static str,
    #[prop(into)] close: Callback<()>,
    children: Children,
) -> impl IntoView {
    let dialog = NodeRef::<html::Dialog>::new();
    Effect::new(move || {
        if let Some(dialog) = dialog.get() {
            let _ = dialog.show_modal();
        }
    });
    let close_element = move || {
        if let Some(dialog) = dialog.get() {
            dialog.close();
        }
    };
    let on_close = move |_| {
        close.try_run(());
    };
    view! {
        <dialog node_ref=dialog class="card" aria-label=title on:close=on_close>
            <header>
                <h2>{title}</h2>
                <Button label="Close" action=close_element />
            </header>
            {children()}
        </dialog>
    }
    .into_any()
}
