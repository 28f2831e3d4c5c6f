//! The EIP-7702 authorizations that transactions carry, and the accounts that sign them.

use std::collections::VecDeque;

use alloy_primitives::keccak256;
use reprise_shared::{gas, work::Item};

use super::{Setting, budget::WorkBudget, history::AccountId, pools::Pools, ring::SAFE_BLOCKS};
use crate::{Authorization, Band, Contract};

/// The authorities that are remembered, so that they can sign again.
const MOST_KNOWN: usize = 10_000;
/// What is owed is at most this many times what one transaction is asked to carry.
const MOST_OWED: f64 = 8.0;
/// Pools take transactions of up to 128 KiB, and an authorization has about 95 bytes.
const POOL_BYTES: f64 = 128_000.0;
const AUTHORIZATION_BYTES: f64 = 100.0;

#[derive(Clone, Copy, Debug)]
struct Authority {
    number: u32,
    nonce: u64,
    last_block: u64,
}

/// The authorizations of one transaction.
#[derive(Debug, Default)]
pub(super) struct Carried {
    pub(super) list: Vec<Authorization>,
    /// What they add to the intrinsic gas.
    pub(super) gas: u64,
    /// What comes back of that, for the authorities that exist.
    pub(super) refund: u64,
}

#[derive(Debug, Default)]
pub(super) struct Authorities {
    owed: f64,
    most_owed: f64,
    /// The least recently used first.
    known: VecDeque<Authority>,
}

impl Authorities {
    /// A transaction of a band that has authorizations carries its own whatever they cost, and as many more of
    /// those that are owed as its gas pays for.
    /// `other_gas` is what it needs for all else.
    pub(super) fn carry(
        &mut self,
        band: &Band,
        other_gas: u64,
        setting: &Setting,
        budget: &mut WorkBudget,
        pools: &mut Pools,
    ) -> Carried {
        let mut carried = Carried::default();
        self.most_owed = self.most_owed.max(MOST_OWED * band.authorizations.max(1.0));
        self.owed = (self.owed + band.authorizations).min(self.most_owed);
        if band.authorizations == 0.0 {
            return carried;
        }
        let price = setting.prices.schedule.authorization;
        let gas = band.gas as u64;
        let most_by_size = ((POOL_BYTES - band.calldata_bytes) / AUTHORIZATION_BYTES) as usize;
        let most_by_gas = (setting.max_tx_gas.saturating_sub(other_gas) / price.max(1)) as usize;
        let most = most_by_size.min(most_by_gas);
        let block = budget.block();
        while self.owed >= 0.5 && carried.list.len() < most {
            let refund_with = |is_new: bool| {
                let own = if is_new { 0 } else { price.saturating_sub(gas::KNOWN_AUTHORITY) };
                (carried.refund + own).min(most_refund(gas))
            };
            let fits = |is_new| other_gas + carried.gas + price <= gas + refund_with(is_new);
            let wants_new =
                band.work[Item::AccountsCreated] > 0.0 && budget.owes(Item::AccountsCreated) && fits(true);
            let has_known = self.known.front().is_some_and(|oldest| oldest.last_block + SAFE_BLOCKS <= block);
            let is_new = wants_new || !has_known;
            if !fits(is_new) && carried.list.len() as f64 >= band.authorizations {
                break;
            }
            let known = if is_new { None } else { self.known.pop_front() };
            let authority =
                known.unwrap_or_else(|| Authority { number: pools.unused(), nonce: 0, last_block: block });
            budget.authorize(AccountId::Authority(authority.number), is_new);
            carried.refund = refund_with(is_new);
            carried.gas += price;
            carried.list.push(Authorization {
                authority: keccak256(setting.world.account_address(authority.number)),
                nonce: authority.nonce,
                delegate: setting.world.contract_address(Contract::Distinct(0)),
            });
            if self.known.len() < MOST_KNOWN {
                self.known.push_back(Authority {
                    nonce: authority.nonce + 1,
                    last_block: block,
                    ..authority
                });
            }
            self.owed -= 1.0;
        }
        carried
    }
}

/// The largest refund of a transaction that is to use `gas` after it: a fifth of the gas before it (EIP-3529).
pub(super) fn most_refund(gas: u64) -> u64 {
    gas / 4
}
