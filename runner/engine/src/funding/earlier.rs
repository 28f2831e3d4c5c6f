//! Waits for transactions that an earlier run has left in the pool.
//!
//! A set-up decides what to send by the chain's state. While such a transaction is pending, that state is about to
//! change: the set-up would repeat a step, and count on a balance that is already promised.

use std::{sync::Arc, time::Duration};

use alloy_primitives::U256;
use futures_util::future::join_all;
use reprise_shared::{rpc::At, text::counted};

use super::{POLL_INTERVAL, Payment, Treasury};
use crate::{Error, Tx, Wallet, lane::Lane};

/// Transactions count as stuck once none was mined for this many slots or blocks, within the two bounds below.
const STUCK_AFTER_BLOCKS: u32 = 2;
const MIN_STUCK_TIME: Duration = Duration::from_secs(3);
const MAX_STUCK_TIME: Duration = Duration::from_secs(30);

/// What is done with the transactions that are stuck.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum IfStuck {
    /// They are outbid by empty transfers, which the root pays for.
    Replace,
    /// The same, unless a wallet's very first transaction is its only one. A contract's address may depend on that
    /// nonce, so it is left for the deployment to take.
    ReplaceUnlessFirst,
    /// They are outbid at the wallet's own expense, as a shard must.
    ReplaceUnfunded,
}

/// A wallet with transactions in the pool that this engine does not follow.
struct Backlog {
    wallet: Wallet,
    /// Its nonce at the latest block.
    mined: u64,
    /// Its nonce with the pool counted, when the wait began.
    pooled: u64,
}

impl Treasury {
    /// Waits until what others have sent from `wallets` is mined or replaced.
    pub(crate) async fn await_earlier(
        &self,
        lane: &Arc<Lane>,
        wallets: &[Wallet],
        slot: Duration,
        if_stuck: IfStuck,
    ) -> Result<(), Error> {
        let mut backlogs = self.backlogs(wallets).await?;
        match &backlogs[..] {
            [] => return Ok(()),
            [only] if only.wallet.address() == self.root_address() => {
                tracing::info!("waiting for the root's earlier transactions to be mined");
            }
            all => {
                let wallets = counted(all.len() as u64, "wallet");
                tracing::info!("waiting for the earlier transactions of {wallets} to be mined");
            }
        }
        let stuck_time = (slot.max(self.outbox.block_interval()) * STUCK_AFTER_BLOCKS)
            .clamp(MIN_STUCK_TIME, MAX_STUCK_TIME);
        let mut progress_at = self.outbox.now();
        while !backlogs.is_empty() && self.outbox.now() - progress_at <= stuck_time {
            tokio::time::sleep(POLL_INTERVAL).await;
            let addresses: Vec<_> = backlogs.iter().map(|backlog| backlog.wallet.address()).collect();
            let nonces = self.clients.nonces(&addresses, At::Latest).await?;
            for (backlog, mined) in backlogs.iter_mut().zip(nonces) {
                if mined > backlog.mined {
                    backlog.mined = mined;
                    progress_at = self.outbox.now();
                }
            }
            backlogs.retain(|backlog| backlog.mined < backlog.pooled);
        }
        if if_stuck == IfStuck::ReplaceUnlessFirst {
            backlogs.retain(|backlog| backlog.pooled > 1);
        }
        self.replace(lane, &backlogs, if_stuck).await
    }

    async fn backlogs(&self, wallets: &[Wallet]) -> Result<Vec<Backlog>, Error> {
        let addresses: Vec<_> = wallets.iter().map(Wallet::address).collect();
        let pooled = match self.clients.nonces(&addresses, At::Pending).await {
            Err(Error::Refused { .. }) => return Ok(Vec::new()),
            pooled => pooled?,
        };
        let mined = self.clients.nonces(&addresses, At::Latest).await?;
        let mut all = Vec::new();
        for ((wallet, mined), pooled) in wallets.iter().zip(mined).zip(pooled) {
            all.push(Backlog { wallet: wallet.clone(), mined, pooled });
        }
        let pooled_nonces = all.iter().map(|backlog| (backlog.wallet.account, backlog.mined..backlog.pooled));
        let are_foreign = self.outbox.have_foreign_nonces(pooled_nonces);
        Ok(all
            .into_iter()
            .zip(are_foreign)
            .filter_map(|(backlog, is_foreign)| is_foreign.then_some(backlog))
            .collect())
    }

    /// Sends an empty transfer after each backlog. The ledger outbids what stays stuck below a transaction of its own.
    async fn replace(&self, lane: &Arc<Lane>, backlogs: &[Backlog], if_stuck: IfStuck) -> Result<(), Error> {
        if backlogs.is_empty() {
            return Ok(());
        }
        let gas = self.gas.model().await?.transfer;
        let empty_transfer = |wallet: &Wallet| Tx::transfer(wallet.address(), U256::ZERO, gas);
        if if_stuck != IfStuck::ReplaceUnfunded {
            let empty = empty_transfer(&backlogs[0].wallet);
            self.fund_replacements(lane, backlogs, &empty).await?;
        }
        let send =
            |Backlog { wallet, .. }: &Backlog| self.outbox.submit(wallet, empty_transfer(wallet), lane);
        let sent: Vec<_> = backlogs.iter().map(send).collect();
        for (backlog, outcome) in backlogs.iter().zip(join_all(sent).await) {
            // Its nonce is all that matters, so a revert would do as well.
            outcome.confirmed_or_unverified(&format!("an empty transfer of {}", backlog.wallet.address()))?;
        }
        Ok(())
    }

    /// Pays each wallet for its empty transfers, whatever it holds, since its stuck transactions may spend all of
    /// that.
    async fn fund_replacements(
        &self,
        lane: &Arc<Lane>,
        backlogs: &[Backlog],
        empty: &Tx,
    ) -> Result<(), Error> {
        /// Room for the fee to be raised until it outbids.
        const FEE_HEADROOM: u64 = 8;
        let each = self.outbox.initial_fees(lane.policy.fees, empty).cost(empty) * U256::from(FEE_HEADROOM);
        let mut payments = Vec::new();
        for Backlog { wallet, mined, pooled } in backlogs {
            if wallet.address() != self.root_address() {
                let amount = each.saturating_mul(U256::from(pooled - mined) + U256::ONE);
                let held = self.clients.balance(wallet.address()).await?;
                payments.push(Payment { wallet: wallet.clone(), amount, held, gas: None });
            }
        }
        self.pay(lane, payments).await
    }
}
