//! Installs a world on a running chain, by transactions.
//!
//! The contracts, storage slots and accounts are each created in the order of their indexes, and a transaction
//! reverts unless the one before it has taken effect. So there are never gaps, and a few reads of the chain tell
//! how far an earlier installation came, whatever happened to its transactions.

use std::ops::Range;

use alloy_primitives::U256;
use reprise_shared::{rules::ChainRules, world::BuildPrices};

use crate::{
    Contract, Transaction, World,
    contract::FIRST_NONCE,
    geas,
    interpreter::{self, FIXED_SLOTS, OP_BYTES, Op, OpKind},
};

/// The factor by which a gas limit exceeds the estimated gas.
const MARGIN: f64 = 1.05;
/// The gas that is added to each limit for the transaction itself.
const TX_GAS: f64 = 33_000.0;
/// Storage slots and accounts are created in batches of which this many fill a block, so that blocks pack well.
const BATCHES_PER_BLOCK: u64 = 12;

/// How much of a world a chain has.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct InstalledParts {
    /// The nonce of [`World::factory`].
    pub factory_nonce: u64,
    /// The nonce of [`World::clone_factory`], or 0 if that is not there.
    pub clone_factory_nonce: u64,
    /// For each hot contract, how many of its [`World::mapping_slots`] are filled. A missing entry counts as 0.
    pub mapping_slots: Vec<u32>,
    /// How many of the accounts that hold only ETH exist.
    pub accounts: u32,
}

impl InstalledParts {
    /// Returns the number of distinct contracts that exist.
    pub fn contracts(&self) -> u64 {
        self.factory_nonce.saturating_sub(Contract::Distinct(0).creation_nonce().into())
    }

    /// Returns the number of clones that exist.
    pub fn clones(&self) -> u64 {
        self.clone_factory_nonce.saturating_sub(FIRST_NONCE.into())
    }
}

/// What one transaction installs.
#[derive(Clone, Debug)]
enum InstallBatch {
    CloneFactory,
    Contract(Contract),
    Slots { hot: u32, slots: Range<u32> },
    Accounts(Range<u32>),
}

/// The transactions that turn what a chain has into the whole world.
#[derive(Clone, Debug)]
pub struct Installation<'a> {
    world: &'a World,
    installed: InstalledParts,
    prices: BuildPrices,
    rules: ChainRules,
}

impl<'a> Installation<'a> {
    /// Plans the installation of whatever `installed` lacks. The factory must already be on the chain, and the
    /// world must have no layout.
    pub fn new(world: &'a World, installed: InstalledParts, rules: ChainRules) -> Self {
        Self { world, installed, prices: rules.gas.build(), rules }
    }

    /// Returns the largest estimated gas that fits in one installing transaction under `rules`.
    pub fn max_gas(rules: ChainRules) -> f64 {
        (rules.max_tx_gas() as f64 - TX_GAS) / MARGIN
    }

    /// Returns the sum of the transactions' gas limits, which is 0 if the world is complete.
    pub fn gas(&self) -> u64 {
        self.missing_batches().map(|batch| self.gas_limit(&batch)).sum()
    }

    /// Returns the sum of the transactions' values, in wei. Each plain account gets 1 wei.
    pub fn value(&self) -> U256 {
        U256::from(self.missing_accounts().len())
    }

    /// Yields the transactions. Any account may send them, but they must be mined in this order.
    pub fn transactions(&self) -> impl Iterator<Item = Transaction> {
        self.missing_batches().map(|batch| self.transaction(&batch))
    }

    fn missing_accounts(&self) -> Range<u32> {
        self.installed.accounts..self.world.size().accounts as u32
    }

    fn missing_batches(&self) -> impl Iterator<Item = InstallBatch> {
        let size = self.world.size();
        let clone_factory = (self.installed.clone_factory_nonce == 0).then_some(InstallBatch::CloneFactory);
        let distinct =
            (self.installed.contracts()..size.contracts).map(|index| Contract::Distinct(index as u32));
        let clones = (self.installed.clones()..size.clones).map(|index| Contract::Clone(index as u32));
        let slots = (0..size.hot_contracts as u32).flat_map(|hot| {
            let filled = self.installed.mapping_slots.get(hot as usize).copied().unwrap_or(0);
            let missing = FIXED_SLOTS + filled..FIXED_SLOTS + self.world.mapping_slots();
            self.split(missing, self.prices.slot).map(move |slots| InstallBatch::Slots { hot, slots })
        });
        let accounts = self.split(self.missing_accounts(), self.prices.account).map(InstallBatch::Accounts);
        clone_factory
            .into_iter()
            .chain(distinct.chain(clones).map(InstallBatch::Contract))
            .chain(slots)
            .chain(accounts)
    }

    /// Splits `all` into ranges that each fit in one transaction, if one element costs `price` gas.
    fn split(&self, all: Range<u32>, price: f64) -> impl Iterator<Item = Range<u32>> + use<> {
        let gas = self.rules.max_tx_gas().min(self.rules.block_gas_limit / BATCHES_PER_BLOCK);
        let size = ((gas as f64 - TX_GAS) / MARGIN / price).max(1.0) as u32;
        let end = all.end;
        all.step_by(size as usize).map(move |first| first..end.min(first + size))
    }

    fn gas_limit(&self, batch: &InstallBatch) -> u64 {
        let estimated = match batch {
            InstallBatch::CloneFactory => self.prices.contract(interpreter::FACTORY_CODE.len() as f64),
            InstallBatch::Contract(contract) => self.prices.contract(self.world.code_size(*contract) as f64),
            InstallBatch::Slots { slots, .. } => slots.len() as f64 * self.prices.slot,
            InstallBatch::Accounts(accounts) => accounts.len() as f64 * self.prices.account,
        };
        ((estimated * MARGIN + TX_GAS) as u64).min(self.rules.max_tx_gas())
    }

    fn transaction(&self, batch: &InstallBatch) -> Transaction {
        let world = self.world;
        let call =
            |to, value: usize, data| Transaction::call(to, U256::from(value), data, self.gas_limit(batch));
        match batch {
            InstallBatch::CloneFactory => {
                let data =
                    [world.clone_factory().as_slice(), &[0; OP_BYTES], &World::factory_init_code()].concat();
                call(world.factory(), 0, data)
            }
            InstallBatch::Contract(contract) => {
                let address = world.contract_address(*contract);
                let first_call = interpreter::encode(Op::over(OpKind::WriteSlot, 0..FIXED_SLOTS));
                let data =
                    [address.as_slice(), &first_call, &geas::init_code(&world.code(*contract))].concat();
                call(world.factory_of(*contract), 0, data)
            }
            InstallBatch::Slots { hot, slots } => {
                let program = guarded_program(OpKind::ReadSlot, OpKind::WriteSlot, slots.clone());
                call(world.contract_address(Contract::Distinct(*hot)), 0, program)
            }
            InstallBatch::Accounts(accounts) => {
                let program = guarded_program(OpKind::ReadBalance, OpKind::Pay, accounts.clone());
                call(world.contract_address(Contract::Distinct(0)), accounts.len(), program)
            }
        }
    }
}

/// Returns a program that applies `create` to each index of `range`. It reverts if `read` finds that the index just
/// before the range is still empty.
fn guarded_program(read: OpKind, create: OpKind, range: Range<u32>) -> Vec<u8> {
    let guard =
        range.start.checked_sub(1).map(|before| [Op::new(read, 1, before), Op::new(OpKind::Require, 0, 0)]);
    interpreter::encode(guard.into_iter().flatten().chain(Op::over(create, range)))
}
