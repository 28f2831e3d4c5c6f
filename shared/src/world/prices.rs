//! What it costs to install the parts of a world by transactions.

use super::WorldSize;
use crate::{gas, rules::GasSchedule};

/// The gas of a contract creation and of the calls around it, without the new account and its code.
const CONTRACT_OVERHEAD: f64 = 30_000.0;
/// The gas of a cold call with value, and of the instructions around it.
const PAYMENT_OVERHEAD: f64 = 12_500.0;
/// The gas of the instructions around a storage write.
const WRITE_OVERHEAD: f64 = 250.0;
/// The gas that a byte of code costs beside its deposit and its calldata.
const CODE_BYTE_OVERHEAD: f64 = 2.0;

/// The gas that each part of a world costs to install.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BuildPrices {
    /// A byte of code, with its calldata.
    pub code_byte: f64,
    /// A new storage slot.
    pub slot: f64,
    /// A new account, made by a call with value.
    pub account: f64,
}

impl BuildPrices {
    /// Adds the overhead of the installation to a chain's prices for a byte of code, a storage slot and an account.
    pub fn new(code_byte: f64, slot: f64, account: f64) -> Self {
        let delivery = gas::NONZERO_BYTE as f64 + CODE_BYTE_OVERHEAD;
        Self {
            code_byte: code_byte + delivery,
            slot: slot + WRITE_OVERHEAD,
            account: account + PAYMENT_OVERHEAD,
        }
    }

    /// The gas of one contract with `bytes` of code, and of the storage slots that every contract has.
    pub fn contract(self, bytes: f64) -> f64 {
        CONTRACT_OVERHEAD + self.account + bytes * self.code_byte + WorldSize::FIXED_SLOTS as f64 * self.slot
    }
}

impl Default for BuildPrices {
    /// The prices under Osaka.
    fn default() -> Self {
        GasSchedule::OSAKA.build()
    }
}

impl GasSchedule {
    /// What the parts of a world cost to install on a chain with these prices.
    pub fn build(self) -> BuildPrices {
        BuildPrices::new(self.code_byte as f64, self.new_slot as f64, self.new_account as f64)
    }
}
