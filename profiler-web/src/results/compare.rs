use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{
    charts::{measures_compared, mix_compared, work_compared},
    compare::{Comparison, Measures, pace_warning},
    profile::Profile,
};

use crate::{
    jobs,
    state::{ProblemSlot, State},
    widgets::{Alert, Button, Card, ChartView, chosen_file, comparison_table},
};

/// The shown profile against a baseline: a file, or a profile that was shown earlier.
#[component]
pub(super) fn Compare(profile: Arc<Profile>) -> impl IntoView {
    let state = State::get();
    let problem = ProblemSlot::default();
    let profile = StoredValue::new(profile);
    let pick = move |event| {
        chosen_file(&event).into_iter().for_each(|file| jobs::load_baseline(state, file, problem))
    };
    view! {
        <Card title="Compare" note="Hold this profile against a baseline">
            <div class="row">
                <div class="field">
                    <label for="baseline">"Baseline from a file"</label>
                    <input id="baseline" type="file" accept=".csv,.tsv,.txt,.json" on:change=pick />
                </div>
                <Button label="Keep this profile as the baseline" action=move || state.baseline.set(Some(profile.get_value())) />
                <Button
                    label="Remove the baseline"
                    off=Signal::derive(move || state.baseline.read().is_none())
                    why="There is no baseline"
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
        return view! { <p role="status">"This is the baseline. Scan or load another profile to compare."</p> }.into_any();
    }
    let comparison = Comparison::new(&Measures::of(baseline), &Measures::of(profile));
    let sides = ["Baseline", "This profile"];
    let charts = [
        Some(measures_compared(&comparison, sides)),
        mix_compared(&comparison, sides),
        work_compared(&comparison, sides),
    ];
    let charts = charts.into_iter().flatten().map(|chart| view! { <ChartView chart /> }).collect_view();
    let verdict = match pace_warning(baseline, profile) {
        Some(warning) => format!("These are not the same load. {warning}"),
        None => comparison.verdict(),
    };
    view! {
        <p role="status"><strong>{verdict}</strong></p>
        <p class="muted">{format!("Baseline: {}", baseline.caption())}</p>
        <div class="pairs compared">{charts}</div>
        {comparison_table(comparison.table(sides[0], sides[1]).into_iter().map(Vec::from).collect())}
    }
    .into_any()
}
