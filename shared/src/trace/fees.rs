//! Finds the changes that a chain makes outside the EVM, such as paying fees. They are those that no call explains.

use alloy_primitives::Address;

use super::{CallTrace, StateDiff};
use crate::rules::{FeeAccounts, ProtocolChanges};

/// The fee accounts of a block with these transactions.
pub(crate) fn fee_accounts(miner: Option<Address>, diffs: &[StateDiff], calls: &[CallTrace]) -> FeeAccounts {
    let changes: Vec<_> = diffs.iter().zip(calls).map(|(diff, calls)| unexplained(diff, calls)).collect();
    FeeAccounts::observed(miner, &changes)
}

fn unexplained(diff: &StateDiff, calls: &CallTrace) -> ProtocolChanges {
    let mut changes = ProtocolChanges::default();
    for (&address, after) in &diff.post {
        let before = diff.pre.get(&address);
        let balance_before = before.and_then(|account| account.balance());
        if after.balance().unwrap_or_default() > balance_before.unwrap_or_default() && !calls.pays(address) {
            changes.paid.push(address);
        }
        let has_changed_storage = after.changes_storage_of(before);
        if has_changed_storage && !calls.enters(address) {
            changes.written.push(address);
        }
    }
    changes
}
