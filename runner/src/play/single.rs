//! `reprise SCENARIO`: one entry, written as flags.

use clap::{Arg, ArgAction, ArgMatches, Args, Command};
use reprise_engine::{Descriptor, Plan, Registry, RunOptions};
use reprise_shared::config::{Entry, Kind, Map, OptionSpec, parse_scaled};

use super::WatchArgs;
use crate::{cli::parsed, failure::Failure, plugins::Loaded};

const ETHER_DECIMALS: u32 = 18;
/// A flag of every run. A scenario with an option of this name takes it over.
const RECLAIM: &str = "reclaim";

/// Spamoor's wallet flags, whose units and defaults differ from those of the YAML keys.
#[derive(Debug, Args)]
#[command(next_help_heading = "Wallets")]
struct WalletArgs {
    /// Chooses the wallets
    #[arg(short, long, default_value = "", hide_default_value = true)]
    seed: String,
    /// ETH that a low wallet receives [default: 5]
    #[arg(long, value_parser = ether, value_name = "ETH")]
    refill_amount: Option<String>,
    /// ETH below which a wallet is low
    #[arg(long, default_value = "2", value_parser = ether, value_name = "ETH")]
    refill_balance: String,
    /// In place of --refill-amount
    #[arg(long, value_name = "WEI")]
    refill_amount_wei: Option<String>,
    /// In place of --refill-balance
    #[arg(long, value_name = "WEI")]
    refill_balance_wei: Option<String>,
    /// Seconds between readings of all balances
    #[arg(long, default_value_t = 300, value_name = "SECONDS")]
    refill_interval: u64,
    /// Gas of a funding transfer; 0 asks the chain
    #[arg(long, default_value_t = 0, value_name = "GAS")]
    funding_gas_limit: u64,
    /// `adaptive` draws each fee cap from around the base fee, up to --basefee
    #[arg(long, default_value = "", hide_default_value = true, value_name = "STRATEGY")]
    fee_strategy: String,
}

/// Decimal ETH as decimal wei.
fn ether(text: &str) -> Result<String, String> {
    parse_scaled(text, ETHER_DECIMALS).map(|wei| wei.to_string())
}

impl WalletArgs {
    fn into_map(self) -> Map {
        let wei = |exact: Option<String>, ether| exact.filter(|text| !text.is_empty()).unwrap_or(ether);
        Map::default()
            .with("seed", self.seed)
            .with("refill_amount", wei(self.refill_amount_wei, self.refill_amount.unwrap_or_default()))
            .with("refill_balance", wei(self.refill_balance_wei, self.refill_balance))
            .with("refill_interval", self.refill_interval)
            .with("funding_gas_limit", self.funding_gas_limit)
            .with("fee_strategy", self.fee_strategy)
    }
}

fn with_common_flags(command: Command) -> Command {
    WatchArgs::augment_args(WalletArgs::augment_args(command))
}

/// A command with the flags that every scenario has.
pub(crate) fn common_flags() -> Command {
    with_common_flags(Command::new("scenario"))
}

pub(crate) fn scenario_command(scenario: &Descriptor) -> Command {
    let (reclaim, own): (Vec<_>, Vec<_>) = scenario.options.iter().partition(|option| option.key == RECLAIM);
    let command = Command::new(scenario.name.clone()).args(own.into_iter().map(flag));
    let command = with_common_flags(command);
    reclaim
        .into_iter()
        .fold(command, |command, option| command.mut_arg(RECLAIM, |_| flag(option)))
        .about(scenario.description.clone())
        .long_about(None)
        .visible_aliases(scenario.aliases.clone())
}

fn flag(option: &OptionSpec) -> Arg {
    let mut names = option.flags.iter().cloned();
    let arg = Arg::new(option.key.clone())
        .long(names.next().unwrap_or_default())
        .aliases(names)
        .short(option.short);
    let help = match option.default.as_str() {
        "" | "false" => option.help.clone(),
        default => format!("{} [default: {default}]", option.help),
    };
    match (option.kind, option.default.as_str()) {
        (Kind::Bool, "false") => arg.action(ArgAction::SetTrue),
        (Kind::Bool, _) => {
            arg.value_name("BOOL").num_args(0..=1).require_equals(true).default_missing_value("true")
        }
        (kind, _) => arg.value_name(kind.label().to_uppercase()).allow_negative_numbers(true),
    }
    .help(help)
}

pub(crate) async fn scenario(
    scenario: &Descriptor,
    flags: &ArgMatches,
    loaded: &Loaded,
) -> Result<(), Failure> {
    let mut args: WatchArgs = parsed(flags)?;
    args.play.reclaim &= scenario.options.iter().all(|option| option.key != RECLAIM);
    let mut entry = Entry::new(&scenario.name);
    entry.name = scenario.name.clone();
    entry.config = parsed::<WalletArgs>(flags)?.into_map();
    for option in &scenario.options {
        if let Some(text) = flags.get_raw(&option.key).and_then(Iterator::last) {
            entry.config.set(&option.key, text.to_string_lossy().into_owned());
        }
    }
    let plan = async |registry: &Registry| {
        Plan::check(vec![entry.clone()], registry, &[]).await.map_err(|faults| {
            let mut failure = Failure::from(faults).into_usage();
            failure.message = as_flags(failure.message, scenario);
            failure
        })
    };
    args.play(loaded, plan, RunOptions::default()).await
}

/// Names the flags where a message names the YAML keys.
fn as_flags(message: String, scenario: &Descriptor) -> String {
    let wallet = reprise_engine::wallet_options();
    scenario.options.iter().chain(&wallet).fold(message, |message, OptionSpec { key, flags, .. }| {
        let flag = flags.first().unwrap_or(key);
        message
            .replace(&format!("`{key}`"), &format!("`--{flag}`"))
            .replace(&format!("`{key}: "), &format!("`--{flag} "))
    })
}
