//! What the operator of a long-lived engine can see and do outside of runs.

use std::{sync::Arc, time::Duration};

use alloy_primitives::{Address, B256};
use reprise_shared::rpc::{At, Call};
use tokio::time::{Instant, sleep, sleep_until};

use crate::{
    ClientSettings, ClientState, Engine, Error, Outcome, Pending, PendingTx, Plan, Quote, Receipt, Tx,
    Wallet, WalletState,
    client::read_time_limit,
    fees::FeePolicy,
    lane::{Lane, SendPolicy},
    preflight,
    report::BlockRecord,
    run_state::open_wallet_pool,
};

const POLL: Duration = Duration::from_millis(10);
/// How often the root's nonce is read while the node lacks some of its transactions.
const NONCE_POLL: Duration = Duration::from_millis(100);
/// How long a transaction of the root waits for a node to take it.
const ACCEPT_TIME_LIMIT: Duration = Duration::from_secs(20);

impl Engine {
    /// The period that throughput refers to.
    pub fn slot(&self) -> Duration {
        self.core.slot
    }

    /// The time between blocks as the engine sees it. It is at least 250 ms.
    pub fn block_interval(&self) -> Duration {
        self.core.outbox.block_interval()
    }

    /// Why no node can be reached, while that lasts. A node that is merely slow counts as reachable.
    pub fn outage(&self) -> Option<Error> {
        let clients = &self.core.clients;
        clients.readers().all(|node| node.is_down()).then(|| clients.unreachable())
    }

    /// How often the chain has been reset under it. Each time ends all runs, and what it has seen starts afresh.
    pub fn resets(&self) -> u64 {
        self.core.outbox.resets()
    }

    /// The clients, in the order of the hosts.
    pub fn clients(&self) -> Vec<ClientState> {
        self.core.clients.states()
    }

    /// Changes how the client at `index` is used, for running scenarios too.
    ///
    /// # Errors
    /// If there is no such client.
    pub fn set_client(&self, index: usize, settings: ClientSettings) -> Result<(), Error> {
        self.core.clients.set(index, settings)
    }

    /// What the client at `index` calls itself, if it says so soon.
    pub async fn client_version(&self, index: usize) -> Option<String> {
        self.core.clients.version(index).await
    }

    /// Reads the balances of a plan's wallets and prices their funding. Nothing is sent.
    ///
    /// # Errors
    /// If no node answers, or it would refuse an entry's transactions.
    pub async fn quote(&self, plan: &Plan) -> Result<Quote, Error> {
        self.core.gas.model().await?;
        Box::pin(preflight::check_entries(&self.core, plan)).await?;
        let mut requests = Vec::new();
        for spammer in &plan.spammers {
            let (_, of_spammer) = open_wallet_pool(&self.core, &spammer.settings, &spammer.needs).await?;
            requests.extend(of_spammer);
        }
        let needed = self
            .core
            .treasury
            .top_up_cost(&self.core.treasury.funding_lane(plan.highest_tip()), requests)
            .await?;
        let needed = needed.saturating_add(self.core.treasury.outstanding(plan.payments()).await?);
        Ok(Quote {
            needed,
            set_up: preflight::set_up_cost(&self.core, plan),
            root: self.root_address(),
            root_balance: self.core.clients.balance(self.root_address()).await?,
        })
    }

    /// The blocks that the engine has seen after block `number`, oldest first. There are at most 4,096.
    pub fn blocks_after(&self, number: u64) -> Vec<BlockRecord> {
        self.core.journal.blocks_after(number)
    }

    /// The state of a wallet that it has used.
    pub fn wallet_state(&self, address: Address) -> Option<WalletState> {
        let account = self.core.outbox.account_of(address)?;
        Some(self.core.outbox.wallet_state(account))
    }

    /// The root's state, with its balance read now.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn root_state(&self) -> Result<WalletState, Error> {
        let root = self.core.treasury.root_wallet().await?;
        let balance = self.core.clients.balance(self.root_address()).await?;
        Ok(WalletState { balance, ..self.core.outbox.wallet_state(root.account) })
    }

    /// The newest `limit` pending transactions, of one wallet or of all.
    pub fn pending_transactions(&self, of: Option<Address>, limit: usize) -> Vec<PendingTx> {
        self.core.outbox.pending_transactions(of, limit)
    }

    /// The receipt of a transaction, if the chain has it.
    ///
    /// # Errors
    /// If the node does not answer.
    pub async fn receipt(&self, hash: B256) -> Result<Option<Receipt>, Error> {
        let clients = &self.core.clients;
        let node = clients.best(0).ok_or_else(|| clients.unreachable())?;
        let answer = node.call(&Call::receipt(hash), read_time_limit(0)).await;
        answer.map_err(|error| Error::Unreachable(error.to_string()))
    }

    /// Whether it has sent this transaction, and waits for its block.
    pub fn is_pending(&self, hash: B256) -> bool {
        self.core.outbox.is_pending(&hash)
    }

    /// The root's wallet, once the chain has as many of its transactions as the ledger.
    ///
    /// For a moment after a reset it has fewer, and a node would queue a transaction with the ledger's nonce for ever.
    async fn current_root(&self, deadline: Instant) -> Result<Wallet, Error> {
        loop {
            let root = self.core.treasury.root_wallet().await?;
            let mined = self.core.outbox.mined_nonce(root.account);
            if self.core.clients.nonce(root.address(), At::Latest).await? >= mined {
                return Ok(root);
            }
            if Instant::now() >= deadline {
                return Err(Error::Transaction {
                    purpose: "the transaction".into(),
                    ending: "was not sent, since the node lacks earlier ones of the root. Try again".into(),
                });
            }
            sleep(NONCE_POLL).await;
        }
    }

    /// Sends from the root, and gives the hash and the nonce once a node has taken it. A gas limit of 0 is
    /// estimated, and fees in wei per gas that are `None` follow the chain.
    ///
    /// # Errors
    /// If the root is short, or no node takes it. Nothing has been sent then, unless it is [`Error::Undecided`].
    pub async fn send_from_root(
        &self,
        mut tx: Tx,
        cap: Option<u128>,
        tip: Option<u128>,
    ) -> Result<(B256, u64), Error> {
        let core = &self.core;
        let root = self.root_address();
        let balance = core.clients.balance(root).await?;
        if balance < tx.value {
            return Err(Error::Scenario(format!(
                "the root holds only {}",
                crate::config::format_ether(balance)
            )));
        }
        core.gas.model().await?;
        if tx.gas == 0 {
            tx.gas = core.gas.estimate_with_margin(root, &tx).await?;
        }
        let lane = Lane::new(
            "root",
            SendPolicy { fees: FeePolicy { cap, tip, adaptive: false }, ..SendPolicy::default() },
        );
        let tx = Tx { keeps_nonce: true, ..tx };
        let deadline = Instant::now() + ACCEPT_TIME_LIMIT;
        let root = self.current_root(deadline).await?;
        loop {
            // A transaction that has lost its nonce can never be mined, so it is safe to make it again.
            if let Some(sent) =
                self.await_acceptance(core.outbox.submit(&root, tx.clone(), &lane), &lane, deadline).await?
            {
                return Ok(sent);
            }
        }
    }

    /// Waits until a node has taken `pending`. `None` if it has lost its nonce.
    async fn await_acceptance(
        &self,
        mut pending: Pending,
        lane: &Arc<Lane>,
        deadline: Instant,
    ) -> Result<Option<(B256, u64)>, Error> {
        let core = &self.core;
        let ticket = pending.ticket();
        let mut sent = None;
        let pooled = async {
            loop {
                sleep(POLL).await;
                let progress = core.outbox.send_progress(ticket.0);
                sent = progress.sent_hash;
                if let Some(hash) = progress.pooled_hash {
                    return hash;
                }
            }
        };
        let outcome = tokio::select! {
            hash = pooled => return Ok(Some((hash, ticket.nonce()))),
            outcome = &mut pending => outcome,
            () = sleep_until(deadline) => {
                sent = core.outbox.abandon_attempt(lane, ticket.0);
                Outcome::Abandoned
            }
        };
        let cause =
            lane.stats().errors.values().next().map(|error| error.example.clone()).unwrap_or_default();
        match (outcome, sent) {
            (Outcome::Confirmed(receipt) | Outcome::Reverted(receipt), _) => {
                Ok(Some((receipt.hash(), ticket.nonce())))
            }
            (Outcome::Replaced, _) => Ok(None),
            (Outcome::Abandoned, Some(hash)) => Err(Error::Undecided { hash, cause }),
            (Outcome::Abandoned, None) => Err(Error::Transaction {
                purpose: "the transaction".into(),
                ending: format!("was not taken by any node. {cause}"),
            }),
            (outcome, _) => outcome.confirmed("the transaction").map(|_| None),
        }
    }
}
