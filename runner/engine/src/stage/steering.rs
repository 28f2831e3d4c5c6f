//! A rate that is set from outside while the run goes on.

use std::time::Duration;

use super::Spammer;
use crate::settings::MAX_PENDING;

/// The first turn comes half a turn late, which rounds any total to the nearest.
const PHASE: f64 = 0.5;
const MIN_PLACES: u64 = 16;

/// What a spammer was last steered to.
#[derive(Clone, Copy, Debug)]
pub(super) struct Course {
    /// Above 0.
    pub(super) factor: f64,
    /// In place of `max_pending`.
    pub(super) places: u64,
    /// The turns of the plain schedule, and those that were issued, when it began.
    scheduled: f64,
    issued: u64,
}

impl Spammer {
    /// See [`Run::steer`](crate::Run::steer).
    pub(crate) fn steer(&self, factor: f64, backlog: Duration) {
        let now = self.elapsed();
        let mut progress = self.progress.lock();
        progress.course = None;
        progress.due = f64::INFINITY;
        let Some(schedule) = self.schedule.as_ref().filter(|_| factor > 0.0) else { return };
        let in_backlog = schedule.throughput * backlog.as_secs_f64() / schedule.slot;
        let places = (in_backlog.max(self.settings.max_pending as f64) * factor) as u64;
        progress.course = Some(Course {
            factor,
            places: places.clamp(MIN_PLACES, MAX_PENDING),
            scheduled: schedule.turns_until(now),
            issued: progress.issued,
        });
        progress.due = schedule.after(now, PHASE / factor);
        self.lane.tally().start_afresh();
    }

    /// The turns that have become due on its course and were not taken, and whether it has a place for one.
    pub(crate) fn overdue(&self) -> (u64, bool) {
        let now = self.elapsed();
        let progress = self.progress.lock();
        let Some((course, schedule)) = progress.course.zip(self.schedule.as_ref()) else { return (0, true) };
        // Turns that wait for their group are not late.
        let now = self.group_gap(now, Some(course)).map_or(now, |gap| (now / gap).floor() * gap);
        let due = (schedule.turns_until(now) - course.scheduled) * course.factor + 1.0 - PHASE;
        let tally = self.lane.tally();
        // Where its own unused turns hold most of the places, it does not wait for the node.
        let has_place = tally.places_taken() < tally.window().unwrap_or(u64::MAX).min(course.places)
            || tally.held_turns > tally.counts.pending();
        ((due as u64).saturating_sub(progress.issued - course.issued), has_place)
    }
}
