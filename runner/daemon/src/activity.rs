//! What each spammer is running, and what it has sent since the daemon started.

use std::{
    collections::{BTreeMap, HashMap},
    sync::Arc,
    time::Duration,
};

use alloy_primitives::Address;
use futures_util::future::join_all;
use parking_lot::Mutex;
use reprise_engine::Run;
use reprise_shared::api::Totals;
use tokio::time::{Instant, timeout};
use tokio_util::sync::CancellationToken;

/// How long a stop waits for the runs to end.
const STOP_TIMEOUT: Duration = Duration::from_secs(10);

/// One start of a spammer, or of all members of a replay. It lasts from before the run is planned until its
/// outcome is stored.
#[derive(Clone, Debug)]
pub(crate) struct Launch {
    /// Cancelled to ask the run to stop.
    pub(crate) stop: CancellationToken,
    /// Cancelled once the run has ended and its outcome is stored.
    pub(crate) ended: CancellationToken,
    /// The ids of the spammers, in the order of the plan.
    pub(crate) ids: Arc<[i64]>,
}

/// A wallet of a running spammer.
#[derive(Debug)]
pub(crate) struct RunningWallet {
    pub(crate) address: Address,
    pub(crate) name: String,
    pub(crate) spammer_id: i64,
}

/// The launches, runs and totals of all spammers. None of it outlasts the process.
#[derive(Debug, Default)]
pub(crate) struct Activity {
    state: Mutex<State>,
}

#[derive(Debug, Default)]
struct State {
    spammers: HashMap<i64, SpammerActivity>,
    /// What the spammers that were deleted had sent.
    deleted_totals: Totals,
}

#[derive(Debug, Default)]
struct SpammerActivity {
    launch: Option<Launch>,
    current_run: Option<CurrentRun>,
    /// The totals of its runs that have ended.
    earlier_totals: Totals,
    /// When its latest launch ended.
    ended_at: Option<Instant>,
}

#[derive(Clone, Debug)]
struct CurrentRun {
    run: Arc<Run>,
    /// The spammer's position in the run's plan.
    position: usize,
}

impl SpammerActivity {
    fn totals(&self) -> Totals {
        let progress = self
            .current_run
            .as_ref()
            .map(|current| current.run.progress(current.position))
            .unwrap_or_default();
        let current_totals = Totals {
            submitted: progress.counts.submitted,
            confirmed: progress.counts.landed(),
            pending: progress.counts.pending(),
            failed: progress.counts.failed,
            gas_used: progress.gas_used,
        };
        sum(self.earlier_totals, current_totals)
    }

    /// Its totals once the current run is over, when nothing counts as pending.
    fn final_totals(&self) -> Totals {
        Totals { pending: 0, ..self.totals() }
    }

    fn end_run(&mut self) {
        self.earlier_totals = self.final_totals();
        self.current_run = None;
    }
}

impl Activity {
    pub(crate) fn totals(&self, id: i64) -> Totals {
        self.state.lock().spammers.get(&id).map(SpammerActivity::totals).unwrap_or_default()
    }

    /// The totals of each spammer that has been started, by its id.
    pub(crate) fn totals_by_spammer(&self) -> HashMap<i64, Totals> {
        self.state.lock().spammers.iter().map(|(id, spammer)| (*id, spammer.totals())).collect()
    }

    /// What all spammers have sent, including those that were deleted.
    pub(crate) fn overall_totals(&self) -> Totals {
        let state = self.state.lock();
        state.spammers.values().map(SpammerActivity::totals).fold(state.deleted_totals, sum)
    }

    /// Whether the spammer has a launch that has not ended. That includes one which is still stopping.
    pub(crate) fn is_launched(&self, id: i64) -> bool {
        self.launch_of(id).is_some()
    }

    /// When the spammer's latest launch ended.
    pub(crate) fn ended_at(&self, id: i64) -> Option<Instant> {
        self.state.lock().spammers.get(&id)?.ended_at
    }

    /// The wallets of the running spammers, in the order of the spammers' ids.
    pub(crate) fn running_wallets(&self) -> Vec<RunningWallet> {
        let mut wallets = Vec::new();
        for (spammer_id, current) in self.current_runs() {
            for (name, address) in current.run.wallets(current.position) {
                wallets.push(RunningWallet { address, name, spammer_id });
            }
        }
        wallets
    }

    fn current_runs(&self) -> BTreeMap<i64, CurrentRun> {
        let state = self.state.lock();
        state.spammers.iter().filter_map(|(id, spammer)| Some((*id, spammer.current_run.clone()?))).collect()
    }

    fn launch_of(&self, id: i64) -> Option<Launch> {
        self.state.lock().spammers.get(&id)?.launch.clone()
    }

    /// Notes a new launch of the spammers `ids`, which `stop` will stop.
    pub(crate) fn begin_launch(&self, ids: &[i64], stop: CancellationToken) -> Launch {
        let launch = Launch { stop, ended: CancellationToken::new(), ids: ids.into() };
        let mut state = self.state.lock();
        for id in ids {
            state.spammers.entry(*id).or_default().launch = Some(launch.clone());
        }
        launch
    }

    /// Notes that the spammers of `launch` now send in `run`.
    pub(crate) fn begin_run(&self, launch: &Launch, run: &Arc<Run>) {
        let mut state = self.state.lock();
        for (position, id) in launch.ids.iter().enumerate() {
            if let Some(spammer) = state.spammers.get_mut(id) {
                spammer.current_run = Some(CurrentRun { run: run.clone(), position });
            }
        }
    }

    /// Notes the end of a spammer's run. Its launch goes on, and may begin another run.
    pub(crate) fn end_run(&self, id: i64) {
        if let Some(spammer) = self.state.lock().spammers.get_mut(&id) {
            spammer.end_run();
        }
    }

    /// Notes the end of a spammer's launch, and of its run.
    pub(crate) fn end_launch(&self, id: i64) {
        if let Some(spammer) = self.state.lock().spammers.get_mut(&id) {
            spammer.end_run();
            spammer.launch = None;
            spammer.ended_at = Some(Instant::now());
        }
    }

    /// Forgets spammers that were deleted, except for their part in the overall totals.
    pub(crate) fn forget(&self, ids: &[i64]) {
        let mut state = self.state.lock();
        for id in ids {
            if let Some(spammer) = state.spammers.remove(id) {
                state.deleted_totals = sum(state.deleted_totals, spammer.final_totals());
            }
        }
    }

    /// Asks the spammers to stop at once. The future waits until they have ended, up to [`STOP_TIMEOUT`].
    pub(crate) fn stop(&self, ids: &[i64]) -> impl Future<Output = ()> + use<> {
        let launches: Vec<_> = ids.iter().filter_map(|id| self.launch_of(*id)).collect();
        for launch in &launches {
            launch.stop.cancel();
        }
        async move {
            let all_ended = join_all(launches.iter().map(|launch| launch.ended.cancelled()));
            let _ = timeout(STOP_TIMEOUT, all_ended).await;
        }
    }

    /// Stops every spammer, and waits as [`Self::stop`] does.
    pub(crate) async fn stop_all(&self) {
        let ids: Vec<_> = self.state.lock().spammers.keys().copied().collect();
        self.stop(&ids).await;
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
