//! Fills a draft with the work that is owed: the large and rare first, and last what only spends the remaining gas.

mod filler;
mod storage;

use reprise_shared::{work::Item, world::WorldSize};

use super::{
    budget::WorkBudget,
    conflicts::SharedSlots,
    draft::{Draft, kept_back},
    history::AccountId,
    pools::Pools,
};
use crate::{Contract, World, prices::Action};

pub(super) struct Composer<'a> {
    pub(super) world: &'a World,
    pub(super) budget: &'a mut WorkBudget,
    pub(super) pools: &'a mut Pools,
    pub(super) draft: Draft<'a>,
    /// The hot contract whose deep storage it uses.
    pub(super) home: Contract,
    /// It will revert, so it changes nothing.
    pub(super) fails: bool,
    /// It may have a value, to pass on.
    pub(super) can_pay: bool,
    /// What it gets back at its end, and the most that it can.
    pub(super) refund: u64,
    pub(super) most_refund: u64,
    /// Each frame and slot that it has left a value in.
    pub(super) written: Vec<(usize, u32)>,
    /// Those of them that a later transaction can write too.
    pub(super) shared: Option<SharedSlots>,
}

impl Composer<'_> {
    /// Adds a call of `contract`, and returns its frame.
    fn visit(&mut self, contract: Contract) -> usize {
        self.budget.load_contract(contract);
        self.budget.spend(Item::Calls, 1.0);
        self.draft.visit(contract)
    }

    fn contract(&self, frame: usize) -> Contract {
        self.draft.frames[frame].contract
    }

    /// The frames of contracts that are not hot.
    fn ordinary_frames(&self) -> impl Iterator<Item = usize> + Clone {
        (0..self.draft.frames.len()).filter(|frame| !self.world.is_hot(self.contract(*frame)))
    }

    /// Adds contracts, slots and accounts.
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

    /// New accounts and slots are dear, so their gas is set aside before many small actions leave too little for one.
    fn gas_for_new_state(&self) -> i64 {
        let mut gas = 0;
        for (item, action) in
            [(Item::AccountsCreated, Action::CreateAccount), (Item::SlotsCreated, Action::CreateSlot)]
        {
            let is_possible = !self.fails && (self.can_pay || action == Action::CreateSlot);
            let each = (self.draft.prices.of(action) + self.draft.prices.operation).max(1) as i64;
            let owed = if is_possible { self.budget.owed(item).round() as i64 } else { 0 };
            gas += each * owed.min((self.draft.gas_left - gas) / each).max(0);
        }
        gas
    }

    fn add_contracts(&mut self) {
        let has_home = self.draft.frame_of(self.home).is_some();
        while self.budget.allows(Item::Calls)
            && !self.draft.is_half_full()
            && self.draft.can_visit(0)
            && let Some(contract) = self.pools.owed_contract(self.budget)
        {
            self.visit(contract);
        }
        if !has_home && self.budget.owes(Item::Calls) && self.draft.can_visit(0) {
            self.visit(self.home);
        }
    }

    /// A creator's nonce changes, so it must be a contract that no other transaction of the block calls.
    fn add_deployments(&mut self) {
        let mut creator = Some(0).filter(|top| !self.world.is_hot(self.contract(*top)));
        while !self.fails && self.budget.owes(Item::Deployments) {
            let mean_size =
                self.budget.owed(Item::DeployedBytes) / self.budget.owed(Item::Deployments).max(1.0);
            let size = mean_size.clamp(0.0, WorldSize::CODE_SIZES[1] as f64) as u32;
            let gas = self.draft.prices.of(Action::Deploy) + self.draft.prices.code(size.into());
            if !self.draft.affords(gas, kept_back(gas) + self.draft.prices.visit) {
                return;
            }
            if creator.is_none() {
                creator = self.pools.fresh_contract(self.budget).map(|contract| self.visit(contract));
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
            self.draft.add(0, Action::CreateAccount, self.pools.unused());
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
            self.draft.add(0, Action::ReadBalance, account);
        }
    }

    pub(super) fn pay(&mut self, account: u32) {
        self.budget.change_balance(AccountId::Plain(account));
        self.budget.spend(Item::Calls, 1.0);
        self.draft.add(0, Action::Pay, account);
    }
}
