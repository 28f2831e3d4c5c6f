//! Pads a program to the source's calldata, and wraps it in init code for a deployment.

use alloy_primitives::Address;
use reprise_engine::Error;

use super::{
    kernel,
    options::{Band, MAX_CALLDATA},
    prices::{Prices, calldata_gas},
};

/// A transaction gives up this share of its calldata to make up for the programs of others, and all of it if
/// they would otherwise be cut short.
const MOST_GIVEN_UP: f64 = 0.6;
/// What every transaction pays beside its calldata.
const TX_GAS: u64 = 21_000;
/// The length of what [`init_code`] puts before the program, and the gas of that apart from memory and code.
pub(super) const WRAPPER_BYTES: usize = 68;
pub(super) const WRAPPER_GAS: u64 = 200;
/// EIP-3860.
pub(super) const MAX_INIT_CODE: f64 = 49_152.0;

/// How far the calldata so far is from the source's. Programs can be longer than the calldata that they stand for.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Balance {
    /// The bytes by which it is ahead, and by which it may be.
    ahead: f64,
    pub(super) limit: f64,
}

impl Balance {
    /// How much longer than the source's calldata the next program may be.
    pub(super) fn room(self) -> f64 {
        self.limit - self.ahead
    }
}

impl Band {
    /// What the source pays for its calldata.
    pub(super) fn calldata_gas(&self) -> u64 {
        (16.0 * self.bytes - 12.0 * self.zeros) as u64
    }
}

/// The least gas of a transaction with `data`, whatever it executes.
pub(super) fn floor(data: &[u8], is_creation: bool, prices: &Prices) -> u64 {
    let start = if is_creation { prices.creation_floor } else { TX_GAS };
    start + data.iter().map(|byte| prices.floor[usize::from(*byte != 0)]).sum::<u64>()
}

/// Adds zeros and random bytes until `data` has the size and the price of the band's, as far as its gas allows.
/// `most` is the longest that it may be.
pub(super) fn pad(data: &mut Vec<u8>, band: &Band, prices: &Prices, balance: &mut Balance, most: f64) {
    let share = if balance.ahead > balance.room() { 1.0 } else { MOST_GIVEN_UP };
    let wanted = (band.bytes - balance.ahead.min(band.bytes * share)).round().min(most.min(MAX_CALLDATA));
    let [zero, other] = prices.floor;
    let room = (band.gas as u64).saturating_sub(floor(data, most <= MAX_INIT_CODE, prices));
    let bytes = (wanted as u64).saturating_sub(data.len() as u64).min(room / zero);
    let by_price = band.calldata_gas().saturating_sub(calldata_gas(data) + 4 * bytes) / 12;
    let by_floor = (room - bytes * zero).checked_div(other - zero).unwrap_or(bytes);
    let (start, random) = (data.len(), by_price.min(by_floor).min(bytes) as usize);
    data.extend((0..random).map(|_| fastrand::u8(1..)));
    data.resize(start + bytes as usize, 0);
    balance.ahead =
        (balance.ahead + data.len() as f64 - band.bytes).clamp(-1.0, balance.limit.max(0.0) * 2.0);
}

/// Init code that has `contract` run `program` with all gas but `kept`, and then reverts or leaves `size` bytes
/// of code: its own address, which starts with STOP, and then itself.
pub(super) fn init_code(
    contract: Address,
    program: &[u8],
    kept: u64,
    size: u64,
    fails: bool,
) -> Result<Vec<u8>, Error> {
    let (length, ending) = (program.len(), if fails { "revert" } else { "return" });
    let wrapper = kernel::assemble(&format!(
        "push2 {length}; push2 {WRAPPER_BYTES}; push1 0; codecopy; \
         push1 0; dup1; push2 {length}; dup2; dup1; push20 {contract:#x}; push4 {kept}; gas; sub; call; \
         push2 {size}; dup1; push1 0; dup1; codecopy; address; push1 0; mstore; push1 0; {ending}"
    ))?;
    Ok([&wrapper, &[0; WRAPPER_BYTES][wrapper.len().min(WRAPPER_BYTES)..], program].concat())
}
