//! The EIP-7702 authorizations that transactions carry, and the accounts that sign them.

use std::collections::VecDeque;

use alloy_primitives::keccak256;
use reprise_shared::{gas, work::Item};

use super::{GeneratorConfig, budget::WorkBudget, history::AccountId, pools::Pools, ring::SAFE_BLOCKS};
use crate::{Authorization, Band, Contract};

/// The most authorities that are remembered so that they can sign again. An authority is the signer of an
/// authorization.
const MAX_KNOWN: usize = 10_000;
/// The owed authorizations are capped at this many times the largest number that a band asks of one transaction.
const MAX_OWED_FACTOR: f64 = 8.0;
/// Transaction pools accept up to 128 KiB in one transaction, and an authorization has about 95 bytes.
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
pub(super) struct AuthorizationList {
    pub(super) list: Vec<Authorization>,
    /// The gas that the authorizations add to the intrinsic gas.
    pub(super) gas: u64,
    /// The part of that gas that is refunded because the authorities already exist.
    pub(super) refund: u64,
}

#[derive(Debug, Default)]
pub(super) struct Authorities {
    owed: f64,
    max_owed: f64,
    /// The authorities that have signed before, with the least recently used first.
    known: VecDeque<Authority>,
}

impl Authorities {
    /// Returns the authorizations for a transaction of `band`, which needs `other_gas` for everything else.
    ///
    /// The transaction gets its band's mean number even if that exceeds the band's gas. It gets more only if they
    /// are owed and the gas pays for them.
    pub(super) fn next_list(
        &mut self,
        band: &Band,
        other_gas: u64,
        config: &GeneratorConfig,
        budget: &mut WorkBudget,
        pools: &mut Pools,
    ) -> AuthorizationList {
        let mut authorizations = AuthorizationList::default();
        self.max_owed = self.max_owed.max(MAX_OWED_FACTOR * band.authorizations.max(1.0));
        self.owed = (self.owed + band.authorizations).min(self.max_owed);
        if band.authorizations == 0.0 {
            return authorizations;
        }
        let price = config.prices.schedule.authorization;
        let gas = band.gas as u64;
        let max_by_size = ((POOL_BYTES - band.calldata_bytes) / AUTHORIZATION_BYTES) as usize;
        let max_by_gas = (config.max_tx_gas.saturating_sub(other_gas) / price.max(1)) as usize;
        let max_count = max_by_size.min(max_by_gas);
        let block = budget.block();
        while self.owed >= 0.5 && authorizations.list.len() < max_count {
            let refund_with = |is_new: bool| {
                let refund = if is_new { 0 } else { price.saturating_sub(gas::KNOWN_AUTHORITY) };
                (authorizations.refund + refund).min(max_refund(gas))
            };
            let fits = |is_new| other_gas + authorizations.gas + price <= gas + refund_with(is_new);
            let wants_new =
                band.work[Item::AccountsCreated] > 0.0 && budget.owes(Item::AccountsCreated) && fits(true);
            let has_known = self.known.front().is_some_and(|oldest| oldest.last_block + SAFE_BLOCKS <= block);
            let is_new = wants_new || !has_known;
            if !fits(is_new) && authorizations.list.len() as f64 >= band.authorizations {
                break;
            }
            let known = if is_new { None } else { self.known.pop_front() };
            let authority =
                known.unwrap_or_else(|| Authority { number: pools.unused(), nonce: 0, last_block: block });
            budget.authorize(AccountId::Authority(authority.number), is_new);
            authorizations.refund = refund_with(is_new);
            authorizations.gas += price;
            authorizations.list.push(Authorization {
                authority: keccak256(config.world.account_address(authority.number)),
                nonce: authority.nonce,
                delegate: config.world.contract_address(Contract::Distinct(0)),
            });
            if self.known.len() < MAX_KNOWN {
                self.known.push_back(Authority {
                    nonce: authority.nonce + 1,
                    last_block: block,
                    ..authority
                });
            }
            self.owed -= 1.0;
        }
        authorizations
    }
}

/// Returns the largest refund for a transaction that uses `gas` after its refund. EIP-3529 allows a fifth of the
/// gas before the refund, which is a quarter of the gas after it.
pub(super) fn max_refund(gas: u64) -> u64 {
    gas / 4
}
