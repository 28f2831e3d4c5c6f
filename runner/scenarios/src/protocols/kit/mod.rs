//! What the protocol scenarios share: a set-up that does only what the chain lacks, and state that follows receipts.

mod books;
mod coins;
mod site;
mod tracked;

use alloy_primitives::{Address, B256, Signature};
use alloy_sol_types::SolCall;
pub(super) use books::Books;
pub(super) use coins::{COIN, balanceOfCall, mintCall};
use reprise_engine::{Context, Error, Needs, Setup, Tx};
pub(super) use site::{CREATOR, Sent, Site};
pub(super) use tracked::Tracked;

use crate::parts::named_wallet;

pub(super) const PRICE_FEED: &str = include_str!("../../../contracts/PriceFeed.hex");
/// The wallet that sends a set-up.
const DEPLOYER: &str = "deployer";

/// Those of a scenario whose transactions have up to `gas`.
pub(super) fn needs(gas: u64, setup: Setup) -> Needs {
    let mut needs = Needs::default().wallet(named_wallet(DEPLOYER, 2_000, 1_000).deployer());
    needs.gas = gas;
    needs.setup = Some(setup);
    needs
}

/// Its gas limit is 0, which a set-up estimates.
pub(super) fn call(to: Address, call: impl SolCall) -> Tx {
    Tx::call(to, call.abi_encode(), 0)
}

pub(super) fn with_gas(mut tx: Tx, gas: u64) -> Tx {
    tx.gas = gas;
    tx
}

/// `r`, `s` and a `v` of 27 or 28, as contracts take it.
pub(super) fn packed(signature: Signature) -> Vec<u8> {
    signature.as_bytes().into()
}

/// A salt that is the same for every spammer of a root key.
pub(super) fn shared(number: u64) -> B256 {
    B256::left_padding_from(&number.to_be_bytes())
}

/// Does `chore` once per slot, for ever. Its errors are counted in the report.
pub(super) async fn each_slot<F: Future<Output = Result<(), Error>>>(
    context: &Context,
    chore: impl Fn() -> F,
) {
    let mut slots = tokio::time::interval(context.slot());
    slots.set_missed_tick_behavior(tokio::time::MissedTickBehavior::Delay);
    loop {
        slots.tick().await;
        if let Err(error) = chore().await {
            context.note_error("upkeep", &error.to_string());
        }
    }
}
