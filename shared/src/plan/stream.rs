//! One kind of transaction at one rate, and the entry that plays it.

use alloy_primitives::U256;

use super::{Fees, Target};
use crate::{
    config::{Entry, FORMAT_VERSION, Map, PLAIN_FORMAT_VERSION},
    text::significant,
};

/// How many slots' worth of transactions may be pending. Spamoor notices mined transactions only every 3 s, which is
/// several slots on a rollup.
const PENDING_SLOTS: f64 = 8.0;
/// How many blocks' worth may be pending. This decides on a devnet whose blocks are several slots apart.
const PENDING_BLOCKS: f64 = 4.0;
const MIN_PENDING: u64 = 16;
/// The highest `max_pending` that the runner accepts.
const MAX_PENDING: u64 = 1_000_000;
/// How many pending transactions every client's pool takes from one sender.
const PENDING_PER_WALLET: u64 = 16;
/// An entry needs two wallets, since each sends its transfers to the next.
pub(super) const MIN_WALLETS: u64 = 2;
/// The most wallets that Spamoor gives a scenario.
const MAX_SPAMOOR_WALLETS: u64 = 1_000;
/// The most wallets that Reprise gives a scenario.
const MAX_REPRISE_WALLETS: u64 = 100_000;
/// Refill thresholds are multiples of 0.1 ETH.
const REFILL_STEP_GWEI: f64 = 1e8;
const REFILL_INTERVAL_SECONDS: u64 = 120;
/// A wallet is refilled while it can still pay for this many transactions at the fee cap.
const RESERVE_TRANSACTIONS: f64 = 2.0 * PENDING_PER_WALLET as f64;
/// The scenarios that send a value unless `amount` is 0.
const SCENARIOS_WITH_AMOUNT: [&str; 3] = ["eoatx", "calltx", "setcodetx"];

/// The transactions of one entry, before their fees and wallets are decided.
#[derive(Clone, Debug)]
pub(super) struct Stream {
    pub(super) scenario: &'static str,
    /// The name is unique within a plan, since the wallets' seed is derived from it.
    pub(super) name: String,
    pub(super) description: String,
    /// Transactions per slot.
    pub(super) rate: f64,
    /// How many different wallets send them in a slot.
    pub(super) senders: f64,
    /// The most gas that a transaction must be able to pay for in advance.
    pub(super) upfront_gas: u64,
    /// The gas that a transaction uses at the exact rate.
    pub(super) gas: u64,
    /// The gas that a transaction uses at the whole rate, if the mapping controls it.
    pub(super) gas_at_whole_rate: Option<u64>,
    /// The options that are specific to the scenario.
    pub(super) options: Map,
    /// The options that have another value at the exact rate, which Reprise plays.
    pub(super) exact_overrides: Map,
    /// What Reprise plays instead of the scenario, if the plan has a world.
    pub(super) in_world: Option<WorldEntry>,
}

impl Stream {
    /// The entry of a scenario file that plays this stream.
    pub(super) fn entry(&self, fees: Fees, target: &Target) -> Entry {
        let pending_slots = PENDING_SLOTS.max(PENDING_BLOCKS * target.slots_per_block);
        let max_pending = ((whole_rate(self.rate) * pending_slots) as u64).clamp(MIN_PENDING, MAX_PENDING);

        let mut entry = Entry::new(self.scenario);
        entry.name.clone_from(&self.name);
        entry.description.clone_from(&self.description);
        entry.config = self.spamoor_options(fees.for_gas(self.upfront_gas), max_pending);
        if !target.has_coin && SCENARIOS_WITH_AMOUNT.contains(&self.scenario) {
            entry.config.set("amount", 0_u64);
        }

        let version = if self.in_world.is_some() { FORMAT_VERSION } else { PLAIN_FORMAT_VERSION };
        entry.reprise.set("format_version", version);
        entry.reprise.set("throughput", rounded(self.rate, 5));
        entry.reprise.set_all(&self.exact_overrides);
        if let Some(in_world) = &self.in_world {
            entry.reprise.set("play", in_world.play_options(fees, target, max_pending));
        }
        entry
    }

    /// The entry's `config`.
    fn spamoor_options(&self, fees: Fees, max_pending: u64) -> Map {
        let reserve_gwei = RESERVE_TRANSACTIONS * self.upfront_gas as f64 * fees.cap;
        let reserve = wei((reserve_gwei / REFILL_STEP_GWEI).ceil() * REFILL_STEP_GWEI);
        let mut options = Map::default()
            .with("seed", self.seed().as_str())
            .with("refill_amount", reserve * U256::from(2))
            .with("refill_balance", reserve)
            .with("refill_interval", REFILL_INTERVAL_SECONDS)
            .with("throughput", whole_rate(self.rate) as u64)
            .with("max_pending", max_pending)
            .with("max_wallets", wallet_count(self.senders, max_pending, MAX_SPAMOOR_WALLETS))
            .with("base_fee", fees.cap)
            .with("tip_fee", fees.tip);
        options.set_all(&self.options);
        options
    }

    /// The seed of the entry's wallets, such as `reprise-eth-transfers`.
    fn seed(&self) -> String {
        let words: Vec<_> =
            self.name.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty()).collect();
        format!("reprise-{}", words.join("-").to_lowercase())
    }
}

/// An entry as the scenario `worldtx` plays it.
#[derive(Clone, Debug)]
pub(super) struct WorldEntry {
    /// The scenario's name, and the options that describe the world and the traffic.
    pub(super) options: Map,
    pub(super) wallets: f64,
    /// The gas of the mean transaction.
    pub(super) mean_gas: f64,
    /// The gas of the heaviest transaction.
    pub(super) max_gas: f64,
}

impl WorldEntry {
    /// The entry's `reprise.play`. It has many wallets that each send little. To keep their funding small, each gets
    /// little, and the fee cap is no higher than the devnet needs.
    fn play_options(&self, fees: Fees, target: &Target, max_pending: u64) -> Map {
        /// A wallet can always pay for this many mean transactions at the fee cap, and for this many of the heaviest.
        const MEAN_TX_IN_RESERVE: f64 = 12.0;
        const HEAVIEST_TX_IN_RESERVE: f64 = 1.5;
        /// A refill lasts for about this many mean transactions, and for this many of the heaviest.
        const MEAN_TX_PER_REFILL: f64 = 40.0;
        const HEAVIEST_TX_PER_REFILL: f64 = 3.0;
        /// The base fee that is assumed where the devnet's is lower, in gwei.
        const MIN_BASE_FEE: f64 = 3.0;

        let fees = fees.lowered_to(target).for_gas(self.max_gas as u64);
        let reserve_gas = (MEAN_TX_IN_RESERVE * self.mean_gas).max(HEAVIEST_TX_IN_RESERVE * self.max_gas);
        let reserve_gwei = reserve_gas * fees.cap;
        let base_fee = MIN_BASE_FEE.max(target.least_cap / 2.0);
        let gas_price = (fees.tip + base_fee).min(fees.cap);
        let gas_per_refill = (MEAN_TX_PER_REFILL * self.mean_gas).max(HEAVIEST_TX_PER_REFILL * self.max_gas);
        self.options
            .clone()
            .with("max_wallets", wallet_count(self.wallets, max_pending, MAX_REPRISE_WALLETS))
            .with("base_fee", fees.cap)
            .with("refill_amount", rounded_wei(reserve_gwei + gas_per_refill * gas_price))
            .with("refill_balance", rounded_wei(reserve_gwei))
    }
}

/// At least `wanted` wallets, and enough for the pools to take `max_pending` transactions, but no more than `max`.
fn wallet_count(wanted: f64, max_pending: u64, max: u64) -> u64 {
    let for_pools = max_pending.div_ceil(PENDING_PER_WALLET);
    (wanted.ceil() as u64).max(for_pools).clamp(MIN_WALLETS, max)
}

fn wei(gwei: f64) -> U256 {
    const WEI_PER_GWEI: u64 = 1_000_000_000;
    U256::from(gwei.round() as u64) * U256::from(WEI_PER_GWEI)
}

/// The amount in wei, rounded to a whole number of 0.001 ETH, or to two digits if that is finer.
fn rounded_wei(gwei: f64) -> U256 {
    const GWEI_PER_MILLIETHER: f64 = 1e6;
    wei(rounded(gwei / GWEI_PER_MILLIETHER, 2) * GWEI_PER_MILLIETHER)
}

/// The nearest rate that Spamoor can play. It is never 0, which Spamoor reads as "no limit".
pub(super) fn whole_rate(rate: f64) -> f64 {
    rate.round().max(1.0)
}

/// Rounds `value` to `digits` significant digits, so that files stay readable.
pub(super) fn rounded(value: f64, digits: i32) -> f64 {
    significant(value, digits).parse().unwrap_or(value)
}
