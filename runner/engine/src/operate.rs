//! What whoever operates a long-lived engine can see and do, beside runs.

use std::time::Duration;

use alloy_primitives::{Address, B256, U256};
use tokio::time::{sleep, timeout};

use crate::{
    Engine, Error, Outcome, PendingTx, Plan, Tx, WalletState,
    fees::FeePolicy,
    lane::{Lane, Policy},
    report::BlockRecord,
    run::hire,
};

const POLL: Duration = Duration::from_millis(10);
/// How long a transaction of the root waits for a node to take it.
const ACCEPT_PATIENCE: Duration = Duration::from_secs(20);

impl Engine {
    /// The period that throughput refers to.
    pub fn slot(&self) -> Duration {
        self.core.slot
    }

    /// The blocks that it has seen after block `number`, oldest first and 4,096 at most.
    pub fn blocks_after(&self, number: u64) -> Vec<BlockRecord> {
        self.core.blocks_after(number)
    }

    /// The state of a wallet that it has used.
    pub fn wallet_state(&self, address: Address) -> Option<WalletState> {
        let account = self.core.wallets.lock().by_address.get(&address)?.account;
        Some(self.core.ledger.lock().wallet_state(account))
    }

    /// The root's state, with its balance read now.
    ///
    /// # Errors
    /// If no node answers.
    pub async fn root_state(&self) -> Result<WalletState, Error> {
        let (root, balance) = (self.core.root_wallet().await?, self.core.balance(self.root_address()).await?);
        Ok(WalletState { balance, ..self.core.ledger.lock().wallet_state(root.account) })
    }

    /// The newest `limit` pending transactions, of one wallet or of all.
    pub fn pending_transactions(&self, of: Option<Address>, limit: usize) -> Vec<PendingTx> {
        self.core.ledger.lock().pending(of, limit, self.core.now())
    }

    /// Sends the root what the wallets of `plan` hold, and gives the wei that came back.
    ///
    /// # Errors
    /// If no node answers, or nothing is mined within the stall timeout.
    pub async fn reclaim(&self, plan: &Plan) -> Result<U256, Error> {
        let (core, mut wallets) = (&self.core, Vec::new());
        for spammer in &plan.spammers {
            wallets.extend(
                hire(core, &spammer.settings, &spammer.needs).await?.1.into_iter().map(|want| want.wallet),
            );
        }
        let lane = core.reclaim_lane();
        let reclaimed = timeout(core.stall_timeout, core.reclaim(&lane, wallets)).await;
        core.ledger.lock().abandon(&[lane], core.now());
        reclaimed.map_err(|_| Error::Transaction {
            purpose: "the reclaim".into(),
            ending: "was not mined in time".into(),
        })?
    }

    /// Sends from the root, and gives the hash and the nonce once a node has taken it. A gas limit of 0 is
    /// estimated, and fees in wei per gas that are `None` follow the chain.
    ///
    /// # Errors
    /// If the root is short, or no node takes it.
    pub async fn send_from_root(
        &self,
        mut tx: Tx,
        cap: Option<u128>,
        tip: Option<u128>,
    ) -> Result<(B256, u64), Error> {
        let (core, root) = (&self.core, self.root_address());
        let balance = core.balance(root).await?;
        if balance < tx.value {
            return Err(Error::Scenario(format!(
                "the root holds only {}",
                crate::config::format_ether(balance)
            )));
        }
        if tx.gas == 0 {
            tx.gas = core.estimate_with_margin(root, &tx).await?;
        }
        let lane =
            Lane::new("root", Policy { fees: FeePolicy { cap, tip, adaptive: false }, ..Policy::default() });
        let mut pending = core.submit(&core.root_wallet().await?, tx, &lane);
        let ticket = pending.ticket();
        let pooled = async {
            loop {
                sleep(POLL).await;
                if let Some(hash) = core.ledger.lock().pooled_hash(ticket.0) {
                    return hash;
                }
            }
        };
        let hash = tokio::select! {
            hash = pooled => hash,
            outcome = &mut pending => match outcome {
                Outcome::Reverted(receipt) => receipt.hash(),
                outcome => outcome.confirmed("the transaction")?.hash(),
            },
            () = sleep(ACCEPT_PATIENCE) => {
                let cause = lane.tally().errors.values().next().map(|error| error.example.clone()).unwrap_or_default();
                core.ledger.lock().abandon(&[lane], core.now());
                return Err(Error::Transaction { purpose: "the transaction".into(), ending: format!("was not taken by any node. {cause}") });
            }
        };
        Ok((hash, ticket.nonce()))
    }
}
