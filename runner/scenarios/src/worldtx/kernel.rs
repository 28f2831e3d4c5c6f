//! The contracts of a world as the runner knows them: their code, their addresses, and the programs that they take.

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use reprise_engine::Error;
use reprise_shared::work::World;

use super::body;
use crate::geas::{self, Source};

/// The bytes of an operation, without its input.
pub(super) const OP_BYTES: usize = 6;
/// What the last operation of a call may leave unspent, and what it does on average.
pub(super) const RESERVE: u64 = 330;
pub(super) const UNSPENT: u64 = 190;

/// An operation's code: its place in the table of `kernel.eas`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Code {
    End,
    Read,
    Write,
    Clear,
    Look,
    Pay,
    Visit,
    Again,
    Precompile,
    Deploy,
    Erc20,
    Erc721,
    Erc1155,
    Event,
    EmptyEvent,
    Hash,
    Expand,
    Compute,
    Finish,
}

impl Code {
    /// Whether its argument is the first of `count` slots or accounts, and not the same for each.
    fn is_ranged(self) -> bool {
        matches!(self, Self::Read | Self::Write | Self::Clear | Self::Look | Self::Pay)
    }
}

#[derive(Clone, Debug)]
pub(super) struct Op {
    pub(super) code: Code,
    pub(super) count: u8,
    pub(super) argument: u32,
    /// A callee's program or a precompile's input, which follows it.
    pub(super) input: Vec<u8>,
}

impl Op {
    pub(super) fn new(code: Code, count: u8, argument: u32) -> Self {
        Self { code, count, argument, input: Vec::new() }
    }

    /// A call of contract `index`.
    pub(super) fn visit(index: u32, program: Vec<u8>) -> Self {
        let argument = (index + 1) << 16 | program.len() as u32;
        Self { input: program, ..Self::new(Code::Visit, 0, argument) }
    }

    /// Operations on the slots or accounts of `range`.
    pub(super) fn over(code: Code, range: std::ops::Range<u32>) -> Vec<Self> {
        let most = u32::from(u8::MAX);
        range
            .clone()
            .step_by(most as usize)
            .map(|first| Self::new(code, (range.end - first).min(most) as u8, first))
            .collect()
    }

    /// Whether one more count of it would do what `next` does.
    pub(super) fn continues_with(&self, next: &Self) -> bool {
        let argument = self.argument.wrapping_add(if self.code.is_ranged() { self.count.into() } else { 0 });
        (self.code, argument) == (next.code, next.argument) && self.count < u8::MAX
    }
}

pub(super) fn encode<'a>(ops: impl IntoIterator<Item = &'a Op>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for op in ops {
        bytes.extend([op.code as u8, op.count].into_iter().chain(op.argument.to_be_bytes()));
        bytes.extend(&op.input);
    }
    bytes
}

/// The value that stands for a program in a call without calldata. It writes slots from 0, and reads from 4.
pub(super) fn as_value([logs, writes, reads]: [u8; 3], fails: bool) -> U256 {
    U256::from(u64::from_be_bytes([0, 0, 0, 1, fails.into(), reads, writes, logs]))
}

/// The storage key of a contract's slot `index`.
pub(super) fn key(index: u32) -> B256 {
    let plain = B256::from(U256::from(index));
    if u64::from(index) < World::OWN_SLOTS { plain } else { keccak256([plain.0, [0; 32]].concat()) }
}

/// The contract that creates a world's others, from whose address all of theirs follow.
#[derive(Clone, Copy, Debug)]
pub(super) struct Founder(pub(super) Address);

impl Founder {
    pub(super) fn contract(self, index: u32) -> Address {
        self.0.create(u64::from(index) + 1)
    }

    /// An account that holds only ETH.
    pub(super) fn account(self, index: u32) -> Address {
        Address::from_word(keccak256([self.0.as_slice(), &[0; 8], &index.to_be_bytes()].concat()))
    }

    /// What all its contracts start with.
    pub(super) fn kernel(self) -> Result<Vec<u8>, Error> {
        let text = format!("#define FOUNDER = {:#x}\n#define OWN_SLOTS = {}\n", self.0, World::OWN_SLOTS);
        assemble(&(text + include_str!("kernel.eas")))
    }
}

pub(super) fn assemble(text: &str) -> Result<Vec<u8>, Error> {
    geas::assemble(&[Source { key: "the world's code", text }])
        .map_err(|error| Error::Scenario(error.to_string()))
}

/// The init code of contract `index`.
pub(super) fn init_code(kernel: &[u8], world: World, index: u32) -> Bytes {
    geas::init_code(&body::appended(kernel, world.code_size(index.into()) as usize, index.into()).0)
}
