//! Adds the work that touches no further state: repeated reads, calls and stores, hashes, and computation.

use reprise_shared::work::Item;

use super::{ProgramComposer, WrittenSlot};
use crate::{
    Contract,
    interpreter::{FIXED_SLOTS, Op, OpKind},
    prices::{Action, MEMORY_DIVISOR, WORD_GAS},
    traffic::{
        conflicts::{CRITICAL_CONTRACT, CRITICAL_SLOTS},
        draft::{STIPEND, TOP_FRAME},
    },
};

/// Calls nest no deeper than this, because each level retains a 64th of the gas (EIP-150).
const MAX_DEPTH: f64 = 24.0;
/// Less computation than this is not worth an operation of its own.
const MIN_COMPUTE_GAS: i64 = 900;
/// The gas that entering and leaving a contract's body may cost.
const COMPUTE_MARGIN: u64 = 300;
/// If less spare gas than this remains, it goes to computation and not to expanding memory.
const MIN_MEMORY_GAS: i64 = 1_500;

impl ProgramComposer<'_> {
    /// Spends the remaining gas, and returns how many calls are to be nested.
    pub(in crate::traffic) fn add_filler(&mut self, gas_per_instruction: f64) -> usize {
        let depth = self.budget.owed(Item::Depth).round().clamp(0.0, MAX_DEPTH) as usize;
        self.add_hot_reads(depth, gas_per_instruction);
        self.add_calls(depth);
        self.add_stores();
        while self.budget.owed(Item::Hashes) - self.draft.hashes >= 1.0 && self.draft.can(Action::Hash) {
            self.draft.add(TOP_FRAME, Action::Hash, 0);
        }
        self.add_memory(gas_per_instruction);
        self.spread_computation(gas_per_instruction);
        depth.min(self.draft.frames.len() - 1)
    }

    /// The gas of the instructions that are still owed.
    fn compute_gas(&self, gas_per_instruction: f64) -> u64 {
        let instructions = (self.budget.owed(Item::Opcodes) - self.draft.instructions).max(0.0);
        (instructions * gas_per_instruction) as u64
    }

    /// Returns the gas that the reads of hot contracts must leave for the work that is added after them.
    fn reserved_gas(&self, gas_per_instruction: f64) -> u64 {
        let gas_of = |item, action| self.budget.owed(item).max(0.0) as u64 * self.draft.prices.of(action);
        self.compute_gas(gas_per_instruction)
            + gas_of(Item::Calls, Action::CallSelf)
            + gas_of(Item::Stores, Action::RewriteSlot).min(STIPEND)
    }

    fn may_call(&self, depth: usize) -> bool {
        (depth > 0 || self.draft.makes_calls()) && self.budget.owes(Item::Calls)
    }

    /// Adds reads of the hot contracts' fixed slots. They stand for the gas that real transactions spend on state
    /// that other transactions of the block have already loaded.
    fn add_hot_reads(&mut self, depth: usize, gas_per_instruction: f64) {
        let read = self.draft.prices.of(Action::ReadFixedSlot);
        for hot in (0..self.world.size().hot_contracts as u32).map(Contract::Distinct) {
            if !self.draft.affords(read, self.reserved_gas(gas_per_instruction)) {
                return;
            }
            let may_add_call = self.may_call(depth)
                && self.budget.allows(Item::Codes)
                && self.draft.can_call(self.reserved_gas(gas_per_instruction));
            let frame = match self.draft.frame_of(hot) {
                Some(frame) => frame,
                None if may_add_call => self.add_call(hot),
                None => continue,
            };
            // Reading the critical path's storage slots would make this transaction depend on that path.
            let first = if hot == CRITICAL_CONTRACT { CRITICAL_SLOTS.end } else { 0 };
            for slot in first..FIXED_SLOTS {
                if self.budget.allows(Item::SlotsRead)
                    && self.draft.affords(read, self.reserved_gas(gas_per_instruction))
                {
                    self.read_existing(frame, slot);
                }
            }
        }
    }

    fn add_calls(&mut self, depth: usize) {
        while self.draft.frames.len() <= depth
            && self.budget.owes(Item::Calls)
            && self.draft.affords(self.draft.prices.warm_call, 0)
        {
            self.add_call(self.contract(TOP_FRAME));
        }
        while self.may_call(depth) && self.draft.can(Action::CallSelf) {
            self.budget.spend(Item::Calls, 1.0);
            self.draft.add(TOP_FRAME, Action::CallSelf, 0);
        }
    }

    /// Writes again to storage slots that the transaction has written. Real contracts often do so, as a reentrancy
    /// lock does.
    fn add_stores(&mut self) {
        let price = self.draft.prices.of(Action::RewriteSlot);
        for index in (0..self.written.len()).cycle() {
            if !self.budget.owes(Item::Stores)
                || !self.draft.affords(price, STIPEND)
                || self.draft.is_half_full()
            {
                return;
            }
            let WrittenSlot { frame, storage_slot } = self.written[index];
            self.budget.spend(Item::Stores, 1.0);
            self.draft.add(frame, Action::RewriteSlot, storage_slot);
        }
    }

    /// Spends the gas that no owed work needs on expanding memory, which costs a node almost no time.
    fn add_memory(&mut self, gas_per_instruction: f64) {
        let kept = self.compute_gas(gas_per_instruction) + 2 * self.draft.prices.operation;
        let gas = self.draft.gas_left - kept as i64;
        if gas < MIN_MEMORY_GAS {
            return;
        }
        // Solves WORD_GAS × words + words² / MEMORY_DIVISOR = gas.
        let half_linear = (WORD_GAS * MEMORY_DIVISOR / 2) as f64;
        let words =
            ((half_linear * half_linear + MEMORY_DIVISOR as f64 * gas as f64).sqrt() - half_linear) as u32;
        self.draft.add_filler(TOP_FRAME, Op::new(OpKind::ExpandMemory, 0, (words - 1) * 32), gas as u64);
    }

    /// Gives each callee an equal share of the computation. The top frame computes last, with all the gas that is
    /// left.
    fn spread_computation(&mut self, gas_per_instruction: f64) {
        let frames = (self.draft.gas_left / MIN_COMPUTE_GAS).clamp(1, self.draft.frames.len() as i64);
        let each = (self.draft.gas_left / frames).max(0) as u64;
        let gas = each.saturating_sub(2 * self.draft.prices.operation);
        for frame in 1..frames as usize {
            if self.draft.affords(gas, 0) {
                let op = Op::new(OpKind::Compute, 0, gas.saturating_sub(COMPUTE_MARGIN) as u32);
                self.draft.add_filler(frame, op, gas);
                self.draft.instructions += gas as f64 / gas_per_instruction;
            }
        }
    }
}
