//! Starting, pausing and resuming spammers on the engine.

use std::{sync::Arc, time::Duration};

use reprise_engine::{Engine, Plan, Run, RunOptions, report::Report};
use reprise_shared::{api::status, text::grouped};
use tokio::time::{Instant, sleep, sleep_until};
use tokio_util::sync::CancellationToken;

use crate::{
    activity::{Activity, Launch},
    audit::SYSTEM_USER,
    error::{Error, Result},
    logs::{Logs, log_name},
    planner::Planner,
    plugins::PluginManager,
    record::Record,
    repository::{Change, EventKind, Repository},
    store::Write,
};

/// How long a failed member waits for its restart, if its group sets no `auto_restart_cooldown`.
const DEFAULT_RESTART_COOLDOWN: Duration = Duration::from_secs(300);
/// How often the daemon looks for failed members to restart.
const RESTART_CHECK_INTERVAL: Duration = Duration::from_millis(500);

/// Keeps the engine's runs in step with the stored status of each spammer.
#[derive(Debug)]
pub(crate) struct Runs {
    pub(crate) engine: Engine,
    pub(crate) logs: Logs,
    pub(crate) repository: Arc<Repository>,
    pub(crate) activity: Arc<Activity>,
    pub(crate) plugins: Arc<PluginManager>,
    pub(crate) planner: Arc<Planner>,
    /// When the start-up delay is over.
    pub(crate) ready_at: Instant,
    /// Stops every run when the daemon stops.
    pub(crate) shutdown: CancellationToken,
}

impl Runs {
    /// Starts a spammer, or the enabled members of a group. A spammer that is running is left as it is.
    pub(crate) async fn start(self: &Arc<Self>, user: &str, id: i64) -> Result<()> {
        let mut change = self.repository.begin_change(user).await;
        let record = self.repository.record(id)?;
        self.start_within(&mut change, &record)
    }

    /// Does what [`Self::start`] does, for a caller that has already begun a change.
    pub(crate) fn start_within(self: &Arc<Self>, change: &mut Change, record: &Record) -> Result<()> {
        let mut starting = self.repository.spammers_of(record);
        starting.retain(|spammer| !spammer.is_running());
        if record.is_group() {
            starting.retain(|member| self.planner.has_share(member));
        }
        if starting.is_empty() {
            return Ok(());
        }
        if starting.iter().any(|spammer| self.activity.is_launched(spammer.id)) {
            return Err(Error::conflict("the spammer is still stopping: start it again in a moment"));
        }
        for spammer in &starting {
            let running = Record { status: status::RUNNING, error: String::new(), ..spammer.clone() };
            change.save(EventKind::Status, running);
        }
        change.audit_action("spammer_start", record);
        change.commit()?;
        for spammer in &starting {
            self.spawn(spammer.id);
        }
        Ok(())
    }

    /// Starts every spammer that is stored as running.
    pub(crate) fn resume(self: &Arc<Self>) {
        for spammer in self.repository.select(Record::is_running) {
            self.spawn(spammer.id);
        }
    }

    /// Pauses a spammer, or the members of a group, and waits until they have stopped.
    pub(crate) async fn pause(&self, user: &str, id: i64) -> Result<()> {
        let mut change = self.repository.begin_change(user).await;
        let record = self.repository.record(id)?;
        let mut running = self.repository.spammers_of(&record);
        running.retain(Record::is_running);
        if running.is_empty() && !record.is_group() {
            return Err(Error::conflict(format_args!("spammer {id} is not running")));
        }
        let ids: Vec<_> = running.iter().map(|spammer| spammer.id).collect();
        for spammer in running {
            change.save(EventKind::Status, Record { status: status::PAUSED, ..spammer });
        }
        change.audit_action("spammer_pause", &record);
        change.commit_stop();
        let stopped = self.activity.stop(&ids);
        // A run needs a change of its own to end.
        drop(change);
        stopped.await;
        Ok(())
    }

    /// Marks the spammers `ids` as launched. The caller must later call [`Self::end_launch`].
    pub(crate) fn begin_launch(&self, ids: &[i64]) -> Launch {
        self.activity.begin_launch(ids, self.shutdown.child_token())
    }

    /// Waits until the start-up delay is over, or `launch` is stopped.
    pub(crate) async fn await_startup_delay(&self, launch: &Launch) {
        launch.stop.run_until_cancelled(sleep_until(self.ready_at)).await;
    }

    fn spawn(self: &Arc<Self>, id: i64) {
        let runs = self.clone();
        let launch = self.begin_launch(&[id]);
        tokio::spawn(async move {
            let failure = match runs.run_spammer(id, &launch).await {
                Ok(report) => report.and_then(|report| report.failure()),
                Err(error) => Some(error.to_string()),
            };
            runs.end_launch(&launch, failure).await;
        });
    }

    /// Runs a spammer until it ends or is stopped. After a reset of the chain, it sets up and runs again.
    ///
    /// There is no report if the spammer was stopped before its run began.
    async fn run_spammer(&self, id: i64, launch: &Launch) -> Result<Option<Report>> {
        // The record is read once, because an edit applies only from the next start on.
        let record = self.repository.record(id)?;
        loop {
            let Some(plan) = launch.stop.run_until_cancelled(self.plan_when_ready(&record)).await else {
                return Ok(None);
            };
            let mut options = RunOptions::default();
            options.awaits_first_block = true;
            let run = self.begin_run(launch, plan?, options);
            let was_stopped = launch.stop.run_until_cancelled(run.finish()).await.is_none();
            if was_stopped {
                run.stop();
            }
            let report = run.finish().await;
            if !report.was_reset || launch.stop.is_cancelled() {
                return Ok(Some(report));
            }
            tracing::warn!("{}: the chain was reset, so it sets up again", log_name(id, &record.name));
            self.activity.end_run(id);
        }
    }

    /// Plans before it waits for the start-up delay, so that a faulty config fails at once.
    async fn plan_when_ready(&self, record: &Record) -> Result<Plan> {
        let plan = self.planner.plan(record).await?;
        if Instant::now() < self.ready_at {
            tracing::info!("#{} waits for the end of the start-up delay", record.id);
            sleep_until(self.ready_at).await;
        }
        Ok(plan)
    }

    /// Starts `plan` on the engine, with the plugins' hooks.
    pub(crate) fn begin_run(&self, launch: &Launch, plan: Plan, mut options: RunOptions) -> Arc<Run> {
        options.hooks = self.plugins.start_hooks();
        self.store_wallet_sets(launch, &plan);
        for (id, (scenario, wallet_count)) in launch.ids.iter().zip(plan.scenarios_and_wallets()) {
            self.logs.set_fields(*id, scenario, wallet_count);
        }
        let run = Arc::new(self.engine.start(plan, options));
        self.activity.begin_run(launch, &run);
        run
    }

    /// Stores which wallets the run will fund, so that they can be reclaimed even after an edit.
    fn store_wallet_sets(&self, launch: &Launch, plan: &Plan) {
        let sets_by_spammer = plan.wallet_sets();
        let mut writes = Vec::new();
        for (&spammer_id, sets) in launch.ids.iter().zip(&sets_by_spammer) {
            writes.extend(sets.iter().map(|set| Write::WalletSet { spammer_id, set }));
        }
        if let Err(error) = self.repository.store().commit(writes) {
            tracing::error!(
                "the wallets of this run could not be stored, so reclaim them before an edit: {error}"
            );
        }
    }

    /// Logs and stores how a launch has ended.
    pub(crate) async fn end_launch(&self, launch: &Launch, failure: Option<String>) {
        let mut change = self.repository.begin_change(SYSTEM_USER).await;
        for &id in launch.ids.iter() {
            self.activity.end_launch(id);
            let Ok(record) = self.repository.record(id) else { continue };
            let name = log_name(id, &record.name);
            let was_stopped = launch.stop.is_cancelled();
            let cause = failure.as_deref().filter(|_| !was_stopped);
            let cause = cause.map(|cause| cause.trim_start_matches(&format!("{name}: ")));
            if let Some(cause) = cause {
                tracing::error!("{name}: failed: {cause}");
            } else {
                let mined = grouped(self.activity.totals(id).confirmed);
                tracing::info!("{name}: has stopped, with {mined} mined since the daemon started");
            }
            // A pause has stored its status already. At a shutdown it stays running, so that it is resumed.
            if !record.is_running() || self.shutdown.is_cancelled() {
                continue;
            }
            let status = match cause {
                Some(_) => status::FAILED,
                None if was_stopped => status::PAUSED,
                None => status::FINISHED,
            };
            let error = cause.unwrap_or_default().to_owned();
            change.save(EventKind::Status, Record { status, error, ..record });
        }
        change.commit_stop();
        launch.ended.cancel();
    }

    /// Restarts the failed members of the groups that ask for it. It never returns.
    pub(crate) async fn restart_failed_members(self: Arc<Self>) {
        let daemon_started_at = Instant::now();
        loop {
            sleep(RESTART_CHECK_INTERVAL).await;
            let mut change = self.repository.begin_change(SYSTEM_USER).await;
            let failed = self
                .repository
                .select(|record| record.status == status::FAILED && record.member_config.enabled);
            for member in failed {
                let Some(cooldown) = self.restart_cooldown(&member) else { continue };
                let failed_at = self.activity.ended_at(member.id).unwrap_or(daemon_started_at);
                if failed_at.elapsed() < cooldown {
                    continue;
                }
                if let Err(error) = self.start_within(&mut change, &member) {
                    tracing::error!("#{} could not be restarted: {error}", member.id);
                }
            }
        }
    }

    /// How long after a failure `member` is restarted, if it is in a group that restarts its members.
    fn restart_cooldown(&self, member: &Record) -> Option<Duration> {
        let group = self.repository.record(member.group_id).ok()?.group_config;
        let cooldown = match group.auto_restart_cooldown {
            0 => DEFAULT_RESTART_COOLDOWN,
            seconds => Duration::from_secs(seconds),
        };
        group.auto_restart_failed.then_some(cooldown)
    }
}
