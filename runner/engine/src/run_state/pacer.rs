//! When each turn is due. Times are seconds since the start.

use std::sync::Arc;

use crate::settings::Ramp;

/// How many changes of rate the search for the next turn passes before it concludes that none comes.
const MAX_SEGMENTS: usize = 1_000_000;
/// Times closer than this are the same.
pub(super) const EPSILON: f64 = 1e-7;
/// The first turn comes this many turns late where a total is to be rounded to the nearest whole number.
pub(super) const HALF_TURN: f64 = 0.5;

/// A stretch of time with one throughput.
#[derive(Clone, Copy, Debug)]
pub(super) struct Segment {
    /// Its throughput as a multiple of the first.
    pub(super) scale: f64,
    /// When it ends.
    until: f64,
}

/// The asked rate over time.
#[derive(Clone, Debug)]
pub(crate) struct Schedule {
    pub(super) slot: f64,
    pub(crate) throughput: f64,
    pub(super) ramp: Option<Ramp>,
    /// A factor for each slot, repeated. Without any, the factor is 1.
    pub(super) multipliers: Arc<[f64]>,
}

impl Schedule {
    /// The segment that `time` lies in.
    pub(super) fn segment_at(&self, time: f64) -> Segment {
        let periods = |length: f64| ((time + EPSILON) / length).floor();
        let mut scale = 1.0;
        let mut until = f64::INFINITY;
        if let Some(Ramp { increment, interval }) = self.ramp {
            let interval = interval.as_secs_f64();
            scale = 1.0 + periods(interval) * increment / self.throughput;
            until = (periods(interval) + 1.0) * interval;
        }
        if !self.multipliers.is_empty() {
            scale *= self.multipliers[periods(self.slot) as usize % self.multipliers.len()].max(0.0);
            until = until.min((periods(self.slot) + 1.0) * self.slot);
        }
        Segment { scale, until }
    }

    /// When `turns` more have become due after `time`.
    pub(super) fn after(&self, mut time: f64, mut turns: f64) -> f64 {
        for _ in 0..MAX_SEGMENTS {
            let Segment { scale, until } = self.segment_at(time);
            let rate = scale * self.throughput / self.slot;
            if rate > 0.0 && time + turns / rate < until - EPSILON {
                return time + turns / rate;
            }
            turns = (turns - rate * (until - time)).max(0.0);
            time = until;
        }
        f64::INFINITY
    }

    /// How many turns become due from the start to `end`.
    pub(crate) fn turns_until(&self, end: f64) -> f64 {
        let mut time = 0.0;
        let mut turns = 0.0;
        while time < end {
            let Segment { scale, until } = self.segment_at(time);
            turns += scale * self.throughput / self.slot * (until.min(end) - time);
            time = until;
        }
        turns
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn steady(throughput: f64, slot: f64) -> Schedule {
        Schedule { slot, throughput, ramp: None, multipliers: [].into() }
    }

    /// The turns in each of the first `slots` slots.
    fn per_slot(schedule: &Schedule, phase: f64, slots: usize) -> Vec<u64> {
        let mut counts = vec![0; slots];
        let mut due = schedule.after(0.0, phase);
        while let Some(count) = counts.get_mut(((due + EPSILON) / schedule.slot) as usize) {
            *count += 1;
            due = schedule.after(due, 1.0);
        }
        counts
    }

    #[test]
    fn a_whole_rate_gives_the_same_in_every_slot() {
        assert_eq!(per_slot(&steady(3.0, 0.1), 0.0, 500), [3; 500]);
    }

    #[test]
    fn a_ramp_adds_its_increment_at_each_interval() {
        let schedule = Schedule {
            ramp: Some(Ramp { increment: 2.0, interval: std::time::Duration::from_secs(2) }),
            ..steady(1.0, 1.0)
        };
        assert_eq!(per_slot(&schedule, 0.0, 6), [1, 1, 3, 3, 5, 5]);
        assert_eq!(schedule.turns_until(6.0), 18.0);
    }

    #[test]
    fn multipliers_shape_each_slot_and_may_be_zero() {
        let schedule = Schedule { multipliers: [0.0, 2.0, 0.5].into(), ..steady(4.0, 0.25) };
        assert_eq!(per_slot(&schedule, 0.0, 6), [0, 8, 2, 0, 8, 2]);
        assert_eq!(Schedule { multipliers: [0.0].into(), ..schedule }.after(0.0, 1.0), f64::INFINITY);
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn any_rate_comes_out_to_the_nearest_transaction(throughput in 0.01..300.0, slot in 0.1..12.0) {
            let sent: u64 = per_slot(&steady(throughput, slot), 0.5, 40).iter().sum();
            prop_assert!((sent as f64 - throughput * 40.0).abs() <= 0.501);
        }
    }
}
