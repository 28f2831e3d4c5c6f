//! What was seen during one step, and the figures that follow from it.

use reprise_engine::{
    SpammerSnapshot,
    report::{BlockRecord, Percentiles},
};

use super::trend::Trend;

/// The backlog of all entries together grows if it gains this share of their load.
const TOTAL_GROWTH_SHARE: f64 = 0.02;
/// The backlog of one entry grows if it gains this share of that entry's load.
const ENTRY_GROWTH_SHARE: f64 = 0.08;
/// Growth must exceed its standard error by this factor.
const STANDARD_ERRORS: f64 = 3.0;
/// Blocks are seen a little late, by a time that varies. That alone can look like growth by the load of this many block
/// periods, or by [`NOISE_TRANSACTIONS`].
const NOISE_PERIODS: f64 = 0.25;
const NOISE_TRANSACTIONS: f64 = 2.5;
/// A window counts as at least this long, so that rates are finite.
const MIN_WINDOW_SECONDS: f64 = 1e-3;

/// The state of all spammers just after a block.
#[derive(Clone, Debug, Default)]
pub(super) struct Sample {
    /// The time since the set-up was over.
    pub(super) seconds: f64,
    /// The number of the newest block.
    pub(super) head: u64,
    pub(super) spammers: Vec<SpammerSnapshot>,
}

impl Sample {
    /// Adds up `count` over all spammers.
    pub(super) fn sum(&self, count: impl Fn(&SpammerSnapshot) -> u64) -> f64 {
        self.spammers.iter().map(count).sum::<u64>() as f64
    }
}

/// How many transactions have fallen due, whether they were made or not.
pub(super) fn asked(spammer: &SpammerSnapshot) -> u64 {
    spammer.counts.submitted + spammer.unmade
}

pub(super) fn mined(spammer: &SpammerSnapshot) -> u64 {
    spammer.counts.mined()
}

/// How many transactions have fallen due and are not mined, wherever they wait or were lost.
pub(super) fn backlog(spammer: &SpammerSnapshot) -> u64 {
    asked(spammer).saturating_sub(mined(spammer))
}

/// What was seen during one step.
#[derive(Clone, Debug, Default)]
pub(super) struct Observation {
    /// The state before the load began.
    pub(super) before: Sample,
    /// The state after the pool had drained.
    pub(super) after: Sample,
    /// There are at least two. The first opens the measured window, and the last closes it.
    pub(super) samples: Vec<Sample>,
    /// The blocks of the window.
    pub(super) blocks: Vec<BlockRecord>,
    pub(super) latency: Option<Percentiles>,
    /// How late the runner's own timers were, on average.
    pub(super) timer_lag_seconds: f64,
    /// Why the node is gone, if it is.
    pub(super) outage: Option<String>,
    /// How many transactions stayed pending after the step.
    pub(super) stuck: u64,
}

impl Observation {
    pub(super) fn first(&self) -> &Sample {
        &self.samples[0]
    }

    pub(super) fn last(&self) -> &Sample {
        &self.samples[self.samples.len() - 1]
    }

    pub(super) fn window_seconds(&self) -> f64 {
        (self.last().seconds - self.first().seconds).max(MIN_WINDOW_SECONDS)
    }

    /// Whether the node is gone or its pool did not drain, so that no further step can be played.
    pub(super) fn has_node_failed(&self) -> bool {
        self.outage.is_some() || self.stuck > 0
    }

    /// What `count` gained during the window.
    pub(super) fn gain_in_window(&self, count: impl Fn(&SpammerSnapshot) -> u64) -> f64 {
        self.last().sum(&count) - self.first().sum(&count)
    }

    /// What `count` gained from before the load until the pool had drained.
    pub(super) fn gain_in_step(&self, count: impl Fn(&SpammerSnapshot) -> u64) -> u64 {
        (self.after.sum(&count) - self.before.sum(&count)) as u64
    }

    /// What `level` gains per second during the window.
    pub(super) fn trend(&self, level: impl Fn(&Sample) -> f64) -> Trend {
        let points: Vec<_> = self.samples.iter().map(|sample| (sample.seconds, level(sample))).collect();
        Trend::of(&points)
    }

    /// The share of the load that was mined, where each entry's transactions count with its `weight`.
    pub(super) fn weighted_mined_share(&self, weight: impl Fn(&SpammerSnapshot) -> f64) -> f64 {
        let weights: Vec<_> = self.after.spammers.iter().map(weight).collect();
        let rate = |count: fn(&SpammerSnapshot) -> u64| {
            let weighted_sum = |sample: &Sample| -> f64 {
                sample
                    .spammers
                    .iter()
                    .zip(&weights)
                    .map(|(spammer, weight)| count(spammer) as f64 * weight)
                    .sum()
            };
            self.trend(weighted_sum).slope
        };
        rate(mined) / rate(asked).max(f64::MIN_POSITIVE)
    }

    /// How much the backlog of all entries grows per second, if it grows beyond doubt.
    pub(super) fn total_backlog_growth(&self, block_period: f64) -> Option<f64> {
        let trend = self.trend(|sample| sample.sum(backlog));
        self.certain_growth(trend, self.gain_in_window(asked), TOTAL_GROWTH_SHARE, block_period)
    }

    /// How much the backlog of the entry at `position` grows per second, if it grows beyond doubt.
    pub(super) fn entry_backlog_growth(&self, position: usize, block_period: f64) -> Option<f64> {
        let trend = self.trend(|sample| backlog(&sample.spammers[position]) as f64);
        let asked_by = |sample: &Sample| asked(&sample.spammers[position]) as f64;
        let asked_in_window = asked_by(self.last()) - asked_by(self.first());
        self.certain_growth(trend, asked_in_window, ENTRY_GROWTH_SHARE, block_period)
    }

    /// The slope of a backlog's `trend`, if that exceeds `min_share` of the load and cannot be noise.
    fn certain_growth(
        &self,
        trend: Trend,
        asked_in_window: f64,
        min_share: f64,
        block_period: f64,
    ) -> Option<f64> {
        let asked_per_second = asked_in_window / self.window_seconds();
        let backlog_growth = trend.slope * self.window_seconds();
        let noise_floor = (NOISE_PERIODS * block_period * asked_per_second).max(NOISE_TRANSACTIONS);
        let is_large = trend.slope > asked_per_second * min_share;
        let is_significant = trend.slope > STANDARD_ERRORS * trend.standard_error;
        (is_large && is_significant && backlog_growth > noise_floor).then_some(trend.slope)
    }
}
