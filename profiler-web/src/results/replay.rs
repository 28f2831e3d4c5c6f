use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{plan::Mapping, profile::Profile};

use crate::{
    browser::download,
    console::{Daemon, ReplayCard},
    state::State,
    widgets::{Alert, Button, Card, PlanFields},
};

/// The daemon's buttons where one serves the page, and else the commands that do the same.
#[component]
pub(super) fn Replay(profile: Arc<Profile>) -> impl IntoView {
    if Daemon::serves_page() {
        return view! { <ReplayCard profile /> }.into_any();
    }
    let state = State::get();
    let scale = move || state.settings.read().scale();
    let problem = Signal::derive(move || scale().err().map(|error| error.to_string().into()));
    let command = move |name: &'static str| {
        let line = move || {
            let mapping = state.settings.read().mapping.parse::<Mapping>().unwrap_or_default().name();
            let scale = scale().map_or("SCALE".into(), |scale| scale.to_string());
            let mix = match state.mix() {
                Ok(mix) if mix.is_empty() => String::new(),
                Ok(mix) => format!(" --mix {mix}"),
                Err(_) => " --mix MIX".to_owned(),
            };
            format!("reprise {name} summary.json --mapping {mapping} --scale {scale}{mix} -h URL -p KEY")
        };
        view! { <pre class="preview" tabindex="0">{line}</pre> }
    };
    view! {
        <Card title="Replay from a terminal" note="This page holds no key, so the runner plays the profile">
            <div class="row">
                <PlanFields />
                <Button label="Download the profile" primary=true action=move || download("summary.json", &profile.to_json()) />
            </div>
            <Alert problem />
            <p>"Play it on your devnet, and see how close the copy came:"</p>
            {command("replay")}
            <p>"Find how many times this traffic the devnet carries, and what gives way first:"</p>
            {command("capacity")}
            <p class="muted">
                "Without " <code>"-h"</code> " and " <code>"-p"</code> " they start an anvil. " <code>"reprise daemon"</code>
                " serves this page with buttons for both."
            </p>
        </Card>
    }
    .into_any()
}
