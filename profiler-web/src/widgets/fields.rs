//! Labelled inputs. Those that take `get` and `set` edit the settings.

use leptos::prelude::*;
use web_sys::{Event, File, HtmlInputElement};

use crate::{settings::Settings, state::AppState};

/// The element id of the input with this label. Changing a label therefore changes an id.
pub(super) fn id_of(label: &str) -> String {
    label.to_lowercase().replace(' ', "-")
}

/// A text field for one of the settings.
#[component]
pub(crate) fn SettingField(
    label: &'static str,
    get: fn(&Settings) -> &String,
    set: fn(&mut Settings, String),
    #[prop(optional)] placeholder: &'static str,
    /// The keyboard that a phone shows.
    #[prop(default = "numeric")]
    mode: &'static str,
) -> impl IntoView {
    let state = AppState::get();
    let value = Memo::new(move |_| get(&state.settings.read()).clone());
    let edit = move |text| state.edit(|settings| set(settings, text));
    view! { <Input label placeholder mode value edit /> }
}

/// A text field that shows `value`, and calls `edit` with each change.
#[component]
pub(super) fn Input(
    label: &'static str,
    #[prop(into)] value: Signal<String>,
    #[prop(into)] edit: Callback<String>,
    #[prop(default = "text")] kind: &'static str,
    #[prop(optional)] placeholder: &'static str,
    #[prop(default = "text")] mode: &'static str,
) -> impl IntoView {
    view! {
        <div class="field">
            <label for=id_of(label)>{label}</label>
            <input
                id=id_of(label)
                type=kind
                inputmode=mode
                autocomplete="off"
                autocapitalize="off"
                spellcheck="false"
                placeholder=placeholder
                prop:value=value
                on:input=move |event| edit.run(event_target_value(&event))
            />
        </div>
    }
    .into_any()
}

/// A checkbox for one of the settings, with a hint under its label.
#[component]
pub(crate) fn SettingCheckbox(
    label: &'static str,
    hint: &'static str,
    get: fn(&Settings) -> bool,
    set: fn(&mut Settings, bool),
) -> impl IntoView {
    let state = AppState::get();
    view! {
        <label class="check">
            <input
                type="checkbox"
                aria-label=label
                aria-description=hint
                prop:checked=move || get(&state.settings.read())
                on:change=move |event| state.edit(|settings| set(settings, event_target_checked(&event)))
            />
            <span>{label} <small>{hint}</small></span>
        </label>
    }
    .into_any()
}

/// A menu of `(value, text)` options.
#[component]
pub(crate) fn Dropdown<T: Into<String>>(
    label: &'static str,
    options: Vec<(T, T)>,
    #[prop(into)] value: Signal<String>,
    #[prop(into)] choose: Callback<String>,
) -> impl IntoView {
    let option = move |(option_value, text): (T, T)| {
        let option_value: String = option_value.into();
        let text: String = text.into();
        view! { <option value=option_value.clone() prop:selected=move || value.get() == option_value>{text}</option> }
    };
    view! {
        <div class="field">
            <label for=id_of(label)>{label}</label>
            <select id=id_of(label) on:change=move |event| choose.run(event_target_value(&event))>
                {options.into_iter().map(option).collect_view()}
            </select>
        </div>
    }
    .into_any()
}

/// The file in the input that `event` came from.
pub(crate) fn chosen_file(event: &Event) -> Option<File> {
    event_target::<HtmlInputElement>(event).files()?.get(0)
}
