//! The seed and the numbers of a fuzzer's transactions, and the command that makes one again.

use alloy_primitives::{Bytes, U256};
use reprise_engine::{
    ChainRules, Context, Descriptor, Turn, Wallet, WalletChoice,
    config::{Kind, OptionSpec, Options, Setting},
};

use crate::parts::{Dice, random_word};

pub(super) fn with_seed(descriptor: Descriptor) -> Descriptor {
    descriptor
        .option(OptionSpec::new(
            "payload_seed",
            Kind::Hex,
            "",
            "Decides all transactions; without one, it is drawn and reported",
        ))
        .option(OptionSpec::new("tx_id_offset", Kind::Integer, "0", "The number of the first transaction"))
}

/// A word as a shell takes it.
fn quoted(word: &str) -> String {
    let is_plain =
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-.,/:".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// `reprise`, the scenario, and a flag for each of `keys` that the user has given.
pub(crate) fn command(descriptor: &Descriptor, options: &Options, keys: &[&str]) -> String {
    let flag = |(key, setting): (&str, &Setting)| {
        let spec = descriptor
            .options
            .iter()
            .find(|spec| spec.key == key && keys.contains(&key) && options.is_given(key))?;
        let value = match setting {
            Setting::Integer(number) => number.to_string(),
            Setting::Decimal(number) => number.to_string(),
            // A URL may hold a token.
            Setting::Text(text) if text.contains("://") => "URL".into(),
            Setting::Text(text) => quoted(text),
            _ => return None,
        };
        Some(format!(" --{} {value}", spec.flags[0]))
    };
    format!("reprise {}{}", descriptor.name, options.iter().filter_map(flag).collect::<String>())
}

pub(super) struct Seeded {
    pub(super) seed: Bytes,
    offset: u64,
    command: String,
}

impl Seeded {
    /// `keys` are the other options that shape a transaction.
    pub(super) fn read(descriptor: &Descriptor, options: &Options, keys: &[&str]) -> Self {
        let drawn = || U256::to_be_bytes_vec(&random_word()).into();
        let seed = options.find("payload_seed").unwrap_or_else(drawn);
        Self { seed, offset: options.get("tx_id_offset"), command: command(descriptor, options, keys) }
    }

    /// The line of the report and of the log that says how to repeat the run.
    pub(super) fn summary(&self, context: &Context, rules: Option<ChainRules>) -> String {
        let rules = rules.map(|rules| format!(", under {:?}'s rules", rules.fork)).unwrap_or_default();
        format!("{}: payload seed {}{rules}", context.name(), self.seed)
    }

    pub(super) fn announce(&self, context: &Context, rules: Option<ChainRules>) {
        tracing::info!("{}", self.summary(context, rules));
        context.output(&self.summary(context, rules));
    }

    pub(super) fn number(&self, turn: &Turn) -> u64 {
        turn.index().wrapping_add(self.offset)
    }

    pub(super) fn dice(&self, number: u64) -> Dice {
        Dice::new(&self.seed, number)
    }

    pub(super) fn wallet<'a>(&self, context: &'a Context, number: u64) -> &'a Wallet {
        context.wallet(WalletChoice::ByIndex(number))
    }

    pub(super) fn repeat(&self, context: &Context, number: u64) -> String {
        let wallets = context.wallet_count();
        let seed = quoted(context.seed());
        format!(
            "{} --payload-seed {} --tx-id-offset {number} -c 1 --max-wallets {wallets} --seed {seed}",
            self.command, self.seed
        )
    }
}
