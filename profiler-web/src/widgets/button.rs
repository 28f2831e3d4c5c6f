//! The page's button.

use std::time::Duration;

use leptos::prelude::*;
use web_sys::MouseEvent;

/// How long the reason stays beside a button that was pressed while it is disabled.
const REASON_TIME: Duration = Duration::from_secs(4);

/// A button that keeps the keyboard's focus while it is disabled. With HTML's `disabled` it would lose the focus.
#[component]
pub(crate) fn Button(
    #[prop(into)] label: Signal<&'static str>,
    #[prop(into)] action: Callback<()>,
    #[prop(optional, into)] disabled: Signal<bool>,
    /// The tooltip while the button is disabled. A press shows it too, since a phone has no tooltips.
    #[prop(optional)]
    disabled_reason: &'static str,
    #[prop(optional)] primary: bool,
    /// Whether both clicks of a double click count, which is safe for a button that only turns a page.
    #[prop(optional)]
    repeatable: bool,
) -> impl IntoView {
    let shows_reason = RwSignal::new(false);
    let on_click = move |event: MouseEvent| {
        let is_repeated_click = event.detail() > 1;
        if is_repeated_click && !repeatable {
            return;
        }
        if disabled.get_untracked() {
            shows_reason.set(true);
            let hide_reason = move || {
                shows_reason.try_set(false);
            };
            set_timeout(hide_reason, REASON_TIME);
        } else {
            action.run(());
        }
    };
    let reason = move || {
        let is_shown = shows_reason.get() && disabled.get();
        is_shown.then(|| view! { <small class="muted" role="status">{disabled_reason}</small> })
    };
    view! {
        <button
            type="button"
            class:primary=primary
            aria-disabled=move || disabled.get().to_string()
            title=move || disabled.get().then_some(disabled_reason)
            on:click=on_click
        >
            {label}
        </button>
        {reason}
    }
    .into_any()
}
