//! The figures of one spammer, or of all together.

use std::{collections::BTreeMap, fmt, ops::AddAssign, time::Duration};

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

/// Attempts by their [`Outcome`](crate::Outcome). Once a run has finished, the five add up to `submitted`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// Attempts made. Retries, rebroadcasts and fee bumps are no new attempts.
    pub submitted: u64,
    /// Mined with success.
    pub confirmed: u64,
    /// Mined without.
    pub reverted: u64,
    /// Lost their nonce to another transaction.
    pub replaced: u64,
    /// Refused for good.
    pub failed: u64,
    /// Still pending at the end.
    pub abandoned: u64,
}

impl Counts {
    /// Those that are on the chain.
    pub fn landed(&self) -> u64 {
        self.confirmed + self.reverted
    }

    /// Those that have not ended.
    pub fn pending(&self) -> u64 {
        self.submitted.saturating_sub(self.landed() + self.replaced + self.failed + self.abandoned)
    }
}

impl AddAssign for Counts {
    fn add_assign(&mut self, other: Self) {
        self.submitted += other.submitted;
        self.confirmed += other.confirmed;
        self.reverted += other.reverted;
        self.replaced += other.replaced;
        self.failed += other.failed;
        self.abandoned += other.abandoned;
    }
}

/// What the engine did to get transactions mined.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Recoveries {
    /// Sends of a transaction that a node had taken and not mined.
    pub rebroadcasts: u64,
    /// Signatures with higher fees.
    pub fee_bumps: u64,
    /// Empty transfers that were mined to close a gap in the nonces.
    pub gaps_filled: u64,
    /// Transactions that a scenario sent at the nonce of a pending one, and that a node took.
    #[serde(default)]
    pub rivals: u64,
    /// Outcomes that a reorg took back.
    pub reorged: u64,
}

/// The errors of one kind, including those that a retry overcame.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ErrorCount {
    /// How many.
    pub count: u64,
    /// The first, in the node's words.
    pub example: String,
}

impl ErrorCount {
    pub(crate) fn add_all(sums: &mut BTreeMap<String, Self>, more: &BTreeMap<String, Self>) {
        for (kind, error) in more {
            sums.entry(kind.clone()).and_modify(|sum| sum.count += error.count).or_insert(error.clone());
        }
    }
}

/// What kept the rate below the asked one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Limit {
    /// All `max_pending` places were taken.
    MaxPending,
    /// The blocks were full.
    BlockGasLimit,
    /// The node's pool had no room.
    PoolFull,
    /// The fees were below what the chain asked.
    FeeCap,
    /// The wallets could not pay.
    Funds,
    /// No node answered.
    NodeUnavailable,
    /// The node took transactions and did not mine them in time.
    NotMined,
    /// The node refused transactions.
    Refusals,
    /// The scenario or this machine did not make them fast enough.
    Sender,
}

impl fmt::Display for Limit {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::MaxPending => "max_pending",
            Self::BlockGasLimit => "full blocks",
            Self::PoolFull => "a full pool",
            Self::FeeCap => "the fee cap",
            Self::Funds => "lack of funds",
            Self::NodeUnavailable => "an unavailable node",
            Self::NotMined => "slow mining",
            Self::Refusals => "refusals",
            Self::Sender => "the sender's speed",
        })
    }
}

/// A distribution of times, in milliseconds, to three significant digits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Percentiles {
    /// How many were measured.
    pub count: u64,
    /// The median.
    pub p50: f64,
    /// Nine in ten took at most this.
    pub p90: f64,
    /// 99 in 100 took at most this.
    pub p99: f64,
    /// The longest.
    pub max: f64,
}

/// Times in microseconds, in bounded space.
#[derive(Debug, Default)]
pub(crate) struct Latencies(Option<Histogram<u64>>);

impl Latencies {
    fn histogram(&mut self) -> Option<&mut Histogram<u64>> {
        if self.0.is_none() {
            self.0 = Histogram::new(3).ok();
        }
        self.0.as_mut()
    }

    pub(crate) fn record(&mut self, time: Duration) {
        let _ = self.histogram().map(|histogram| histogram.record(time.as_micros() as u64));
    }

    pub(crate) fn add(&mut self, other: &Self) {
        let _ = other.0.as_ref().and_then(|other| Some(self.histogram()?.add(other)));
    }

    pub(crate) fn percentiles(&self) -> Option<Percentiles> {
        let histogram = self.0.as_ref()?;
        let [p50, p90, p99, max] =
            [0.5, 0.9, 0.99, 1.0].map(|share| histogram.value_at_quantile(share) as f64 / 1e3);
        Some(Percentiles { count: histogram.len(), p50, p90, p99, max })
    }
}

/// What a spammer achieved.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Figures {
    /// The attempts.
    #[serde(flatten)]
    pub counts: Counts,
    /// The time that the rates are over: that of sending, or longer if the chain fell behind.
    pub seconds: f64,
    /// The mean throughput that was asked for. Absent for flat out.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub asked_per_slot: Option<f64>,
    /// Mined transactions per slot.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub achieved_per_slot: Option<f64>,
    /// Absent if 95 % of the asked rate was achieved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limited_by: Option<Limit>,
    /// The gas of the mined transactions.
    pub gas_used: u64,
    /// The same over `seconds`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gas_per_second: Option<f64>,
    /// From the making of a transaction until the engine first saw it in a block.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub latency_ms: Option<Percentiles>,
    /// By kind.
    pub errors: BTreeMap<String, ErrorCount>,
    /// What it took.
    pub recoveries: Recoveries,
}

impl Figures {
    /// Adds what can be summed.
    pub(crate) fn add(&mut self, other: &Self) {
        self.counts += other.counts;
        self.seconds = self.seconds.max(other.seconds);
        self.achieved_per_slot =
            self.achieved_per_slot.into_iter().chain(other.achieved_per_slot).reduce(|a, b| a + b);
        self.gas_used = self.gas_used.saturating_add(other.gas_used);
        ErrorCount::add_all(&mut self.errors, &other.errors);
        self.recoveries.rivals += other.recoveries.rivals;
        self.recoveries.rebroadcasts += other.recoveries.rebroadcasts;
        self.recoveries.fee_bumps += other.recoveries.fee_bumps;
        self.recoveries.gaps_filled += other.recoveries.gaps_filled;
        self.recoveries.reorged += other.recoveries.reorged;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_those_of_the_times_and_absent_without_any() {
        let (mut low, mut high) = (Latencies::default(), Latencies::default());
        assert_eq!(low.percentiles(), None);
        (1..=50).for_each(|seconds| low.record(Duration::from_secs(seconds)));
        (51..=100).for_each(|seconds| high.record(Duration::from_secs(seconds)));
        low.add(&high);
        let Percentiles { count, p50, p90, p99, max } = low.percentiles().unwrap();
        assert_eq!(
            (count, [p50, p90, p99, max].map(|ms| (ms / 1e3).round())),
            (100, [50.0, 90.0, 99.0, 100.0])
        );
    }
}
