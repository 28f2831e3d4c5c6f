//! A replay as a group: its members run together, and the devnet is measured while they do.

use std::{sync::Arc, time::Duration};

use reprise_engine::Plan;
use reprise_replay::{Measured, Recorder, Replay, Request};
use reprise_shared::{
    api::{self, GROUP, GroupConfig, MemberConfig, MixedReplayForm, status},
    config::{Entry, write_map},
    mix::Mix,
    source,
};
use tokio::time::Instant;

use crate::{
    Daemon,
    error::{Error, Result},
    spammers::{Launch, Record},
    store::Write,
};

const MAX_SLOTS: u32 = 10_000;
/// The least time between two scans. Each takes the whole window, so a slow one is followed by a longer wait.
const MIN_PAUSE: Duration = Duration::from_secs(1);
const PAUSE_PER_SCAN: u32 = 4;

/// A group that runs once, and is measured meanwhile.
pub(crate) struct Venture<'a> {
    pub(crate) name: &'static str,
    pub(crate) description: String,
    pub(crate) entries: &'a [Entry],
    /// So that it also ends when it is resumed or started again, as a plain group.
    pub(crate) slots: u32,
    pub(crate) remarks: Vec<String>,
}

pub(crate) fn request(MixedReplayForm { replay: form, mix }: &MixedReplayForm) -> Result<Request> {
    let mix: Mix = mix.parse().map_err(Error::invalid)?;
    let loaded = reprise_engine::run_blocking(|| source::load(form.profile.as_bytes(), None));
    let (profile, _rows) = loaded.map_err(|error| Error::invalid(format_args!("the profile: {error}")))?;
    let mut request = Request::new(profile.with_mix(&mix).map_err(Error::invalid)?);
    if !form.mapping.is_empty() {
        request.mapping = form.mapping.parse().map_err(Error::invalid)?;
    }
    (request.scale, request.slots, request.bursts) =
        (form.scale.unwrap_or(1.0), form.slots.unwrap_or(request.slots), form.bursts);
    if (1..=MAX_SLOTS).contains(&request.slots) {
        Ok(request)
    } else {
        Err(Error::invalid("`slots` must be from 1 to 10,000"))
    }
}

fn show(state: &mut api::Replay, Measured { fidelity, .. }: &Measured) {
    (state.verdict, state.within_tolerance) = (fidelity.measures.verdict(), fidelity.within_tolerance);
    state.table = fidelity.measures.table("Source", "Replay").into_iter().map(Vec::from).collect();
    let shortfall = fidelity.shortfall.iter().map(|shortfall| &shortfall.message);
    state.remarks = shortfall.chain(&fidelity.changes).chain(&fidelity.notes).cloned().collect();
}

impl Daemon {
    /// Creates the group and starts it. Gives its id.
    pub(crate) async fn start_replay(self: &Arc<Self>, user: &str, form: &MixedReplayForm) -> Result<i64> {
        let request = request(form)?;
        let (description, slot) = (format!("A copy of {}", request.source.caption()), self.engine.slot());
        let replay = request.fit(&self.engine.survey(None).await?, slot, false).map_err(Error::invalid)?;
        let venture = Venture {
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
        Venture { name, description, entries, slots, remarks }: Venture<'_>,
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
            description,
            group: settings,
            ..Record::default()
        })?;
        change.note_saved("spammer_create");
        let (mut ids, mut entries) = (Vec::new(), Vec::new());
        for (sort_order, (config, entry)) in (0..).zip(configs) {
            let Entry { scenario, name, description, .. } = entry.clone();
            let (member, config) =
                (MemberConfig { weight: 1, enabled: true, sort_order }, write_map(&config));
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
        // Bound again, so that it ends before what it borrows.
        let mut change = change;
        change.also.push(Write::Replay(&lost, None));
        change.commit()?;
        self.replays.lock().insert(id, state.clone());
        Ok((plan, self.launch(&ids), state))
    }

    async fn follow(self: Arc<Self>, replay: Replay, plan: Plan, launch: Launch, mut state: api::Replay) {
        launch.stop.run_until_cancelled(tokio::time::sleep_until(self.ready_at)).await;
        let run = self.begin(&launch, plan, replay.run_options());
        let (mut recorder, mut next_scan) = (Recorder::new(&replay, &run, None), Instant::now());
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
        self.conclude(&launch, Ok(Some(&played.report))).await;

        let measured = replay.measure(&self.engine, played).await;
        let report = measured.as_ref().ok().map(|measured| replay.report(played, measured));
        measured.iter().for_each(|measured| show(&mut state, measured));
        state.error =
            played.report.failure().or(measured.err().map(|error| error.to_string())).unwrap_or_default();
        state.progress = recorder.progress();
        self.store_venture(state, report).await;
    }

    /// Stores how one has ended.
    pub(crate) async fn store_venture(&self, mut state: api::Replay, report: Option<String>) {
        (state.is_running, state.has_report) = (false, report.is_some());
        let mut change = self.change("system").await;
        change.also.extend(self.record(state.id).map(|_| Write::Replay(&state, report.as_deref())));
        if let Err(error) = change.commit() {
            tracing::error!("the report of a replay could not be stored: {error}");
        }
        self.replays.lock().remove(&state.id);
    }

    /// Its state, and its report once there is one.
    pub(crate) fn replay(&self, id: i64) -> Result<(api::Replay, Option<String>)> {
        let live = self.replays.lock().get(&id).cloned();
        live.map_or_else(
            || self.store.replay(id)?.ok_or_else(|| Error::missing(format_args!("replay {id}"))),
            |state| Ok((state, None)),
        )
    }
}
