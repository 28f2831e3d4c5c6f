//! What decides a world's state.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};

use super::{BuildPrices, StateLayout, Typical, WorldSize, stored::StoredWorld};
use crate::state::StateCounts;

/// How often each instruction is executed, by its name in capitals. Only the ratios matter.
pub type InstructionMix = BTreeMap<String, u64>;

/// Mainnet's mix is given for this many instructions, which keeps it short in a file.
const MIX_TOTAL: f64 = 2_000.0;

/// All that decides a world's state, apart from the address that it is placed at.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(into = "StoredWorld", try_from = "StoredWorld")]
#[non_exhaustive]
pub struct WorldSpec {
    /// How much there is of each part.
    pub size: WorldSize,
    /// The mix of instructions from which the contracts' code is drawn.
    pub instructions: InstructionMix,
    /// The bytes of code that the contracts take in turn, before [`WorldSize::code_divisor`] and the limits apply.
    /// Never empty. Traffic can choose between even and odd contracts, so sizes should alternate between small and large.
    pub code_sizes: Vec<u64>,
    /// The seed of the contracts' code.
    pub seed: u64,
    /// The size of each storage trie. Without a layout, the hot contracts share [`WorldSize::slots`] equally, and every
    /// contract has [`WorldSize::FIXED_SLOTS`] beside those.
    pub layout: Option<StateLayout>,
}

impl WorldSpec {
    /// A world with mainnet's instructions and code sizes, and the seed 0.
    pub fn typical(size: WorldSize) -> Self {
        let counts = &Typical::mainnet().opcodes;
        let total = counts.values().sum::<u64>() as f64;
        let weights =
            counts.iter().map(|(name, count)| (name, (*count as f64 * MIX_TOTAL / total).round() as u64));
        let instructions =
            weights.filter(|(_, weight)| *weight > 0).map(|(name, weight)| (name.clone(), weight)).collect();
        Self { size, instructions, code_sizes: Typical::mainnet_code_sizes().to_vec(), seed: 0, layout: None }
    }

    /// How many accounts and storage slots the world has.
    pub fn counts(&self) -> StateCounts {
        /// One factory contract creates the distinct contracts, and another the clones.
        const FACTORIES: u64 = 2;
        let size = self.size;
        let contracts = self.distinct_contracts() + size.clones;
        let slots = match &self.layout {
            Some(layout) => layout.slots(size),
            None => contracts * WorldSize::FIXED_SLOTS + size.slots / size.hot_contracts * size.hot_contracts,
        };
        StateCounts { accounts: FACTORIES + contracts + size.accounts, slots }
    }

    /// The contracts that have a code of their own, with the rare ones.
    pub fn distinct_contracts(&self) -> u64 {
        self.size.contracts + self.layout.as_ref().map_or(0, |layout| layout.rare_contracts)
    }

    /// The bytes of code of contract `index`.
    pub fn code_size(&self, index: u64) -> u64 {
        self.size.code_size_among(&self.code_sizes, index)
    }

    /// The gas of the transactions that install the world.
    pub fn gas(&self, prices: BuildPrices) -> f64 {
        self.size.gas_with(&self.code_sizes, prices)
    }

    /// The largest size that `gas` installs, in transactions of up to `tx_gas`. See [`WorldSize::within`].
    pub fn size_within(&self, prices: BuildPrices, gas: f64, tx_gas: f64) -> WorldSize {
        self.size.within_with(&self.code_sizes, prices, gas, tx_gas)
    }

    /// The same code in a world of another size.
    #[must_use]
    pub fn resized(&self, size: WorldSize) -> Self {
        Self { size, ..self.clone() }
    }
}
