//! Sets the rate of a run from outside, and reads where its transactions are.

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
    /// How many of its pending transactions a node has taken.
    pub pooled: u64,
    /// How many transactions have become due since the rate was last set, and were not made.
    pub unmade: u64,
    /// Whether it may make another transaction. If not, it waits for those that are pending.
    pub has_place: bool,
    /// How often a node took as new what it had taken before.
    pub dropped: u64,
    /// How many of its outcomes a reorg has taken back.
    pub reorged: u64,
    /// Its errors, by the [name](SendError::name) of their kind.
    pub errors: BTreeMap<String, ErrorCount>,
    /// The gas limit of its transactions, as its scenario declares it.
    pub tx_gas: u64,
    /// Whether they carry blobs.
    pub has_blobs: bool,
    /// Its fee cap in wei per gas. `None` follows the chain.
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
    /// From now on, sends `factor` times each entry's throughput. A factor of 0 sends nothing. As many transactions
    /// may be pending as are sent in the time of `backlog`, whatever `max_pending` says. The run must have been
    /// started with [`is_steered`](crate::RunOptions::is_steered).
    pub fn set_rate_factor(&self, factor: f64, backlog: Duration) {
        self.set_rate_factors(factor, factor, backlog);
    }

    /// [`Self::set_rate_factor`], with a separate factor for the entries whose transactions carry blobs.
    pub fn set_rate_factors(&self, factor: f64, blob_factor: f64, backlog: Duration) {
        for (spammer, needs) in self.spammers.iter().zip(&self.needs) {
            spammer.set_rate_factor(if needs.blob_cost.is_zero() { factor } else { blob_factor }, backlog);
        }
    }

    /// What the node's metrics endpoint has said so far.
    pub fn node_metrics(&self) -> Vec<Series> {
        let (series, _) = self.run_state.readings.lock().since(self.run_state.started_at());
        series
    }

    /// A snapshot of each spammer, in the order of the plan.
    pub fn snapshots(&self) -> Vec<SpammerSnapshot> {
        let mut snapshots = Vec::new();
        for (spammer, needs) in self.spammers.iter().zip(&self.needs) {
            let lag = spammer.lag();
            let turns = lag.overdue_turns;
            let error = spammer.progress.lock().error.as_ref().map(ToString::to_string);
            let stats = spammer.lane.stats();
            snapshots.push(SpammerSnapshot {
                name: spammer.lane.name.clone(),
                counts: stats.counts,
                gas_used: stats.gas_used,
                pooled: stats.taken.min(stats.counts.pending()),
                unmade: needs.txs_per_turn.map_or(turns + stats.held_turns, |each| turns * each.max(1)),
                has_place: lag.has_room,
                dropped: stats.dropped,
                reorged: stats.recoveries.reorged,
                errors: stats.errors.clone(),
                tx_gas: needs.gas,
                has_blobs: !needs.blob_cost.is_zero(),
                fee_cap: spammer.lane.policy.fees.cap,
                error,
            });
        }
        snapshots
    }

    /// The inclusion latency of what was mined since the rate was last set to a factor above 0.
    pub fn recent_latency(&self) -> Option<Percentiles> {
        let mut all = Latencies::default();
        for spammer in &self.spammers {
            if let Some(recent) = &spammer.lane.stats().recent_latencies {
                all.add(recent);
            }
        }
        all.percentiles()
    }

    /// Why a wallet could not be paid: the root is short, or the [budget](crate::RunOptions::budget) is spent.
    pub fn shortage(&self) -> Option<String> {
        self.run_state.funding.stats().shortage.clone()
    }

    /// The time since the set-up was over, as the report counts it.
    pub fn elapsed(&self) -> Duration {
        self.run_state.started_at().map_or(Duration::ZERO, |start| self.run_state.core.outbox.now() - start)
    }

    /// Whether [`Self::finish`] would return at once.
    pub fn is_finished(&self) -> bool {
        self.finished.is_cancelled()
    }
}
