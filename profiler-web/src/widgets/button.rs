use leptos::prelude::*;

/// A button that keeps the keyboard's focus while it is switched off, which a `disabled` one would drop.
#[component]
pub(crate) fn Button(
    #[prop(into)] label: Signal<&'static str>,
    #[prop(into)] action: Callback<()>,
    #[prop(optional, into)] off: Signal<bool>,
    #[prop(optional)] primary: bool,
) -> impl IntoView {
    let press = move |_| {
        if !off.get_untracked() {
            action.run(());
        }
    };
    view! {
        <button type="button" class:primary=primary aria-disabled=move || off.get().to_string() on:click=press>
            {label}
        </button>
    }
    .into_any()
}
