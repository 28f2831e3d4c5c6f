//! The transactions that are on their way: the ledger, the keys of its accounts, and its clock.
//!
//! Only this module locks the ledger. Each method takes the lock once, so the other tasks see all of a method's
//! changes or none of them. The methods are grouped by who calls them.

mod balances;
mod following;
mod market;
mod sending;
mod status;

use std::{collections::HashMap, sync::Arc, time::Duration};

use alloy_primitives::Address;
use parking_lot::Mutex;
use reprise_shared::rpc::At;
pub(crate) use sending::{SendAnswer, SignedJob};
use tokio::{sync::Notify, time::Instant};

use crate::{
    Error, Key, Pending, Tx, Wallet,
    client::Clients,
    lane::{Lane, Time},
    ledger::Ledger,
    wallet::AccountId,
};

#[derive(Debug)]
pub(crate) struct Outbox {
    clients: Arc<Clients>,
    ledger: Mutex<Ledger>,
    /// Whoever needs both locks takes this one before the ledger's.
    wallets: Mutex<Wallets>,
    /// Wakes the dispatcher.
    work: Notify,
    epoch: Instant,
}

#[derive(Debug, Default)]
struct Wallets {
    /// Every wallet that the engine has opened, indexed by its account in the ledger.
    all: Vec<Wallet>,
    /// The wallets of the present chain.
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

    /// The time since the engine started.
    pub(crate) fn now(&self) -> Time {
        self.epoch.elapsed()
    }

    /// The usual time between blocks, of which the engine's waits are multiples.
    pub(crate) fn block_interval(&self) -> Duration {
        self.ledger.lock().block_interval()
    }

    pub(crate) fn head(&self) -> u64 {
        self.ledger.lock().head()
    }

    /// Gives `tx` a nonce of `wallet`, and has the dispatcher send it.
    pub(crate) fn submit(&self, wallet: &Wallet, tx: Tx, lane: &Arc<Lane>) -> Pending {
        let pending = self.ledger.lock().submit(wallet.account, tx, lane, self.now());
        self.wake();
        pending
    }

    /// Ends as abandoned all that `lanes` have pending, and all that they submit later.
    pub(crate) fn abandon(&self, lanes: &[Arc<Lane>]) {
        self.ledger.lock().abandon(lanes, self.now());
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
        self.ledger.lock().reset(head, self.now());
    }

    /// The wallets of `keys`. A new wallet starts above the nonces that an earlier run has left in the pool.
    pub(crate) async fn open_wallets(&self, keys: Vec<Key>) -> Result<Vec<Wallet>, Error> {
        loop {
            let resets;
            let new: Vec<Address>;
            {
                let wallets = self.wallets.lock();
                let is_new = |address: &Address| !wallets.by_address.contains_key(address);
                new = keys.iter().map(Key::address).filter(is_new).collect();
                resets = wallets.resets;
            }
            let mined = self.clients.nonces(&new, At::Latest).await?;
            let pooled = match self.clients.nonces(&new, At::Pending).await {
                Err(Error::Refused { .. }) => mined.clone(),
                other => other?,
            };
            let nonces: HashMap<_, _> = new.into_iter().zip(mined.into_iter().zip(pooled)).collect();
            let mut wallets = self.wallets.lock();
            // If the chain was reset meanwhile, the nonces are those of the old chain, and are read again.
            if wallets.resets == resets {
                return Ok(keys.into_iter().map(|key| self.open(&mut wallets, key, &nonces)).collect());
            }
        }
    }

    fn open(&self, wallets: &mut Wallets, key: Key, nonces: &HashMap<Address, (u64, u64)>) -> Wallet {
        let address = key.address();
        wallets.by_address.get(&address).cloned().unwrap_or_else(|| {
            let (mined, pooled) = nonces.get(&address).copied().unwrap_or_default();
            let wallet = Wallet::new(key, self.ledger.lock().add_account(address, mined, pooled));
            wallets.all.push(wallet.clone());
            wallets.by_address.insert(address, wallet.clone());
            wallet
        })
    }

    pub(crate) async fn open_wallet(&self, key: Key) -> Result<Wallet, Error> {
        self.open_wallets(vec![key]).await?.pop().ok_or_else(|| self.clients.unreachable())
    }
}
