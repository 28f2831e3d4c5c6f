//! Sends the root what its wallets have left.

use std::{collections::HashSet, sync::Arc};

use alloy_primitives::U256;
use futures_util::{StreamExt, stream};
use parking_lot::Mutex;
use reprise_shared::{config::format_ether, rpc::NodeError, text::counted};

use super::Treasury;
use crate::{
    Error, Outcome, Tx, Wallet,
    fees::FeePolicy,
    lane::{Lane, Policy},
    ledger::Verdict,
};

/// The most of these transfers in flight, which fits every client's pool.
const MAX_IN_FLIGHT: usize = 1_000;
/// How often a transfer is made with less, and the wei that it first keeps where the node does not say what it lacks.
const MAX_TRIES: usize = 7;
const FIRST_GUESS: u64 = 1_000_000_000_000;

/// What a reclaim has achieved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reclaimed {
    /// What came back to the root.
    pub wei: U256,
    /// The wallets that it came from.
    pub emptied: u64,
    /// Which wallets still hold ETH and why, if any do.
    pub failure: Option<String>,
}

/// Raises `reserve` after a transfer that kept `kept` was refused in `words`. `None` if that was not for want of funds.
fn raise(reserve: &mut U256, kept: U256, words: &str) -> Option<()> {
    let after = |label: &str| {
        words.split_once(label)?.1.split(|c: char| !c.is_ascii_digit()).next()?.parse::<U256>().ok()
    };
    let lacking = after("overshot ").or_else(|| after("want ")?.checked_sub(after("have ")?));
    let guess = kept.saturating_mul(U256::from(10)).max(U256::from(FIRST_GUESS));
    // Twice, since the fee moves with L1.
    *reserve =
        lacking.map_or(guess, |wei| kept.saturating_add(wei).saturating_mul(U256::from(2))).max(*reserve);
    (Verdict::of(&NodeError::plain(200, words)) == Verdict::NoFunds).then_some(())
}

impl Treasury {
    /// A lane whose tip is its cap, so that a transfer's fee is known to the wei and nothing stays behind.
    pub(crate) fn reclaim_lane(&self) -> Arc<Lane> {
        let fees = self.outbox.opening(FeePolicy::default(), &Tx::default());
        let fees = FeePolicy { cap: Some(fees.cap), tip: Some(fees.cap), adaptive: false };
        Lane::new("reclaim", Policy { fees, is_unfunded: true, ..Policy::default() })
    }

    /// Empties `wallets` through a [`Self::reclaim_lane`].
    pub(crate) async fn reclaim(
        &self,
        lane: &Arc<Lane>,
        mut wallets: Vec<Wallet>,
    ) -> Result<Reclaimed, Error> {
        let mut seen = HashSet::new();
        wallets.retain(|wallet| seen.insert(wallet.account));
        let (idle, busy): (Vec<_>, Vec<_>) =
            wallets.into_iter().partition(|wallet| self.outbox.ledger().unmined(wallet.account) == 0);
        let gas = self.gas.model().await?.transfer;
        let empty = Tx::transfer(self.root_address(), U256::ZERO, gas);
        let fee = || self.outbox.opening(lane.policy.fees, &empty).cost(&empty);
        let balances = self.clients.balances(&idle.iter().map(Wallet::address).collect::<Vec<_>>()).await?;
        let worthwhile: Vec<_> =
            idle.into_iter().zip(balances).filter(|(_, balance)| *balance > fee()).collect();
        // An OP Stack chain wants a fee for L1 data on top, of which the first refusal tells.
        let reserve = Mutex::new(U256::ZERO);
        let send = async |(wallet, balance): (Wallet, U256)| {
            for _ in 0..MAX_TRIES {
                let kept = *reserve.lock();
                let amount = balance.checked_sub(fee().saturating_add(kept))?;
                match self.outbox.submit(&wallet, empty.clone().with_value(amount), lane).await {
                    Outcome::Confirmed(receipt) if receipt.is_known() => return Some(amount),
                    Outcome::Confirmed(_) => {
                        let left = self.clients.balance(wallet.address()).await.ok()?;
                        return (left <= balance - amount).then_some(amount);
                    }
                    Outcome::Failed(words) => raise(&mut reserve.lock(), kept, &words)?,
                    _ => break,
                }
            }
            None
        };
        let amounts: Vec<_> =
            stream::iter(worthwhile).map(send).buffer_unordered(MAX_IN_FLIGHT).collect().await;
        let total = amounts.iter().flatten().fold(U256::ZERO, |sum, amount| sum.saturating_add(*amount));
        let emptied = amounts.iter().flatten().count();
        tracing::info!("reclaimed {} from {}", format_ether(total), counted(emptied as u64, "wallet"));
        let left = busy.len() + amounts.len() - emptied;
        let failure = (left > 0).then(|| {
            let example = lane.tally().errors.values().next().map(|error| format!(" ({})", error.example));
            format!(
                "could not empty {}{}: reclaim again with the same seed once nothing is pending",
                counted(left as u64, "wallet"),
                example.unwrap_or_default()
            )
        });
        failure.iter().for_each(|failure| tracing::warn!("{failure}"));
        Ok(Reclaimed { wei: total, emptied: emptied as u64, failure })
    }
}
