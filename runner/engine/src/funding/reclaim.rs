//! Sends the root what its wallets have left.

use std::{collections::HashSet, sync::Arc};

use alloy_primitives::U256;
use futures_util::{StreamExt, stream};
use reprise_shared::{config::format_ether, text::counted};

use crate::{
    Error, Outcome, Tx, Wallet,
    engine::Core,
    fees::FeePolicy,
    lane::{Lane, Policy},
};

/// The most of these transfers in flight, which fits every client's pool.
const MAX_IN_FLIGHT: usize = 1_000;

impl Core {
    /// A lane whose tip is its cap, so that a transfer's fee is known to the wei and nothing stays behind.
    pub(crate) fn reclaim_lane(&self) -> Arc<Lane> {
        let fees = FeePolicy::default().opening(
            &Tx::default(),
            &self.ledger.lock().market,
            &mut fastrand::Rng::new(),
        );
        let fees = FeePolicy { cap: Some(fees.cap), tip: Some(fees.cap), adaptive: false };
        Lane::new("reclaim", Policy { fees, ..Policy::default() })
    }

    /// Empties `wallets` through a [`Self::reclaim_lane`], and returns the wei that came back.
    pub(crate) async fn reclaim(&self, lane: &Arc<Lane>, mut wallets: Vec<Wallet>) -> Result<U256, Error> {
        let mut seen = HashSet::new();
        wallets.retain(|wallet| seen.insert(wallet.account));
        let (idle, busy): (Vec<_>, Vec<_>) =
            wallets.into_iter().partition(|wallet| self.ledger.lock().unmined(wallet.account) == 0);
        let gas = self.gas_model().await?.transfer;
        let fee = U256::from(gas) * U256::from(lane.policy.fees.cap.unwrap_or(0));
        let balances = self.balances(&idle.iter().map(Wallet::address).collect::<Vec<_>>()).await?;
        let worthwhile: Vec<_> =
            idle.into_iter().zip(balances).filter(|(_, balance)| *balance > fee).collect();
        let send = async |(wallet, balance): (Wallet, U256)| {
            let tx = Tx::transfer(self.treasury.root_address(), balance - fee, gas);
            matches!(self.submit(&wallet, tx, lane).await, Outcome::Confirmed(_)).then_some(balance - fee)
        };
        let amounts: Vec<_> =
            stream::iter(worthwhile).map(send).buffer_unordered(MAX_IN_FLIGHT).collect().await;
        let total = amounts.iter().flatten().fold(U256::ZERO, |sum, amount| sum.saturating_add(*amount));
        let emptied = amounts.iter().flatten().count();
        tracing::info!("reclaimed {} from {}", format_ether(total), counted(emptied as u64, "wallet"));
        let left = busy.len() + amounts.len() - emptied;
        if left > 0 {
            let left = counted(left as u64, "wallet");
            tracing::warn!(
                "could not empty {left}: reclaim again with the same seed once nothing is pending"
            );
        }
        Ok(total)
    }
}
