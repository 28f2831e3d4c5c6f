//! Generates transactions that make a node do the work that a [`Traffic`] describes.
//!
//! ```text
//! stream    picks the band and the sender, and asks `conflicts` which earlier transactions this one depends on
//!   └─► forms    builds a transfer, a payment, a call or a deployment
//!         └─► compose    picks the work that `budget` says is owed, on accounts and storage slots from `pools`
//!               └─► draft    encodes that work as a program, within the transaction's gas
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

const HAS_STREAM: &str = "a stream exists until `remove` consumes its id";

/// The position of a transaction in the chain.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Position {
    /// The number of the transaction's block.
    pub block: u64,
    /// How many of the generator's transactions come before it in that block.
    pub index: u64,
}

/// Identifies a stream, which is one [`Traffic`] that was added to a generator.
#[derive(Debug, PartialEq, Eq)]
pub struct StreamId(usize);

/// A generated transaction and its sender.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Generated {
    /// An index into the stream's wallets.
    pub sender: usize,
    /// The index of the band that the transaction belongs to.
    pub band: usize,
    /// The unsigned transaction.
    pub transaction: Transaction,
}

/// The values that are the same for all transactions of a generator.
#[derive(Debug)]
struct GeneratorConfig {
    world: Arc<World>,
    prices: Prices,
    gas_per_instruction: f64,
    max_tx_gas: u64,
}

/// The mutable state that all streams of a generator share.
#[derive(Debug)]
struct SharedState {
    budget: WorkBudget,
    pools: Pools,
    conflicts: Conflicts,
    calldata: CalldataBalance,
    authorities: Authorities,
    /// This is reseeded for each position, so that a transaction's draws do not depend on those of earlier ones.
    random: Random,
}

/// Generates the transactions of one or more streams in one world.
///
/// The same world, prices, seed and calls give the same transactions. They succeed or revert as planned in whatever
/// order they are mined. Their counts per block and their conflicts hold if they are mined at their positions.
#[derive(Debug)]
pub struct Generator {
    config: GeneratorConfig,
    shared: SharedState,
    /// A removed stream leaves `None`, so that the ids of the others stay valid.
    streams: Vec<Option<Stream>>,
    seed: u64,
    shard_index: u64,
}

impl Generator {
    /// Creates a generator without streams. With a `shard`, it uses only that shard's part of the world, so that
    /// several processes can send to the same world.
    pub fn new(world: World, prices: Prices, rules: ChainRules, seed: u64, shard: Option<Shard>) -> Self {
        let world = Arc::new(world);
        let shard_index = shard.map_or(0, |shard| shard.index().into());
        let shared = SharedState {
            budget: WorkBudget::new(world.clone(), shard.map_or(1, Shard::count)),
            pools: Pools::new(world.clone(), seed, shard),
            conflicts: Conflicts::default(),
            calldata: CalldataBalance::default(),
            authorities: Authorities::default(),
            random: Random::new(&[seed]),
        };
        let gas_per_instruction = world.gas_per_instruction();
        let config = GeneratorConfig { world, prices, gas_per_instruction, max_tx_gas: rules.max_tx_gas() };
        Self { config, shared, streams: Vec::new(), seed, shard_index }
    }

    /// Adds a stream in which `wallets` send `traffic`.
    ///
    /// `precompile_gas` holds the result of [`GasProbe::of_precompile`](crate::GasProbe::of_precompile) for each of
    /// the traffic's precompiles.
    ///
    /// # Panics
    /// Panics if there is no wallet, or if the traffic has no band.
    pub fn add(&mut self, traffic: Traffic, wallets: Vec<Address>, precompile_gas: &[u64]) -> StreamId {
        assert!(!wallets.is_empty() && !traffic.bands.is_empty(), "a stream needs a wallet and a band");
        let index = self.streams.iter().position(Option::is_none).unwrap_or(self.streams.len());
        if index == self.streams.len() {
            self.streams.push(None);
        }
        self.streams[index] =
            Some(Stream::new(traffic, wallets, precompile_gas, &self.config.prices, self.seed));
        self.plan();
        StreamId(index)
    }

    /// Removes a stream that has ended, so that its work no longer counts towards each block.
    pub fn remove(&mut self, stream: StreamId) {
        self.streams[stream.0] = None;
        self.plan();
    }

    /// Recomputes the expected work of a block from all streams.
    fn plan(&mut self) {
        let traffics = || self.streams.iter().flatten().map(|stream| &*stream.traffic);
        let work_per_block = |traffic: &Traffic| {
            traffic.bands.iter().map(|band| band.work * (band.share * traffic.per_block())).sum::<Work>()
        };
        let work_of_each_band = |traffic: &Traffic| traffic.bands.iter().map(|band| band.work).sum::<Work>();
        let calldata_per_block =
            |traffic: &Traffic| traffic.mean(|band| band.calldata_bytes) * traffic.per_block();

        let per_block: Work = traffics().map(work_per_block).sum();
        let one_of_each: Work = traffics().map(work_of_each_band).sum();
        self.shared.budget.plan(per_block, one_of_each);
        self.shared.pools.plan(per_block);
        self.shared.conflicts.plan(per_block, self.shared.budget.limit(Item::CriticalGas));
        self.shared.calldata.plan(traffics().map(calldata_per_block).sum());
    }

    /// Generates the next transaction of `stream`. A block number below the highest so far is treated as the
    /// highest.
    ///
    /// # Panics
    /// Panics if `stream` belongs to another generator.
    pub fn next(&mut self, stream: &StreamId, position: Position) -> Generated {
        self.enter(position);
        let stream = self.streams[stream.0].as_mut().expect(HAS_STREAM);
        stream.next(&self.config, &mut self.shared)
    }

    /// Like [`Self::next`], but the caller chooses the band and how the transaction differs from the band's mean.
    ///
    /// # Panics
    /// Panics if `stream` belongs to another generator, or has no such band.
    pub fn next_of_band(
        &mut self,
        stream: &StreamId,
        band: usize,
        variation: Variation,
        position: Position,
    ) -> Generated {
        self.enter(position);
        let stream = self.streams[stream.0].as_mut().expect(HAS_STREAM);
        stream.next_of_band(band, variation, &self.config, &mut self.shared)
    }

    fn enter(&mut self, position: Position) {
        self.shared.random = Random::new(&[self.seed, self.shard_index, position.block, position.index]);
        let is_new_block = self.shared.budget.enter_block(position.block);
        if is_new_block {
            self.shared.pools.enter_block(position.block, &mut self.shared.random);
            self.shared.conflicts.enter_block();
        }
    }

    /// Returns the kinds of work of which much less was generated than the streams asked for.
    pub fn shortfalls(&self) -> Vec<Shortfall> {
        self.shared.budget.shortfalls()
    }
}
