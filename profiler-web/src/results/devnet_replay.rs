//! The card that has the daemon play the shown profile on its devnet.

use std::sync::Arc;

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::{
    api::{MixedReplayForm, Replay, ReplayForm, ReplayRequest},
    profile::Profile,
};

use crate::{
    browser::download,
    daemon::{Daemon, parse_answer},
    state::{AppState, ProblemSignal},
    widgets::{
        Alert, Button, Card, Checkbox, Field, PlanFields, StateField, comparison_table, notes,
        parse_whole_number,
    },
};

const DEFAULT_SLOTS: &str = "20";
const NOTE: &str =
    "Play this profile on the daemon's devnet, or raise its scale in steps to find the capacity";
const ALREADY_RUNNING: &str = "A replay or a capacity search is running";

/// Starts, follows and ends a replay or a capacity search. The card is absent unless a daemon serves the page.
#[component]
pub(crate) fn DevnetReplay(profile: Arc<Profile>) -> impl IntoView {
    let daemon = use_context::<Daemon>()?;
    let state = AppState::get();
    let problem = ProblemSignal::default();
    let slots = RwSignal::new(DEFAULT_SLOTS.to_owned());
    let is_starting = RwSignal::new(false);
    let bursts = RwSignal::new(false);
    let polled =
        Daemon::poll::<Replay>(move || daemon.latest_replay.get().map(|id| format!("/replays/{id}")));
    let replay =
        Memo::new(move |_| polled.value.get().filter(|replay| Some(replay.id) == daemon.latest_replay.get()));
    let is_running = move || replay.read().as_ref().is_some_and(|replay| replay.is_running);
    let start = move |is_search: bool| {
        let profile = profile.to_json();
        let settings = state.settings.get();
        let slots = parse_whole_number("Slots", slots);
        let mix = state.mix.get();
        let bursts = bursts.get();
        daemon.spawn(problem, async move {
            let scale = Some(settings.scale().map_err(|error| error.to_string())?);
            let world = Some(settings.world().map_err(|error| error.to_string())?);
            let route = if is_search { "/capacity" } else { "/replays" };
            // A search decides by itself how long it plays.
            let slots = if is_search { None } else { Some(slots?) };
            let replay = ReplayForm { profile, mapping: settings.mapping, scale, slots, bursts };
            let form =
                ReplayRequest { traffic: MixedReplayForm { replay, mix }, world, state: settings.state };
            is_starting.set(true);
            let answer = daemon.send(Method::POST, route, &form).await;
            is_starting.try_set(false);
            let id = parse_answer(&answer?)?;
            daemon.latest_replay.set(Some(id));
            Ok(())
        });
    };
    let start_replay = {
        let start = start.clone();
        move || start(false)
    };
    let start_search = move || start(true);
    let cannot_start = Signal::derive(move || is_starting.get() || is_running());
    let id = move || daemon.latest_replay.get_untracked().unwrap_or_default();
    let stop = move || {
        daemon.spawn(problem, async move {
            let route = format!("/spammer/{}/pause", id());
            daemon.call(Method::POST, &route).await
        });
    };
    let download_report = move || {
        daemon.spawn(problem, async move {
            let html = daemon.call(Method::GET, &format!("/replays/{}/report.html", id())).await?;
            download("report.html", &html);
            Ok(())
        });
    };
    let has_no_report =
        Signal::derive(move || !replay.read().as_ref().is_some_and(|replay| replay.has_report));
    Some(view! {
        <Card title="Replay" note=NOTE>
            <div class="row">
                <PlanFields />
                <StateField />
                <div class="narrow"><Field label="Slots" value=slots /></div>
                <Checkbox label="Follow its bursts" value=bursts />
            </div>
            <div class="row middle">
                <Button
                    label="Replay on devnet"
                    disabled_reason=ALREADY_RUNNING
                    primary=true
                    disabled=cannot_start
                    action=start_replay
                />
                <Button
                    label="Find its capacity"
                    disabled_reason=ALREADY_RUNNING
                    disabled=cannot_start
                    action=start_search
                />
                <Button
                    label="End the replay"
                    disabled_reason="Nothing is running"
                    disabled=Signal::derive(move || !is_running())
                    action=stop
                />
                <Button
                    label="report.html"
                    disabled_reason="There is a report once a replay or a search has ended"
                    disabled=has_no_report
                    action=download_report
                />
            </div>
            <Alert problem />
            <Alert problem=polled.problem />
            {move || replay.get().map(outcome)}
        </Card>
    })
}

/// Says what a replay or a search is doing, or how it has ended. Its id is that of its group on the dashboard.
fn status_text(replay: &Replay) -> String {
    let id = replay.id;
    if !replay.is_running {
        replay.verdict.clone()
    } else if !replay.verdict.is_empty() {
        format!("So far: {}", replay.verdict)
    } else if !replay.table.is_empty() {
        format!("Group {id} is searching for the capacity. These are its steps so far.")
    } else if replay.progress == 0.0 {
        // The figures are those of "How long the set-up takes" in docs/scenarios/world.md.
        format!(
            "Group {id} is setting up. At World size 1, the first run takes at most the gas of about 22 full blocks \
             to install its contracts and state, and that of 6 more to fund its wallets. It may then wait up to 60 \
             blocks for the base fee to fall."
        )
    } else {
        format!("Group {id} is playing. The first figures follow in a few slots.")
    }
}

fn outcome(replay: Replay) -> AnyView {
    let status = status_text(&replay);
    let Replay { is_running, progress, table, remarks, error, .. } = replay;
    view! {
        <progress aria-label="Replay" value=Some(progress).filter(|share| *share >
             0.0) hidden=!is_running>
        </progress>
        <p id="verdict" role="status"><strong>{status}</strong></p>
        <Alert problem=Some(error).filter(|error| !error.is_empty()).map(Into::into) />
        {(!table.is_empty()).then(|| comparison_table(table))}
        {notes(&remarks)}
    }
    .into_any()
}
