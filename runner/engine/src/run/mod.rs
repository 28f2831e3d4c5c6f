//! A run: fund, set up, send, wait for what is pending, report.

mod drive;
mod figures;
mod hooks;
mod rate_control;

use std::sync::Arc;

pub use rate_control::SpammerSnapshot;
use tokio_util::sync::{CancellationToken, DropGuard};

use crate::{
    Engine, Error, Needs, Plan, RunOptions, SetUpTask,
    plan::Planned,
    report::{Counts, Report},
    run_state::{RunState, Spammer},
    share::Role,
};

/// What a spammer has done so far.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// Its attempts.
    pub counts: Counts,
    /// The gas of those that were mined.
    pub gas_used: u64,
}

/// A plan that is running. Dropping it stops it.
#[derive(Debug)]
pub struct Run {
    run_state: Arc<RunState>,
    spammers: Vec<Arc<Spammer>>,
    needs: Vec<Needs>,
    stop: CancellationToken,
    finished: CancellationToken,
    _stop_on_drop: DropGuard,
}

impl Engine {
    /// Funds the plan's wallets, lets its scenarios set up, and then starts them together.
    pub fn start(&self, plan: Plan, options: RunOptions) -> Run {
        let run_state = Arc::new(RunState::new(
            self.core.clone(),
            plan.role,
            plan.highest_tip(),
            plan.traffic_hash(),
            options,
        ));
        let spammer = |Planned { index, name, scenario_name, settings, needs, .. }: &Planned| {
            Arc::new(Spammer::new(
                &run_state,
                *index,
                name,
                scenario_name,
                settings.clone(),
                needs.setup.is_some(),
            ))
        };
        let spammers: Vec<_> = plan.spammers.iter().map(spammer).collect();
        let needs = plan.spammers.iter().map(|planned| planned.needs.clone()).collect();
        let stop = CancellationToken::new();
        let finished = CancellationToken::new();
        let driving = drive::drive(run_state.clone(), spammers.clone(), plan, stop.clone());
        // The engine's tasks must outlive the run.
        let engine = self.clone();
        let finish_on_drop = finished.clone().drop_guard();
        let task_state = run_state.clone();
        let task_spammers = spammers.clone();
        tokio::spawn(async move {
            let reading = async {
                let Some(source) = &task_state.options.metrics else { return std::future::pending().await };
                source.follow(&task_state.readings, || task_state.core.outbox.now()).await;
            };
            tokio::select! { () = task_state.with_hooks(&task_spammers, driving) => {}, () = reading => {} }
            drop(engine);
            drop(finish_on_drop);
        });
        Run { run_state, spammers, needs, finished, _stop_on_drop: stop.clone().drop_guard(), stop }
    }

    /// Funds the wallets and deploys the contracts of a plan that [shards](Plan::shard) will play, and gives the
    /// counts of what that took. It may be repeated while they run, to refill.
    ///
    /// # Errors
    /// If the root is short, or a set-up fails.
    pub async fn fund(&self, plan: Plan) -> Result<Counts, Error> {
        let mut plan = plan.for_shards();
        plan.role = Role::Funder;
        let run = self.start(plan, RunOptions::default());
        let report = run.finish().await;
        let of_scenario = report.scenarios.iter().find_map(|scenario| {
            Some(Error::Scenario(format!("{}: {}", scenario.name, scenario.error.as_ref()?)))
        });
        let of_run = run.run_state.end_state.lock().error.take();
        of_run.or(of_scenario).map_or(Ok(report.setup), Err)
    }
}

impl Run {
    /// Waits until funding and set-up are over, and returns the latest block at that moment.
    /// `None` if the run ended before.
    pub async fn started(&self) -> Option<u64> {
        self.finished.run_until_cancelled(self.run_state.started()).await;
        self.run_state.start.borrow().map(|start| start.block)
    }

    /// Stops sending. The run finishes after a short wait for what is pending.
    pub fn stop(&self) {
        self.stop.cancel();
    }

    /// The counts of the spammer at `position` in the plan. It costs far less than a report.
    pub fn progress(&self, position: usize) -> Progress {
        let stats = self.spammers.get(position).map(|spammer| spammer.lane.stats());
        stats.map_or_else(Progress::default, |stats| Progress {
            counts: stats.counts,
            gas_used: stats.gas_used,
        })
    }

    /// The long task that a scenario's set-up has announced and is working on. Of several, it is the first spammer's.
    pub fn set_up_task(&self) -> Option<SetUpTask> {
        self.spammers.iter().find_map(|spammer| *spammer.set_up_task.lock())
    }

    /// How far the slowest spammer is through its count or its time, from 0 to 1. Returns `None` while a spammer
    /// that has neither is still sending.
    pub fn share_sent(&self) -> Option<f64> {
        let mut slowest = 1.0_f64;
        for spammer in &self.spammers {
            slowest = slowest.min(spammer.share_sent()?);
        }
        Some(slowest)
    }

    /// The name and address of each wallet of that spammer, once they are funded. Numbers count from 1.
    pub fn wallets(&self, position: usize) -> impl Iterator<Item = (String, alloy_primitives::Address)> {
        self.spammers
            .get(position)
            .and_then(|spammer| spammer.wallet_pool.get())
            .into_iter()
            .flat_map(|wallet_pool| wallet_pool.listed())
    }

    /// Why the run as a whole could not go on, once it has finished.
    pub fn error(&self) -> Option<Error> {
        self.run_state.end_state.lock().error.clone()
    }

    /// The engine's [resets](Engine::resets) when it began.
    pub fn resets(&self) -> u64 {
        self.run_state.resets
    }

    /// The figures so far.
    pub fn report(&self) -> Report {
        figures::report(&self.run_state, &self.spammers)
    }

    /// Waits for the end, at which every attempt has its outcome.
    pub async fn finish(&self) -> Report {
        self.finished.cancelled().await;
        self.report()
    }
}
