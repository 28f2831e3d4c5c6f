//! Starting, pausing and resuming spammers, and what their runs add up to.

use std::{collections::HashMap, sync::Arc, time::Duration};

use futures_util::future::join_all;
use reprise_engine::{Plan, Run, RunOptions, report::Report};
use reprise_shared::{
    api::{Totals, status},
    text::grouped,
};
use tokio::time::{Instant, sleep, sleep_until, timeout};
use tokio_util::sync::CancellationToken;

use super::{Change, Record};
use crate::{
    Daemon,
    error::{Error, Result},
    logs::lane_name,
    store::Write,
};

/// How long a pause waits for the end of the run.
const PAUSE_PATIENCE: Duration = Duration::from_secs(10);
const DEFAULT_COOLDOWN: u64 = 300;

/// One run of the engine, for one spammer or for the members of a replay.
#[derive(Clone, Debug)]
pub(crate) struct Launch {
    pub(crate) stop: CancellationToken,
    done: CancellationToken,
    /// In the order of the plan.
    pub(crate) ids: Arc<[i64]>,
}

/// What a spammer does and has done in this process.
#[derive(Debug, Default)]
pub(crate) struct Activity {
    launch: Option<Launch>,
    /// The run, and the spammer's position in it.
    pub(crate) run: Option<(Arc<Run>, usize)>,
    /// Of the runs that have ended.
    earlier: Totals,
    failed_at: Option<Instant>,
}

impl Activity {
    pub(crate) fn totals(&self) -> Totals {
        let now = self.run.as_ref().map(|(run, position)| run.progress(*position)).unwrap_or_default();
        Totals {
            submitted: self.earlier.submitted + now.counts.submitted,
            confirmed: self.earlier.confirmed + now.counts.landed(),
            failed: self.earlier.failed + now.counts.failed,
            gas_used: self.earlier.gas_used + now.gas_used,
            pending: now.counts.pending(),
        }
    }
}

fn sum(a: Totals, b: Totals) -> Totals {
    Totals {
        submitted: a.submitted + b.submitted,
        confirmed: a.confirmed + b.confirmed,
        pending: a.pending + b.pending,
        failed: a.failed + b.failed,
        gas_used: a.gas_used + b.gas_used,
    }
}

impl Daemon {
    pub(crate) fn totals(&self, id: i64) -> Totals {
        self.activity.lock().get(&id).map(Activity::totals).unwrap_or_default()
    }

    /// What all spammers have sent since the daemon started, those that were deleted too.
    pub(crate) fn overall_totals(&self) -> Totals {
        let activity = self.activity.lock();
        activity.values().map(Activity::totals).fold(*self.retired.lock(), sum)
    }

    /// How many transactions each spammer has submitted.
    pub(crate) fn submitted(&self) -> HashMap<i64, u64> {
        self.activity.lock().iter().map(|(id, own)| (*id, own.totals().submitted)).collect()
    }

    /// Forgets spammers that were deleted, but for their part in the overall totals.
    pub(super) fn retire(&self, ids: &[i64]) {
        let mut activity = self.activity.lock();
        let mut retired = self.retired.lock();
        for own in ids.iter().filter_map(|id| activity.remove(id)) {
            *retired = sum(*retired, Totals { pending: 0, ..own.totals() });
        }
    }

    pub(super) fn launch_of(&self, id: i64) -> Option<Launch> {
        self.activity.lock().get(&id)?.launch.clone()
    }

    /// A spammer that is running stays as it is. Of a group, the enabled members start.
    pub(crate) async fn start_spammer(self: &Arc<Self>, user: &str, id: i64) -> Result<()> {
        let mut change = self.change(user).await;
        self.start_within(&mut change, &self.record(id)?)
    }

    pub(super) fn start_within(self: &Arc<Self>, change: &mut Change, record: &Record) -> Result<()> {
        let mut starting = self.family(record);
        starting.retain(|own| own.status != status::RUNNING && (!record.is_group() || self.has_share(own)));
        if starting.iter().any(|own| self.launch_of(own.id).is_some()) {
            return Err(Error::conflict("it is still stopping: start it again in a moment"));
        }
        for own in &starting {
            change.save("status", Record { status: status::RUNNING, error: String::new(), ..own.clone() });
        }
        if !starting.is_empty() {
            change.note("spammer_start", record);
            change.commit()?;
        }
        starting.iter().for_each(|own| self.spawn(own.id));
        Ok(())
    }

    /// Starts all that are stored as running.
    pub(crate) fn resume(self: &Arc<Self>) {
        let running: Vec<_> = self
            .records
            .read()
            .values()
            .filter(|own| own.status == status::RUNNING)
            .map(|own| own.id)
            .collect();
        running.into_iter().for_each(|id| self.spawn(id));
    }

    /// Marks `ids` as under way. [`Self::conclude`] must follow.
    pub(crate) fn launch(&self, ids: &[i64]) -> Launch {
        let launch =
            Launch { stop: self.closing.child_token(), done: CancellationToken::new(), ids: ids.into() };
        let mut activity = self.activity.lock();
        ids.iter().for_each(|id| activity.entry(*id).or_default().launch = Some(launch.clone()));
        launch
    }

    fn spawn(self: &Arc<Self>, id: i64) {
        let daemon = self.clone();
        let launch = self.launch(&[id]);
        tokio::spawn(async move {
            let outcome = daemon.play(id, &launch).await;
            daemon.conclude(&launch, outcome.as_ref().map(Option::as_ref)).await;
        });
    }

    /// `None` if it was stopped before it began. After a reset of the chain it sets up and runs again.
    async fn play(&self, id: i64, launch: &Launch) -> Result<Option<Report>> {
        // What was edited meanwhile holds from the next start on.
        let record = self.record(id)?;
        loop {
            let planning = async {
                let plan = self.plan(&record).await?;
                if Instant::now() < self.ready_at {
                    tracing::info!("#{id} waits for the end of the start-up delay");
                    sleep_until(self.ready_at).await;
                }
                Ok::<_, Error>(plan)
            };
            let Some(plan) = launch.stop.run_until_cancelled(planning).await else { return Ok(None) };
            let mut options = RunOptions::default();
            options.awaits_first_block = true;
            let run = self.begin(launch, plan?, options);
            if launch.stop.run_until_cancelled(run.finish()).await.is_none() {
                run.stop();
            }
            let report = run.finish().await;
            if !report.was_reset || launch.stop.is_cancelled() {
                return Ok(Some(report));
            }
            tracing::warn!("{}: the chain was reset, so it sets up again", lane_name(id, &record.name));
            self.activity
                .lock()
                .entry(id)
                .and_modify(|own| (own.earlier, own.run) = (Totals { pending: 0, ..own.totals() }, None));
        }
    }

    pub(crate) fn begin(&self, launch: &Launch, plan: Plan, mut options: RunOptions) -> Arc<Run> {
        options.hooks = self.plugins.read().plugins.start_hooks();
        let sets = plan.wallet_sets();
        let funded = launch
            .ids
            .iter()
            .zip(&sets)
            .flat_map(|(id, sets)| sets.iter().map(|set| Write::Wallets(*id, set)));
        if let Err(error) = self.store.commit(funded) {
            tracing::error!(
                "the wallets of this run are not on record, so reclaim them before an edit: {error}"
            );
        }
        for (id, (scenario, wallets)) in launch.ids.iter().zip(plan.scenarios_and_wallets()) {
            self.logs.label(*id, scenario, wallets);
        }
        let run = Arc::new(self.engine.start(plan, options));
        let mut activity = self.activity.lock();
        for (position, id) in launch.ids.iter().enumerate() {
            activity.entry(*id).and_modify(|own| own.run = Some((run.clone(), position)));
        }
        run
    }

    /// Stores how a launch ended. One that was stopped has its status already: paused, or running to be resumed.
    pub(crate) async fn conclude(&self, launch: &Launch, outcome: Result<Option<&Report>, &Error>) {
        let mut change = self.change("system").await;
        let failure = outcome.map_or_else(|error| Some(error.to_string()), |report| report?.failure());
        for &id in launch.ids.iter() {
            self.activity.lock().entry(id).and_modify(|own| {
                *own = Activity {
                    earlier: Totals { pending: 0, ..own.totals() },
                    failed_at: Some(Instant::now()),
                    ..Activity::default()
                };
            });
            let Ok(record) = self.record(id) else { continue };
            let name = lane_name(id, &record.name);
            let mined = grouped(self.totals(id).confirmed);
            let error = failure
                .as_deref()
                .filter(|_| !launch.stop.is_cancelled())
                .map(|cause| cause.trim_start_matches(&format!("{name}: ")));
            match error {
                Some(cause) => tracing::error!("{name}: failed: {cause}"),
                None => tracing::info!("{name}: has stopped, with {mined} mined since the daemon started"),
            }
            if record.status == status::RUNNING && !self.closing.is_cancelled() {
                let ending = if launch.stop.is_cancelled() {
                    status::PAUSED
                } else {
                    error.map_or(status::FINISHED, |_| status::FAILED)
                };
                change.save(
                    "status",
                    Record { status: ending, error: error.unwrap_or_default().into(), ..record },
                );
            }
        }
        change.commit_stop();
        launch.done.cancel();
    }

    pub(crate) async fn pause(&self, user: &str, id: i64) -> Result<()> {
        let mut change = self.change(user).await;
        let record = self.record(id)?;
        let running: Vec<_> =
            self.family(&record).into_iter().filter(|own| own.status == status::RUNNING).collect();
        if running.is_empty() && !record.is_group() {
            return Err(Error::conflict(format_args!("spammer {id} is not running")));
        }
        let ids: Vec<_> = running.iter().map(|own| own.id).collect();
        running.into_iter().for_each(|own| change.save("status", Record { status: status::PAUSED, ..own }));
        change.note("spammer_pause", &record);
        change.commit_stop();
        let stopped = self.stop_all(&ids);
        drop(change);
        stopped.await;
        Ok(())
    }

    /// Stops them at once. The future waits, for a while, until they have ended.
    pub(super) fn stop_all(&self, ids: &[i64]) -> impl Future<Output = ()> + use<> {
        let launches: Vec<_> =
            ids.iter().filter_map(|id| self.launch_of(*id)).inspect(|launch| launch.stop.cancel()).collect();
        async move {
            drop(
                timeout(PAUSE_PATIENCE, join_all(launches.iter().map(|launch| launch.done.cancelled())))
                    .await,
            )
        }
    }

    pub(crate) async fn all_stopped(&self) {
        let ids: Vec<_> = self.activity.lock().keys().copied().collect();
        self.stop_all(&ids).await;
    }

    /// Starts failed members again where their group asks for that, for ever.
    pub(crate) async fn restart_failed(self: Arc<Self>) {
        let began = Instant::now();
        loop {
            sleep(Duration::from_millis(500)).await;
            let mut change = self.change("system").await;
            let failed: Vec<_> = self
                .records
                .read()
                .values()
                .filter(|own| own.status == status::FAILED && own.member.enabled)
                .cloned()
                .collect();
            for own in failed {
                let Some(group) = self
                    .record(own.group_id)
                    .ok()
                    .map(|group| group.group)
                    .filter(|group| group.auto_restart_failed)
                else {
                    continue;
                };
                let cooldown = if group.auto_restart_cooldown == 0 {
                    DEFAULT_COOLDOWN
                } else {
                    group.auto_restart_cooldown
                };
                let failed_at =
                    self.activity.lock().get(&own.id).and_then(|own| own.failed_at).unwrap_or(began);
                if failed_at.elapsed().as_secs() >= cooldown
                    && let Err(error) = self.start_within(&mut change, &own)
                {
                    tracing::error!("#{} could not be restarted: {error}", own.id);
                }
            }
        }
    }
}
