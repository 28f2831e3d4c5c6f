//! What the kernel's operations cost.
//!
//! Each is tried in a call that changes nothing, so the figures hold under any repricing. Whoever has a node or an EVM
//! executes the [`Trial`]s.

use alloy_primitives::U256;
use reprise_shared::{gas, rules::GasSchedule, world::PrecompileUse};

use crate::{
    Contract, Transaction, World,
    kernel::{self, FIRST_UNUSED, Op, OpKind},
    precompiles,
    random::Random,
};

/// The gas with which a program is tried. It is under every cap, so none of it is set aside for state (EIP-8037).
const TRIAL_GAS: u64 = 8_000_000;
/// The bytes of code with which the price of a byte is found.
const TRIAL_CODE: u32 = 256;

/// One thing that a program does.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Action {
    /// Reads a slot that has a plain key.
    ReadOwnSlot,
    /// Reads a slot that has a hashed key.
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
    /// Creates a contract. Its code costs more.
    Deploy,
    Erc20Log,
    Erc721Log,
    Erc1155Log,
    /// Emits a log of two topics. Its data costs more.
    Log,
    EmptyLog,
    Hash,
}

/// What the kernel executes for an action.
#[derive(Clone, Copy)]
pub(crate) struct Effort {
    pub(crate) op: OpKind,
    pub(crate) instructions: f64,
    /// For a write, those of a slot that has a hashed key.
    pub(crate) hashes: f64,
    /// The argument with which it is tried.
    trial_argument: u32,
}

impl Action {
    const ALL: [Self; 17] = [
        Self::ReadOwnSlot,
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

    pub(crate) fn effort(self) -> Effort {
        let effort =
            |op, trial_argument, instructions, hashes| Effort { op, instructions, hashes, trial_argument };
        match self {
            Self::ReadOwnSlot => effort(OpKind::ReadSlot, 1, 22.0, 0.0),
            Self::ReadSlot => effort(OpKind::ReadSlot, FIRST_UNUSED, 27.0, 1.0),
            Self::WriteSlot | Self::RewriteSlot => effort(OpKind::WriteSlot, 1, 32.0, 1.0),
            Self::CreateSlot => effort(OpKind::WriteSlot, FIRST_UNUSED, 34.0, 1.0),
            Self::ClearSlot => effort(OpKind::ClearSlot, 1, 27.0, 1.0),
            Self::ReadBalance => effort(OpKind::ReadBalance, 0, 23.0, 1.0),
            Self::Pay => effort(OpKind::Pay, 0, 28.0, 1.0),
            Self::CreateAccount => effort(OpKind::Pay, FIRST_UNUSED, 28.0, 1.0),
            Self::CallSelf => effort(OpKind::CallSelf, 0, 25.0, 0.0),
            Self::Deploy => effort(OpKind::Deploy, 0, 33.0, 0.0),
            Self::Erc20Log => effort(OpKind::Erc20Log, 0, 16.0, 0.0),
            Self::Erc721Log => effort(OpKind::Erc721Log, 0, 17.0, 0.0),
            Self::Erc1155Log => effort(OpKind::Erc1155Log, 0, 17.0, 0.0),
            Self::Log => effort(OpKind::Log, 0, 15.0, 0.0),
            Self::EmptyLog => effort(OpKind::EmptyLog, 0, 13.0, 0.0),
            Self::Hash => effort(OpKind::Hash, 0, 15.0, 1.0),
        }
    }

    fn trial_op(self) -> Op {
        let effort = self.effort();
        Op::new(effort.op, 1, effort.trial_argument)
    }
}

/// A trial returned something other than the gas that it had left.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("the world's first contract did not say what gas it had left")]
pub struct TrialError;

/// A call to an installed world that returns the gas that it has left.
#[derive(Clone, Debug)]
pub struct Trial(Transaction);

impl Trial {
    fn of(world: &World, ops: impl IntoIterator<Item = Op>) -> Self {
        let program = kernel::encode(ops.into_iter().chain([Op::new(OpKind::End, 0, 0)]));
        Self(Transaction::call(world.contract_address(Contract::Distinct(0)), U256::ONE, program, TRIAL_GAS))
    }

    /// The trial of one call to a precompile.
    pub fn of_precompile(world: &World, used: PrecompileUse) -> Self {
        Self::of(world, [precompiles::call(used, &mut Random::new(&[])).op])
    }

    /// Execute this with exactly its gas limit, as `eth_call` does, from an account that holds ETH.
    pub fn call(&self) -> &Transaction {
        &self.0
    }

    /// The gas that it took, apart from its calldata, given what it returned.
    ///
    /// # Errors
    /// If `output` is not what the kernel returns.
    pub fn gas(&self, output: &[u8]) -> Result<u64, TrialError> {
        let left = U256::try_from_be_slice(output).filter(|left| !left.is_zero()).ok_or(TrialError)?;
        let spent = TRIAL_GAS.checked_sub(left.saturating_to());
        spent.and_then(|spent| spent.checked_sub(calldata_gas(&self.0.data))).ok_or(TrialError)
    }
}

/// The trials from which [`Prices`] are worked out.
#[derive(Clone, Copy)]
enum Subject {
    EmptyProgram,
    EmptyOperation,
    Visit,
    Revisit,
    Code,
    Action(Action),
}

impl Subject {
    fn all() -> impl Iterator<Item = Self> {
        let others = [Self::EmptyProgram, Self::EmptyOperation, Self::Visit, Self::Revisit, Self::Code];
        others.into_iter().chain(Action::ALL.map(Self::Action))
    }

    fn ops(self) -> Vec<Op> {
        let nothing = || Op::new(OpKind::Hash, 0, 0);
        let visit = |index| Op::visit(Contract::Distinct(index), &kernel::encode([nothing()]));
        match self {
            Self::EmptyProgram => Vec::new(),
            Self::EmptyOperation => vec![nothing()],
            Self::Visit => vec![visit(1)],
            Self::Revisit => vec![visit(0)],
            Self::Code => vec![Op::new(OpKind::Deploy, 1, TRIAL_CODE)],
            Self::Action(Action::RewriteSlot) => vec![Action::WriteSlot.trial_op(); 2],
            Self::Action(action) => vec![action.trial_op()],
        }
    }
}

/// The gas of the kernel's operations on one chain.
#[derive(Clone, Debug)]
pub struct Prices {
    pub(crate) schedule: GasSchedule,
    /// A call whose program is empty, without its calldata.
    pub(crate) base: u64,
    /// An operation, before its actions.
    pub(crate) operation: u64,
    actions: [u64; Action::ALL.len()],
    /// A call to a contract that the transaction has not touched.
    pub(crate) visit: u64,
    /// A call to one that it has.
    pub(crate) revisit: u64,
    /// A thousand bytes of deployed code.
    code_kilobyte: u64,
}

impl Prices {
    /// The trials that [`Self::new`] takes the results of.
    pub fn trials(world: &World) -> Vec<Trial> {
        Subject::all().map(|subject| Trial::of(world, subject.ops())).collect()
    }

    /// `trial_gas` has [`Trial::gas`] of each of [`Self::trials`], in their order.
    pub fn new(schedule: GasSchedule, trial_gas: &[u64]) -> Self {
        let mut prices = Self {
            schedule,
            base: 0,
            operation: 0,
            actions: [0; Action::ALL.len()],
            visit: 0,
            revisit: 0,
            code_kilobyte: 0,
        };
        let mut with_code = 0;
        for (subject, gas) in Subject::all().zip(trial_gas) {
            // The two trials that the others are measured against come first.
            let own = gas.saturating_sub(prices.base + prices.operation);
            match subject {
                Subject::EmptyProgram => prices.base = own,
                Subject::EmptyOperation => prices.operation = own,
                Subject::Visit => prices.visit = own,
                Subject::Revisit => prices.revisit = own,
                Subject::Code => with_code = own,
                Subject::Action(Action::RewriteSlot) => {
                    let first_write = prices.operation + prices.actions[Action::WriteSlot as usize];
                    prices.actions[Action::RewriteSlot as usize] = own.saturating_sub(first_write);
                }
                Subject::Action(action) => prices.actions[action as usize] = own,
            }
        }
        let code = with_code.saturating_sub(prices.of(Action::Deploy));
        prices.code_kilobyte = (code * 1_000).div_ceil(TRIAL_CODE.into()).max(1);
        prices
    }

    pub(crate) fn of(&self, action: Action) -> u64 {
        /// Hashing a key, which the trials of these actions do not do.
        const HASHING: u64 = 70;
        let may_hash = matches!(action, Action::WriteSlot | Action::RewriteSlot | Action::ClearSlot);
        self.actions[action as usize] + if may_hash { HASHING } else { 0 }
    }

    /// The gas of a call to a precompile, given that of its trial.
    pub(crate) fn of_precompile(&self, trial_gas: u64) -> u64 {
        trial_gas.saturating_sub(self.base + self.operation)
    }

    /// What comes back for a cleared slot: 96 % of the price of changing it (EIP-3529, EIP-8038).
    pub(crate) fn clear_refund(&self) -> u64 {
        /// The kernel's instructions around the store.
        const OVERHEAD: u64 = 90;
        self.actions[Action::ClearSlot as usize].saturating_sub(OVERHEAD) * 96 / 100
    }

    /// Deploying `bytes` of code, with the memory that holds them.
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

/// A word of memory, and a word that is copied.
pub(crate) const WORD_GAS: u64 = 3;
/// Memory also costs the square of its words, divided by this.
pub(crate) const MEMORY_DIVISOR: u64 = 512;

fn quadratic_memory_gas(bytes: u64) -> u64 {
    bytes.div_ceil(32).pow(2) / MEMORY_DIVISOR
}

/// Expanding empty memory to `bytes`.
pub(crate) fn memory_gas(bytes: u64) -> u64 {
    WORD_GAS * bytes.div_ceil(32) + quadratic_memory_gas(bytes)
}

/// Copying `bytes` to empty memory.
pub(crate) fn copy_gas(bytes: u64) -> u64 {
    WORD_GAS * bytes.div_ceil(32) + memory_gas(bytes)
}
