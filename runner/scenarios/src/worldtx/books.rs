//! What the entries that play in one world owe the node, and what they have touched.
//!
//! Each transaction adds its mean work to the debts, and each thing that it does is taken off. So fractions add up,
//! and what one transaction has no gas for, a later one does. The source counts a thing once for each block, and
//! the runner does not know where blocks will end: a thing that was last touched a third of a block ago therefore
//! counts a third, which is the chance that a block ends in between.

use std::{
    collections::{HashMap, VecDeque},
    ops::Range,
};

use alloy_primitives::Address;
use reprise_shared::{
    shard::Shard,
    work::{COLD_BLOCKS, Item, Precompile, Work, World},
};

use super::{build::depth, calldata::Balance, prices::UNUSED, ring::Ring};

const COLD_AGE: f64 = COLD_BLOCKS as f64 + 1.0;
/// A debt, and a credit, is at most this many blocks' worth, so that what cannot be had does not pile up.
const DEBT_BLOCKS: f64 = 3.0;
/// A created slot may be cleared once it is this many blocks old, and so surely mined.
const CLEARABLE_AGE: f64 = 2.0;
/// The created slots that are remembered for each hot contract, and for each other.
const STOCK: [usize; 2] = [4_096, 16];
/// A chain beside the heaviest has at most this share of its gas, so that it is never the heavier in any block.
const SIDE_CHAIN: f64 = 0.3;
/// The account that the transfers of the heaviest chain pay, and the slot that its calls write.
pub(super) const HUB: u32 = 0;
pub(super) const SPINE: (u32, u32) = (0, 0);

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Account {
    Contract(u32),
    Plain(u32),
    Wallet(Address),
    Precompile(Precompile),
    Miner,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Thing {
    Loaded(Account),
    Changed(Account),
    Sender(Address),
    Code(u32),
    Trie(u32),
    /// A contract and its slot.
    Slot(u32, u32),
    Stored(u32, u32),
    /// The heaviest chain, and a transfer in it.
    Spine,
    SpineTransfer,
}

/// What a recent transaction changed, on which the next may depend.
#[derive(Clone, Copy, Debug)]
pub(super) struct Link<T> {
    pub(super) target: T,
    pub(super) time: f64,
    /// The gas of the chain that ends with it.
    pub(super) chain: f64,
}

#[derive(Debug)]
pub(super) struct Books {
    world: World,
    /// In blocks.
    pub(super) now: f64,
    pub(super) debts: Work,
    pub(super) calldata: Balance,
    /// The work and the calldata of each entry for one block, with its heaviest transaction on top; and their sums.
    entries: HashMap<String, (Work, Work, f64)>,
    limits: Work,
    side_chain: f64,
    touched: HashMap<Thing, f64>,
    pruned: f64,
    /// The part that this process has in what every shard touches in every block.
    share: f64,
    /// The contracts that are not hot, in pairs of a small and a large one.
    contracts: [Ring; 2],
    homes: Ring,
    deep: Vec<Ring>,
    accounts: Ring,
    unused: u32,
    stock: HashMap<u32, VecDeque<(u32, f64)>>,
    /// Gas of the heaviest chain that fell to transactions which cannot be in it, and that others are to make up.
    pub(super) stray_gas: f64,
    pub(super) last_write: Option<Link<(u32, u32)>>,
    pub(super) last_payment: Option<Link<Address>>,
}

impl Books {
    pub(super) fn new(world: World, shard: Option<Shard>) -> Self {
        let ring = |range: Range<u32>| {
            let own = shard.map(|shard| shard.part_of(range.len() as u64)).filter(|own| !own.is_empty());
            Ring::new(
                own.map_or(range.clone(), |own| range.start + own.start as u32..range.start + own.end as u32),
            )
        };
        let (hot, own) = (world.hot_contracts as u32, World::OWN_SLOTS as u32);
        let pairs = hot.div_ceil(2)..world.contracts as u32 / 2;
        Self {
            world,
            now: 0.0,
            debts: Work::default(),
            calldata: Balance::default(),
            entries: HashMap::new(),
            limits: Default::default(),
            side_chain: 0.0,
            touched: HashMap::new(),
            pruned: 0.0,
            share: 1.0 / shard.map_or(1.0, |shard| shard.count().into()),
            contracts: [ring(pairs.clone()), ring(pairs)],
            homes: Ring::new(0..hot),
            deep: (0..hot).map(|_| ring(own..own + depth(world))).collect(),
            accounts: ring(HUB + 1..world.accounts as u32),
            unused: fastrand::u32(UNUSED + 1..),
            stock: HashMap::new(),
            stray_gas: 0.0,
            last_write: None,
            last_payment: None,
        }
    }

    /// Takes in an entry with this work and calldata for each block, and this work in all its bands.
    pub(super) fn join(&mut self, name: &str, per_block: Work, bands: Work, calldata: f64) {
        self.entries.insert(name.to_owned(), (per_block, bands, calldata));
        let all = || self.entries.values();
        self.limits = all().flat_map(|(per_block, bands, _)| [*per_block * DEBT_BLOCKS, *bands]).sum();
        // Where no calldata is asked for, there is none to keep to.
        let calldata = all().map(|(.., calldata)| calldata).sum::<f64>();
        self.calldata.limit = if calldata > 0.0 { calldata } else { f64::INFINITY };
        self.side_chain = SIDE_CHAIN * all().map(|(per_block, ..)| per_block[Item::CriticalGas]).sum::<f64>();
    }

    /// Opens a transaction that is to do `work`.
    pub(super) fn open(&mut self, now: f64, work: &Work) {
        self.now = now;
        for &item in Item::played() {
            let is_code = matches!(item, Item::CodeBytes | Item::DeployedBytes);
            let limit = self.limits[item] + if is_code { World::CODE_SIZES[1] as f64 } else { 2.0 };
            self.debts[item] = (self.debts[item] + work[item]).clamp(-limit, limit);
        }
        self.stray_gas = self.stray_gas.min(self.limits[Item::CriticalGas]);
        if now - self.pruned > COLD_AGE {
            self.touched.retain(|_, time| now - *time <= COLD_AGE);
            self.pruned = now;
        }
        self.change(Account::Miner);
    }

    pub(super) fn owes(&self, item: Item) -> bool {
        self.debts[item] >= 0.5
    }

    /// Whether one more of `item` would not be much more than is owed.
    pub(super) fn allows(&self, item: Item) -> bool {
        self.debts[item] > -2.0
    }

    pub(super) fn is_hot(&self, contract: u32) -> bool {
        u64::from(contract) < self.world.hot_contracts
    }

    pub(super) fn hot_contracts(&self) -> Range<u32> {
        0..self.world.hot_contracts as u32
    }

    /// The blocks since `thing` was last touched.
    pub(super) fn age(&self, thing: Thing) -> f64 {
        self.touched.get(&thing).map_or(f64::MAX, |time| self.now - time)
    }

    /// Touches `thing`, and returns its age before.
    pub(super) fn touch(&mut self, thing: Thing) -> f64 {
        self.touched.insert(thing, self.now).map_or(f64::MAX, |time| self.now - time)
    }

    /// Touches `thing`, and takes off `item` as far as it is the first in its block to. Returns how far.
    pub(super) fn count(&mut self, thing: Thing, item: Item) -> f64 {
        let is_common = match thing {
            Thing::Code(contract) | Thing::Trie(contract) => self.is_hot(contract),
            Thing::Loaded(account) | Thing::Changed(account) => match account {
                Account::Contract(contract) => self.is_hot(contract),
                other => matches!(other, Account::Miner | Account::Plain(HUB) | Account::Precompile(_)),
            },
            Thing::Slot(contract, slot) => self.is_hot(contract) && u64::from(slot) < World::OWN_SLOTS,
            _ => false,
        };
        let age = self.touch(thing);
        let first = age.min(1.0) * if is_common { self.share } else { 1.0 };
        self.debts[item] -= first;
        match thing {
            Thing::Loaded(_) if age > COLD_AGE => self.debts[Item::ColdAccounts] -= 1.0,
            Thing::Slot(..) if age > COLD_AGE => self.debts[Item::ColdSlots] -= 1.0,
            _ => {}
        }
        first
    }

    /// Takes one of each of `items` off.
    pub(super) fn pay(&mut self, items: &[Item]) {
        items.iter().for_each(|item| self.debts[*item] -= 1.0);
    }

    pub(super) fn load(&mut self, account: Account) {
        self.count(Thing::Loaded(account), Item::AccountsRead);
    }

    pub(super) fn change(&mut self, account: Account) {
        self.load(account);
        self.count(Thing::Changed(account), Item::AccountsWritten);
    }

    pub(super) fn create_account(&mut self) {
        self.pay(&[Item::AccountsRead, Item::AccountsWritten, Item::AccountsCreated, Item::ColdAccounts]);
    }

    pub(super) fn load_code(&mut self, contract: u32) {
        self.load(Account::Contract(contract));
        let first = self.count(Thing::Code(contract), Item::Codes);
        self.debts[Item::CodeBytes] -= first * self.world.code_size(contract.into()) as f64;
    }

    pub(super) fn read(&mut self, contract: u32, slot: u32) {
        self.count(Thing::Slot(contract, slot), Item::SlotsRead);
    }

    pub(super) fn write(&mut self, contract: u32, slot: u32) {
        self.read(contract, slot);
        self.count(Thing::Stored(contract, slot), Item::SlotsWritten);
        self.change_storage(contract);
    }

    fn change_storage(&mut self, contract: u32) {
        self.change(Account::Contract(contract));
        self.count(Thing::Trie(contract), Item::Tries);
    }

    /// The number of a slot or an account that nothing has used.
    pub(super) fn unused(&mut self) -> u32 {
        self.unused = self.unused.checked_add(1).filter(|next| *next < u32::MAX - 256).unwrap_or(UNUSED + 1);
        self.unused
    }

    pub(super) fn create_slot(&mut self, contract: u32) -> u32 {
        let (slot, most) = (self.unused(), STOCK[usize::from(!self.is_hot(contract))]);
        self.pay(&[Item::SlotsRead, Item::SlotsWritten, Item::SlotsCreated, Item::ColdSlots]);
        self.change_storage(contract);
        let stock = self.stock.entry(contract).or_default();
        if stock.len() < most {
            stock.push_back((slot, self.now));
        }
        slot
    }

    /// A slot that an earlier transaction created in `contract`, to be cleared.
    pub(super) fn clear_slot(&mut self, contract: u32) -> Option<u32> {
        let (slot, time) =
            self.stock.get_mut(&contract)?.pop_front_if(|(_, time)| self.now - *time >= CLEARABLE_AGE)?;
        self.pay(&[Item::SlotsRead, Item::SlotsWritten, Item::SlotsCleared]);
        self.debts[Item::ColdSlots] -= f64::from(self.now - time > COLD_AGE);
        self.change_storage(contract);
        Some(slot)
    }

    /// Whether the next of a ring should be a cold one, given the age of its oldest.
    pub(super) fn wants_cold(&self, item: Item, oldest: Thing) -> bool {
        self.debts[item] > 0.0 && self.age(oldest) > COLD_AGE
    }

    pub(super) fn plain_account(&mut self) -> u32 {
        let is_cold =
            self.wants_cold(Item::ColdAccounts, Thing::Loaded(Account::Plain(self.accounts.oldest())));
        self.accounts.take(self.now, is_cold)
    }

    pub(super) fn deep_slot(&mut self, hot: u32) -> u32 {
        let is_cold = self.wants_cold(Item::ColdSlots, Thing::Slot(hot, self.deep[hot as usize].oldest()));
        self.deep[hot as usize].take(self.now, is_cold)
    }

    /// How long ago the oldest deep slot of `hot` was touched.
    fn deep_age(&self, hot: u32) -> f64 {
        self.age(Thing::Slot(hot, self.deep[hot as usize].oldest()))
    }

    /// Whether `hot` has a deep slot that is cold, and one that this block has not touched.
    pub(super) fn has_deep(&self, hot: u32) -> [bool; 2] {
        [self.deep_age(hot) > COLD_AGE, self.deep_age(hot) >= 1.0]
    }

    /// The next hot contract in turn, passing over a few that have no cold slots left.
    pub(super) fn next_home(&mut self) -> u32 {
        const TRIES: usize = 3;
        let mut home = self.homes.advance();
        for _ in 1..TRIES {
            if self.deep_age(home) <= COLD_AGE {
                home = self.homes.advance();
            }
        }
        home
    }

    /// A contract that no transaction of about this block has called, of the size that is owed.
    pub(super) fn fresh_contract(&mut self) -> Option<u32> {
        let next = |size: usize| 2 * self.contracts[size].oldest() + size as u32;
        let [small, large] = [0, 1].map(|size| self.world.code_size(next(size).into()) as f64);
        let wanted = usize::from(
            self.debts[Item::CodeBytes] / self.debts[Item::Codes].max(1.0) > small.midpoint(large),
        );
        let size = [wanted, 1 - wanted].into_iter().find(|size| self.age(Thing::Code(next(*size))) >= 1.0)?;
        Some(2 * self.contracts[size].advance() + size as u32)
    }

    /// The chance that a transaction of `gas` which takes up `link` depends on it within a block, and the gas of
    /// their chain. `None` if no such transaction is owed, the link is old, or the chain would be too heavy.
    pub(super) fn follow<T>(&self, link: &Link<T>, gas: f64) -> Option<(f64, f64)> {
        let (age, chain) = (self.now - link.time, link.chain + gas);
        (self.owes(Item::Dependent) && age < 0.5 && chain <= self.side_chain).then_some((1.0 - age, chain))
    }
}
