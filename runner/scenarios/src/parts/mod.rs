//! Options and steps that several scenarios have.

mod abi;
mod data;
mod dice;
mod limits;
mod placeholders;
mod tokens;
mod turns;

pub(crate) use abi::Call;
use alloy_primitives::{Address, Bytes, U256};
pub(crate) use data::{Data, FULL, Label};
pub(crate) use dice::Dice;
pub(crate) use limits::{choices, integer, share, token_amount, token_range};
pub(crate) use placeholders::Placeholders;
use reprise_engine::{
    Context, Error, Turn, Tx, WalletChoice, WellKnown,
    config::{Fault, Kind, OptionSpec, Options, decode_text, parse_hex},
    read_source,
};
pub(crate) use tokens::{Ids, TOKEN_GAS, token_salt, token_seed_option};
pub(crate) use turns::{dice_of, each_turn, each_turn_beside, position};

/// The very well-known wallet whose first contract is the factory of `factorydeploytx`.
pub(crate) const FACTORY_DEPLOYER: &str = "create2-factory-deployer";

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
        Self { most, is_random: options.find("random_amount").unwrap_or(false) }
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

pub(crate) fn random_word() -> U256 {
    U256::from_limbs(std::array::from_fn(|_| fastrand::u64(..)))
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

/// Init code, as a contract's `.hex` file has it.
pub(crate) fn artifact(hex: &str) -> Result<Bytes, Error> {
    parse_hex(hex).map(Bytes::from).map_err(Error::Scenario)
}

/// A named wallet that receives `amount` thousandths of an ETH whenever it holds fewer than `floor`.
pub(crate) fn named_wallet(name: &str, amount: u64, floor: u64) -> WellKnown {
    let wei = |thousandths| U256::from(thousandths) * U256::from(10_u64.pow(15));
    WellKnown::new(name, wei(amount), wei(floor))
}

/// The index of a turn as four bytes of calldata.
pub(crate) fn index_bytes(turn: &Turn) -> [u8; 4] {
    (turn.index() as u32).to_be_bytes()
}

/// Stops a scenario whose transactions, all like `sample`, the chain would refuse. `key` sets their gas.
pub(crate) async fn check(context: &Context, sample: &Tx, key: &str) -> Result<(), Error> {
    context.check(sample).await.map_err(|error| advised(error, &format!("Change `{key}`")))
}

/// [`check`] for calls with little calldata. Returns `gas`.
pub(crate) async fn check_gas(context: &Context, gas: u64, key: &str) -> Result<u64, Error> {
    check(context, &Tx::call(Address::ZERO, [], gas), key).await.map(|()| gas)
}

/// `gas`, or as much as the chain allows a transaction if that is less.
pub(crate) async fn capped_gas(context: &Context, gas: u64) -> u64 {
    if gas > context.max_gas() { gas.min(context.highest_gas().await) } else { gas }
}

/// Adds the way out to an error that the options have caused.
pub(crate) fn advised(error: Error, advice: &str) -> Error {
    match error {
        Error::Scenario(_) | Error::Refused { .. } => Error::Scenario(format!("{error}. {advice}")),
        other => other,
    }
}

/// Stops a scenario whose option `key` names a contract that is not there.
pub(crate) async fn existing(context: &Context, address: Address, key: &str) -> Result<Address, Error> {
    if context.code(address).await?.is_empty() {
        return Err(Error::Scenario(format!("{address} has no code on this chain: check `{key}`")));
    }
    Ok(address)
}
