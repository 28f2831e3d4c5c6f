//! A figure with its label.

use leptos::prelude::*;

/// A headline figure, for a `<dl class="figures">`.
pub(crate) fn figure(label: &'static str, value: String, detail: String) -> AnyView {
    view! {
        <div>
            <dt>{label}</dt>
            <dd class="value">{value}</dd>
            <dd class="muted">{detail}</dd>
        </div>
    }
    .into_any()
}
