//! The steady part of a run: how long to send for it, and which blocks it turns out to be.

use std::time::Duration;

use reprise_engine::report::BlockRecord;

/// The window opens once the load has lasted this many blocks, and this many seconds.
const LEAD_BLOCKS: f64 = 1.5;
const MIN_LEAD: f64 = 1.0;
/// Timestamps are whole seconds, and some devnets make them up. They time the window only where they are
/// within this share of the clock.
const CLOCK_AGREEMENT: f64 = 0.01;

/// In seconds.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Timetable {
    pub(crate) slots: u32,
    pub(crate) slot: f64,
    pub(crate) block_interval: f64,
}

/// The blocks that are measured.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Window {
    pub(crate) first: u64,
    pub(crate) last: u64,
    /// The time from the block before the first to the last.
    pub(crate) slots: f64,
}

impl Timetable {
    pub(crate) fn new(slots: u32, slot: Duration, block_interval: Option<Duration>) -> Self {
        Self { slots, slot: slot.as_secs_f64(), block_interval: block_interval.unwrap_or(slot).as_secs_f64() }
    }

    fn lead(self) -> f64 {
        (self.block_interval * LEAD_BLOCKS).max(MIN_LEAD)
    }

    /// The window's slots, with enough before and after that each of its blocks finds the load at full flow.
    pub(crate) fn slots_to_send(self) -> u32 {
        self.slots + ((self.lead() + self.block_interval * LEAD_BLOCKS) / self.slot).ceil() as u32
    }

    /// Factors with a mean of 1 that follow `counts`. Their cycle is as long as the window, so it holds each
    /// once wherever it starts; it is turned so that the window starts near the first.
    pub(crate) fn multipliers(self, counts: &[u64]) -> Vec<f64> {
        let mut factors: Vec<_> =
            counts.iter().cycle().take(self.slots as usize).map(|count| *count as f64).collect();
        let mean = factors.iter().sum::<f64>() / f64::from(self.slots);
        if mean == 0.0 {
            return Vec::new();
        }
        factors.iter_mut().for_each(|factor| *factor /= mean);
        factors.rotate_right((self.lead() / self.slot).ceil() as usize % self.slots as usize);
        factors
    }

    /// `sent` is how many seconds the sending lasted. `None` if that left no whole block after the lead.
    pub(crate) fn window(self, blocks: &[BlockRecord], sent: f64) -> Option<Window> {
        let opening = blocks.iter().position(|block| block.seen_seconds >= self.lead())?;
        let before = &blocks[opening];
        let after = &blocks[opening + 1..];
        let wanted = (before.seen_seconds + f64::from(self.slots) * self.slot).min(sent);
        let distance = |block: &&BlockRecord| (block.seen_seconds - wanted).abs();
        let in_time = after.iter().rev().filter(|block| block.seen_seconds <= sent);
        let last = in_time.min_by(|a, b| distance(a).total_cmp(&distance(b)))?;
        let seen = last.seen_seconds - before.seen_seconds;
        let stamped = last.timestamp.saturating_sub(before.timestamp) as f64;
        // Over a second is no rounding: a busy runner has seen the block at one end late.
        let was_late = (stamped - seen).abs() > 1.0
            && stamps_keep_pace(
                &blocks[opening..blocks.partition_point(|block| block.number <= last.number)],
            );
        let seconds = if wanted - last.seen_seconds > 2.0 * self.block_interval.max(MIN_LEAD) {
            // The chain stood still, and that time counts against it.
            wanted - before.seen_seconds
        } else if was_late || (stamped - seen).abs() <= seen * CLOCK_AGREEMENT {
            stamped
        } else {
            seen
        };
        (seconds > 0.0).then_some(Window {
            first: before.number + 1,
            last: last.number,
            slots: seconds / self.slot,
        })
    }
}

/// Whether the timestamps run with the clock, going by the block of the first and of the last third that was seen
/// soonest.
fn stamps_keep_pace(blocks: &[BlockRecord]) -> bool {
    let lag = |block: &&BlockRecord| block.seen_seconds - block.timestamp as f64;
    let third = blocks.len() / 3;
    let soonest = [&blocks[..third], &blocks[blocks.len() - third..]]
        .map(|part| part.iter().min_by(|a, b| lag(a).total_cmp(&lag(b))));
    let [Some(early), Some(late)] = soonest else { return false };
    (lag(&late) - lag(&early)).abs() <= (late.seen_seconds - early.seen_seconds) * CLOCK_AGREEMENT
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Blocks from 1 on, `interval` apart, whose timestamps rise by `step`.
    fn blocks(count: u64, interval: f64, step: u64) -> Vec<BlockRecord> {
        let block = |number: u64| {
            let mut block = BlockRecord::default();
            (block.number, block.timestamp) = (number, number * step);
            block.seen_seconds = number as f64 * interval + (number % 3) as f64 * interval / 50.0;
            block
        };
        (1..=count).map(block).collect()
    }

    fn timetable(slot: f64, block_interval: f64) -> Timetable {
        Timetable { slots: 40, slot, block_interval }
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
            // At the end the one before it too, so that the window ends on a late one.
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
