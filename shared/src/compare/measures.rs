use super::WorkMeasures;
use crate::{
    profile::{Load, Profile, TxType, TypeStats},
    state::StateSample,
};

/// What fidelity is judged by, per slot. System transactions and L1 data gas are set aside.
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
    /// What a plan takes them to do where traces did not.
    pub typical_work: Option<WorkMeasures>,
    /// The trie nodes that blocks touch per 10 M gas, where witnesses showed it.
    pub trie_nodes: Option<f64>,
}

impl Measures {
    /// Per slot of the profile's own chain.
    pub fn of(profile: &Profile) -> Self {
        Self::over(profile, profile.slots())
    }

    /// [`Self::over`] for the scan of a copy. Its work is shown and not judged unless
    /// [enough of it was traced](Profile::is_traced_enough).
    pub fn of_copy(profile: &Profile, slots: f64) -> Self {
        let mut measures = Self::over(profile, slots);
        if !profile.is_traced_enough() {
            measures.work = measures.work.map(WorkMeasures::as_glimpse);
        }
        measures
    }

    /// Per slot, taking the profile to cover `slots` slots. Fewer slots scale the traffic up.
    pub fn over(profile: &Profile, slots: f64) -> Self {
        let stats = TxType::ALL.map(|t| profile.tx_types.get(&t));
        let counts = stats.map(|stats| stats.map_or(0.0, |stats| stats.user_tx() as f64));
        let transactions = counts.iter().sum::<f64>() + profile.unclassified_tx as f64;
        let is_classified = profile.unclassified_tx == 0;
        // The total of a part of the load over all types, if every type that occurs was weighed.
        let total = |part: fn(&Load, bool) -> u64| {
            let of_type = |stats: &TypeStats| {
                let shapes = Some(&stats.weights.as_ref()?.shapes).filter(|shapes| !shapes.is_empty())?;
                Some(shapes.iter().map(|s| part(&s.load, s.failed) as f64).sum::<f64>() * stats.shape_scale())
            };
            let occurring = profile.tx_types.values().filter(|stats| stats.user_tx() > 0);
            occurring.map(of_type).try_fold(0.0, |sum, part| Some(sum + part?)).filter(|_| is_classified)
        };
        let mean_gas = stats.map(|stats| match &stats?.weights {
            Some(weights) => {
                Some(weights.total()).filter(|t| t.count > 0).map(|t| t.gas as f64 / t.count as f64)
            }
            None => stats?.mean_gas(),
        });
        let typed_gas = (counts.iter().zip(mean_gas).filter(|(count, _)| **count > 0.0))
            .try_fold(0.0, |sum, (count, mean)| Some(sum + count * mean?))
            .filter(|_| is_classified);
        let blocks = profile.counted_blocks();
        let per_slot = |total: Option<f64>| total.map(|total| total / slots);
        let failed = total(|load, failed| if failed { load.count } else { 0 });
        Self {
            tx_per_slot: transactions / slots,
            gas_per_slot: per_slot(typed_gas.or(profile.avg_block_gas_used.map(|gas| gas * blocks))),
            shares: (is_classified && transactions > 0.0).then(|| counts.map(|count| count / transactions)),
            mean_gas,
            calldata_per_slot: per_slot(total(|load, _| load.calldata_bytes)),
            logs_per_slot: per_slot(total(|load, _| load.logs)).filter(|_| !profile.gas_is_estimated()),
            failed_share: profile.failure_share().and(failed).map(|failed| failed / transactions.max(1.0)),
            blobs_per_slot: per_slot(total(|load, _| load.blobs)),
            authorizations_per_slot: per_slot(total(|load, _| load.authorizations)),
            work: profile.traces.as_ref().map(WorkMeasures::of),
            typical_work: None,
            trie_nodes: profile.state.as_ref().and_then(StateSample::trie_nodes_per_10m_gas),
        }
    }
}
