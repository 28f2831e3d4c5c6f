//! What the protocol scenarios share: a set-up that sends only what the chain lacks, and state that follows receipts.

mod balances;
mod chain;
mod coins;
mod predicted;

use alloy_primitives::{Address, B256, Signature};
use alloy_sol_types::SolCall;
pub(super) use balances::TokenBalances;
pub(super) use chain::{CREATOR, ProtocolChain, Sent};
pub(super) use coins::{COIN, balanceOfCall, mintCall};
pub(super) use predicted::PredictedState;
use reprise_engine::{Context, Error, Needs, Setup, Tx};

use crate::common::named_wallet;

pub(super) const PRICE_FEED: &str = include_str!("../../../contracts/PriceFeed.hex");
/// The named wallet that deploys and configures the contracts.
const DEPLOYER: &str = "deployer";

/// The needs of a protocol scenario whose transactions have a gas limit of up to `gas`.
pub(super) fn needs(gas: u64, setup: Setup) -> Needs {
    let mut needs = Needs::default().wallet(named_wallet(DEPLOYER, 2_000, 1_000).deployer());
    needs.gas = gas;
    needs.setup = Some(setup);
    needs
}

/// A call with a gas limit of 0. Set-up estimates such a limit, and other callers set it with [`with_gas`].
pub(super) fn call(to: Address, call: impl SolCall) -> Tx {
    Tx::call(to, call.abi_encode(), 0)
}

pub(super) fn with_gas(mut tx: Tx, gas: u64) -> Tx {
    tx.gas = gas;
    tx
}

/// Encodes a signature as contracts expect it: `r`, `s`, and a `v` of 27 or 28.
pub(super) fn signature_bytes(signature: Signature) -> Vec<u8> {
    signature.as_bytes().into()
}

/// A salt that is the same for every spammer of a root key.
pub(super) fn shared_salt(number: u64) -> B256 {
    B256::left_padding_from(&number.to_be_bytes())
}

/// Runs `upkeep` once per slot and never returns. Its errors are counted in the report.
pub(super) async fn each_slot<F: Future<Output = Result<(), Error>>>(
    context: &Context,
    upkeep: impl Fn() -> F,
) {
    let mut slots = tokio::time::interval(context.slot());
    slots.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        slots.tick().await;
        if let Err(error) = upkeep().await {
            context.note_error("upkeep", &error.to_string());
        }
    }
}
