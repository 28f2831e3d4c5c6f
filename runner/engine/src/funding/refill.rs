//! Decides who needs how much, at the start and all through a run.

use std::{
    collections::HashMap,
    sync::{Arc, atomic::Ordering},
    time::Duration,
};

use alloy_primitives::U256;
use tokio::time::{Instant, sleep};

use super::{Payment, Treasury};
use crate::{Error, Wallet, lane::Lane};

/// How often the tracked balances are checked.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);
/// The least wait after a round that has failed.
const FAILURE_PAUSE: Duration = Duration::from_secs(5);

/// A wallet that holds less than `floor` receives `amount`, or what brings it up to `floor` if that is more.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Refill {
    pub(crate) amount: U256,
    pub(crate) floor: U256,
    pub(crate) gas: Option<u64>,
}

impl Refill {
    /// Whether both figures are zero, which means that the user funds the wallets.
    pub(crate) fn is_off(&self) -> bool {
        self.amount.is_zero() && self.floor.is_zero()
    }

    /// What a wallet receives that holds `balance` and needs `needed` for its transactions.
    pub(crate) fn due(&self, balance: U256, needed: U256) -> U256 {
        let floor = self.floor.max(needed).max(U256::ONE);
        if self.is_off() || balance >= floor { U256::ZERO } else { self.amount.max(floor - balance) }
    }

    /// The rule that satisfies two spammers which share a wallet.
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            amount: self.amount.max(other.amount),
            floor: self.floor.max(other.floor),
            gas: self.gas.max(other.gas),
        }
    }
}

/// A wallet, and the rule by which it is refilled.
#[derive(Clone, Debug)]
pub(crate) struct RefillRequest {
    pub(crate) wallet: Wallet,
    pub(crate) refill: Refill,
}

/// Wallets that no other round may fund until this is dropped.
struct Claim(Vec<RefillRequest>);

impl Drop for Claim {
    fn drop(&mut self) {
        for request in &self.0 {
            request.wallet.shared.is_being_funded.store(false, Ordering::Release);
        }
    }
}

/// One request per wallet, in the order of first mention.
fn merge(requests: impl IntoIterator<Item = RefillRequest>) -> Vec<RefillRequest> {
    let mut merged = Vec::<RefillRequest>::new();
    let mut positions = HashMap::new();
    for request in requests {
        let position = *positions.entry(request.wallet.account).or_insert(merged.len());
        match merged.get_mut(position) {
            Some(known) => known.refill = known.refill.and(request.refill),
            None => merged.push(request),
        }
    }
    merged
}

impl Treasury {
    /// Reads the balances, and returns once every wallet that was low has been paid.
    pub(crate) async fn top_up(&self, lane: &Arc<Lane>, requests: Vec<RefillRequest>) -> Result<(), Error> {
        let mut requests = merge(requests);
        while !requests.is_empty() {
            let mut claim = Claim(Vec::new());
            let mut claimed_by_others = Vec::new();
            for request in requests {
                let was_claimed = request.wallet.shared.is_being_funded.swap(true, Ordering::Acquire);
                if was_claimed {
                    claimed_by_others.push(request);
                } else {
                    claim.0.push(request);
                }
            }
            self.pay(lane, self.payments(&claim.0).await?).await?;
            drop(claim);
            requests = claimed_by_others;
            if !requests.is_empty() {
                sleep(CHECK_INTERVAL).await;
            }
        }
        Ok(())
    }

    async fn payments(&self, requests: &[RefillRequest]) -> Result<Vec<Payment>, Error> {
        let addresses: Vec<_> = requests.iter().map(|request| request.wallet.address()).collect();
        let balances = self.clients.balances(&addresses).await?;
        let is_coinless = self.is_coinless();
        let accounts = requests.iter().map(|request| request.wallet.account);
        let funds = self.outbox.observe_balances(accounts.zip(balances));
        let payments = requests.iter().zip(funds).map(|(RefillRequest { wallet, refill }, funds)| {
            let amount = refill.due(funds.balance, funds.committed);
            Payment { wallet: wallet.clone(), amount, held: funds.balance, gas: refill.gas }
        });
        Ok(payments.filter(|payment| !payment.amount.is_zero() && !is_coinless).collect())
    }

    /// What [`Self::top_up`] would cost the root now, at most.
    pub(crate) async fn top_up_cost(&self, lane: &Lane, requests: Vec<RefillRequest>) -> Result<U256, Error> {
        self.gas.model().await?;
        let payments = self.payments(&merge(requests)).await?;
        let (_, cost) = self.pack(lane, payments, !self.without_batcher).await?;
        Ok(cost)
    }

    /// Refills a wallet as soon as it seems low, and checks all of them once per `interval`. It returns only on a
    /// chain without coin.
    pub(crate) async fn keep_funded(
        &self,
        lane: &Arc<Lane>,
        requests: &[RefillRequest],
        interval: Option<Duration>,
    ) {
        let mut checked_all = Instant::now();
        while !self.is_coinless() {
            sleep(CHECK_INTERVAL).await;
            let is_periodic = interval.is_some_and(|interval| checked_all.elapsed() >= interval);
            let refilled = || requests.iter().filter(|request| !request.refill.is_off());
            let are_low =
                self.outbox.are_low(refilled().map(|request| (request.wallet.account, request.refill.floor)));
            let due = refilled().zip(are_low).filter(|(_, is_low)| is_periodic || *is_low);
            let low: Vec<RefillRequest> = due.map(|(request, _)| request.clone()).collect();
            if is_periodic {
                checked_all = Instant::now();
            }
            if let Err(error) = self.top_up(lane, low).await {
                lane.stats().note_error("refill", &error.to_string());
                tracing::error!("cannot refill: {error}");
                sleep(FAILURE_PAUSE.max(self.outbox.block_interval())).await;
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_low_wallet_gets_the_amount_or_what_it_lacks() {
        let due = |amount: u64, floor: u64, balance: u64, needed: u64| {
            let refill = Refill { amount: U256::from(amount), floor: U256::from(floor), gas: None };
            refill.due(U256::from(balance), U256::from(needed)).to::<u64>()
        };
        assert_eq!([due(5, 2, 1, 0), due(5, 2, 2, 0), due(5, 9, 1, 0)], [5, 0, 8]);
        assert_eq!([due(5, 2, 3, 20), due(5, 0, 0, 0), due(0, 0, 0, 20)], [17, 5, 0]);
    }
}
