//! Assembles one transaction's calls and operations into a program, within its limits on gas and calldata.

use reprise_shared::gas;

use crate::{
    Contract, Prices,
    interpreter::{FIXED_SLOTS, OP_BYTES, Op, OpKind, RESERVE},
    prices::{Action, calldata_gas, copy_gas, memory_gas},
};

/// Keeps a program within the 48 KiB of init code (EIP-3860), and a callee's within the 16 bits of its length.
const MAX_BYTES: usize = 30_000;
/// How many of the latest operations are searched for one that a new action can be merged into.
const MERGE_REACH: usize = 6;
/// The instructions that the interpreter executes to decode one operation.
const OPERATION_INSTRUCTIONS: f64 = 33.0;
/// The instructions of a call to another contract, including the callee's entry and exit.
const CALL_INSTRUCTIONS: f64 = 105.0;
/// The frame of the contract that the transaction itself calls.
pub(super) const TOP_FRAME: usize = 0;
/// The gas that a frame's memory may cost beyond what the probe measured.
const FRAME_MARGIN: u64 = 70;
/// This much gas must be available for a call with value, and for an `SSTORE` (EIP-2200).
pub(super) const STIPEND: u64 = 2_300;
/// The gas for one byte of a log's data.
pub(super) const LOG_BYTE: u64 = gas::log(0, 1) - gas::log(0, 0);

/// Returns the gas that a caller retains when it forwards `gas`: the 64th of EIP-150, plus a margin.
pub(super) fn retained_gas(gas: u64) -> u64 {
    gas / 60
}

/// An operation, with its gas.
#[derive(Debug)]
struct PricedOp {
    op: Op,
    gas: u64,
    /// The further gas that must be available when the operation runs, although it is not spent.
    headroom: u64,
}

/// One call frame: a contract, and the operations that it executes.
#[derive(Debug)]
pub(super) struct Frame {
    pub(super) contract: Contract,
    ops: Vec<PricedOp>,
    /// The gas that the caller spends on making this call.
    entry_gas: u64,
    /// The length of the longest log data so far. Memory of this size is already paid for.
    log_bytes: u64,
}

impl Frame {
    fn new(contract: Contract, entry_gas: u64) -> Self {
        Self { contract, ops: Vec::new(), entry_gas, log_bytes: 0 }
    }

    /// Encodes the frame as a program that first calls `callees` and then executes the frame's operations.
    fn into_program(self, callees: impl IntoIterator<Item = EncodedProgram>) -> EncodedProgram {
        let mut program = EncodedProgram {
            to: self.contract,
            data: Vec::new(),
            entry_gas: self.entry_gas,
            gas: 0,
            required_gas: 0,
        };
        for callee in callees {
            program.gas += callee.entry_gas + copy_gas(callee.data.len() as u64);
            program.required_gas = program
                .required_gas
                .max(program.gas + callee.required_gas + callee.required_gas.div_ceil(63));
            program.gas += callee.gas;
            Op::call(callee.to, &callee.data).write_to(&mut program.data);
        }
        for priced in &self.ops {
            program.gas += priced.gas;
            program.required_gas = program.required_gas.max(program.gas + priced.headroom);
            priced.op.write_to(&mut program.data);
        }
        program
    }
}

/// An encoded program for the contract `to`.
pub(super) struct EncodedProgram {
    pub(super) to: Contract,
    pub(super) data: Vec<u8>,
    entry_gas: u64,
    /// The gas that the operations spend.
    pub(super) gas: u64,
    /// The gas that must be available at the start so that no operation runs out.
    pub(super) required_gas: u64,
}

/// A program under construction, with the gas and the calldata that it has left.
#[derive(Debug)]
pub(super) struct ProgramDraft<'a> {
    pub(super) prices: &'a Prices,
    /// The call frames, starting with [`TOP_FRAME`].
    pub(super) frames: Vec<Frame>,
    /// The gas that no operation has been assigned yet. Mandatory operations can make it negative.
    pub(super) gas_left: i64,
    /// What remains of the gas that the band spends on calldata. The program's bytes are paid from this first.
    calldata_allowance: u64,
    bytes: usize,
    max_bytes: usize,
    /// The number of instructions that the program executes so far.
    pub(super) instructions: f64,
    pub(super) hashes: f64,
    /// The wei that the program pays to other accounts.
    pub(super) value: u64,
}

impl<'a> ProgramDraft<'a> {
    /// Starts a program for `contract` that may spend `gas`. Once it has `max_bytes`, it affords no optional
    /// operation.
    pub(super) fn new(
        prices: &'a Prices,
        contract: Contract,
        gas: i64,
        calldata_allowance: u64,
        max_bytes: f64,
    ) -> Self {
        let mut draft = Self {
            prices,
            frames: vec![Frame::new(contract, 0)],
            gas_left: gas - (RESERVE + FRAME_MARGIN) as i64,
            calldata_allowance,
            bytes: 0,
            max_bytes: (max_bytes as usize).min(MAX_BYTES),
            instructions: 2.0 * OPERATION_INSTRUCTIONS,
            hashes: 0.0,
            value: 0,
        };
        draft.pay_for_bytes_of(&Op::new(OpKind::Finish, 0, 0));
        draft
    }

    /// Returns whether the program has more than half of its allowed length.
    pub(super) fn is_half_full(&self) -> bool {
        2 * self.bytes > self.max_bytes
    }

    /// Whether there is room for an operation of `gas`, with `spare` gas left after it.
    pub(super) fn affords(&self, gas: u64, spare: u64) -> bool {
        let data = (gas::NONZERO_BYTE * OP_BYTES as u64).saturating_sub(self.calldata_allowance);
        self.gas_left >= (data + gas + spare + self.prices.operation) as i64 && self.bytes < self.max_bytes
    }

    pub(super) fn can(&self, action: Action) -> bool {
        self.affords(self.prices.of(action), 0)
    }

    pub(super) fn can_call(&self, spare: u64) -> bool {
        self.affords(self.prices.cold_call, spare)
    }

    pub(super) fn add(&mut self, frame: usize, action: Action, argument: u32) {
        let mut gas = self.prices.of(action);
        let mut headroom = 0;
        match action {
            Action::Deploy => {
                gas += self.prices.code(argument.into());
                headroom = retained_gas(gas);
            }
            Action::Log => {
                let paid = self.frames[frame].log_bytes;
                let longest = paid.max(argument.into());
                gas += LOG_BYTE * u64::from(argument) + memory_gas(longest) - memory_gas(paid);
                self.frames[frame].log_bytes = longest;
            }
            Action::Pay | Action::CreateAccount => {
                self.value += 1;
                headroom = STIPEND;
            }
            Action::RewriteSlot => headroom = STIPEND,
            _ => {}
        }
        let profile = action.profile();
        self.instructions += profile.instructions;
        let has_plain_key = profile.op == OpKind::WriteSlot && argument < FIXED_SLOTS;
        self.hashes += if has_plain_key { 0.0 } else { profile.hashes };
        // If a rewrite were merged into an earlier operation, it could run before the first write and pay that
        // one's higher price.
        let reach = if action == Action::RewriteSlot { 1 } else { MERGE_REACH };
        self.push(frame, PricedOp { op: Op::new(profile.op, 1, argument), gas, headroom }, reach);
    }

    /// Adds a call to a precompile. With `may_merge`, it is merged into an equal operation if there is one.
    pub(super) fn add_precompile(&mut self, op: Op, gas: u64, may_merge: bool) {
        let reach = if may_merge { MERGE_REACH } else { 0 };
        self.push(TOP_FRAME, PricedOp { op, gas, headroom: retained_gas(gas) }, reach);
    }

    /// Adds an operation that only spends `gas`.
    pub(super) fn add_filler(&mut self, frame: usize, op: Op, gas: u64) {
        self.push(frame, PricedOp { op, gas, headroom: 0 }, 0);
    }

    /// Merges `new` into one of the last `reach` operations by raising that one's count, or else appends it.
    fn push(&mut self, frame: usize, mut new: PricedOp, reach: usize) {
        self.gas_left -= new.gas as i64;
        let mut latest = self.frames[frame].ops.iter_mut().rev().take(reach);
        if let Some(known) = latest.find(|known| known.op.continues_with(&new.op)) {
            known.op.count += 1;
            known.gas += new.gas;
            known.headroom = known.headroom.max(new.headroom);
            return;
        }
        self.pay_for_bytes_of(&new.op);
        self.instructions += OPERATION_INSTRUCTIONS;
        self.gas_left -= self.prices.operation as i64;
        new.gas += self.prices.operation;
        self.frames[frame].ops.push(new);
    }

    /// Adds a call of `contract`, and returns its frame.
    pub(super) fn add_call(&mut self, contract: Contract) -> usize {
        let price =
            if self.frame_of(contract).is_some() { self.prices.warm_call } else { self.prices.cold_call };
        self.frames.push(Frame::new(contract, price + FRAME_MARGIN));
        self.gas_left -= (price + FRAME_MARGIN) as i64;
        self.instructions += CALL_INSTRUCTIONS;
        self.hashes += 1.0;
        // The callee's program is not known yet. Its two-byte length is priced as if it were below 256, as it
        // usually is.
        let mut op = Op::call(contract, &[]);
        op.input = vec![0, 1];
        self.pay_for_bytes_of(&op);
        self.frames.len() - 1
    }

    /// Returns whether the program makes any internal call.
    pub(super) fn makes_calls(&self) -> bool {
        let is_call = |priced: &PricedOp| {
            matches!(priced.op.kind, OpKind::Pay | OpKind::CallSelf | OpKind::Precompile | OpKind::Deploy)
        };
        self.frames.len() > 1 || self.frames[TOP_FRAME].ops.iter().any(is_call)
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

    /// Encodes the program. The `depth` frames after the top frame become nested calls, and the top frame calls all
    /// others directly.
    ///
    /// The nested calls run first, while the most gas is left, because each level retains a 64th of the gas
    /// (EIP-150).
    pub(super) fn finish(mut self, depth: usize, fails: bool) -> EncodedProgram {
        let direct_frames = self.frames.split_off((1 + depth).min(self.frames.len()));
        let nested_frames = self.frames.split_off(1);
        let mut top = self.frames.remove(TOP_FRAME);
        let finish = Op::new(OpKind::Finish, fails.into(), 0);
        top.ops.push(PricedOp { op: finish, gas: RESERVE + FRAME_MARGIN, headroom: 0 });

        let mut nested_call = None;
        for frame in nested_frames.into_iter().rev() {
            nested_call = Some(frame.into_program(nested_call));
        }
        let direct_calls = direct_frames.into_iter().map(|frame| frame.into_program(None));
        top.into_program(nested_call.into_iter().chain(direct_calls))
    }
}
