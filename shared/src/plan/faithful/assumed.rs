//! Weights for transactions that were counted but not weighed, as in a CSV: mainnet's, band by band.

use super::{demand::group_of, expected, group::Group};
use crate::{
    compare::Measures,
    gas,
    profile::{Profile, TracedShape, TxType},
    work::Typical,
};

const BASE: f64 = gas::TX as f64;

/// With fewer recent transactions of a type, the older ones count too.
const ENOUGH: u64 = 100;

/// The successful transactions of a type on mainnet, at a rate of 1 in all.
fn typical(tx_type: TxType) -> Vec<Group> {
    // One transaction that no chain takes today would decide the mean of its type.
    let shapes = Typical::mainnet().shapes().filter(|(TracedShape { tx_type: own, shape, .. }, _)| {
        *own == tx_type && !shape.failed && shape.load.gas / shape.load.count <= gas::TX_CAP
    });
    let recent: u64 =
        shapes.clone().filter(|(_, is_older)| !is_older).map(|(own, _)| own.shape.load.count).sum();
    let own = shapes.filter(|(_, is_older)| !is_older || recent < ENOUGH).map(|(own, _)| own);
    let all: u64 = own.clone().map(|own| own.shape.load.count).sum();
    own.map(|own| group_of(tx_type, &own.shape, own.shape.load.count as f64 / all as f64)).collect()
}

/// Gas above the 21,000 of every transaction is what varies, so that is what is scaled.
fn typical_rest(tx_type: TxType) -> f64 {
    typical(tx_type).iter().map(|group| group.rate * (group.gas - BASE)).sum()
}

/// Groups for each type that `weighed` lacks, and a note that says what was assumed.
pub(super) fn groups(profile: &Profile, slots: f64, weighed: &[Group]) -> (Vec<Group>, Option<String>) {
    let source = Measures::over(profile, slots);
    // Each type's rate, and its mean gas if the profile has it.
    let unweighed = TxType::ALL.into_iter().filter_map(|tx_type| {
        let is_weighed = weighed.iter().any(|group| group.tx_type == tx_type);
        let own = profile.tx_types.get(&tx_type).filter(|_| !is_weighed).map_or(0, |stats| stats.user_tx());
        let unclassified = if tx_type == TxType::OtherContractCall { profile.unclassified_tx } else { 0 };
        let gas = source.mean_gas[tx_type as usize].filter(|_| unclassified == 0);
        (own + unclassified > 0).then(|| (tx_type, (own + unclassified) as f64 / slots, gas))
    });
    let unweighed: Vec<_> = unweighed.collect();

    let known = unweighed.iter().map(|(_, rate, gas)| rate * gas.unwrap_or(BASE));
    let known = known.chain(weighed.iter().map(|group| group.rate * group.gas)).sum::<f64>();
    let open = unweighed.iter().filter(|(.., gas)| gas.is_none());
    let rest = open.clone().map(|(tx_type, rate, _)| rate * typical_rest(*tx_type)).sum::<f64>();
    let factor = source.gas_per_slot.filter(|_| rest > 0.0).map(|gas| (gas - known).max(0.0) / rest);

    let of_type = |&(tx_type, rate, gas): &(TxType, f64, Option<f64>)| {
        let factor = gas.map(|gas| (gas - BASE).max(0.0) / typical_rest(tx_type)).or(factor).unwrap_or(1.0);
        let size = factor.min(1.0);
        typical(tx_type).into_iter().map(move |group| {
            expected::with_typical_work(Group {
                rate: rate * group.rate,
                gas: BASE + (group.gas - BASE) * factor,
                bytes: group.bytes * size,
                zero_bytes: group.zero_bytes * size,
                token_logs: group.token_logs.map(|logs| logs * size),
                other_logs: group.other_logs * size,
                code_bytes: group.code_bytes * size,
                ..group
            })
        })
    };
    let gas = match (open.count(), source.gas_per_slot) {
        (0, _) => "Each type has its measured mean gas",
        (_, Some(_)) => "Each type's gas is a typical mainnet figure, scaled to the blocks' gas used",
        (_, None) => "Each type's gas is a typical mainnet figure",
    };
    let note = format!(
        "Assumed where the profile has no weights: {gas}. Its spread, calldata and logs are typical of mainnet, \
         and there are no failures, blobs or authorizations. A scan measures all of these."
    );
    (unweighed.iter().flat_map(of_type).collect(), (!unweighed.is_empty()).then_some(note))
}
