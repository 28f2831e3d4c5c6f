//! Pays wallets from the root wallet, and takes what is left back.

mod earlier;
mod once;
mod payout;
mod reclaim;
mod refill;

use std::{collections::HashMap, sync::Arc, time::Duration};

use alloy_primitives::{Address, U256};
pub(crate) use earlier::IfStuck;
use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use payout::{FundingBatch, MeasuredBatchGas};
pub use reclaim::Reclaimed;
pub(crate) use refill::{Refill, RefillRequest};
use reprise_shared::{config::format_ether, text::counted};

use crate::{
    Error, Key, Outcome, Tx, Wallet,
    client::Clients,
    fees::{FeePolicy, GWEI},
    gas::GasEstimator,
    lane::{Lane, SendPolicy},
    outbox::Outbox,
};

/// The most funding transactions in flight. The ledger sends fewer at once to a pool that allows one sender fewer.
const MAX_IN_FLIGHT: usize = 64;
/// How often a payment is made again after it was replaced or its batch reverted.
const MAX_ROUNDS: usize = 12;
const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// How far the tip of funding transactions is above that of the load.
const TIP_LEAD: u128 = GWEI / 10;

/// The root wallet. Only this module can reach its key.
#[derive(Debug)]
pub(crate) struct Treasury {
    clients: Arc<Clients>,
    outbox: Arc<Outbox>,
    gas: Arc<GasEstimator>,
    root: Key,
    without_batcher: bool,
    /// The gas of a batch, once the chain has been asked.
    batch_gas: tokio::sync::Mutex<Option<MeasuredBatchGas>>,
    /// Held while the root's balance is checked and reserved, so that two rounds cannot count the same ETH.
    lock: tokio::sync::Mutex<()>,
    /// What the rounds under way may still spend.
    reserved: Mutex<U256>,
    /// One lock for each contract that is deployed once.
    deployments: Mutex<HashMap<Address, Arc<tokio::sync::Mutex<()>>>>,
}

impl Treasury {
    pub(crate) fn new(
        clients: Arc<Clients>,
        outbox: Arc<Outbox>,
        gas: Arc<GasEstimator>,
        root: Key,
        without_batcher: bool,
    ) -> Self {
        Self {
            clients,
            outbox,
            gas,
            root,
            without_batcher,
            batch_gas: Default::default(),
            lock: Default::default(),
            reserved: Mutex::default(),
            deployments: Mutex::default(),
        }
    }

    pub(crate) fn root_address(&self) -> Address {
        self.root.address()
    }

    pub(crate) fn child(&self, index: u64, seed: &str) -> Key {
        self.root.child(index, seed)
    }

    pub(crate) fn well_known(&self, name: &str, seed: &str) -> Key {
        self.root.well_known(name, seed)
    }

    pub(crate) fn deployment_lock(&self, deployer: Address) -> Arc<tokio::sync::Mutex<()>> {
        self.deployments.lock().entry(deployer).or_default().clone()
    }
}

/// One amount for one wallet.
#[derive(Clone, Debug)]
pub(crate) struct Payment {
    pub(crate) wallet: Wallet,
    pub(crate) amount: U256,
    /// Its balance when the payment was decided on.
    pub(crate) held: U256,
    /// The user's gas limit for it.
    pub(crate) gas: Option<u64>,
}

/// A part of the root's balance, given back on drop.
struct Reservation<'a> {
    treasury: &'a Treasury,
    wei: U256,
}

impl Drop for Reservation<'_> {
    fn drop(&mut self) {
        *self.treasury.reserved.lock() -= self.wei;
    }
}

impl Treasury {
    /// A lane whose fees follow the chain, with a tip just above `load_tip` so that load does not starve it.
    pub(crate) fn funding_lane(&self, load_tip: u128) -> Arc<Lane> {
        let tip = self.outbox.usual_tip().max(load_tip).saturating_add(TIP_LEAD);
        Lane::new(
            "funding",
            SendPolicy {
                fees: FeePolicy { tip: Some(tip), ..FeePolicy::default() },
                is_set_up: true,
                ..SendPolicy::default()
            },
        )
    }

    /// The root as a wallet, for the engine's operator. No scenario can reach it.
    pub(crate) async fn root_wallet(&self) -> Result<Wallet, Error> {
        self.outbox.open_wallet(self.root.clone()).await
    }

    /// Makes the payments, and returns once they are mined.
    pub(crate) async fn pay(&self, lane: &Arc<Lane>, mut payments: Vec<Payment>) -> Result<(), Error> {
        if payments.is_empty() || self.is_coinless() {
            return Ok(());
        }
        let root = self.root_wallet().await?;
        let count = counted(payments.len() as u64, "wallet");
        let total = format_ether(sum(&payments));
        let mut may_batch = !self.without_batcher;
        let mut failure = Outcome::Abandoned;
        for round in 0..MAX_ROUNDS {
            let (batches, cost) = self.pack(lane, std::mem::take(&mut payments), may_batch).await?;
            let _reservation = match self.reserve_within_budget(lane, cost).await {
                Ok(reservation) => reservation,
                Err(error) => {
                    if !error.is_retryable() {
                        lane.stats().shortage = Some(error.to_string());
                    }
                    return Err(error);
                }
            };
            if round == 0 {
                tracing::info!(
                    "funding {count} with {total} in {}",
                    counted(batches.len() as u64, "transaction")
                );
            }
            // Whoever takes its nonce may be another process that pays the same wallets.
            let send = async |FundingBatch { tx, payments }| {
                let outcome = self.outbox.submit(&root, Tx { keeps_nonce: true, ..tx }, lane).await;
                (outcome, payments)
            };
            let mut sent = stream::iter(batches).map(send).buffered(MAX_IN_FLIGHT);
            while let Some((outcome, paid)) = sent.next().await {
                if self.note_arrival(&outcome, &paid).await? {
                    continue;
                }
                if !matches!(outcome, Outcome::Replaced) {
                    // A transaction that was abandoned may yet be mined.
                    if paid.len() == 1 || matches!(outcome, Outcome::Abandoned) {
                        return outcome.confirmed(&format!("funding {}", paid[0].wallet.address())).map(drop);
                    }
                    may_batch = false;
                }
                payments.extend(paid);
                failure = outcome;
            }
            drop(sent);
            payments = self.still_unpaid(payments).await?;
            if payments.is_empty() {
                return Ok(());
            }
        }
        failure.confirmed("funding").map(drop)
    }

    /// Whether the one transaction that made `payments` has succeeded. If so, the ledger learns of the new balances.
    async fn note_arrival(&self, outcome: &Outcome, payments: &[Payment]) -> Result<bool, Error> {
        let Outcome::Confirmed(receipt) = outcome else { return Ok(false) };
        // A batch pays all of its wallets or none, so one balance that has risen shows success.
        if !receipt.is_known() && self.still_unpaid(payments.to_vec()).await?.len() == payments.len() {
            return Ok(false);
        }
        let credit = |payment: &Payment| {
            // Balances that were just read include the payment.
            let amount = if receipt.is_known() { payment.amount } else { U256::ZERO };
            (payment.wallet.account, amount)
        };
        self.outbox.credit(payments.iter().map(credit));
        Ok(true)
    }

    /// The payments whose wallets have received nothing since they were decided on, from the root or from anyone
    /// else.
    async fn still_unpaid(&self, payments: Vec<Payment>) -> Result<Vec<Payment>, Error> {
        let addresses: Vec<_> = payments.iter().map(|payment| payment.wallet.address()).collect();
        let balances = self.clients.balances(&addresses).await?;
        let accounts = payments.iter().map(|payment| payment.wallet.account);
        self.outbox.set_balances(accounts.zip(balances.iter().copied()));
        let is_unpaid = |(payment, balance): &(Payment, U256)| *balance <= payment.held;
        Ok(payments.into_iter().zip(balances).filter(is_unpaid).map(|(payment, _)| payment).collect())
    }

    /// Whether gas is free and the root holds nothing.
    pub(crate) fn is_coinless(&self) -> bool {
        self.outbox.is_coinless()
    }

    /// Reserves `cost` of the root's balance, and takes it from the lane's budget.
    async fn reserve_within_budget(&self, lane: &Lane, cost: U256) -> Result<Reservation<'_>, Error> {
        let reservation = self.reserve(cost).await?;
        charge(lane, cost)?;
        Ok(reservation)
    }

    /// Waits until the root holds `needed` beside what other rounds have reserved, and reserves that.
    async fn reserve(&self, needed: U256) -> Result<Reservation<'_>, Error> {
        let root = self.root_address();
        let _lock = self.lock.lock().await;
        loop {
            let others = *self.reserved.lock();
            let balance = self.clients.balance(root).await?;
            if balance < needed {
                return Err(Error::RootShort { root, balance, needed });
            }
            if balance - needed >= others {
                *self.reserved.lock() += needed;
                return Ok(Reservation { treasury: self, wei: needed });
            }
            // The balance may or may not show the other rounds' spending yet.
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }
}

/// Takes `cost` from the lane's budget, if it has one.
fn charge(lane: &Lane, cost: U256) -> Result<(), Error> {
    let Some(left) = &mut lane.stats().budget else { return Ok(()) };
    *left = left.checked_sub(cost).ok_or(Error::OverBudget { needed: cost, left: *left })?;
    Ok(())
}

fn sum(payments: &[Payment]) -> U256 {
    payments.iter().fold(U256::ZERO, |sum, payment| sum.saturating_add(payment.amount))
}
