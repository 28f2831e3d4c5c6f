//! What the token scenarios have in common.

use alloy_primitives::{B256, U256, keccak256};
use reprise_engine::config::{Kind, OptionSpec, Options};

use super::random_word;

/// Spamoor's limit for a mint and a transfer, which leaves room for Amsterdam's price of new storage.
pub(crate) const TOKEN_GAS: u64 = 350_000;

pub(crate) fn token_seed_option() -> OptionSpec {
    OptionSpec::new("token_seed", Kind::Text, "", "Chooses the token; runs with the same one share it")
}

pub(crate) fn token_salt(options: &Options) -> B256 {
    options.find::<String>("token_seed").map_or(B256::ZERO, keccak256)
}

/// The options `max_index` and `random_index`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ids {
    bound: u64,
    is_random: bool,
}

impl Ids {
    pub(crate) fn bound_option() -> OptionSpec {
        OptionSpec::new("max_index", Kind::Integer, "0", "Token ids stay below this; 0 is no bound")
    }

    pub(crate) fn random_option() -> OptionSpec {
        OptionSpec::new("random_index", Kind::Bool, "false", "Draw each token id, in place of counting up")
    }

    pub(crate) fn read(options: &Options) -> Self {
        Self { bound: options.get("max_index"), is_random: options.get("random_index") }
    }

    pub(crate) fn draw(self, number: u64) -> U256 {
        let id = if self.is_random { random_word() } else { U256::from(number) };
        id.checked_rem(U256::from(self.bound)).unwrap_or(id)
    }
}
