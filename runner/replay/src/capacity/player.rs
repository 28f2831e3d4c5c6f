//! Plays one step and records what happens, without judging it.

use std::time::Duration;

use reprise_engine::{Engine, ErrorKind, Run, report::BlockRecord};
use tokio::time::{Instant, sleep};

use super::observation::{Observation, Sample, asked, backlog};
use crate::preflight::GWEI;

const POLL_INTERVAL: Duration = Duration::from_millis(10);
const DRAIN_POLL_INTERVAL: Duration = Duration::from_millis(50);
const MIN_SECONDS_BETWEEN_SAMPLES: f64 = 0.2;
/// The load is sent for this many block periods before it is measured.
pub(super) const LEAD_IN_PERIODS: f64 = 1.2;
/// A step ends if no block comes for this many block periods.
const MAX_PERIODS_WITHOUT_BLOCK: f64 = 3.5;

/// A pool that does not shrink is waited for this many block periods, and at least [`MIN_STALL_SECONDS`].
const STALL_PERIODS: f64 = 8.0;
const MIN_STALL_SECONDS: f64 = 36.0;
/// That wait is divided by this while the node is down.
const OUTAGE_WAIT_DIVISOR: f64 = 3.0;

/// A step that is clearly overloaded ends early, once it has this many samples and has lasted [`EARLY_END_PERIODS`].
const EARLY_END_SAMPLES: usize = 4;
const EARLY_END_PERIODS: f64 = 2.5;
/// It is clearly overloaded if its backlog has gained the load of this many block periods, and
/// [`OVERLOAD_TRANSACTIONS`] more.
const OVERLOAD_PERIODS: f64 = 1.5;
const OVERLOAD_TRANSACTIONS: f64 = 2.0;

/// Before a step, the base fee gets at most this many block periods to fall.
const MAX_FEE_WAIT_PERIODS: f64 = 30.0;
/// That wait also ends if no block comes for this many block periods.
const MAX_FEE_WAIT_PERIODS_WITHOUT_BLOCK: f64 = 2.0;
/// The base fee has stopped falling if it is the same in this many blocks.
const SETTLED_FEE_BLOCKS: usize = 3;
/// By the end of a step, the base fee should have reached no more than this share of the lowest fee cap.
const FEE_CAP_SHARE: f64 = 0.8;

/// What one step sends.
pub(super) struct StepLoad {
    /// The multiple of the plan's rates.
    pub(super) factor: f64,
    /// The multiple of the rates of the entries that send blobs.
    pub(super) blob_factor: f64,
    /// How long the load is measured for.
    pub(super) window_seconds: f64,
    /// How long a transaction that is due may wait to be made.
    pub(super) max_backlog: Duration,
}

pub(super) struct StepPlayer<'a> {
    pub(super) engine: &'a Engine,
    pub(super) run: &'a Run,
    pub(super) block_period: f64,
    /// The number of the newest block that was seen.
    pub(super) head: u64,
}

impl StepPlayer<'_> {
    /// Waits until two blocks come within `gap_seconds`. A node may still be busy with a load that it has mined.
    pub(super) async fn wait_for_normal_pace(&mut self, gap_seconds: f64) {
        self.advance_head();
        let began = self.now();
        let mut last_block_at = began;
        while self.now() < began + self.stall_seconds() {
            sleep(POLL_INTERVAL).await;
            if self.advance_head().is_some() {
                if self.now() - last_block_at <= gap_seconds {
                    return;
                }
                last_block_at = self.now();
            }
        }
    }

    /// Waits until the base fee is so low that it can rise by the factor `growth` and stay below the fee caps, or until
    /// it falls no more.
    pub(super) async fn wait_for_low_base_fee(&mut self, growth: f64) {
        let Some(lowest_cap) = self.lowest_fee_cap() else { return };
        let wanted_gwei = FEE_CAP_SHARE * lowest_cap as f64 / GWEI / growth;
        let deadline = self.now() + MAX_FEE_WAIT_PERIODS * self.block_period;
        let mut last_block_at = self.now();
        while self.now()
            < deadline.min(last_block_at + MAX_FEE_WAIT_PERIODS_WITHOUT_BLOCK * self.block_period)
        {
            if self.advance_head().is_some() {
                last_block_at = self.now();
            }
            let latest = self.engine.blocks_after(self.head.saturating_sub(SETTLED_FEE_BLOCKS as u64));
            let fees: Vec<_> = latest.iter().map(|block| block.base_fee_gwei.unwrap_or(0.0)).collect();
            let has_settled = fees.len() == SETTLED_FEE_BLOCKS && fees.iter().all(|fee| *fee == fees[0]);
            if has_settled || fees.last().is_none_or(|fee| *fee <= wanted_gwei) {
                return;
            }
            sleep(POLL_INTERVAL).await;
        }
    }

    /// Sends `load`, and then lets the pool drain.
    pub(super) async fn play(&mut self, load: &StepLoad) -> Observation {
        self.advance_head();
        let mut seen = Observation { before: self.sample(), ..Observation::default() };
        self.run.set_rate_factors(load.factor, load.blob_factor, load.max_backlog);
        self.sample_window(load.window_seconds, &mut seen).await;
        seen.blocks = self.engine.blocks_after(seen.first().head);
        seen.blocks.retain(|block| block.number <= self.head);

        self.run.set_rate_factor(0.0, load.max_backlog);
        self.drain().await;
        seen.after = self.sample();
        seen.stuck = seen.after.spammers.iter().map(|spammer| spammer.counts.pending()).sum();
        seen.latency = self.run.recent_latency();
        seen.outage = self.outage(seen.stuck);
        seen
    }

    /// Takes a sample after each block of the window, and measures how late the runner's timers are meanwhile.
    async fn sample_window(&mut self, window_seconds: f64, seen: &mut Observation) {
        let opens_at = self.now() + LEAD_IN_PERIODS * self.block_period;
        let mut total_lag = Duration::ZERO;
        let mut polls = 0_u32;
        while !self.cannot_go_on() {
            let fell_asleep = Instant::now();
            sleep(POLL_INTERVAL).await;
            total_lag += fell_asleep.elapsed().saturating_sub(POLL_INTERVAL);
            polls += 1;
            let has_new_block = self.advance_head().is_some();
            let now = self.now();
            let last_sample_at =
                seen.samples.last().map_or(opens_at - MIN_SECONDS_BETWEEN_SAMPLES, |sample| sample.seconds);
            if has_new_block && now >= last_sample_at + MIN_SECONDS_BETWEEN_SAMPLES {
                seen.samples.push(self.sample());
                if self.is_window_over(&seen.samples, window_seconds) {
                    break;
                }
            } else if now >= last_sample_at + MAX_PERIODS_WITHOUT_BLOCK * self.block_period {
                break;
            }
        }
        seen.timer_lag_seconds = total_lag.as_secs_f64() / f64::from(polls.max(1));

        // A window that no block opened or closed still needs a sample at each end.
        let has_ended_between_blocks =
            seen.samples.last().is_none_or(|last| self.now() > last.seconds + MIN_SECONDS_BETWEEN_SAMPLES);
        if seen.samples.is_empty() {
            seen.samples.push(seen.before.clone());
        }
        if has_ended_between_blocks || seen.samples.len() < 2 {
            seen.samples.push(self.sample());
        }
    }

    fn is_window_over(&self, samples: &[Sample], window_seconds: f64) -> bool {
        let [first, .., last] = samples else { return false };
        let seconds = last.seconds - first.seconds;
        // The window ends on the block that is nearest to its planned end.
        if seconds >= window_seconds - self.block_period / 2.0 {
            return true;
        }
        let asked_per_period = self.block_period * (last.sum(asked) - first.sum(asked)) / seconds;
        let backlog_gain = last.sum(backlog) - first.sum(backlog);
        let is_overloaded = backlog_gain > OVERLOAD_PERIODS * asked_per_period + OVERLOAD_TRANSACTIONS;
        is_overloaded
            && samples.len() >= EARLY_END_SAMPLES
            && seconds >= EARLY_END_PERIODS * self.block_period
    }

    /// Waits until all transactions of the step are mined, or until they make no more progress.
    async fn drain(&mut self) {
        let mut fewest_unfinished = u64::MAX;
        let mut last_progress_at = self.now();
        let mut previous_fee_gwei = f64::INFINITY;
        loop {
            let unfinished = self.unfinished_transactions();
            let has_stalled = self.now() >= last_progress_at + self.stall_seconds();
            if unfinished == 0 || has_stalled || self.cannot_go_on() {
                return;
            }
            // Transactions that are priced out make progress while the base fee falls.
            let fee_gwei =
                self.advance_head().and_then(|block| block.base_fee_gwei).unwrap_or(previous_fee_gwei);
            let is_priced_out = self.lowest_fee_cap().is_some_and(|cap| fee_gwei * GWEI > cap as f64);
            if unfinished < fewest_unfinished || (is_priced_out && fee_gwei < previous_fee_gwei) {
                fewest_unfinished = fewest_unfinished.min(unfinished);
                last_progress_at = self.now();
            }
            previous_fee_gwei = fee_gwei;
            sleep(DRAIN_POLL_INTERVAL).await;
        }
    }

    /// It includes those that a slow scenario is still making, which would otherwise count in the next step.
    fn unfinished_transactions(&self) -> u64 {
        self.run.snapshots().iter().map(|spammer| spammer.counts.pending() + spammer.unmade).sum()
    }

    /// Why the node is gone. An outage that left no transaction `stuck` did not harm the step.
    fn outage(&self, stuck: u64) -> Option<String> {
        let is_of_node =
            |kind| matches!(kind, ErrorKind::Unreachable | ErrorKind::Reset | ErrorKind::Refused);
        let run_error = self.run.error().filter(|error| is_of_node(error.kind()));
        let outage = self.engine.outage().filter(|_| stuck > 0);
        run_error.or(outage).map(|error| error.to_string())
    }

    /// The seconds since the set-up was over.
    fn now(&self) -> f64 {
        self.run.elapsed().as_secs_f64()
    }

    /// How long to wait for a node that makes no progress.
    fn stall_seconds(&self) -> f64 {
        let seconds = (self.block_period * STALL_PERIODS).max(MIN_STALL_SECONDS);
        if self.engine.outage().is_some() { seconds / OUTAGE_WAIT_DIVISOR } else { seconds }
    }

    /// Moves `head` to the newest block, and returns that block if it is new.
    fn advance_head(&mut self) -> Option<BlockRecord> {
        let newest = self.engine.blocks_after(self.head).pop()?;
        self.head = newest.number;
        Some(newest)
    }

    fn sample(&self) -> Sample {
        Sample { seconds: self.now(), head: self.head, spammers: self.run.snapshots() }
    }

    fn lowest_fee_cap(&self) -> Option<u128> {
        self.run.snapshots().iter().filter_map(|spammer| spammer.fee_cap).min()
    }

    fn cannot_go_on(&self) -> bool {
        self.run.is_finished() || self.run.shortage().is_some()
    }
}
