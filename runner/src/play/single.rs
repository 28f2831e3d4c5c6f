//! `reprise SCENARIO`: runs one scenario, whose options are given as flags.

use clap::{Arg, ArgAction, ArgMatches, Args, Command};
use reprise_engine::{Descriptor, Plan, Registry, RunOptions};
use reprise_shared::config::{Entry, Kind, Map, OptionSpec, parse_scaled};

use super::SendArgs;
use crate::{
    chain::ETHER_DECIMALS,
    failure::{Failure, from_matches},
    logging::LogStyle,
    plugins::LoadedPlugins,
};

/// Every run has this flag. If a scenario has an option of the same name, the flag sets that option instead.
const RECLAIM: &str = "reclaim";

/// Spamoor's wallet flags, whose units and defaults differ from those of the YAML keys.
#[derive(Debug, Args)]
#[command(next_help_heading = "Wallets")]
struct WalletArgs {
    /// The seed from which the spammer's wallets are derived. The same root key and seed give the same wallets
    #[arg(short, long, default_value = "", hide_default_value = true)]
    seed: String,
    /// The ETH that a wallet receives when its balance is below --refill-balance [default: 5, unless the scenario
    /// chooses its own amounts]
    #[arg(long, value_parser = ether_to_wei, value_name = "ETH")]
    refill_amount: Option<String>,
    /// A wallet is refilled when its balance falls below this much ETH
    #[arg(long, default_value = "2", value_parser = ether_to_wei, value_name = "ETH")]
    refill_balance: String,
    /// The same as --refill-amount, but in wei. It takes precedence
    #[arg(long, value_name = "WEI")]
    refill_amount_wei: Option<String>,
    /// The same as --refill-balance, but in wei. It takes precedence
    #[arg(long, value_name = "WEI")]
    refill_balance_wei: Option<String>,
    /// How often the balances of all wallets are read from the chain, in seconds
    #[arg(long, default_value_t = 300, value_name = "SECONDS")]
    refill_interval: u64,
    /// The gas limit of a transfer that funds a wallet. With 0, the chain is asked for it
    #[arg(long, default_value_t = 0, value_name = "GAS")]
    funding_gas_limit: u64,
    /// With `adaptive`, each fee cap is drawn from around the current base fee, up to --basefee. By default every
    /// transaction has the cap of --basefee
    #[arg(long, default_value = "", hide_default_value = true, value_name = "STRATEGY")]
    fee_strategy: String,
}

/// Converts a decimal amount of ETH into a decimal amount of wei.
fn ether_to_wei(text: &str) -> Result<String, String> {
    parse_scaled(text, ETHER_DECIMALS).map(|wei| wei.to_string())
}

impl WalletArgs {
    /// The flags as the keys of a YAML entry's `config`.
    fn into_map(self) -> Map {
        let wei = |given_in_wei: Option<String>, given_in_ether| {
            given_in_wei.filter(|text| !text.is_empty()).unwrap_or(given_in_ether)
        };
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
    SendArgs::augment_args(WalletArgs::augment_args(command))
}

/// A command with the flags that every scenario has.
pub(crate) fn common_flags() -> Command {
    with_common_flags(Command::new("scenario"))
}

/// The command for `scenario`, with a flag for each of its options.
pub(crate) fn scenario_command(scenario: &Descriptor) -> Command {
    let flags = scenario.options.iter().filter(|option| option.key != RECLAIM).map(flag);
    let mut command = with_common_flags(Command::new(scenario.name.clone()).args(flags));
    if let Some(option) = scenario.options.iter().find(|option| option.key == RECLAIM) {
        command = command.mut_arg(RECLAIM, |_| flag(option));
    }
    command.about(scenario.description.clone()).long_about(None).visible_aliases(scenario.aliases.clone())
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
    let arg = match (option.kind, option.default.as_str()) {
        (Kind::Bool, "false") => arg.action(ArgAction::SetTrue),
        (Kind::Bool, _) => {
            arg.value_name("BOOL").num_args(0..=1).require_equals(true).default_missing_value("true")
        }
        (kind, _) => arg.value_name(kind.label().to_uppercase()).allow_negative_numbers(true),
    };
    arg.help(help)
}

pub(crate) async fn run_scenario(
    scenario: &Descriptor,
    flags: &ArgMatches,
    loaded: &LoadedPlugins,
    log_style: LogStyle,
) -> Result<(), Failure> {
    let mut args: SendArgs = from_matches(flags)?;
    args.play.reclaim &= scenario.options.iter().all(|option| option.key != RECLAIM);
    let mut entry = Entry::new(&scenario.name);
    entry.name = scenario.name.clone();
    entry.config = from_matches::<WalletArgs>(flags)?.into_map();
    for option in &scenario.options {
        if let Some(text) = flags.get_raw(&option.key).and_then(Iterator::last) {
            entry.config.set(&option.key, text.to_string_lossy().into_owned());
        }
    }
    let make_plan = async |registry: &Registry| {
        Plan::check(vec![entry.clone()], registry, &[]).await.map_err(|faults| {
            let mut failure = Failure::from(faults).into_usage();
            failure.message = as_flags(failure.message, scenario);
            failure
        })
    };
    args.run(loaded, make_plan, RunOptions::default(), log_style).await
}

/// Replaces the YAML keys in `message` with the flags that the user would type.
fn as_flags(mut message: String, scenario: &Descriptor) -> String {
    let wallet_options = reprise_engine::wallet_options();
    for OptionSpec { key, flags, .. } in scenario.options.iter().chain(&wallet_options) {
        let flag = flags.first().unwrap_or(key);
        message = message
            .replace(&format!("`{key}`"), &format!("`--{flag}`"))
            .replace(&format!("`{key}: "), &format!("`--{flag} "));
    }
    message
}
