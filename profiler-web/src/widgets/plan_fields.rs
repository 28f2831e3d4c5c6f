use leptos::prelude::*;
use reprise_shared::plan::Mapping;

use super::{Choice, TextField};
use crate::state::State;

/// The mapping and the scale, for the row of the buttons that use them.
#[component]
pub(crate) fn PlanFields() -> impl IntoView {
    let state = State::get();
    view! {
        <Choice
            label="Mapping"
            options=vec![(Mapping::Faithful.name(), "Faithful: weights and work"), (Mapping::Simple.name(), "Simple: counts only")]
            value=Signal::derive(move || state.settings.read().mapping.clone())
            choose=move |name| state.edit(|settings| settings.mapping = name)
        />
        <div class="narrow">
            <TextField label="Scale" mode="decimal" get=|s| &s.scale set=|s, text| s.scale = text />
        </div>
    }
}
