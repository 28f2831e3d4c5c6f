//! The figures of one spammer, or of all together.

use std::{collections::BTreeMap, fmt, ops::AddAssign};

use serde::{Deserialize, Serialize};

use super::{Latencies, Percentiles};

/// Attempts by their [`Outcome`](crate::Outcome). Once a run has finished, the five add up to `submitted`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Counts {
    /// The attempts that were made. Retries, rebroadcasts and fee bumps do not count as new attempts.
    pub submitted: u64,
    /// The attempts that were mined and have succeeded.
    pub confirmed: u64,
    /// The attempts that were mined and have reverted.
    pub reverted: u64,
    /// The attempts that lost their nonce to another transaction.
    pub replaced: u64,
    /// The attempts that were refused for good.
    pub failed: u64,
    /// The attempts whose end is unknown, because they were still pending when the run ended or are `unverified`.
    pub abandoned: u64,
    /// Those of `abandoned` that were mined, and whose receipt the node did not give.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub unverified: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

impl Counts {
    /// How many attempts are on the chain, with or without a receipt.
    pub fn mined(&self) -> u64 {
        self.landed() + self.unverified
    }

    /// How many attempts a receipt shows on the chain.
    pub fn landed(&self) -> u64 {
        self.confirmed + self.reverted
    }

    /// How many attempts have not ended.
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
        self.unverified += other.unverified;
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
    /// Replacements that a scenario sent at the nonce of a pending transaction, and that a node took.
    #[serde(default)]
    pub rivals: u64,
    /// Outcomes that a reorg took back.
    pub reorged: u64,
}

/// The errors of one kind, including those that a retry overcame.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct ErrorCount {
    /// How many errors there were.
    pub count: u64,
    /// The message of the first one.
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
    /// As many transactions were pending as `max_pending` allows.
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
    /// Most were waiting to be sent, or for the answer to their send.
    Sending,
    /// Blocks or receipts could not be read, so what was mined is not known.
    Unreadable,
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
            Self::Sending => "slow sends",
            Self::Unreadable => "unreadable blocks or receipts",
        })
    }
}

/// What a spammer achieved.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Figures {
    /// The attempts.
    #[serde(flatten)]
    pub counts: Counts,
    /// The time that the rates refer to. It is the time of sending, or longer if the chain fell behind.
    pub seconds: f64,
    /// The mean throughput that was asked for. It is absent if there was no limit, or if the rate was set from
    /// outside.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub asked_per_slot: Option<f64>,
    /// Mined transactions per slot.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub achieved_per_slot: Option<f64>,
    /// What limited the rate. It is absent if 95 % of the asked rate was achieved.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub limited_by: Option<Limit>,
    /// The gas of the mined transactions.
    pub gas_used: u64,
    /// That gas divided by `seconds`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gas_per_second: Option<f64>,
    /// The time from the making of a transaction until the engine first saw it in a block.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub latency_ms: Option<Percentiles>,
    /// The times behind `latency_ms`.
    #[serde(default, skip_serializing_if = "Latencies::is_empty")]
    pub latency_histogram: Latencies,
    /// The errors by kind.
    pub errors: BTreeMap<String, ErrorCount>,
    /// What the engine did to get the transactions mined.
    pub recoveries: Recoveries,
    /// Invalid transactions that were sent to see whether a node takes them. They are no attempts.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub probes: u64,
    /// How many findings there were.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub found: u64,
}

impl Figures {
    /// Adds up the figures of spammers, or of shards, that ran at the same time.
    pub(crate) fn together<'a>(parts: impl Iterator<Item = &'a Self> + Clone) -> Self {
        let mut all = Self::default();
        for part in parts.clone() {
            all.counts += part.counts;
            all.probes = all.probes.saturating_add(part.probes);
            all.found = all.found.saturating_add(part.found);
            all.seconds = all.seconds.max(part.seconds);
            all.gas_used = all.gas_used.saturating_add(part.gas_used);
            all.latency_histogram.add(&part.latency_histogram);
            ErrorCount::add_all(&mut all.errors, &part.errors);
            all.recoveries.rivals += part.recoveries.rivals;
            all.recoveries.rebroadcasts += part.recoveries.rebroadcasts;
            all.recoveries.fee_bumps += part.recoveries.fee_bumps;
            all.recoveries.gaps_filled += part.recoveries.gaps_filled;
            all.recoveries.reorged += part.recoveries.reorged;
        }
        all.latency_ms = all.latency_histogram.percentiles();
        all.gas_per_second = (all.seconds > 0.0).then(|| all.gas_used as f64 / all.seconds);
        all.achieved_per_slot = parts.clone().filter_map(|part| part.achieved_per_slot).reduce(|a, b| a + b);
        all.asked_per_slot = parts.clone().map(|part| part.asked_per_slot).sum();
        let shortfall =
            |part: &Self| part.asked_per_slot.unwrap_or(0.0) - part.achieved_per_slot.unwrap_or(0.0);
        let worst = parts
            .filter(|part| part.limited_by.is_some())
            .max_by(|a, b| shortfall(a).total_cmp(&shortfall(b)));
        Self { limited_by: worst.and_then(|part| part.limited_by), ..all }
    }
}
