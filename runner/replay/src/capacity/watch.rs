//! Plays one step and writes down what happens, without judging it.

use std::time::Duration;

use reprise_engine::{
    Engine, ErrorKind, Gauge, Run,
    report::{BlockRecord, Percentiles},
};
use tokio::time::{Instant, sleep};

use crate::preflight::GWEI;

const POLL: Duration = Duration::from_millis(10);
/// The least time between two samples.
const MIN_GAP: f64 = 0.2;
/// In beats: the load's start that is not measured, and the wait for a block that ends a step.
pub(super) const LEAD: f64 = 1.2;
const MAX_GAP: f64 = 3.5;
/// The wait for a pool that does not move, in beats and in seconds. For a node that is down it is a third of that.
const PATIENCE: (f64, f64) = (8.0, 36.0);
/// A step ends early once it has this many samples, and its backlog has grown by this many beats of its load.
const EARLY: (usize, f64) = (4, 1.5);
/// The beats for which the base fee may come down before a step.
const MAX_COOLING: f64 = 30.0;

/// All spammers just after a block.
#[derive(Clone, Debug, Default)]
pub(super) struct Sample {
    pub(super) seconds: f64,
    pub(super) head: u64,
    pub(super) gauges: Vec<Gauge>,
}

impl Sample {
    pub(super) fn sum(&self, part: impl Fn(&Gauge) -> u64) -> f64 {
        self.gauges.iter().map(part).sum::<u64>() as f64
    }
}

pub(super) fn asked(gauge: &Gauge) -> u64 {
    gauge.counts.submitted + gauge.unmade
}

/// What was asked and is not mined, wherever it waits or was lost.
pub(super) fn backlog(gauge: &Gauge) -> u64 {
    asked(gauge).saturating_sub(gauge.counts.mined())
}

/// What a step has shown.
#[derive(Clone, Debug, Default)]
pub(super) struct Observed {
    /// Before the load, and after the pool has drained.
    pub(super) before: Sample,
    pub(super) after: Sample,
    /// Two at least. The first opens the window, and the last closes it.
    pub(super) samples: Vec<Sample>,
    /// Those of the window.
    pub(super) blocks: Vec<BlockRecord>,
    pub(super) latency: Option<Percentiles>,
    /// How late the runner's own timers were, on average, in seconds.
    pub(super) lag: f64,
    /// Why the node is gone.
    pub(super) outage: Option<String>,
    /// The transactions that stayed pending.
    pub(super) stuck: u64,
}

pub(super) struct Watch<'a> {
    pub(super) engine: &'a Engine,
    pub(super) run: &'a Run,
    /// The time of a block, a second at least.
    pub(super) beat: f64,
    pub(super) head: u64,
}

impl Watch<'_> {
    fn now(&self) -> f64 {
        self.run.elapsed().as_secs_f64()
    }

    fn patience(&self) -> f64 {
        (self.beat * PATIENCE.0).max(PATIENCE.1) / if self.engine.outage().is_some() { 3.0 } else { 1.0 }
    }

    /// The newest block, if one has come since the last look.
    fn look(&mut self) -> Option<BlockRecord> {
        let newest = self.engine.blocks_after(self.head).pop()?;
        self.head = newest.number;
        Some(newest)
    }

    fn sample(&self) -> Sample {
        Sample { seconds: self.now(), head: self.head, gauges: self.run.gauges() }
    }

    fn cannot_go_on(&self) -> bool {
        self.run.is_finished() || self.run.shortage().is_some()
    }

    /// Waits for a block that comes within `gap` seconds. A node may still be busy with a load that it has mined.
    pub(super) async fn recover(&mut self, gap: f64) {
        self.look();
        let from = self.now();
        let mut newest_at = self.now();
        while self.now() < from + self.patience() {
            sleep(POLL).await;
            if self.look().is_some() && self.now() - std::mem::replace(&mut newest_at, self.now()) <= gap {
                return;
            }
        }
    }

    /// Waits until the base fee is so low that it can rise by the factor `growth` and stay below the fee caps, or until
    /// it falls no more.
    pub(super) async fn cool(&mut self, growth: f64) {
        let Some(cap) = self.run.gauges().iter().filter_map(|gauge| gauge.fee_cap).min() else { return };
        let wanted = 0.8 * cap as f64 / GWEI / growth;
        let from = self.now();
        let mut newest_at = self.now();
        while self.now() < (from + MAX_COOLING * self.beat).min(newest_at + 2.0 * self.beat) {
            newest_at = self.look().map_or(newest_at, |_| self.now());
            let latest = self.engine.blocks_after(self.head.saturating_sub(3));
            let fees: Vec<_> = latest.iter().map(|block| block.base_fee_gwei.unwrap_or(0.0)).collect();
            let has_settled = matches!(fees[..], [a, b, c] if a == b && b == c);
            if has_settled || fees.last().is_none_or(|fee| *fee <= wanted) {
                return;
            }
            sleep(POLL).await;
        }
    }

    /// Sends `factor` times the plan, and `blob_factor` times its blob entries, for a window of `seconds`. Then it lets
    /// the pool drain.
    pub(super) async fn play(
        &mut self,
        factor: f64,
        blob_factor: f64,
        seconds: f64,
        may_wait: Duration,
    ) -> Observed {
        self.look();
        let mut seen = Observed { before: self.sample(), ..Observed::default() };
        self.run.steer_blobs_apart(factor, blob_factor, may_wait);
        let opens_at = self.now() + LEAD * self.beat;
        let mut polls = 0.0;
        while !self.cannot_go_on() {
            let asleep = Instant::now();
            sleep(POLL).await;
            seen.lag = seen.lag + asleep.elapsed().saturating_sub(POLL).as_secs_f64();
            polls = polls + 1.0;
            let is_new = self.look().is_some();
            let now = self.now();
            let latest = seen.samples.last().map_or(opens_at - MIN_GAP, |last| last.seconds);
            if is_new && now >= latest + MIN_GAP {
                seen.samples.push(self.sample());
                if self.is_over(&seen.samples, seconds) {
                    break;
                }
            } else if now >= latest + MAX_GAP * self.beat {
                break;
            }
        }
        seen.lag /= f64::max(polls, 1.0);
        let is_cut_short = seen.samples.last().is_none_or(|last| self.now() > last.seconds + MIN_GAP);
        seen.samples.extend(seen.samples.is_empty().then(|| seen.before.clone()));
        seen.samples.extend((is_cut_short || seen.samples.len() < 2).then(|| self.sample()));
        seen.blocks = self.engine.blocks_after(seen.samples[0].head);
        seen.blocks.retain(|block| block.number <= self.head);
        self.run.steer(0.0, may_wait);
        self.drain(&mut seen).await;
        seen
    }

    fn is_over(&self, samples: &[Sample], seconds: f64) -> bool {
        let [first, .., last] = samples else { return false };
        let took = last.seconds - first.seconds;
        let rise = |of| last.sum(of) - first.sum(of);
        let is_lost = rise(backlog as fn(&Gauge) -> u64) > EARLY.1 * self.beat * rise(asked) / took + 2.0;
        took >= seconds - self.beat / 2.0 || (samples.len() >= EARLY.0 && took >= 2.5 * self.beat && is_lost)
    }

    async fn drain(&mut self, seen: &mut Observed) {
        let pending = |run: &Run| run.gauges().iter().map(|gauge| gauge.counts.pending()).sum::<u64>();
        // Turns that a slow scenario still holds would count in the next step.
        let left = |run: &Run| pending(run) + run.gauges().iter().map(|gauge| gauge.unmade).sum::<u64>();
        let mut least = u64::MAX;
        let mut moved_at = self.now();
        let mut highest_fee = f64::INFINITY;
        while left(self.run) > 0 && self.now() < moved_at + self.patience() && !self.cannot_go_on() {
            // What is priced out waits for the base fee to fall.
            let fee = self.look().and_then(|block| block.base_fee_gwei).unwrap_or(highest_fee);
            let is_above_a_cap =
                self.run.gauges().iter().any(|own| own.fee_cap.is_some_and(|cap| fee * GWEI > cap as f64));
            if left(self.run) < least || (is_above_a_cap && fee < highest_fee) {
                least = left(self.run).min(least);
                moved_at = self.now();
            }
            highest_fee = fee;
            sleep(POLL * 5).await;
        }
        seen.stuck = pending(self.run);
        seen.after = self.sample();
        seen.latency = self.run.recent_latency();
        let outage = self.engine.outage().filter(|_| seen.stuck > 0);
        let is_of_node =
            |kind| matches!(kind, ErrorKind::Unreachable | ErrorKind::Reset | ErrorKind::Refused);
        let ending = self.run.error().filter(|error| is_of_node(error.kind()));
        seen.outage = ending.or(outage).map(|error| error.to_string());
    }
}
