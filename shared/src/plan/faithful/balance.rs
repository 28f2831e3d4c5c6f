//! Adjusts the weights that the plan can choose until the totals are the source's.
//!
//! Stock scenarios weigh what they weigh, and a devnet's gas rules set limits that the source may not have
//! had. What one group cannot carry therefore moves to the others, in proportion to what they carry.

use super::{
    demand::Demand,
    group::{Carrier, Group},
    payload::{self, MAX_LOGS, OTHER_LOG_GAS},
};
use crate::{plan::stream::whole_rate, profile::TxType};

/// One group's part in a total.
#[derive(Clone, Copy)]
struct Part {
    rate: f64,
    wanted: f64,
    limits: (f64, f64),
}

/// Values in proportion to those wanted, each within its limits, whose sum by rate is nearest to `total`.
fn share_out(total: f64, parts: impl IntoIterator<Item = Part>) -> Vec<f64> {
    let parts: Vec<_> = parts.into_iter().collect();
    let values = |factor: f64| parts.iter().map(move |p| (p.wanted * factor).min(p.limits.1).max(p.limits.0));
    let mut low = 0.0;
    let mut high = 1e9;
    for _ in 0..80 {
        let middle = f64::midpoint(low, high);
        let sum: f64 = values(middle).zip(&parts).map(|(value, part)| value * part.rate).sum();
        if sum < total { low = middle } else { high = middle }
    }
    values(high).collect()
}

/// No transaction gets more than `most_gas`.
pub(super) fn balanced(mut groups: Vec<Group>, demand: &Demand, most_gas: f64) -> Vec<Group> {
    groups.iter_mut().for_each(settle_token_logs);
    balance_calldata(&mut groups, demand.per_slot(|group| group.bytes));
    for tx_type in TxType::ALL {
        let total = demand.per_slot(|group| if group.tx_type == tx_type { group.gas } else { 0.0 });
        balance_gas(groups.iter_mut().filter(|group| group.tx_type == tx_type).collect(), total, most_gas);
    }
    balance_logs(&mut groups, demand.per_slot(Group::logs));
    groups.iter_mut().for_each(fit_into_gas);
    groups
}

/// Gives a group the token logs that make a scan see its type in every transaction, and none that would
/// change it.
fn settle_token_logs(group: &mut Group) {
    if !group.is_adjustable() {
        return;
    }
    let mut by_use = [0, 1, 2];
    by_use.sort_by(|a, b| group.token_logs[*b].total_cmp(&group.token_logs[*a]));
    let needed: &[usize] = match group.tx_type {
        TxType::Erc20Transfer => &[0],
        TxType::Erc721Transfer => &[1],
        TxType::Erc1155Transfer => &[2],
        TxType::MixedTokenActivity => &by_use[..2],
        _ => &[],
    };
    let can_log = group.can_log();
    for (standard, logs) in group.token_logs.iter_mut().enumerate() {
        let is_needed = needed.contains(&standard);
        let may_occur =
            can_log && (is_needed || needed.len() > 1 || group.tx_type == TxType::ContractCreation);
        *logs = if may_occur { logs.clamp(f64::from(is_needed), MAX_LOGS) } else { 0.0 };
    }
    group.other_logs = if can_log { group.other_logs.min(MAX_LOGS) } else { 0.0 };
}

fn balance_calldata(groups: &mut [Group], total: f64) {
    let part =
        |group: &Group| Part { rate: group.rate, wanted: group.bytes, limits: payload::size_limits(group) };
    let sizes = share_out(total, groups.iter().map(part));
    groups.iter_mut().zip(sizes).for_each(|(group, bytes)| group.resize(bytes.round()));
}

/// The least gas for a group if it gives up what it can: its other logs, and its non-zero padding.
fn bare_gas(group: &Group) -> f64 {
    payload::least_gas(&Group { zero_bytes: group.bytes, other_logs: 0.0, ..*group })
}

fn balance_gas(groups: Vec<&mut Group>, total: f64, most_gas: f64) {
    let part = |group: &Group| {
        let limits = match group.carrier {
            _ if group.is_adjustable() => (bare_gas(group), most_gas),
            Carrier::Memo => (bare_gas(group), payload::least_gas(group)),
            _ => (group.gas, group.gas),
        };
        Part { rate: group.rate, wanted: group.gas, limits }
    };
    let values = share_out(total, groups.iter().map(|group| part(group)));
    groups.into_iter().zip(values).for_each(|(group, gas)| group.gas = gas.round());
}

fn balance_logs(groups: &mut [Group], total: f64) {
    /// What a group without other logs in the source takes of those that must move, against one with one.
    const LEAST_SHARE: f64 = 0.01;
    let part = |group: &Group| {
        // With the longest header, and one log to spare since a mean is played as the numbers around it.
        let logging = Group { zero_bytes: group.bytes, other_logs: 1.0 / 256.0, ..*group };
        let has_room = group.can_log() && payload::size_limits(&logging).0 <= group.bytes;
        let spare = (group.gas - payload::least_gas(&logging)) / OTHER_LOG_GAS as f64;
        let most = if has_room && spare >= 0.0 { (spare.floor() + 1.0).min(MAX_LOGS) } else { 0.0 };
        Part { rate: group.rate, wanted: group.other_logs.max(LEAST_SHARE), limits: (0.0, most) }
    };
    let token_logs: f64 = groups.iter().map(|group| group.rate * (group.logs() - group.other_logs)).sum();
    let values = share_out(total - token_logs, groups.iter().map(part));
    groups.iter_mut().zip(values).for_each(|(group, logs)| group.other_logs = (logs * 256.0).round() / 256.0);
}

/// Turns padding into zero bytes until the group fits its gas. Since EIP-7623, calldata costs more than
/// it did on older blocks and does on some other chains; its size is kept, and its mix gives way.
fn fit_into_gas(group: &mut Group) {
    if !group.is_adjustable() && group.carrier != Carrier::Memo {
        return;
    }
    while payload::least_gas(group) > group.gas && group.zero_bytes < payload::most_zero_bytes(group) {
        /// The most that one byte saves by being zero.
        const SAVING: f64 = 30.0;
        group.zero_bytes += ((payload::least_gas(group) - group.gas) / SAVING).ceil();
    }
    // A memo runs no code, so it uses the least whatever its limit is.
    let least = payload::least_gas(group);
    group.gas = if group.is_adjustable() { group.gas.max(least) } else { least };
}

/// The groups at the whole rates that Spamoor can play, with weights that keep the totals all the same.
pub(super) fn at_whole_rates(mut groups: Vec<Group>, demand: &Demand, most_gas: f64) -> Vec<Group> {
    for group in &mut groups {
        let rate = whole_rate(group.rate);
        if let Carrier::Blobs(each) = &mut group.carrier {
            *each = (*each as f64 * group.rate / rate).round().clamp(1.0, *each as f64) as u64;
        }
        group.spread_to(rate);
    }
    let mut groups = balanced(groups, demand, most_gas);
    // A rare type cannot keep its own total, so the others make up for it.
    balance_gas(groups.iter_mut().collect(), demand.per_slot(|group| group.gas), most_gas);
    balance_logs(&mut groups, demand.per_slot(Group::logs));
    groups.iter_mut().for_each(fit_into_gas);
    groups
}
