//! "What if?": a slider for each part of the traffic, and the traffic that results.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    compare::Measures,
    mix::{Mix, MixKey, MixParts},
    profile::Profile,
    text::{compact, significant},
};

use crate::{
    state::State,
    widgets::{Alert, Button, Card, Field, figure},
};

/// The sliders' range and step. The text field takes any other factor.
const SLIDER_MAX: f64 = 5.0;
const SLIDER_STEP: f64 = 0.05;
/// Stands for the figures while the mix has a fault.
const UNKNOWN: &str = "–";

const NEEDS_A_SCAN: &str =
    "Changing the mix of traffic needs the summary.json of a scan. A CSV does not count activities.";
const NO_ACTIVITIES: &str = "This profile does not say what each activity weighs, since an earlier release scanned \
    it. Scan the range again to get a slider for each activity.";

/// Edits the mix that the export and the replay use.
#[component]
pub(super) fn MixCard(profile: Arc<Profile>) -> impl IntoView {
    let state = State::get();
    let Ok(parts) = MixParts::of(&profile) else {
        return view! { <Card title="What if?"><p class="muted">{NEEDS_A_SCAN}</p></Card> }.into_any();
    };
    let has_activities = parts.has_activities();
    let sliders: Vec<_> = parts.keys().into_iter().map(|key| slider(key, profile.clone())).collect();
    let source = Measures::of(&profile);
    let mixed = Memo::new(move |_| state.mixed(&profile).map(|mixed| Measures::of(&mixed)));
    let total = move |label, value: fn(&Measures) -> Option<String>| {
        let now = mixed.read().as_ref().ok().and_then(value).unwrap_or(UNKNOWN.into());
        figure(label, now, format!("{} in the source", value(&source).unwrap_or(UNKNOWN.into())))
    };
    view! {
        <Card title="What if?" note="Multiplies parts of the traffic, for the export and the replay. The scale multiplies the result">
            <dl class="figures" id="mix-totals" aria-live="polite">
                {move || total("Transactions per slot", |measures| Some(significant(measures.tx_per_slot, 4)))}
                {move || total("Gas per slot", |measures| measures.gas_per_slot.map(compact))}
            </dl>
            <div class="sliders">{sliders}</div>
            <p class="muted" hidden=has_activities>{NO_ACTIVITIES}</p>
            <div class="row">
                <div class="grow"><Field label="Mix" value=state.mix /></div>
                <Button
                    label="Reset the mix"
                    off=Signal::derive(move || state.mix.read().is_empty())
                    why="The mix is not changed"
                    action=move || state.mix.set(String::new())
                />
            </div>
            <Alert problem=Signal::derive(move || mixed.read().as_ref().err().map(|error| error.to_string().into())) />
        </Card>
    }
    .into_any()
}

fn slider(key: MixKey, profile: Arc<Profile>) -> AnyView {
    let state = State::get();
    // While the text field has a fault, the sliders stay at the last mix that could be read.
    let mix = Memo::new(move |last: Option<&Mix>| state.mix().ok().or(last.cloned()).unwrap_or_default());
    let factor = move || mix.read().factor(key);
    let traffic = move || {
        let traffic = MixParts::of(&profile).map(|parts| parts.traffic(key, &mix.read())).unwrap_or_default();
        format!("{} tx, {} gas per slot", compact(traffic.transactions), compact(traffic.gas))
    };
    let slide = move |event| {
        let mut changed = mix.get_untracked();
        if event_target_value(&event).parse().is_ok_and(|factor| changed.set(key, factor).is_ok()) {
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
