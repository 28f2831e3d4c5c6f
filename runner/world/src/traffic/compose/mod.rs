//! Fills a program with the work that is owed. Expensive and rare actions come first, while there is still gas for
//! them, and work that only spends gas comes last.

mod filler;
mod storage;

use reprise_shared::{work::Item, world::WorldSize};

use super::{
    budget::WorkBudget,
    conflicts::SharedSlots,
    draft::{ProgramDraft, TOP_FRAME, retained_gas},
    history::AccountId,
    pools::Pools,
};
use crate::{Contract, World, prices::Action};

/// Chooses the actions of one transaction, and counts each against the budget.
pub(super) struct ProgramComposer<'a> {
    pub(super) world: &'a World,
    pub(super) budget: &'a mut WorkBudget,
    pub(super) pools: &'a mut Pools,
    pub(super) draft: ProgramDraft<'a>,
    /// The hot contract whose mapping slots the transaction uses.
    pub(super) hot_contract: Contract,
    /// Whether the transaction will revert, in which case it is given no writes.
    pub(super) fails: bool,
    /// Whether the transaction may carry ETH to pay other accounts with.
    pub(super) can_pay: bool,
    /// The gas refund that the transaction has earned so far.
    pub(super) refund: u64,
    /// The largest refund that EIP-3529 allows this transaction.
    pub(super) max_refund: u64,
    /// The storage slots that the transaction has written a value to.
    pub(super) written: Vec<WrittenSlot>,
    /// The written slots that a later transaction may write again, in order to conflict with this one.
    pub(super) shareable_slots: Option<SharedSlots>,
}

/// A storage slot that a program writes, and the frame in which it does so.
#[derive(Clone, Copy)]
pub(super) struct WrittenSlot {
    frame: usize,
    storage_slot: u32,
}

impl ProgramComposer<'_> {
    /// Adds a call of `contract`, and returns its frame.
    fn add_call(&mut self, contract: Contract) -> usize {
        self.budget.load_contract(contract);
        self.budget.spend(Item::Calls, 1.0);
        self.draft.add_call(contract)
    }

    /// Returns the frame of `contract`, after adding a call to it if the program has none.
    fn frame_or_call(&mut self, contract: Contract) -> usize {
        match self.draft.frame_of(contract) {
            Some(frame) => frame,
            None => self.add_call(contract),
        }
    }

    fn contract(&self, frame: usize) -> Contract {
        self.draft.frames[frame].contract
    }

    /// The frames of contracts that are not hot.
    fn ordinary_frames(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.draft.frames.len()).filter(|frame| !self.world.is_hot(self.contract(*frame)))
    }

    /// Adds the work that touches state: contracts, storage slots and accounts.
    pub(super) fn add_state(&mut self) {
        self.add_deployments();
        let set_aside = self.gas_for_new_state();
        self.draft.gas_left -= set_aside;
        self.add_contracts();
        self.draft.gas_left += set_aside;
        if !self.fails {
            self.add_new_accounts();
            self.add_writes();
        }
        self.add_reads();
        self.add_accounts();
    }

    /// Returns the gas to set aside for new accounts and storage slots. They are expensive, so many cheap actions
    /// could otherwise leave too little gas for even one.
    fn gas_for_new_state(&self) -> i64 {
        let mut gas = 0;
        for (item, action) in
            [(Item::AccountsCreated, Action::CreateAccount), (Item::SlotsCreated, Action::CreateSlot)]
        {
            let is_possible = !self.fails && (self.can_pay || action == Action::CreateSlot);
            let price = (self.draft.prices.of(action) + self.draft.prices.operation).max(1) as i64;
            let owed = if is_possible { self.budget.owed(item).round() as i64 } else { 0 };
            let affordable = (self.draft.gas_left - gas) / price;
            gas += price * owed.min(affordable).max(0);
        }
        gas
    }

    fn add_contracts(&mut self) {
        let calls_hot_contract = self.draft.frame_of(self.hot_contract).is_some();
        while self.budget.allows(Item::Calls)
            && !self.draft.is_half_full()
            && self.draft.can_call(0)
            && let Some(contract) = self.pools.owed_contract(self.budget)
        {
            self.add_call(contract);
        }
        if !calls_hot_contract && self.budget.owes(Item::Calls) && self.draft.can_call(0) {
            self.add_call(self.hot_contract);
        }
    }

    /// Adds contract creations. The creator's nonce changes, so it must be a contract that no other transaction of
    /// the block calls.
    fn add_deployments(&mut self) {
        let is_top_hot = self.world.is_hot(self.contract(TOP_FRAME));
        let mut creator = if is_top_hot { None } else { Some(TOP_FRAME) };
        while !self.fails && self.budget.owes(Item::Deployments) {
            let mean_size =
                self.budget.owed(Item::DeployedBytes) / self.budget.owed(Item::Deployments).max(1.0);
            let size = mean_size.clamp(0.0, WorldSize::MAX_CODE_SIZE as f64) as u32;
            let gas = self.draft.prices.of(Action::Deploy) + self.draft.prices.code(size.into());
            if !self.draft.affords(gas, retained_gas(gas) + self.draft.prices.cold_call) {
                return;
            }
            if creator.is_none()
                && let Some(contract) = self.pools.fresh_contract(self.budget)
            {
                creator = Some(self.add_call(contract));
            }
            let Some(frame) = creator else { return };
            self.draft.add(frame, Action::Deploy, size);
            self.budget.change_balance(AccountId::Contract(self.contract(frame)));
            self.budget.create_account();
            self.budget.spend_one_of(&[Item::Deployments, Item::Calls]);
            self.budget.spend(Item::DeployedBytes, size.into());
        }
    }

    fn add_new_accounts(&mut self) {
        while self.can_pay && self.budget.owes(Item::AccountsCreated) && self.draft.can(Action::CreateAccount)
        {
            self.budget.create_account();
            self.budget.spend(Item::Calls, 1.0);
            self.draft.add(TOP_FRAME, Action::CreateAccount, self.pools.unused());
        }
    }

    fn add_accounts(&mut self) {
        while self.can_pay
            && !self.fails
            && self.budget.owes(Item::AccountsWritten)
            && self.draft.can(Action::Pay)
        {
            let account = self.pools.account(self.budget);
            self.pay(account);
        }
        while self.budget.owes(Item::AccountsRead) && self.draft.can(Action::ReadBalance) {
            let account = self.pools.account(self.budget);
            self.budget.load_account(AccountId::Plain(account));
            self.draft.add(TOP_FRAME, Action::ReadBalance, account);
        }
    }

    pub(super) fn pay(&mut self, account: u32) {
        self.budget.change_balance(AccountId::Plain(account));
        self.budget.spend(Item::Calls, 1.0);
        self.draft.add(TOP_FRAME, Action::Pay, account);
    }
}
