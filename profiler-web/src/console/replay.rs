//! From a profile to live load.

use std::sync::Arc;

use gloo_net::http::Method;
use leptos::prelude::*;
use reprise_shared::{
    api::{MixedReplayForm, Replay, ReplayForm, ReplayRequest},
    profile::Profile,
};

use super::{Daemon, daemon::parsed};
use crate::{
    browser::download,
    state::{ProblemSlot, State},
    widgets::{Alert, Button, Card, Field, PlanFields, StateField, Tick, comparison_table, notes, whole},
};

const DEFAULT_SLOTS: &str = "20";

/// Absent where no daemon serves the page.
#[component]
pub(crate) fn ReplayCard(profile: Arc<Profile>) -> impl IntoView {
    let daemon = use_context::<Daemon>()?;
    let state = State::get();
    let problem = ProblemSlot::default();
    let slots = RwSignal::new(DEFAULT_SLOTS.to_owned());
    let is_starting = RwSignal::new(false);
    let bursts = RwSignal::new(false);
    let live = Daemon::follow::<Replay>(move || daemon.replay.get().map(|id| format!("/replays/{id}")));
    let replay = Memo::new(move |_| live.value.get().filter(|replay| Some(replay.id) == daemon.replay.get()));
    let is_running = move || replay.read().as_ref().is_some_and(|replay| replay.is_running);
    let start = move |is_search: bool| {
        let profile = profile.to_json();
        let settings = state.settings.get();
        let slots = whole("Slots", slots);
        let mix = state.mix.get();
        let bursts = bursts.get();
        daemon.act(problem, async move {
            let scale = Some(settings.scale().map_err(|error| error.to_string())?);
            let world = Some(settings.world().map_err(|error| error.to_string())?);
            let (route, slots) = if is_search { ("/capacity", None) } else { ("/replays", Some(slots?)) };
            let replay = ReplayForm { profile, mapping: settings.mapping, scale, slots, bursts };
            let form =
                ReplayRequest { traffic: MixedReplayForm { replay, mix }, world, state: settings.state };
            is_starting.set(true);
            let answer = daemon.send(Method::POST, route, &form).await;
            is_starting.try_set(false);
            parsed(&answer?).map(|id| daemon.replay.set(Some(id)))
        });
    };
    let search = start.clone();
    let is_off = Signal::derive(move || is_starting.get() || is_running());
    let id = move || daemon.replay.get_untracked().unwrap_or_default();
    let stop = move || {
        daemon
            .act(problem, async move { daemon.call(Method::POST, &format!("/spammer/{}/pause", id())).await })
    };
    let report = move || {
        daemon.act(problem, async move {
            daemon
                .call(Method::GET, &format!("/replays/{}/report.html", id()))
                .await
                .map(|html| download("report.html", &html))
        });
    };
    let no_report = Signal::derive(move || !replay.read().as_ref().is_some_and(|replay| replay.has_report));
    Some(view! {
        <Card title="Replay" note="Plays this profile on the daemon's devnet at this scale, or in rising steps from there">
            <div class="row">
                <PlanFields />
                <StateField />
                <div class="narrow"><Field label="Slots" value=slots /></div>
                <Tick label="Follow its bursts" value=bursts />
            </div>
            <div class="row middle">
                <Button label="Replay on devnet" why="A replay or a search is running" primary=true off=is_off action=move || start(false) />
                <Button label="Find its capacity" why="A replay or a search is running" off=is_off action=move || search(true) />
                <Button label="End the replay" why="Nothing is running" off=Signal::derive(move || !is_running()) action=stop />
                <Button label="report.html" why="There is a report once a replay or a search has ended" off=no_report action=report />
            </div>
            <Alert problem />
            <Alert problem=live.problem />
            {move || replay.get().map(outcome)}
        </Card>
    })
}

fn outcome(Replay { id, is_running, progress, verdict, table, remarks, error, .. }: Replay) -> AnyView {
    let phase = match (is_running, verdict.is_empty()) {
        (true, true) if !table.is_empty() => format!("Group {id} is searching. These are its steps so far."),
        (true, true) if progress == 0.0 => {
            format!(
                "Group {id} is funding its wallets and laying down its world, which can take 40 blocks the first time."
            )
        }
        (true, true) => format!("Group {id} is playing. The first figures follow in a few slots."),
        (true, false) => format!("So far: {verdict}"),
        (false, _) => verdict,
    };
    view! {
        <progress aria-label="Replay" value=Some(progress).filter(|share| *share > 0.0) hidden=!is_running></progress>
        <p id="verdict" role="status"><strong>{phase}</strong></p>
        <Alert problem=Some(error).filter(|error| !error.is_empty()).map(Into::into) />
        {(!table.is_empty()).then(|| comparison_table(table))}
        {notes(&remarks)}
    }
    .into_any()
}
