//! One transaction's calls and operations, within its gas.

use super::{
    kernel::{self, Code, OP_BYTES, Op, RESERVE},
    prices::{Prices, Step, calldata_gas},
};

/// Keeps a program within the 48 KiB of init code (EIP-3860), and a callee's within the 16 bits of its length.
const MAX_BYTES: usize = 30_000;
/// How far back an operation is looked for that a step can join.
const JOINABLE: usize = 6;
/// The instructions of an operation before its steps, and of a call with its callee's start and end.
const OPERATION_INSTRUCTIONS: f64 = 33.0;
const VISIT_INSTRUCTIONS: f64 = 95.0;
/// What a frame may cost above the trial's: memory, and a longer nonce to hash.
const FRAME_MARGIN: u64 = 70;
/// A call with value must have its stipend at hand.
const STIPEND: u64 = 2_300;

/// One call.
#[derive(Debug, Default)]
pub(super) struct Frame {
    pub(super) contract: u32,
    /// How many of the contract's own slots it has touched.
    pub(super) own_slots: u32,
    pub(super) has_written: bool,
    ops: Vec<Op>,
    /// The gas of the call to it, and that of its own operations.
    entry: u64,
    gas: u64,
    /// The gas that one of those needs at hand and gives back.
    slack: u64,
}

#[derive(Debug)]
pub(super) struct Draft<'a> {
    pub(super) prices: &'a Prices,
    /// The first is the transaction's own.
    pub(super) frames: Vec<Frame>,
    /// The gas that is not given out yet.
    pub(super) left: i64,
    /// What the source pays for calldata. A program is paid from this first.
    allowance: i64,
    bytes: usize,
    most_bytes: usize,
    /// What it executes so far.
    pub(super) instructions: f64,
    pub(super) hashes: f64,
    /// The wei that it passes on.
    pub(super) value: u64,
    pub(super) refund: u64,
}

/// A finished draft.
pub(super) struct Program {
    pub(super) to: u32,
    pub(super) data: Vec<u8>,
    /// The gas of its operations, and the least with which they all get theirs.
    pub(super) gas: u64,
    pub(super) need: u64,
}

impl<'a> Draft<'a> {
    /// A call of `contract` with `gas` for its program, and `allowance` for its calldata.
    pub(super) fn new(prices: &'a Prices, contract: u32, gas: i64, allowance: u64) -> Self {
        let mut draft = Self {
            prices,
            frames: vec![Frame { contract, ..Frame::default() }],
            left: gas - (RESERVE + FRAME_MARGIN) as i64,
            allowance: allowance as i64,
            bytes: 0,
            most_bytes: MAX_BYTES,
            instructions: 2.0 * OPERATION_INSTRUCTIONS,
            hashes: 0.0,
            value: 0,
            refund: 0,
        };
        draft.pay_for_data(&[1, 0, 0, 0, 0, 0]);
        draft
    }

    /// From this length on, it takes only what it must have.
    pub(super) fn limit_to(&mut self, bytes: f64) {
        self.most_bytes = (bytes as usize).min(MAX_BYTES);
    }

    /// Whether it has used half of the length that it may have.
    pub(super) fn is_half_full(&self) -> bool {
        2 * self.bytes > self.most_bytes
    }

    /// Whether there is room for an operation of `gas`, with `kept` gas to spare.
    pub(super) fn affords(&self, gas: u64, kept: u64) -> bool {
        let data = (16 * OP_BYTES as i64 - self.allowance).max(0);
        self.left - data >= (gas + kept + self.prices.operation) as i64 && self.bytes < self.most_bytes
    }

    pub(super) fn can(&self, step: Step) -> bool {
        self.affords(self.prices.of(step), 0)
    }

    pub(super) fn add(&mut self, frame: usize, step: Step, argument: u32) {
        let extra = match step {
            Step::Deploy => self.prices.code(argument.into()),
            // Its data, and the memory that holds it.
            Step::Event => u64::from(argument) * 8 + u64::from(argument) / 8,
            _ => 0,
        };
        let (gas, (instructions, hashes)) = (self.prices.of(step) + extra, step.effort());
        (self.instructions, self.hashes) = (self.instructions + instructions, self.hashes + hashes);
        match step {
            Step::Pay | Step::PayNew => {
                (self.value, self.frames[frame].slack) =
                    (self.value + 1, STIPEND.max(self.frames[frame].slack))
            }
            Step::Clear => self.refund += self.prices.refund(),
            _ => {}
        }
        self.add_op(frame, Op::new(step.code(), 1, argument), gas, true);
    }

    /// With `may_join`, an operation that is there takes it into its count if it can.
    pub(super) fn add_op(&mut self, frame: usize, op: Op, mut gas: u64, may_join: bool) {
        let own = &mut self.frames[frame];
        if matches!(op.code, Code::Precompile | Code::Deploy) {
            own.slack = own.slack.max(gas / 60);
        }
        match own.ops.iter_mut().rev().take(JOINABLE).find(|known| may_join && known.continues_with(&op)) {
            Some(known) => known.count += 1,
            None => {
                let data = kernel::encode([&op]);
                own.ops.push(op);
                gas += self.prices.operation;
                self.instructions += OPERATION_INSTRUCTIONS;
                self.pay_for_data(&data);
            }
        }
        self.frames[frame].gas += gas;
        self.left -= gas as i64;
    }

    /// Adds a call of `contract`, and returns its frame.
    pub(super) fn visit(&mut self, contract: u32) -> usize {
        let price = if self.frame_of(contract).is_some() { self.prices.revisit } else { self.prices.visit };
        self.frames.push(Frame { contract, entry: price + FRAME_MARGIN, ..Frame::default() });
        self.left -= (price + FRAME_MARGIN) as i64;
        (self.instructions, self.hashes) = (self.instructions + VISIT_INSTRUCTIONS, self.hashes + 1.0);
        self.pay_for_data(&kernel::encode([&Op::visit(contract, vec![0])])[..OP_BYTES]);
        self.frames.len() - 1
    }

    /// Whether it makes any call.
    pub(super) fn calls(&self) -> bool {
        let is_call = |op: &Op| matches!(op.code, Code::Pay | Code::Again | Code::Precompile | Code::Deploy);
        self.frames.len() > 1 || self.frames[0].ops.iter().any(is_call)
    }

    pub(super) fn frame_of(&self, contract: u32) -> Option<usize> {
        self.frames.iter().position(|frame| frame.contract == contract)
    }

    fn pay_for_data(&mut self, data: &[u8]) {
        self.bytes += data.len();
        self.allowance -= calldata_gas(data) as i64;
        self.left += self.allowance.min(0);
        self.allowance = self.allowance.max(0);
    }

    /// The next `depth` frames call each other in a row, and the first frame calls the rest.
    ///
    /// The row comes first, while the most gas is left, since each call keeps back a 64th of it (EIP-150).
    pub(super) fn finish(mut self, depth: usize, fails: bool) -> Program {
        let rest = self.frames.split_off((1 + depth).min(self.frames.len()));
        let mut frames = self.frames.into_iter();
        let mut top = frames.next().unwrap_or_default();
        top.ops.push(Op::new(Code::Finish, fails.into(), 0));
        top.gas += RESERVE + FRAME_MARGIN;
        let row = frames.rev().fold(None, |inner, frame| Some((frame.entry, frame.program(inner))));
        top.program(row.into_iter().chain(rest.into_iter().map(|frame| (frame.entry, frame.program(None)))))
    }
}

impl Frame {
    /// Its calls, each with the gas of making it, and then its own operations.
    fn program(self, callees: impl IntoIterator<Item = (u64, Program)>) -> Program {
        let (mut visits, mut gas, mut need) = (Vec::new(), 0, 0);
        for (entry, callee) in callees {
            let words = callee.data.len().div_ceil(32) as u64;
            gas += entry + 6 * words + words * words / 512;
            need = need.max(gas + callee.need + callee.need.div_ceil(63));
            gas += callee.gas;
            visits.push(Op::visit(callee.to, callee.data));
        }
        gas += self.gas;
        Program {
            to: self.contract,
            data: kernel::encode(visits.iter().chain(&self.ops)),
            gas,
            need: need.max(gas + self.slack),
        }
    }
}
