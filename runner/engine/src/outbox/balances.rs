//! The wallets' balances, as funding reads and changes them.

use alloy_primitives::U256;

use super::Outbox;
use crate::wallet::AccountId;

/// What a wallet holds and what it needs, in wei.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Funds {
    pub(crate) balance: U256,
    /// The most that its pending transactions can cost.
    pub(crate) committed: U256,
}

impl Outbox {
    /// Adds to each account the wei that it was paid.
    pub(crate) fn credit(&self, payments: impl Iterator<Item = (AccountId, U256)>) {
        let mut ledger = self.ledger.lock();
        for (account, amount) in payments {
            ledger.credit(account, amount, self.now());
        }
    }

    pub(crate) fn set_balances(&self, balances: impl Iterator<Item = (AccountId, U256)>) {
        let mut ledger = self.ledger.lock();
        for (account, balance) in balances {
            ledger.set_balance(account, balance);
        }
    }

    /// Takes the balances that a node has given, except those that seem not to include a recent payment yet.
    /// Returns the funds to go by, in the same order.
    pub(crate) fn observe_balances(&self, balances: impl Iterator<Item = (AccountId, U256)>) -> Vec<Funds> {
        let mut ledger = self.ledger.lock();
        let mut funds = Vec::new();
        for (account, read) in balances {
            let balance = ledger.observe_balance(account, read, self.now());
            funds.push(Funds { balance, committed: ledger.committed(account) });
        }
        funds
    }

    /// For each account, whether it seems to hold less than the wei given with it, or less than it needs.
    pub(crate) fn are_low(&self, floors: impl Iterator<Item = (AccountId, U256)>) -> Vec<bool> {
        let ledger = self.ledger.lock();
        floors.map(|(account, floor)| ledger.is_low(account, floor)).collect()
    }
}
