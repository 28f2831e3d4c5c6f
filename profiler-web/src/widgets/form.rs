//! Labelled inputs that edit a signal.

use std::str::FromStr;

use leptos::prelude::*;
use reprise_shared::text::excerpt;

use super::fields::{Input, id_of};

#[component]
pub(crate) fn Field(
    label: &'static str,
    value: RwSignal<String>,
    #[prop(default = "text")] kind: &'static str,
) -> impl IntoView {
    view! { <Input label kind value edit=move |text| value.set(text) /> }
}

/// The whole number in a field; 0 if it is blank.
pub(crate) fn whole<T: FromStr + Default>(label: &str, field: RwSignal<String>) -> Result<T, String> {
    match field.get().trim() {
        "" => Ok(T::default()),
        text => {
            text.parse().map_err(|_| format!("{label} must be a whole number, not \"{}\"", excerpt(text, 30)))
        }
    }
}

#[component]
pub(crate) fn Tick(label: &'static str, value: RwSignal<bool>) -> impl IntoView {
    view! {
        <label class="check">
            <input type="checkbox" prop:checked=value on:change=move |event| value.set(event_target_checked(&event)) />
            {label}
        </label>
    }
    .into_any()
}

#[component]
pub(crate) fn YamlField(
    label: &'static str,
    value: RwSignal<String>,
    #[prop(default = 15)] rows: u32,
) -> impl IntoView {
    view! {
        <div class="field">
            <label for=id_of(label)>{label}</label>
            <textarea
                id=id_of(label)
                class="preview"
                rows=rows
                wrap="off"
                autocapitalize="off"
                spellcheck="false"
                prop:value=value
                on:input=move |event| value.set(event_target_value(&event))
            ></textarea>
        </div>
    }
    .into_any()
}
