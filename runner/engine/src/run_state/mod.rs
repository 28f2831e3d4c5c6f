//! The state that the spammers of a run share, and the turns that each of them hands out.

mod pacer;
mod rate_control;
mod set_up_task;
mod spammer;
mod wallet_pool;
mod watch;

use std::{
    sync::{Arc, OnceLock},
    time::{Duration, SystemTime},
};

use alloy_primitives::{B256, U256};
use parking_lot::Mutex;
pub use set_up_task::SetUpTask;
pub(crate) use spammer::Spammer;
use tokio::sync::watch::{Receiver, Sender};
pub(crate) use wallet_pool::{WalletPool, named_refill, open_wallet_pool};

use crate::{
    Error, Hook, MetricsSource, Wallet,
    core::Core,
    funding::IfStuck,
    journal::Interruption,
    lane::{Lane, Time},
    metrics::Readings,
    report::Limit,
    share::Role,
};

/// What applies to all spammers of a run.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct RunOptions {
    /// Stop sending this long after the start, and wait only briefly for what is pending.
    pub timeout: Option<Duration>,
    /// Stop sending after this many slots, and wait for all that is pending.
    pub slots: Option<u32>,
    /// Factors on every throughput, one per slot and repeated. Without any, the factor is 1.
    pub multipliers: Vec<f64>,
    /// At the end, send the root what the wallets have left.
    pub reclaim: bool,
    /// The hooks, which see every scenario in this order.
    pub hooks: Vec<Arc<dyn Hook>>,
    /// After the set-up, wait until this time, unless it has passed.
    pub start_at: Option<SystemTime>,
    /// Send only at the rate that [`Run::set_rate_factor`](crate::Run::set_rate_factor) sets. The entries' counts,
    /// timeouts and ramps are then ignored.
    pub is_steered: bool,
    /// The most wei that the root may give out, gas included.
    pub budget: Option<U256>,
    /// Wait for the chain's first block however long that takes, as for a devnet whose genesis is yet to come.
    pub awaits_first_block: bool,
    /// The node's metrics, to be read for the report.
    pub metrics: Option<MetricsSource>,
    /// The mix of traffic that the entries were planned for. The report names it, and nothing else uses it.
    pub mix: Option<reprise_shared::mix::Mix>,
}

/// The moment at which all set-up is over.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Start {
    pub(crate) time: Time,
    pub(crate) block: u64,
}

/// How a run has ended.
#[derive(Clone, Debug, Default)]
pub(crate) struct RunEnd {
    pub(crate) error: Option<Error>,
    pub(crate) was_stopped: bool,
    /// The last block that the report covers.
    pub(crate) block: Option<u64>,
    pub(crate) reclaimed: Option<U256>,
    pub(crate) interruption: Option<Arc<Interruption>>,
    /// Why the blocks after `block` could not be read.
    pub(crate) read_failure: Option<String>,
}

/// What the spammers of a run share.
#[derive(Debug)]
pub(crate) struct RunState {
    pub(crate) core: Arc<Core>,
    pub(crate) funding: Arc<Lane>,
    pub(crate) role: Role,
    pub(crate) options: RunOptions,
    /// The head when the run began.
    pub(crate) first_block: u64,
    /// How often the chain had been reset when the run began.
    pub(crate) resets: u64,
    interruptions: Receiver<Option<Arc<Interruption>>>,
    pub(crate) start: Sender<Option<Start>>,
    pub(crate) end_state: Mutex<RunEnd>,
    pub(crate) readings: Mutex<Readings>,
    pub(crate) traffic_hash: B256,
    pub(crate) client_version: OnceLock<String>,
}

impl RunState {
    pub(crate) fn new(
        core: Arc<Core>,
        role: Role,
        highest_tip: u128,
        traffic_hash: B256,
        options: RunOptions,
    ) -> Self {
        let funding = core.treasury.funding_lane(highest_tip);
        funding.stats().budget = options.budget;
        Self {
            funding,
            readings: Mutex::default(),
            interruptions: core.journal.interruptions(),
            first_block: core.outbox.head(),
            resets: core.outbox.resets(),
            start: Sender::new(None),
            end_state: Mutex::default(),
            core,
            role,
            traffic_hash,
            client_version: OnceLock::new(),
            options,
        }
    }

    /// What has ended all runs since this one began.
    pub(crate) fn interruption(&self) -> Option<Arc<Interruption>> {
        let latest = self.interruptions.borrow();
        latest.clone().filter(|_| latest.has_changed())
    }

    /// Waits until something ends all runs.
    pub(crate) async fn interrupted(&self) {
        let _ = self.interruptions.clone().changed().await;
    }

    /// Ends what `lanes` have pending. If sending or reading held it up, and not the chain, the report is told so.
    pub(crate) fn abandon(&self, lanes: &[Arc<Lane>]) {
        for lane in lanes.iter().filter(|lane| lane.stats().counts.pending() > 0) {
            if let Some(limit @ (Limit::Sending | Limit::Unreadable)) = self.bottleneck(lane) {
                lane.stats().bottleneck = Some((limit, self.core.outbox.now()));
            }
        }
        self.core.outbox.abandon(lanes);
    }

    pub(crate) fn started_at(&self) -> Option<Time> {
        self.start.borrow().map(|start| start.time)
    }

    pub(crate) async fn started(&self) -> Time {
        let _ = self.start.subscribe().wait_for(Option::is_some).await;
        self.started_at().unwrap_or_default()
    }

    /// Waits until what earlier runs have left in the pool from `wallets` is mined or replaced.
    pub(crate) async fn await_earlier(
        &self,
        wallets: &[Wallet],
        if_stuck: IfStuck,
        time_limit: Duration,
    ) -> Result<(), Error> {
        let waiting = self.core.treasury.await_earlier(&self.funding, wallets, self.core.slot, if_stuck);
        // The box keeps this large future off the stack of every scenario.
        self.watched(&self.funding, time_limit, Box::pin(waiting)).await
    }

    /// Empties `wallets` into the root, and counts that in the report.
    pub(crate) async fn reclaim(&self, wallets: Vec<Wallet>) -> Result<U256, Error> {
        let lane = self.core.treasury.reclaim_lane();
        let reclaimed =
            self.watched(&lane, self.core.stall_timeout, self.core.treasury.reclaim(&lane, wallets)).await;
        self.core.outbox.abandon(&[lane]);
        let wei = reclaimed?.wei;
        *self.end_state.lock().reclaimed.get_or_insert_default() += wei;
        Ok(wei)
    }

    /// Does `work`, unless `lane` stalls first.
    pub(crate) async fn watched<T>(
        &self,
        lane: &Lane,
        time_limit: Duration,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        tokio::select! { result = work => result, error = self.watch(lane, time_limit, false) => Err(error) }
    }
}
