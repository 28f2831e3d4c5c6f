//! A running scenario's view of the engine.

use std::sync::{Arc, atomic::Ordering};

use alloy_primitives::{Address, B256, U256};
use futures_util::{FutureExt, StreamExt, future::join_all, stream};
use reprise_shared::{gas::MAX_INIT_CODE, rpc::Call, shard::Shard, text::excerpt};

use crate::{
    Blobs, Error, Outcome, Pending, Receipt, SpammerWallets, Tx, Wallet, WalletChoice,
    core::Core,
    funding::{IfStuck, Payment},
    run_state::{Spammer, WalletPool},
    share::Role,
};

/// The most characters of a wallet's name that an error repeats.
const MAX_NAME_CHARS: usize = 60;

/// A scenario's access to its wallets, to the chain, and to sending. It gives no access to the root key.
///
/// What is sent before the [start](Self::start) counts as set-up, and what is sent after it as the scenario's.
#[derive(Clone, Debug)]
pub struct Context {
    pub(crate) spammer: Arc<Spammer>,
    pub(crate) wallet_pool: Arc<WalletPool>,
}

impl Context {
    pub(super) fn core(&self) -> &Core {
        &self.spammer.run_state.core
    }

    /// The spammer's name, for log lines.
    pub fn name(&self) -> &str {
        &self.spammer.lane.name
    }

    /// The name for log lines about set-up that several entries share, such as a contract that is deployed once.
    /// Whichever entry comes first does that work, so its own [name](Self::name) would mislead.
    pub fn shared_set_up_name(&self) -> &str {
        &self.spammer.shared_set_up_name
    }

    /// The id of the chain.
    pub fn chain_id(&self) -> u64 {
        self.core().clients.chain_id
    }

    /// The seed of its wallets.
    pub fn seed(&self) -> &str {
        &self.spammer.settings.seed
    }

    /// The shard that it runs in, if it does.
    pub fn shard(&self) -> Option<Shard> {
        if let Role::Shard(shard) = self.spammer.run_state.role { Some(shard) } else { None }
    }

    /// The period that throughput refers to.
    pub fn slot(&self) -> std::time::Duration {
        self.core().slot
    }

    /// Whether it has ended its set-up. The other scenarios of the run may not have.
    pub fn is_set_up(&self) -> bool {
        *self.spammer.is_ready.borrow()
    }

    /// Whether a host is in `group`.
    pub fn has_client_group(&self, group: &str) -> bool {
        self.core().clients.endpoints.iter().any(|node| node.serves(group))
    }

    /// Derives the key of an account that is not one of the scenario's wallets. It is the same for the same root
    /// key, seed and name.
    pub fn derive_key(&self, name: &str) -> crate::Key {
        self.core().treasury.well_known(&format!("account:{name}:"), self.seed())
    }

    /// The address of the root wallet.
    pub fn root_address(&self) -> Address {
        self.core().treasury.root_address()
    }

    /// The numbered wallets. There is at least one.
    pub fn wallets(&self) -> &[Wallet] {
        &self.wallet_pool.numbered
    }

    /// The address of numbered wallet `index`, whether or not this run or shard has it.
    pub fn wallet_address(&self, index: u64) -> Address {
        self.core().treasury.child(index, self.seed()).address()
    }

    /// How many numbered wallets the entry has, in all shards together.
    pub fn wallet_count(&self) -> u64 {
        let settings = &self.spammer.settings;
        settings.share.as_ref().map_or(settings.wallets, |share| share.all_wallets)
    }

    /// Makes wallets of `keys`. The engine keeps their nonces, and neither funds nor reclaims them.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn open_wallets(&self, keys: Vec<crate::Key>) -> Result<Vec<Wallet>, Error> {
        self.core().outbox.open_wallets(keys).await
    }

    /// The wallets of each spammer that the engine is running, including this one.
    pub fn spammer_wallets(&self) -> Vec<Arc<SpammerWallets>> {
        self.core().running_spammers.all()
    }

    /// One of the numbered wallets.
    pub fn wallet(&self, choice: WalletChoice) -> &Wallet {
        let at = |index: u64| &self.wallets()[(index % self.wallets().len() as u64) as usize];
        let in_turn = || self.wallet_pool.round_robin.fetch_add(1, Ordering::Relaxed);
        match choice {
            WalletChoice::ByIndex(index) => at(index),
            WalletChoice::Random => at(fastrand::u64(..)),
            WalletChoice::RoundRobin => at(in_turn()),
            WalletChoice::FewestPending => {
                let first = in_turn();
                let all = (first..first + self.wallets().len() as u64).map(at);
                self.core().outbox.least_busy(all).unwrap_or(at(first))
            }
        }
    }

    /// A wallet that the scenario's [`Needs`](crate::Needs) named.
    ///
    /// # Errors
    /// If they named no such wallet.
    pub fn well_known(&self, name: &str) -> Result<&Wallet, Error> {
        let found = self.wallet_pool.named.iter().find(|(known, _)| known == name).map(|(_, wallet)| wallet);
        found.ok_or_else(|| {
            Error::Scenario(format!("the scenario declares no wallet `{}`", excerpt(name, MAX_NAME_CHARS)))
        })
    }

    /// The address that a very well-known wallet has, whether or not it is in use.
    pub fn very_well_known_address(&self, name: &str) -> Address {
        self.core().treasury.well_known(name, "").address()
    }

    /// Sends `tx` at once, without waiting for a turn. Await the result to get its outcome.
    pub fn send(&self, wallet: &Wallet, mut tx: Tx) -> Pending {
        let lane = self.spammer.current_lane();
        for hook in self.spammer.hooks() {
            if let Err(reason) = hook.before_transaction(self.name(), wallet.address(), &mut tx) {
                lane.stats().note_error("vetoed", &reason);
                return Pending::refused(wallet.account, reason);
            }
        }
        self.core().outbox.submit(wallet, tx, lane)
    }

    /// Sends a transaction that the load needs but that is not part of it, such as a top-up. It counts as set-up,
    /// even after the start.
    pub fn send_aside(&self, wallet: &Wallet, tx: Tx) -> Pending {
        self.core().outbox.submit(wallet, tx, &self.spammer.setup)
    }

    /// Starts at once to prove `blobs` on another thread, so that sending them need not wait for it.
    pub fn prove(&self, blobs: Blobs) -> impl Future<Output = Blobs> + Send + use<> {
        let shared = blobs.clone();
        let version = blobs.version(self.core().outbox.signing_rules().sidecar);
        let proving = tokio::task::spawn_blocking(move || _ = shared.sidecar(version));
        // A prover that panics does so again at the send, where that counts as a failed attempt.
        proving.map(|_| blobs)
    }

    /// Sends from one wallet, in order and with up to `pending_limit` pending, and awaits them all.
    pub async fn send_batch(&self, wallet: &Wallet, txs: Vec<Tx>, pending_limit: usize) -> Vec<Outcome> {
        let send = |tx: Tx| self.send(wallet, tx.in_order());
        stream::iter(txs).map(send).buffered(pending_limit.max(1)).collect().await
    }

    /// [`Self::send_batch`] for several wallets at once. The outcomes have the shape of `batches`.
    pub async fn send_batches(
        &self,
        batches: Vec<(Wallet, Vec<Tx>)>,
        pending_limit: usize,
    ) -> Vec<Vec<Outcome>> {
        let send =
            async |(wallet, txs): (Wallet, Vec<Tx>)| self.send_batch(&wallet, txs, pending_limit).await;
        join_all(batches.into_iter().map(send)).await
    }

    /// Waits for the receipt of a transaction that was sent by other means. It is not counted.
    ///
    /// # Errors
    /// If it is not mined within the stall timeout.
    pub async fn await_transaction(&self, hash: B256) -> Result<Receipt, Error> {
        let core = self.core();
        let asked_at = self.core().outbox.now();
        loop {
            match core.clients.read(Call::receipt(hash)).await {
                Err(Error::Refused { .. }) if core.outbox.now() - asked_at < core.stall_timeout => {}
                Err(Error::Refused { .. }) => {
                    let purpose = format!("transaction {hash}");
                    let ending = "was not mined in time".to_owned();
                    return Err(Error::Transaction { purpose, ending });
                }
                receipt => return receipt,
            }
            tokio::time::sleep(core.outbox.block_interval() / 2).await;
        }
    }

    /// Waits until the transactions that an earlier run has left in the pool from `wallets` are mined. Those that
    /// are stuck are replaced by empty transfers.
    ///
    /// Call it before a set-up reads state that these wallets change. The engine has done so for the well-known
    /// wallets, and each deployment that is made once does so for its deployer.
    ///
    /// # Errors
    /// If they are neither mined nor replaced within the stall timeout.
    pub async fn await_earlier_transactions(&self, wallets: &[Wallet]) -> Result<(), Error> {
        let if_stuck = if self.shard().is_some() { IfStuck::ReplaceUnfunded } else { IfStuck::Replace };
        self.spammer.run_state.await_earlier(wallets, if_stuck, self.core().stall_timeout).await
    }

    /// Has the root pay `wallet`, under the root's lock, and waits until that is mined.
    ///
    /// # Errors
    /// If the root is short, or the payment fails.
    pub async fn fund(&self, wallet: &Wallet, amount: U256) -> Result<(), Error> {
        if self.shard().is_some() {
            return Err(Error::Scenario(
                "a shard cannot use the root, which this scenario has pay a wallet: run it whole".into(),
            ));
        }
        let held = self.balance(wallet.address()).await?;
        let payment = Payment { wallet: wallet.clone(), amount, held, gas: self.spammer.settings.refill.gas };
        self.core().treasury.pay(&self.spammer.run_state.funding, vec![payment]).await
    }

    /// The most wei per gas that its transactions are likely to offer.
    pub fn fee_cap(&self) -> u128 {
        self.core().outbox.highest_price(self.spammer.lane.policy.fees)
    }

    /// Has the root pay `wallet` what it lacks to send `gas` and `value`.
    ///
    /// # Errors
    /// As [`Self::fund`].
    pub async fn fund_for(&self, wallet: &Wallet, gas: u64, value: U256) -> Result<(), Error> {
        let core = self.core();
        let policy = self.spammer.current_lane().policy.fees;
        // The transaction is not known yet, so the L1 gas of the largest init code is added.
        let gas = gas.saturating_add(
            core.outbox.initial_fees(policy, &Tx::create(vec![1; MAX_INIT_CODE], gas)).added_gas,
        );
        let lacking = (U256::from(gas) * U256::from(self.fee_cap()))
            .saturating_add(value)
            .saturating_sub(core.clients.balance(wallet.address()).await?);
        if lacking.is_zero() || core.treasury.is_coinless() {
            Ok(())
        } else {
            self.fund(wallet, lacking).await
        }
    }

    /// The value of this type and name that the engine's scenarios share. `make` creates it if no scenario holds it
    /// now. After a reset of the chain, new runs get a new value.
    pub fn shared<T: Send + Sync + 'static>(&self, name: &str, make: impl FnOnce() -> T) -> Arc<T> {
        self.core().shared_values.get(&format!("{}:{name}", self.spammer.run_state.resets), make)
    }

    /// Sends the root what the numbered wallets hold, and returns the wei that came back.
    ///
    /// # Errors
    /// If no node answers, or nothing is mined.
    pub async fn reclaim(&self) -> Result<U256, Error> {
        self.spammer.run_state.reclaim(self.wallets().to_vec()).await
    }
}
