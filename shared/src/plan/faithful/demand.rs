//! What the source carries per slot, and which scenario takes each part of it.

use alloy_primitives::U256;

use super::{
    assumed, expected,
    group::{Carrier, Group},
};
use crate::{
    gas,
    plan::{Target, simple::ERCTX_GAS},
    profile::{Envelope, Load, Profile, Shape, ShapeId, TxType, TypeStats},
    rules::GasSchedule,
    text::{compact, counted, grouped},
    work::Work,
};

/// The most blobs in one transaction (EIP-7594).
const MAX_BLOBS: f64 = 6.0;
/// The most authorizations in one transaction, which keeps it far under the gas cap.
const MAX_AUTHORIZATIONS: f64 = 50.0;
/// With fewer such transactions per slot, one more or less would move 40 slots' total by over a tenth.
const MIN_RIDER_RATE: f64 = 0.25;
/// The calldata and the logs of one transaction of `erctx`.
const ERCTX_BYTES: f64 = 68.0;
const ERCTX_LOGS: f64 = 2.0;
/// ERC-20 transactions in this range of gas, with about one log, are plain transfers. From the middle on
/// they pay for a new holder's balance.
const PLAIN_TOKEN_GAS: [f64; 3] = [25_000.0, 50_000.0, 70_000.0];
const PLAIN_TOKEN_LOGS: f64 = 1.5;

/// Things that ride on transactions of one envelope, per slot.
#[derive(Clone, Copy, Debug, Default)]
struct Riders {
    transactions: f64,
    items: f64,
    /// How many of the transactions are plain transfers.
    transfers: f64,
}

impl Riders {
    fn add(&mut self, tx_type: TxType, stats: &TypeStats, envelope: Envelope, items: u64, slots: f64) {
        let transactions = stats.envelopes.get(&envelope).copied().unwrap_or(0) as f64 / slots;
        self.transactions += transactions;
        self.items += items as f64 * stats.shape_scale() / slots;
        self.transfers += if tx_type == TxType::EthTransfer { transactions } else { 0.0 };
    }

    /// The items of a transaction that has any.
    fn mean(self) -> f64 {
        self.items / self.transactions
    }

    /// A whole number of items for each transaction, `wanted` if possible, and the rate that keeps their total.
    fn split(self, wanted: f64, most: f64) -> Option<(u64, f64)> {
        let each = wanted.min((self.items / MIN_RIDER_RATE).floor()).clamp(1.0, most);
        (self.items > 0.0).then(|| (each as u64, self.items / each))
    }
}

#[derive(Clone, Debug, Default)]
pub(super) struct Demand {
    /// One for each shape, with the source's own weights.
    groups: Vec<Group>,
    blobs: Riders,
    authorizations: Riders,
    contracts_checked: bool,
}

impl Demand {
    pub(super) fn of(profile: &Profile, slots: f64) -> (Self, Vec<String>) {
        let mut demand = Self { contracts_checked: profile.contracts_checked, ..Self::default() };
        for (&tx_type, stats) in &profile.tx_types {
            let Some(weights) = &stats.weights else { continue };
            demand.groups.extend(
                weights
                    .shapes
                    .iter()
                    .map(|shape| expected::with_work(measured(tx_type, stats, shape, slots), shape, profile)),
            );
            let Load { blobs, authorizations, .. } = weights.total();
            demand.blobs.add(tx_type, stats, Envelope::Blob, blobs, slots);
            demand.authorizations.add(tx_type, stats, Envelope::Eip7702, authorizations, slots);
        }
        let (groups, note) = assumed::groups(profile, slots, &demand.groups);
        demand.groups.extend(groups);
        (demand, note.into_iter().chain(set_aside(profile)).collect())
    }

    /// Gives up what the devnet cannot take, and says so. The transactions stay.
    pub(super) fn limit_to(&mut self, target: &Target) -> Vec<String> {
        let riders = [
            (&mut self.blobs, target.has_blobs, "blobs"),
            (&mut self.authorizations, target.has_set_code, "EIP-7702 authorizations"),
        ];
        let lacking = riders.into_iter().filter(|(riders, is_taken, ..)| riders.items > 0.0 && !is_taken);
        let give_up = |(riders, _, items): (&mut Riders, _, _)| {
            *riders = Riders::default();
            format!("The devnet takes no {items}, so those transactions go without them.")
        };
        let mut changes: Vec<_> = lacking.map(give_up).collect();
        if !target.has_set_code {
            self.groups.iter_mut().for_each(|group| group.own_authorizations = 0.0);
        }
        // A call is made to fail by its value.
        let is_failed_call = |group: &&mut Group| group.failed && group.tx_type != TxType::ContractCreation;
        if !target.has_coin
            && self.groups.iter_mut().filter(is_failed_call).map(|group| group.failed = false).count() > 0
        {
            changes.push(
                "Calls that failed in the source succeed, since it takes a value to make them fail.".into(),
            );
        }
        if target.tx_bytes < Target::default().tx_bytes
            && self.groups.iter().any(|group| group.bytes > target.tx_bytes as f64)
        {
            let most = grouped(target.tx_bytes);
            changes.push(format!(
                "No transaction has more than {most} bytes of calldata, the most that the devnet takes."
            ));
        }
        changes
    }

    /// The total per slot of an amount of each transaction.
    pub(super) fn per_slot(&self, amount: impl Fn(&Group) -> f64) -> f64 {
        self.groups.iter().map(|group| group.rate * amount(group)).sum()
    }

    pub(super) fn work_per_slot(&self) -> Work {
        self.groups.iter().map(|group| group.work * group.rate).sum()
    }

    pub(super) fn parts(&self, prices: GasSchedule, most_bytes: u64) -> Parts {
        let mut groups: Vec<_> = self.groups.iter().copied().map(carried).collect();
        if let Some((each, rate)) = self.blobs.split(self.blobs.mean().round(), MAX_BLOBS) {
            let blobs = Group {
                gas: prices.call as f64,
                ..Group::bare(TxType::EthTransfer, Carrier::Blobs(each), rate)
            };
            take_nearest(&mut groups, &blobs, rate);
            groups.push(blobs);
        }
        // Where authorizations are dearer than in the source, they do not fit the transactions that had them there.
        let keeps_authorizations = prices.authorization == GasSchedule::OSAKA.authorization;
        let mut replaced = if keeps_authorizations { self.take_authorizing(&mut groups) } else { Vec::new() };
        let taken: f64 = replaced.iter().map(|group| group.rate).sum();
        let each = if taken > 0.0 {
            (self.authorizations.items / taken + 1e-9).floor()
        } else {
            self.authorizations.mean().round()
        };
        if let Some((each, rate)) = self.authorizations.split(each, MAX_AUTHORIZATIONS) {
            let set_code = self.set_code_group(each, rate, prices);
            replaced.extend(take_nearest(&mut groups, &set_code, rate - taken));
            groups.push(set_code);
        }

        for (index, group) in groups.iter_mut().enumerate() {
            *group = Group { prices, most_bytes, parts: U256::ONE << index, ..*group };
        }
        let mut in_world = groups.clone();
        if !keeps_authorizations {
            in_world.iter_mut().for_each(|group| group.own_authorizations = 0.0);
        } else if let Some(Group { parts, .. }) =
            in_world.pop_if(|last| matches!(last.carrier, Carrier::SetCode(_)) && !replaced.is_empty())
        {
            in_world.extend(replaced.into_iter().map(|group| Group { prices, most_bytes, parts, ..group }));
        }
        Parts { stock: groups, in_world }
    }

    /// Takes the successful transactions that carry authorizations out of their groups.
    fn take_authorizing(&self, groups: &mut [Group]) -> Vec<Group> {
        let take = |group: &mut Group| {
            let affordable = (group.gas - gas::TX as f64) / gas::KNOWN_AUTHORITY as f64;
            let each =
                self.authorizations.mean().min(affordable.floor()).max(group.own_authorizations).max(1.0);
            let taken = Group {
                rate: group.rate * group.own_authorizations / each,
                own_authorizations: each,
                ..*group
            };
            group.rate -= taken.rate;
            group.own_authorizations = 0.0;
            taken
        };
        groups.iter_mut().filter(|group| group.own_authorizations > 0.0 && !group.failed).map(take).collect()
    }

    /// What `setcodetx` sends.
    fn set_code_group(&self, each: u64, rate: f64, prices: GasSchedule) -> Group {
        // One byte of calldata makes a call of it, unless the contract check sees that no code runs.
        let Riders { transactions, transfers, .. } = self.authorizations;
        let is_call = transfers < transactions / 2.0 && !self.contracts_checked;
        let tx_type = if is_call { TxType::OtherContractCall } else { TxType::EthTransfer };
        let gas = gas::TX + gas::calldata(is_call.into(), 0) + each * prices.authorization;
        Group {
            gas: gas as f64,
            bytes: f64::from(is_call),
            ..Group::bare(tx_type, Carrier::SetCode(each), rate)
        }
    }
}

/// The source's groups, each with its carrier.
pub(super) struct Parts {
    /// Each has a bit of its own.
    pub(super) stock: Vec<Group>,
    /// The same, but in place of `setcodetx` there are the source's transactions that it stands for, with its bit.
    pub(super) in_world: Vec<Group>,
}

/// The mean transaction of a shape.
pub(super) fn group_of(tx_type: TxType, Shape { failed, load, .. }: &Shape, rate: f64) -> Group {
    let mean = |total: u64| total as f64 / load.count as f64;
    let token_logs = [load.erc20_logs, load.erc721_logs, load.erc1155_logs].map(mean);
    Group {
        failed: *failed,
        gas: mean(load.gas),
        bytes: mean(load.calldata_bytes),
        zero_bytes: mean(load.calldata_zero_bytes),
        token_logs,
        other_logs: (mean(load.logs) - token_logs.iter().sum::<f64>()).max(0.0),
        code_bytes: mean(load.code_bytes_estimate),
        ..Group::bare(tx_type, Carrier::Workload, rate)
    }
}

fn measured(tx_type: TxType, stats: &TypeStats, shape: &Shape, slots: f64) -> Group {
    let share = |repeats: u64| (repeats as f64 / stats.user_tx().max(1) as f64).min(1.0);
    let can_authorize = tx_type != TxType::ContractCreation;
    Group {
        shape: Some(ShapeId::new(tx_type, shape)),
        own_authorizations: if can_authorize {
            shape.load.authorizations as f64 / shape.load.count as f64
        } else {
            0.0
        },
        repeat_senders: stats.weights.as_ref().map_or(0.0, |weights| share(weights.repeat_senders)),
        // To the workload contract a share of 0 means "not measured".
        repeat_recipients: stats
            .weights
            .as_ref()
            .map_or(0.0, |weights| share(weights.repeat_recipients).max(0.01)),
        ..group_of(tx_type, shape, shape.load.count as f64 * stats.shape_scale() / slots)
    }
}

/// `group` with none of its weights, for a stock scenario.
fn stock(group: &Group, carrier: Carrier) -> Group {
    let Group { shape, repeat_senders, own_authorizations, work, parts, prices, most_bytes, .. } = *group;
    Group {
        shape,
        repeat_senders,
        own_authorizations,
        work,
        parts,
        prices,
        most_bytes,
        ..Group::bare(group.tx_type, carrier, group.rate)
    }
}

fn carried(group: Group) -> Group {
    match group.tx_type {
        TxType::ContractCreation => Group { carrier: Carrier::Filler, ..group },
        _ if group.failed => group,
        TxType::EthTransfer if group.bytes >= 1.0 => Group {
            gas: group.gas,
            bytes: group.bytes,
            zero_bytes: group.zero_bytes,
            ..stock(&group, Carrier::Memo)
        },
        TxType::EthTransfer if group.gas <= gas::TX as f64 => {
            Group { gas: gas::TX as f64, ..stock(&group, Carrier::Transfer) }
        }
        _ => group,
    }
}

/// Hands plain token transfers to `erctx`, with its weights.
pub(super) fn with_erctx(group: Group) -> Group {
    let [lightest, new_holder, heaviest] = PLAIN_TOKEN_GAS;
    let is_plain = (lightest..heaviest).contains(&group.gas) && group.token_logs[0] < PLAIN_TOKEN_LOGS;
    if group.tx_type != TxType::Erc20Transfer || group.failed || !is_plain {
        return group;
    }
    let new_holders = group.gas >= new_holder;
    Group {
        gas: ERCTX_GAS[usize::from(new_holders)] as f64,
        bytes: ERCTX_BYTES,
        token_logs: [ERCTX_LOGS, 0.0, 0.0],
        ..stock(&group, Carrier::Token { new_holders })
    }
}

/// The shares of envelope types 0 and 1 among those of a type's transactions that carry no blobs or authorizations.
pub(super) fn envelopes(stats: &TypeStats) -> [f64; 2] {
    let count = |envelope| stats.envelopes.get(&envelope).copied().unwrap_or(0);
    // System transactions have types of their own, or none.
    let system = stats.count - stats.user_tx();
    let other = count(Envelope::Other).saturating_sub(system);
    let rest = system.saturating_sub(count(Envelope::Other));
    let [legacy, other, dynamic] =
        [count(Envelope::Legacy).saturating_sub(rest), other, count(Envelope::Eip1559)]
            .map(|count| count as f64);
    [legacy, other].map(|count| count / (legacy + other + dynamic).max(1.0))
}

/// Takes `rate` transactions per slot out of `groups`, to make room for `newcomer`: of its own type as far as there are
/// any, and of those the ones nearest in gas.
fn take_nearest(groups: &mut Vec<Group>, newcomer: &Group, mut rate: f64) -> Vec<Group> {
    let negligible = newcomer.rate * 1e-9;
    let distance = |g: &Group| (g.failed, g.tx_type != newcomer.tx_type, (g.gas - newcomer.gas).abs() as u64);
    groups.sort_by_key(distance);
    let mut taken = Vec::new();
    for group in groups.iter_mut().filter(|group| !group.is_stock()) {
        let part = rate.clamp(0.0, group.rate.max(0.0));
        group.rate -= part;
        rate -= part;
        taken.push(Group { rate: part, ..*group });
    }
    groups.retain(|group| group.rate > negligible);
    // One entry's transactions all succeed or all fail.
    taken.retain(|group| group.rate > negligible && !group.failed);
    taken
}

fn set_aside(profile: &Profile) -> Option<String> {
    let weights = || profile.tx_types.values().filter_map(|stats| stats.weights.as_ref());
    let system_tx = weights().map(|weights| weights.system_tx).sum::<u64>();
    let l1_gas = weights().map(|weights| weights.l1_gas as f64).sum::<f64>();
    let parts = [
        (system_tx > 0).then(|| counted(system_tx, "system transaction")),
        (l1_gas > 0.0).then(|| format!("{} gas that paid for L1 data", compact(l1_gas))),
    ];
    let parts: Vec<_> = parts.into_iter().flatten().collect();
    (!parts.is_empty())
        .then(|| format!("Set aside, since no user can send them to a devnet: {}.", parts.join(" and ")))
}
