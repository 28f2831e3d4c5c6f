//! A stream of transactions that share their settings and are counted together.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use alloy_primitives::U256;
use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;

use crate::{
    Outcome,
    fees::FeePolicy,
    hook::SpammerHooks,
    report::{Counts, ErrorCount, Latencies, Limit, Recoveries},
};

/// The time since the engine started.
pub(crate) type Time = Duration;

/// The line per block shows the mean throughput over each of these numbers of blocks.
const MEAN_SPANS: [usize; 3] = [5, 20, 60];

/// What a mined transaction adds to a window that has reached the pool's capacity.
const SLOW_GROWTH: f64 = 1.0 / 16.0;
/// A pool is taken to hold at least this many transactions.
const MIN_CAPACITY: u64 = 16;
/// A full pool shows its capacity only if it holds this many of the lane's transactions.
const MIN_SHOWN_CAPACITY: u64 = 4 * MIN_CAPACITY;
/// The share of its capacity that may be pending in a pool that drops transactions silently.
const SILENT_POOL_SHARE: f64 = 0.9;

/// How a lane's transactions are sent.
#[derive(Clone, Debug)]
pub(crate) struct SendPolicy {
    pub(crate) fees: FeePolicy,
    pub(crate) client_group: String,
    pub(crate) rebroadcast: bool,
    pub(crate) log_txs: bool,
    /// Whether no refill will come, so that a lack of funds is final.
    pub(crate) is_unfunded: bool,
    /// Whether the lane funds or deploys, and so keeps within what the pool allows one sender.
    pub(crate) is_set_up: bool,
}

impl Default for SendPolicy {
    fn default() -> Self {
        Self {
            fees: FeePolicy::default(),
            client_group: String::new(),
            rebroadcast: true,
            log_txs: false,
            is_unfunded: false,
            is_set_up: false,
        }
    }
}

#[derive(Debug)]
pub(crate) struct Lane {
    pub(crate) name: String,
    pub(crate) policy: SendPolicy,
    stats: Mutex<LaneStats>,
    /// Signalled when an attempt ends or a turn is given back.
    pub(crate) freed: Notify,
}

impl Lane {
    pub(crate) fn new(name: &str, policy: SendPolicy) -> Arc<Self> {
        Arc::new(Self { name: name.to_owned(), policy, stats: Mutex::default(), freed: Notify::new() })
    }

    pub(crate) fn stats(&self) -> MutexGuard<'_, LaneStats> {
        self.stats.lock()
    }

    /// Waits until no attempt is pending and no turn is held.
    pub(crate) async fn drained(&self) {
        loop {
            let freed = self.freed.notified();
            if self.stats().pending_and_held() == 0 {
                return;
            }
            freed.await;
        }
    }
}

/// An [`Outcome`] as it is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum CountedOutcome {
    Confirmed {
        gas: u64,
    },
    Reverted {
        gas: u64,
    },
    /// It was mined, and the node gave no receipt.
    Unverified,
    Replaced,
    Failed,
    Abandoned,
}

impl CountedOutcome {
    pub(crate) fn of(outcome: &Outcome) -> Self {
        match outcome {
            Outcome::Confirmed(receipt) if !receipt.is_known() => Self::Unverified,
            Outcome::Confirmed(receipt) => Self::Confirmed { gas: receipt.gas_used() },
            Outcome::Reverted(receipt) => Self::Reverted { gas: receipt.gas_used() },
            Outcome::Replaced => Self::Replaced,
            Outcome::Failed(_) => Self::Failed,
            Outcome::Abandoned => Self::Abandoned,
        }
    }

    /// The gas that was used, or `None` if the transaction was not mined.
    fn gas(self) -> Option<u64> {
        match self {
            Self::Confirmed { gas } | Self::Reverted { gas } => Some(gas),
            Self::Unverified => Some(0),
            _ => None,
        }
    }
}

/// A limit on a lane's pending transactions, which applies once the pool has been full.
#[derive(Clone, Copy, Debug)]
struct Window {
    /// How many transactions may be pending.
    size: f64,
    /// When the pool was last found full.
    cut_at: Time,
    /// What the pool was seen to hold. Above it, the window grows slowly.
    capacity: f64,
}

/// A lane's counters, and what it has learned of the pool.
#[derive(Debug, Default)]
pub(crate) struct LaneStats {
    pub(crate) counts: Counts,
    pub(crate) recoveries: Recoveries,
    pub(crate) gas_used: u64,
    pub(crate) latencies: Latencies,
    /// The latencies since the run's rate was last set.
    pub(crate) recent_latencies: Option<Latencies>,
    pub(crate) errors: BTreeMap<String, ErrorCount>,
    /// How often a node took as new what it had taken before.
    pub(crate) dropped: u64,
    /// The wei that the lane may still pay out.
    pub(crate) budget: Option<U256>,
    /// Why a payment was not made, if the root or the budget could not cover it.
    pub(crate) shortage: Option<String>,
    /// When the latest attempt was made.
    pub(crate) opened_at: Option<Time>,
    /// How many turns the scenario holds and has not used yet.
    pub(crate) held_turns: u64,
    /// Whether the scenario has sent all that it will.
    pub(crate) has_stopped: bool,
    /// Whether the run is over. An attempt that a reorg reopens is then abandoned.
    pub(crate) is_closed: bool,
    /// When a transaction was last mined, or began to wait while no other was pending.
    pub(crate) progress_at: Time,
    /// When the first transaction was mined.
    pub(crate) first_mined_at: Option<Time>,
    /// When the latest transaction was mined.
    pub(crate) last_mined_at: Option<Time>,
    /// The latest reason why a node did not take or mine a transaction, and when it was met.
    pub(crate) bottleneck: Option<(Limit, Time)>,
    /// Set once the pool has been full.
    window: Option<Window>,
    /// How many of its transactions a node holds.
    pub(crate) taken: u64,
    /// The hooks that are told of receipts and errors.
    pub(crate) hooks: SpammerHooks,
    /// The counts at the end of the latest blocks, newest first.
    history: VecDeque<Counts>,
}

impl LaneStats {
    /// What counts against the pending limit: the pending attempts, and the turns that the scenario holds.
    pub(crate) fn pending_and_held(&self) -> u64 {
        self.counts.pending() + self.held_turns
    }

    pub(crate) fn open(&mut self, now: Time) {
        if self.counts.pending() == 0 {
            self.progress_at = now;
        }
        self.counts.submitted += 1;
        self.opened_at = Some(now);
    }

    pub(crate) fn end(&mut self, counted: CountedOutcome, now: Time) {
        *self.counter(counted) += 1;
        self.counts.unverified += u64::from(counted == CountedOutcome::Unverified);
        if let Some(gas) = counted.gas() {
            self.gas_used = self.gas_used.saturating_add(gas);
            self.progress_at = now;
            self.first_mined_at.get_or_insert(now);
            self.last_mined_at = Some(now);
            if let Some(window) = &mut self.window {
                window.size += if window.size < window.capacity { 1.0 } else { SLOW_GROWTH };
            }
        }
    }

    /// Takes back an outcome that a reorg has undone.
    pub(crate) fn reopen(&mut self, counted: CountedOutcome, now: Time) {
        *self.counter(counted) -= 1;
        self.counts.unverified -= u64::from(counted == CountedOutcome::Unverified);
        self.gas_used = self.gas_used.saturating_sub(counted.gas().unwrap_or(0));
        self.recoveries.reorged += 1;
        self.progress_at = now;
    }

    fn counter(&mut self, counted: CountedOutcome) -> &mut u64 {
        match counted {
            CountedOutcome::Confirmed { .. } => &mut self.counts.confirmed,
            CountedOutcome::Reverted { .. } => &mut self.counts.reverted,
            CountedOutcome::Replaced => &mut self.counts.replaced,
            CountedOutcome::Failed => &mut self.counts.failed,
            CountedOutcome::Abandoned | CountedOutcome::Unverified => &mut self.counts.abandoned,
        }
    }

    /// Counts an error. Returns whether it is the first of its kind.
    pub(crate) fn note_error(&mut self, kind: &str, message: &str) -> bool {
        self.note_errors(kind, message, 1)
    }

    pub(crate) fn note_errors(&mut self, kind: &str, message: &str, count: u64) -> bool {
        self.hooks.notify_error(kind, message);
        if let Some(known) = self.errors.get_mut(kind) {
            known.count += count;
            return false;
        }
        self.errors.insert(kind.to_owned(), ErrorCount { count, example: message.to_owned() });
        true
    }

    /// Lets a quarter fewer transactions be pending, once per block interval, but no fewer than the pool holds. Each
    /// one that is mined lets in more again.
    pub(crate) fn shrink_window(&mut self, now: Time, block_interval: Duration) {
        if self.window.is_none_or(|window| now >= window.cut_at + block_interval) {
            // A pool that holds few of the lane's transactions may be full of other senders', or full only for a
            // while.
            let capacity = if self.taken >= MIN_SHOWN_CAPACITY { self.taken as f64 } else { f64::INFINITY };
            let size = (self.counts.pending() * 3 / 4).max(self.taken).max(1) as f64;
            self.window = Some(Window { size, cut_at: now, capacity });
        }
    }

    /// Lets as many be pending as the pool held before the latest block. A pool that drops transactions silently gives no
    /// sign until the next block, so the window must not outgrow it by much.
    pub(crate) fn fit_window(&mut self, now: Time) {
        let landed = |at: usize| self.history.get(at).map_or(0, Counts::landed);
        let size =
            (self.taken + landed(0).saturating_sub(landed(1))).max(MIN_CAPACITY) as f64 * SILENT_POOL_SHARE;
        self.window = Some(Window { size, cut_at: now, capacity: size });
    }

    /// Forgets what an earlier load has shown of the pool, and its latencies.
    pub(crate) fn start_afresh(&mut self) {
        self.window = None;
        self.bottleneck = None;
        self.recent_latencies = Some(Latencies::default());
    }

    /// How many may be pending, if the pool limits that.
    pub(crate) fn window(&self) -> Option<u64> {
        self.window.map(|window| window.size as u64)
    }

    /// Whether the pool has been full since `time`.
    pub(crate) fn was_pool_full_since(&self, time: Time) -> bool {
        self.window.is_some_and(|window| window.cut_at >= time)
    }

    /// Whether a node has taken any of its transactions.
    pub(crate) fn has_worked(&self) -> bool {
        self.taken + self.counts.mined() > 0
    }

    /// Whether most of what is pending has not reached a node.
    pub(crate) fn is_mostly_unsent(&self) -> bool {
        self.counts.pending() > 2 * self.taken
    }

    /// Starts the count for [`Self::block_line`].
    pub(crate) fn begin_blocks(&mut self) {
        self.history = [self.counts].into();
    }

    /// What happened since the previous block, in the format of Spamoor's line per block.
    pub(crate) fn block_line(&mut self) -> Option<String> {
        let now = self.counts;
        let before = *self.history.front()?;
        let means = MEAN_SPANS.map(|span| {
            let blocks = span.min(self.history.len());
            let landed = now.landed().saturating_sub(self.history[blocks - 1].landed());
            format!("{span}B={:.2} tx/B", landed as f64 / blocks as f64)
        });
        self.history.truncate(MEAN_SPANS[2] - 1);
        self.history.push_front(now);
        Some(format!(
            "submitted={}, pending={}, confirmed={}, reverted={}, throughput: {}",
            now.submitted - before.submitted,
            now.pending(),
            now.confirmed.saturating_sub(before.confirmed),
            now.reverted.saturating_sub(before.reverted),
            means.join(", ")
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_line_per_block_shows_that_block_and_the_means() {
        let mut stats = LaneStats::default();
        assert_eq!(stats.block_line(), None);
        stats.begin_blocks();
        let mut line = None;
        for landed in [10, 0, 0, 0, 0, 2] {
            (0..=landed).for_each(|_| stats.open(Time::ZERO));
            (0..landed).for_each(|_| stats.end(CountedOutcome::Confirmed { gas: 1 }, Time::ZERO));
            line = stats.block_line();
        }
        let means = "5B=0.40 tx/B, 20B=2.00 tx/B, 60B=2.00 tx/B";
        assert_eq!(
            line.unwrap(),
            format!("submitted=3, pending=6, confirmed=2, reverted=0, throughput: {means}")
        );
    }
}
