//! A spammer's wallets, and how each is funded.

use std::sync::{Arc, atomic::AtomicU64};

use alloy_primitives::Address;
use tokio::task::spawn_blocking;

use crate::{
    Error, Needs, Wallet, WellKnown,
    core::Core,
    funding::{Refill, RefillRequest},
    settings::Settings,
};

/// A spammer's wallets.
#[derive(Debug)]
pub(crate) struct WalletPool {
    /// The numbered wallets. There is at least one.
    pub(crate) numbered: Vec<Wallet>,
    /// The well-known wallets, each with its name.
    pub(crate) named: Vec<(String, Wallet)>,
    /// Counts the round-robin choices of a wallet.
    pub(crate) round_robin: AtomicU64,
    /// The index of the first numbered wallet, which may be above 0 in a shard.
    first: u64,
}

impl WalletPool {
    /// Each wallet with its name, or its number from 1.
    pub(crate) fn listed(&self) -> impl Iterator<Item = (String, Address)> {
        let numbered = (self.first + 1..).map(|number| number.to_string()).zip(&self.numbered);
        let named = self.named.iter().map(|(name, wallet)| (name.clone(), wallet));
        named.chain(numbered).map(|(name, wallet)| (name, wallet.address()))
    }
}

/// The seed and the refill rule of a named wallet.
pub(crate) fn named_refill<'a>(wallet: &WellKnown, settings: &'a Settings) -> (&'a str, Refill) {
    let refill = Refill { amount: wallet.refill_amount, floor: wallet.refill_balance, ..settings.refill };
    let seed = if wallet.is_seeded { &settings.seed } else { "" };
    (seed, refill)
}

/// Derives and opens a spammer's wallets, and says how each is to be funded.
pub(crate) async fn open_wallet_pool(
    core: &Arc<Core>,
    settings: &Settings,
    needs: &Needs,
) -> Result<(WalletPool, Vec<RefillRequest>), Error> {
    let shared = core.clone();
    let seed = settings.seed.clone();
    let indices = settings.share.as_ref().map_or(0..settings.wallets, |share| share.wallets.clone());
    let first = indices.start;
    let keys = spawn_blocking(move || indices.map(|index| shared.treasury.child(index, &seed)).collect());
    let numbered =
        core.outbox.open_wallets(keys.await.map_err(|error| Error::Scenario(error.to_string()))?).await?;
    let mut requests: Vec<_> = numbered
        .iter()
        .map(|wallet| RefillRequest { wallet: wallet.clone(), refill: settings.refill })
        .collect();
    let mut named = Vec::new();
    for declared in &needs.wallets {
        let (seed, refill) = named_refill(declared, settings);
        let wallet = core.outbox.open_wallet(core.treasury.well_known(&declared.name, seed)).await?;
        named.push((declared.name.clone(), wallet.clone()));
        requests.push(RefillRequest { wallet, refill });
    }
    Ok((WalletPool { numbered, named, round_robin: 0.into(), first }, requests))
}
