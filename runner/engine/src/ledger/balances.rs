//! What each account holds, and whether it needs a refill.

use std::time::Duration;

use alloy_primitives::U256;

use super::{AccountId, Ledger, record::SendState};
use crate::lane::Time;

/// For this many blocks, a node may still show the balance from before a payment whose receipt it has given.
const BALANCE_LAG_BLOCKS: u32 = 3;
/// The least time that such a balance is allowed for.
const MIN_BALANCE_LAG: Duration = Duration::from_secs(5);

/// The latest refill of an account.
#[derive(Clone, Copy, Debug)]
pub(super) struct LastPayment {
    time: Time,
    balance_before: U256,
}

impl Ledger {
    /// The balance that an account needs for all that it has pending.
    pub(crate) fn committed(&self, id: AccountId) -> U256 {
        let costs = self.accounts[id].records.values().filter_map(|record| {
            let fees = record.versions.last()?.fees;
            Some(fees.cost(&record.attempt.as_ref()?.tx))
        });
        costs.fold(U256::ZERO, U256::saturating_add)
    }

    /// Whether an account seems to hold less than `floor`, or less than it needs.
    pub(crate) fn is_low(&self, id: AccountId, floor: U256) -> bool {
        self.accounts[id].lacks_funds || self.accounts[id].balance < floor
    }

    pub(crate) fn set_balance(&mut self, id: AccountId, balance: U256) {
        self.accounts[id].balance = balance;
        self.accounts[id].lacks_funds = false;
    }

    /// Takes the balance that a node has given, unless that seems not to include a recent payment yet. Returns the
    /// balance to go by.
    pub(crate) fn observe_balance(&mut self, id: AccountId, read: U256, now: Time) -> U256 {
        let lag = (self.block_interval() * BALANCE_LAG_BLOCKS).max(MIN_BALANCE_LAG);
        let account = &self.accounts[id];
        let is_outdated = account
            .last_payment
            .is_some_and(|payment| now < payment.time + lag && read <= payment.balance_before);
        let balance = if is_outdated { read.max(account.balance) } else { read };
        self.set_balance(id, balance);
        balance
    }

    /// Adds a refill to the balance, and tries again at once what the account could not pay for.
    pub(crate) fn credit(&mut self, id: AccountId, amount: U256, now: Time) {
        let balance_before = self.accounts[id].balance;
        self.accounts[id].last_payment = Some(LastPayment { time: now, balance_before });
        self.set_balance(id, balance_before.saturating_add(amount));
        for record in
            self.accounts[id].records.values_mut().filter(|record| matches!(record.state, SendState::Due(_)))
        {
            record.state = SendState::Due(now);
            record.refusals = 0;
        }
        self.mark_ready(id);
    }
}
