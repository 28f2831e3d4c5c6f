//! The steady part of a run, which is the part that is measured: how long to send for it, and which blocks it has.

use std::{ops::RangeInclusive, time::Duration};

use reprise_engine::report::BlockRecord;

/// The load is sent for this many block intervals before the window, and for as many after it.
const MARGIN_BLOCKS: f64 = 1.5;
/// The window opens no sooner than this, however fast the blocks come.
const MIN_LEAD_IN_SECONDS: f64 = 1.0;
/// Timestamps are whole seconds, and some devnets make them up. They time the window only where they are within this
/// share of the clock.
const CLOCK_AGREEMENT: f64 = 0.01;
/// Rounding to whole seconds explains a difference between the timestamps and the clock up to this.
const TIMESTAMP_ROUNDING_SECONDS: f64 = 1.0;
/// The chain has stalled if it made no block for this many block intervals at the end of the window.
const STALL_BLOCKS: f64 = 2.0;

/// The lengths of time from which a replay's window follows.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timetable {
    /// How many slots are to be measured.
    pub(crate) slots: u32,
    pub(crate) slot_seconds: f64,
    pub(crate) block_seconds: f64,
}

/// The blocks that are measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    pub(crate) first: u64,
    pub(crate) last: u64,
    /// The time from the block before the first to the last block, in slots.
    pub(crate) slots: f64,
}

impl Window {
    pub(crate) fn blocks(self) -> RangeInclusive<u64> {
        self.first..=self.last
    }
}

impl Timetable {
    /// A devnet without a `block_interval` is taken to make a block in each slot.
    pub(crate) fn new(slots: u32, slot: Duration, block_interval: Option<Duration>) -> Self {
        Self {
            slots,
            slot_seconds: slot.as_secs_f64(),
            block_seconds: block_interval.unwrap_or(slot).as_secs_f64(),
        }
    }

    /// How long the load is sent before the window opens.
    fn lead_in_seconds(self) -> f64 {
        (self.block_seconds * MARGIN_BLOCKS).max(MIN_LEAD_IN_SECONDS)
    }

    /// The window's slots, with enough before and after them that each of its blocks meets the full load.
    pub(crate) fn slots_to_send(self) -> u32 {
        let margin_seconds = self.lead_in_seconds() + self.block_seconds * MARGIN_BLOCKS;
        self.slots + (margin_seconds / self.slot_seconds).ceil() as u32
    }

    pub(crate) fn seconds_to_send(self) -> f64 {
        f64::from(self.slots_to_send()) * self.slot_seconds
    }

    /// Factors with a mean of 1 that follow `tx_counts`, or none if those are all zero.
    ///
    /// Their cycle is as long as the window, so the window has each factor once wherever it starts. The cycle is
    /// rotated so that the window starts near the first count.
    pub(crate) fn multipliers(self, tx_counts: &[u64]) -> Vec<f64> {
        let slots = self.slots as usize;
        let counts: Vec<_> = tx_counts.iter().cycle().take(slots).map(|count| *count as f64).collect();
        let mean = counts.iter().sum::<f64>() / f64::from(self.slots);
        if mean == 0.0 {
            return Vec::new();
        }
        let mut factors: Vec<_> = counts.iter().map(|count| count / mean).collect();
        let lead_in_slots = (self.lead_in_seconds() / self.slot_seconds).ceil() as usize;
        factors.rotate_right(lead_in_slots % slots);
        factors
    }

    /// Finds the window among a run's `blocks`. Returns `None` if no whole block lies between the lead-in and the end
    /// of the sending.
    pub(crate) fn window(self, blocks: &[BlockRecord], seconds_sent: f64) -> Option<Window> {
        // The opening block is the last one before the window.
        let opening_index = blocks.iter().position(|block| block.seen_seconds >= self.lead_in_seconds())?;
        let opening = &blocks[opening_index];
        let planned_end =
            (opening.seen_seconds + f64::from(self.slots) * self.slot_seconds).min(seconds_sent);
        let distance_to_end = |block: &BlockRecord| (block.seen_seconds - planned_end).abs();
        let candidates =
            blocks[opening_index + 1..].iter().rev().filter(|block| block.seen_seconds <= seconds_sent);
        let last = candidates.min_by(|a, b| distance_to_end(a).total_cmp(&distance_to_end(b)))?;

        let stall_seconds = STALL_BLOCKS * self.block_seconds.max(MIN_LEAD_IN_SECONDS);
        let seconds = if planned_end - last.seen_seconds > stall_seconds {
            // The time in which the chain stood still counts against it.
            planned_end - opening.seen_seconds
        } else {
            let end_index = blocks.partition_point(|block| block.number <= last.number);
            seconds_spanned(&blocks[opening_index..end_index])?
        };
        let window =
            Window { first: opening.number + 1, last: last.number, slots: seconds / self.slot_seconds };
        (seconds > 0.0).then_some(window)
    }
}

/// The time from the first of `blocks` to the last: by their timestamps if those can be trusted, or else by the clock.
fn seconds_spanned(blocks: &[BlockRecord]) -> Option<f64> {
    let first = blocks.first()?;
    let last = blocks.last()?;
    let by_clock = last.seen_seconds - first.seen_seconds;
    let by_timestamps = last.timestamp.saturating_sub(first.timestamp) as f64;
    let difference = (by_timestamps - by_clock).abs();
    // If the timestamps are otherwise right, a larger difference means that a busy runner saw one end late.
    let was_seen_late = difference > TIMESTAMP_ROUNDING_SECONDS && timestamps_follow_clock(blocks);
    let do_both_agree = difference <= by_clock * CLOCK_AGREEMENT;
    Some(if was_seen_late || do_both_agree { by_timestamps } else { by_clock })
}

/// Whether the timestamps advance at the speed of the clock. It compares the block of the first third that was seen
/// with the least delay with that of the last third.
fn timestamps_follow_clock(blocks: &[BlockRecord]) -> bool {
    fn delay(block: &BlockRecord) -> f64 {
        block.seen_seconds - block.timestamp as f64
    }
    fn least_delayed(blocks: &[BlockRecord]) -> Option<&BlockRecord> {
        blocks.iter().min_by(|a, b| delay(a).total_cmp(&delay(b)))
    }
    let third = blocks.len() / 3;
    let Some(early) = least_delayed(&blocks[..third]) else { return false };
    let Some(late) = least_delayed(&blocks[blocks.len() - third..]) else { return false };
    let drift = (delay(late) - delay(early)).abs();
    drift <= (late.seen_seconds - early.seen_seconds) * CLOCK_AGREEMENT
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Blocks from 1 on, `interval` apart, whose timestamps rise by `step`.
    fn blocks(count: u64, interval: f64, step: u64) -> Vec<BlockRecord> {
        let block = |number: u64| {
            let mut block = BlockRecord::default();
            block.number = number;
            block.timestamp = number * step;
            block.seen_seconds = number as f64 * interval + (number % 3) as f64 * interval / 50.0;
            block
        };
        (1..=count).map(block).collect()
    }

    fn timetable(slot_seconds: f64, block_seconds: f64) -> Timetable {
        Timetable { slots: 40, slot_seconds, block_seconds }
    }

    #[test]
    fn with_a_block_per_slot_the_window_is_as_many_blocks_and_timed_by_them() {
        let table = timetable(12.0, 12.0);
        assert_eq!(table.slots_to_send(), 43);
        let window = table.window(&blocks(45, 12.0, 12), 43.0 * 12.0);
        assert_eq!(window, Some(Window { first: 3, last: 42, slots: 40.0 }));
    }

    #[test]
    fn made_up_timestamps_yield_to_the_clock() {
        let window = timetable(0.5, 0.25).window(&blocks(100, 0.25, 1), 21.5).unwrap();
        assert_eq!((window.first, window.last, window.slots.round()), (5, 84, 40.0));
    }

    #[test]
    fn a_block_that_is_seen_late_does_not_change_the_rate() {
        for late in [1, 41] {
            let mut blocks = blocks(45, 2.0, 2);
            blocks[late].seen_seconds += 1.8;
            // At the end, the block before it is late too, so that the window ends on a late one.
            blocks[late - 1].seen_seconds += if late == 1 { 0.0 } else { 1.8 };
            let window = timetable(2.0, 2.0).window(&blocks, 86.0).unwrap();
            assert_eq!(window.slots, (window.last - window.first + 1) as f64, "{late}: {window:?}");
        }
    }

    #[test]
    fn a_chain_that_stops_is_measured_over_the_whole_time() {
        let window = timetable(12.0, 12.0).window(&blocks(12, 12.0, 12), 43.0 * 12.0).unwrap();
        assert_eq!((window.last, window.slots.round()), (12, 40.0));
    }

    #[test]
    fn a_run_that_is_stopped_is_measured_while_it_sent() {
        let table = timetable(12.0, 12.0);
        assert_eq!(
            table.window(&blocks(12, 12.0, 12), 125.0),
            Some(Window { first: 3, last: 10, slots: 8.0 })
        );
        assert_eq!(table.window(&blocks(12, 12.0, 12), 30.0), None);
    }

    #[test]
    fn bursts_keep_the_mean_and_start_with_the_window() {
        let factors = Timetable { slots: 4, ..timetable(2.0, 2.0) }.multipliers(&[10, 0, 20]);
        assert_eq!(factors, [2.0, 1.0, 1.0, 0.0]);
        assert_eq!(timetable(2.0, 2.0).multipliers(&[]), [0.0; 0]);
    }
}
