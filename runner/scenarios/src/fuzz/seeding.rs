//! The seed and the numbering of a fuzzer's transactions, and the command that sends one of them again.

use alloy_primitives::{Bytes, U256};
use reprise_engine::{
    ChainRules, Context, Descriptor, Turn, Wallet, WalletChoice,
    config::{Kind, OptionSpec, Options},
};

use crate::common::{SeededRng, random_word, repeat_command, shell_quoted};

/// Adds the options of [`FuzzSeed`].
pub(super) fn with_seed(descriptor: Descriptor) -> Descriptor {
    descriptor
        .option(OptionSpec::new(
            "payload_seed",
            Kind::Hex,
            "",
            "Seed in hex that decides every transaction; if unset, a random one is reported",
        ))
        .option(OptionSpec::new(
            "tx_id_offset",
            Kind::Integer,
            "0",
            "Number of the first transaction, for repeating a part of an earlier run",
        ))
}

pub(super) struct FuzzSeed {
    pub(super) seed: Bytes,
    /// The number of the first transaction.
    offset: u64,
    /// The start of the command that repeats a transaction.
    command: String,
}

impl FuzzSeed {
    /// Reads the seed, or draws one. `keys` are the other options that a transaction depends on.
    pub(super) fn read(descriptor: &Descriptor, options: &Options, keys: &[&str]) -> Self {
        let drawn = || U256::to_be_bytes_vec(&random_word()).into();
        let seed = options.find("payload_seed").unwrap_or_else(drawn);
        Self { seed, offset: options.get("tx_id_offset"), command: repeat_command(descriptor, options, keys) }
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

    pub(super) fn rng(&self, number: u64) -> SeededRng {
        SeededRng::new(&self.seed, number)
    }

    pub(super) fn wallet<'a>(&self, context: &'a Context, number: u64) -> &'a Wallet {
        context.wallet(WalletChoice::ByIndex(number))
    }

    /// The command that sends only transaction `number` again.
    pub(super) fn repeat(&self, context: &Context, number: u64) -> String {
        let wallets = context.wallet_count();
        let seed = shell_quoted(context.seed());
        format!(
            "{} --payload-seed {} --tx-id-offset {number} -c 1 --max-wallets {wallets} --seed {seed}",
            self.command, self.seed
        )
    }
}
