//! Chooses the blocks of a scan that are traced.
//!
//! A short range is traced completely. A long one is traced in a few evenly spaced runs of consecutive blocks.

use crate::work::COLD_BLOCKS;

/// The number of runs in a long range.
const RUNS: u64 = 6;
/// The first half of a run provides the history against which the second half measures cold accounts and slots.
pub(super) const BLOCKS_PER_RUN: u64 = 2 * COLD_BLOCKS as u64;
pub(super) const MAX_TRACED_BLOCKS: u64 = RUNS * BLOCKS_PER_RUN;

/// The blocks of a whole scan, across all its shards, from which the traced ones follow.
#[derive(Clone, Copy, Debug)]
pub(super) struct TraceSchedule {
    /// The number of the first block.
    pub(super) start: u64,
    /// The difference between the numbers of two consecutive scanned blocks.
    pub(super) stride: u64,
    /// How many blocks are scanned.
    pub(super) blocks: u64,
}

impl TraceSchedule {
    /// How many of the scan's blocks come after block `number`.
    pub(super) fn blocks_after(self, number: u64) -> u64 {
        self.blocks.saturating_sub(self.index_of(number) + 1)
    }

    /// How many of the scan's blocks, from `number` on, come before the next traced one. It is 0 if `number` is traced.
    pub(super) fn blocks_until_traced(self, number: u64) -> u64 {
        if self.blocks <= MAX_TRACED_BLOCKS {
            return 0;
        }
        let index = self.index_of(number);
        let next_run = (0..RUNS).map(|run| self.run_start(run)).find(|start| index < start + BLOCKS_PER_RUN);
        next_run.map_or(u64::MAX, |start| start.saturating_sub(index))
    }

    /// The position of block `number` among the scan's blocks.
    fn index_of(self, number: u64) -> u64 {
        number.saturating_sub(self.start) / self.stride
    }

    /// The position of the first block of `run`. The last run ends with the range, because only an archive node has
    /// the state of older blocks.
    fn run_start(self, run: u64) -> u64 {
        let last_start = u128::from(self.blocks - BLOCKS_PER_RUN);
        (last_start * u128::from(run) / u128::from(RUNS - 1)) as u64
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_range_is_traced_whole_and_a_long_one_in_runs_up_to_its_end() {
        let traced = |blocks: u64| {
            let schedule = TraceSchedule { start: 70, stride: 3, blocks };
            (0..blocks).filter(|index| schedule.blocks_until_traced(70 + 3 * index) == 0).collect::<Vec<_>>()
        };
        assert_eq!([traced(1).len(), traced(240).len(), traced(241).len()], [1, 240, 240]);
        let long = traced(10_040);
        assert_eq!((long.len(), long[39], long[40], long[239]), (240, 39, 2_000, 10_039));
        assert_eq!(TraceSchedule { start: 0, stride: 1, blocks: 10_040 }.blocks_until_traced(1_990), 10);
    }
}
