//! The comparison of the shown profile with a baseline.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    charts::{measures_compared, mix_compared, work_compared},
    compare::{Comparison, Measures, pace_warning},
    profile::Profile,
};

use crate::{
    jobs,
    state::{AppState, ProblemSignal},
    widgets::{Alert, Button, Card, ChartView, chosen_file, comparison_table},
};

const BASELINE_LABEL: &str = "Baseline";
const PROFILE_LABEL: &str = "This profile";

/// Compares the shown profile with a baseline, which is a file or a profile that was shown earlier.
#[component]
pub(super) fn Compare(profile: Arc<Profile>) -> impl IntoView {
    let state = AppState::get();
    let problem = ProblemSignal::default();
    let profile = StoredValue::new(profile);
    let load_baseline = move |event| {
        if let Some(file) = chosen_file(&event) {
            jobs::load_baseline(state, file, problem);
        }
    };
    view! {
        <Card title="Compare" note="See how this profile differs from another">
            <div class="row">
                <div class="field">
                    <label for="baseline">"Baseline from a file"</label>
                    <input id="baseline" type="file" accept=".csv,.tsv,.txt,.json" on:change=load_baseline />
                </div>
                <Button
                    label="Keep this profile as the baseline"
                    action=move || state.baseline.set(Some(profile.get_value()))
                />
                <Button
                    label="Remove the baseline"
                    disabled=Signal::derive(move || state.baseline.read().is_none())
                    disabled_reason="There is no baseline"
                    action=move || state.baseline.set(None)
                />
            </div>
            <Alert problem />
            {move || state.baseline.get().map(|baseline| side_by_side(&baseline, &profile.get_value()))}
        </Card>
    }
}

fn side_by_side(baseline: &Arc<Profile>, profile: &Arc<Profile>) -> AnyView {
    if Arc::ptr_eq(baseline, profile) {
        return view! {
            <p role="status">"This is the baseline. Scan or load another profile to compare."</p>
        }
        .into_any();
    }
    let comparison = Comparison::new(&Measures::of(baseline), &Measures::of(profile));
    let sides = [BASELINE_LABEL, PROFILE_LABEL];
    let charts = [
        Some(measures_compared(&comparison, sides)),
        mix_compared(&comparison, sides),
        work_compared(&comparison, sides),
    ];
    let charts = charts.into_iter().flatten().map(|chart| view! { <ChartView chart /> }).collect_view();
    let lines = comparison.table(BASELINE_LABEL, PROFILE_LABEL).into_iter().map(Vec::from).collect();
    let verdict = match pace_warning(baseline, profile) {
        Some(warning) => format!("These are not the same load. {warning}"),
        None => comparison.verdict(),
    };
    view! {
        <p role="status"><strong>{verdict}</strong></p>
        <p class="muted">{format!("Baseline: {}", baseline.caption())}</p>
        <div class="pairs compared">{charts}</div>
        {comparison_table(lines)}
    }
    .into_any()
}
