//! The interpreter at the start of every contract of a world, and the programs that it takes as calldata.

use std::{ops::Range, sync::LazyLock};

use alloy_primitives::{Address, U256};
use reprise_shared::world::WorldSize;

use crate::{
    geas::{self, Source},
    state::Contract,
};

/// The bytes of an operation, without its input.
pub(crate) const OP_BYTES: usize = 6;
/// The gas that the last operation of a call may leave unspent, and what it leaves on average.
pub(crate) const RESERVE: u64 = 330;
pub(crate) const UNSPENT: u64 = 190;
/// The slots that every contract has, with plain keys. Those after them have hashed keys.
pub(crate) const OWN_SLOTS: u32 = WorldSize::OWN_SLOTS as u32;
/// No world has a slot or an account with this number or a higher one. Traffic creates those.
pub(crate) const FIRST_UNUSED: u32 = 1 << 31;

/// The code of a founder: a contract that creates others in order.
pub(crate) static FOUNDER_CODE: LazyLock<Vec<u8>> = LazyLock::new(|| assemble(include_str!("founder.eas")));

/// The kernel of the world whose contracts these two create.
pub(crate) fn code(founder: Address, clone_founder: Address) -> Vec<u8> {
    let definitions = format!(
        "#define FOUNDER = {founder:#x}\n#define CLONE_FOUNDER = {clone_founder:#x}\n#define OWN_SLOTS = {OWN_SLOTS}\n"
    );
    assemble(&(definitions + include_str!("kernel.eas")))
}

fn assemble(text: &str) -> Vec<u8> {
    geas::assemble(&[Source { key: "kernel", text }]).expect("the text is ours, and the tests assemble it")
}

/// What an operation does. The number of each is its place in the table of `kernel.eas`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum OpKind {
    /// Returns the gas that is left.
    End,
    ReadSlot,
    WriteSlot,
    ClearSlot,
    ReadBalance,
    Pay,
    /// Calls a contract that has a code of its own.
    Visit,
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
    VisitClone,
    /// Reverts if the slot or the balance that was read last is 0.
    Require,
}

impl OpKind {
    /// Whether its argument is the first of `count` slots or accounts, and not the same for each.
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
    /// A callee's program or a precompile's input, which follows it.
    pub(crate) input: Vec<u8>,
}

impl Op {
    pub(crate) fn new(kind: OpKind, count: u8, argument: u32) -> Self {
        Self { kind, count, argument, input: Vec::new() }
    }

    /// A call of `callee` with `program`, which must be shorter than 64 KiB.
    pub(crate) fn visit(callee: Contract, program: &[u8]) -> Self {
        /// RLP writes a smaller number as itself, without a prefix.
        const FIRST_PREFIXED: u32 = 0x80;
        let nonce = callee.creation_nonce();
        let nonce_bytes = if nonce < FIRST_PREFIXED { 0 } else { nonce.ilog2() / 8 + 1 };
        let kind = if matches!(callee, Contract::Clone(_)) { OpKind::VisitClone } else { OpKind::Visit };
        let input = [&(program.len() as u16).to_be_bytes(), program].concat();
        Self { kind, count: nonce_bytes as u8, argument: nonce, input }
    }

    /// Operations on the slots or accounts of `range`.
    pub(crate) fn over(kind: OpKind, range: Range<u32>) -> impl Iterator<Item = Self> {
        let most = u32::from(u8::MAX);
        let end = range.end;
        range.step_by(most as usize).map(move |first| Self::new(kind, (end - first).min(most) as u8, first))
    }

    /// Whether one more count of it would do what `next` does.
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

/// The program that has these operations.
pub(crate) fn encode(ops: impl IntoIterator<Item = Op>) -> Vec<u8> {
    let mut program = Vec::new();
    ops.into_iter().for_each(|op| op.write_to(&mut program));
    program
}

/// What a call without calldata can ask for, in its value.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct ValueProgram {
    pub(crate) logs: u8,
    /// Of the contract's own slots, from 0 on.
    pub(crate) writes: u8,
    /// Of the contract's own slots, from [`Self::FIRST_READ`] on.
    pub(crate) reads: u8,
    pub(crate) fails: bool,
}

impl ValueProgram {
    /// The most writes, and the most reads.
    pub(crate) const MOST_SLOTS: u8 = 4;
    pub(crate) const FIRST_READ: u32 = 4;

    /// The 1 keeps the value from being 0, at which the kernel does nothing.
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
    fn the_smallest_code_has_room_for_the_kernel_and_a_round() {
        /// The bytes of about one round of instructions.
        const ROUND_BYTES: usize = 60;
        let kernel = code(Address::repeat_byte(0xff), Address::repeat_byte(0xee));
        assert!(
            kernel.len() + END_BYTES + ROUND_BYTES < WorldSize::CODE_SIZES[0] as usize,
            "{}",
            kernel.len()
        );
    }

    #[test]
    fn the_kernel_finds_a_contract_however_long_its_nonce_is() {
        let spec = WorldSpec::typical(WorldSize::new(0, 0, 0, 0));
        let world = World::new(spec, Address::repeat_byte(0xf0)).unwrap();
        let code = Bytecode::new_legacy(world.code(Contract::Distinct(0)));
        let edges = [3, 0x80, 0x100, 0x1_0000, 0x100_0000, WorldSize::MAX_CONTRACTS as u32];
        let indexes = edges.into_iter().flat_map(|edge| edge - 3..=edge);
        for callee in indexes.flat_map(|index| [Contract::Distinct(index), Contract::Clone(index)]) {
            let program = encode([Op::visit(callee, &[])]);
            let tx = TxEnv::builder().caller(BENCH_CALLER).to(BENCH_TARGET).data(program.into()).build_fill();
            let mut evm = Context::mainnet().with_db(BenchmarkDB::new_bytecode(code.clone())).build_mainnet();
            let outcome = evm.transact(tx).unwrap();
            assert!(outcome.result.is_success(), "{callee:?}");
            assert!(outcome.state.contains_key(&world.contract_address(callee)), "{callee:?}");
        }
    }
}
