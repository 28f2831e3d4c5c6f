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
    lane::{Lane, SendPolicy},
    ledger::Verdict,
};

/// The most of these transfers in flight, which fits every client's pool.
const MAX_IN_FLIGHT: usize = 1_000;
/// How often a transfer that the wallet cannot pay for is tried, each time with a smaller amount.
const MAX_TRIES: usize = 7;
/// The wei that a wallet first keeps back, if the node does not say how much it lacks.
const FIRST_GUESS: u64 = 1_000_000_000_000;
/// Each further guess is this many times the last.
const GUESS_GROWTH: u64 = 10;
/// A wallet keeps back this many times what it was found to need, since the fee moves with the price on L1.
const RESERVE_HEADROOM: u64 = 2;

/// What a reclaim has achieved.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Reclaimed {
    /// The wei that came back to the root.
    pub wei: U256,
    /// How many wallets it came from.
    pub emptied: u64,
    /// Which wallets still hold ETH and why, if any do.
    pub failure: Option<String>,
}

/// The wei to keep back, after a transfer that kept back `kept` was refused with `message`.
fn reserve_after_refusal(kept: U256, message: &str) -> U256 {
    let number_after = |label: &str| {
        let (_, rest) = message.split_once(label)?;
        rest.split(|c: char| !c.is_ascii_digit()).next()?.parse::<U256>().ok()
    };
    let lacking =
        number_after("overshot ").or_else(|| number_after("want ")?.checked_sub(number_after("have ")?));
    match lacking {
        Some(wei) => kept.saturating_add(wei).saturating_mul(U256::from(RESERVE_HEADROOM)),
        None => kept.saturating_mul(U256::from(GUESS_GROWTH)).max(U256::from(FIRST_GUESS)),
    }
}

fn is_lack_of_funds(message: &str) -> bool {
    Verdict::of(&NodeError::plain(200, message)) == Verdict::NoFunds
}

impl Treasury {
    /// A lane whose tip is its cap, so that a transfer's fee is known to the wei and nothing stays behind.
    pub(crate) fn reclaim_lane(&self) -> Arc<Lane> {
        let fees = self.outbox.initial_fees(FeePolicy::default(), &Tx::default());
        let fees = FeePolicy { cap: Some(fees.cap), tip: Some(fees.cap), adaptive: false };
        Lane::new("reclaim", SendPolicy { fees, is_unfunded: true, ..SendPolicy::default() })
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
            wallets.into_iter().partition(|wallet| self.outbox.unmined(wallet.account) == 0);
        let gas = self.gas.model().await?.transfer;
        let empty = Tx::transfer(self.root_address(), U256::ZERO, gas);
        let fee = || self.outbox.initial_fees(lane.policy.fees, &empty).cost(&empty);
        let balances = self.clients.balances(&idle.iter().map(Wallet::address).collect::<Vec<_>>()).await?;
        let worthwhile: Vec<_> =
            idle.into_iter().zip(balances).filter(|(_, balance)| *balance > fee()).collect();
        // An OP Stack chain also charges for L1 data. The first refusal shows how much must be kept back for that.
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
                    Outcome::Failed(message) => {
                        let mut reserve = reserve.lock();
                        *reserve = reserve_after_refusal(kept, &message).max(*reserve);
                        if !is_lack_of_funds(&message) {
                            return None;
                        }
                    }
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
            let example = lane.stats().errors.values().next().map(|error| format!(" ({})", error.example));
            format!(
                "could not empty {}{}: reclaim again with the same seed once nothing is pending",
                counted(left as u64, "wallet"),
                example.unwrap_or_default()
            )
        });
        if let Some(failure) = &failure {
            tracing::warn!("{failure}");
        }
        Ok(Reclaimed { wei: total, emptied: emptied as u64, failure })
    }
}
