//! Options and steps that several scenarios have.

mod abi;
mod data;

pub(crate) use abi::Call;
use alloy_primitives::{Address, U256};
pub(crate) use data::{Data, FULL, Label};
use reprise_engine::{
    Context, Error, Turn, WalletChoice,
    config::{Fault, Kind, OptionSpec, Options, decode_text},
    read_source,
};
use reprise_shared::text::grouped;

/// The options `amount` and `random_amount`. The amount is written in units of 10^9.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Amount {
    pub(crate) most: U256,
    is_random: bool,
}

impl Amount {
    pub(crate) fn option(default: &str, help: &str) -> OptionSpec {
        OptionSpec::new("amount", Kind::Integer, default, help)
    }

    pub(crate) fn random_option() -> OptionSpec {
        OptionSpec::new("random_amount", Kind::Bool, "false", "Draw each amount from below `amount`")
    }

    pub(crate) fn read(options: &Options) -> Self {
        let most = U256::from(options.get::<u64>("amount")) * U256::from(1_000_000_000);
        Self { most, is_random: options.get("random_amount") }
    }

    pub(crate) fn draw(self) -> U256 {
        match self.most.saturating_to::<u128>() {
            most @ 1.. if self.is_random => U256::from(fastrand::u128(..most)),
            _ => self.most,
        }
    }
}

pub(crate) fn random_target_option() -> OptionSpec {
    OptionSpec::new("random_target", Kind::Bool, "false", "Send to new addresses, not to the next wallet")
}

pub(crate) fn random_address() -> Address {
    let mut address = Address::ZERO;
    fastrand::fill(address.as_mut_slice());
    address
}

/// A new address, or the wallet after the one whose turn it is.
pub(crate) fn recipient(context: &Context, turn: &Turn, is_random: bool) -> Address {
    if is_random {
        random_address()
    } else {
        context.wallet(WalletChoice::ByIndex(turn.index() + 1)).address()
    }
}

/// The text of the file or URL that option `key` names, if it names one.
pub(crate) async fn read_text(options: &Options, key: &str) -> Result<Option<String>, Fault> {
    let Some(location) = options.find::<String>(key) else { return Ok(None) };
    let bytes = read_source(&location).await.map_err(|cause| options.fault(key, cause))?;
    Ok(Some(decode_text(&bytes).into_owned()))
}

/// Stops a scenario whose every transaction the chain would refuse.
pub(crate) fn check_gas(context: &Context, gas: u64) -> Result<u64, Error> {
    match context.block_gas_limit() {
        limit if gas > limit => Err(Error::Scenario(format!(
            "a gas limit of {} is above the block's {}: lower `gas_limit`",
            grouped(gas),
            grouped(limit)
        ))),
        _ => Ok(gas),
    }
}
