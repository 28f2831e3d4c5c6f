use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{plan::Mapping, profile::Profile, state::StateSize};

use crate::{
    browser::download,
    console::{Daemon, ReplayCard},
    state::State,
    widgets::{Alert, Button, Card, PlanFields, StateField},
};

/// The flags for the present settings, with a word in capitals for one that has a fault.
fn flags(state: State, command: &str) -> String {
    let settings = state.settings.read();
    let mut flags = Vec::new();
    if command != "bench" {
        flags.push(format!("--mapping {}", settings.mapping.parse::<Mapping>().unwrap_or_default().name()));
    }
    flags.push(format!("--scale {}", settings.scale().map_or("SCALE".into(), |scale| scale.to_string())));
    match state.mix() {
        Ok(mix) => flags.extend((!mix.is_empty()).then(|| format!("--mix {mix}"))),
        Err(_) => flags.push("--mix MIX".into()),
    }
    match settings.world() {
        Ok(size) => flags.extend((size != 1.0).then(|| format!("--world {size}"))),
        Err(_) => flags.push("--world SIZE".into()),
    }
    let size = settings.state.trim();
    if command != "bench" {
        flags.push("-h URL -p KEY".into());
    } else if !size.is_empty() {
        flags.push(format!("--state {}", if size.parse::<StateSize>().is_ok() { size } else { "SIZE" }));
    }
    flags.join(" ")
}

/// The daemon's buttons where one serves the page, and the commands that do the same.
#[component]
pub(super) fn Replay(profile: Arc<Profile>) -> impl IntoView {
    let state = State::get();
    let has_daemon = Daemon::serves_page();
    let problem = Signal::derive(move || {
        let settings = state.settings.read();
        settings.scale().and(settings.world()).err().map(|error| error.to_string().into())
    });
    let command = move |name: &'static str| {
        view! { <pre class="preview" tabindex="0">{move || format!("reprise {name} summary.json {}", flags(state, name))}</pre> }
    };
    let on_devnet = has_daemon.then(|| view! { <ReplayCard profile=profile.clone() /> });
    view! {
        {on_devnet}
        <Card title="Replay from a terminal" note="The runner plays the profile that you download here">
            <div class="row">
                {(!has_daemon).then(|| view! { <PlanFields /> <StateField /> })}
                <Button label="Download the profile" primary=!has_daemon action=move || download("summary.json", &profile.to_json()) />
            </div>
            {(!has_daemon).then(|| view! { <Alert problem /> })}
            <p>"Measure how fast a client executes this traffic. It takes geth from the PATH, or each " <code>"--client"</code> ":"</p>
            {command("bench")}
            <p>"Play it on your devnet, and see how close the copy came:"</p>
            {command("replay")}
            <p>"Find how many times this traffic the devnet carries, and what gives way first:"</p>
            {command("capacity")}
            <p class="muted">
                "Without " <code>"-h"</code> " and " <code>"-p"</code> " the last two start an anvil. " <code>"reprise daemon"</code>
                " serves this page with buttons for both."
            </p>
        </Card>
    }
    .into_any()
}
