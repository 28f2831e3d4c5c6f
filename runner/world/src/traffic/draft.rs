//! One transaction's calls and operations, within its gas and its calldata.

use reprise_shared::gas;

use crate::{
    Contract, Prices,
    kernel::{OP_BYTES, OWN_SLOTS, Op, OpKind, RESERVE},
    prices::{Action, calldata_gas, copy_gas, memory_gas},
};

/// Keeps a program within the 48 KiB of init code (EIP-3860), and a callee's within the 16 bits of its length.
const MAX_BYTES: usize = 30_000;
/// How far back an operation is looked for that an action can join.
const JOINABLE: usize = 6;
/// The instructions of an operation before its actions, and those of a call with its callee's start and end.
const OPERATION_INSTRUCTIONS: f64 = 33.0;
const VISIT_INSTRUCTIONS: f64 = 105.0;
/// What a frame may cost above the trial's, for its memory.
const FRAME_MARGIN: u64 = 70;
/// A call with value must have this at hand, and so must a store (EIP-2200).
pub(super) const STIPEND: u64 = 2_300;
/// A byte of a log's data.
pub(super) const LOG_BYTE: u64 = gas::log(0, 1) - gas::log(0, 0);

/// The gas that a caller keeps back when it passes on `gas` (EIP-150), with a margin.
pub(super) fn kept_back(gas: u64) -> u64 {
    gas / 60
}

/// An operation, with its gas.
#[derive(Debug)]
struct PricedOp {
    op: Op,
    gas: u64,
    /// The gas that it needs at hand and gives back.
    slack: u64,
}

/// One call.
#[derive(Debug)]
pub(super) struct Frame {
    pub(super) contract: Contract,
    ops: Vec<PricedOp>,
    /// The gas of the call to it.
    entry_gas: u64,
    /// The longest data of its logs, for which its memory is paid.
    log_bytes: u64,
}

impl Frame {
    fn new(contract: Contract, entry_gas: u64) -> Self {
        Self { contract, ops: Vec::new(), entry_gas, log_bytes: 0 }
    }

    /// Its calls, and then its own operations.
    fn into_program(self, callees: impl IntoIterator<Item = Program>) -> Program {
        let mut program =
            Program { to: self.contract, data: Vec::new(), entry_gas: self.entry_gas, gas: 0, need: 0 };
        for callee in callees {
            program.gas += callee.entry_gas + copy_gas(callee.data.len() as u64);
            program.need = program.need.max(program.gas + callee.need + callee.need.div_ceil(63));
            program.gas += callee.gas;
            Op::visit(callee.to, &callee.data).write_to(&mut program.data);
        }
        for priced in &self.ops {
            program.gas += priced.gas;
            program.need = program.need.max(program.gas + priced.slack);
            priced.op.write_to(&mut program.data);
        }
        program
    }
}

/// A finished draft.
pub(super) struct Program {
    pub(super) to: Contract,
    pub(super) data: Vec<u8>,
    entry_gas: u64,
    /// The gas of its operations.
    pub(super) gas: u64,
    /// The least gas with which they all get theirs.
    pub(super) need: u64,
}

#[derive(Debug)]
pub(super) struct Draft<'a> {
    pub(super) prices: &'a Prices,
    /// The first is the transaction's own.
    pub(super) frames: Vec<Frame>,
    /// The gas that is not given out yet.
    pub(super) gas_left: i64,
    /// What the source pays for calldata. The program's bytes are paid from this first.
    calldata_allowance: u64,
    bytes: usize,
    most_bytes: usize,
    /// What it executes so far.
    pub(super) instructions: f64,
    pub(super) hashes: f64,
    /// The wei that it passes on.
    pub(super) value: u64,
}

impl<'a> Draft<'a> {
    /// A call of `contract` with `gas` for its program. From `most_bytes` on, it takes only what it must have.
    pub(super) fn new(
        prices: &'a Prices,
        contract: Contract,
        gas: i64,
        calldata_allowance: u64,
        most_bytes: f64,
    ) -> Self {
        let mut draft = Self {
            prices,
            frames: vec![Frame::new(contract, 0)],
            gas_left: gas - (RESERVE + FRAME_MARGIN) as i64,
            calldata_allowance,
            bytes: 0,
            most_bytes: (most_bytes as usize).min(MAX_BYTES),
            instructions: 2.0 * OPERATION_INSTRUCTIONS,
            hashes: 0.0,
            value: 0,
        };
        draft.pay_for_bytes_of(&Op::new(OpKind::Finish, 0, 0));
        draft
    }

    /// Whether it has used half of the length that it may have.
    pub(super) fn is_half_full(&self) -> bool {
        2 * self.bytes > self.most_bytes
    }

    /// Whether there is room for an operation of `gas`, with `spare` gas left after it.
    pub(super) fn affords(&self, gas: u64, spare: u64) -> bool {
        let data = (gas::NONZERO_BYTE * OP_BYTES as u64).saturating_sub(self.calldata_allowance);
        self.gas_left >= (data + gas + spare + self.prices.operation) as i64 && self.bytes < self.most_bytes
    }

    pub(super) fn can(&self, action: Action) -> bool {
        self.affords(self.prices.of(action), 0)
    }

    pub(super) fn can_visit(&self, spare: u64) -> bool {
        self.affords(self.prices.visit, spare)
    }

    pub(super) fn add(&mut self, frame: usize, action: Action, argument: u32) {
        let mut gas = self.prices.of(action);
        let mut slack = 0;
        match action {
            Action::Deploy => {
                gas += self.prices.code(argument.into());
                slack = kept_back(gas);
            }
            Action::Log => {
                let paid = self.frames[frame].log_bytes;
                let longest = paid.max(argument.into());
                gas += LOG_BYTE * u64::from(argument) + memory_gas(longest) - memory_gas(paid);
                self.frames[frame].log_bytes = longest;
            }
            Action::Pay | Action::CreateAccount => {
                self.value += 1;
                slack = STIPEND;
            }
            Action::RewriteSlot => slack = STIPEND,
            _ => {}
        }
        let effort = action.effort();
        self.instructions += effort.instructions;
        let has_plain_key = effort.op == OpKind::WriteSlot && argument < OWN_SLOTS;
        self.hashes += if has_plain_key { 0.0 } else { effort.hashes };
        // A second write that joined an earlier operation could come before the first, which has the higher price.
        let reach = if action == Action::RewriteSlot { 1 } else { JOINABLE };
        self.push(frame, PricedOp { op: Op::new(effort.op, 1, argument), gas, slack }, reach);
    }

    /// Adds a call to a precompile. With `may_join`, an operation that is there takes it into its count if it can.
    pub(super) fn add_precompile(&mut self, op: Op, gas: u64, may_join: bool) {
        self.push(0, PricedOp { op, gas, slack: kept_back(gas) }, if may_join { JOINABLE } else { 0 });
    }

    /// Adds an operation that only spends `gas`.
    pub(super) fn add_filler(&mut self, frame: usize, op: Op, gas: u64) {
        self.push(frame, PricedOp { op, gas, slack: 0 }, 0);
    }

    /// Joins `new` to one of the last `reach` operations, or else appends it.
    fn push(&mut self, frame: usize, mut new: PricedOp, reach: usize) {
        self.gas_left -= new.gas as i64;
        let mut latest = self.frames[frame].ops.iter_mut().rev().take(reach);
        if let Some(known) = latest.find(|known| known.op.continues_with(&new.op)) {
            known.op.count += 1;
            known.gas += new.gas;
            known.slack = known.slack.max(new.slack);
            return;
        }
        self.pay_for_bytes_of(&new.op);
        self.instructions += OPERATION_INSTRUCTIONS;
        self.gas_left -= self.prices.operation as i64;
        new.gas += self.prices.operation;
        self.frames[frame].ops.push(new);
    }

    /// Adds a call of `contract`, and returns its frame.
    pub(super) fn visit(&mut self, contract: Contract) -> usize {
        let price = if self.frame_of(contract).is_some() { self.prices.revisit } else { self.prices.visit };
        self.frames.push(Frame::new(contract, price + FRAME_MARGIN));
        self.gas_left -= (price + FRAME_MARGIN) as i64;
        self.instructions += VISIT_INSTRUCTIONS;
        self.hashes += 1.0;
        // The length of its program is not known yet, and seldom takes more than one byte.
        let mut op = Op::visit(contract, &[]);
        op.input = vec![0, 1];
        self.pay_for_bytes_of(&op);
        self.frames.len() - 1
    }

    /// Whether it makes any call.
    pub(super) fn makes_calls(&self) -> bool {
        let is_call = |priced: &PricedOp| {
            matches!(priced.op.kind, OpKind::Pay | OpKind::CallSelf | OpKind::Precompile | OpKind::Deploy)
        };
        self.frames.len() > 1 || self.frames[0].ops.iter().any(is_call)
    }

    pub(super) fn frame_of(&self, contract: Contract) -> Option<usize> {
        self.frames.iter().position(|frame| frame.contract == contract)
    }

    fn pay_for_bytes_of(&mut self, op: &Op) {
        let head = [op.kind as u8, op.count];
        let gas = calldata_gas(&head) + calldata_gas(&op.argument.to_be_bytes()) + calldata_gas(&op.input);
        self.bytes += OP_BYTES + op.input.len();
        self.gas_left -= gas.saturating_sub(self.calldata_allowance) as i64;
        self.calldata_allowance = self.calldata_allowance.saturating_sub(gas);
    }

    /// The next `depth` frames call each other in a row, and the first frame calls the rest.
    ///
    /// The row comes first, while the most gas is left, since each call keeps back a 64th of it (EIP-150).
    pub(super) fn finish(mut self, depth: usize, fails: bool) -> Program {
        let rest = self.frames.split_off((1 + depth).min(self.frames.len()));
        let row = self.frames.split_off(1);
        let mut top = self.frames.remove(0);
        let finish = Op::new(OpKind::Finish, fails.into(), 0);
        top.ops.push(PricedOp { op: finish, gas: RESERVE + FRAME_MARGIN, slack: 0 });
        let row = row.into_iter().rev().fold(None, |inner, frame| Some(frame.into_program(inner)));
        top.into_program(row.into_iter().chain(rest.into_iter().map(|frame| frame.into_program(None))))
    }
}
