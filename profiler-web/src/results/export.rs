//! The export of a profile as scenario YAML.

use std::{sync::Arc, time::Duration};

use leptos::{prelude::*, task::spawn_local};
use reprise_shared::{
    plan::{COMBINED_FILE, Plan, PlanError, Target},
    profile::Profile,
    rpc::Clock,
    text::{excerpt, significant},
};

use crate::{
    browser::{PageClock, download},
    state::AppState,
    widgets::{Alert, Button, Card, PlanFields},
};

/// The preview cuts longer lines, which are contract code.
const PREVIEW_LINE_CHARS: usize = 160;
/// Browsers drop downloads that start in one burst.
const BETWEEN_DOWNLOADS: Duration = Duration::from_millis(150);
/// The significant digits of the slot duration in the suggested command.
const SLOT_DIGITS: i32 = 4;
const INVALID_SETTING: &str = "A setting on this tab is not valid";

fn preview(plan: &Plan) -> String {
    let shorten = |line: &str| {
        let indentation = &line[..line.len() - line.trim_start().len()];
        indentation.to_owned() + &excerpt(line, PREVIEW_LINE_CHARS) + "\n"
    };
    plan.combined().lines().map(shorten).collect()
}

/// Shows the settings of the YAML, its preview and its download buttons.
#[component]
pub(super) fn Export(profile: Arc<Profile>) -> impl IntoView {
    let state = AppState::get();
    let slot_seconds = significant(profile.slot_seconds(), SLOT_DIGITS);
    let mapping = Memo::new(move |_| state.settings.read().mapping.clone());
    let scale = Memo::new(move |_| state.settings.read().scale().ok());
    let world = Memo::new(move |_| state.settings.read().world().ok());
    let plan_of = move |mixed: Profile| {
        let scale = scale.get().ok_or(PlanError::Scale)?;
        let mut target = Target::default();
        target.world = world.get().ok_or(PlanError::World)?;
        Plan::for_target(&mixed, mapping.get().parse()?, scale, &target)
    };
    // The outcome is `None` while the mix is not valid. The mix's own card shows that error.
    let outcome = Memo::new_with_compare(move |_| state.mixed(&profile).ok().map(plan_of), |_, _| true);
    let plan = move || outcome.get()?.ok();
    let problem = Signal::derive(move || outcome.get()?.err().map(|error| error.to_string().into()));
    let has_no_plan = Signal::derive(move || !matches!(*outcome.read(), Some(Ok(_))));
    let download_combined = move || {
        if let Some(plan) = plan() {
            download(COMBINED_FILE, &plan.combined());
        }
    };
    let download_per_scenario = move || {
        let files = plan().as_ref().map(Plan::per_scenario).unwrap_or_default();
        spawn_local(async move {
            for (name, text) in files {
                download(&name, &text);
                PageClock.sleep(BETWEEN_DOWNLOADS).await;
            }
        });
    };
    view! {
        <Card title="Export" note="Scenario YAML for Reprise or Spamoor">
            <div class="row">
                <PlanFields />
                <Button
                    label="Spamoor YAML (combined)"
                    disabled_reason=INVALID_SETTING
                    primary=true
                    disabled=has_no_plan
                    action=download_combined
                />
                <Button
                    label="Spamoor YAML (per scenario)"
                    disabled_reason=INVALID_SETTING
                    disabled=has_no_plan
                    action=download_per_scenario
                />
            </div>
            <Alert problem />
            <pre class="preview" tabindex="0" role="group" aria-label="YAML preview" hidden=has_no_plan>
                {move || plan().as_ref().map(preview).unwrap_or_default()}
            </pre>
            <p class="muted" hidden=has_no_plan>
                "Play it with "
                <code>{format!("reprise run {COMBINED_FILE} -h URL -p KEY --slot-duration {slot_seconds}s")}</code>
            </p>
        </Card>
    }
}
