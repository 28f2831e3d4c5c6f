//! Adds up the figures that need only the block rows. Scans and CSV files both use it, so their rates agree.

use serde::{Deserialize, Serialize};

use super::{BlockRow, DEFAULT_SLOT_SECONDS, FORMAT_VERSION, Profile, mean::Mean};
use crate::text::percent;

/// The most periods in a series. It must be even, because neighbouring periods are joined when the series is full.
const MAX_PERIODS: usize = 96;
/// The number of blocks whose individual transaction counts are kept.
const MAX_BURSTS: usize = 256;

/// Timestamps are whole seconds, so only a range longer than this gives the block time to within 5 %.
const MAX_UNCERTAIN_SECONDS: u64 = 20;

/// How fast the chain runs.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Timing {
    /// The first block's timestamp.
    pub first_timestamp: u64,
    /// The last block's timestamp.
    pub last_timestamp: u64,
    /// The mean time from one block to the next.
    pub block_seconds: f64,
    /// The chain's fixed slot, if its timestamps show one; otherwise `block_seconds`.
    pub slot_seconds: f64,
}

/// Totals over neighbouring blocks.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Period {
    /// The first block.
    pub block: u64,
    /// The first block's timestamp.
    pub timestamp: u64,
    /// How many blocks are added up.
    pub blocks: u64,
    /// Their transactions.
    pub tx_count: u64,
    /// Their transactions of each [`TxType`](super::TxType).
    pub types: [u64; 7],
    /// Their headers' gas used.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gas_used: Option<u64>,
}

impl Period {
    fn absorb(&mut self, next: &Self) {
        self.blocks = self.blocks.saturating_add(next.blocks);
        self.tx_count = self.tx_count.saturating_add(next.tx_count);
        self.types.iter_mut().zip(next.types).for_each(|(sum, count)| *sum = sum.saturating_add(count));
        self.gas_used = self.gas_used.zip(next.gas_used).map(|(a, b)| a.saturating_add(b));
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct BlockTime {
    number: u64,
    timestamp: u64,
}

/// The running totals of block rows.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Timeline {
    blocks: u64,
    transactions: u64,
    /// The fraction of a block that the transaction cap left uncounted, summed over all blocks.
    cut_blocks: f64,
    /// The number of heights at which the chain made no block.
    #[serde(default)]
    pub(super) null_rounds: u64,
    /// The first block after genesis. A genesis timestamp says nothing about the block time.
    first: Option<BlockTime>,
    last: Option<BlockTime>,
    /// The greatest common divisor of the steps between timestamps.
    tick: u64,
    gas_used: Mean,
    gas_limit: Mean,
    base_fee: Mean,
    series: Vec<Period>,
    bursts: Vec<u64>,
}

impl Timeline {
    pub(crate) fn blocks(&self) -> u64 {
        self.blocks
    }

    /// The number of blocks, without the one that the transaction cap cut short.
    pub(super) fn whole_blocks(&self) -> u64 {
        self.blocks.saturating_sub(u64::from(self.cut_blocks > 0.0))
    }

    pub(crate) fn transactions(&self) -> u64 {
        self.transactions
    }

    pub(super) fn latest_time(&self) -> Option<u64> {
        self.last.map(|last| last.timestamp)
    }

    /// Adds a row. Rows must come in ascending order of block number.
    pub(crate) fn add(&mut self, row: &BlockRow) {
        self.blocks += 1;
        self.transactions += row.tx_count;
        if row.uncounted_tx > 0 {
            self.cut_blocks += row.uncounted_tx as f64 / (row.tx_count as f64 + row.uncounted_tx as f64);
        }
        if self.first.is_some()
            && let Some(last) = self.last
        {
            self.tick = gcd(self.tick, row.timestamp.saturating_sub(last.timestamp));
        }
        self.last = Some(BlockTime { number: row.number, timestamp: row.timestamp });
        if self.first.is_none() && row.number > 0 {
            self.first = self.last;
        }
        self.gas_used.add(row.gas_used);
        self.gas_limit.add(row.gas_limit);
        self.base_fee.add(row.base_fee);
        if self.bursts.len() < MAX_BURSTS && row.uncounted_tx == 0 {
            self.bursts.push(row.tx_count);
        }
        self.extend_series(Period {
            block: row.number,
            timestamp: row.timestamp,
            blocks: 1,
            tx_count: row.tx_count,
            types: row.types.map(|count| count.unwrap_or(0).into()),
            gas_used: row.gas_used,
        });
    }

    fn extend_series(&mut self, next: Period) {
        let width = self.series.first().map_or(1, |first| first.blocks);
        if let Some(last) = self.series.last_mut()
            && last.blocks < width
        {
            last.absorb(&next);
            return;
        }
        if self.series.len() == MAX_PERIODS {
            self.series = halved(&self.series);
        }
        self.series.push(next);
    }

    fn timing(&self) -> Option<Timing> {
        let first = self.first?;
        let last = self.last.filter(|last| last.timestamp > first.timestamp)?;
        // Dividing by the difference of the block numbers, and not by the number of rows, allows for gaps and sampling.
        let steps = last.number.checked_sub(first.number).filter(|steps| *steps > 0)?;
        let block_seconds = (last.timestamp - first.timestamp) as f64 / steps as f64;
        // If all intervals are multiples of one tick, and the mean is under two ticks, the chain has fixed slots.
        let tick = self.tick as f64;
        let has_slots = self.tick > 1 && (tick..2.0 * tick).contains(&block_seconds);
        Some(Timing {
            first_timestamp: first.timestamp,
            last_timestamp: last.timestamp,
            block_seconds,
            slot_seconds: if has_slots { tick } else { block_seconds },
        })
    }

    /// A profile with everything that the rows show, except the types. Returns `None` before the first row.
    pub(crate) fn profile(&self) -> Option<Profile> {
        let uncovered = self.cut_blocks - self.null_rounds as f64;
        let mut profile = Profile {
            format_version: FORMAT_VERSION,
            start_block: self.series.first()?.block,
            end_block: self.last?.number,
            block_count: self.blocks,
            total_tx: self.transactions,
            covered_blocks: (uncovered != 0.0).then_some(self.blocks as f64 - uncovered),
            timing: self.timing(),
            avg_block_gas_used: self.gas_used.get(),
            avg_block_gas_limit: self.gas_limit.get(),
            avg_base_fee_gwei: self.base_fee.gwei(),
            series: self.series.clone(),
            bursts: self.bursts.clone(),
            ..Profile::default()
        };
        profile.warnings.extend(pace_warning(&profile));
        Some(profile)
    }
}

/// A warning if the range is so short that the block time is uncertain by 5 % or more.
pub(super) fn pace_warning(profile: &Profile) -> Option<String> {
    let blocks = profile.end_block - profile.start_block.max(1).min(profile.end_block);
    let seconds =
        profile.timing.map_or(0, |timing| timing.last_timestamp.saturating_sub(timing.first_timestamp));
    let outcome = match seconds {
        _ if blocks == 0 || seconds > MAX_UNCERTAIN_SECONDS => return None,
        0 => format!("so a slot is taken to be {DEFAULT_SLOT_SECONDS} s"),
        _ => format!("so rates may be off by {}", percent(1.0 / seconds as f64)),
    };
    Some(format!(
        "The range is too short to show the pace: its timestamps span {seconds} s, {outcome}. Choose a longer one."
    ))
}

/// Joins each period with its neighbour.
fn halved(series: &[Period]) -> Vec<Period> {
    let join = |pair: &[Period]| {
        pair[1..].iter().fold(pair[0], |mut left, right| {
            left.absorb(right);
            left
        })
    };
    series.chunks(2).map(join).collect()
}

/// The times of a profile's first and last block, as a [`Timeline`] of its rows would have them.
struct TimeSpan {
    first: BlockTime,
    last: BlockTime,
    tick: u64,
}

impl TimeSpan {
    /// Returns `None` if the profile has only a genesis block.
    fn of(profile: &Profile) -> Option<Self> {
        let Some(Timing { first_timestamp, last_timestamp, block_seconds, slot_seconds }) = profile.timing
        else {
            // Without a timing, all blocks after genesis have the same timestamp.
            let period = profile.series.iter().find(|period| period.block > 0)?;
            return Some(Self {
                first: BlockTime { number: period.block, timestamp: period.timestamp },
                last: BlockTime { number: profile.end_block, timestamp: period.timestamp },
                tick: 0,
            });
        };
        let steps = (last_timestamp.saturating_sub(first_timestamp) as f64 / block_seconds).round();
        Some(Self {
            first: BlockTime {
                number: profile.end_block.saturating_sub(steps as u64),
                timestamp: first_timestamp,
            },
            last: BlockTime { number: profile.end_block, timestamp: last_timestamp },
            tick: if slot_seconds.fract() == 0.0 { slot_seconds as u64 } else { 1 },
        })
    }
}

/// Gives `merged` the timing, the series and the bursts of `parts`, which must be in block order.
pub(super) fn merge(parts: &[&Profile], merged: &mut Profile) {
    let mut timeline = Timeline::default();
    for TimeSpan { first, last, tick } in parts.iter().filter_map(|part| TimeSpan::of(part)) {
        let gap = timeline.last.map_or(0, |before| first.timestamp.saturating_sub(before.timestamp));
        timeline.tick = gcd(gcd(timeline.tick, tick), gap);
        timeline.first.get_or_insert(first);
        timeline.last = Some(last);
    }
    merged.timing = timeline.timing();
    merged.bursts = parts.iter().flat_map(|part| part.bursts.iter().copied()).take(MAX_BURSTS).collect();
    merged.series = parts.iter().flat_map(|part| part.series.iter().copied()).collect();
    while merged.series.len() > MAX_PERIODS {
        merged.series = halved(&merged.series);
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn profile(stamps: impl IntoIterator<Item = (u64, u64)>) -> Profile {
        let mut timeline = Timeline::default();
        for (number, timestamp) in stamps {
            timeline.add(&BlockRow { number, timestamp, tx_count: 60, ..BlockRow::default() });
        }
        timeline.profile().unwrap()
    }

    #[test]
    fn a_missed_slot_lowers_the_rate_and_leaves_the_slot_alone() {
        let profile = profile([(1, 0), (2, 12), (3, 36), (4, 48), (5, 60)]);
        assert_eq!((profile.slot_seconds(), profile.tx_per_second()), (12.0, Some(4.0)));
    }

    #[test]
    fn gaps_and_genesis_do_not_distort_the_rate() {
        let profile = profile([(0, 0), (10, 1_120), (11, 1_132), (500, 7_000)]);
        assert_eq!((profile.slot_seconds(), profile.tx_per_second()), (12.0, Some(5.0)));
    }

    #[test]
    fn blocks_faster_than_a_second_get_a_fractional_slot() {
        assert_eq!(profile((4..=44).map(|n| (n, n / 4))).slot_seconds(), 0.25);
    }

    #[test]
    fn a_slot_is_within_5_percent_or_the_range_is_called_too_short() {
        for (per_second, first, blocks) in
            [4, 10, 100].into_iter().flat_map(|rate| (1..60).map(move |n| (rate, n, n * n)))
        {
            let profile = profile((first..=first + blocks).map(|n| (n, n / per_second)));
            let is_close = (profile.slot_seconds() * per_second as f64 - 1.0).abs() <= 0.05;
            assert!(is_close || profile.warnings[0].contains("too short"), "{per_second} {first}");
        }
        assert_eq!(profile((1..=3).map(|n| (n, n * 12))).warnings, [""; 0]);
    }

    #[test]
    fn one_block_has_no_measured_pace() {
        let profile = profile([(7, 100)]);
        assert_eq!((profile.timing, profile.slots()), (None, 1.0));
    }

    #[test]
    fn a_range_that_is_cut_anywhere_merges_to_the_same_timing() {
        for stamps in [[0, 900, 912, 936, 948, 960], [0, 7, 7, 8, 8, 9], [0, 10, 23, 25, 40, 47]] {
            let blocks: Vec<_> = (0..).zip(stamps).collect();
            for cut in 1..blocks.len() {
                let early = profile(blocks[..cut].to_vec());
                let late = profile(blocks[cut..].to_vec());
                assert_eq!(
                    Profile::merge(&[("b", &late), ("a", &early)]).unwrap(),
                    profile(blocks.clone()),
                    "{stamps:?} at {cut}"
                );
            }
        }
    }

    #[test]
    fn the_series_stays_bounded_and_loses_nothing() {
        let profile = profile((1..=10_001).map(|n| (n, n * 2)));
        assert_eq!((profile.series.len(), profile.bursts.len()), (79, MAX_BURSTS));
        assert_eq!(profile.series.iter().map(|period| period.tx_count).sum::<u64>(), 600_060);
        assert!(profile.series[..78].iter().all(|period| period.blocks == 128));
    }
}
