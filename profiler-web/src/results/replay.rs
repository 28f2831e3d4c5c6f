//! The Replay tab, with the commands that play the shown profile.

use std::sync::Arc;

use leptos::prelude::*;
use reprise_shared::{plan::Mapping, profile::Profile, state::StateSize};

use super::devnet_replay::DevnetReplay;
use crate::{
    browser::download,
    daemon::Daemon,
    state::AppState,
    widgets::{Alert, Button, Card, PlanFields, StateField},
};

/// The default of `--world`, which a command line leaves out.
const DEFAULT_WORLD_SIZE: f64 = 1.0;

/// Writes the command line of `subcommand` for the present settings. A word in capitals stands for a setting that
/// is not valid.
fn command_line(state: AppState, subcommand: &str) -> String {
    let settings = state.settings.read();
    let is_bench = subcommand == "bench";
    let mut parts = vec![format!("reprise {subcommand} summary.json")];
    if !is_bench {
        let mapping = settings.mapping.parse::<Mapping>().unwrap_or_default();
        parts.push(format!("--mapping {}", mapping.name()));
    }
    match settings.scale() {
        Ok(scale) => parts.push(format!("--scale {scale}")),
        Err(_) => parts.push("--scale SCALE".into()),
    }
    match state.mix() {
        Ok(mix) if mix.is_empty() => {}
        Ok(mix) => parts.push(format!("--mix {mix}")),
        Err(_) => parts.push("--mix MIX".into()),
    }
    match settings.world() {
        Ok(DEFAULT_WORLD_SIZE) => {}
        Ok(size) => parts.push(format!("--world {size}")),
        Err(_) => parts.push("--world SIZE".into()),
    }
    let state_size = settings.state.trim();
    if !is_bench {
        parts.push("-h URL -p KEY".into());
    } else if !state_size.is_empty() {
        let is_valid = state_size.parse::<StateSize>().is_ok();
        parts.push(format!("--state {}", if is_valid { state_size } else { "SIZE" }));
    }
    parts.join(" ")
}

/// Shows the commands that play the profile. When a daemon serves the page, its buttons stand above them.
#[component]
pub(super) fn Replay(profile: Arc<Profile>) -> impl IntoView {
    let state = AppState::get();
    let has_daemon = Daemon::serves_page();
    let problem = Signal::derive(move || {
        let settings = state.settings.read();
        settings.scale().and(settings.world()).err().map(|error| error.to_string().into())
    });
    let command = move |name: &'static str| {
        view! { <pre class="preview" tabindex="0">{move || command_line(state, name)}</pre> }
    };
    let on_devnet = has_daemon.then(|| view! { <DevnetReplay profile=profile.clone() /> });
    view! {
        {on_devnet}
        <Card title="Replay from a terminal" note="Download the profile, and run one of these commands in its folder">
            <div class="row">
                {(!has_daemon).then(|| view! { <PlanFields /> <StateField /> })}
                <Button
                    label="Download the profile"
                    primary=!has_daemon
                    action=move || download("summary.json", &profile.to_json())
                />
            </div>
            {(!has_daemon).then(|| view! { <Alert problem /> })}
            <p>
                "Measure how fast a client executes this traffic. The command starts the geth on your PATH, \
                 or each client that you name with " <code>"--client"</code> ":"
            </p>
            {command("bench")}
            <p>"Play it on your devnet, and see how close the copy came:"</p>
            {command("replay")}
            <p>"Find how many times this traffic the devnet can carry, and what limits it:"</p>
            {command("capacity")}
            <p class="muted">
                "Without " <code>"-h"</code> " and " <code>"-p"</code>
                ", the last two commands start a local anvil node. "
                <code>"reprise daemon"</code> " serves this page with buttons for those two."
            </p>
        </Card>
    }
    .into_any()
}
