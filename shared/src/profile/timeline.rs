//! Adds up what block rows alone tell. A scan and a CSV both go through it, so their rates agree.

use serde::{Deserialize, Serialize};

use super::{BlockRow, DEFAULT_SLOT_SECONDS, FORMAT_VERSION, Profile};
use crate::text::percent;

/// The most periods in a series. Even, since neighbours are joined when it is full.
const MAX_PERIODS: usize = 96;
/// How many blocks' own transaction counts are kept.
const MAX_BURSTS: usize = 256;

/// A longer range has its pace to 5 %.
const MIN_SECONDS: u64 = 20;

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
    /// Its timestamp.
    pub timestamp: u64,
    /// How many blocks are added up.
    pub blocks: u64,
    /// Their transactions.
    pub tx_count: u64,
    /// Those of each [`TxType`](super::TxType).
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

#[derive(Clone, Copy, Debug, Default, Serialize, Deserialize)]
pub(super) struct Mean {
    sum: u128,
    count: u64,
}

impl Mean {
    pub(super) fn add(&mut self, value: Option<impl Into<u128>>) {
        if let Some(value) = value {
            self.sum = self.sum.saturating_add(value.into());
            self.count += 1;
        }
    }

    fn get(self) -> Option<f64> {
        (self.count > 0).then(|| self.sum as f64 / self.count as f64)
    }

    /// The mean of amounts in wei, to the nearest wei.
    pub(super) fn gwei(self) -> Option<f64> {
        self.get().map(|wei| wei.round() / 1e9)
    }
}

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
struct Stamp {
    number: u64,
    timestamp: u64,
}

#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub(crate) struct Timeline {
    blocks: u64,
    transactions: u64,
    /// What blocks cut by the transaction cap lack to be whole.
    cut_blocks: f64,
    /// Heights at which the chain made no block.
    #[serde(default)]
    pub(super) null_rounds: u64,
    /// Leaves out a genesis block, whose timestamp says nothing about the chain's pace.
    first: Option<Stamp>,
    last: Option<Stamp>,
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

    /// The blocks without the one that the transaction cap has cut.
    pub(super) fn whole_blocks(&self) -> u64 {
        self.blocks.saturating_sub(u64::from(self.cut_blocks > 0.0))
    }

    pub(crate) fn transactions(&self) -> u64 {
        self.transactions
    }

    pub(super) fn latest_time(&self) -> Option<u64> {
        self.last.map(|last| last.timestamp)
    }

    /// Rows must come in rising order of number.
    pub(crate) fn add(&mut self, row: &BlockRow) {
        self.blocks += 1;
        self.transactions += row.tx_count;
        if row.uncounted_tx > 0 {
            self.cut_blocks += row.uncounted_tx as f64 / (row.tx_count as f64 + row.uncounted_tx as f64);
        }
        if let (Some(_), Some(last)) = (self.first, self.last) {
            self.tick = gcd(self.tick, row.timestamp.saturating_sub(last.timestamp));
        }
        self.last = Some(Stamp { number: row.number, timestamp: row.timestamp });
        self.first = self.first.or(self.last.filter(|_| row.number > 0));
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
        match self.series.last_mut() {
            Some(last) if last.blocks < width => return last.absorb(&next),
            _ => {}
        }
        if self.series.len() == MAX_PERIODS {
            self.series = halved(&self.series);
        }
        self.series.push(next);
    }

    fn timing(&self) -> Option<Timing> {
        let (first, last) =
            self.first.zip(self.last).filter(|(first, last)| last.timestamp > first.timestamp)?;
        // Dividing by the difference of numbers, not by the rows, makes gaps and sampling harmless.
        let steps = last.number.checked_sub(first.number).filter(|steps| *steps > 0)?;
        let block_seconds = (last.timestamp - first.timestamp) as f64 / steps as f64;
        // Steps that are all multiples of one tick, and mostly a single tick, are slots with some missed.
        let tick = self.tick as f64;
        let has_slots = self.tick > 1 && (tick..2.0 * tick).contains(&block_seconds);
        Some(Timing {
            first_timestamp: first.timestamp,
            last_timestamp: last.timestamp,
            block_seconds,
            slot_seconds: if has_slots { tick } else { block_seconds },
        })
    }

    /// A profile with all that rows tell but the types. `None` before the first row.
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

/// Set if the timestamps, which are whole seconds, leave the pace open by more than 5 %.
pub(super) fn pace_warning(profile: &Profile) -> Option<String> {
    let blocks = profile.end_block - profile.start_block.max(1).min(profile.end_block);
    let seconds =
        profile.timing.map_or(0, |timing| timing.last_timestamp.saturating_sub(timing.first_timestamp));
    let outcome = match seconds {
        _ if blocks == 0 || seconds > MIN_SECONDS => return None,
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

/// Gives `merged` the timing, the series and the bursts of `parts`, which are in order.
pub(super) fn merge(parts: &[&Profile], merged: &mut Profile) {
    let mut timeline = Timeline::default();
    for part in parts {
        let (first, last, tick) = match part.timing {
            Some(Timing { first_timestamp, last_timestamp, block_seconds, slot_seconds }) => {
                let steps = (last_timestamp.saturating_sub(first_timestamp) as f64 / block_seconds).round();
                let first =
                    Stamp { number: part.end_block.saturating_sub(steps as u64), timestamp: first_timestamp };
                (first, last_timestamp, if slot_seconds.fract() == 0.0 { slot_seconds as u64 } else { 1 })
            }
            // All its blocks but a genesis block have one time.
            None => match part.series.iter().find(|period| period.block > 0) {
                Some(period) => {
                    (Stamp { number: period.block, timestamp: period.timestamp }, period.timestamp, 0)
                }
                None => continue,
            },
        };
        let gap = timeline.last.map_or(0, |before| first.timestamp.saturating_sub(before.timestamp));
        timeline.tick = gcd(gcd(timeline.tick, tick), gap);
        timeline.first.get_or_insert(first);
        timeline.last = Some(Stamp { number: part.end_block, timestamp: last });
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
