//! The figures of one profile that a comparison looks at.

use crate::{
    profile::{Profile, Shape, Traces, TxType, TypeStats},
    state::StateSample,
    work::WorkMeasures,
};

/// The figures by which a copy is judged. Amounts are per slot, without system transactions and L1 data gas.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Measures {
    /// Transactions.
    pub tx_per_slot: f64,
    /// Gas used.
    pub gas_per_slot: Option<f64>,
    /// The share of each [`TxType`].
    pub shares: Option<[f64; 7]>,
    /// The mean gas of each [`TxType`].
    pub mean_gas: [Option<f64>; 7],
    /// Bytes of calldata.
    pub calldata_per_slot: Option<f64>,
    /// Logs.
    pub logs_per_slot: Option<f64>,
    /// The share of transactions that failed.
    pub failed_share: Option<f64>,
    /// Blobs.
    pub blobs_per_slot: Option<f64>,
    /// EIP-7702 authorizations.
    pub authorizations_per_slot: Option<f64>,
    /// What the transactions made the node do, where traces showed it.
    pub work: Option<WorkMeasures>,
    /// What a plan assumes that they make the node do, where traces did not show it.
    pub typical_work: Option<WorkMeasures>,
    /// The trie nodes that blocks touch per 10 M gas, where witnesses showed it.
    pub trie_nodes: Option<f64>,
}

impl Measures {
    /// The measures per slot of the profile's own chain.
    pub fn of(profile: &Profile) -> Self {
        Self::over(profile, profile.slots())
    }

    /// [`Self::over`] for the scan of a copy. Its work is shown and not judged unless
    /// [enough of it was traced](Profile::is_traced_enough).
    pub fn of_copy(profile: &Profile, slots: f64) -> Self {
        let mut measures = Self::over(profile, slots);
        if !profile.is_traced_enough() {
            measures.work = measures.work.map(WorkMeasures::as_small_sample);
        }
        measures
    }

    /// The measures per slot, taking the profile to cover `slots` slots. Fewer slots scale the traffic up.
    pub fn over(profile: &Profile, slots: f64) -> Self {
        let stats = TxType::ALL.map(|tx_type| profile.tx_types.get(&tx_type));
        let counts = stats.map(|stats| stats.map_or(0.0, |stats| stats.user_tx() as f64));
        let transactions = counts.iter().sum::<f64>() + profile.unclassified_tx as f64;
        let is_classified = profile.unclassified_tx == 0;
        let mean_gas = stats.map(|stats| stats.and_then(mean_gas));

        let gas_by_types = if is_classified { total_gas(&counts, &mean_gas) } else { None };
        let gas_by_headers = profile.avg_block_gas_used.map(|gas| gas * profile.counted_blocks());
        let per_slot = |amount: fn(&Shape) -> u64| total(profile, amount).map(|total| total / slots);
        let failed = total(profile, |shape| if shape.failed { shape.load.count } else { 0 });
        Self {
            tx_per_slot: transactions / slots,
            gas_per_slot: gas_by_types.or(gas_by_headers).map(|gas| gas / slots),
            shares: (is_classified && transactions > 0.0).then(|| counts.map(|count| count / transactions)),
            mean_gas,
            calldata_per_slot: per_slot(|shape| shape.load.calldata_bytes),
            logs_per_slot: per_slot(|shape| shape.load.logs).filter(|_| !profile.gas_is_estimated()),
            failed_share: profile.failure_share().and(failed).map(|failed| failed / transactions.max(1.0)),
            blobs_per_slot: per_slot(|shape| shape.load.blobs),
            authorizations_per_slot: per_slot(|shape| shape.load.authorizations),
            work: profile.traces.as_ref().map(traced_work),
            typical_work: None,
            trie_nodes: profile.state.as_ref().and_then(StateSample::trie_nodes_per_10m_gas),
        }
    }
}

/// The mean gas of the transactions of one type that users sent.
fn mean_gas(stats: &TypeStats) -> Option<f64> {
    let Some(weights) = &stats.weights else { return stats.mean_gas() };
    let total = weights.total();
    (total.count > 0).then(|| total.gas as f64 / total.count as f64)
}

/// The gas of all types together. `None` if a type that occurs has no mean gas.
fn total_gas(counts: &[f64], mean_gas: &[Option<f64>]) -> Option<f64> {
    let mut total = 0.0;
    for (count, mean) in counts.iter().zip(mean_gas) {
        if *count > 0.0 {
            total += count * (*mean)?;
        }
    }
    Some(total)
}

/// The total of `amount` over all transactions. `None` unless every transaction has a type, and every type that
/// occurs has shapes.
fn total(profile: &Profile, amount: fn(&Shape) -> u64) -> Option<f64> {
    if profile.unclassified_tx > 0 {
        return None;
    }
    let mut total = 0.0;
    for stats in profile.tx_types.values().filter(|stats| stats.user_tx() > 0) {
        let shapes = &stats.weights.as_ref()?.shapes;
        if shapes.is_empty() {
            return None;
        }
        total += shapes.iter().map(|shape| amount(shape) as f64).sum::<f64>() * stats.shape_scale();
    }
    Some(total)
}

fn traced_work(traces: &Traces) -> WorkMeasures {
    let (load, work) = traces.total();
    WorkMeasures::new(load.count as f64, load.gas as f64, work)
}
