//! What a plan would do and cost, for a dry run.

use std::{collections::HashMap, fmt};

use alloy_primitives::{Address, U256};
use reprise_shared::{
    config::{format_ether, format_gwei},
    text::{compact, excerpt, grouped, significant},
};

use super::{Plan, Planned};
use crate::{Error, funding::Refill, report::table, run_state::named_refill};

/// Mainnet's gas limit. The size of a set-up is given in such blocks.
const MAINNET_BLOCK: f64 = 60e6;

/// What the first funding round and the liquidity would cost on a chain as it is now.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Quote {
    /// The wei that the root must hold, gas included.
    pub needed: U256,
    /// The most wei that the set-ups take on top of that, unless the chain has them already.
    pub set_up: U256,
    /// The root's address.
    pub root: Address,
    /// The wei that it holds.
    pub root_balance: U256,
}

impl Quote {
    /// Checks the cost against the root's balance, and against the most wei that may leave the root.
    ///
    /// # Errors
    /// If either is too little.
    pub fn check(&self, budget: Option<U256>) -> Result<(), Error> {
        let whole = self.needed.saturating_add(self.set_up);
        if let Some(left) = budget.filter(|budget| whole > *budget) {
            return Err(Error::OverBudget { needed: whole, left });
        }
        if self.root_balance < self.needed {
            return Err(Error::RootShort {
                root: self.root,
                balance: self.root_balance,
                needed: self.needed,
            });
        }
        Ok(())
    }
}

impl Plan {
    pub(crate) fn highest_tip(&self) -> u128 {
        self.spammers.iter().filter_map(|spammer| spammer.settings.policy.fees.tip).max().unwrap_or(0)
    }

    /// What the set-ups have the root pay into contracts, each once.
    pub(crate) fn payments(&self) -> Vec<(String, U256)> {
        let setups = self.spammers.iter().filter_map(|spammer| spammer.needs.setup.as_ref());
        setups.flat_map(|setup| setup.payments.clone()).collect::<HashMap<_, _>>().into_iter().collect()
    }

    /// The wei that fills all wallets if they are empty, and pays for liquidity. Gas is not included. What entries
    /// share counts once.
    pub fn funding(&self) -> U256 {
        let mut seeds: HashMap<&str, Vec<(u64, Refill)>> = HashMap::new();
        let mut named: HashMap<(&str, &str), Refill> = HashMap::new();
        for Planned { settings, needs, .. } in &self.spammers {
            seeds.entry(&settings.seed).or_default().push((settings.wallets, settings.refill));
            for wallet in &needs.wallets {
                let (seed, refill) = named_refill(wallet, settings);
                named
                    .entry((&wallet.name, seed))
                    .and_modify(|known| *known = known.and(refill))
                    .or_insert(refill);
            }
        }
        let mut sums: Vec<_> = named.into_values().map(|refill| (1, refill)).collect();
        for mut sharers in seeds.into_values() {
            // From the highest wallet down, each is shared by more entries.
            sharers.sort_by_key(|(wallets, _)| std::cmp::Reverse(*wallets));
            let (_, mut shared) = sharers[0];
            for (index, (wallets, refill)) in sharers.iter().enumerate() {
                shared = shared.and(*refill);
                sums.push((wallets - sharers.get(index + 1).map_or(0, |(fewer, _)| *fewer), shared));
            }
        }
        let cost = |(wallets, refill): (u64, Refill)| {
            refill.due(U256::ZERO, U256::ZERO).saturating_mul(U256::from(wallets))
        };
        let payments = self.payments().into_iter().map(|(_, amount)| amount);
        sums.into_iter().map(cost).chain(payments).fold(U256::ZERO, U256::saturating_add)
    }
}

impl fmt::Display for Plan {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let titles = [
            "#", "Spammer", "Scenario", "Seed", "Per slot", "Count", "Pending", "Wallets", "Refill",
            "Fee cap",
        ];
        let row = |Planned { index, name, scenario_name, settings, .. }: &Planned| {
            vec![
                index.to_string(),
                name.clone(),
                scenario_name.clone(),
                excerpt(&settings.seed, 40),
                match settings.throughput {
                    Some(rate) => significant(rate, 4),
                    None => if settings.is_paced { "flat out" } else { "-" }.to_owned(),
                },
                settings.count.map_or("no limit".to_owned(), grouped),
                grouped(settings.max_pending),
                grouped(settings.wallets),
                format_ether(settings.refill.due(U256::ZERO, U256::ZERO)),
                settings.policy.fees.cap.map_or("chain's".to_owned(), format_gwei),
            ]
        };
        f.write_str(&table(&titles, 4, self.spammers.iter().map(row).collect()))?;
        write!(f, "\nETH needed: {} if all wallets are empty, plus gas", format_ether(self.funding()))?;
        let paid =
            self.payments().into_iter().fold(U256::ZERO, |sum, (_, amount)| sum.saturating_add(amount));
        if !paid.is_zero() {
            write!(
                f,
                "\nOf that, {} is liquidity and deposits: paid once for a chain, and not reclaimed",
                format_ether(paid)
            )?;
        }
        let mut listed = Vec::new();
        for Planned { needs, settings, .. } in &self.spammers {
            let Some(setup) = needs.setup.as_ref().filter(|setup| !listed.contains(setup)) else { continue };
            listed.push(setup);
            let gas = compact(setup.gas as f64);
            let blocks = significant(setup.gas as f64 / MAINNET_BLOCK, 2);
            write!(
                f,
                "\nOn top, unless the chain has it: {}. At Osaka's prices that is {gas} gas, or {blocks} blocks of 60M",
                setup.what
            )?;
            if let Some(cap) = settings.policy.fees.cap {
                write!(f, ", and {} at the fee cap", format_ether(U256::from(setup.gas) * U256::from(cap)))?;
            }
        }
        Ok(())
    }
}
