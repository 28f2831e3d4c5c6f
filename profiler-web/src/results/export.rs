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
    widgets::{Alert, Button, Card, PlanFields},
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
    let world = Memo::new(move |_| state.settings.read().world().ok());
    let plan_of = move |mixed: Profile| {
        let scale = scale.get().ok_or(PlanError::Scale)?;
        let mut target = Target::default();
        target.world = world.get().ok_or(PlanError::World)?;
        Plan::for_target(&mixed, mapping.get().parse()?, scale, &target)
    };
    // It is `None` while the mix has a fault, which the mix's own card shows.
    let outcome = Memo::new_with_compare(move |_| state.mixed(&profile).ok().map(plan_of), |_, _| true);
    let plan = move || outcome.get()?.ok();
    let problem = Signal::derive(move || outcome.get()?.err().map(|error| error.to_string().into()));
    let off = Signal::derive(move || !matches!(*outcome.read(), Some(Ok(_))));
    let combined = move || plan().iter().for_each(|plan| download(COMBINED_FILE, &plan.combined()));
    let per_scenario = move || {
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
                <Button label="Spamoor YAML (combined)" why="A setting on this tab has a fault" primary=true off action=combined />
                <Button label="Spamoor YAML (per scenario)" why="A setting on this tab has a fault" off action=per_scenario />
            </div>
            <Alert problem />
            <pre class="preview" tabindex="0" role="group" aria-label="YAML preview" hidden=off>
                {move || plan().as_ref().map(preview).unwrap_or_default()}
            </pre>
            <p class="muted" hidden=off>
                "Play it with " <code>{format!("reprise run {COMBINED_FILE} -h URL -p KEY --slot-duration {slot}s")}</code>
            </p>
        </Card>
    }
}
