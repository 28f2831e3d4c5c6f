//! Assumes mainnet's gas bands for transactions that were counted but not weighed, as those of a CSV are.

use super::{expected, group::TxGroup};
use crate::{
    compare::Measures,
    gas,
    profile::{Profile, TracedShape, TxType},
    world::Typical,
};

/// The gas that every transaction pays. Only the gas above it varies, so only that is scaled.
const BASE_GAS: f64 = gas::TX as f64;

/// If mainnet's recent blocks have fewer transactions of a type than this, those of its older blocks are used too.
const MIN_RECENT_TX: u64 = 100;

/// The transactions of one type for which the profile has no shapes.
struct UnweighedType {
    tx_type: TxType,
    /// Transactions per slot.
    rate: f64,
    /// `None` if the profile does not have it.
    mean_gas: Option<f64>,
}

/// Returns groups for each type that `weighed` lacks, and a note that says what was assumed.
pub(super) fn groups(profile: &Profile, slots: f64, weighed: &[TxGroup]) -> (Vec<TxGroup>, Option<String>) {
    let source = Measures::over(profile, slots);
    let mut unweighed = Vec::new();
    for tx_type in TxType::ALL {
        let is_weighed = weighed.iter().any(|group| group.tx_type == tx_type);
        let classified =
            profile.tx_types.get(&tx_type).filter(|_| !is_weighed).map_or(0, |stats| stats.user_tx());
        let unclassified = if tx_type == TxType::OtherContractCall { profile.unclassified_tx } else { 0 };
        let count = classified + unclassified;
        if count > 0 {
            let mean_gas = source.mean_gas[tx_type as usize].filter(|_| unclassified == 0);
            unweighed.push(UnweighedType { tx_type, rate: count as f64 / slots, mean_gas });
        }
    }

    // The types without a mean gas share the gas of a slot that nothing else accounts for.
    let known_gas: f64 = unweighed
        .iter()
        .map(|traffic| traffic.rate * traffic.mean_gas.unwrap_or(BASE_GAS))
        .chain(weighed.iter().map(|group| group.rate * group.gas))
        .sum();
    let without_gas = unweighed.iter().filter(|traffic| traffic.mean_gas.is_none());
    let typical_gas: f64 =
        without_gas.clone().map(|traffic| traffic.rate * typical_gas_above_base(traffic.tx_type)).sum();
    let shared_factor =
        source.gas_per_slot.filter(|_| typical_gas > 0.0).map(|gas| (gas - known_gas).max(0.0) / typical_gas);

    let mut groups = Vec::new();
    for traffic in &unweighed {
        let gas_factor = match traffic.mean_gas {
            Some(gas) => (gas - BASE_GAS).max(0.0) / typical_gas_above_base(traffic.tx_type),
            None => shared_factor.unwrap_or(1.0),
        };
        for group in typical_groups(traffic.tx_type) {
            groups.push(expected::with_typical_work(scaled(group, traffic.rate, gas_factor)));
        }
    }

    let gas_origin = if without_gas.count() == 0 {
        "Each type has its measured mean gas"
    } else if source.gas_per_slot.is_some() {
        "Each type's gas is a typical mainnet figure, scaled to the blocks' gas used"
    } else {
        "Each type's gas is a typical mainnet figure"
    };
    let note = format!(
        "Assumed where the profile has no weights: {gas_origin}. Its spread, calldata and logs are typical of mainnet, \
         and there are no failures, blobs or authorizations. A scan measures all of these."
    );
    (groups, (!unweighed.is_empty()).then_some(note))
}

/// Multiplies the group's rate, and its gas above the base. Calldata, logs and code shrink with the gas but never grow.
fn scaled(group: TxGroup, rate_factor: f64, gas_factor: f64) -> TxGroup {
    let size_factor = gas_factor.min(1.0);
    TxGroup {
        rate: rate_factor * group.rate,
        gas: BASE_GAS + (group.gas - BASE_GAS) * gas_factor,
        calldata_bytes: group.calldata_bytes * size_factor,
        zero_bytes: group.zero_bytes * size_factor,
        token_logs: group.token_logs.map(|logs| logs * size_factor),
        other_logs: group.other_logs * size_factor,
        code_bytes: group.code_bytes * size_factor,
        ..group
    }
}

/// Mainnet's successful transactions of one type, with rates that add up to 1.
fn typical_groups(tx_type: TxType) -> Vec<TxGroup> {
    let is_usable = |traced: &&TracedShape| {
        let load = &traced.shape.load;
        // A single transaction above today's gas cap would decide the mean of its type.
        traced.tx_type == tx_type && !traced.shape.failed && load.gas / load.count <= gas::TX_CAP
    };
    let count = |shapes: &[&TracedShape]| shapes.iter().map(|traced| traced.shape.load.count).sum::<u64>();
    let mainnet = Typical::mainnet();
    let mut shapes: Vec<_> = mainnet.recent.shapes.iter().filter(is_usable).collect();
    if count(&shapes) < MIN_RECENT_TX {
        shapes.extend(mainnet.older.shapes.iter().filter(is_usable));
    }
    let total = count(&shapes) as f64;
    shapes
        .iter()
        .map(|traced| TxGroup::from_shape(tx_type, &traced.shape, traced.shape.load.count as f64 / total))
        .collect()
}

fn typical_gas_above_base(tx_type: TxType) -> f64 {
    typical_groups(tx_type).iter().map(|group| group.rate * (group.gas - BASE_GAS)).sum()
}
