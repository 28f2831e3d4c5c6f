//! The transactions on their way: the ledger, the keys of its accounts, and its clock.

use std::{collections::HashMap, sync::Arc, time::Duration};

use alloy_primitives::Address;
use parking_lot::{Mutex, MutexGuard};
use reprise_shared::rpc::At;
use tokio::{sync::Notify, time::Instant};

use crate::{
    Error, Key, Pending, Tx, Wallet,
    client::Clients,
    fees::{FeePolicy, Fees},
    lane::{Lane, Time},
    ledger::Ledger,
    sign::Rules,
    wallet::AccountId,
};

#[derive(Debug)]
pub(crate) struct Outbox {
    clients: Arc<Clients>,
    ledger: Mutex<Ledger>,
    /// Locked before the ledger.
    wallets: Mutex<Wallets>,
    /// Wakes the dispatcher.
    work: Notify,
    epoch: Instant,
}

#[derive(Debug, Default)]
struct Wallets {
    /// Every one that the engine has met, by its account in the ledger.
    all: Vec<Wallet>,
    /// Those of the present chain.
    by_address: HashMap<Address, Wallet>,
    resets: u64,
}

impl Outbox {
    pub(crate) fn new(clients: Arc<Clients>, ledger: Ledger) -> Self {
        Self {
            clients,
            ledger: Mutex::new(ledger),
            wallets: Mutex::default(),
            work: Notify::new(),
            epoch: Instant::now(),
        }
    }

    pub(crate) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock()
    }

    pub(crate) fn now(&self) -> Time {
        self.epoch.elapsed()
    }

    pub(crate) fn beat(&self) -> Duration {
        self.ledger().beat()
    }

    pub(crate) fn head(&self) -> u64 {
        self.ledger().head()
    }

    pub(crate) fn rules(&self) -> Rules {
        let ledger = self.ledger();
        let has_base_fee = ledger.market.latest().base_fee.is_some();
        Rules { chain_id: self.clients.chain_id, has_base_fee, sidecar: ledger.sidecar }
    }

    /// What `tx` would offer now.
    pub(crate) fn opening(&self, policy: FeePolicy, tx: &Tx) -> Fees {
        policy.opening(tx, &self.ledger().market, &mut fastrand::Rng::new())
    }

    /// The most wei per gas that a transaction under `policy` is expected to offer.
    pub(crate) fn highest_price(&self, policy: FeePolicy) -> u128 {
        /// Without a cap, the fee may have to follow a rising base fee.
        const HEADROOM: u128 = 8;
        policy.cap.unwrap_or_else(|| self.opening(policy, &Tx::default()).cap.saturating_mul(HEADROOM))
    }

    pub(crate) fn submit(&self, wallet: &Wallet, tx: Tx, lane: &Arc<Lane>) -> Pending {
        let pending = self.ledger().submit(wallet.account, tx, lane, self.now());
        self.wake();
        pending
    }

    pub(crate) fn abandon(&self, lanes: &[Arc<Lane>]) {
        self.ledger().abandon(lanes, self.now());
    }

    /// Tells the dispatcher that something may be due.
    pub(crate) fn wake(&self) {
        self.work.notify_one();
    }

    pub(crate) async fn woken(&self) {
        self.work.notified().await;
    }

    pub(crate) fn wallets(&self, accounts: impl IntoIterator<Item = AccountId>) -> Vec<Wallet> {
        let wallets = self.wallets.lock();
        accounts.into_iter().map(|account| wallets.all[account].clone()).collect()
    }

    pub(crate) fn account_of(&self, address: Address) -> Option<AccountId> {
        Some(self.wallets.lock().by_address.get(&address)?.account)
    }

    /// How often the chain was reset. What was learned under a lower number is of another chain.
    pub(crate) fn resets(&self) -> u64 {
        self.wallets.lock().resets
    }

    /// Starts afresh after block `head` of a new chain. The wallets that were given out send no more.
    pub(crate) fn reset(&self, head: u64) {
        let mut wallets = self.wallets.lock();
        wallets.by_address.clear();
        wallets.resets += 1;
        self.ledger().reset(head, self.now());
    }

    /// The wallets of `keys`. New ones start above whatever an earlier run left in the pool.
    pub(crate) async fn open_wallets(&self, keys: Vec<Key>) -> Result<Vec<Wallet>, Error> {
        loop {
            let (new, resets): (Vec<Address>, _) = {
                let wallets = self.wallets.lock();
                let is_new = |address: &Address| !wallets.by_address.contains_key(address);
                (keys.iter().map(Key::address).filter(is_new).collect(), wallets.resets)
            };
            let mined = self.clients.nonces(&new, At::Latest).await?;
            let pooled = match self.clients.nonces(&new, At::Pending).await {
                Err(Error::Refused { .. }) => mined.clone(),
                other => other?,
            };
            let nonces: HashMap<_, _> = new.into_iter().zip(mined.into_iter().zip(pooled)).collect();
            let mut wallets = self.wallets.lock();
            // Otherwise these are the old chain's nonces.
            if wallets.resets == resets {
                return Ok(keys.into_iter().map(|key| self.open(&mut wallets, key, &nonces)).collect());
            }
        }
    }

    fn open(&self, wallets: &mut Wallets, key: Key, nonces: &HashMap<Address, (u64, u64)>) -> Wallet {
        let address = key.address();
        wallets.by_address.get(&address).cloned().unwrap_or_else(|| {
            let (mined, pooled) = nonces.get(&address).copied().unwrap_or_default();
            let wallet = Wallet::new(key, self.ledger().add_account(address, mined, pooled));
            wallets.all.push(wallet.clone());
            wallets.by_address.insert(address, wallet.clone());
            wallet
        })
    }

    pub(crate) async fn open_wallet(&self, key: Key) -> Result<Wallet, Error> {
        self.open_wallets(vec![key]).await?.pop().ok_or_else(|| self.clients.unreachable())
    }
}
