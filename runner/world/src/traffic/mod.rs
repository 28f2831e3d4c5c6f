//! Generates transactions that make a node do the work that a [`Traffic`] describes.
//!
//! ```text
//! stream (which band, which sender) ─► forms ─► compose (which work) ─► draft (the program, within its gas)
//!              │                                   │
//!              └─► conflicts      budget, pools ◄──┘
//! ```
//!
//! All streams of one generator share its budget and its pools, so that together they touch each account, slot and
//! code as often as the source does.

mod authorities;
mod budget;
mod calldata;
mod compose;
mod conflicts;
mod draft;
mod forms;
mod history;
mod pools;
mod ring;
mod spread;
mod stream;
mod variation;

use std::sync::Arc;

use alloy_primitives::Address;
use reprise_shared::{
    rules::ChainRules,
    shard::Shard,
    work::{Item, Work},
};

use self::{
    authorities::Authorities, budget::WorkBudget, calldata::CalldataBalance, conflicts::Conflicts,
    pools::Pools, stream::Stream,
};
pub use self::{
    budget::Shortfall,
    variation::{Variation, WorkFactors},
};
use crate::{Prices, Traffic, Transaction, World, random::Random};

const HAS_STREAM: &str = "a stream is there until its id is given back";

/// Where a transaction stands in the chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// The number of its block.
    pub block: u64,
    /// How many of the generator's transactions come before it in that block.
    pub index: u64,
}

/// One of the traffics that were added to a generator.
#[derive(Debug, PartialEq, Eq)]
pub struct StreamId(usize);

/// A transaction, and who sends it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Generated {
    /// An index into the stream's wallets.
    pub sender: usize,
    /// The index of the band that it stands for.
    pub band: usize,
    /// What it sends.
    pub transaction: Transaction,
}

/// What stays the same for all transactions of a generator.
#[derive(Debug)]
struct Setting {
    world: Arc<World>,
    prices: Prices,
    gas_per_instruction: f64,
    max_tx_gas: u64,
}

/// What the streams of a generator keep together.
#[derive(Debug)]
struct Shared {
    budget: WorkBudget,
    pools: Pools,
    conflicts: Conflicts,
    calldata: CalldataBalance,
    authorities: Authorities,
    /// It is seeded anew for each position.
    random: Random,
}

/// Makes the transactions of one or more traffics in one world.
///
/// The same world, prices, seed and calls give the same transactions. They succeed or revert as planned in whatever
/// order they are mined. Their counts per block and their conflicts hold if they are mined at their positions.
#[derive(Debug)]
pub struct Generator {
    setting: Setting,
    shared: Shared,
    /// `None` in the place of one that was removed.
    streams: Vec<Option<Stream>>,
    seed: u64,
    shard_index: u64,
}

impl Generator {
    /// With a `shard`, it uses only that shard's part of the world, so that several processes can play in it.
    pub fn new(world: World, prices: Prices, rules: ChainRules, seed: u64, shard: Option<Shard>) -> Self {
        let world = Arc::new(world);
        let shard_index = shard.map_or(0, |shard| shard.index().into());
        let shared = Shared {
            budget: WorkBudget::new(world.clone(), shard.map_or(1, Shard::count)),
            pools: Pools::new(world.clone(), seed, shard),
            conflicts: Conflicts::default(),
            calldata: CalldataBalance::default(),
            authorities: Authorities::default(),
            random: Random::new(&[seed]),
        };
        let gas_per_instruction = world.gas_per_instruction();
        let setting = Setting { world, prices, gas_per_instruction, max_tx_gas: rules.max_tx_gas() };
        Self { setting, shared, streams: Vec::new(), seed, shard_index }
    }

    /// Adds a traffic that `wallets` send.
    ///
    /// `precompile_gas` has the gas of [`Trial::of_precompile`](crate::Trial::of_precompile) for each of its
    /// precompiles.
    ///
    /// # Panics
    /// If there is no wallet, or the traffic has no band.
    pub fn add(&mut self, traffic: Traffic, wallets: Vec<Address>, precompile_gas: &[u64]) -> StreamId {
        assert!(!wallets.is_empty() && !traffic.bands.is_empty(), "a stream needs a wallet and a band");
        let index = self.streams.iter().position(Option::is_none).unwrap_or_else(|| {
            self.streams.push(None);
            self.streams.len() - 1
        });
        self.streams[index] =
            Some(Stream::new(traffic, wallets, precompile_gas, &self.setting.prices, self.seed));
        self.plan();
        StreamId(index)
    }

    /// Removes a traffic that has ended, so that the others no longer reckon with it.
    pub fn remove(&mut self, stream: StreamId) {
        self.streams[stream.0] = None;
        self.plan();
    }

    /// Works out what a block holds, from all streams.
    fn plan(&mut self) {
        let traffics = || self.streams.iter().flatten().map(|stream| &*stream.traffic);
        let bands = |traffic: &Traffic, weight: &dyn Fn(f64) -> f64| {
            traffic.bands.iter().map(|band| band.work * weight(band.share)).sum::<Work>()
        };
        let per_block: Work = traffics().map(|own| bands(own, &|share| share * own.per_block())).sum();
        let one_of_each: Work = traffics().map(|own| bands(own, &|_| 1.0)).sum();
        self.shared.budget.plan(per_block, one_of_each);
        self.shared.pools.plan(per_block);
        self.shared.conflicts.plan(per_block, self.shared.budget.limit(Item::CriticalGas));
        self.shared
            .calldata
            .plan(traffics().map(|own| own.mean(|band| band.calldata_bytes) * own.per_block()).sum());
    }

    /// The next transaction of `stream`. A block before the latest one that it was told counts as that latest one.
    ///
    /// # Panics
    /// If `stream` is another generator's.
    pub fn next(&mut self, stream: &StreamId, position: Position) -> Generated {
        self.enter(position);
        let stream = self.streams[stream.0].as_mut().expect(HAS_STREAM);
        stream.next(&self.setting, &mut self.shared)
    }

    /// [`Self::next`] for a caller that chooses the band itself, and how the transaction differs from the band's mean.
    ///
    /// # Panics
    /// If `stream` is another generator's, or has no such band.
    pub fn next_of_band(
        &mut self,
        stream: &StreamId,
        band: usize,
        variation: Variation,
        position: Position,
    ) -> Generated {
        self.enter(position);
        let stream = self.streams[stream.0].as_mut().expect(HAS_STREAM);
        stream.next_of_band(band, variation, &self.setting, &mut self.shared)
    }

    fn enter(&mut self, position: Position) {
        self.shared.random = Random::new(&[self.seed, self.shard_index, position.block, position.index]);
        if self.shared.budget.enter_block(position.block) {
            self.shared.pools.enter_block(position.block, &mut self.shared.random);
            self.shared.conflicts.enter_block();
        }
    }

    /// The work of which much less has been done than was asked for.
    pub fn shortfalls(&self) -> Vec<Shortfall> {
        self.shared.budget.shortfalls()
    }
}
