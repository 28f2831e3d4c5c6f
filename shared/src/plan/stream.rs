//! One kind of transaction at one rate, and the entry that plays it.

use alloy_primitives::U256;

use super::{Fees, Target};
use crate::{
    config::{Entry, FORMAT_VERSION, Map, PLAIN_FORMAT_VERSION},
    text::significant,
};

/// How many slots' worth of transactions may be pending. Spamoor frees places only every 3 s, which is
/// several slots on a rollup.
const PENDING_SLOTS: f64 = 8.0;
/// And how many blocks' worth, on a devnet whose blocks are several slots apart.
const PENDING_BLOCKS: f64 = 4.0;
const MIN_PENDING: u64 = 16;
/// The most that the runner accepts.
const MAX_PENDING: u64 = 1_000_000;
/// What every client's pool takes from one sender.
const PENDING_PER_WALLET: u64 = 16;
/// Spamoor's own ceiling for a scenario's wallets.
const MAX_WALLETS: u64 = 1_000;
/// Refill thresholds are multiples of 0.1 ETH.
const REFILL_STEP_GWEI: f64 = 1e8;
const REFILL_INTERVAL_SECONDS: u64 = 120;
/// A wallet is refilled while it can still pay for this many transactions at the fee cap.
const RESERVE_TRANSACTIONS: f64 = 2.0 * PENDING_PER_WALLET as f64;

#[derive(Clone, Debug)]
pub(super) struct Stream {
    pub(super) scenario: &'static str,
    /// Unique within a plan; the seed is made of it.
    pub(super) name: String,
    pub(super) description: String,
    /// Transactions per slot.
    pub(super) rate: f64,
    /// How many different wallets send them in a slot.
    pub(super) senders: f64,
    /// The most gas that one of them pays for in advance.
    pub(super) upfront_gas: u64,
    /// The gas that one uses.
    pub(super) gas: u64,
    /// The gas that one uses at the whole rate, where the mapping controls that.
    pub(super) whole_gas: Option<u64>,
    /// The scenario's own keys.
    pub(super) config: Map,
    /// Those of them that Reprise plays with another value.
    pub(super) exact: Map,
    /// What Reprise plays in its place.
    pub(super) in_world: Option<InWorld>,
}

/// An entry as the scenario `worldtx` plays it.
#[derive(Clone, Debug)]
pub(super) struct InWorld {
    pub(super) keys: Map,
    pub(super) wallets: f64,
    /// The gas of its mean transaction, and of its heaviest.
    pub(super) mean_gas: f64,
    pub(super) most_gas: f64,
}

impl InWorld {
    /// Its wallets are many and each sends little, so they get little, and offer no more than the devnet needs.
    fn settings(&self, fees: Fees, target: &Target, pending: u64) -> Map {
        /// The runner's ceiling for a scenario's wallets.
        const MAX_WALLETS: u64 = 100_000;
        /// A wallet can always pay for a run of this many mean transactions, and is refilled after about this many.
        const IN_A_ROW: f64 = 12.0;
        const BETWEEN_REFILLS: f64 = 40.0;
        /// The base fee that is reckoned with, in gwei, where the devnet's is lower.
        const BASE_FEE: f64 = 3.0;
        let fees = fees.least_for(target).for_gas(self.most_gas as u64);
        let reserve = (IN_A_ROW * self.mean_gas).max(1.5 * self.most_gas) * fees.cap;
        let price = (fees.tip + BASE_FEE.max(target.least_cap / 2.0)).min(fees.cap);
        let spent = (BETWEEN_REFILLS * self.mean_gas).max(3.0 * self.most_gas) * price;
        let wallets =
            (self.wallets.ceil() as u64).max(pending.div_ceil(PENDING_PER_WALLET)).clamp(2, MAX_WALLETS);
        (self.keys.clone())
            .with("max_wallets", wallets)
            .with("base_fee", fees.cap)
            .with("refill_amount", wei(rounded((reserve + spent) / 1e6, 2) * 1e6))
            .with("refill_balance", wei(rounded(reserve / 1e6, 2) * 1e6))
    }
}

fn wei(gwei: f64) -> U256 {
    U256::from(gwei.round() as u64) * U256::from(1_000_000_000u64)
}

/// The nearest rate that Spamoor can play. To Spamoor, 0 means no limit.
pub(super) fn whole_rate(rate: f64) -> f64 {
    rate.round().max(1.0)
}

impl Stream {
    pub(super) fn entry(&self, fees: Fees, target: &Target) -> Entry {
        let slots = PENDING_SLOTS.max(PENDING_BLOCKS * target.slots_per_block);
        let pending = ((whole_rate(self.rate) * slots) as u64).clamp(MIN_PENDING, MAX_PENDING);
        // At least two, since transfers go to the next wallet.
        let wallets =
            (self.senders.ceil() as u64).max(pending.div_ceil(PENDING_PER_WALLET)).clamp(2, MAX_WALLETS);
        let in_world = self.in_world.as_ref().map(|own| own.settings(fees, target, pending));
        let fees = fees.for_gas(self.upfront_gas);
        let steps = (RESERVE_TRANSACTIONS * self.upfront_gas as f64 * fees.cap / REFILL_STEP_GWEI).ceil();
        let reserve = wei(steps * REFILL_STEP_GWEI);
        let slug: Vec<_> =
            self.name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();

        let mut entry = Entry::new(self.scenario);
        entry.name.clone_from(&self.name);
        entry.description.clone_from(&self.description);
        entry.config = Map::default()
            .with("seed", format!("reprise-{}", slug.join("-").to_lowercase()).as_str())
            .with("refill_amount", reserve * U256::from(2))
            .with("refill_balance", reserve)
            .with("refill_interval", REFILL_INTERVAL_SECONDS)
            .with("throughput", whole_rate(self.rate) as u64)
            .with("max_pending", pending)
            .with("max_wallets", wallets)
            .with("base_fee", fees.cap)
            .with("tip_fee", fees.tip);
        let version = if in_world.is_some() { FORMAT_VERSION } else { PLAIN_FORMAT_VERSION };
        entry.reprise =
            Map::default().with("format_version", version).with("throughput", rounded(self.rate, 5));
        for (map, own) in [(&mut entry.config, &self.config), (&mut entry.reprise, &self.exact)] {
            *map = own.iter().fold(map.clone(), |map, (key, value)| map.with(key, value.clone()));
        }
        if !target.has_coin && ["eoatx", "calltx", "setcodetx"].contains(&self.scenario) {
            entry.config.set("amount", 0_u64);
        }
        in_world.into_iter().for_each(|settings| entry.reprise.set("play", settings));
        entry
    }
}

/// `value` to `digits` significant digits, so that files stay readable.
pub(super) fn rounded(value: f64, digits: i32) -> f64 {
    significant(value, digits).parse().unwrap_or(value)
}
