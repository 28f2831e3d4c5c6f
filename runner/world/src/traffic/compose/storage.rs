//! Chooses the storage slots that a transaction reads and writes.

use reprise_shared::work::Item;

use super::{ProgramComposer, WrittenSlot};
use crate::{
    Contract,
    interpreter::FIXED_SLOTS,
    prices::Action,
    traffic::{conflicts::SharedSlots, history::StateKey, ring::Warmth, spread::SlotSpread},
};

/// The most storage slots that a transaction offers for later transactions to conflict on.
const MAX_SHARED_SLOTS: usize = 16;
/// This many slots in a row go to one frame, so that they share an operation.
const WRITES_IN_A_ROW: usize = 2;
const READS_IN_A_ROW: usize = 3;

impl ProgramComposer<'_> {
    /// Creates a conflict by writing the first of the `shared` slots, and writes more of them while repeated writes
    /// are owed.
    pub(in crate::traffic) fn write_shared(&mut self, shared: &SharedSlots) {
        let write = self.draft.prices.of(Action::WriteSlot);
        let frame = match self.draft.frame_of(shared.contract) {
            Some(frame) => frame,
            None if self.draft.can_call(write) => self.add_call(shared.contract),
            None => return,
        };
        for (index, slot) in shared.slots.iter().enumerate() {
            let is_wanted = index == 0 || self.budget.owes(Item::RepeatedWrites);
            if !is_wanted || !self.draft.can(Action::WriteSlot) {
                return;
            }
            self.write_existing(frame, *slot);
        }
    }

    fn write_existing(&mut self, frame: usize, slot: u32) {
        let contract = self.contract(frame);
        self.count_slot(contract, slot);
        self.budget.write_slot(contract, slot);
        self.draft.add(frame, Action::WriteSlot, slot);
        self.written.push(WrittenSlot { frame, storage_slot: slot });
        if self.world.is_hot(contract) {
            let shared = self.shareable_slots.get_or_insert(SharedSlots { contract, slots: Vec::new() });
            if shared.contract == contract && shared.slots.len() < MAX_SHARED_SLOTS {
                shared.slots.push(slot);
            }
        }
    }

    pub(super) fn read_existing(&mut self, frame: usize, slot: u32) {
        self.count_slot(self.contract(frame), slot);
        self.budget.read_slot(self.contract(frame), slot);
        let action = if slot < FIXED_SLOTS { Action::ReadFixedSlot } else { Action::ReadSlot };
        self.draft.add(frame, action, slot);
    }

    fn count_slot(&mut self, contract: Contract, slot: u32) {
        if !self.budget.is_touched(StateKey::Slot(contract, slot)) {
            self.pools.count_slot(contract);
        }
    }

    /// If the hot contracts have had more than their share of the storage slots, returns the frame of another
    /// contract that has a cold slot to offer.
    fn cold_ordinary_frame(&self, is_eligible: impl Fn(Contract) -> bool) -> Option<usize> {
        if !self.pools.spread.as_ref().is_some_and(SlotSpread::are_hot_ahead) {
            return None;
        }
        self.ordinary_frames().find(|frame| {
            let contract = self.contract(*frame);
            is_eligible(contract) && self.pools.gives_cold_slot(contract, self.budget)
        })
    }

    pub(super) fn add_writes(&mut self) {
        let mut turn = 0;
        while self.budget.owes(Item::SlotsCreated)
            && self.draft.can(Action::CreateSlot)
            && let Some(frame) = self.frame_to_write(turn, Action::CreateSlot)
        {
            let slot = self.pools.new_slot(self.contract(frame), self.budget.block());
            self.pools.count_slot(self.contract(frame));
            self.budget.create_slot(self.contract(frame), slot);
            self.draft.add(frame, Action::CreateSlot, slot);
            self.written.push(WrittenSlot { frame, storage_slot: slot });
            turn += 1;
        }
        for frame in 0..self.draft.frames.len() {
            self.add_clears(frame);
        }
        while self.budget.owes(Item::SlotsWritten) && self.draft.can(Action::WriteSlot) {
            let hot_frame = self.hot_contract_frame();
            let wants_mapping_slot = self.budget.owes(Item::ColdSlots) && !self.budget.owes(Item::Tries);
            let mapping_frame =
                self.cold_ordinary_frame(|contract| self.has_written_trie(contract)).or(hot_frame);
            let frame = match mapping_frame {
                Some(frame) if wants_mapping_slot => Some(frame),
                _ => self.frame_to_write(turn, Action::WriteSlot),
            };
            let Some(frame) = frame else { return };
            if self.world.is_hot(self.contract(frame)) && hot_frame.is_none() {
                return;
            }
            let slot = self.pools.slot(self.contract(frame), self.budget);
            self.write_existing(frame, slot);
            turn += 1;
        }
    }

    fn add_clears(&mut self, frame: usize) {
        let contract = self.contract(frame);
        let refund = self.draft.prices.clear_refund();
        while self.budget.owes(Item::SlotsCleared)
            && (self.has_written_trie(contract)
                || self.world.is_hot(contract)
                || self.budget.owes(Item::Tries))
            && self.refund + refund <= self.max_refund
            && self.draft.affords(self.draft.prices.of(Action::ClearSlot).saturating_sub(refund), 0)
            && let Some(slot) = self.pools.clearable_slot(contract, self.budget.block())
        {
            self.count_slot(contract, slot);
            self.budget.clear_slot(contract, slot);
            self.draft.add(frame, Action::ClearSlot, slot);
            self.draft.gas_left += refund as i64;
            self.refund += refund;
        }
    }

    fn has_written_trie(&self, contract: Contract) -> bool {
        self.budget.is_touched(StateKey::StorageTrie(contract))
    }

    fn has_fixed_slot(&self, frame: usize) -> bool {
        self.pools.fixed_slots_used(self.contract(frame)) < FIXED_SLOTS
    }

    /// Chooses the frame for a write. It prefers a storage trie that the block has not written only if one more
    /// trie is owed. Otherwise `turn` rotates among the tries that the block has written.
    fn frame_to_write(&mut self, turn: usize, action: Action) -> Option<usize> {
        let unwritten =
            self.writable_frames(action).find(|frame| !self.has_written_trie(self.contract(*frame)));
        let next_written = self.written_frame(turn, action);
        if self.budget.owes(Item::Tries)
            && let Some(frame) = unwritten.or_else(|| self.call_unwritten(action))
        {
            return Some(frame);
        }
        next_written.or(unwritten.filter(|_| self.budget.allows(Item::Tries)))
    }

    /// Yields the frames of contracts that are not hot and have a storage slot left for `action`.
    fn writable_frames(&self, action: Action) -> impl Iterator<Item = usize> + Clone {
        self.ordinary_frames()
            .filter(move |frame| action == Action::CreateSlot || self.has_fixed_slot(*frame))
    }

    /// Returns the frame whose `turn` it is, among the hot contract's and those whose trie the block has written.
    fn written_frame(&self, turn: usize, action: Action) -> Option<usize> {
        let written =
            self.writable_frames(action).filter(|frame| self.has_written_trie(self.contract(*frame)));
        let mut candidates = written.chain(self.draft.frame_of(self.hot_contract));
        let position = turn / WRITES_IN_A_ROW % candidates.clone().count().max(1);
        candidates.nth(position)
    }

    /// Calls a contract that an earlier transaction of the block has only read.
    fn call_unwritten(&mut self, action: Action) -> Option<usize> {
        let write = self.draft.prices.of(action) + 2 * self.draft.prices.operation;
        if !self.budget.owes(Item::Calls) || !self.draft.can_call(write) {
            return None;
        }
        let contract = self.pools.unwritten_contract(self.budget)?;
        Some(self.add_call(contract))
    }

    /// Returns the frame of the transaction's hot contract, if that has mapping slots left for this block. If it
    /// has none of the wanted warmth, the transaction first switches to another hot contract.
    fn hot_contract_frame(&mut self) -> Option<usize> {
        let wanted = if self.budget.owes(Item::ColdSlots) { Warmth::Cold } else { Warmth::Warm };
        let may_add_call =
            self.budget.owes(Item::Calls) && self.draft.can_call(2 * self.draft.prices.of(Action::WriteSlot));
        if may_add_call && !self.pools.has_mapping_slot(self.hot_contract, wanted, self.budget) {
            let other = self.pools.next_hot_contract(self.budget);
            if self.pools.has_mapping_slot(other, wanted, self.budget) {
                self.hot_contract = other;
                return Some(self.frame_or_call(other));
            }
        }
        self.draft
            .frame_of(self.hot_contract)
            .filter(|_| self.pools.has_mapping_slot(self.hot_contract, Warmth::Warm, self.budget))
    }

    pub(super) fn add_reads(&mut self) {
        let mut turn = 0;
        while self.budget.owes(Item::SlotsEmpty) && self.draft.can(Action::ReadSlot) {
            self.budget.read_empty_slot();
            let frame = turn / READS_IN_A_ROW % self.draft.frames.len();
            self.pools.count_slot(self.contract(frame));
            self.draft.add(frame, Action::ReadSlot, self.pools.unused());
            turn += 1;
        }
        while self.budget.owes(Item::SlotsRead) && self.draft.can(Action::ReadSlot) {
            let hot_frame = self.hot_contract_frame();
            let with_room = self.ordinary_frames().filter(|frame| self.has_fixed_slot(*frame));
            let least_used =
                |frame: &usize| self.pools.fixed_slots_used(self.contract(*frame)) as usize / READS_IN_A_ROW;
            let ordinary = with_room.min_by_key(least_used);
            let wants_hot_contract = self.budget.owes(Item::ColdSlots)
                || self.pools.spread.as_ref().is_some_and(SlotSpread::are_hot_behind);
            let mapping_frame =
                self.cold_ordinary_frame(|_| true).or(hot_frame.filter(|_| wants_hot_contract));
            let Some(frame) = mapping_frame.or(ordinary).or(hot_frame) else { return };
            let slot = self.pools.slot(self.contract(frame), self.budget);
            self.read_existing(frame, slot);
        }
    }
}
