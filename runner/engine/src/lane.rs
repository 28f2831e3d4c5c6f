//! A stream of transactions that share their settings and are counted together.

use std::{
    collections::{BTreeMap, VecDeque},
    sync::Arc,
    time::Duration,
};

use parking_lot::{Mutex, MutexGuard};
use tokio::sync::Notify;

use crate::{
    fees::FeePolicy,
    hook::Audience,
    report::{Counts, ErrorCount, Latencies, Limit, Recoveries},
};

/// The time since the engine started.
pub(crate) type Time = Duration;

/// The windows of the line per block, in blocks.
const WINDOWS: [usize; 3] = [5, 20, 60];

/// How a lane's transactions are sent.
#[derive(Clone, Debug)]
pub(crate) struct Policy {
    pub(crate) fees: FeePolicy,
    pub(crate) client_group: String,
    pub(crate) rebroadcast: bool,
    pub(crate) log_txs: bool,
}

impl Default for Policy {
    fn default() -> Self {
        Self { fees: FeePolicy::default(), client_group: String::new(), rebroadcast: true, log_txs: false }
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

/// An [`Outcome`](crate::Outcome) as it is counted.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Ending {
    Confirmed { gas: u64 },
    Reverted { gas: u64 },
    Replaced,
    Failed,
    Abandoned,
}

#[derive(Debug, Default)]
pub(crate) struct Tally {
    pub(crate) counts: Counts,
    pub(crate) recoveries: Recoveries,
    pub(crate) gas_used: u64,
    pub(crate) latencies: Latencies,
    pub(crate) errors: BTreeMap<String, ErrorCount>,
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
    /// How many may be pending since the pool was last full, and when that was.
    pub(crate) window: Option<(u64, Time)>,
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
    }

    pub(crate) fn end(&mut self, ending: Ending, now: Time) {
        *self.counter(ending) += 1;
        if let Ending::Confirmed { gas } | Ending::Reverted { gas } = ending {
            self.gas_used = self.gas_used.saturating_add(gas);
            self.progress_at = now;
            self.landings = Some((self.landings.map_or(now, |(first, _)| first), now));
            self.window = self.window.map(|(window, cut_at)| (window + 1, cut_at));
        }
    }

    /// Takes back an ending that a reorg has undone.
    pub(crate) fn reopen(&mut self, ending: Ending, now: Time) {
        *self.counter(ending) -= 1;
        if let Ending::Confirmed { gas } | Ending::Reverted { gas } = ending {
            self.gas_used = self.gas_used.saturating_sub(gas);
        }
        self.recoveries.reorged += 1;
        self.progress_at = now;
    }

    fn counter(&mut self, ending: Ending) -> &mut u64 {
        match ending {
            Ending::Confirmed { .. } => &mut self.counts.confirmed,
            Ending::Reverted { .. } => &mut self.counts.reverted,
            Ending::Replaced => &mut self.counts.replaced,
            Ending::Failed => &mut self.counts.failed,
            Ending::Abandoned => &mut self.counts.abandoned,
        }
    }

    /// Counts an error. Returns whether it is the first of its kind.
    pub(crate) fn note_error(&mut self, kind: &str, message: &str) -> bool {
        self.audience.tell_error(kind, message);
        if let Some(known) = self.errors.get_mut(kind) {
            known.count += 1;
            return false;
        }
        self.errors.insert(kind.to_owned(), ErrorCount { count: 1, example: message.to_owned() });
        true
    }

    /// Lets a quarter fewer be pending, once per `beat`. Each landing lets in one more again.
    pub(crate) fn shrink_window(&mut self, now: Time, beat: Duration) {
        if self.window.is_none_or(|(_, cut_at)| now >= cut_at + beat) {
            self.window = Some(((self.counts.pending() * 3 / 4).max(1), now));
        }
    }

    /// Starts the count for [`Self::block_line`].
    pub(crate) fn begin_blocks(&mut self) {
        self.history = [self.counts].into();
    }

    /// What happened since the previous block, in the words of Spamoor's line per block.
    pub(crate) fn block_line(&mut self) -> Option<String> {
        let (now, before) = (self.counts, *self.history.front()?);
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
