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
    state::State,
    widgets::{Alert, Button, Card, PlanFields, TextField},
};

/// The preview cuts longer lines, which are contract code.
const PREVIEW_LINE_CHARS: usize = 160;
/// Browsers drop downloads that start in one burst.
const BETWEEN_DOWNLOADS: Duration = Duration::from_millis(150);

fn preview(plan: &Plan) -> String {
    let cut = |line: &str| {
        line[..line.len() - line.trim_start().len()].to_owned() + &excerpt(line, PREVIEW_LINE_CHARS) + "\n"
    };
    plan.combined().lines().map(cut).collect()
}

/// The YAML: its settings, its preview and its downloads.
#[component]
pub(super) fn Export(profile: Arc<Profile>) -> impl IntoView {
    let state = State::get();
    let slot = significant(profile.slot_seconds(), 4);
    let mapping = Memo::new(move |_| state.settings.read().mapping.clone());
    let scale = Memo::new(move |_| state.settings.read().scale().ok());
    let world = Memo::new(move |_| state.settings.read().world.clone());
    let plan = Memo::new_with_compare(
        move |_| {
            let scale = scale.get().ok_or(PlanError::Scale)?;
            let mut target = Target::default();
            target.world = world.get().trim().parse().map_err(|_| PlanError::World)?;
            Plan::for_target(&profile, mapping.get().parse()?, scale, &target)
        },
        |_, _| true,
    );
    let off = Signal::derive(move || plan.read().is_err());
    let combined = move || plan.read().iter().for_each(|plan| download(COMBINED_FILE, &plan.combined()));
    let per_scenario = move || {
        let files = plan.read().as_ref().map(Plan::per_scenario).unwrap_or_default();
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
                <div class="narrow">
                    <TextField label="World size" mode="decimal" get=|s| &s.world set=|s, text| s.world = text />
                </div>
                <Button label="Spamoor YAML (combined)" primary=true off action=combined />
                <Button label="Spamoor YAML (per scenario)" off action=per_scenario />
            </div>
            <Alert problem=Signal::derive(move || plan.read().as_ref().err().map(|error| error.to_string().into())) />
            <pre class="preview" tabindex="0" role="group" aria-label="YAML preview" hidden=off>
                {move || plan.read().as_ref().map(preview).unwrap_or_default()}
            </pre>
            <p class="muted" hidden=off>
                "Play it with " <code>{format!("reprise run {COMBINED_FILE} -h URL -p KEY --slot-duration {slot}s")}</code>
            </p>
        </Card>
    }
}
