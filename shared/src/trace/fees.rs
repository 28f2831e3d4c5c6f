//! Finds what a chain changes for each transaction outside the EVM: a change that no call explains.

use alloy_primitives::Address;

use super::{Calls, Diff};
use crate::rules::{FeeAccounts, ProtocolChanges};

/// The fee accounts of a block with these transactions.
pub(crate) fn fee_accounts(miner: Option<Address>, diffs: &[Diff], calls: &[Calls]) -> FeeAccounts {
    let changes: Vec<_> = diffs.iter().zip(calls).map(|(diff, calls)| unexplained(diff, calls)).collect();
    FeeAccounts::observed(miner, &changes)
}

fn unexplained(diff: &Diff, calls: &Calls) -> ProtocolChanges {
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
