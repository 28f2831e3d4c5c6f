//! What a group's transactions make a node do: as its traces show, or as the nearest of mainnet's do.

use std::sync::LazyLock;

use super::{demand::group_of, group::Group};
use crate::{
    gas,
    profile::{Load, Profile, Shape, TracedShape, TxType, total_of},
    text::{counted, percent},
    work::{COLD_SHARES, Item, Typical, Work},
};

/// Mainnet's shapes are pooled, the nearest first, until they hold this many transactions or one is this far.
const POOLED: u64 = 12;
const FAR: f64 = 1.0;
/// How far an older block is, another type, and another outcome or a creation. 1 is e times the gas.
const OLDER: f64 = 0.3;
const OTHER_TYPE: f64 = 0.5;
const OTHER_KIND: f64 = 100.0;

/// Figures of all of mainnet's shapes together.
struct Ratios {
    /// The share of a successful transaction's open gas that is computation.
    compute: f64,
    /// Instructions for each unit of that.
    opcodes: f64,
    /// Hashes for each slot that a transaction loads. Most hashes are the keys of mappings.
    hashes: f64,
    /// Stores that leave no further change, for each slot that a transaction changes and for each call to a contract.
    /// Slots that are written twice and reentrancy locks are each taken to account for half.
    stores_per_change: f64,
    stores_per_call: f64,
    /// The work of all shapes, and that of all but plain transfers.
    all: Work,
    of_calls: Work,
}

static RATIOS: LazyLock<Ratios> = LazyLock::new(|| {
    let opcodes = &Typical::mainnet().opcodes;
    let executed = |name: &str| opcodes.get(name).copied().unwrap_or(0) as f64;
    let shapes = Typical::mainnet().shapes().map(|(own, _)| own);
    let of = |failed: bool| shapes.clone().filter(move |own| own.shape.failed == failed);
    let open = |own: &TracedShape| open_gas(&mean_of(own)) * own.shape.load.count as f64;
    let successful = total_of(of(false)).1[Item::ComputeGas];
    let compute = successful / of(false).map(open).sum::<f64>();
    let gas =
        successful + of(true).map(|own| own.work[Item::ComputeGas].min(compute * open(own))).sum::<f64>();
    let all = total_of(shapes.clone()).1;
    let half_of_further_stores = (executed("SSTORE") - slots_changed(&all)) / 2.0;
    Ratios {
        compute,
        opcodes: opcodes.values().sum::<u64>() as f64 / gas,
        hashes: executed("KECCAK256") / slots_loaded(&all),
        stores_per_change: half_of_further_stores / slots_changed(&all),
        stores_per_call: half_of_further_stores / contract_calls(&all),
        all,
        of_calls: total_of(shapes.filter(|own| own.tx_type != TxType::EthTransfer)).1,
    }
});

/// Counted for each transaction that loads them.
fn slots_loaded(work: &Work) -> f64 {
    work[Item::SlotsRead] + work[Item::RepeatedReads]
}

/// Counted for each transaction that changes them.
fn slots_changed(work: &Work) -> f64 {
    work[Item::SlotsWritten] + work[Item::RepeatedWrites]
}

fn contract_calls(work: &Work) -> f64 {
    (work[Item::Calls] - work.precompile_calls()).max(0.0)
}

/// Gives `work` mainnet's proportions of what the scans of earlier releases did not measure.
fn add_typical_details(work: &mut Work, tx_type: TxType) {
    let in_proportion = [
        (Item::Clones, Item::Codes),
        (Item::RepeatedReads, Item::SlotsRead),
        (Item::RepeatedWrites, Item::SlotsWritten),
    ];
    for (item, base) in in_proportion {
        work[item] = work[base] * RATIOS.all[item] / RATIOS.all[base];
    }
    let through_slots = (RATIOS.all[Item::SlotCriticalGas] / RATIOS.of_calls[Item::CriticalGas]).min(1.0);
    let has_slots = tx_type != TxType::EthTransfer;
    work[Item::SlotCriticalGas] = if has_slots { work[Item::CriticalGas] * through_slots } else { 0.0 };
}

fn mean_of(own: &TracedShape) -> Group {
    group_of(own.tx_type, &own.shape, 1.0)
}

/// The gas that a receipt does not explain. It is never 0, so that plain transfers have a ratio too.
fn open_gas(group: &Group) -> f64 {
    let calldata = gas::calldata(group.bytes as u64, group.zero_bytes.min(group.bytes) as u64);
    let creation = if group.tx_type == TxType::ContractCreation { gas::CREATE } else { 0 };
    let logs_and_code = group.logs() * gas::log(3, 0) as f64 + group.code_bytes * gas::CODE_BYTE as f64;
    (group.gas - (gas::TX + calldata + creation) as f64 - logs_and_code).max(0.0) + gas::COLD_SLOT as f64
}

/// `group` with the work that the profile's traces show for `shape`, or else with mainnet's.
pub(super) fn with_work(group: Group, shape: &Shape, profile: &Profile) -> Group {
    let Some(traces) = &profile.traces else { return with_own_senders(with_typical_work(group)) };
    let all = traces.total().1;
    let cold = [(Item::ColdAccounts, Item::AccountsWithHistory), (Item::ColdSlots, Item::SlotsWithHistory)];
    let cold =
        [0, 1].map(|i| if all[cold[i].1] > 0.0 { all[cold[i].0] / all[cold[i].1] } else { COLD_SHARES[i] });
    let Some(own) = traces.find(group.tx_type, shape) else { return like(group, &nearest(&group), cold) };
    let code_bytes = own.work[Item::OwnCodeBytes] / own.shape.load.count as f64;
    Group { code_bytes, ..like(group, &[own], cold) }
}

pub(super) fn with_typical_work(group: Group) -> Group {
    like(group, &nearest(&group), COLD_SHARES)
}

/// Blocks alone show how often senders repeat, and each that does depends on its earlier transaction.
fn with_own_senders(mut group: Group) -> Group {
    let work = &mut group.work;
    let senders = 1.0 - group.repeat_senders;
    let more = senders - work[Item::Senders];
    let cold = work[Item::ColdAccounts] / work[Item::AccountsRead].max(f64::MIN_POSITIVE);
    for (item, change) in
        [(Item::AccountsRead, more), (Item::AccountsWritten, more), (Item::ColdAccounts, more * cold)]
    {
        work[item] = (work[item] + change).max(0.0);
    }
    let by_state =
        1.0 - ((1.0 - work[Item::Dependent]) / work[Item::Senders].max(f64::MIN_POSITIVE)).min(1.0);
    work[Item::Senders] = senders;
    work[Item::Dependent] = 1.0 - senders * (1.0 - by_state);
    group
}

fn nearest(group: &Group) -> Vec<&'static TracedShape> {
    let kind = |group: &Group| (group.failed, group.tx_type == TxType::ContractCreation);
    let distance = |own: &TracedShape| {
        let other = mean_of(own);
        (open_gas(&other) / open_gas(group)).ln().abs()
            + f64::from(other.tx_type != group.tx_type) * OTHER_TYPE
            + f64::from(kind(&other) != kind(group)) * OTHER_KIND
    };
    let mut ranked: Vec<_> = Typical::mainnet()
        .shapes()
        .map(|(own, is_older)| (distance(own) + f64::from(is_older) * OLDER, own))
        .collect();
    ranked.sort_by(|a, b| a.0.total_cmp(&b.0));
    let mut count = 0;
    let is_wanted = |(distance, own): &(f64, &TracedShape)| {
        let is_wanted = count == 0 || (count < POOLED && *distance < FAR);
        count += own.shape.load.count;
        is_wanted
    };
    ranked.into_iter().take_while(is_wanted).map(|(_, own)| own).collect()
}

/// `group` with the work of `models`, in proportion to its gas. `cold` are the shares where they show none.
fn like(group: Group, models: &[&TracedShape], cold: [f64; 2]) -> Group {
    let (load, sums) = total_of(models.iter().copied());
    let mean = sums * (1.0 / load.count as f64);
    let open: f64 = models.iter().map(|own| open_gas(&mean_of(own)) * own.shape.load.count as f64).sum();
    let mut work = mean * (open_gas(&group) * load.count as f64 / open);
    // What a transaction has once does not grow with it.
    let senders = mean[Item::Senders] - work[Item::Senders];
    for item in [Item::AccountsRead, Item::AccountsWritten] {
        work[item] = (work[item] + senders).max(0.0);
    }
    Item::per_transaction().for_each(|item| work[item] = mean[item]);
    for item in [Item::CriticalGas, Item::SlotCriticalGas] {
        work[item] = (sums[item] / load.gas.max(1) as f64).min(1.0) * group.gas;
    }
    if !sums.is_detailed(load.count as f64) {
        add_typical_details(&mut work, group.tx_type);
    }
    let reuse = [
        [Item::ColdAccounts, Item::AccountsWithHistory, Item::AccountsRead],
        [Item::ColdSlots, Item::SlotsWithHistory, Item::SlotsRead],
    ];
    for ([item, with_history, all], share) in reuse.into_iter().zip(cold) {
        work[item] =
            work[all] * if sums[with_history] > 0.0 { sums[item] / sums[with_history] } else { share };
    }
    if group.failed {
        // Traces do not show writes that were undone, whose gas therefore looks like computation.
        work[Item::ComputeGas] = work[Item::ComputeGas].min(RATIOS.compute * open_gas(&group));
    }
    work[Item::Opcodes] = work[Item::ComputeGas] * RATIOS.opcodes;
    work[Item::Hashes] = slots_loaded(&work) * RATIOS.hashes;
    work[Item::Stores] = slots_changed(&work) * (1.0 + RATIOS.stores_per_change)
        + contract_calls(&work) * RATIOS.stores_per_call;
    Group { work, log_bytes: log_bytes(&load, &sums), ..group }
}

/// The data with which a log of two topics costs what the logs cost that are no token's.
fn log_bytes(load: &Load, work: &Work) -> f64 {
    let tokens = [load.erc20_logs, load.erc721_logs, load.erc1155_logs].map(|logs| logs as f64);
    let prices = [gas::log(3, 32), gas::log(4, 0), gas::log(4, 64)];
    let others = load.logs as f64 - tokens.iter().sum::<f64>();
    let gas =
        work[Item::LogGas] - tokens.iter().zip(prices).map(|(logs, gas)| logs * gas as f64).sum::<f64>();
    let per_byte = (gas::log(0, 1) - gas::log(0, 0)) as f64;
    if others > 0.0 { ((gas / others - gas::log(2, 0) as f64) / per_byte).max(0.0) } else { 0.0 }
}

/// Says what of the work was measured, and what is typical.
pub(super) fn note(profile: &Profile) -> String {
    let Some(traces) = &profile.traces else {
        return "Typical of mainnet, since the profile has no traces: what the transactions make a node do (state, \
                code, calls, computation, conflicts and reuse). `reprise profile --traces` measures it."
            .into();
    };
    let shapes = profile.tx_types.iter().flat_map(|(t, stats)| {
        stats.weights.iter().flat_map(|weights| &weights.shapes).map(|shape| (*t, shape))
    });
    let gas = |is_traced: bool| {
        let own = shapes.clone().filter(|(t, shape)| traces.find(*t, shape).is_some() == is_traced);
        own.map(|(_, shape)| shape.load.gas as f64).sum::<f64>()
    };
    let (load, work) = traces.total();
    let has_reuse = work[Item::AccountsWithHistory] > 0.0;
    let typical = [
        Some("the mix of instructions and of code sizes".into()),
        (!work.is_detailed(load.count as f64)).then(|| {
            "contracts that share a code, repeated writes and the critical path through slots, which a new scan measures"
                .into()
        }),
        (!has_reuse).then(|| "reuse between blocks, which takes 21 traced blocks in a row".into()),
        (gas(false) > 0.0).then(|| {
            let share = percent(gas(false) / (gas(true) + gas(false)));
            format!("the work of gas bands that the traced blocks lack, which have {share} of the gas")
        }),
    ];
    format!(
        "Measured in {}: state, code, calls, conflicts{} and the amount of computation. Typical of mainnet: {}.",
        counted(traces.blocks, "traced block"),
        if has_reuse { ", reuse" } else { "" },
        typical.into_iter().flatten().collect::<Vec<String>>().join("; "),
    )
}
