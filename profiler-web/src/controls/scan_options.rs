//! The fields that say what to scan, and how fast.

use leptos::prelude::*;
use reprise_shared::scan::Preset;

use crate::{
    settings::Settings,
    state::AppState,
    widgets::{Dropdown, SettingCheckbox, SettingField},
};

// A range is either Start and End or a number of last blocks, so editing one kind clears the other.

fn set_start(settings: &mut Settings, text: String) {
    settings.start = text;
    settings.last.clear();
}

fn set_end(settings: &mut Settings, text: String) {
    settings.end = text;
    settings.last.clear();
}

fn set_last(settings: &mut Settings, text: String) {
    settings.last = text;
    settings.start.clear();
    settings.end.clear();
}

// Once a speed setting is edited, the settings are no longer those of a provider's preset.

fn set_page(settings: &mut Settings, text: String) {
    settings.page = text;
    settings.preset = Preset::Custom.name().into();
}

fn set_concurrency(settings: &mut Settings, text: String) {
    settings.concurrency = text;
    settings.preset = Preset::Custom.name().into();
}

fn set_log_step(settings: &mut Settings, text: String) {
    settings.log_step = text;
    settings.preset = Preset::Custom.name().into();
}

// Traces need every receipt, and a dual pass fetches only some, so switching one on switches the other off.

fn set_dual_pass(settings: &mut Settings, is_on: bool) {
    settings.dual_pass = is_on;
    if is_on {
        settings.traces = false;
    }
}

fn set_traces(settings: &mut Settings, is_on: bool) {
    settings.traces = is_on;
    if is_on {
        settings.dual_pass = false;
    }
}

#[component]
pub(super) fn ScanOptions() -> impl IntoView {
    let state = AppState::get();
    view! {
        <div class="row even">
            <SettingField label="Start" get=|settings| &settings.start set=set_start />
            <SettingField label="End" placeholder="head" get=|settings| &settings.end set=set_end />
        </div>
        <div class="row even">
            <SettingField
                label="Last N blocks"
                get=|settings| &settings.last
                set=set_last
            />
            <SettingField
                label="Every Nth block"
                placeholder="1"
                get=|settings| &settings.sample_every
                set=|settings, text| settings.sample_every = text
            />
        </div>
        <div class="row even">
            <SettingField
                label="Tx cap"
                placeholder="none"
                get=|settings| &settings.tx_cap
                set=|settings, text| settings.tx_cap = text
            />
            <Dropdown
                label="Provider"
                options=Preset::ALL.iter().map(|preset| (preset.name(), preset.label())).collect()
                value=Signal::derive(move || state.settings.read().preset.clone())
                choose=move |name| state.edit(|settings| settings.choose_preset(name))
            />
        </div>
        <div class="row even">
            <SettingField label="Page" get=|settings| &settings.page set=set_page />
            <SettingField label="Concurrency" get=|settings| &settings.concurrency set=set_concurrency />
            <SettingField label="Log step" get=|settings| &settings.log_step set=set_log_step />
        </div>
        <p class="muted">"Page limits the blocks in one request, and Log step those in one eth_getLogs call."</p>
        <SettingCheckbox
            label="Skip contract check"
            hint="A transaction with data counts as a call, even if its recipient has no code"
            get=|settings| settings.skip_contract_check
            set=|settings, is_on| settings.skip_contract_check = is_on
        />
        <SettingCheckbox
            label="Dual-pass (logs + receipts)"
            hint="Fetches only the receipts of token transactions, and estimates the gas of the others"
            get=|settings| settings.dual_pass
            set=set_dual_pass
        />
        <SettingCheckbox
            label="Traces"
            hint="Measures state, code, calls and conflicts. It needs the node's debug API"
            get=|settings| settings.traces
            set=set_traces
        />
    }
}
