//! Assigns each group of the source's traffic to the Spamoor scenario that plays it.
//!
//! Spamoor sends blobs and authorizations with scenarios of their own. Those get a new group each, and as many
//! transactions are taken out of the other groups, so that the number of transactions per slot stays the source's.

use alloy_primitives::U256;

use super::{
    group::{ERC20, SpamoorScenario, TxGroup},
    source::{AttachmentTraffic, SourceTraffic},
};
use crate::{
    gas,
    plan::simple::{ERCTX_GAS_TO_KNOWN_HOLDER, ERCTX_GAS_TO_NEW_HOLDER},
    profile::TxType,
    rules::GasSchedule,
};

/// The most blobs in one transaction (EIP-7594).
const MAX_BLOBS: f64 = 6.0;
/// The most authorizations in one transaction, which keeps it far under the gas cap.
const MAX_AUTHORIZATIONS: f64 = 50.0;
/// The lowest rate of transactions with attachments that the plan aims for. Below it, one transaction more or less
/// would change the total of 40 slots by over a tenth.
const MIN_ATTACHMENT_TX_RATE: f64 = 0.25;
/// Absorbs the rounding errors of floating-point sums.
const EPSILON: f64 = 1e-9;

/// The calldata and the logs of one transaction of `erctx`.
const ERCTX_CALLDATA_BYTES: f64 = 68.0;
const ERCTX_LOGS: f64 = 2.0;
/// An ERC-20 transaction is a plain transfer if its gas is in this range and it has about one log.
const PLAIN_TOKEN_GAS: std::ops::Range<f64> = 25_000.0..70_000.0;
const MAX_PLAIN_TOKEN_LOGS: f64 = 1.5;
/// A plain transfer with this much gas or more has paid for the balance of a new holder.
const MIN_NEW_HOLDER_GAS: f64 = 50_000.0;

/// The source's groups, each with its scenario.
pub(super) struct AssignedGroups {
    /// The groups as Spamoor plays them. Each has its own bit in [`TxGroup::origin`].
    pub(super) for_spamoor: Vec<TxGroup>,
    /// The same groups as a world plays them. The `setcodetx` group is replaced by the source's transactions that it
    /// stands for, which all have its bit.
    pub(super) for_world: Vec<TxGroup>,
}

/// Transactions that all have the same whole number of attachments.
struct UniformAttachments {
    per_tx: u64,
    /// The transactions per slot that keep the source's total of attachments.
    rate: f64,
}

impl UniformAttachments {
    /// Gives each transaction `wanted` attachments, or fewer if the transactions would otherwise be too rare.
    /// Returns `None` if the source has no such attachments.
    fn new(traffic: AttachmentTraffic, wanted: f64, max: f64) -> Option<Self> {
        let per_tx = wanted.min((traffic.attachments / MIN_ATTACHMENT_TX_RATE).floor()).clamp(1.0, max);
        (traffic.attachments > 0.0)
            .then(|| Self { per_tx: per_tx as u64, rate: traffic.attachments / per_tx })
    }
}

/// Assigns the scenarios for a devnet with these prices and this limit on calldata.
pub(super) fn assign_scenarios(
    source: &SourceTraffic,
    prices: GasSchedule,
    max_calldata_bytes: u64,
) -> AssignedGroups {
    let mut groups: Vec<_> = source.groups.iter().copied().map(with_scenario).collect();
    add_blob_group(&mut groups, source.blobs, prices);
    // Where authorizations cost more than in the source, they do not fit the transactions that had them there.
    let authorizations_fit = prices.authorization == GasSchedule::OSAKA.authorization;
    let replaced = add_set_code_group(&mut groups, source, prices, authorizations_fit);

    for (index, group) in groups.iter_mut().enumerate() {
        *group = TxGroup { prices, max_calldata_bytes, origin: U256::ONE << index, ..*group };
    }

    let mut for_world = groups.clone();
    if !authorizations_fit {
        for group in &mut for_world {
            group.world_authorizations = 0.0;
        }
    } else if !replaced.is_empty()
        && let Some(set_code) = for_world.pop_if(|last| matches!(last.scenario, SpamoorScenario::SetCode(_)))
    {
        let origin = set_code.origin;
        for_world.extend(replaced.into_iter().map(|group| TxGroup {
            prices,
            max_calldata_bytes,
            origin,
            ..group
        }));
    }
    AssignedGroups { for_spamoor: groups, for_world }
}

/// Gives deployments and plain transfers their scenarios. Every other group stays with `Workload.sol`.
fn with_scenario(group: TxGroup) -> TxGroup {
    match group.tx_type {
        TxType::ContractCreation => TxGroup { scenario: SpamoorScenario::Filler, ..group },
        _ if group.failed => group,
        TxType::EthTransfer if group.calldata_bytes >= 1.0 => TxGroup {
            gas: group.gas,
            calldata_bytes: group.calldata_bytes,
            zero_bytes: group.zero_bytes,
            ..moved_to(&group, SpamoorScenario::TransferWithData)
        },
        TxType::EthTransfer if group.gas <= gas::TX as f64 => {
            TxGroup { gas: gas::TX as f64, ..moved_to(&group, SpamoorScenario::Transfer) }
        }
        _ => group,
    }
}

/// Hands a group of plain token transfers to `erctx`, with that scenario's gas, calldata and logs.
pub(super) fn with_erctx(group: TxGroup) -> TxGroup {
    let is_plain = PLAIN_TOKEN_GAS.contains(&group.gas) && group.token_logs[ERC20] < MAX_PLAIN_TOKEN_LOGS;
    if group.tx_type != TxType::Erc20Transfer || group.failed || !is_plain {
        return group;
    }
    let new_holders = group.gas >= MIN_NEW_HOLDER_GAS;
    let gas = if new_holders { ERCTX_GAS_TO_NEW_HOLDER } else { ERCTX_GAS_TO_KNOWN_HOLDER };
    TxGroup {
        gas: gas as f64,
        calldata_bytes: ERCTX_CALLDATA_BYTES,
        token_logs: [ERCTX_LOGS, 0.0, 0.0],
        ..moved_to(&group, SpamoorScenario::Token { new_holders })
    }
}

/// `group` on `scenario`, with no gas, calldata or logs. The caller sets those that the scenario has.
fn moved_to(group: &TxGroup, scenario: SpamoorScenario) -> TxGroup {
    TxGroup {
        shape: group.shape,
        repeat_senders: group.repeat_senders,
        world_authorizations: group.world_authorizations,
        work: group.work,
        origin: group.origin,
        prices: group.prices,
        max_calldata_bytes: group.max_calldata_bytes,
        ..TxGroup::empty(group.tx_type, scenario, group.rate)
    }
}

/// Adds the group of the `blobs` scenario, if the source has blobs.
fn add_blob_group(groups: &mut Vec<TxGroup>, blobs: AttachmentTraffic, prices: GasSchedule) {
    let Some(blobs) = UniformAttachments::new(blobs, blobs.mean().round(), MAX_BLOBS) else { return };
    let group = TxGroup {
        gas: prices.call as f64,
        ..TxGroup::empty(TxType::EthTransfer, SpamoorScenario::Blobs(blobs.per_tx), blobs.rate)
    };
    take_nearest(groups, &group, blobs.rate);
    groups.push(group);
}

/// Adds the group of `setcodetx` as the last one, if the source has authorizations. Returns the source's
/// transactions that it replaces.
fn add_set_code_group(
    groups: &mut Vec<TxGroup>,
    source: &SourceTraffic,
    prices: GasSchedule,
    authorizations_fit: bool,
) -> Vec<TxGroup> {
    let authorizations = source.authorizations;
    let mut replaced = if authorizations_fit { take_authorizing(groups, authorizations) } else { Vec::new() };
    let replaced_rate: f64 = replaced.iter().map(|group| group.rate).sum();
    let wanted_per_tx = if replaced_rate > 0.0 {
        (authorizations.attachments / replaced_rate + EPSILON).floor()
    } else {
        authorizations.mean().round()
    };
    if let Some(uniform) = UniformAttachments::new(authorizations, wanted_per_tx, MAX_AUTHORIZATIONS) {
        let set_code = set_code_group(source, &uniform, prices);
        replaced.extend(take_nearest(groups, &set_code, uniform.rate - replaced_rate));
        groups.push(set_code);
    }
    replaced
}

/// Takes the successful transactions that have authorizations out of their groups.
fn take_authorizing(groups: &mut [TxGroup], authorizations: AttachmentTraffic) -> Vec<TxGroup> {
    let mut taken = Vec::new();
    for group in groups.iter_mut().filter(|group| group.world_authorizations > 0.0 && !group.failed) {
        let affordable = (group.gas - gas::TX as f64) / gas::KNOWN_AUTHORITY as f64;
        let per_tx = authorizations.mean().min(affordable.floor()).max(group.world_authorizations).max(1.0);
        let rate = group.rate * group.world_authorizations / per_tx;
        taken.push(TxGroup { rate, world_authorizations: per_tx, ..*group });
        group.rate -= rate;
        group.world_authorizations = 0.0;
    }
    taken
}

/// The transactions that `setcodetx` sends.
fn set_code_group(source: &SourceTraffic, uniform: &UniformAttachments, prices: GasSchedule) -> TxGroup {
    // One byte of calldata makes a scan count the transaction as a call, unless the scan checks recipients for code.
    let are_mostly_calls = source.authorizations.transfers < source.authorizations.transactions / 2.0;
    let is_call = are_mostly_calls && !source.contracts_checked;
    let tx_type = if is_call { TxType::OtherContractCall } else { TxType::EthTransfer };
    let calldata_bytes = u64::from(is_call);
    let gas = gas::TX + gas::calldata(calldata_bytes, 0) + uniform.per_tx * prices.authorization;
    TxGroup {
        gas: gas as f64,
        calldata_bytes: calldata_bytes as f64,
        ..TxGroup::empty(tx_type, SpamoorScenario::SetCode(uniform.per_tx), uniform.rate)
    }
}

/// Takes `rate` transactions per slot out of `groups` to make room for `new_group`, and returns the successful ones.
/// Those of the same type go first, and among them those that are nearest in gas.
fn take_nearest(groups: &mut Vec<TxGroup>, new_group: &TxGroup, mut rate: f64) -> Vec<TxGroup> {
    let negligible_rate = new_group.rate * EPSILON;
    groups.sort_by_key(|group| {
        let gas_difference = (group.gas - new_group.gas).abs() as u64;
        (group.failed, group.tx_type != new_group.tx_type, gas_difference)
    });
    let mut taken = Vec::new();
    for group in groups.iter_mut().filter(|group| !group.stays_outside_world()) {
        let taken_rate = rate.clamp(0.0, group.rate.max(0.0));
        group.rate -= taken_rate;
        rate -= taken_rate;
        taken.push(TxGroup { rate: taken_rate, ..*group });
    }
    groups.retain(|group| group.rate > negligible_rate);
    // The transactions of one entry all succeed or all fail, and those of the new group succeed.
    taken.retain(|group| group.rate > negligible_rate && !group.failed);
    taken
}
