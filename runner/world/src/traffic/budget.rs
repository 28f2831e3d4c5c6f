//! Tracks the difference between the work that was asked for and the work that was generated.
//!
//! Each transaction adds its band's mean work to what is *owed*, and each action that it performs is subtracted. In
//! this way fractional means add up, and a later transaction makes up for work that an earlier one had no gas for.
//! Work is counted as the profiler counts it, so an account or a storage slot counts once per block.

use std::sync::Arc;

use reprise_shared::{
    work::{Item, Work},
    world::WorldSize,
};

use super::{
    conflicts::CRITICAL_ACCOUNT,
    history::{AccountId, History, StateKey, TouchedBy},
};
use crate::{Contract, World, interpreter::FIXED_SLOTS};

/// What is owed is capped at the work of this many blocks, in either direction, so that impossible work does not
/// pile up.
const DEBT_BLOCKS: f64 = 3.0;
/// How many units optional work may run ahead of what is owed.
const CREDIT: f64 = 2.0;
/// The size of the delegation code that an authorization sets (EIP-7702).
const DELEGATION_BYTES: u64 = 23;
/// The kinds of work whose shortfall is reported. The others follow from these, or take many blocks to settle.
const REPORTED: [Item; 6] = [
    Item::AccountsRead,
    Item::AccountsWritten,
    Item::SlotsRead,
    Item::SlotsWritten,
    Item::Codes,
    Item::Calls,
];
/// Generating less than this share of the requested work is a shortfall.
const MIN_DONE_SHARE: f64 = 0.7;
/// A shortfall is reported only once the requested work is this many times the cap on what is owed.
const MIN_ASKED_FACTOR: f64 = 2.0;

/// A kind of work of which much less was generated than was asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shortfall {
    /// The kind of work.
    pub item: Item,
    /// The share of the requested work that was generated.
    pub done: f64,
}

#[derive(Debug)]
pub(super) struct WorkBudget {
    world: Arc<World>,
    pub(super) history: History,
    owed: Work,
    /// The cap on `owed`, in either direction.
    limits: Work,
    /// All work that was ever requested.
    asked: Work,
    /// The requested work that was dropped because `owed` had reached its cap.
    given_up: Work,
    /// 1 divided by the number of shards. State that every shard touches in every block counts this much here.
    shard_share: f64,
    /// Whether the current transaction uses what an earlier one of its block changed.
    is_dependent: bool,
}

impl WorkBudget {
    pub(super) fn new(world: Arc<World>, shards: u32) -> Self {
        Self {
            world,
            history: History::default(),
            owed: Work::default(),
            limits: Work::default(),
            asked: Work::default(),
            given_up: Work::default(),
            shard_share: 1.0 / f64::from(shards),
            is_dependent: false,
        }
    }

    /// Sets the limits from the work of a block, and from that of one transaction of each band.
    pub(super) fn plan(&mut self, per_block: Work, one_of_each: Work) {
        self.limits = [per_block * DEBT_BLOCKS, one_of_each].into_iter().sum();
        for &item in Item::played() {
            let is_code = matches!(item, Item::CodeBytes | Item::DeployedBytes);
            self.limits[item] += if is_code { WorldSize::MAX_CODE_SIZE as f64 } else { CREDIT };
        }
    }

    pub(super) fn limit(&self, item: Item) -> f64 {
        self.limits[item]
    }

    /// Moves on to `block`, and returns whether that is a later block than the current one.
    pub(super) fn enter_block(&mut self, block: u64) -> bool {
        self.history.enter_block(block)
    }

    pub(super) fn block(&self) -> u64 {
        self.history.block()
    }

    /// Starts a transaction that is to do `work`.
    pub(super) fn enter_transaction(&mut self, work: &Work) {
        self.history.enter_transaction();
        self.is_dependent = false;
        for &item in Item::played() {
            let owed = self.owed[item] + work[item];
            self.owed[item] = owed.clamp(-self.limits[item], self.limits[item]);
            self.asked[item] += work[item];
            self.given_up[item] += owed - self.owed[item];
        }
        // Every transaction pays the coinbase. Clients do not treat that as a conflict, so it creates no
        // dependency.
        self.change_account(AccountId::Coinbase);
    }

    pub(super) fn shortfalls(&self) -> Vec<Shortfall> {
        let done_share = |item| 1.0 - (self.given_up[item] + self.owed[item]) / self.asked[item];
        REPORTED
            .into_iter()
            .filter(|item| self.asked[*item] >= MIN_ASKED_FACTOR * self.limits[*item])
            .map(|item| Shortfall { item, done: done_share(item) })
            .filter(|shortfall| shortfall.done < MIN_DONE_SHARE)
            .collect()
    }

    pub(super) fn owed(&self, item: Item) -> f64 {
        self.owed[item]
    }

    /// Returns whether one more unit of `item` would bring the generated work closer to the requested work.
    pub(super) fn owes(&self, item: Item) -> bool {
        self.owed[item] >= 0.5
    }

    /// Returns whether one more unit of `item` is tolerable, even if it is not owed.
    pub(super) fn allows(&self, item: Item) -> bool {
        self.owed[item] > -CREDIT
    }

    pub(super) fn spend(&mut self, item: Item, amount: f64) {
        self.owed[item] -= amount;
    }

    pub(super) fn spend_one_of(&mut self, items: &[Item]) {
        items.iter().for_each(|item| self.spend(*item, 1.0));
    }

    pub(super) fn is_dependent(&self) -> bool {
        self.is_dependent
    }

    /// Whether a transaction of the block has touched `key`.
    pub(super) fn is_touched(&self, key: StateKey) -> bool {
        self.history.touched_by(key) != TouchedBy::Nobody
    }

    pub(super) fn load_account(&mut self, account: AccountId) {
        self.load(StateKey::Account(account), Item::AccountsRead, Item::ColdAccounts);
    }

    fn change_account(&mut self, account: AccountId) {
        self.load_account(account);
        self.count(StateKey::ChangedAccount(account), Item::AccountsWritten);
    }

    /// Counts a change to the balance or the nonce of `account`. Later transactions that change it depend on this
    /// one.
    pub(super) fn change_balance(&mut self, account: AccountId) {
        self.change_account(account);
        let earlier = self.history.touch(StateKey::ChangedBalance(account));
        self.depend_on(earlier);
    }

    pub(super) fn send_from(&mut self, wallet: AccountId) {
        if !self.is_touched(StateKey::ChangedBalance(wallet)) {
            self.spend(Item::Senders, 1.0);
        }
        self.change_balance(wallet);
    }

    /// Counts the creation of an account that no later transaction will touch.
    pub(super) fn create_account(&mut self) {
        self.spend_one_of(&[
            Item::AccountsRead,
            Item::AccountsWritten,
            Item::AccountsCreated,
            Item::ColdAccounts,
        ]);
    }

    pub(super) fn load_contract(&mut self, contract: Contract) {
        let code = StateKey::Code(contract.code_index());
        self.load_code(AccountId::Contract(contract), code, self.world.code_size(contract));
    }

    /// Counts an authorization signed by `authority`. Unless it `is_new`, it has delegated before and so has code.
    pub(super) fn authorize(&mut self, authority: AccountId, is_new: bool) {
        self.change_balance(authority);
        if is_new {
            self.spend(Item::AccountsCreated, 1.0);
        } else {
            self.load_code(authority, StateKey::Delegation, DELEGATION_BYTES);
        }
    }

    /// Counts loading the code of `holder`. It counts as a clone if the block has already loaded the same code
    /// elsewhere.
    fn load_code(&mut self, holder: AccountId, code: StateKey, bytes: u64) {
        if self.history.touch(StateKey::CodeHolder(holder)) != TouchedBy::Nobody {
            return;
        }
        self.load_account(holder);
        match self.count(code, Item::Codes) {
            Some(share) => self.spend(Item::CodeBytes, share * bytes as f64),
            None => self.spend(Item::Clones, self.share_of(StateKey::Account(holder))),
        }
    }

    pub(super) fn read_slot(&mut self, contract: Contract, slot: u32) {
        let is_first_use = self.load(StateKey::Slot(contract, slot), Item::SlotsRead, Item::ColdSlots);
        if !is_first_use {
            self.depend_on(self.history.touched_by(StateKey::ChangedSlot(contract, slot)));
        }
    }

    pub(super) fn write_slot(&mut self, contract: Contract, slot: u32) {
        self.read_slot(contract, slot);
        let key = StateKey::ChangedSlot(contract, slot);
        match self.history.touch(key) {
            TouchedBy::Nobody => self.spend(Item::SlotsWritten, self.share_of(key)),
            TouchedBy::AnotherTransaction => self.spend(Item::RepeatedWrites, 1.0),
            TouchedBy::ThisTransaction => {}
        }
        self.store(contract);
    }

    /// Counts the read of an empty storage slot that no later transaction will touch.
    pub(super) fn read_empty_slot(&mut self) {
        self.spend_one_of(&[Item::SlotsRead, Item::SlotsEmpty, Item::ColdSlots]);
    }

    pub(super) fn create_slot(&mut self, contract: Contract, slot: u32) {
        self.write_slot(contract, slot);
        self.spend(Item::SlotsCreated, 1.0);
    }

    pub(super) fn clear_slot(&mut self, contract: Contract, slot: u32) {
        self.write_slot(contract, slot);
        self.spend(Item::SlotsCleared, 1.0);
    }

    fn store(&mut self, contract: Contract) {
        self.spend(Item::Stores, 1.0);
        let is_first_store = self.count(StateKey::StorageTrie(contract), Item::Tries).is_some();
        if is_first_store {
            self.change_account(AccountId::Contract(contract));
        }
    }

    fn depend_on(&mut self, earlier: TouchedBy) {
        if earlier == TouchedBy::AnotherTransaction && !self.is_dependent {
            self.is_dependent = true;
            self.spend(Item::Dependent, 1.0);
        }
    }

    /// Counts an account or a slot, and returns whether it is the block's first use of it.
    fn load(&mut self, key: StateKey, item: Item, cold_item: Item) -> bool {
        if self.count(key, item).is_none() {
            return false;
        }
        let was_cold = self.history.load(key);
        if was_cold {
            self.spend(cold_item, 1.0);
        }
        true
    }

    /// If this is the block's first touch of `key`, subtracts it from what is owed of `item` and returns the
    /// amount.
    fn count(&mut self, key: StateKey, item: Item) -> Option<f64> {
        if self.history.touch(key) != TouchedBy::Nobody {
            return None;
        }
        let share = self.share_of(key);
        self.spend(item, share);
        Some(share)
    }

    /// Returns how much `key` counts. State that every shard touches in every block counts once for all shards
    /// together.
    fn share_of(&self, key: StateKey) -> f64 {
        let is_common = match key {
            StateKey::Account(account) | StateKey::ChangedAccount(account) => match account {
                AccountId::Contract(contract) => self.world.is_hot(contract),
                AccountId::Plain(index) => index == CRITICAL_ACCOUNT,
                AccountId::Coinbase | AccountId::Precompile(_) => true,
                AccountId::Wallet(_) | AccountId::Authority(_) => false,
            },
            StateKey::Code(index) => self.world.is_hot(Contract::Distinct(index)),
            StateKey::StorageTrie(contract) => self.world.is_hot(contract),
            StateKey::Slot(contract, slot) | StateKey::ChangedSlot(contract, slot) => {
                self.world.is_hot(contract) && slot < FIXED_SLOTS
            }
            StateKey::Delegation | StateKey::ChangedBalance(_) | StateKey::CodeHolder(_) => false,
        };
        if is_common { self.shard_share } else { 1.0 }
    }
}
