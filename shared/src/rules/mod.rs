//! The rules of a chain: its fork, its gas prices and its limits.
//!
//! These are plain values. The engine finds them by asking a node, and code without a node starts from
//! [`ChainRules::osaka`].

mod base_fee;
mod blob_gas;
mod fee_accounts;
mod fork;
mod schedule;

pub use base_fee::{BaseFeeRule, FeeSample};
pub use blob_gas::BlobGas;
pub(crate) use fee_accounts::{FeeAccounts, ProtocolChanges};
pub use fork::{EVM_FORKS, Fork, evm_fork, fork_named};
pub use schedule::GasSchedule;

use crate::gas;

/// What a chain allows and charges at one block.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ChainRules {
    /// The latest of [`EVM_FORKS`] whose instructions and precompiles the chain has.
    pub fork: Fork,
    /// The chain's prices. They need not be those of `fork`: geth's dev chain has Osaka's instructions and more expensive storage.
    pub gas: GasSchedule,
    /// The gas limit of a block. Where headers have only a nominal one, it is the limit that the chain declares.
    pub block_gas_limit: u64,
    /// How many blobs a block takes.
    pub blobs: BlobLimits,
    /// Whether the chain accepts EIP-7702 transactions.
    pub has_set_code: bool,
    /// How the chain adjusts its base fee.
    pub base_fee: BaseFeeRule,
    /// The most gas that a transaction can have before the node's cap on its total fee refuses it, at the price that
    /// the sender offers.
    pub affordable_tx_gas: Option<u64>,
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
            base_fee: BaseFeeRule::ASSUMED,
            affordable_tx_gas: None,
        }
    }

    /// The most gas that one transaction can have on every fork: the block's limit, 2^24 (EIP-7825), or what the
    /// node's cap on its fee leaves.
    pub fn max_tx_gas(&self) -> u64 {
        self.block_gas_limit.min(gas::TX_CAP).min(self.affordable_tx_gas.unwrap_or(u64::MAX))
    }
}

/// How many blobs one block can have.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct BlobLimits {
    /// Above this number the blob fee rises.
    pub target: u64,
    /// The most that a block holds.
    pub max: u64,
}

impl BlobLimits {
    /// The limits of a chain that takes no blobs.
    pub const NONE: Self = Self { target: 0, max: 0 };
    /// The limits of EIP-4844.
    pub const CANCUN: Self = Self { target: 3, max: 6 };
    /// The limits of EIP-7691. Osaka starts with the same.
    pub const PRAGUE: Self = Self { target: 6, max: 9 };
}
