//! Adjusts the gas, calldata and logs that the plan can choose, until their totals are the source's.
//!
//! Most of Spamoor's scenarios send transactions of a fixed weight, and a devnet's gas rules set limits that the source
//! may not have had. What does not fit one group therefore moves to the others, in proportion to what they have.

use super::{
    group::{ERC20, ERC721, ERC1155, SpamoorScenario, TxGroup},
    payload::{self, LOG_FRACTIONS, MAX_LOGS, OTHER_LOG_GAS},
    source::SourceTraffic,
};
use crate::{plan::stream::whole_rate, profile::TxType};

/// What one group contributes to a total. All but `rate` are amounts per transaction.
#[derive(Clone, Copy)]
struct Contribution {
    rate: f64,
    wanted: f64,
    min: f64,
    max: f64,
}

/// Returns an amount per transaction for each contribution, so that the sum per slot is as near to `total` as the
/// limits allow. All wanted amounts are multiplied by one factor, which is found by bisection.
fn distribute(total: f64, contributions: impl IntoIterator<Item = Contribution>) -> Vec<f64> {
    const MAX_FACTOR: f64 = 1e9;
    const BISECTIONS: usize = 80;
    let contributions: Vec<_> = contributions.into_iter().collect();
    let amount = |part: &Contribution, factor: f64| (part.wanted * factor).min(part.max).max(part.min);
    let mut low = 0.0;
    let mut high = MAX_FACTOR;
    for _ in 0..BISECTIONS {
        let middle = f64::midpoint(low, high);
        let sum: f64 = contributions.iter().map(|part| amount(part, middle) * part.rate).sum();
        if sum < total {
            low = middle;
        } else {
            high = middle;
        }
    }
    contributions.iter().map(|part| amount(part, high)).collect()
}

/// Returns `groups` with the source's totals. No transaction gets more than `max_gas`.
pub(super) fn balanced(mut groups: Vec<TxGroup>, source: &SourceTraffic, max_gas: f64) -> Vec<TxGroup> {
    groups.iter_mut().for_each(match_token_logs_to_type);
    balance_calldata(&mut groups, source.per_slot(|group| group.calldata_bytes));
    for tx_type in TxType::ALL {
        let total = source.per_slot(|group| if group.tx_type == tx_type { group.gas } else { 0.0 });
        let of_type = groups.iter_mut().filter(|group| group.tx_type == tx_type).collect();
        balance_gas(of_type, total, max_gas);
    }
    balance_logs(&mut groups, source.per_slot(TxGroup::logs));
    groups.iter_mut().for_each(fit_into_gas);
    groups
}

/// Returns `groups` at the whole rates that Spamoor can play, adjusted so that the totals are still the source's.
pub(super) fn at_whole_rates(mut groups: Vec<TxGroup>, source: &SourceTraffic, max_gas: f64) -> Vec<TxGroup> {
    for group in &mut groups {
        let rate = whole_rate(group.rate);
        if let SpamoorScenario::Blobs(per_tx) = &mut group.scenario {
            let at_exact_rate = *per_tx as f64;
            *per_tx = (at_exact_rate * group.rate / rate).round().clamp(1.0, at_exact_rate) as u64;
        }
        group.spread_to(rate);
    }
    let mut groups = balanced(groups, source, max_gas);
    // A rare type cannot keep its own total at a rate of 1, so the other types make up for it.
    balance_gas(groups.iter_mut().collect(), source.per_slot(|group| group.gas), max_gas);
    balance_logs(&mut groups, source.per_slot(TxGroup::logs));
    groups.iter_mut().for_each(fit_into_gas);
    groups
}

/// A scan tells a transaction's type by its token logs. This gives every transaction of the group the logs that its
/// type needs, and removes those that would change the type.
fn match_token_logs_to_type(group: &mut TxGroup) {
    if !group.is_adjustable() {
        return;
    }
    let mut most_used_first = [ERC20, ERC721, ERC1155];
    most_used_first.sort_by(|a, b| group.token_logs[*b].total_cmp(&group.token_logs[*a]));
    let needed: &[usize] = match group.tx_type {
        TxType::Erc20Transfer => &[ERC20],
        TxType::Erc721Transfer => &[ERC721],
        TxType::Erc1155Transfer => &[ERC1155],
        TxType::MixedTokenActivity => &most_used_first[..2],
        _ => &[],
    };
    let can_log = group.can_log();
    let allows_any_standard = matches!(group.tx_type, TxType::MixedTokenActivity | TxType::ContractCreation);
    for (standard, logs) in group.token_logs.iter_mut().enumerate() {
        let is_needed = needed.contains(&standard);
        let min_logs = if is_needed { 1.0 } else { 0.0 };
        let may_occur = can_log && (is_needed || allows_any_standard);
        *logs = if may_occur { logs.clamp(min_logs, MAX_LOGS) } else { 0.0 };
    }
    group.other_logs = if can_log { group.other_logs.min(MAX_LOGS) } else { 0.0 };
}

fn balance_calldata(groups: &mut [TxGroup], total: f64) {
    let contribution = |group: &TxGroup| {
        let (min, max) = payload::calldata_sizes(group).into_inner();
        Contribution { rate: group.rate, wanted: group.calldata_bytes, min, max }
    };
    let sizes = distribute(total, groups.iter().map(contribution));
    for (group, bytes) in groups.iter_mut().zip(sizes) {
        group.resize_calldata(bytes.round());
    }
}

/// The least gas that the group needs if it drops its other logs and pads its calldata with zeros only.
fn min_gas_when_stripped(group: &TxGroup) -> f64 {
    payload::min_gas(&TxGroup { zero_bytes: group.calldata_bytes, other_logs: 0.0, ..*group })
}

fn balance_gas(groups: Vec<&mut TxGroup>, total: f64, max_gas: f64) {
    let contribution = |group: &TxGroup| {
        let fixed = Contribution { rate: group.rate, wanted: group.gas, min: group.gas, max: group.gas };
        if group.is_adjustable() {
            Contribution { min: min_gas_when_stripped(group), max: max_gas, ..fixed }
        } else if group.scenario == SpamoorScenario::TransferWithData {
            Contribution { min: min_gas_when_stripped(group), max: payload::min_gas(group), ..fixed }
        } else {
            fixed
        }
    };
    let amounts = distribute(total, groups.iter().map(|group| contribution(group)));
    for (group, gas) in groups.into_iter().zip(amounts) {
        group.gas = gas.round();
    }
}

/// Adjusts the logs that are not token transfers, so that all logs together come to `total`.
fn balance_logs(groups: &mut [TxGroup], total: f64) {
    /// A group without such logs counts as having this many, so that it can take some of those that must move.
    const MIN_WANTED_LOGS: f64 = 0.01;
    let contribution = |group: &TxGroup| Contribution {
        rate: group.rate,
        wanted: group.other_logs.max(MIN_WANTED_LOGS),
        min: 0.0,
        max: max_other_logs(group),
    };
    let token_logs: f64 = groups.iter().map(|group| group.rate * (group.logs() - group.other_logs)).sum();
    let amounts = distribute(total - token_logs, groups.iter().map(contribution));
    for (group, logs) in groups.iter_mut().zip(amounts) {
        group.other_logs = (logs * LOG_FRACTIONS).round() / LOG_FRACTIONS;
    }
}

/// The most logs, other than token transfers, for which the group has the gas and the calldata.
fn max_other_logs(group: &TxGroup) -> f64 {
    // The smallest mean above 0 needs the longest header. It also needs the gas of one whole log, since a mean is
    // played as the whole numbers around it.
    let with_one_log =
        TxGroup { zero_bytes: group.calldata_bytes, other_logs: 1.0 / LOG_FRACTIONS, ..*group };
    let header_fits =
        group.can_log() && *payload::calldata_sizes(&with_one_log).start() <= group.calldata_bytes;
    let further_logs = (group.gas - payload::min_gas(&with_one_log)) / OTHER_LOG_GAS as f64;
    if header_fits && further_logs >= 0.0 { (further_logs.floor() + 1.0).min(MAX_LOGS) } else { 0.0 }
}

/// Turns padding into zero bytes until the group fits its gas. Since EIP-7623, calldata costs more than it did in
/// older blocks and does on some other chains. The calldata keeps its size, and only its share of zeros changes.
fn fit_into_gas(group: &mut TxGroup) {
    /// The most gas that one byte saves by being zero.
    const MAX_SAVING_PER_BYTE: f64 = 30.0;
    if !group.has_adjustable_calldata() {
        return;
    }
    while payload::min_gas(group) > group.gas && group.zero_bytes < payload::max_zero_bytes(group) {
        group.zero_bytes += ((payload::min_gas(group) - group.gas) / MAX_SAVING_PER_BYTE).ceil();
    }
    // A transfer with data runs no code, so it uses the minimum whatever its gas limit is.
    let min_gas = payload::min_gas(group);
    group.gas = if group.is_adjustable() { group.gas.max(min_gas) } else { min_gas };
}
