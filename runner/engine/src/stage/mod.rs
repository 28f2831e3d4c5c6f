//! What a running scenario stands on: the state that the spammers of a run share, and each one's turns.

mod crew;
mod pacer;
mod spammer;
mod steering;
mod watch;

use std::{
    sync::{Arc, OnceLock},
    time::{Duration, SystemTime},
};

use alloy_primitives::{B256, U256};
pub(crate) use crew::{Crew, hire, named_refill};
use parking_lot::Mutex;
pub(crate) use spammer::Spammer;
use tokio::sync::watch::{Receiver, Sender};

use crate::{
    Error, Hook, MetricsSource, Wallet,
    core::Core,
    funding::IfStuck,
    journal::Upset,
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
    /// Factors on every throughput, one per slot and repeated. Empty means 1.
    pub multipliers: Vec<f64>,
    /// At the end, send the root what the wallets have left.
    pub reclaim: bool,
    /// They see every scenario, in this order.
    pub hooks: Vec<Arc<dyn Hook>>,
    /// After the set-up, wait until this time, unless it has passed.
    pub start_at: Option<SystemTime>,
    /// Send only what [`Run::steer`](crate::Run::steer) asks for. The entries' counts, timeouts and ramps are left out.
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

#[derive(Clone, Debug, Default)]
pub(crate) struct Ending {
    pub(crate) error: Option<Error>,
    pub(crate) was_stopped: bool,
    pub(crate) block: Option<u64>,
    pub(crate) reclaimed: Option<U256>,
    pub(crate) upset: Option<Arc<Upset>>,
    /// Why the blocks after `block` could not be read.
    pub(crate) trouble: Option<String>,
}

/// What the spammers of a run share.
#[derive(Debug)]
pub(crate) struct Stage {
    pub(crate) core: Arc<Core>,
    pub(crate) funding: Arc<Lane>,
    pub(crate) role: Role,
    pub(crate) options: RunOptions,
    /// The head, and the resets so far, when it began.
    pub(crate) first_block: u64,
    pub(crate) resets: u64,
    upsets: Receiver<Option<Arc<Upset>>>,
    pub(crate) start: Sender<Option<Start>>,
    pub(crate) ending: Mutex<Ending>,
    pub(crate) readings: Mutex<Readings>,
    pub(crate) traffic_hash: B256,
    pub(crate) client_version: OnceLock<String>,
}

impl Stage {
    pub(crate) fn new(
        core: Arc<Core>,
        role: Role,
        highest_tip: u128,
        traffic_hash: B256,
        options: RunOptions,
    ) -> Self {
        let funding = core.treasury.funding_lane(highest_tip);
        funding.tally().budget = options.budget;
        Self {
            funding,
            readings: Mutex::default(),
            upsets: core.journal.upsets(),
            first_block: core.outbox.head(),
            resets: core.outbox.resets(),
            start: Sender::new(None),
            ending: Mutex::default(),
            core,
            role,
            traffic_hash,
            client_version: OnceLock::new(),
            options,
        }
    }

    /// What has ended all runs since this one began.
    pub(crate) fn upset(&self) -> Option<Arc<Upset>> {
        let latest = self.upsets.borrow();
        latest.clone().filter(|_| latest.has_changed())
    }

    pub(crate) async fn is_upset(&self) {
        let _ = self.upsets.clone().changed().await;
    }

    /// Ends what `lanes` have pending, and notes what held that up where the chain did not.
    pub(crate) fn abandon(&self, lanes: &[Arc<Lane>]) {
        for lane in lanes.iter().filter(|lane| lane.tally().counts.pending() > 0) {
            if let Some(limit @ (Limit::Sending | Limit::Unreadable)) = self.hindrance(lane) {
                lane.tally().hindrance = Some((limit, self.core.outbox.now()));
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
        patience: Duration,
    ) -> Result<(), Error> {
        let waiting = self.core.treasury.await_earlier(&self.funding, wallets, self.core.slot, if_stuck);
        // The box keeps this large future off the stack of every scenario.
        self.watched(&self.funding, patience, Box::pin(waiting)).await
    }

    /// Empties `wallets` into the root, and counts that in the report.
    pub(crate) async fn reclaim(&self, wallets: Vec<Wallet>) -> Result<U256, Error> {
        let lane = self.core.treasury.reclaim_lane();
        let reclaimed =
            self.watched(&lane, self.core.stall_timeout, self.core.treasury.reclaim(&lane, wallets)).await;
        self.core.outbox.abandon(&[lane]);
        reclaimed
            .map(|own| own.wei)
            .inspect(|wei| *self.ending.lock().reclaimed.get_or_insert_default() += *wei)
    }

    /// Does `work`, unless `lane` stalls first.
    pub(crate) async fn watched<T>(
        &self,
        lane: &Lane,
        patience: Duration,
        work: impl Future<Output = Result<T, Error>>,
    ) -> Result<T, Error> {
        tokio::select! { result = work => result, error = self.watch(lane, patience, false) => Err(error) }
    }
}
