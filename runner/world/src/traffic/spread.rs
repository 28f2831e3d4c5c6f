//! In a large state, spreads the slots that traffic uses over all storage tries, and not only the hot contracts'.

use foldhash::HashMap;
use reprise_shared::state::HOT_SLOT_SHARE;

use super::{budget::WorkBudget, history::StateKey};
use crate::{Contract, World, kernel::OWN_SLOTS, random::Random};

/// The hot contracts may be this many slots ahead of their share, or behind it, so that a run of slots stays in one.
const LEEWAY: f64 = 2.0;
/// What is further off than this is given up.
const MOST_OFF: f64 = 200.0;

#[derive(Debug)]
pub(super) struct Spread {
    seed: u64,
    /// How many slots beyond its own this block has used, for each contract that is not hot.
    used: HashMap<Contract, u32>,
    /// How many slots the hot contracts are ahead of their share.
    hot_lead: f64,
}

impl Spread {
    pub(super) fn new(seed: u64) -> Self {
        Self { seed, used: HashMap::default(), hot_lead: 0.0 }
    }

    pub(super) fn enter_block(&mut self) {
        self.used.clear();
    }

    /// Counts a slot that the block touches for the first time.
    pub(super) fn count(&mut self, is_hot: bool) {
        self.hot_lead = (self.hot_lead + f64::from(is_hot) - HOT_SLOT_SHARE).clamp(-MOST_OFF, MOST_OFF);
    }

    pub(super) fn are_hot_ahead(&self) -> bool {
        self.hot_lead > LEEWAY
    }

    pub(super) fn are_hot_behind(&self) -> bool {
        self.hot_lead < -LEEWAY
    }

    /// The next slot of `contract`, which is not hot, if that is cold. Each block starts anywhere in its storage.
    pub(super) fn cold_slot(&self, world: &World, contract: Contract, budget: &WorkBudget) -> Option<u32> {
        let deep_slots = u64::from(world.slot_count(contract) - OWN_SLOTS);
        let first =
            Random::new(&[self.seed, budget.block(), contract.creation_nonce().into()]).below(deep_slots);
        let used = self.used.get(&contract).copied().unwrap_or(0);
        let slot = OWN_SLOTS + (first + u64::from(used)).checked_rem(deep_slots)? as u32;
        budget.history.is_cold(StateKey::Slot(contract, slot)).then_some(slot)
    }

    /// Says that the slot of [`Self::cold_slot`] is used.
    pub(super) fn advance(&mut self, contract: Contract) {
        *self.used.entry(contract).or_default() += 1;
    }
}
