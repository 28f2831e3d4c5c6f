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
    spread::Spread,
};
use crate::{
    Contract, World,
    kernel::{FIRST_UNUSED, OWN_SLOTS},
    random::Random,
};

/// The created slots that are remembered for clearing: for each hot contract, and for each other.
const CLEARABLE_IN_HOT: usize = 4_096;
const CLEARABLE_IN_OTHER: usize = 16;
/// The contracts for which they are remembered.
const MOST_WITH_CLEARABLE: usize = 100_000;
/// The numbers for new slots and accounts. The trials use the one before, and a range of 255 must fit after the last.
const UNUSED: Range<u32> = FIRST_UNUSED + 1..u32::MAX - 256;
/// How many hot contracts are looked at for one that has cold slots left.
const HOME_TRIES: usize = 3;
/// While cold accounts are owed, one in this many of the contracts that a block loads is a rare one.
const RARE_EVERY: usize = 8;

/// A slot that a transaction has created.
#[derive(Clone, Copy, Debug)]
struct Created {
    slot: u32,
    block: u64,
}

#[derive(Debug)]
pub(super) struct Pools {
    world: Arc<World>,
    /// The contracts that are not hot, by pairs. One ring has the even one of each pair, and the other the odd one.
    pairs: [Ring; 2],
    clones: Option<Ring>,
    rare: Option<Ring>,
    /// How often a fresh contract was asked for, in a world that has rare ones.
    fresh_contracts: usize,
    /// Only a world with a layout has one.
    pub(super) spread: Option<Spread>,
    homes: Ring,
    /// One for each hot contract.
    deep_slots: Vec<Ring>,
    accounts: Ring,
    /// `None` before the first block.
    next_unused: Option<u32>,
    clearable: HashMap<Contract, VecDeque<Created>>,
    /// How many of its own slots this block has used, for each contract that is not hot.
    own_slots_used: HashMap<Contract, u32>,
    /// The contracts of this block that are not hot, in the order in which it loaded them.
    loaded: Vec<Contract>,
}

impl Pools {
    pub(super) fn new(world: Arc<World>, seed: u64, shard: Option<Shard>) -> Self {
        let mut random = Random::new(&[seed]);
        let mut ring = |all: Range<u32>| {
            let part = shard.map(|shard| shard.part_of(all.len() as u64)).filter(|part| !part.is_empty());
            let own =
                part.map_or(all.clone(), |part| all.start + part.start as u32..all.start + part.end as u32);
            Ring::new(own, random.next())
        };
        let size = world.size();
        let hot = size.hot_contracts as u32;
        let pairs = hot.div_ceil(2)..size.contracts as u32 / 2;
        let rare = size.contracts as u32..world.spec().distinct_contracts() as u32;
        let shard_index = shard.map_or(0, |shard| shard.index().into());
        Self {
            pairs: [ring(pairs.clone()), ring(pairs)],
            clones: (size.clones > 0).then(|| ring(0..size.clones as u32)),
            homes: Ring::new(0..hot, 0),
            deep_slots: (0..hot)
                .map(|hot| ring(OWN_SLOTS..world.slot_count(Contract::Distinct(hot))))
                .collect(),
            accounts: ring(CRITICAL_ACCOUNT + 1..size.accounts as u32),
            rare: (!rare.is_empty()).then(|| ring(rare)),
            spread: world
                .spec()
                .layout
                .as_ref()
                .map(|_| Spread::new(Random::new(&[seed, shard_index]).next())),
            fresh_contracts: 0,
            next_unused: None,
            clearable: HashMap::default(),
            own_slots_used: HashMap::default(),
            loaded: Vec::new(),
            world,
        }
    }

    pub(super) fn plan(&mut self, per_block: Work) {
        let cold_slots = per_block[Item::ColdSlots] / self.deep_slots.len() as f64;
        self.deep_slots.iter_mut().for_each(|ring| ring.plan(cold_slots));
        self.pairs.iter_mut().for_each(|ring| ring.plan(per_block[Item::Codes] / 2.0));
        self.clones.iter_mut().for_each(|ring| ring.plan(per_block[Item::Clones]));
        self.rare.iter_mut().for_each(|ring| ring.plan(per_block[Item::Codes] / RARE_EVERY as f64));
        self.accounts.plan(per_block[Item::ColdAccounts]);
    }

    pub(super) fn enter_block(&mut self, block: u64, random: &mut Random) {
        let rings = self.pairs.iter_mut().chain(&mut self.clones).chain(&mut self.deep_slots);
        rings.chain(&mut self.rare).chain([&mut self.accounts]).for_each(|ring| ring.enter_block(block));
        self.spread.iter_mut().for_each(Spread::enter_block);
        self.own_slots_used.clear();
        self.loaded.clear();
        // It follows from the first position, so a later run and another shard create other slots and accounts.
        self.next_unused.get_or_insert_with(|| UNUSED.start + random.below(UNUSED.len() as u64) as u32);
    }

    /// The number of a slot or an account that nothing has used.
    pub(super) fn unused(&mut self) -> u32 {
        let number = self.next_unused.filter(|number| UNUSED.contains(number)).unwrap_or(UNUSED.start);
        self.next_unused = Some(number + 1);
        number
    }

    /// A new slot for `contract`, which a later transaction may clear.
    pub(super) fn new_slot(&mut self, contract: Contract, block: u64) -> u32 {
        let slot = self.unused();
        let is_hot = self.world.is_hot(contract);
        if is_hot || self.clearable.len() < MOST_WITH_CLEARABLE || self.clearable.contains_key(&contract) {
            let created = self.clearable.entry(contract).or_default();
            if created.len() < if is_hot { CLEARABLE_IN_HOT } else { CLEARABLE_IN_OTHER } {
                created.push_back(Created { slot, block });
            }
        }
        slot
    }

    /// A slot of `contract` that was created so long ago that it is surely mined.
    pub(super) fn clearable_slot(&mut self, contract: Contract, block: u64) -> Option<u32> {
        let oldest =
            self.clearable.get_mut(&contract)?.pop_front_if(|created| created.block + SAFE_BLOCKS <= block);
        oldest.map(|created| created.slot)
    }

    /// An account that exists and holds only ETH.
    pub(super) fn account(&mut self, budget: &WorkBudget) -> u32 {
        let oldest = StateKey::Account(AccountId::Plain(self.accounts.oldest()));
        self.accounts.take(wanted_warmth(budget, Item::ColdAccounts, oldest))
    }

    /// A slot of `contract` that exists and that the block has not touched, if it has one left.
    pub(super) fn slot(&mut self, contract: Contract, budget: &WorkBudget) -> u32 {
        if self.world.is_hot(contract) {
            let warmth = wanted_warmth(budget, Item::ColdSlots, self.oldest_slot(contract));
            return self.deep_slots[contract.code_index() as usize].take(warmth);
        }
        if budget.owes(Item::ColdSlots)
            && let Some(spread) = &mut self.spread
            && let Some(slot) = spread.cold_slot(&self.world, contract, budget)
        {
            spread.advance(contract);
            return slot;
        }
        let used = self.own_slots_used.entry(contract).or_default();
        *used += 1;
        (*used - 1) % OWN_SLOTS
    }

    /// Whether [`Self::slot`] would give a cold slot of `contract`, which is not hot.
    pub(super) fn gives_cold_slot(&self, contract: Contract, budget: &WorkBudget) -> bool {
        let has_cold_slot = |spread: &Spread| spread.cold_slot(&self.world, contract, budget).is_some();
        budget.owes(Item::ColdSlots) && self.spread.as_ref().is_some_and(has_cold_slot)
    }

    /// Counts a slot of `contract` that the block touches for the first time.
    pub(super) fn count_slot(&mut self, contract: Contract) {
        if let Some(spread) = &mut self.spread {
            spread.count(self.world.is_hot(contract));
        }
    }

    pub(super) fn own_slots_used(&self, contract: Contract) -> u32 {
        self.own_slots_used.get(&contract).copied().unwrap_or(0)
    }

    /// Whether a hot contract has a slot for this block. For a cold one, the 20 blocks before must not have used it.
    pub(super) fn has_deep_slot(&self, hot: Contract, warmth: Warmth, budget: &WorkBudget) -> bool {
        match warmth {
            Warmth::Cold => budget.history.is_cold(self.oldest_slot(hot)),
            Warmth::Warm => !budget.is_touched(self.oldest_slot(hot)),
        }
    }

    fn oldest_slot(&self, hot: Contract) -> StateKey {
        StateKey::Slot(hot, self.deep_slots[hot.code_index() as usize].oldest())
    }

    /// The next hot contract in turn, passing over a few that have no cold slots left.
    pub(super) fn next_home(&mut self, budget: &WorkBudget) -> Contract {
        let mut home = Contract::Distinct(self.homes.advance());
        for _ in 1..HOME_TRIES {
            if self.has_deep_slot(home, Warmth::Cold, budget) {
                break;
            }
            home = Contract::Distinct(self.homes.advance());
        }
        home
    }

    /// A contract that the block has not loaded, if one is owed.
    pub(super) fn owed_contract(&mut self, budget: &WorkBudget) -> Option<Contract> {
        let owes_clone = budget.owes(Item::Clones);
        if owes_clone && budget.owed(Item::Clones) > budget.owed(Item::Codes) {
            let clone = self.fresh_clone(budget);
            return clone.or_else(|| budget.owes(Item::Codes).then(|| self.fresh_contract(budget))?);
        }
        let distinct = budget.owes(Item::Codes).then(|| self.fresh_contract(budget)).flatten();
        distinct.or_else(|| owes_clone.then(|| self.fresh_clone(budget))?)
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

    /// A distinct contract that the block has not loaded, with about as much code as is owed for each.
    pub(super) fn fresh_contract(&mut self, budget: &WorkBudget) -> Option<Contract> {
        if let Some(rare) = self.rare_contract(budget) {
            return Some(rare);
        }
        let owed_bytes = budget.owed(Item::CodeBytes) / budget.owed(Item::Codes).max(1.0);
        let candidates = [0, 1]
            .map(|parity| (parity, Contract::Distinct(2 * self.pairs[parity].oldest() + parity as u32)));
        let distance = |contract: Contract| (self.world.code_size(contract) as f64 - owed_bytes).abs();
        let (parity, contract) = candidates
            .into_iter()
            .filter(|(_, contract)| !is_loaded(budget, *contract))
            .min_by(|(_, a), (_, b)| distance(*a).total_cmp(&distance(*b)))?;
        self.pairs[parity].advance();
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

    /// The latest contract that the block has loaded without changing its storage, and that has a slot left.
    pub(super) fn unwritten_contract(&mut self, budget: &WorkBudget) -> Option<Contract> {
        while let Some(contract) = self.loaded.pop() {
            if !budget.is_touched(StateKey::StorageTrie(contract))
                && self.own_slots_used(contract) < OWN_SLOTS
            {
                return Some(contract);
            }
        }
        None
    }

    /// Says that no other transaction of the block may use the contract that was handed out last.
    pub(super) fn reserve(&mut self, contract: Contract) {
        self.loaded.retain(|loaded| *loaded != contract);
    }
}

fn is_loaded(budget: &WorkBudget, contract: Contract) -> bool {
    budget.is_touched(StateKey::CodeHolder(AccountId::Contract(contract)))
}

/// Cold if `cold_item` is owed and a ring's `oldest` is cold.
pub(super) fn wanted_warmth(budget: &WorkBudget, cold_item: Item, oldest: StateKey) -> Warmth {
    if budget.owed(cold_item) > 0.0 && budget.history.is_cold(oldest) { Warmth::Cold } else { Warmth::Warm }
}
