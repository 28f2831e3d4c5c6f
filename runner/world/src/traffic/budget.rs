//! The work that the transactions so far still owe the node.
//!
//! Each transaction adds its band's mean work to what is owed, and each thing that it does is taken off. So fractions
//! add up, and what one transaction has no gas for, a later one does. Things are counted as the profiler counts them.

use std::sync::Arc;

use reprise_shared::{
    work::{Item, Work},
    world::WorldSize,
};

use super::{
    conflicts::CRITICAL_ACCOUNT,
    history::{AccountId, Earlier, History, StateKey},
};
use crate::{Contract, World, kernel::OWN_SLOTS};

/// A debt, and a credit, is at most this many blocks' worth, so that what cannot be had does not pile up.
const DEBT_BLOCKS: f64 = 3.0;
/// How far what is done may run ahead of what is owed where the choice is free.
const CREDIT: f64 = 2.0;
/// The bytes of the code that an authorization leaves (EIP-7702).
const DELEGATION_BYTES: u64 = 23;
/// The work of which a shortfall is reported. The other measures follow from these, or take many blocks to settle.
const REPORTED: [Item; 6] = [
    Item::AccountsRead,
    Item::AccountsWritten,
    Item::SlotsRead,
    Item::SlotsWritten,
    Item::Codes,
    Item::Calls,
];
/// Less than this share is a shortfall, once this many times the largest debt has been asked for.
const LEAST_DONE: f64 = 0.7;
const DEBTS_TO_JUDGE: f64 = 2.0;

/// Work of which much less was done than was asked for.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Shortfall {
    /// What it is.
    pub item: Item,
    /// The share that was done.
    pub done: f64,
}

#[derive(Debug)]
pub(super) struct WorkBudget {
    world: Arc<World>,
    pub(super) history: History,
    owed: Work,
    limits: Work,
    /// All that was ever added to what is owed, and what of it was given up.
    asked: Work,
    given_up: Work,
    /// The part that this process has in what every shard touches in every block.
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
            self.limits[item] += if is_code { WorldSize::CODE_SIZES[1] as f64 } else { CREDIT };
        }
    }

    pub(super) fn limit(&self, item: Item) -> f64 {
        self.limits[item]
    }

    /// Returns whether `block` is a new one.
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
        // Every transaction pays the miner, which no client lets hold up the others.
        self.change_account(AccountId::Miner);
    }

    pub(super) fn shortfalls(&self) -> Vec<Shortfall> {
        let judged =
            REPORTED.into_iter().filter(|item| self.asked[*item] >= DEBTS_TO_JUDGE * self.limits[*item]);
        let done = |item| 1.0 - (self.given_up[item] + self.owed[item]) / self.asked[item];
        judged.map(|item| Shortfall { item, done: done(item) }).filter(|own| own.done < LEAST_DONE).collect()
    }

    pub(super) fn owed(&self, item: Item) -> f64 {
        self.owed[item]
    }

    /// Whether one more of `item` would bring what is done closer to what was asked for.
    pub(super) fn owes(&self, item: Item) -> bool {
        self.owed[item] >= 0.5
    }

    /// Whether one more of `item` would not be much more than is owed.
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
        self.history.earlier(key) != Earlier::Nobody
    }

    pub(super) fn load_account(&mut self, account: AccountId) {
        self.load(StateKey::Account(account), Item::AccountsRead, Item::ColdAccounts);
    }

    fn change_account(&mut self, account: AccountId) {
        self.load_account(account);
        self.count(StateKey::ChangedAccount(account), Item::AccountsWritten);
    }

    /// Changes its balance or its nonce.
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

    /// Creates an account that no later transaction will name.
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

    /// Applies an authorization of `authority`, which `is_new` or has delegated before.
    pub(super) fn authorize(&mut self, authority: AccountId, is_new: bool) {
        self.change_balance(authority);
        if is_new {
            self.spend(Item::AccountsCreated, 1.0);
        } else {
            self.load_code(authority, StateKey::Delegation, DELEGATION_BYTES);
        }
    }

    fn load_code(&mut self, holder: AccountId, code: StateKey, bytes: u64) {
        if self.history.touch(StateKey::CodeHolder(holder)) != Earlier::Nobody {
            return;
        }
        self.load_account(holder);
        match self.count(code, Item::Codes) {
            Some(share) => self.spend(Item::CodeBytes, share * bytes as f64),
            None => self.spend(Item::Clones, self.share_of(StateKey::Account(holder))),
        }
    }

    pub(super) fn read_slot(&mut self, contract: Contract, slot: u32) {
        if !self.load(StateKey::Slot(contract, slot), Item::SlotsRead, Item::ColdSlots) {
            self.depend_on(self.history.earlier(StateKey::ChangedSlot(contract, slot)));
        }
    }

    pub(super) fn write_slot(&mut self, contract: Contract, slot: u32) {
        self.read_slot(contract, slot);
        let key = StateKey::ChangedSlot(contract, slot);
        match self.history.touch(key) {
            Earlier::Nobody => self.spend(Item::SlotsWritten, self.share_of(key)),
            Earlier::AnotherTransaction => self.spend(Item::RepeatedWrites, 1.0),
            Earlier::ThisTransaction => {}
        }
        self.store(contract);
    }

    /// Reads a slot that is empty, and that no later transaction will name.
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
        if self.count(StateKey::StorageTrie(contract), Item::Tries).is_some() {
            self.change_account(AccountId::Contract(contract));
        }
    }

    fn depend_on(&mut self, earlier: Earlier) {
        if earlier == Earlier::AnotherTransaction && !self.is_dependent {
            self.is_dependent = true;
            self.spend(Item::Dependent, 1.0);
        }
    }

    /// Counts an account or a slot, and returns whether it is the block's first use of it.
    fn load(&mut self, key: StateKey, item: Item, cold_item: Item) -> bool {
        let is_first = self.count(key, item).is_some();
        if is_first && self.history.load(key) {
            self.spend(cold_item, 1.0);
        }
        is_first
    }

    /// If this is the block's first touch of `key`, takes it off `item` and returns how much it counted.
    fn count(&mut self, key: StateKey, item: Item) -> Option<f64> {
        let share = (self.history.touch(key) == Earlier::Nobody).then(|| self.share_of(key))?;
        self.spend(item, share);
        Some(share)
    }

    /// What every shard touches in every block counts once for all of them.
    fn share_of(&self, key: StateKey) -> f64 {
        let is_common = match key {
            StateKey::Account(account) | StateKey::ChangedAccount(account) => match account {
                AccountId::Contract(contract) => self.world.is_hot(contract),
                AccountId::Plain(index) => index == CRITICAL_ACCOUNT,
                AccountId::Miner | AccountId::Precompile(_) => true,
                AccountId::Wallet(_) | AccountId::Authority(_) => false,
            },
            StateKey::Code(index) => self.world.is_hot(Contract::Distinct(index)),
            StateKey::StorageTrie(contract) => self.world.is_hot(contract),
            StateKey::Slot(contract, slot) | StateKey::ChangedSlot(contract, slot) => {
                self.world.is_hot(contract) && slot < OWN_SLOTS
            }
            StateKey::Delegation | StateKey::ChangedBalance(_) | StateKey::CodeHolder(_) => false,
        };
        if is_common { self.shard_share } else { 1.0 }
    }
}
