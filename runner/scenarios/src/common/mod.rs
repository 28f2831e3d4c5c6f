//! Options and helpers that several scenarios share.

mod abi;
mod data;
mod limits;
mod placeholders;
mod repeat;
mod rng;
mod tokens;
mod turns;

pub(crate) use abi::Call;
use alloy_primitives::{Address, Bytes, U256};
pub(crate) use data::{BLOB_CAPACITY, Data, Label};
pub(crate) use limits::{choices, integer, share, token_amount, token_range};
pub(crate) use placeholders::Placeholders;
pub(crate) use repeat::{repeat_command, shell_quoted};
use reprise_engine::{
    Context, Descriptor, Error, Turn, Tx, WalletChoice, WellKnown,
    config::{Fault, Kind, OptionSpec, Options, decode_text, parse_hex},
    read_source,
};
pub(crate) use rng::SeededRng;
pub(crate) use tokens::{TOKEN_GAS, TokenIds, token_salt, token_seed_option};
pub(crate) use turns::{each_turn, each_turn_with_background, rng_for_turn, wallet_index};

/// The named wallet whose first contract is the factory of `factorydeploytx`. Its key does not depend on the seed.
pub(crate) const FACTORY_DEPLOYER: &str = "create2-factory-deployer";

/// One gwei in wei.
pub(crate) const GWEI: u128 = 1_000_000_000;

/// The options `amount` and `random_amount`. The user writes the amount in units of 10^9, such as gwei.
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
        let help = "Send a random amount below `amount` each time";
        OptionSpec::new("random_amount", Kind::Bool, "false", help)
    }

    pub(crate) fn read(options: &Options) -> Self {
        let most = U256::from(options.get::<u64>("amount")) * U256::from(GWEI);
        Self { most, is_random: options.find("random_amount").unwrap_or(false) }
    }

    pub(crate) fn draw(self) -> U256 {
        match self.most.saturating_to::<u128>() {
            most @ 1.. if self.is_random => U256::from(fastrand::u128(..most)),
            _ => self.most,
        }
    }
}

/// Rewords the help of the options that count transactions, for a scenario in which they count another `unit`. The unit
/// is a singular noun with a capital first letter.
pub(crate) fn counted_in(mut descriptor: Descriptor, unit: &str) -> Descriptor {
    const COUNTING_KEYS: [&str; 4] = ["total_count", "throughput", "throughput_increment", "max_pending"];
    for option in &mut descriptor.options {
        if COUNTING_KEYS.contains(&option.key.as_str()) {
            option.help =
                option.help.replace("Transaction", unit).replace("transaction", &unit.to_lowercase());
        }
    }
    descriptor
}

pub(crate) fn random_target_option() -> OptionSpec {
    let help = "Send to a new random address each time, instead of to the next wallet";
    OptionSpec::new("random_target", Kind::Bool, "false", help)
}

pub(crate) fn random_address() -> Address {
    let mut address = Address::ZERO;
    fastrand::fill(address.as_mut_slice());
    address
}

pub(crate) fn random_word() -> U256 {
    U256::from_limbs(std::array::from_fn(|_| fastrand::u64(..)))
}

/// Returns a new random address if `is_random`, and otherwise the wallet after the one whose turn it is.
pub(crate) fn recipient(context: &Context, turn: &Turn, is_random: bool) -> Address {
    if is_random {
        random_address()
    } else {
        context.wallet(WalletChoice::ByIndex(turn.index() + 1)).address()
    }
}

/// Reads the file or URL that the option `key` names. Returns `None` if the option is not set.
pub(crate) async fn read_text(options: &Options, key: &str) -> Result<Option<String>, Fault> {
    let Some(location) = options.find::<String>(key) else { return Ok(None) };
    let bytes = read_source(&location).await.map_err(|cause| options.fault(key, cause))?;
    Ok(Some(decode_text(&bytes).into_owned()))
}

/// Decodes the init code in a contract's `.hex` file.
pub(crate) fn artifact(hex: &str) -> Result<Bytes, Error> {
    parse_hex(hex).map(Bytes::from).map_err(Error::Scenario)
}

/// A named wallet that receives `refill_milliether` whenever it holds less than `floor_milliether`.
pub(crate) fn named_wallet(name: &str, refill_milliether: u64, floor_milliether: u64) -> WellKnown {
    let wei = |milliether| U256::from(milliether) * U256::from(10_u64.pow(15));
    WellKnown::new(name, wei(refill_milliether), wei(floor_milliether))
}

/// The index of a turn as four bytes of calldata.
pub(crate) fn index_bytes(turn: &Turn) -> [u8; 4] {
    (turn.index() as u32).to_be_bytes()
}

/// Fails if the chain would refuse transactions like `sample`. The error advises changing `key`, which sets their gas.
pub(crate) async fn check_sample(context: &Context, sample: &Tx, key: &str) -> Result<(), Error> {
    context.check(sample).await.map_err(|error| advised(error, &format!("Change `{key}`")))
}

/// As [`check_sample`], for calls with little calldata. Returns `gas`.
pub(crate) async fn check_gas(context: &Context, gas: u64, key: &str) -> Result<u64, Error> {
    check_sample(context, &Tx::call(Address::ZERO, [], gas), key).await?;
    Ok(gas)
}

/// Lowers `gas` to the highest gas limit that the chain accepts for one transaction.
pub(crate) async fn capped_gas(context: &Context, gas: u64) -> u64 {
    if gas > context.max_gas() { gas.min(context.highest_gas().await) } else { gas }
}

/// Appends `advice` to an error that the options may have caused. Other errors, such as a lost connection, pass as is.
pub(crate) fn advised(error: Error, advice: &str) -> Error {
    match error {
        Error::Scenario(_) | Error::Refused { .. } => Error::Scenario(format!("{error}. {advice}")),
        other => other,
    }
}

/// Returns `address`, which the option `key` gave, or fails if the chain has no contract there.
pub(crate) async fn existing(context: &Context, address: Address, key: &str) -> Result<Address, Error> {
    if context.code(address).await?.is_empty() {
        return Err(Error::Scenario(format!("{address} has no code on this chain: check `{key}`")));
    }
    Ok(address)
}
