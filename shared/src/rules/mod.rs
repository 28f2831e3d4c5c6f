//! The rules of a chain: its fork, its gas prices and its limits.
//!
//! These are plain values. The engine finds them by asking a node, and code without a node starts from
//! [`ChainRules::osaka`].

mod fork;
mod schedule;

pub use fork::{EVM_FORKS, Fork, evm_fork, fork_named};
pub use schedule::GasSchedule;

use crate::gas;

/// What a chain allows and charges at one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChainRules {
    /// The latest of [`EVM_FORKS`] whose instructions and precompiles the chain has.
    pub fork: Fork,
    /// Its prices. They need not be those of `fork`: geth's dev chain has Osaka's instructions and dearer storage.
    pub gas: GasSchedule,
    /// The gas limit of a block.
    pub block_gas_limit: u64,
    /// How many blobs a block takes.
    pub blobs: BlobLimits,
    /// Whether it takes EIP-7702 transactions.
    pub has_set_code: bool,
}

impl ChainRules {
    /// Ethereum's rules under Osaka, with blocks of this gas limit.
    pub const fn osaka(block_gas_limit: u64) -> Self {
        Self {
            fork: Fork::Osaka,
            gas: GasSchedule::OSAKA,
            block_gas_limit,
            blobs: BlobLimits::PRAGUE,
            has_set_code: true,
        }
    }

    /// The most gas that every fork lets one transaction have: the block's limit, or 2^24 (EIP-7825).
    pub fn max_tx_gas(&self) -> u64 {
        self.block_gas_limit.min(gas::TX_CAP)
    }
}

/// The blobs of one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlobLimits {
    /// Above this number the blob fee rises.
    pub target: u64,
    /// The most that a block holds.
    pub max: u64,
}

impl BlobLimits {
    /// Those of a chain that takes no blobs.
    pub const NONE: Self = Self { target: 0, max: 0 };
    /// EIP-4844.
    pub const CANCUN: Self = Self { target: 3, max: 6 };
    /// EIP-7691. Osaka starts with the same.
    pub const PRAGUE: Self = Self { target: 6, max: 9 };
}
