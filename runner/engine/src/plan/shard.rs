//! Splits a plan among processes that share nothing but the chain.
//!
//! Each shard has a stretch of every entry's wallets, and the turns that those wallets have in a single
//! process. The root sends only in [`Engine::fund`](crate::Engine::fund), so no two share a nonce.

use std::{collections::HashMap, ops::Range};

use alloy_primitives::U256;
use reprise_shared::shard::Shard;

use super::{Plan, Planned};
use crate::{
    settings::{Ramp, Settings},
    share::{Role, Share},
};

impl Settings {
    /// Narrows the settings to a shard's `wallets`. Returns `false` if that leaves it nothing to send.
    fn narrow_to(&mut self, wallets: Range<u64>) -> bool {
        let share = Share { wallets, all_wallets: self.wallets };
        let part = share.width() as f64 / share.all_wallets as f64;
        self.count = self.count.map(|count| share.turns_below(count));
        self.throughput = self.throughput.map(|rate| rate * part);
        self.ramp = self.ramp.map(|ramp| Ramp { increment: ramp.increment * part, ..ramp });
        self.max_pending = (self.max_pending * share.width()).div_ceil(share.all_wallets);
        self.wallets = share.width();
        self.share = Some(share);
        self.wallets > 0 && self.count != Some(0)
    }
}

impl Planned {
    /// Whether the entry would do the same in every shard, because it sets its own pace or sends from a named
    /// wallet.
    fn is_indivisible(&self) -> bool {
        !self.settings.is_paced || self.needs.wallets.iter().any(|wallet| !wallet.only_deploys)
    }
}

impl Plan {
    /// Makes the wallets the same in every process: entries without a seed get a fixed one, and entries that
    /// share a seed share all its wallets.
    #[must_use]
    pub fn for_shards(mut self) -> Self {
        let mut most = HashMap::<String, u64>::new();
        for Planned { index, scenario_name, settings, is_seeded, .. } in &mut self.spammers {
            if !*is_seeded {
                settings.seed = format!("{scenario_name}-{index}");
            }
            most.entry(settings.seed.clone())
                .and_modify(|most| *most = settings.wallets.max(*most))
                .or_insert(settings.wallets);
        }
        for planned in &mut self.spammers {
            planned.settings.wallets = most[&planned.settings.seed];
        }
        self
    }

    /// The part of it that `shard` plays, once [`Engine::fund`](crate::Engine::fund) has run. Entries that cannot
    /// be split go whole to shard 0.
    #[must_use]
    pub fn shard(self, shard: Shard) -> Self {
        let mut plan = Self { role: Role::Shard(shard), ..self.for_shards() };
        let indivisible = plan.spammers.iter().filter(|planned| planned.is_indivisible());
        let whole: Vec<_> = indivisible.map(|planned| planned.settings.seed.clone()).collect();
        plan.spammers.retain_mut(|planned| {
            for wallet in planned.needs.wallets.iter_mut().filter(|wallet| wallet.only_deploys) {
                wallet.refill_amount = U256::ZERO;
                wallet.refill_balance = U256::ZERO;
            }
            if whole.contains(&planned.settings.seed) {
                let warning = format!("{} cannot be split, so shard 0 plays all of it", planned.name);
                plan.warnings.push(planned.options.fault("", warning));
                return shard.index() == 0;
            }
            planned.settings.narrow_to(shard.part_of(planned.settings.wallets))
        });
        plan
    }
}
