//! The slots that a transaction reads and writes.

use reprise_shared::work::Item;

use super::Composer;
use crate::{
    Contract,
    kernel::OWN_SLOTS,
    prices::Action,
    traffic::{conflicts::SharedSlots, history::StateKey, ring::Warmth, spread::Spread},
};

/// The most slots that a transaction passes on for later ones to write.
const MOST_SHARED: usize = 16;
/// This many slots in a row go to one frame, so that they share an operation.
const WRITES_IN_A_ROW: usize = 2;
const READS_IN_A_ROW: usize = 3;

impl Composer<'_> {
    /// Writes the first of `shared`, and more of them while repeated writes are owed.
    pub(in crate::traffic) fn write_shared(&mut self, shared: &SharedSlots) {
        let write = self.draft.prices.of(Action::WriteSlot);
        let own = self.draft.frame_of(shared.contract);
        let Some(frame) = own.or_else(|| self.draft.can_visit(write).then(|| self.visit(shared.contract)))
        else {
            return;
        };
        for (index, slot) in shared.slots.iter().enumerate() {
            if !self.draft.can(Action::WriteSlot) || index > 0 && !self.budget.owes(Item::RepeatedWrites) {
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
        self.written.push((frame, slot));
        if self.world.is_hot(contract) {
            let shared = self.shared.get_or_insert(SharedSlots { contract, slots: Vec::new() });
            if shared.contract == contract && shared.slots.len() < MOST_SHARED {
                shared.slots.push(slot);
            }
        }
    }

    pub(super) fn read_existing(&mut self, frame: usize, slot: u32) {
        self.count_slot(self.contract(frame), slot);
        self.budget.read_slot(self.contract(frame), slot);
        self.draft.add(frame, if slot < OWN_SLOTS { Action::ReadOwnSlot } else { Action::ReadSlot }, slot);
    }

    fn count_slot(&mut self, contract: Contract, slot: u32) {
        if !self.budget.is_touched(StateKey::Slot(contract, slot)) {
            self.pools.count_slot(contract);
        }
    }

    /// A frame that takes a cold slot off the hot contracts, since those have had more than their share.
    fn cold_ordinary_frame(&self, is_eligible: impl Fn(Contract) -> bool) -> Option<usize> {
        self.pools.spread.as_ref().filter(|spread| spread.are_hot_ahead())?;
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
            self.written.push((frame, slot));
            turn += 1;
        }
        (0..self.draft.frames.len()).for_each(|frame| self.add_clears(frame));
        while self.budget.owes(Item::SlotsWritten) && self.draft.can(Action::WriteSlot) {
            let home = self.home_frame();
            let wants_deep = self.budget.owes(Item::ColdSlots) && !self.budget.owes(Item::Tries);
            let deep = self.cold_ordinary_frame(|contract| self.has_written_trie(contract)).or(home);
            let Some(frame) =
                deep.filter(|_| wants_deep).or_else(|| self.frame_to_write(turn, Action::WriteSlot))
            else {
                return;
            };
            if self.world.is_hot(self.contract(frame)) && home.is_none() {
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
            && self.refund + refund <= self.most_refund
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

    fn has_own_slot(&self, frame: usize) -> bool {
        self.pools.own_slots_used(self.contract(frame)) < OWN_SLOTS
    }

    /// The frame for a write. It is in another storage trie only if one is owed. `turn` spreads the others.
    fn frame_to_write(&mut self, turn: usize, action: Action) -> Option<usize> {
        let with_room =
            self.ordinary_frames().filter(|frame| action == Action::CreateSlot || self.has_own_slot(*frame));
        let unwritten = with_room.clone().find(|frame| !self.has_written_trie(self.contract(*frame)));
        let written = with_room.filter(|frame| self.has_written_trie(self.contract(*frame)));
        let written = written.chain(self.draft.frame_of(self.home));
        let next_written = written.clone().nth(turn / WRITES_IN_A_ROW % written.count().max(1));
        if self.budget.owes(Item::Tries)
            && let Some(frame) = unwritten.or_else(|| self.visit_unwritten(action))
        {
            return Some(frame);
        }
        next_written.or(unwritten.filter(|_| self.budget.allows(Item::Tries)))
    }

    /// Calls a contract that an earlier transaction of the block has only read.
    fn visit_unwritten(&mut self, action: Action) -> Option<usize> {
        let write = self.draft.prices.of(action) + 2 * self.draft.prices.operation;
        let is_possible = self.budget.owes(Item::Calls) && self.draft.can_visit(write);
        let contract = is_possible.then(|| self.pools.unwritten_contract(self.budget))??;
        Some(self.visit(contract))
    }

    /// The frame for deep slots. Where the home has run out of those that are wanted, another takes its place.
    fn home_frame(&mut self) -> Option<usize> {
        let wanted = if self.budget.owes(Item::ColdSlots) { Warmth::Cold } else { Warmth::Warm };
        let may_visit = self.budget.owes(Item::Calls)
            && self.draft.can_visit(2 * self.draft.prices.of(Action::WriteSlot));
        if may_visit && !self.pools.has_deep_slot(self.home, wanted, self.budget) {
            let other = self.pools.next_home(self.budget);
            if self.pools.has_deep_slot(other, wanted, self.budget) {
                self.home = other;
                return self.draft.frame_of(other).or_else(|| Some(self.visit(other)));
            }
        }
        self.draft
            .frame_of(self.home)
            .filter(|_| self.pools.has_deep_slot(self.home, Warmth::Warm, self.budget))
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
            let home = self.home_frame();
            let with_room = self.ordinary_frames().filter(|frame| self.has_own_slot(*frame));
            let least_used =
                |frame: &usize| self.pools.own_slots_used(self.contract(*frame)) as usize / READS_IN_A_ROW;
            let ordinary = with_room.min_by_key(least_used);
            let wants_home = self.budget.owes(Item::ColdSlots)
                || self.pools.spread.as_ref().is_some_and(Spread::are_hot_behind);
            let deep = self.cold_ordinary_frame(|_| true).or(home.filter(|_| wants_home));
            let Some(frame) = deep.or(ordinary).or(home) else { return };
            let slot = self.pools.slot(self.contract(frame), self.budget);
            self.read_existing(frame, slot);
        }
    }
}
