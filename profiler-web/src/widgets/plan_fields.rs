use leptos::prelude::*;
use reprise_shared::plan::Mapping;

use super::{Choice, TextField};
use crate::state::State;

/// The mapping, the scale and the size of the world, for the row of the buttons that use them.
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
        <div class="narrow">
            <TextField label="World size" mode="decimal" get=|s| &s.world set=|s, text| s.world = text />
        </div>
    }
}

/// The size of the state, as `--state` takes it.
#[component]
pub(crate) fn StateField() -> impl IntoView {
    view! {
        <div class="narrow">
            <TextField label="State" mode="text" placeholder="25M" get=|s| &s.state set=|s, text| s.state = text />
        </div>
    }
}
