//! What a group's transactions make a node do. The figures come from the profile's traces where it has them, and
//! otherwise from the most similar transactions of mainnet.

use super::{
    group::TxGroup,
    ratios::{self, mean_transaction, total_unexplained_gas, unexplained_gas},
};
use crate::{
    gas,
    profile::{Load, Profile, Shape, TracedShape, TxType, total_of},
    text::{counted, percent},
    work::{Item, Work},
    world::Typical,
};

/// Mainnet's shapes are pooled, the nearest first, until they hold this many transactions.
const MIN_POOLED_TX: u64 = 12;
/// A shape at this distance or more is used only if it is the nearest. A distance of 1 is a factor of e in gas.
const MAX_DISTANCE: f64 = 1.0;
/// The distance that is added for a shape from mainnet's older blocks.
const OLDER_BLOCK_DISTANCE: f64 = 0.3;
/// The distance that is added for a shape of another type.
const OTHER_TYPE_DISTANCE: f64 = 0.5;
/// The distance that is added if only one of the two fails, or only one is a deployment.
const OTHER_KIND_DISTANCE: f64 = 100.0;

/// The shares of the accounts and of the storage slots that a block loads which are cold.
#[derive(Clone, Copy)]
struct ColdShares {
    accounts: f64,
    storage_slots: f64,
}

impl ColdShares {
    /// Too few of the blocks in [`Typical`] are consecutive to show these shares. They are those of mainnet's 50
    /// blocks from 20,615,532 on (nerolation/eth-bal-analysis).
    const MAINNET: Self = Self { accounts: 0.44, storage_slots: 0.52 };

    /// The shares that `work` shows. Where it has no block with enough traced blocks before it, `fallback` applies.
    fn measured_or(work: &Work, fallback: Self) -> Self {
        let share = |cold: Item, all: Item, fallback: f64| {
            if work[all] > 0.0 { work[cold] / work[all] } else { fallback }
        };
        Self {
            accounts: share(Item::ColdAccounts, Item::AccountsWithHistory, fallback.accounts),
            storage_slots: share(Item::ColdSlots, Item::SlotsWithHistory, fallback.storage_slots),
        }
    }
}

/// Returns `group` with the work that the profile's traces show for `shape`, or else with mainnet's.
pub(super) fn with_work(group: TxGroup, shape: &Shape, profile: &Profile) -> TxGroup {
    let Some(traces) = &profile.traces else { return with_measured_senders(with_typical_work(group)) };
    let (_, total_work) = traces.total();
    let cold = ColdShares::measured_or(&total_work, ColdShares::MAINNET);
    let Some(traced) = traces.find(group.tx_type, shape) else {
        return with_work_of(group, &nearest_on_mainnet(&group), cold);
    };
    let code_bytes = traced.work[Item::OwnCodeBytes] / traced.shape.load.count as f64;
    TxGroup { code_bytes, ..with_work_of(group, &[traced], cold) }
}

/// Returns `group` with the work of the most similar transactions of mainnet.
pub(super) fn with_typical_work(group: TxGroup) -> TxGroup {
    with_work_of(group, &nearest_on_mainnet(&group), ColdShares::MAINNET)
}

/// Corrects typical work by how often the source's senders repeat, which a scan sees without traces. A transaction
/// whose sender repeats loads no new account for it, and depends on the sender's earlier transaction.
fn with_measured_senders(mut group: TxGroup) -> TxGroup {
    let work = &mut group.work;
    let senders = 1.0 - group.repeat_senders;
    let added_senders = senders - work[Item::Senders];
    let cold_share = work[Item::ColdAccounts] / work[Item::AccountsRead].max(f64::MIN_POSITIVE);
    work[Item::AccountsRead] = (work[Item::AccountsRead] + added_senders).max(0.0);
    work[Item::AccountsWritten] = (work[Item::AccountsWritten] + added_senders).max(0.0);
    work[Item::ColdAccounts] = (work[Item::ColdAccounts] + added_senders * cold_share).max(0.0);

    // Among the first transactions of their senders, the share that depends on another through state stays the same.
    let independent_share =
        ((1.0 - work[Item::Dependent]) / work[Item::Senders].max(f64::MIN_POSITIVE)).min(1.0);
    let dependent_through_state = 1.0 - independent_share;
    work[Item::Senders] = senders;
    work[Item::Dependent] = 1.0 - senders * (1.0 - dependent_through_state);
    group
}

/// The shapes of mainnet that are most similar to `group`. There is always at least one.
fn nearest_on_mainnet(group: &TxGroup) -> Vec<&'static TracedShape> {
    let mainnet = Typical::mainnet();
    let mut by_distance = Vec::new();
    for traced in &mainnet.recent.shapes {
        by_distance.push((distance(group, traced), traced));
    }
    for traced in &mainnet.older.shapes {
        by_distance.push((distance(group, traced) + OLDER_BLOCK_DISTANCE, traced));
    }
    by_distance.sort_by(|(a, _), (b, _)| a.total_cmp(b));

    let mut nearest = Vec::new();
    let mut pooled_tx = 0;
    for (distance, traced) in by_distance {
        let is_wanted = pooled_tx == 0 || (pooled_tx < MIN_POOLED_TX && distance < MAX_DISTANCE);
        if !is_wanted {
            break;
        }
        pooled_tx += traced.shape.load.count;
        nearest.push(traced);
    }
    nearest
}

fn distance(group: &TxGroup, traced: &TracedShape) -> f64 {
    let other = mean_transaction(traced);
    let is_deployment = |group: &TxGroup| group.tx_type == TxType::ContractCreation;
    let mut distance = (unexplained_gas(&other) / unexplained_gas(group)).ln().abs();
    if other.tx_type != group.tx_type {
        distance += OTHER_TYPE_DISTANCE;
    }
    if other.failed != group.failed || is_deployment(&other) != is_deployment(group) {
        distance += OTHER_KIND_DISTANCE;
    }
    distance
}

/// Returns `group` with the mean work of `models`, scaled to its gas. `cold` applies where the models do not show
/// which state was cold.
fn with_work_of(group: TxGroup, models: &[&TracedShape], cold: ColdShares) -> TxGroup {
    let (load, total_work) = total_of(models.iter().copied());
    let mean_work = total_work * (1.0 / load.count as f64);
    let models_gas: f64 = models.iter().map(|traced| total_unexplained_gas(traced)).sum();
    let mut work = mean_work * (unexplained_gas(&group) * load.count as f64 / models_gas);

    // What a transaction has only once, such as its sender's account, does not grow with its gas.
    let sender_correction = mean_work[Item::Senders] - work[Item::Senders];
    for item in [Item::AccountsRead, Item::AccountsWritten] {
        work[item] = (work[item] + sender_correction).max(0.0);
    }
    for item in Item::per_transaction() {
        work[item] = mean_work[item];
    }
    // The same share of the gas is on the critical path.
    for item in [Item::CriticalGas, Item::SlotCriticalGas] {
        work[item] = (total_work[item] / load.gas.max(1) as f64).min(1.0) * group.gas;
    }
    if !total_work.is_detailed(load.count as f64) {
        ratios::estimate_details(&mut work, group.tx_type);
    }
    let cold = ColdShares::measured_or(&total_work, cold);
    work[Item::ColdAccounts] = work[Item::AccountsRead] * cold.accounts;
    work[Item::ColdSlots] = work[Item::SlotsRead] * cold.storage_slots;
    ratios::estimate_instructions(&mut work, &group);
    TxGroup { work, log_bytes: other_log_bytes(&load, &total_work), ..group }
}

/// Estimates the bytes of data in each log that is not a token transfer, from the gas of those logs. Each is taken to
/// have two topics.
fn other_log_bytes(load: &Load, work: &Work) -> f64 {
    const ERC20_LOG_GAS: f64 = gas::log(3, 32) as f64;
    const ERC721_LOG_GAS: f64 = gas::log(4, 0) as f64;
    const ERC1155_LOG_GAS: f64 = gas::log(4, 64) as f64;
    const EMPTY_LOG_GAS: f64 = gas::log(2, 0) as f64;
    let erc20_logs = load.erc20_logs as f64;
    let erc721_logs = load.erc721_logs as f64;
    let erc1155_logs = load.erc1155_logs as f64;
    let other_logs = load.logs as f64 - (erc20_logs + erc721_logs + erc1155_logs);
    if other_logs <= 0.0 {
        return 0.0;
    }
    let token_gas =
        erc20_logs * ERC20_LOG_GAS + erc721_logs * ERC721_LOG_GAS + erc1155_logs * ERC1155_LOG_GAS;
    let gas_per_log = (work[Item::LogGas] - token_gas) / other_logs;
    ((gas_per_log - EMPTY_LOG_GAS) / gas::LOG_BYTE as f64).max(0.0)
}

/// The note that says which of the work was measured, and which is typical of mainnet.
pub(super) fn note(profile: &Profile) -> String {
    let Some(traces) = &profile.traces else {
        return "Typical of mainnet, since the profile has no traces: what the transactions make a node do (state, \
                code, calls, computation, conflicts and reuse). `reprise profile --traces` measures it."
            .into();
    };
    let mut traced_gas = 0.0;
    let mut untraced_gas = 0.0;
    for (&tx_type, stats) in &profile.tx_types {
        for shape in stats.weights.iter().flat_map(|weights| &weights.shapes) {
            if traces.find(tx_type, shape).is_some() {
                traced_gas += shape.load.gas as f64;
            } else {
                untraced_gas += shape.load.gas as f64;
            }
        }
    }
    let (load, work) = traces.total();
    let has_reuse = work[Item::AccountsWithHistory] > 0.0;

    let mut typical = vec!["the mix of instructions and of code sizes".to_owned()];
    if !work.is_detailed(load.count as f64) {
        typical.push(
            "contracts that share a code, repeated writes and the critical path through slots, which a new scan measures"
                .into(),
        );
    }
    if !has_reuse {
        typical.push("reuse between blocks, which takes 21 traced blocks in a row".into());
    }
    if untraced_gas > 0.0 {
        let share = percent(untraced_gas / (traced_gas + untraced_gas));
        typical.push(format!(
            "the work of gas bands that the traced blocks lack, which have {share} of the gas"
        ));
    }
    format!(
        "Measured in {}: state, code, calls, conflicts{} and the amount of computation. Typical of mainnet: {}.",
        counted(traces.blocks, "traced block"),
        if has_reuse { ", reuse" } else { "" },
        typical.join("; "),
    )
}
