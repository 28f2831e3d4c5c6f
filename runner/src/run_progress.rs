//! The progress line of a run: its set-up, its sending, and the wait for its last transactions.

use futures_util::FutureExt;
use reprise_engine::{Engine, Plan, Run, RunOptions, report::Counts};
use reprise_shared::text::{counted, grouped, percent};
use tokio::time::Instant;

use crate::progress::Status;

/// A run, and what is needed to say how far it has come.
pub(crate) struct TrackedRun {
    pub(crate) run: Run,
    spammer_count: usize,
    has_start_time: bool,
    began: Instant,
}

impl TrackedRun {
    pub(crate) fn start(engine: &Engine, plan: Plan, options: RunOptions) -> Self {
        let spammer_count = plan.scenarios_and_wallets().count();
        let has_start_time = options.start_at.is_some();
        Self { run: engine.start(plan, options), spammer_count, has_start_time, began: Instant::now() }
    }

    pub(crate) fn status(&self) -> Status {
        let is_set_up = self.run.started().now_or_never().flatten().is_some();
        if !is_set_up {
            return self.set_up_status();
        }
        let counts = self.counts();
        let tally = format!("{} mined, {} pending", grouped(counts.mined()), grouped(counts.pending()));
        let elapsed = self.run.elapsed();
        match self.run.share_sent() {
            Some(share) if share >= 1.0 => Status::open_ended(&format!("Finishing: {tally}"), elapsed),
            Some(share) => Status::partly_done(&format!("Sending: {tally}"), share, elapsed),
            None => Status::open_ended(&format!("Sending: {tally}"), elapsed),
        }
    }

    /// The status while wallets are funded and contracts are deployed.
    pub(crate) fn set_up_status(&self) -> Status {
        if let Some(task) = self.run.set_up_task() {
            let text = format!("{}: {}", task.activity, percent(task.share_done));
            return Status::partly_done(&text, task.share_done, task.elapsed());
        }
        let activity = if self.has_start_time { "Setting up for the start time" } else { "Setting up" };
        let mined = counted(self.run.report().setup.mined(), "transaction");
        Status::open_ended(&format!("{activity}: {mined} mined"), self.began.elapsed())
    }

    fn counts(&self) -> Counts {
        let mut total = Counts::default();
        for position in 0..self.spammer_count {
            total += self.run.progress(position).counts;
        }
        total
    }
}
