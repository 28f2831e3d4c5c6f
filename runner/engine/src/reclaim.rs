//! Takes back what wallets hold, by how their keys are derived, so that it needs neither a plan nor a scenario.

use std::{sync::Arc, time::Duration};

use alloy_primitives::U256;
use tokio::{
    task::spawn_blocking,
    time::{sleep, timeout},
};

use crate::{Engine, Error, Plan, funding::Reclaimed, run_state::named_refill};

const PROGRESS_EVERY: Duration = Duration::from_millis(200);

/// Wallets of one root key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum WalletSet {
    /// The first `count` numbered wallets of a seed.
    Numbered {
        /// The seed.
        seed: String,
        /// How many.
        count: u64,
    },
    /// One wallet with a name.
    Named {
        /// The seed. It is empty for a wallet that all seeds share.
        seed: String,
        /// The name.
        name: String,
    },
}

impl Plan {
    /// The wallets that each entry funds, in the order of the entries.
    pub fn wallet_sets(&self) -> Vec<Vec<WalletSet>> {
        let of_entry = |planned: &crate::plan::Planned| {
            let settings = &planned.settings;
            let named = planned.needs.wallets.iter().map(|wallet| {
                let (seed, _) = named_refill(wallet, settings);
                WalletSet::Named { seed: seed.to_owned(), name: wallet.name.clone() }
            });
            let numbered = settings.share.as_ref().map_or(settings.wallets, |share| share.wallets.end);
            named.chain([WalletSet::Numbered { seed: settings.seed.clone(), count: numbered }]).collect()
        };
        self.spammers.iter().map(of_entry).collect()
    }
}

impl Engine {
    /// Sends the root what the wallets of `plan` hold, and gives the wei that came back.
    ///
    /// # Errors
    /// If no node answers, or nothing is mined within the stall timeout.
    pub async fn reclaim(&self, plan: &Plan) -> Result<U256, Error> {
        Ok(self.reclaim_wallets(plan.wallet_sets().concat(), |_, _| {}).await?.wei)
    }

    /// [`Self::reclaim`] for `sets`, which may overlap. `progress` gets the wallets emptied so far, and the number of all.
    ///
    /// # Errors
    /// As [`Self::reclaim`].
    pub async fn reclaim_wallets(
        &self,
        sets: Vec<WalletSet>,
        mut progress: impl FnMut(u64, u64),
    ) -> Result<Reclaimed, Error> {
        let core = Arc::clone(&self.core);
        let keys = spawn_blocking(move || {
            let mut keys = Vec::new();
            for set in sets {
                match set {
                    WalletSet::Numbered { seed, count } => {
                        keys.extend((0..count).map(|index| core.treasury.child(index, &seed)));
                    }
                    WalletSet::Named { seed, name } => keys.push(core.treasury.well_known(&name, &seed)),
                }
            }
            keys.sort_by_key(crate::Key::address);
            keys.dedup_by_key(|key| key.address());
            keys
        });
        let keys = keys.await.map_err(|error| Error::Scenario(error.to_string()))?;
        let count = keys.len() as u64;
        progress(0, count);
        let core = &self.core;
        let wallets = core.outbox.open_wallets(keys).await?;
        let lane = core.treasury.reclaim_lane();
        let mut reclaiming = Box::pin(timeout(core.stall_timeout, core.treasury.reclaim(&lane, wallets)));
        let outcome = loop {
            tokio::select! {
                outcome = &mut reclaiming => break outcome,
                () = sleep(PROGRESS_EVERY) => {
                    let emptied = lane.stats().counts.confirmed;
                    progress(emptied, count);
                }
            }
        };
        core.outbox.abandon(std::slice::from_ref(&lane));
        outcome.map_err(|_| Error::Transaction {
            purpose: "the reclaim".into(),
            ending: "was not mined in time".into(),
        })?
    }
}
