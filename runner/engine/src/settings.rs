//! The options that the engine itself acts on.

use std::time::Duration;

use alloy_primitives::U256;
use reprise_shared::{
    config::{Faults, Kind, OptionSpec, Options, format_gwei},
    text::grouped,
};

use crate::{Needs, fees::FeePolicy, funding::Refill, lane::SendPolicy, share::Share};

/// The most wallets of one spammer.
const MAX_WALLETS: u64 = 100_000;
/// With a count, an automatic number of wallets is at least this.
const MIN_WALLETS_FOR_COUNT: u64 = 10;
/// With only a throughput, there is a wallet for each transaction of this many slots.
const WALLET_SLOTS: u64 = 10;
/// An automatic number of wallets is at most this.
const MAX_AUTOMATIC_WALLETS: u64 = 1_000;
/// The options that set the number of wallets. The first that is given counts.
const WALLET_KEYS: [&str; 3] = ["wallet_count", "max_wallets", "wallets"];
/// The most pending transactions of one spammer.
pub(crate) const MAX_PENDING: u64 = 1_000_000;
/// The highest fee per gas: 1 ETH.
const MAX_FEE: u128 = 1_000_000_000_000_000_000;

pub(crate) fn pacing_options(throughput: u64) -> Vec<OptionSpec> {
    use Kind::{Bool, Decimal, Gwei, Integer, Text, Wei};
    let option = OptionSpec::new;
    vec![
        option("total_count", Integer, "0", "Transactions to send; 0 is no limit").flag("count").short('c'),
        option(
            "throughput",
            Decimal,
            &throughput.to_string(),
            "Transactions per slot, such as 0.38; 0 is flat out",
        )
        .short('t'),
        option(
            "throughput_increment_interval",
            Integer,
            "0",
            "Seconds between rises of the throughput; 0 is none",
        )
        .ours(),
        option("throughput_increment", Decimal, "1", "Transactions per slot that each rise adds").ours(),
        option("max_pending", Integer, "0", "Transactions that may be pending at once; 0 is automatic"),
        option("max_wallets", Integer, "0", "Wallets to send from; 0 is automatic"),
        option("timeout", Kind::Duration, "", "Stop sending after this long, such as 90s or 1h"),
        option("rebroadcast", Integer, "1", "Above 0, a transaction that is not mined is sent again"),
        option("base_fee", Gwei, "20", "Fee cap in gwei per gas; 0 follows the chain").flag("basefee"),
        option("tip_fee", Gwei, "2", "Tip in gwei per gas; 0 follows the chain").flag("tipfee"),
        option("base_fee_wei", Wei, "", "Fee cap in wei per gas, in place of the one in gwei")
            .flag("basefee-wei"),
        option("tip_fee_wei", Wei, "", "Tip in wei per gas, in place of the one in gwei").flag("tipfee-wei"),
        option("client_group", Text, "", "Send only to the hosts of this group")
            .flag("clientgroup")
            .flag("client-group"),
        option("log_txs", Bool, "false", "Log the hash of each transaction"),
    ]
}

pub(crate) fn deploy_option() -> OptionSpec {
    OptionSpec::new("deploy_client_group", Kind::Text, "", "Deploy through the hosts of this group")
}

/// The options that every entry has, whatever its scenario.
pub fn wallet_options() -> Vec<OptionSpec> {
    use Kind::{Integer, Text, Wei};
    let option = OptionSpec::new;
    vec![
        option("seed", Text, "", "Chooses the wallets; without one, each run draws its own"),
        option("refill_amount", Wei, "5000000000000000000", "Wei that a low wallet receives"),
        option("refill_balance", Wei, "1000000000000000000", "Wei below which a wallet is low"),
        option("refill_interval", Integer, "600", "Seconds between readings of all balances"),
        option("funding_gas_limit", Integer, "0", "Gas of a funding transfer; 0 asks the chain"),
        option(
            "fee_strategy",
            Text,
            "",
            "`adaptive` draws each fee cap from around the base fee, up to `base_fee`",
        ),
        option("wallet_count", Integer, "", "Wallets to send from, in place of `max_wallets`"),
    ]
}

/// The figures behind an automatic `max_wallets` and `max_pending`. The default suits small transactions.
#[derive(Clone, Copy, Debug)]
pub struct Sizing {
    /// With a count, there is a wallet for this many transactions.
    pub txs_per_wallet: u64,
    /// The number of wallets if there is neither a count nor a throughput.
    pub wallets: u64,
    /// This many slots' worth of the throughput may be pending.
    pub pending_slots: u64,
    /// How many transactions may be pending if there is no throughput.
    pub pending: u64,
    /// With or without a throughput, at most this many transactions may be pending for each wallet.
    pub pending_per_wallet: u64,
}

impl Default for Sizing {
    fn default() -> Self {
        Self { txs_per_wallet: 50, wallets: 10, pending_slots: 10, pending: 4_000, pending_per_wallet: 10 }
    }
}

/// A throughput that rises in steps.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ramp {
    /// What each step adds to the throughput.
    pub(crate) increment: f64,
    /// The time between two steps.
    pub(crate) interval: Duration,
}

/// One spammer's settings, with the automatic ones worked out.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) count: Option<u64>,
    /// Whether it has the option of a throughput. If not, the scenario sets the pace.
    pub(crate) is_paced: bool,
    /// See [`Needs::txs_per_turn`].
    pub(crate) txs_per_turn: Option<u64>,
    pub(crate) fails_alone: bool,
    /// The transactions per slot. `None` means as fast as possible.
    pub(crate) throughput: Option<f64>,
    pub(crate) ramp: Option<Ramp>,
    pub(crate) max_pending: u64,
    pub(crate) wallets: u64,
    /// Set in a shard, whose other settings are then its own part.
    pub(crate) share: Option<Share>,
    pub(crate) timeout: Option<Duration>,
    pub(crate) policy: SendPolicy,
    pub(crate) deploy_group: String,
    pub(crate) seed: String,
    pub(crate) refill: Refill,
    pub(crate) refill_interval: Option<Duration>,
}

impl Settings {
    pub(crate) fn read(options: &Options, sizing: Sizing, seed: String, faults: &mut Faults) -> Self {
        let positive = |key| options.find::<u64>(key).filter(|number| *number > 0);
        let mut limited = |key, most: u64| {
            if positive(key) > Some(most) {
                faults.push(options.fault(key, format!("`{key}` may be {} at most", grouped(most))));
            }
            positive(key).map(|number| number.min(most))
        };
        let count = positive("total_count");
        let throughput = options.find::<f64>("throughput").filter(|rate| *rate > 0.0);
        let worth_of = |slots: u64| throughput.map(|rate| rate.ceil() as u64 * slots);
        let by_count = count.map(|count| (count / sizing.txs_per_wallet.max(1)).max(MIN_WALLETS_FOR_COUNT));
        let automatic =
            by_count.or(worth_of(WALLET_SLOTS)).unwrap_or(sizing.wallets).clamp(1, MAX_AUTOMATIC_WALLETS);
        let wallets = WALLET_KEYS
            .map(|key| limited(key, MAX_WALLETS))
            .into_iter()
            .flatten()
            .next()
            .unwrap_or(automatic);
        let automatic = worth_of(sizing.pending_slots).unwrap_or(sizing.pending);
        // Spamoor's users write a huge number for "no limit".
        let given_pending = positive("max_pending").map(|given| given.min(MAX_PENDING));
        let max_pending = given_pending.unwrap_or(automatic.min(wallets * sizing.pending_per_wallet));
        let timeout = options.find::<Duration>("timeout").filter(|timeout| !timeout.is_zero());
        if options.find::<f64>("throughput") == Some(0.0) && count.is_none() && timeout.is_none() {
            let cause =
                "with no `throughput`, `total_count` or `timeout` it would send flat out for ever: set one";
            faults.push(options.fault("throughput", cause));
        }
        let client_group = options.find::<String>("client_group").unwrap_or_default();
        let seconds = |key| positive(key).map(Duration::from_secs);
        Self {
            count,
            is_paced: options.find::<f64>("throughput").is_some(),
            txs_per_turn: None,
            fails_alone: false,
            throughput,
            ramp: options
                .find("throughput_increment")
                .zip(seconds("throughput_increment_interval"))
                .map(|(increment, interval)| Ramp { increment, interval }),
            max_pending,
            wallets,
            share: None,
            timeout,
            deploy_group: options.find("deploy_client_group").unwrap_or_else(|| client_group.clone()),
            policy: SendPolicy {
                fees: fees(options, faults),
                client_group,
                is_set_up: false,
                rebroadcast: options.find::<u64>("rebroadcast") != Some(0),
                log_txs: options.find("log_txs").unwrap_or(false),
                is_unfunded: false,
            },
            seed,
            refill: Refill {
                amount: options.find("refill_amount").unwrap_or_default(),
                floor: options.find("refill_balance").unwrap_or_default(),
                gas: positive("funding_gas_limit"),
            },
            refill_interval: seconds("refill_interval"),
        }
    }

    /// Takes in what the configured scenario declares.
    pub(crate) fn adapt_to(&mut self, needs: &Needs, options: &Options) {
        self.txs_per_turn = needs.txs_per_turn;
        self.fails_alone = needs.fails_alone;
        let is_chosen = |key| options.is_given(key) && options.find::<u64>(key) > Some(0);
        if let Some(count) = needs.wallet_count.filter(|_| !WALLET_KEYS.into_iter().any(is_chosen)) {
            self.wallets = count.clamp(1, MAX_WALLETS);
        }
        if let Some((amount, floor)) = needs.refill.filter(|_| !options.is_given("refill_amount")) {
            self.refill.amount = amount;
            self.refill.floor = floor;
        }
        if needs.is_unfunded {
            self.refill.amount = U256::ZERO;
            self.refill.floor = U256::ZERO;
        }
    }
}

fn fees(options: &Options, faults: &mut Faults) -> FeePolicy {
    let mut price = |keys: [&'static str; 2]| {
        let (key, wei) = keys
            .into_iter()
            .find_map(|key| Some((key, options.find::<U256>(key).filter(|wei| !wei.is_zero())?)))?;
        if wei > U256::from(MAX_FEE) {
            faults.push(options.fault(key, format!("`{key}` is more than 1 ETH per gas: check its unit")));
        }
        Some((key, wei.saturating_to::<u128>().min(MAX_FEE)))
    };
    let cap = price(["base_fee_wei", "base_fee"]);
    let tip = price(["tip_fee_wei", "tip_fee"]);
    // A default tip yields to a low cap.
    if let Some((cap_key, cap)) = cap
        && let Some((tip_key, tip)) = tip
        && tip > cap
        && options.is_given(tip_key)
    {
        let tip = format_gwei(tip);
        let cap = format_gwei(cap);
        faults.push(options.fault(
            tip_key,
            format!(
                "the tip of {tip} is above the fee cap of {cap}, which no node accepts: lower `{tip_key}` or \
                 raise `{cap_key}`"
            ),
        ));
    }
    let adaptive = options.find::<String>("fee_strategy").is_some_and(|strategy| strategy == "adaptive");
    FeePolicy { cap: cap.map(|(_, wei)| wei), tip: tip.map(|(_, wei)| wei), adaptive }
}

#[cfg(test)]
mod tests {
    use reprise_shared::config::{Map, Place};

    use super::*;

    fn read(given: Map) -> (Settings, String) {
        let specs = [pacing_options(200), wallet_options()].concat();
        let mut faults = Faults::default();
        let options = Options::resolve(&specs, &given, &Place::default(), &mut faults);
        let settings = Settings::read(&options, Sizing::default(), String::new(), &mut faults);
        (settings, faults.0.iter().map(ToString::to_string).collect())
    }

    #[test]
    fn wallets_and_pending_are_sized_as_spamoor_sizes_them() {
        let map = Map::default;
        for (given, expected) in [
            (map(), (1_000, 2_000)),
            (map().with("throughput", 5), (50, 50)),
            (map().with("throughput", 0.38), (10, 10)),
            (map().with("total_count", 100), (10, 100)),
            (map().with("total_count", 1_000_000).with("throughput", 0), (1_000, 4_000)),
            (map().with("max_wallets", 7).with("wallet_count", 3), (3, 30)),
        ] {
            let (settings, faults) = read(given.clone());
            assert_eq!(
                ((settings.wallets, settings.max_pending), faults.as_str()),
                (expected, ""),
                "{given:?}"
            );
        }
    }

    #[test]
    fn wei_beats_gwei_unless_it_is_zero() {
        let fees = read(Map::default().with("base_fee_wei", 9).with("tip_fee", 1e-9).with("tip_fee_wei", 0))
            .0
            .policy
            .fees;
        assert_eq!((fees.cap, fees.tip), (Some(9), Some(1)));
    }

    #[test]
    fn only_a_written_tip_can_be_above_the_cap() {
        assert_eq!(read(Map::default().with("base_fee", 1)).1, "");
        assert!(read(Map::default().with("base_fee", 1).with("tip_fee", 2)).1.contains("above the fee cap"));
    }
}
