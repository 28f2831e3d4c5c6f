//! The accounts through which a chain takes its fees.
//!
//! Ethereum pays the header's `miner`. Polygon pays the block's signer, OP Stack pays three vaults, and Arbitrum pays a
//! pool and keeps its accounting in storage. Every transaction touches these accounts, but no client makes transactions
//! wait for each other because of that. So they are not counted as conflicts.

use std::collections::{BTreeMap, BTreeSet};

use alloy_primitives::Address;

/// What changed in one transaction although none of its calls could have changed it.
#[derive(Debug, Default)]
pub(crate) struct ProtocolChanges {
    /// The accounts whose balance rose.
    pub(crate) paid: Vec<Address>,
    /// The accounts whose storage changed.
    pub(crate) written: Vec<Address>,
}

/// The fee accounts of one block.
#[derive(Debug, Default)]
pub(crate) struct FeeAccounts {
    recipients: BTreeSet<Address>,
    accounting_contracts: BTreeSet<Address>,
}

impl FeeAccounts {
    /// The miner, and the accounts that the protocol changed in half of the block's `transactions` or more.
    ///
    /// A change in fewer is more likely a call that the node's tracer has left out.
    pub(crate) fn observed(miner: Option<Address>, transactions: &[ProtocolChanges]) -> Self {
        let in_most_transactions = |accounts: fn(&ProtocolChanges) -> &[Address]| {
            let mut counts = BTreeMap::<Address, usize>::new();
            for account in transactions.iter().flat_map(accounts) {
                *counts.entry(*account).or_default() += 1;
            }
            counts.retain(|_, count| *count * 2 >= transactions.len());
            counts.into_keys()
        };
        Self {
            recipients: in_most_transactions(|changes| &changes.paid).chain(miner).collect(),
            accounting_contracts: in_most_transactions(|changes| &changes.written).collect(),
        }
    }

    /// Whether fees are paid to this account.
    pub(crate) fn is_recipient(&self, account: Address) -> bool {
        self.recipients.contains(&account)
    }

    /// Whether the protocol does its accounting in this account's storage.
    pub(crate) fn is_accounting_contract(&self, account: Address) -> bool {
        self.accounting_contracts.contains(&account)
    }
}
