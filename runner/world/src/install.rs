//! Installs a world on a running chain, by transactions.
//!
//! Each transaction reverts unless the part before its own is there. What a chain has of each part is therefore always
//! a prefix, and a few reads tell how long that is, whatever happened to earlier transactions.

use std::ops::Range;

use alloy_primitives::U256;
use reprise_shared::{rules::ChainRules, work::BuildPrices};

use crate::{
    Contract, Transaction, World, geas,
    kernel::{self, OP_BYTES, OWN_SLOTS, Op, OpKind},
    state::FIRST_NONCE,
};

/// A gas limit is this many times the reckoned gas, with a transaction's own on top.
const MARGIN: f64 = 1.05;
const TX_GAS: f64 = 33_000.0;
/// Slots and accounts are made in transactions of which this many fill a block, so that blocks pack well.
const BATCHES_PER_BLOCK: u64 = 12;

/// How much of a world a chain has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Extent {
    /// The nonce of [`World::founder`].
    pub founder_nonce: u64,
    /// The nonce of [`World::clone_founder`], or 0 if that is not there.
    pub clone_founder_nonce: u64,
    /// For each hot contract, how many of its [`World::deep_slots`] are filled. Those that are left out have none.
    pub deep_slots: Vec<u32>,
    /// How many of the accounts that hold only ETH exist.
    pub accounts: u32,
}

impl Extent {
    /// The distinct contracts that exist.
    pub fn contracts(&self) -> u64 {
        self.founder_nonce.saturating_sub(Contract::Distinct(0).creation_nonce().into())
    }

    /// The clones that exist.
    pub fn clones(&self) -> u64 {
        self.clone_founder_nonce.saturating_sub(FIRST_NONCE.into())
    }
}

/// What one transaction installs.
#[derive(Clone, Debug)]
enum Part {
    CloneFounder,
    Contract(Contract),
    Slots { hot: u32, slots: Range<u32> },
    Accounts(Range<u32>),
}

/// The transactions that turn what a chain has into the whole world.
#[derive(Clone, Debug)]
pub struct Installation<'a> {
    world: &'a World,
    extent: Extent,
    prices: BuildPrices,
    rules: ChainRules,
}

impl<'a> Installation<'a> {
    /// The founder must be on the chain, and the world must have no layout.
    pub fn new(world: &'a World, extent: Extent, rules: ChainRules) -> Self {
        Self { world, extent, prices: rules.gas.build(), rules }
    }

    /// The most reckoned gas that one transaction can install under `rules`.
    pub fn most_gas(rules: ChainRules) -> f64 {
        (rules.max_tx_gas() as f64 - TX_GAS) / MARGIN
    }

    /// The sum of the transactions' gas limits. It is 0 if the world is complete.
    pub fn gas(&self) -> u64 {
        self.parts().map(|part| self.gas_limit(&part)).sum()
    }

    /// The sum of the transactions' values, in wei.
    pub fn value(&self) -> U256 {
        U256::from(self.missing_accounts().len())
    }

    /// Any account may send them, but they must be mined in this order.
    pub fn transactions(&self) -> impl Iterator<Item = Transaction> {
        self.parts().map(|part| self.transaction(&part))
    }

    fn missing_accounts(&self) -> Range<u32> {
        self.extent.accounts..self.world.size().accounts as u32
    }

    fn parts(&self) -> impl Iterator<Item = Part> {
        let size = self.world.size();
        let clone_founder = (self.extent.clone_founder_nonce == 0).then_some(Part::CloneFounder);
        let distinct =
            (self.extent.contracts()..size.contracts).map(|index| Contract::Distinct(index as u32));
        let clones = (self.extent.clones()..size.clones).map(|index| Contract::Clone(index as u32));
        let slots = (0..size.hot_contracts as u32).flat_map(|hot| {
            let filled = self.extent.deep_slots.get(hot as usize).copied().unwrap_or(0);
            let missing = OWN_SLOTS + filled..OWN_SLOTS + self.world.deep_slots();
            self.batches(missing, self.prices.slot).map(move |slots| Part::Slots { hot, slots })
        });
        let accounts = self.batches(self.missing_accounts(), self.prices.account).map(Part::Accounts);
        clone_founder
            .into_iter()
            .chain(distinct.chain(clones).map(Part::Contract))
            .chain(slots)
            .chain(accounts)
    }

    fn batches(&self, all: Range<u32>, price: f64) -> impl Iterator<Item = Range<u32>> + use<> {
        let gas = self.rules.max_tx_gas().min(self.rules.block_gas_limit / BATCHES_PER_BLOCK);
        let size = ((gas as f64 - TX_GAS) / MARGIN / price).max(1.0) as u32;
        let end = all.end;
        all.step_by(size as usize).map(move |first| first..end.min(first + size))
    }

    fn gas_limit(&self, part: &Part) -> u64 {
        let reckoned = match part {
            Part::CloneFounder => self.prices.contract(kernel::FOUNDER_CODE.len() as f64),
            Part::Contract(contract) => self.prices.contract(self.world.code_size(*contract) as f64),
            Part::Slots { slots, .. } => slots.len() as f64 * self.prices.slot,
            Part::Accounts(accounts) => accounts.len() as f64 * self.prices.account,
        };
        ((reckoned * MARGIN + TX_GAS) as u64).min(self.rules.max_tx_gas())
    }

    fn transaction(&self, part: &Part) -> Transaction {
        let world = self.world;
        let call =
            |to, value: usize, data| Transaction::call(to, U256::from(value), data, self.gas_limit(part));
        match part {
            Part::CloneFounder => {
                let data =
                    [world.clone_founder().as_slice(), &[0; OP_BYTES], &World::founder_init_code()].concat();
                call(world.founder(), 0, data)
            }
            Part::Contract(contract) => {
                let address = world.contract_address(*contract);
                let first_call = kernel::encode(Op::over(OpKind::WriteSlot, 0..OWN_SLOTS));
                let data =
                    [address.as_slice(), &first_call, &geas::init_code(&world.code(*contract))].concat();
                call(world.founder_of(*contract), 0, data)
            }
            Part::Slots { hot, slots } => {
                let program = after_the_one_before(OpKind::ReadSlot, OpKind::WriteSlot, slots.clone());
                call(world.contract_address(Contract::Distinct(*hot)), 0, program)
            }
            Part::Accounts(accounts) => {
                let program = after_the_one_before(OpKind::ReadBalance, OpKind::Pay, accounts.clone());
                call(world.contract_address(Contract::Distinct(0)), accounts.len(), program)
            }
        }
    }
}

/// A program that does `create` to each of `range`, if `read` finds the one before that range.
fn after_the_one_before(read: OpKind, create: OpKind, range: Range<u32>) -> Vec<u8> {
    let guard =
        range.start.checked_sub(1).map(|before| [Op::new(read, 1, before), Op::new(OpKind::Require, 0, 0)]);
    kernel::encode(guard.into_iter().flatten().chain(Op::over(create, range)))
}
