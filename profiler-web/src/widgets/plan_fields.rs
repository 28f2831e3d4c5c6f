//! The settings that the export and the replay share.

use leptos::prelude::*;
use reprise_shared::plan::Mapping;

use super::{Dropdown, SettingField};
use crate::state::AppState;

/// The fields for the mapping, the scale and the size of the world.
#[component]
pub(crate) fn PlanFields() -> impl IntoView {
    let state = AppState::get();
    let mappings = vec![
        (Mapping::Faithful.name(), "Faithful: gas and work"),
        (Mapping::Simple.name(), "Simple: counts only"),
    ];
    view! {
        <Dropdown
            label="Mapping"
            options=mappings
            value=Signal::derive(move || state.settings.read().mapping.clone())
            choose=move |name| state.edit(|settings| settings.mapping = name)
        />
        <div class="narrow">
            <SettingField
                label="Scale"
                mode="decimal"
                get=|settings| &settings.scale
                set=|settings, text| settings.scale = text
            />
        </div>
        <div class="narrow">
            <SettingField
                label="World size"
                mode="decimal"
                get=|settings| &settings.world
                set=|settings, text| settings.world = text
            />
        </div>
    }
}

/// The size of the state, as `--state` takes it.
#[component]
pub(crate) fn StateField() -> impl IntoView {
    view! {
        <div class="narrow">
            <SettingField
                label="State"
                mode="text"
                placeholder="25M"
                get=|settings| &settings.state
                set=|settings, text| settings.state = text
            />
        </div>
    }
}
