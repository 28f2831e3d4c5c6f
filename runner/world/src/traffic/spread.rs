//! In a large state, spreads the storage slots that traffic uses over all storage tries. Without this, nearly all
//! cold slots would be in the hot contracts.

use foldhash::HashMap;
use reprise_shared::state::HOT_SLOT_SHARE;

use super::{budget::WorkBudget, history::StateKey};
use crate::{Contract, World, interpreter::FIXED_SLOTS, random::Random};

/// The hot contracts may be this many slots ahead of their share or behind it, so that consecutive slots can stay
/// in one contract.
const LEEWAY: f64 = 2.0;
/// The lead of the hot contracts is capped at this many slots, in either direction.
const MAX_LEAD: f64 = 200.0;

#[derive(Debug)]
pub(super) struct SlotSpread {
    seed: u64,
    /// For each contract that is not hot, how many mapping slots the current block has used.
    used: HashMap<Contract, u32>,
    /// How many slots the hot contracts are ahead of their share.
    hot_lead: f64,
}

impl SlotSpread {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed, used: HashMap::default(), hot_lead: 0.0 }
    }

    pub(super) fn enter_block(&mut self) {
        self.used.clear();
    }

    /// Counts a slot that the block touches for the first time.
    pub(super) fn count(&mut self, is_hot: bool) {
        self.hot_lead = (self.hot_lead + f64::from(is_hot) - HOT_SLOT_SHARE).clamp(-MAX_LEAD, MAX_LEAD);
    }

    pub(super) fn are_hot_ahead(&self) -> bool {
        self.hot_lead > LEEWAY
    }

    pub(super) fn are_hot_behind(&self) -> bool {
        self.hot_lead < -LEEWAY
    }

    /// Returns the next mapping slot of `contract`, which is not hot, if that slot is cold. Each block starts at a
    /// random slot of the contract and continues from there.
    pub(super) fn cold_slot(&self, world: &World, contract: Contract, budget: &WorkBudget) -> Option<u32> {
        let mapping_slots = u64::from(world.slot_count(contract) - FIXED_SLOTS);
        let first =
            Random::new(&[self.seed, budget.block(), contract.creation_nonce().into()]).below(mapping_slots);
        let used = self.used.get(&contract).copied().unwrap_or(0);
        let slot = FIXED_SLOTS + (first + u64::from(used)).checked_rem(mapping_slots)? as u32;
        budget.history.is_cold(StateKey::Slot(contract, slot)).then_some(slot)
    }

    /// Marks the slot that [`Self::cold_slot`] returned as used.
    pub(super) fn advance(&mut self, contract: Contract) {
        *self.used.entry(contract).or_default() += 1;
    }
}
