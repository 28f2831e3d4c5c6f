//! The interpreter at the start of every contract of a world, and the programs that it takes as calldata.

use std::{ops::Range, sync::LazyLock};

use alloy_primitives::{Address, U256};
use reprise_shared::world::WorldSize;

use crate::{
    contract::Contract,
    geas::{self, Source},
};

/// The size of an encoded operation without its input: its kind, its count and a 4-byte argument.
pub(crate) const OP_BYTES: usize = 6;
/// The most gas that the last operation of a call leaves unspent. It equals `RESERVE` in `interpreter.eas`.
pub(crate) const RESERVE: u64 = 330;
/// The gas that the last operation of a call leaves unspent on average.
pub(crate) const UNSPENT: u64 = 190;
/// The number of storage slots that every contract has, whose keys are their indexes. Later slots have hashed keys.
pub(crate) const FIXED_SLOTS: u32 = WorldSize::FIXED_SLOTS as u32;
/// A world's storage slots and accounts all have lower indexes than this. Higher ones are left for traffic to
/// create.
pub(crate) const FIRST_UNUSED: u32 = 1 << 31;

/// The bytecode of a factory, which creates other contracts in order.
pub(crate) static FACTORY_CODE: LazyLock<Vec<u8>> = LazyLock::new(|| assemble(include_str!("factory.eas")));

/// Assembles the interpreter for the world that has these two factories.
pub(crate) fn code(factory: Address, clone_factory: Address) -> Vec<u8> {
    let definitions = format!(
        "#define FACTORY = {factory:#x}\n#define CLONE_FACTORY = {clone_factory:#x}\n#define FIXED_SLOTS = {FIXED_SLOTS}\n"
    );
    assemble(&(definitions + include_str!("interpreter.eas")))
}

fn assemble(text: &str) -> Vec<u8> {
    geas::assemble(&[Source { key: "interpreter", text }])
        .expect("the text is ours, and the tests assemble it")
}

/// What an operation does. The variants must stay in the order of the jump table in `interpreter.eas`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OpKind {
    /// Returns the gas that is left.
    End,
    ReadSlot,
    WriteSlot,
    ClearSlot,
    ReadBalance,
    Pay,
    /// Calls a distinct contract.
    CallContract,
    CallSelf,
    Precompile,
    Deploy,
    Erc20Log,
    Erc721Log,
    Erc1155Log,
    Log,
    EmptyLog,
    Hash,
    ExpandMemory,
    Compute,
    /// Computes until the gas is spent, and then reverts if its count is 1.
    Finish,
    CallClone,
    /// Reverts if the slot or the balance that was read last is 0.
    Require,
}

impl OpKind {
    /// Returns whether the argument is the first of `count` consecutive indexes. Otherwise every repetition gets
    /// the same argument.
    fn is_ranged(self) -> bool {
        matches!(self, Self::ReadSlot | Self::WriteSlot | Self::ClearSlot | Self::ReadBalance | Self::Pay)
    }
}

/// One operation of a program.
#[derive(Clone, Debug)]
pub(crate) struct Op {
    pub(crate) kind: OpKind,
    pub(crate) count: u8,
    pub(crate) argument: u32,
    /// The bytes that follow the operation: a callee's program, or a precompile's input.
    pub(crate) input: Vec<u8>,
}

impl Op {
    pub(crate) fn new(kind: OpKind, count: u8, argument: u32) -> Self {
        Self { kind, count, argument, input: Vec::new() }
    }

    /// Returns an operation that calls `callee` with `program`, which must be shorter than 64 KiB.
    pub(crate) fn call(callee: Contract, program: &[u8]) -> Self {
        /// RLP writes a smaller number as itself, without a prefix.
        const FIRST_PREFIXED: u32 = 0x80;
        let nonce = callee.creation_nonce();
        let nonce_bytes = if nonce < FIRST_PREFIXED { 0 } else { nonce.ilog2() / 8 + 1 };
        let kind =
            if matches!(callee, Contract::Clone(_)) { OpKind::CallClone } else { OpKind::CallContract };
        let input = [&(program.len() as u16).to_be_bytes(), program].concat();
        Self { kind, count: nonce_bytes as u8, argument: nonce, input }
    }

    /// Yields the operations that cover the storage slots or accounts of `range`, up to 255 in each.
    pub(crate) fn over(kind: OpKind, range: Range<u32>) -> impl Iterator<Item = Self> {
        let max_count = u32::from(u8::MAX);
        let end = range.end;
        range
            .step_by(max_count as usize)
            .map(move |first| Self::new(kind, (end - first).min(max_count) as u8, first))
    }

    /// Returns whether raising this operation's count by 1 has the same effect as appending `next`.
    pub(crate) fn continues_with(&self, next: &Self) -> bool {
        let done = if self.kind.is_ranged() { self.count.into() } else { 0 };
        self.kind == next.kind && self.argument.wrapping_add(done) == next.argument && self.count < u8::MAX
    }

    pub(crate) fn write_to(&self, program: &mut Vec<u8>) {
        program.extend([self.kind as u8, self.count]);
        program.extend(self.argument.to_be_bytes());
        program.extend(&self.input);
    }
}

/// Encodes `ops` as a program.
pub(crate) fn encode(ops: impl IntoIterator<Item = Op>) -> Vec<u8> {
    let mut program = Vec::new();
    ops.into_iter().for_each(|op| op.write_to(&mut program));
    program
}

/// A small program that is encoded in a transaction's value, for calls that must have no calldata.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ValueProgram {
    pub(crate) logs: u8,
    /// How many fixed slots are written, starting at slot 0.
    pub(crate) writes: u8,
    /// How many fixed slots are read, starting at [`Self::FIRST_READ`].
    pub(crate) reads: u8,
    pub(crate) fails: bool,
}

impl ValueProgram {
    /// The limit for `writes`, and also for `reads`.
    pub(crate) const MAX_SLOTS: u8 = 4;
    pub(crate) const FIRST_READ: u32 = 4;

    /// Encodes the program. One byte is always 1, because the interpreter does nothing when the value is 0.
    pub(crate) fn value(self) -> U256 {
        U256::from(u64::from_be_bytes([0, 0, 0, 1, self.fails.into(), self.reads, self.writes, self.logs]))
    }
}

#[cfg(test)]
mod tests {
    use reprise_shared::world::WorldSpec;
    use revm::{
        Context, ExecuteEvm, MainBuilder, MainContext,
        bytecode::Bytecode,
        context::TxEnv,
        database::{BENCH_CALLER, BENCH_TARGET, BenchmarkDB},
    };

    use super::*;
    use crate::{World, code::END_BYTES};

    #[test]
    fn the_smallest_code_has_room_for_the_interpreter_and_a_round() {
        /// The bytes of about one round of instructions.
        const ROUND_BYTES: usize = 60;
        let interpreter = code(Address::repeat_byte(0xff), Address::repeat_byte(0xee));
        assert!(
            interpreter.len() + END_BYTES + ROUND_BYTES < WorldSize::MIN_CODE_SIZE as usize,
            "{}",
            interpreter.len()
        );
    }

    #[test]
    fn the_interpreter_finds_a_contract_however_long_its_nonce_is() {
        let spec = WorldSpec::typical(WorldSize::new(0, 0, 0, 0));
        let world = World::new(spec, Address::repeat_byte(0xf0)).unwrap();
        let code = Bytecode::new_legacy(world.code(Contract::Distinct(0)));
        let edges = [3, 0x80, 0x100, 0x1_0000, 0x100_0000, WorldSize::MAX_CONTRACTS as u32];
        let indexes = edges.into_iter().flat_map(|edge| edge - 3..=edge);
        for callee in indexes.flat_map(|index| [Contract::Distinct(index), Contract::Clone(index)]) {
            let program = encode([Op::call(callee, &[])]);
            let tx = TxEnv::builder().caller(BENCH_CALLER).to(BENCH_TARGET).data(program.into()).build_fill();
            let mut evm = Context::mainnet().with_db(BenchmarkDB::new_bytecode(code.clone())).build_mainnet();
            let outcome = evm.transact(tx).unwrap();
            assert!(outcome.result.is_success(), "{callee:?}");
            assert!(outcome.state.contains_key(&world.contract_address(callee)), "{callee:?}");
        }
    }
}
