//! What the token scenarios have in common.

use alloy_primitives::{B256, U256, keccak256};
use reprise_engine::config::{Kind, OptionSpec, Options};

use super::random_word;

/// The gas limit that Spamoor gives a mint with a transfer. It leaves room for Amsterdam's price of new storage.
pub(crate) const TOKEN_GAS: u64 = 350_000;

pub(crate) fn token_seed_option() -> OptionSpec {
    let help = "Text that selects the token contract. Runs with the same value share one contract";
    OptionSpec::new("token_seed", Kind::Text, "", help)
}

pub(crate) fn token_salt(options: &Options) -> B256 {
    options.find::<String>("token_seed").map_or(B256::ZERO, keccak256)
}

/// The options `max_index` and `random_index`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct TokenIds {
    bound: u64,
    is_random: bool,
}

impl TokenIds {
    pub(crate) fn bound_option() -> OptionSpec {
        OptionSpec::new("max_index", Kind::Integer, "0", "Keep token ids below this number; 0 means no limit")
    }

    pub(crate) fn random_option() -> OptionSpec {
        OptionSpec::new("random_index", Kind::Bool, "false", "Use random token ids instead of counting up")
    }

    pub(crate) fn read(options: &Options) -> Self {
        Self { bound: options.get("max_index"), is_random: options.get("random_index") }
    }

    /// The id of the token with this sequence number.
    pub(crate) fn draw(self, number: u64) -> U256 {
        let id = if self.is_random { random_word() } else { U256::from(number) };
        id.checked_rem(U256::from(self.bound)).unwrap_or(id)
    }
}
