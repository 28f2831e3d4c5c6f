//! A rate that is set from outside while the run goes on.

use std::time::Duration;

use super::{Spammer, pacer::HALF_TURN};
use crate::settings::MAX_PENDING;

/// However low the rate is set, this many transactions may be pending.
const MIN_PENDING: u64 = 16;

/// The rate that was last set for a spammer.
#[derive(Clone, Copy, Debug)]
pub(super) struct RateSetting {
    /// The factor on its throughput, which is above 0.
    pub(super) factor: f64,
    /// The pending limit, in place of the entry's.
    pub(super) max_pending: u64,
    /// The turns that the unscaled schedule had made due when this rate was set.
    scheduled: f64,
    /// The turns that had been handed out by then.
    issued: u64,
}

/// How far a spammer is behind the rate that was set.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Lag {
    /// The turns that have become due and were not taken.
    pub(crate) overdue_turns: u64,
    /// Whether the pending limit leaves room for one more.
    pub(crate) has_room: bool,
}

impl Spammer {
    /// See [`Run::set_rate_factor`](crate::Run::set_rate_factor).
    pub(crate) fn set_rate_factor(&self, factor: f64, backlog: Duration) {
        let now = self.elapsed();
        let mut progress = self.progress.lock();
        progress.rate_setting = None;
        progress.due = f64::INFINITY;
        let Some(schedule) = self.schedule.as_ref().filter(|_| factor > 0.0) else { return };
        let in_backlog = schedule.throughput * backlog.as_secs_f64() / schedule.slot;
        let max_pending = (in_backlog.max(self.settings.max_pending as f64) * factor) as u64;
        progress.rate_setting = Some(RateSetting {
            factor,
            max_pending: max_pending.clamp(MIN_PENDING, MAX_PENDING),
            scheduled: schedule.turns_until(now),
            issued: progress.issued,
        });
        progress.due = schedule.after(now, HALF_TURN / factor);
        self.lane.stats().start_afresh();
    }

    /// How far it is behind the rate that was last set.
    pub(crate) fn lag(&self) -> Lag {
        let now = self.elapsed();
        let progress = self.progress.lock();
        let Some((rate_setting, schedule)) = progress.rate_setting.zip(self.schedule.as_ref()) else {
            return Lag { overdue_turns: 0, has_room: true };
        };
        // Turns that wait for their group are not late.
        let now = self.group_gap(now, Some(rate_setting)).map_or(now, |gap| (now / gap).floor() * gap);
        let due =
            (schedule.turns_until(now) - rate_setting.scheduled) * rate_setting.factor + 1.0 - HALF_TURN;
        let stats = self.lane.stats();
        // If its own unused turns fill most of the pending limit, it is not waiting for the node.
        let has_room = stats.pending_and_held()
            < stats.window().unwrap_or(u64::MAX).min(rate_setting.max_pending)
            || stats.held_turns > stats.counts.pending();
        Lag { overdue_turns: (due as u64).saturating_sub(progress.issued - rate_setting.issued), has_room }
    }
}
