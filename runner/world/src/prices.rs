//! Measures the gas that the interpreter's operations cost on a chain.
//!
//! Each operation is executed in a read-only call, a [`GasProbe`], so the prices are right under any gas schedule.
//! The caller executes the probes, since this crate has no node or EVM.

use alloy_primitives::U256;
use reprise_shared::{gas, rules::GasSchedule, world::PrecompileUse};

use crate::{
    Contract, Transaction, World,
    interpreter::{self, FIRST_UNUSED, Op, OpKind},
    precompiles,
    random::Random,
};

/// The gas limit of a probe. It is below every per-transaction cap, so none of it is set aside for state
/// (EIP-8037).
const PROBE_GAS: u64 = 8_000_000;
/// The size of the contract that is deployed to measure the price of a byte of code.
const PROBE_CODE_BYTES: u32 = 256;

/// One unit of work in a program. An operation repeats an action as often as its count says.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Reads a fixed slot.
    ReadFixedSlot,
    /// Reads a mapping slot.
    ReadSlot,
    WriteSlot,
    /// Writes a slot that the transaction has written already.
    RewriteSlot,
    CreateSlot,
    ClearSlot,
    ReadBalance,
    Pay,
    CreateAccount,
    CallSelf,
    /// Creates a contract. The bytes of its code are priced separately.
    Deploy,
    Erc20Log,
    Erc721Log,
    Erc1155Log,
    /// Emits a log with two topics. The bytes of its data are priced separately.
    Log,
    EmptyLog,
    Hash,
}

/// What the interpreter executes for an action.
#[derive(Clone, Copy)]
pub(crate) struct ActionProfile {
    pub(crate) op: OpKind,
    pub(crate) instructions: f64,
    /// The number of `KECCAK256` instructions. For a write, this assumes a mapping slot.
    pub(crate) hashes: f64,
    /// The argument that the action's probe uses.
    probe_argument: u32,
}

impl Action {
    const ALL: [Self; 17] = [
        Self::ReadFixedSlot,
        Self::ReadSlot,
        Self::WriteSlot,
        Self::RewriteSlot,
        Self::CreateSlot,
        Self::ClearSlot,
        Self::ReadBalance,
        Self::Pay,
        Self::CreateAccount,
        Self::CallSelf,
        Self::Deploy,
        Self::Erc20Log,
        Self::Erc721Log,
        Self::Erc1155Log,
        Self::Log,
        Self::EmptyLog,
        Self::Hash,
    ];

    /// Returns what the interpreter executes for this action.
    pub(crate) fn profile(self) -> ActionProfile {
        let profile = |op, probe_argument, instructions, hashes| ActionProfile {
            op,
            instructions,
            hashes,
            probe_argument,
        };
        match self {
            Self::ReadFixedSlot => profile(OpKind::ReadSlot, 1, 22.0, 0.0),
            Self::ReadSlot => profile(OpKind::ReadSlot, FIRST_UNUSED, 27.0, 1.0),
            Self::WriteSlot | Self::RewriteSlot => profile(OpKind::WriteSlot, 1, 32.0, 1.0),
            Self::CreateSlot => profile(OpKind::WriteSlot, FIRST_UNUSED, 34.0, 1.0),
            Self::ClearSlot => profile(OpKind::ClearSlot, 1, 27.0, 1.0),
            Self::ReadBalance => profile(OpKind::ReadBalance, 0, 23.0, 1.0),
            Self::Pay => profile(OpKind::Pay, 0, 28.0, 1.0),
            Self::CreateAccount => profile(OpKind::Pay, FIRST_UNUSED, 28.0, 1.0),
            Self::CallSelf => profile(OpKind::CallSelf, 0, 25.0, 0.0),
            Self::Deploy => profile(OpKind::Deploy, 0, 33.0, 0.0),
            Self::Erc20Log => profile(OpKind::Erc20Log, 0, 16.0, 0.0),
            Self::Erc721Log => profile(OpKind::Erc721Log, 0, 17.0, 0.0),
            Self::Erc1155Log => profile(OpKind::Erc1155Log, 0, 17.0, 0.0),
            Self::Log => profile(OpKind::Log, 0, 15.0, 0.0),
            Self::EmptyLog => profile(OpKind::EmptyLog, 0, 13.0, 0.0),
            Self::Hash => profile(OpKind::Hash, 0, 15.0, 1.0),
        }
    }

    fn probe_op(self) -> Op {
        let profile = self.profile();
        Op::new(profile.op, 1, profile.probe_argument)
    }
}

/// A probe returned something other than its remaining gas.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the world's first contract did not return its remaining gas")]
pub struct GasProbeError;

/// A call that runs a short program in an installed world and returns its remaining gas.
#[derive(Clone, Debug)]
pub struct GasProbe(Transaction);

impl GasProbe {
    fn of(world: &World, ops: impl IntoIterator<Item = Op>) -> Self {
        let program = interpreter::encode(ops.into_iter().chain([Op::new(OpKind::End, 0, 0)]));
        Self(Transaction::call(world.contract_address(Contract::Distinct(0)), U256::ONE, program, PROBE_GAS))
    }

    /// Returns the probe that measures one call to a precompile.
    pub fn of_precompile(world: &World, used: PrecompileUse) -> Self {
        Self::of(world, [precompiles::call(used, &mut Random::new(&[])).op])
    }

    /// Returns the call. Execute it with exactly its gas limit, as `eth_call` does, from an account that holds ETH.
    pub fn call(&self) -> &Transaction {
        &self.0
    }

    /// Computes from the call's `output` how much gas it used, not counting its calldata.
    ///
    /// # Errors
    /// Fails if `output` is not a plausible amount of remaining gas.
    pub fn gas(&self, output: &[u8]) -> Result<u64, GasProbeError> {
        let left = U256::try_from_be_slice(output).filter(|left| !left.is_zero()).ok_or(GasProbeError)?;
        let spent = PROBE_GAS.checked_sub(left.saturating_to());
        spent.and_then(|spent| spent.checked_sub(calldata_gas(&self.0.data))).ok_or(GasProbeError)
    }
}

/// What one of the probes behind [`Prices`] measures.
#[derive(Clone, Copy)]
enum Measurement {
    EmptyProgram,
    EmptyOperation,
    ColdCall,
    WarmCall,
    Code,
    Action(Action),
}

impl Measurement {
    fn all() -> impl Iterator<Item = Self> {
        let others = [Self::EmptyProgram, Self::EmptyOperation, Self::ColdCall, Self::WarmCall, Self::Code];
        others.into_iter().chain(Action::ALL.map(Self::Action))
    }

    fn ops(self) -> Vec<Op> {
        let nothing = || Op::new(OpKind::Hash, 0, 0);
        let call = |index| Op::call(Contract::Distinct(index), &interpreter::encode([nothing()]));
        match self {
            Self::EmptyProgram => Vec::new(),
            Self::EmptyOperation => vec![nothing()],
            Self::ColdCall => vec![call(1)],
            Self::WarmCall => vec![call(0)],
            Self::Code => vec![Op::new(OpKind::Deploy, 1, PROBE_CODE_BYTES)],
            Self::Action(Action::RewriteSlot) => vec![Action::WriteSlot.probe_op(); 2],
            Self::Action(action) => vec![action.probe_op()],
        }
    }
}

/// The gas of the interpreter's operations on one chain.
#[derive(Clone, Debug)]
pub struct Prices {
    pub(crate) schedule: GasSchedule,
    /// The gas of a transaction whose program is empty, not counting its calldata.
    pub(crate) base: u64,
    /// The overhead of one operation, not counting its actions.
    pub(crate) operation: u64,
    actions: [u64; Action::ALL.len()],
    /// The gas of a call to a contract that the transaction has not touched yet.
    pub(crate) cold_call: u64,
    /// The gas of a call to a contract that the transaction has already touched.
    pub(crate) warm_call: u64,
    /// The gas of deploying 1,000 bytes of code.
    code_kilobyte: u64,
}

impl Prices {
    /// Returns the probes whose results [`Self::new`] takes.
    pub fn probes(world: &World) -> Vec<GasProbe> {
        Measurement::all().map(|measurement| GasProbe::of(world, measurement.ops())).collect()
    }

    /// Computes the prices from `probe_gas`, which holds [`GasProbe::gas`] of each of [`Self::probes`], in order.
    pub fn new(schedule: GasSchedule, probe_gas: &[u64]) -> Self {
        let mut prices = Self {
            schedule,
            base: 0,
            operation: 0,
            actions: [0; Action::ALL.len()],
            cold_call: 0,
            warm_call: 0,
            code_kilobyte: 0,
        };
        let mut with_code = 0;
        for (measurement, gas) in Measurement::all().zip(probe_gas) {
            // The first two probes measure the overhead that is subtracted from all later ones.
            let net_gas = gas.saturating_sub(prices.base + prices.operation);
            match measurement {
                Measurement::EmptyProgram => prices.base = net_gas,
                Measurement::EmptyOperation => prices.operation = net_gas,
                Measurement::ColdCall => prices.cold_call = net_gas,
                Measurement::WarmCall => prices.warm_call = net_gas,
                Measurement::Code => with_code = net_gas,
                Measurement::Action(Action::RewriteSlot) => {
                    let first_write = prices.operation + prices.actions[Action::WriteSlot as usize];
                    prices.actions[Action::RewriteSlot as usize] = net_gas.saturating_sub(first_write);
                }
                Measurement::Action(action) => prices.actions[action as usize] = net_gas,
            }
        }
        let code = with_code.saturating_sub(prices.of(Action::Deploy));
        prices.code_kilobyte = (code * 1_000).div_ceil(PROBE_CODE_BYTES.into()).max(1);
        prices
    }

    pub(crate) fn of(&self, action: Action) -> u64 {
        /// The gas of hashing a storage key. The probes of writes use a fixed slot, so they do not include it.
        const HASHING: u64 = 70;
        let may_hash = matches!(action, Action::WriteSlot | Action::RewriteSlot | Action::ClearSlot);
        self.actions[action as usize] + if may_hash { HASHING } else { 0 }
    }

    /// Returns the gas of one call to a precompile, given the gas of its probe.
    pub(crate) fn of_precompile(&self, probe_gas: u64) -> u64 {
        probe_gas.saturating_sub(self.base + self.operation)
    }

    /// Returns the refund for clearing a storage slot, which is 96 % of the price of changing it (EIP-3529,
    /// EIP-8038).
    pub(crate) fn clear_refund(&self) -> u64 {
        /// The gas of the interpreter's instructions around the `SSTORE`.
        const OVERHEAD: u64 = 90;
        self.actions[Action::ClearSlot as usize].saturating_sub(OVERHEAD) * 96 / 100
    }

    /// Returns the gas of deploying `bytes` of code, including the memory that holds them.
    pub(crate) fn code(&self, bytes: u64) -> u64 {
        (bytes * self.code_kilobyte).div_ceil(1_000) + quadratic_memory_gas(bytes)
    }
}

/// The standard charge for calldata (EIP-2028).
pub(crate) fn calldata_gas(data: &[u8]) -> u64 {
    gas::calldata(data.len() as u64, zero_bytes(data))
}

pub(crate) fn zero_bytes(data: &[u8]) -> u64 {
    data.iter().filter(|byte| **byte == 0).count() as u64
}

/// The gas for each word of memory, and for each word that is copied.
pub(crate) const WORD_GAS: u64 = 3;
/// Memory also costs the square of its words, divided by this.
pub(crate) const MEMORY_DIVISOR: u64 = 512;

fn quadratic_memory_gas(bytes: u64) -> u64 {
    bytes.div_ceil(32).pow(2) / MEMORY_DIVISOR
}

/// Returns the gas of expanding empty memory to `bytes`.
pub(crate) fn memory_gas(bytes: u64) -> u64 {
    WORD_GAS * bytes.div_ceil(32) + quadratic_memory_gas(bytes)
}

/// Returns the gas of copying `bytes` into empty memory.
pub(crate) fn copy_gas(bytes: u64) -> u64 {
    WORD_GAS * bytes.div_ceil(32) + memory_gas(bytes)
}
