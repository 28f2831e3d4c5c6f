//! The init code of a deployment. It has a contract of the world run a program, and then leaves a code.

use alloy_primitives::Address;
use reprise_shared::{gas, work::Item, world::WorldSize};

use super::{Request, logs_gas};
use crate::{
    Prices,
    opcodes::*,
    prices::{Action, copy_gas},
};

/// The length of what stands before the program.
pub(super) const WRAPPER_BYTES: u64 = 68;
/// Its gas, apart from its call, its memory and the code that it leaves.
const WRAPPER_GAS: u64 = 200;
/// Init code may be this many words longer than the band's.
const SPARE_WORDS: u64 = 8;
/// The gas that is left to the program at least.
const LEAST_PROGRAM_GAS: u64 = 1_000;

#[derive(Clone, Copy, Debug)]
pub(super) struct Constructor {
    /// The bytes of code that it leaves.
    code_size: u64,
    /// What it costs beside its calldata and its program.
    pub(super) base_gas: u64,
    /// The part of that which is its call, and the part which comes after the call.
    call_gas: u64,
    pub(super) gas_after_call: u64,
}

impl Constructor {
    /// With as much of the band's code as its gas pays for. With `has_value`, it passes its value on.
    pub(super) fn new(request: &Request, has_value: bool, prices: &Prices) -> Self {
        let band = request.band;
        let call_gas = prices.visit + if has_value { prices.of(Action::Pay) } else { 0 };
        let words = (band.calldata_bytes as u64).max(WRAPPER_BYTES).div_ceil(32) + SPARE_WORDS;
        let before_call = prices.schedule.creation + gas::INIT_CODE_WORD * words;
        let others = band.calldata_gas() + logs_gas(request.logs, prices) + LEAST_PROGRAM_GAS;
        let open = (band.gas as u64).saturating_sub(before_call + call_gas + WRAPPER_GAS + others);
        let wanted = if request.fails { 0 } else { band.work[Item::OwnCodeBytes] as u64 };
        let code_size = wanted.min(WorldSize::CODE_SIZES[1]).min(open / (prices.code(1) + 1));
        let gas_after_call = prices.code(code_size) + copy_gas(code_size) + WRAPPER_GAS;
        Self { code_size, base_gas: before_call + call_gas + gas_after_call, call_gas, gas_after_call }
    }

    /// Has `contract` run `program` with all gas that the constructor does not need. It then reverts, or leaves a code:
    /// its own address, which starts with STOP, and then the init code.
    pub(super) fn init_code(self, contract: Address, program: &[u8], fails: bool) -> Vec<u8> {
        let [length_high, length_low] = (program.len() as u16).to_be_bytes();
        let [size_high, size_low] = (self.code_size as u16).to_be_bytes();
        let kept_gas = (self.call_gas + self.gas_after_call) as u32;
        let mut code = vec![PUSH2, length_high, length_low, PUSH1, WRAPPER_BYTES as u8, PUSH1, 0, CODECOPY];
        code.extend([PUSH1, 0, DUP1, PUSH2, length_high, length_low, DUP2, CALLVALUE, PUSH20]);
        code.extend(contract);
        code.push(PUSH4);
        code.extend(kept_gas.to_be_bytes());
        code.extend([GAS, SUB, CALL]);
        code.extend([PUSH2, size_high, size_low, DUP1, PUSH1, 0, DUP1, CODECOPY]);
        code.extend([ADDRESS, PUSH1, 0, MSTORE, PUSH1, 0, if fails { REVERT } else { RETURN }]);
        code.resize(WRAPPER_BYTES as usize, 0);
        code.extend(program);
        code
    }
}
