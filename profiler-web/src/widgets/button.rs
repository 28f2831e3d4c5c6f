use std::time::Duration;

use leptos::prelude::*;
use web_sys::MouseEvent;

/// How long the reason stays beside a button that was pressed while it is off.
const REASON_SHOWN: Duration = Duration::from_secs(4);

/// A button that keeps the keyboard's focus while it is switched off, which a `disabled` one would drop.
#[component]
pub(crate) fn Button(
    #[prop(into)] label: Signal<&'static str>,
    #[prop(into)] action: Callback<()>,
    #[prop(optional, into)] off: Signal<bool>,
    /// Why it is off. That is its tooltip, and is shown when it is pressed, since a phone has no tooltips.
    #[prop(optional)]
    why: &'static str,
    #[prop(optional)] primary: bool,
    /// It only turns a page, so each click of a double click counts.
    #[prop(optional)]
    repeats: bool,
) -> impl IntoView {
    let was_refused = RwSignal::new(false);
    let press = move |event: MouseEvent| {
        if event.detail() > 1 && !repeats {
            return;
        }
        if off.get_untracked() {
            was_refused.set(true);
            set_timeout(move || _ = was_refused.try_set(false), REASON_SHOWN);
        } else {
            action.run(());
        }
    };
    view! {
        <button
            type="button"
            class:primary=primary
            aria-disabled=move || off.get().to_string()
            title=move || off.get().then_some(why)
            on:click=press
        >
            {label}
        </button>
        {move || (was_refused.get() && off.get()).then(|| view! { <small class="muted" role="status">{why}</small> })}
    }
    .into_any()
}
