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

/// How often the tracked balances are looked at, and how long after a failed round.
const CHECK_INTERVAL: Duration = Duration::from_millis(250);
const FAILURE_PAUSE: Duration = Duration::from_secs(5);

/// A wallet that holds less than `floor` receives `amount`, or what brings it up to `floor` if that is more.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Refill {
    pub(crate) amount: U256,
    pub(crate) floor: U256,
    pub(crate) gas: Option<u64>,
}

impl Refill {
    /// With both figures at zero, the user funds the wallets.
    pub(crate) fn is_off(&self) -> bool {
        self.amount.is_zero() && self.floor.is_zero()
    }

    /// What a wallet receives that holds `balance` and needs `needed` for its transactions.
    pub(crate) fn due(&self, balance: U256, needed: U256) -> U256 {
        let floor = self.floor.max(needed).max(U256::ONE);
        if self.is_off() || balance >= floor { U256::ZERO } else { self.amount.max(floor - balance) }
    }

    /// What satisfies two spammers that share a wallet.
    pub(crate) fn and(self, other: Self) -> Self {
        Self {
            amount: self.amount.max(other.amount),
            floor: self.floor.max(other.floor),
            gas: self.gas.max(other.gas),
        }
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Want {
    pub(crate) wallet: Wallet,
    pub(crate) refill: Refill,
}

/// Wallets that no other round may fund until this is dropped.
struct Claim(Vec<Want>);

impl Drop for Claim {
    fn drop(&mut self) {
        self.0.iter().for_each(|want| want.wallet.shared.is_being_funded.store(false, Ordering::Release));
    }
}

/// One want per wallet, in the order of first mention.
fn merge(wants: impl IntoIterator<Item = Want>) -> Vec<Want> {
    let mut merged = Vec::<Want>::new();
    let mut positions = HashMap::new();
    for want in wants {
        let position = *positions.entry(want.wallet.account).or_insert(merged.len());
        match merged.get_mut(position) {
            Some(known) => known.refill = known.refill.and(want.refill),
            None => merged.push(want),
        }
    }
    merged
}

impl Treasury {
    /// Reads the balances, and returns once every wallet that was low has been paid.
    pub(crate) async fn top_up(&self, lane: &Arc<Lane>, wants: Vec<Want>) -> Result<(), Error> {
        let mut wants = merge(wants);
        while !wants.is_empty() {
            let (own, taken) = wants
                .into_iter()
                .partition(|want| !want.wallet.shared.is_being_funded.swap(true, Ordering::Acquire));
            let claim = Claim(own);
            self.pay(lane, self.payments(&claim.0).await?).await?;
            drop(claim);
            wants = taken;
            if !wants.is_empty() {
                sleep(CHECK_INTERVAL).await;
            }
        }
        Ok(())
    }

    async fn payments(&self, wants: &[Want]) -> Result<Vec<Payment>, Error> {
        let addresses: Vec<_> = wants.iter().map(|want| want.wallet.address()).collect();
        let balances = self.clients.balances(&addresses).await?;
        let is_coinless = self.is_coinless();
        let mut ledger = self.outbox.ledger();
        let payments = wants.iter().zip(balances).map(|(Want { wallet, refill }, balance)| {
            let balance = ledger.observe_balance(wallet.account, balance, self.outbox.now());
            let amount = refill.due(balance, ledger.committed(wallet.account));
            Payment { wallet: wallet.clone(), amount, held: balance, gas: refill.gas }
        });
        Ok(payments.filter(|payment| !payment.amount.is_zero() && !is_coinless).collect())
    }

    /// What [`Self::top_up`] would cost the root now, at most.
    pub(crate) async fn top_up_cost(&self, lane: &Lane, wants: Vec<Want>) -> Result<U256, Error> {
        self.gas.model().await?;
        let payments = self.payments(&merge(wants)).await?;
        Ok(self.pack(lane, payments, !self.without_batcher).await?.1)
    }

    /// Refills for as long as there is coin: a wallet as soon as it seems low, and all of them once per `interval`.
    pub(crate) async fn keep_funded(&self, lane: &Arc<Lane>, wants: &[Want], interval: Option<Duration>) {
        let mut checked_all = Instant::now();
        while !self.is_coinless() {
            sleep(CHECK_INTERVAL).await;
            let is_periodic = interval.is_some_and(|interval| checked_all.elapsed() >= interval);
            let low: Vec<Want> = {
                let ledger = self.outbox.ledger();
                let is_low =
                    |want: &&Want| is_periodic || ledger.is_low(want.wallet.account, want.refill.floor);
                wants.iter().filter(|want| !want.refill.is_off()).filter(is_low).cloned().collect()
            };
            if is_periodic {
                checked_all = Instant::now();
            }
            if let Err(error) = self.top_up(lane, low).await {
                lane.tally().note_error("refill", &error.to_string());
                tracing::error!("cannot refill: {error}");
                sleep(FAILURE_PAUSE.max(self.outbox.beat())).await;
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
