//! The work that adds no state to a block: repeated reads, calls and stores, hashes, and computation.

use reprise_shared::work::Item;

use super::Composer;
use crate::{
    Contract,
    kernel::{OWN_SLOTS, Op, OpKind},
    prices::{Action, MEMORY_DIVISOR, WORD_GAS},
    traffic::{
        conflicts::{CRITICAL_CONTRACT, CRITICAL_SLOTS},
        draft::STIPEND,
    },
};

/// Deeper rows of calls would keep back too much gas.
const MAX_DEPTH: f64 = 24.0;
/// Less computation than this is not worth an operation of its own.
const LEAST_COMPUTE: i64 = 900;
/// What starting and ending a computation may take.
const COMPUTE_MARGIN: u64 = 300;
/// Less gas than this is left to the computation, and not spent on memory.
const LEAST_FOR_MEMORY: i64 = 1_500;

impl Composer<'_> {
    /// Spends the remaining gas, and returns how many calls are to be nested.
    pub(in crate::traffic) fn add_filler(&mut self, gas_per_instruction: f64) -> usize {
        let depth = self.budget.owed(Item::Depth).round().clamp(0.0, MAX_DEPTH) as usize;
        self.add_hot_reads(depth, gas_per_instruction);
        self.add_calls(depth);
        self.add_stores();
        while self.budget.owed(Item::Hashes) - self.draft.hashes >= 1.0 && self.draft.can(Action::Hash) {
            self.draft.add(0, Action::Hash, 0);
        }
        self.add_memory(gas_per_instruction);
        self.spread_computation(gas_per_instruction);
        depth.min(self.draft.frames.len() - 1)
    }

    /// The gas of the instructions that are still owed.
    fn compute_gas(&self, gas_per_instruction: f64) -> u64 {
        ((self.budget.owed(Item::Opcodes) - self.draft.instructions).max(0.0) * gas_per_instruction) as u64
    }

    /// The gas of all that is still owed and comes after the hot reads.
    fn reserved_gas(&self, gas_per_instruction: f64) -> u64 {
        let gas_of = |item, action| self.budget.owed(item).max(0.0) as u64 * self.draft.prices.of(action);
        self.compute_gas(gas_per_instruction)
            + gas_of(Item::Calls, Action::CallSelf)
            + gas_of(Item::Stores, Action::RewriteSlot).min(STIPEND)
    }

    fn may_call(&self, depth: usize) -> bool {
        (depth > 0 || self.draft.makes_calls()) && self.budget.owes(Item::Calls)
    }

    /// The source spends much gas on what other transactions of the block have loaded already. The hot contracts' own
    /// slots stand for that.
    fn add_hot_reads(&mut self, depth: usize, gas_per_instruction: f64) {
        let read = self.draft.prices.of(Action::ReadOwnSlot);
        for hot in (0..self.world.size().hot_contracts as u32).map(Contract::Distinct) {
            if !self.draft.affords(read, self.reserved_gas(gas_per_instruction)) {
                return;
            }
            let may_visit = self.may_call(depth)
                && self.budget.allows(Item::Codes)
                && self.draft.can_visit(self.reserved_gas(gas_per_instruction));
            let Some(frame) = self.draft.frame_of(hot).or_else(|| may_visit.then(|| self.visit(hot))) else {
                continue;
            };
            let first = if hot == CRITICAL_CONTRACT { CRITICAL_SLOTS.end } else { 0 };
            for slot in first..OWN_SLOTS {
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
            && self.draft.affords(self.draft.prices.revisit, 0)
        {
            self.visit(self.contract(0));
        }
        while self.may_call(depth) && self.draft.can(Action::CallSelf) {
            self.budget.spend(Item::Calls, 1.0);
            self.draft.add(0, Action::CallSelf, 0);
        }
    }

    /// Real contracts often write a slot twice, as a reentrancy lock does.
    fn add_stores(&mut self) {
        let price = self.draft.prices.of(Action::RewriteSlot);
        for index in (0..self.written.len()).cycle() {
            if !self.budget.owes(Item::Stores)
                || !self.draft.affords(price, STIPEND)
                || self.draft.is_half_full()
            {
                return;
            }
            let (frame, slot) = self.written[index];
            self.budget.spend(Item::Stores, 1.0);
            self.draft.add(frame, Action::RewriteSlot, slot);
        }
    }

    /// Gas that no owed work takes expands memory, which costs a node next to nothing.
    fn add_memory(&mut self, gas_per_instruction: f64) {
        let kept = self.compute_gas(gas_per_instruction) + 2 * self.draft.prices.operation;
        let gas = self.draft.gas_left - kept as i64;
        if gas < LEAST_FOR_MEMORY {
            return;
        }
        // Solves WORD_GAS × words + words² / MEMORY_DIVISOR = gas.
        let half_linear = (WORD_GAS * MEMORY_DIVISOR / 2) as f64;
        let words =
            ((half_linear * half_linear + MEMORY_DIVISOR as f64 * gas as f64).sqrt() - half_linear) as u32;
        self.draft.add_filler(0, Op::new(OpKind::ExpandMemory, 0, (words - 1) * 32), gas as u64);
    }

    /// Gives the callees a part of the computation. The first frame computes last, with all gas that is left.
    fn spread_computation(&mut self, gas_per_instruction: f64) {
        let frames = (self.draft.gas_left / LEAST_COMPUTE).clamp(1, self.draft.frames.len() as i64);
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
