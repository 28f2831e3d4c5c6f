use leptos::prelude::*;
use reprise_shared::scan::Preset;

use crate::widgets::{Check, TextField};

fn custom() -> String {
    Preset::Custom.name().into()
}

/// The settings that most scans can leave alone. Changing a speed setting makes the provider Custom.
#[component]
pub(super) fn ScanOptions() -> impl IntoView {
    view! {
        <div class="row even">
            <TextField label="Page" get=|s| &s.page set=|s, text| (s.page, s.preset) = (text, custom()) />
            <TextField label="Concurrency" get=|s| &s.concurrency set=|s, text| (s.concurrency, s.preset) = (text, custom()) />
            <TextField label="Log step" get=|s| &s.log_step set=|s, text| (s.log_step, s.preset) = (text, custom()) />
        </div>
        <div class="row even">
            <TextField label="Every Nth block" placeholder="1" get=|s| &s.sample_every set=|s, text| s.sample_every = text />
            <TextField label="Tx cap" placeholder="none" get=|s| &s.tx_cap set=|s, text| s.tx_cap = text />
        </div>
        <Check
            label="Skip contract check"
            hint="Faster; data sent to a wallet counts as a call"
            get=|s| s.skip_contract_check
            set=|s, on| s.skip_contract_check = on
        />
        <Check
            label="Dual-pass (logs + receipts)"
            hint="Same counts; part of the gas is estimated"
            get=|s| s.dual_pass
            set=|s, on| s.dual_pass = on
        />
    }
}
