//! Sets the rate of a steered run, and reads where its transactions are.

use std::{collections::BTreeMap, time::Duration};

use super::Run;
use crate::report::{Counts, ErrorCount, Latencies, Percentiles, SendError, Series};

/// One spammer at one moment.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct SpammerSnapshot {
    /// The entry's name.
    pub name: String,
    /// Its attempts.
    pub counts: Counts,
    /// The gas of those that were mined.
    pub gas_used: u64,
    /// Of those that are pending, the ones that a node has taken.
    pub pooled: u64,
    /// What has become due since the run was steered, and was not made.
    pub unmade: u64,
    /// Whether it may make another. If not, it waits for those that are pending.
    pub has_place: bool,
    /// How often a node took as new what it had taken before.
    pub dropped: u64,
    /// How many of its outcomes a reorg has taken back.
    pub reorged: u64,
    /// By the [name](SendError::name) of their kind.
    pub errors: BTreeMap<String, ErrorCount>,
    /// The gas limit of its transactions, as its scenario declares it.
    pub tx_gas: u64,
    /// Whether they carry blobs.
    pub has_blobs: bool,
    /// In wei per gas. `None` follows the chain.
    pub fee_cap: Option<u128>,
    /// Why its scenario has ended, if that was an error.
    pub error: Option<String>,
}

impl SpammerSnapshot {
    /// The errors of one kind so far.
    pub fn errors_of(&self, kind: SendError) -> Option<&ErrorCount> {
        self.errors.get(kind.name())
    }
}

impl Run {
    /// From now on, sends `factor` times each throughput; with 0, nothing. What that is in the time of `backlog` may
    /// be pending, whatever `max_pending` says. The run must be [steered](crate::RunOptions::is_steered).
    pub fn steer(&self, factor: f64, backlog: Duration) {
        self.steer_blobs_apart(factor, factor, backlog);
    }

    /// [`Self::steer`], with a factor of their own for the entries whose transactions carry blobs.
    pub fn steer_blobs_apart(&self, factor: f64, blob_factor: f64, backlog: Duration) {
        for (spammer, needs) in self.spammers.iter().zip(&self.needs) {
            spammer.steer(if needs.blob_cost.is_zero() { factor } else { blob_factor }, backlog);
        }
    }

    /// What the node's metrics endpoint has said so far.
    pub fn node_metrics(&self) -> Vec<Series> {
        self.stage.readings.lock().since(self.stage.started_at()).0
    }

    /// Each spammer's, in the order of the plan.
    pub fn snapshots(&self) -> Vec<SpammerSnapshot> {
        let mut snapshots = Vec::new();
        for (spammer, needs) in self.spammers.iter().zip(&self.needs) {
            let (turns, has_place) = spammer.overdue();
            let error = spammer.progress.lock().error.as_ref().map(ToString::to_string);
            let tally = spammer.lane.tally();
            snapshots.push(SpammerSnapshot {
                name: spammer.lane.name.clone(),
                counts: tally.counts,
                gas_used: tally.gas_used,
                pooled: tally.taken.min(tally.counts.pending()),
                unmade: needs.txs_per_turn.map_or(turns + tally.held_turns, |each| turns * each.max(1)),
                has_place,
                dropped: tally.dropped,
                reorged: tally.recoveries.reorged,
                errors: tally.errors.clone(),
                tx_gas: needs.gas,
                has_blobs: !needs.blob_cost.is_zero(),
                fee_cap: spammer.lane.policy.fees.cap,
                error,
            });
        }
        snapshots
    }

    /// The inclusion latency of what was mined since it was last steered to a factor above 0.
    pub fn recent_latency(&self) -> Option<Percentiles> {
        let mut all = Latencies::default();
        for spammer in &self.spammers {
            spammer.lane.tally().recent_latencies.iter().for_each(|own| all.add(own));
        }
        all.percentiles()
    }

    /// Why a wallet could not be paid: the root is short, or the [budget](crate::RunOptions::budget) is spent.
    pub fn shortage(&self) -> Option<String> {
        self.stage.funding.tally().shortage.clone()
    }

    /// The time since the set-up was over, as the report counts it.
    pub fn elapsed(&self) -> Duration {
        self.stage.started_at().map_or(Duration::ZERO, |start| self.stage.core.outbox.now() - start)
    }

    /// Whether [`Self::finish`] would return at once.
    pub fn is_finished(&self) -> bool {
        self.finished.is_cancelled()
    }
}
