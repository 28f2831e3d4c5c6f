//! A replay as a group: its members run together, and the devnet is measured while they do.

use std::{collections::HashMap, sync::Arc, time::Duration};

use reprise_engine::{Plan, Survey};
use reprise_replay::{Measured, Recorder, Replay, Request};
use reprise_shared::{
    api::{self, GROUP, GroupConfig, MemberConfig, MixedReplayForm, ReplayRequest, status},
    config::{Entry, write_map},
    mix::Mix,
    source,
    state::{SourceState, StateSize},
    text::{compact, counted, excerpt},
};
use tokio::time::Instant;

use crate::{
    Daemon,
    error::{Error, Result},
    results::REPLAY,
    spammers::{Launch, Record},
    store::{ResultFiles, Write},
};

const MAX_SLOTS: u32 = 10_000;
/// The least time between two scans. Each takes the whole window, so a slow one is followed by a longer wait.
const MIN_PAUSE: Duration = Duration::from_secs(1);
const PAUSE_PER_SCAN: u32 = 4;

/// A group that runs once, and is measured meanwhile.
pub(crate) struct Venture<'a> {
    pub(crate) kind: &'static str,
    pub(crate) name: &'static str,
    pub(crate) description: String,
    pub(crate) entries: &'a [Entry],
    /// So that it also ends when it is resumed or started again, as a plain group.
    pub(crate) slots: u32,
    pub(crate) remarks: Vec<String>,
}

pub(crate) fn request(asked: &ReplayRequest) -> Result<Request> {
    let MixedReplayForm { replay: form, mix } = &asked.traffic;
    let mix: Mix = mix.parse().map_err(Error::invalid)?;
    let loaded = reprise_engine::run_blocking(|| source::load(form.profile.as_bytes(), None));
    let (profile, _rows) = loaded.map_err(|error| Error::invalid(format_args!("the profile: {error}")))?;
    let mut request = Request::new(profile.with_mix(&mix).map_err(Error::invalid)?);
    if !form.mapping.is_empty() {
        request.mapping = form.mapping.parse().map_err(Error::invalid)?;
    }
    request.scale = form.scale.unwrap_or(1.0);
    request.slots = form.slots.unwrap_or(request.slots);
    request.bursts = form.bursts;
    request.world = asked.world.unwrap_or(request.world);
    if !asked.state.trim().is_empty() {
        let size = asked.state.trim().parse::<StateSize>();
        request.state = Some(size.map_err(|cause| Error::invalid(format_args!("`state`: {cause}")))?);
    }
    if (1..=MAX_SLOTS).contains(&request.slots) {
        Ok(request)
    } else {
        Err(Error::invalid("`slots` must be from 1 to 10,000"))
    }
}

/// The daemon cannot change the state that its devnet was started with. So a size is held against that.
fn check_state(request: &Request, chain: &Survey) -> Result<()> {
    /// A state has at least what the traffic needs, so it may be a little larger than was asked.
    const TOLERANCE: f64 = 0.05;
    let Some(size) = request.state else { return Ok(()) };
    let wanted = size.entries(SourceState::of(&request.source).counts) as f64;
    let found = chain.preloaded.map(|own| own.counts.entries() as f64);
    if found.is_some_and(|found| (found / wanted - 1.0).abs() <= TOLERANCE) {
        return Ok(());
    }
    Err(Error::conflict(format_args!(
        "the state is to have {} accounts and slots, and the devnet was started with {}. Write such a state with \
         `reprise state` and start the devnet from it, or leave the state empty",
        compact(wanted),
        found.map_or("no state of Reprise's".to_owned(), |found| format!("one of {}", compact(found))),
    )))
}

fn show(state: &mut api::Replay, Measured { fidelity, .. }: &Measured) {
    state.verdict = fidelity.measures.verdict();
    state.within_tolerance = fidelity.within_tolerance;
    state.table = fidelity.measures.table("Source", "Replay").into_iter().map(Vec::from).collect();
    let shortfall = fidelity.shortfall.iter().map(|shortfall| &shortfall.message);
    state.remarks = shortfall.chain(&fidelity.changes).chain(&fidelity.notes).cloned().collect();
}

impl Daemon {
    /// The devnet, if `request` can be played on it.
    pub(crate) async fn survey_for(&self, request: &Request) -> Result<Survey> {
        self.require_node()?;
        let chain = self.engine.survey(None).await?;
        check_state(request, &chain).map(|()| chain)
    }

    /// A sentence, if spammers outside `launch` have sent since their counts were `before`.
    pub(crate) fn other_load(&self, launch: &Launch, before: &HashMap<i64, u64>) -> Option<String> {
        let mut sent = self.submitted();
        sent.retain(|id, count| {
            *count = count.saturating_sub(before.get(id).copied().unwrap_or(0));
            *count > 0 && !launch.ids.contains(id)
        });
        let (busiest, _) = sent.iter().max_by_key(|(_, count)| **count)?;
        Some(format!(
            "Other spammers, such as `{}`, sent {} meanwhile, so this is not a measure of this traffic alone. Pause \
             them, and play it again.",
            excerpt(&self.record(*busiest).map(|record| record.name).unwrap_or_default(), 60),
            counted(sent.values().sum(), "transaction"),
        ))
    }

    /// Creates the group and starts it. Gives its id.
    pub(crate) async fn start_replay(self: &Arc<Self>, user: &str, form: &ReplayRequest) -> Result<i64> {
        let request = request(form)?;
        let description = format!("A copy of {}", request.source.caption());
        let slot = self.engine.slot();
        let chain = self.survey_for(&request).await?;
        let replay = request.fit(&chain, slot, false).map_err(Error::invalid)?;
        let venture = Venture {
            kind: REPLAY,
            name: "Replay",
            description,
            entries: replay.plan.entries(),
            slots: replay.run_options().slots.unwrap_or(1),
            remarks: replay.remarks().cloned().collect(),
        };
        let (plan, launch, state) = self.create_venture(user, venture).await?;
        let id = state.id;
        tokio::spawn(self.clone().follow(replay, plan, launch, state));
        Ok(id)
    }

    /// Stores its group and members as running.
    pub(crate) async fn create_venture(
        self: &Arc<Self>,
        user: &str,
        Venture { kind, name, description, entries, slots, remarks }: Venture<'_>,
    ) -> Result<(Plan, Launch, api::Replay)> {
        let timeout = format!("{}ms", self.engine.slot().as_millis() * u128::from(slots));
        let configs: Vec<_> = entries
            .iter()
            .map(|entry| self.played(entry.clone()))
            .map(|entry| (entry.settings().with("timeout", timeout.as_str()), entry))
            .collect();

        let mut change = self.change(user).await;
        if self.replays.lock().values().any(|other| other.is_running) {
            return Err(Error::conflict(
                "a replay is running, or a search, and each would measure the other's load: wait for it, or pause it",
            ));
        }
        let settings = GroupConfig { throughput_mode: "independent".into(), ..GroupConfig::default() };
        let name = format!("{name} of {}", crate::unix_text(crate::unix_now()));
        let id = change.create(Record {
            scenario: GROUP.into(),
            name,
            description: description.clone(),
            group: settings,
            ..Record::default()
        })?;
        change.note_saved("spammer_create");
        let mut ids = Vec::new();
        let mut entries = Vec::new();
        for (sort_order, (config, entry)) in (0..).zip(configs) {
            let Entry { scenario, name, description, .. } = entry.clone();
            let member = MemberConfig { weight: 1, enabled: true, sort_order };
            let config = write_map(&config);
            let own = change.create(Record {
                scenario,
                name,
                description,
                config,
                member,
                group_id: id,
                status: status::RUNNING,
                ..Record::default()
            })?;
            entries.push(self.runnable(own, entry));
            ids.push(own);
        }
        let plan = self.check(entries).await?;
        let state = api::Replay { id, is_running: true, remarks, ..api::Replay::default() };
        let lost = api::Replay {
            is_running: false,
            error: "the daemon stopped before it was measured".into(),
            ..state.clone()
        };
        let no_files = ResultFiles::default();
        // Bound again, so that it ends before what it borrows.
        let mut change = change;
        change.also.extend([Write::NewResult(id, kind, &description), Write::Result(&lost, &no_files)]);
        change.commit()?;
        self.replays.lock().insert(id, state.clone());
        Ok((plan, self.launch(&ids), state))
    }

    async fn follow(self: Arc<Self>, replay: Replay, plan: Plan, launch: Launch, mut state: api::Replay) {
        launch.stop.run_until_cancelled(tokio::time::sleep_until(self.ready_at)).await;
        let submitted = self.submitted();
        let run = self.begin(&launch, plan, replay.run_options());
        let mut recorder = Recorder::new(&replay, &run, None);
        let mut next_scan = Instant::now();
        let watching = async {
            while recorder.advance().await {
                let began = Instant::now();
                if began >= next_scan
                    && let Ok(measured) = replay.glance(&self.engine, recorder.played()).await
                {
                    show(&mut state, &measured);
                    next_scan = Instant::now() + MIN_PAUSE.max(began.elapsed() * PAUSE_PER_SCAN);
                }
                state.progress = recorder.progress();
                self.replays.lock().insert(state.id, state.clone());
            }
        };
        if launch.stop.run_until_cancelled(watching).await.is_none() {
            recorder.stop();
            while recorder.advance().await {}
        }
        let played = recorder.played();
        let other_load = self.other_load(&launch, &submitted);
        self.conclude(&launch, Ok(Some(&played.report))).await;

        let mut measured = replay.measure(&self.engine, played).await;
        let mut files = ResultFiles::default();
        if let Ok(measured) = &mut measured {
            measured.fidelity.notes.splice(..0, other_load.clone());
            show(&mut state, measured);
            state.verdict.extend(other_load.map(|words| format!(" {words}")));
            files.report = Some(replay.report(played, measured));
            files.json = serde_json::to_string_pretty(&measured.fidelity).ok();
            files.run = serde_json::to_string(&played.report).ok();
        }
        state.error =
            played.report.failure().or(measured.err().map(|error| error.to_string())).unwrap_or_default();
        state.progress = recorder.progress();
        self.store_venture(state, files);
    }

    /// Stores how one has ended.
    pub(crate) fn store_venture(&self, mut state: api::Replay, files: ResultFiles) {
        state.is_running = false;
        state.has_report = files.report.is_some();
        if let Err(error) = self.store.commit([Write::Result(&state, &files)]) {
            tracing::error!("the report of a replay could not be stored: {error}");
        }
        self.replays.lock().remove(&state.id);
    }

    /// Its state, and its report once there is one.
    pub(crate) fn replay(&self, id: i64) -> Result<(api::Replay, Option<String>)> {
        let live = self.replays.lock().get(&id).cloned();
        if let Some(state) = live {
            return Ok((state, None));
        }
        self.result(id).map(|(_, state, files)| (state, files.report))
    }
}
