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
    hook::Audience,
    report::{Counts, ErrorCount, Latencies, Limit, Recoveries},
};

/// The time since the engine started.
pub(crate) type Time = Duration;

/// The windows of the line per block, in blocks.
const WINDOWS: [usize; 3] = [5, 20, 60];

/// What a landing adds to a window that has reached the pool's capacity, and the least that a pool is taken to hold.
const SLOW_GROWTH: f64 = 1.0 / 16.0;
const MIN_CAPACITY: u64 = 16;

/// How a lane's transactions are sent.
#[derive(Clone, Debug)]
pub(crate) struct Policy {
    pub(crate) fees: FeePolicy,
    pub(crate) client_group: String,
    pub(crate) rebroadcast: bool,
    pub(crate) log_txs: bool,
    /// No refill will come, so a lack of funds is final.
    pub(crate) is_unfunded: bool,
    /// It funds or deploys, and so keeps within what the pool allows one sender.
    pub(crate) is_set_up: bool,
}

impl Default for Policy {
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
    pub(crate) policy: Policy,
    tally: Mutex<Tally>,
    /// Signalled when an attempt ends or a place is given back.
    pub(crate) freed: Notify,
}

impl Lane {
    pub(crate) fn new(name: &str, policy: Policy) -> Arc<Self> {
        Arc::new(Self { name: name.to_owned(), policy, tally: Mutex::default(), freed: Notify::new() })
    }

    pub(crate) fn tally(&self) -> MutexGuard<'_, Tally> {
        self.tally.lock()
    }

    /// Waits until no attempt is pending and no turn is held.
    pub(crate) async fn drained(&self) {
        loop {
            let freed = self.freed.notified();
            if self.tally().places_taken() == 0 {
                return;
            }
            freed.await;
        }
    }
}

/// An [`Outcome`] as it is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Confirmed {
        gas: u64,
    },
    Reverted {
        gas: u64,
    },
    /// Mined, with no receipt.
    Unverified,
    Replaced,
    Failed,
    Abandoned,
}

impl Ending {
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

    /// `None` if it was not mined.
    fn gas(self) -> Option<u64> {
        match self {
            Self::Confirmed { gas } | Self::Reverted { gas } => Some(gas),
            Self::Unverified => Some(0),
            _ => None,
        }
    }
}

/// How many may be pending since the pool was last full, and when that was.
#[derive(Clone, Copy, Debug)]
struct Window {
    size: f64,
    cut_at: Time,
    /// What the pool was seen to hold. Above it, the window grows slowly.
    capacity: f64,
}

#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) counts: Counts,
    pub(crate) recoveries: Recoveries,
    pub(crate) gas_used: u64,
    pub(crate) latencies: Latencies,
    /// The same since the run was last steered.
    pub(crate) recent_latencies: Option<Latencies>,
    pub(crate) errors: BTreeMap<String, ErrorCount>,
    /// How often a node took as new what it had taken before.
    pub(crate) dropped: u64,
    /// The wei that it may still pay out, and why a payment was not made for want of wei.
    pub(crate) budget: Option<U256>,
    pub(crate) shortage: Option<String>,
    /// When the latest attempt was made.
    pub(crate) opened_at: Option<Time>,
    /// Turns that a scenario holds and has not used yet.
    pub(crate) held_turns: u64,
    /// Its scenario has sent all that it will.
    pub(crate) has_stopped: bool,
    /// Its run is over: what a reorg reopens is abandoned.
    pub(crate) is_closed: bool,
    /// When something was last mined, or began to wait with nothing before it.
    pub(crate) progress_at: Time,
    /// The first and the latest landing.
    pub(crate) landings: Option<(Time, Time)>,
    /// The latest reason why a node did not take or mine a transaction.
    pub(crate) hindrance: Option<(Limit, Time)>,
    /// Set once the pool has been full.
    window: Option<Window>,
    /// How many of its transactions a node holds.
    pub(crate) taken: u64,
    /// Who is told of receipts and errors.
    pub(crate) audience: Audience,
    /// The counts at the end of the latest blocks, newest first.
    history: VecDeque<Counts>,
}

impl Tally {
    pub(crate) fn places_taken(&self) -> u64 {
        self.counts.pending() + self.held_turns
    }

    pub(crate) fn open(&mut self, now: Time) {
        if self.counts.pending() == 0 {
            self.progress_at = now;
        }
        self.counts.submitted += 1;
        self.opened_at = Some(now);
    }

    pub(crate) fn end(&mut self, ending: Ending, now: Time) {
        *self.counter(ending) += 1;
        self.counts.unverified += u64::from(ending == Ending::Unverified);
        if let Some(gas) = ending.gas() {
            self.gas_used = self.gas_used.saturating_add(gas);
            self.progress_at = now;
            self.landings = Some((self.landings.map_or(now, |(first, _)| first), now));
            if let Some(window) = &mut self.window {
                window.size += if window.size < window.capacity { 1.0 } else { SLOW_GROWTH };
            }
        }
    }

    /// Takes back an ending that a reorg has undone.
    pub(crate) fn reopen(&mut self, ending: Ending, now: Time) {
        *self.counter(ending) -= 1;
        self.counts.unverified -= u64::from(ending == Ending::Unverified);
        self.gas_used = self.gas_used.saturating_sub(ending.gas().unwrap_or(0));
        self.recoveries.reorged += 1;
        self.progress_at = now;
    }

    fn counter(&mut self, ending: Ending) -> &mut u64 {
        match ending {
            Ending::Confirmed { .. } => &mut self.counts.confirmed,
            Ending::Reverted { .. } => &mut self.counts.reverted,
            Ending::Replaced => &mut self.counts.replaced,
            Ending::Failed => &mut self.counts.failed,
            Ending::Abandoned | Ending::Unverified => &mut self.counts.abandoned,
        }
    }

    /// Counts an error. Returns whether it is the first of its kind.
    pub(crate) fn note_error(&mut self, kind: &str, message: &str) -> bool {
        self.note_errors(kind, message, 1)
    }

    pub(crate) fn note_errors(&mut self, kind: &str, message: &str, count: u64) -> bool {
        self.audience.tell_error(kind, message);
        if let Some(known) = self.errors.get_mut(kind) {
            known.count += count;
            return false;
        }
        self.errors.insert(kind.to_owned(), ErrorCount { count, example: message.to_owned() });
        true
    }

    /// Lets a quarter fewer be pending, once per `beat`, but no fewer than the pool holds. Landings let in more again.
    pub(crate) fn shrink_window(&mut self, now: Time, beat: Duration) {
        if self.window.is_none_or(|window| now >= window.cut_at + beat) {
            // A pool that holds little of ours may be full of others', or only for a while.
            let capacity = if self.taken >= 4 * MIN_CAPACITY { self.taken as f64 } else { f64::INFINITY };
            let size = (self.counts.pending() * 3 / 4).max(self.taken).max(1) as f64;
            self.window = Some(Window { size, cut_at: now, capacity });
        }
    }

    /// Lets as many be pending as the pool held before the latest block. A pool that drops without a word gives no
    /// sign until the next block, so the window must not outgrow it by much.
    pub(crate) fn fit_window(&mut self, now: Time) {
        let landed = |at: usize| self.history.get(at).map_or(0, Counts::landed);
        let size = (self.taken + landed(0).saturating_sub(landed(1))).max(MIN_CAPACITY) as f64 * 0.9;
        self.window = Some(Window { size, cut_at: now, capacity: size });
    }

    /// Forgets what an earlier load has shown of the pool, and its latencies.
    pub(crate) fn start_afresh(&mut self) {
        self.window = None;
        self.hindrance = None;
        self.recent_latencies = Some(Latencies::default());
    }

    /// How many may be pending, if the pool limits that.
    pub(crate) fn window(&self) -> Option<u64> {
        self.window.map(|window| window.size as u64)
    }

    /// Whether the pool has been full since `time`.
    pub(crate) fn was_crowded_since(&self, time: Time) -> bool {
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

    /// What happened since the previous block, in the words of Spamoor's line per block.
    pub(crate) fn block_line(&mut self) -> Option<String> {
        let now = self.counts;
        let before = *self.history.front()?;
        let means = WINDOWS.map(|window| {
            let blocks = window.min(self.history.len());
            let landed = now.landed().saturating_sub(self.history[blocks - 1].landed());
            format!("{window}B={:.2} tx/B", landed as f64 / blocks as f64)
        });
        self.history.truncate(WINDOWS[2] - 1);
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
        let mut tally = Tally::default();
        assert_eq!(tally.block_line(), None);
        tally.begin_blocks();
        let mut line = None;
        for landed in [10, 0, 0, 0, 0, 2] {
            (0..=landed).for_each(|_| tally.open(Time::ZERO));
            (0..landed).for_each(|_| tally.end(Ending::Confirmed { gas: 1 }, Time::ZERO));
            line = tally.block_line();
        }
        let means = "5B=0.40 tx/B, 20B=2.00 tx/B, 60B=2.00 tx/B";
        assert_eq!(
            line.unwrap(),
            format!("submitted=3, pending=6, confirmed=2, reverted=0, throughput: {means}")
        );
    }
}
