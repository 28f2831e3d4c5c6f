//! Chooses the contracts, slots and accounts that a transaction uses.

use std::{collections::VecDeque, ops::Range, sync::Arc};

use foldhash::HashMap;
use reprise_shared::{
    shard::Shard,
    work::{Item, Work},
};

use super::{
    budget::WorkBudget,
    conflicts::CRITICAL_ACCOUNT,
    history::{AccountId, StateKey},
    ring::{Ring, SAFE_BLOCKS, Warmth},
    spread::SlotSpread,
};
use crate::{
    Contract, World,
    interpreter::{FIRST_UNUSED, FIXED_SLOTS},
    random::Random,
};

/// How many created storage slots are remembered so that they can be cleared later, per hot contract and per other
/// contract.
const CLEARABLE_IN_HOT: usize = 4_096;
const CLEARABLE_IN_OTHER: usize = 16;
/// The most contracts for which created slots are remembered. Hot contracts are exempt from this limit.
const MAX_CONTRACTS_WITH_CLEARABLE: usize = 100_000;
/// The indexes for new storage slots and accounts. The gas probes use the index before this range, and an operation
/// with a count of 255 must fit after its end.
const UNUSED: Range<u32> = FIRST_UNUSED + 1..u32::MAX - 256;
/// How many hot contracts are tried in search of one that has cold slots left.
const HOT_CONTRACT_TRIES: usize = 3;
/// While cold accounts are owed, one in this many contracts that a block loads is a rarely used one. Only a large
/// state has those.
const RARE_EVERY: usize = 8;

/// A slot that a transaction has created.
#[derive(Clone, Copy, Debug)]
struct CreatedSlot {
    slot: u32,
    block: u64,
}

#[derive(Debug)]
pub(super) struct Pools {
    world: Arc<World>,
    /// The distinct contracts that are not hot, split into those with an even index and those with an odd one. The two
    /// rings offer two candidates at a time, so that the one with the more suitable code size can be chosen.
    even_contracts: Ring,
    odd_contracts: Ring,
    clones: Option<Ring>,
    rare: Option<Ring>,
    /// How often a fresh contract was asked for, in a world that has rare ones.
    fresh_contracts: usize,
    /// This is present only in a large state, which is a world with a layout.
    pub(super) spread: Option<SlotSpread>,
    hot_contracts: Ring,
    /// The mapping slots of each hot contract.
    mapping_slots: Vec<Ring>,
    accounts: Ring,
    /// The next index for a new storage slot or account. It is `None` before the first block.
    next_unused: Option<u32>,
    clearable: HashMap<Contract, VecDeque<CreatedSlot>>,
    /// For each contract that is not hot, how many fixed slots the current block has used.
    fixed_slots_used: HashMap<Contract, u32>,
    /// The contracts of this block that are not hot, in the order in which it loaded them.
    loaded: Vec<Contract>,
}

impl Pools {
    pub(super) fn new(world: Arc<World>, seed: u64, shard: Option<Shard>) -> Self {
        let mut random = Random::new(&[seed]);
        // Each ring draws its starting point, so the order in which the rings are created must not change.
        let mut ring = |all: Range<u32>| Ring::new(shard_range(all, shard), random.next());
        let size = world.size();
        let hot = size.hot_contracts as u32;
        let pairs = hot.div_ceil(2)..size.contracts as u32 / 2;
        let rare = size.contracts as u32..world.spec().distinct_contracts() as u32;
        let has_layout = world.spec().layout.is_some();
        let shard_index = shard.map_or(0, |shard| shard.index().into());
        Self {
            even_contracts: ring(pairs.clone()),
            odd_contracts: ring(pairs),
            clones: if size.clones > 0 { Some(ring(0..size.clones as u32)) } else { None },
            hot_contracts: Ring::new(0..hot, 0),
            mapping_slots: (0..hot)
                .map(|hot| ring(FIXED_SLOTS..world.slot_count(Contract::Distinct(hot))))
                .collect(),
            accounts: ring(CRITICAL_ACCOUNT + 1..size.accounts as u32),
            rare: if rare.is_empty() { None } else { Some(ring(rare)) },
            spread: has_layout.then(|| SlotSpread::new(Random::new(&[seed, shard_index]).next())),
            fresh_contracts: 0,
            next_unused: None,
            clearable: HashMap::default(),
            fixed_slots_used: HashMap::default(),
            loaded: Vec::new(),
            world,
        }
    }

    pub(super) fn plan(&mut self, per_block: Work) {
        let cold_slots = per_block[Item::ColdSlots] / self.mapping_slots.len() as f64;
        self.mapping_slots.iter_mut().for_each(|ring| ring.plan(cold_slots));
        self.even_contracts.plan(per_block[Item::Codes] / 2.0);
        self.odd_contracts.plan(per_block[Item::Codes] / 2.0);
        self.clones.iter_mut().for_each(|ring| ring.plan(per_block[Item::Clones]));
        self.rare.iter_mut().for_each(|ring| ring.plan(per_block[Item::Codes] / RARE_EVERY as f64));
        self.accounts.plan(per_block[Item::ColdAccounts]);
    }

    pub(super) fn enter_block(&mut self, block: u64, random: &mut Random) {
        self.even_contracts.enter_block(block);
        self.odd_contracts.enter_block(block);
        self.accounts.enter_block(block);
        for ring in self.mapping_slots.iter_mut().chain(&mut self.clones).chain(&mut self.rare) {
            ring.enter_block(block);
        }
        self.spread.iter_mut().for_each(SlotSpread::enter_block);
        self.fixed_slots_used.clear();
        self.loaded.clear();
        if self.next_unused.is_none() {
            // The draw depends on the first position, so a later run or another shard creates other slots and accounts.
            self.next_unused = Some(UNUSED.start + random.below(UNUSED.len() as u64) as u32);
        }
    }

    /// Returns an index for a storage slot or an account that does not exist yet.
    pub(super) fn unused(&mut self) -> u32 {
        let number = self.next_unused.filter(|number| UNUSED.contains(number)).unwrap_or(UNUSED.start);
        self.next_unused = Some(number + 1);
        number
    }

    /// Returns a new storage slot for `contract`, and remembers it so that a later transaction can clear it.
    pub(super) fn new_slot(&mut self, contract: Contract, block: u64) -> u32 {
        let slot = self.unused();
        let is_hot = self.world.is_hot(contract);
        if is_hot
            || self.clearable.len() < MAX_CONTRACTS_WITH_CLEARABLE
            || self.clearable.contains_key(&contract)
        {
            let created = self.clearable.entry(contract).or_default();
            let capacity = if is_hot { CLEARABLE_IN_HOT } else { CLEARABLE_IN_OTHER };
            if created.len() < capacity {
                created.push_back(CreatedSlot { slot, block });
            }
        }
        slot
    }

    /// Takes a storage slot of `contract` that was created long enough ago for its transaction to be mined.
    pub(super) fn clearable_slot(&mut self, contract: Contract, block: u64) -> Option<u32> {
        let oldest =
            self.clearable.get_mut(&contract)?.pop_front_if(|created| created.block + SAFE_BLOCKS <= block);
        oldest.map(|created| created.slot)
    }

    /// Takes an existing account that holds only ETH.
    pub(super) fn account(&mut self, budget: &WorkBudget) -> u32 {
        let oldest = StateKey::Account(AccountId::Plain(self.accounts.oldest()));
        self.accounts.take(wanted_warmth(budget, Item::ColdAccounts, oldest))
    }

    /// Takes an existing storage slot of `contract`. If possible, it is one that the block has not touched.
    pub(super) fn slot(&mut self, contract: Contract, budget: &WorkBudget) -> u32 {
        if self.world.is_hot(contract) {
            let warmth = wanted_warmth(budget, Item::ColdSlots, self.oldest_slot(contract));
            return self.mapping_slots[contract.code_index() as usize].take(warmth);
        }
        if budget.owes(Item::ColdSlots)
            && let Some(spread) = &mut self.spread
            && let Some(slot) = spread.cold_slot(&self.world, contract, budget)
        {
            spread.advance(contract);
            return slot;
        }
        let used = self.fixed_slots_used.entry(contract).or_default();
        let slot = *used % FIXED_SLOTS;
        *used += 1;
        slot
    }

    /// Whether [`Self::slot`] would give a cold slot of `contract`, which is not hot.
    pub(super) fn gives_cold_slot(&self, contract: Contract, budget: &WorkBudget) -> bool {
        let has_cold_slot = |spread: &SlotSpread| spread.cold_slot(&self.world, contract, budget).is_some();
        budget.owes(Item::ColdSlots) && self.spread.as_ref().is_some_and(has_cold_slot)
    }

    /// Counts a slot of `contract` that the block touches for the first time.
    pub(super) fn count_slot(&mut self, contract: Contract) {
        if let Some(spread) = &mut self.spread {
            spread.count(self.world.is_hot(contract));
        }
    }

    pub(super) fn fixed_slots_used(&self, contract: Contract) -> u32 {
        self.fixed_slots_used.get(&contract).copied().unwrap_or(0)
    }

    /// Returns whether the contract `hot` has a mapping slot that this block has not touched. For [`Warmth::Cold`],
    /// that slot must also be cold.
    pub(super) fn has_mapping_slot(&self, hot: Contract, warmth: Warmth, budget: &WorkBudget) -> bool {
        match warmth {
            Warmth::Cold => budget.history.is_cold(self.oldest_slot(hot)),
            Warmth::Warm => !budget.is_touched(self.oldest_slot(hot)),
        }
    }

    fn oldest_slot(&self, hot: Contract) -> StateKey {
        StateKey::Slot(hot, self.mapping_slots[hot.code_index() as usize].oldest())
    }

    /// Takes the next hot contract in rotation, skipping a few that have no cold slots left.
    pub(super) fn next_hot_contract(&mut self, budget: &WorkBudget) -> Contract {
        let mut hot_contract = Contract::Distinct(self.hot_contracts.advance());
        for _ in 1..HOT_CONTRACT_TRIES {
            if self.has_mapping_slot(hot_contract, Warmth::Cold, budget) {
                break;
            }
            hot_contract = Contract::Distinct(self.hot_contracts.advance());
        }
        hot_contract
    }

    /// Takes a contract that the block has not loaded, if one is owed. Between a clone and a distinct contract, it
    /// first tries the kind of which more is owed.
    pub(super) fn owed_contract(&mut self, budget: &WorkBudget) -> Option<Contract> {
        let owes_clone = budget.owes(Item::Clones);
        let prefers_clone = owes_clone && budget.owed(Item::Clones) > budget.owed(Item::Codes);
        if prefers_clone && let Some(clone) = self.fresh_clone(budget) {
            return Some(clone);
        }
        if budget.owes(Item::Codes)
            && let Some(distinct) = self.fresh_contract(budget)
        {
            return Some(distinct);
        }
        if owes_clone && !prefers_clone { self.fresh_clone(budget) } else { None }
    }

    fn fresh_clone(&mut self, budget: &WorkBudget) -> Option<Contract> {
        let ring = self.clones.as_mut()?;
        let clone = Contract::Clone(ring.oldest());
        if is_loaded(budget, clone) {
            return None;
        }
        ring.advance();
        self.loaded.push(clone);
        Some(clone)
    }

    /// Takes a distinct contract that the block has not loaded, preferring one whose code size is close to the owed
    /// mean.
    pub(super) fn fresh_contract(&mut self, budget: &WorkBudget) -> Option<Contract> {
        if let Some(rare) = self.rare_contract(budget) {
            return Some(rare);
        }
        let owed_bytes = budget.owed(Item::CodeBytes) / budget.owed(Item::Codes).max(1.0);
        let even = Contract::Distinct(2 * self.even_contracts.oldest());
        let odd = Contract::Distinct(2 * self.odd_contracts.oldest() + 1);
        let distance = |contract: Contract| (self.world.code_size(contract) as f64 - owed_bytes).abs();
        let contract = [even, odd]
            .into_iter()
            .filter(|contract| !is_loaded(budget, *contract))
            .min_by(|a, b| distance(*a).total_cmp(&distance(*b)))?;
        let ring = if contract == even { &mut self.even_contracts } else { &mut self.odd_contracts };
        ring.advance();
        self.loaded.push(contract);
        Some(contract)
    }

    fn rare_contract(&mut self, budget: &WorkBudget) -> Option<Contract> {
        let ring = self.rare.as_mut()?;
        self.fresh_contracts += 1;
        let contract = Contract::Distinct(ring.oldest());
        let is_due = self.fresh_contracts.is_multiple_of(RARE_EVERY) && budget.owes(Item::ColdAccounts);
        if !is_due || is_loaded(budget, contract) {
            return None;
        }
        ring.advance();
        self.loaded.push(contract);
        Some(contract)
    }

    /// Takes the latest contract that the block has loaded without changing its storage, and that has a fixed slot
    /// left.
    pub(super) fn unwritten_contract(&mut self, budget: &WorkBudget) -> Option<Contract> {
        while let Some(contract) = self.loaded.pop() {
            if !budget.is_touched(StateKey::StorageTrie(contract))
                && self.fixed_slots_used(contract) < FIXED_SLOTS
            {
                return Some(contract);
            }
        }
        None
    }

    /// Keeps [`Self::unwritten_contract`] from handing `contract` to another transaction of the block.
    pub(super) fn reserve(&mut self, contract: Contract) {
        self.loaded.retain(|loaded| *loaded != contract);
    }
}

/// Returns the part of `all` that belongs to `shard`. If that part is empty, the shard uses the whole range.
fn shard_range(all: Range<u32>, shard: Option<Shard>) -> Range<u32> {
    match shard.map(|shard| shard.part_of(all.len() as u64)) {
        Some(part) if !part.is_empty() => all.start + part.start as u32..all.start + part.end as u32,
        _ => all,
    }
}

fn is_loaded(budget: &WorkBudget, contract: Contract) -> bool {
    budget.is_touched(StateKey::CodeHolder(AccountId::Contract(contract)))
}

/// Asks for a cold index if `cold_item` is owed and the ring's `oldest` index really is cold.
pub(super) fn wanted_warmth(budget: &WorkBudget, cold_item: Item, oldest: StateKey) -> Warmth {
    if budget.owed(cold_item) > 0.0 && budget.history.is_cold(oldest) { Warmth::Cold } else { Warmth::Warm }
}
