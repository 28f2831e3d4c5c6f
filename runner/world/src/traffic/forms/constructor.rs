//! Builds the init code of a deployment. It calls a contract of the world with a program, and then returns runtime
//! code.

use alloy_primitives::Address;
use reprise_shared::{gas, work::Item, world::WorldSize};

use super::{TransactionRequest, logs_gas};
use crate::{
    Prices,
    opcodes::*,
    prices::{Action, copy_gas},
};

/// The length of the wrapper, which is the part of the init code before the program.
pub(super) const WRAPPER_BYTES: u64 = 68;
/// The gas of the wrapper, not counting its call, its memory and the deployed code.
const WRAPPER_GAS: u64 = 200;
/// Init code may be this many words longer than the band's.
const SPARE_WORDS: u64 = 8;
/// The deployed code is shortened so that the program has at least this much gas.
const MIN_PROGRAM_GAS: u64 = 1_000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Constructor {
    /// The size of the deployed code.
    code_size: u64,
    /// The gas of the deployment, not counting its calldata and its program.
    pub(super) base_gas: u64,
    /// The part of `base_gas` that makes the call.
    call_gas: u64,
    /// The part of `base_gas` that is spent after the call.
    pub(super) gas_after_call: u64,
}

impl Constructor {
    /// Plans a constructor that deploys as much of the band's code as the gas pays for. With `has_value`, it
    /// forwards the transaction's value in its call.
    pub(super) fn new(request: &TransactionRequest, has_value: bool, prices: &Prices) -> Self {
        let band = request.band;
        let call_gas = prices.cold_call + if has_value { prices.of(Action::Pay) } else { 0 };
        let words = (band.calldata_bytes as u64).max(WRAPPER_BYTES).div_ceil(32) + SPARE_WORDS;
        let before_call = prices.schedule.creation + gas::INIT_CODE_WORD * words;
        let other_gas = band.calldata_gas() + logs_gas(request.logs, prices) + MIN_PROGRAM_GAS;
        let gas_for_code = (band.gas as u64).saturating_sub(before_call + call_gas + WRAPPER_GAS + other_gas);
        let wanted = if request.fails { 0 } else { band.work[Item::OwnCodeBytes] as u64 };
        let code_size = wanted.min(WorldSize::MAX_CODE_SIZE).min(gas_for_code / (prices.code(1) + 1));
        let gas_after_call = prices.code(code_size) + copy_gas(code_size) + WRAPPER_GAS;
        Self { code_size, base_gas: before_call + call_gas + gas_after_call, call_gas, gas_after_call }
    }

    /// Returns init code that calls `contract` with `program` and all gas that the constructor can spare.
    ///
    /// It then reverts if it `fails`. Otherwise it deploys a copy of the init code whose first word is replaced by
    /// the new address. That makes the code unique, and makes it start with `STOP`.
    pub(super) fn init_code(self, contract: Address, program: &[u8], fails: bool) -> Vec<u8> {
        let [length_high, length_low] = (program.len() as u16).to_be_bytes();
        let [size_high, size_low] = (self.code_size as u16).to_be_bytes();
        let kept_gas = (self.call_gas + self.gas_after_call) as u32;
        // Copy the program to memory.
        let mut code = vec![PUSH2, length_high, length_low, PUSH1, WRAPPER_BYTES as u8, PUSH1, 0, CODECOPY];
        // Call the contract, keeping `kept_gas` back.
        code.extend([PUSH1, 0, DUP1, PUSH2, length_high, length_low, DUP2, CALLVALUE, PUSH20]);
        code.extend(contract);
        code.push(PUSH4);
        code.extend(kept_gas.to_be_bytes());
        code.extend([GAS, SUB, CALL]);
        // Build the runtime code in memory, and return it.
        code.extend([PUSH2, size_high, size_low, DUP1, PUSH1, 0, DUP1, CODECOPY]);
        code.extend([ADDRESS, PUSH1, 0, MSTORE, PUSH1, 0, if fails { REVERT } else { RETURN }]);
        code.resize(WRAPPER_BYTES as usize, 0);
        code.extend(program);
        code
    }
}
