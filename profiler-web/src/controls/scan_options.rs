use leptos::prelude::*;
use reprise_shared::scan::Preset;

use crate::{
    state::State,
    widgets::{Check, Choice, TextField},
};

fn custom() -> String {
    Preset::Custom.name().into()
}

/// What to scan, and how fast. Start and End clear the last blocks, and the other way round. Changing a
/// speed setting makes the provider Custom. Traces need every receipt, so they and the dual pass exclude each other.
#[component]
pub(super) fn ScanOptions() -> impl IntoView {
    let state = State::get();
    view! {
        <div class="row even">
            <TextField label="Start" get=|s| &s.start set=|s, text| (s.start, s.last) = (text, String::new()) />
            <TextField label="End" placeholder="head" get=|s| &s.end set=|s, text| (s.end, s.last) = (text, String::new()) />
        </div>
        <div class="row even">
            <TextField
                label="Last N blocks"
                get=|s| &s.last
                set=|s, text| (s.last, s.start, s.end) = (text, String::new(), String::new())
            />
            <TextField label="Every Nth block" placeholder="1" get=|s| &s.sample_every set=|s, text| s.sample_every = text />
        </div>
        <div class="row even">
            <TextField label="Tx cap" placeholder="none" get=|s| &s.tx_cap set=|s, text| s.tx_cap = text />
            <Choice
                label="Provider"
                options=Preset::ALL.iter().map(|preset| (preset.name(), preset.label())).collect()
                value=Signal::derive(move || state.settings.read().preset.clone())
                choose=move |name| state.edit(|settings| settings.choose_preset(name))
            />
        </div>
        <div class="row even">
            <TextField label="Page" get=|s| &s.page set=|s, text| (s.page, s.preset) = (text, custom()) />
            <TextField label="Concurrency" get=|s| &s.concurrency set=|s, text| (s.concurrency, s.preset) = (text, custom()) />
            <TextField label="Log step" get=|s| &s.log_step set=|s, text| (s.log_step, s.preset) = (text, custom()) />
        </div>
        <Check
            label="Skip contract check"
            hint="Data sent to a wallet counts as a call"
            get=|s| s.skip_contract_check
            set=|s, on| s.skip_contract_check = on
        />
        <Check
            label="Dual-pass (logs + receipts)"
            hint="Same counts; some gas is estimated"
            get=|s| s.dual_pass
            set=|s, on| (s.dual_pass, s.traces) = (on, s.traces && !on)
        />
        <Check
            label="Traces"
            hint="Measures state, code, calls and conflicts; needs the debug API"
            get=|s| s.traces
            set=|s, on| (s.traces, s.dual_pass) = (on, s.dual_pass && !on)
        />
    }
}
