//! The card "What if?": a slider for each part of the traffic, and the traffic that results.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    compare::Measures,
    mix::{Mix, MixKey, MixParts},
    profile::Profile,
    text::{compact, significant},
};

use crate::{
    state::AppState,
    widgets::{Alert, Button, Card, Field, figure},
};

/// The largest factor that a slider sets. The text field takes larger ones too.
const SLIDER_MAX: f64 = 5.0;
const SLIDER_STEP: f64 = 0.05;
/// The significant digits of the number of transactions per slot.
const RATE_DIGITS: i32 = 4;
/// What is shown in place of a figure while the mix is not valid.
const UNKNOWN: &str = "–";

const NEEDS_A_SCAN: &str =
    "Changing the mix of traffic needs the summary.json of a scan. A CSV does not count activities.";
const NO_ACTIVITIES: &str = "An earlier release scanned this profile, and did not record the gas of each activity. \
    Scan the range again to get a slider for each activity.";
const NOTE: &str =
    "Multiply parts of the traffic for the export and the replay. Scale then multiplies all of it";

fn transactions_per_slot(measures: &Measures) -> Option<String> {
    Some(significant(measures.tx_per_slot, RATE_DIGITS))
}

fn gas_per_slot(measures: &Measures) -> Option<String> {
    measures.gas_per_slot.map(compact)
}

/// Edits the mix that the export and the replay use.
#[component]
pub(super) fn MixCard(profile: Arc<Profile>) -> impl IntoView {
    let state = AppState::get();
    let Ok(parts) = MixParts::of(&profile) else {
        return view! { <Card title="What if?"><p class="muted">{NEEDS_A_SCAN}</p></Card> }.into_any();
    };
    let has_activities = parts.has_activities();
    let sliders: Vec<_> = parts.keys().into_iter().map(|key| slider(key, profile.clone())).collect();
    let source = Measures::of(&profile);
    let mixed = Memo::new(move |_| state.mixed(&profile).map(|mixed| Measures::of(&mixed)));
    let problem = Signal::derive(move || mixed.read().as_ref().err().map(|error| error.to_string().into()));
    let total = move |label, value: fn(&Measures) -> Option<String>| {
        let now = mixed.read().as_ref().ok().and_then(value).unwrap_or(UNKNOWN.into());
        figure(label, now, format!("{} in the source", value(&source).unwrap_or(UNKNOWN.into())))
    };
    view! {
        <Card title="What if?" note=NOTE>
            <dl class="figures" id="mix-totals" aria-live="polite">
                {move || total("Transactions per slot", transactions_per_slot)}
                {move || total("Gas per slot", gas_per_slot)}
            </dl>
            <div class="sliders">{sliders}</div>
            <p class="muted" hidden=has_activities>{NO_ACTIVITIES}</p>
            <div class="row">
                <div class="grow"><Field label="Mix" value=state.mix /></div>
                <Button
                    label="Reset the mix"
                    disabled=Signal::derive(move || state.mix.read().is_empty())
                    disabled_reason="The mix has not been changed"
                    action=move || state.mix.set(String::new())
                />
            </div>
            <Alert problem />
        </Card>
    }
    .into_any()
}

fn slider(key: MixKey, profile: Arc<Profile>) -> AnyView {
    let state = AppState::get();
    // While the text field is not valid, the sliders stay at the last mix that was.
    let mix = Memo::new(move |last: Option<&Mix>| state.mix().ok().or(last.cloned()).unwrap_or_default());
    let factor = move || mix.read().factor(key);
    let traffic = move || {
        let traffic = MixParts::of(&profile).map(|parts| parts.traffic(key, &mix.read())).unwrap_or_default();
        format!("{} tx, {} gas per slot", compact(traffic.transactions), compact(traffic.gas))
    };
    let slide = move |event| {
        let mut changed = mix.get_untracked();
        let Ok(factor) = event_target_value(&event).parse() else { return };
        let outcome = changed.set(key, factor);
        if outcome.is_ok() {
            state.mix.set(changed.to_string());
        }
    };
    let id = format!("mix-{key}");
    view! {
        <div class="slider" class:changed=move || factor() != 1.0>
            <label for=id.clone()>{key.label()}</label>
            <strong>{move || format!("{}×", factor())}</strong>
            <input id=id type="range" min="0" max=SLIDER_MAX step=SLIDER_STEP prop:value=factor on:input=slide />
            <small class="muted">{traffic}</small>
        </div>
    }
    .into_any()
}
