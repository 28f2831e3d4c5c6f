//! Labelled inputs that edit a signal.

use std::str::FromStr;

use leptos::prelude::*;

use super::fields::{Input, id_of};
use crate::settings::not_a_whole_number;

#[component]
pub(crate) fn Field(
    label: &'static str,
    value: RwSignal<String>,
    #[prop(default = "text")] kind: &'static str,
) -> impl IntoView {
    view! { <Input label kind value edit=move |text| value.set(text) /> }
}

/// Parses the whole number in a field. A blank field gives 0.
pub(crate) fn parse_whole_number<T: FromStr + Default>(
    label: &str,
    field: RwSignal<String>,
) -> Result<T, String> {
    match field.get().trim() {
        "" => Ok(T::default()),
        text => text.parse().map_err(|_| not_a_whole_number(label, text)),
    }
}

#[component]
pub(crate) fn Checkbox(label: &'static str, value: RwSignal<bool>) -> impl IntoView {
    view! {
        <label class="check">
            <input
                type="checkbox"
                prop:checked=value
                on:change=move |event| value.set(event_target_checked(&event))
            />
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
