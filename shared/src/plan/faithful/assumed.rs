//! Weights for transactions that were counted but not weighed, as in a CSV.

use super::group::{Carrier, Group};
use crate::{
    compare::Measures,
    gas,
    profile::{Profile, TxType},
};

/// The share of zero bytes in typical ABI-encoded calldata.
const ZERO_SHARE: f64 = 0.65;
/// The share of a deployment's init code that stays as code.
const CODE_SHARE: f64 = 0.8;

/// Round figures for a mainnet transaction: gas, calldata bytes, token logs by standard, other logs.
fn typical(tx_type: TxType) -> (f64, f64, [f64; 3], f64) {
    match tx_type {
        TxType::EthTransfer => (gas::TX as f64, 0.0, [0.0; 3], 0.0),
        TxType::ContractCreation => (1_200_000.0, 6_000.0, [0.0; 3], 0.0),
        TxType::Erc20Transfer => (135_000.0, 500.0, [2.5, 0.0, 0.0], 2.0),
        TxType::Erc721Transfer => (200_000.0, 800.0, [0.0, 3.0, 0.0], 2.0),
        TxType::Erc1155Transfer => (150_000.0, 600.0, [0.0, 0.0, 1.5], 1.0),
        TxType::MixedTokenActivity => (250_000.0, 1_200.0, [3.0, 1.0, 0.0], 4.0),
        TxType::OtherContractCall => (90_000.0, 500.0, [0.0; 3], 1.0),
    }
}

/// A group for each type that `weighed` lacks, and a note that says what was assumed.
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

    // Gas above the 21,000 of every transaction is what varies, so that is what is scaled.
    let base = gas::TX as f64;
    let known = unweighed.iter().map(|(_, rate, gas)| rate * gas.unwrap_or(base));
    let known = known.chain(weighed.iter().map(|group| group.rate * group.gas)).sum::<f64>();
    let open = unweighed.iter().filter(|(.., gas)| gas.is_none());
    let typical_rest =
        open.clone().map(|(tx_type, rate, _)| rate * (typical(*tx_type).0 - base)).sum::<f64>();
    let factor =
        source.gas_per_slot.filter(|_| typical_rest > 0.0).map(|gas| (gas - known).max(0.0) / typical_rest);

    let group = |&(tx_type, rate, gas): &(TxType, f64, Option<f64>)| {
        let (typical_gas, bytes, token_logs, other_logs) = typical(tx_type);
        let gas = gas.unwrap_or(base + (typical_gas - base) * factor.unwrap_or(1.0));
        let size = ((gas - base) / (typical_gas - base).max(1.0)).clamp(0.0, 1.0);
        Group {
            gas,
            bytes: bytes * size,
            zero_bytes: bytes * size * ZERO_SHARE,
            token_logs: token_logs.map(|logs| logs * size),
            other_logs: other_logs * size,
            code_bytes: bytes * size * CODE_SHARE,
            ..Group::bare(tx_type, Carrier::Workload, rate)
        }
    };
    let gas = match (open.count(), source.gas_per_slot) {
        (0, _) => "Each type has its measured mean gas",
        (_, Some(_)) => "Each type's gas is a typical mainnet figure, scaled to the blocks' gas used",
        (_, None) => "Each type's gas is a typical mainnet figure",
    };
    let note = format!(
        "Assumed where the profile has no weights: {gas}. Calldata and logs are typical of mainnet, and \
         there are no failures, blobs or authorizations. A scan measures all of these."
    );
    (unweighed.iter().map(group).collect(), (!unweighed.is_empty()).then_some(note))
}
