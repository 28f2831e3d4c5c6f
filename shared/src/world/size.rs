//! The size of a world, and how it shrinks when the set-up has too little gas.

use std::fmt;

use super::{BuildPrices, Typical};
use crate::{gas, text::counted};

const MIN_CONTRACTS: u64 = 5;
const MIN_ACCOUNTS: u64 = 8;
/// At most one contract in this many is hot.
const CONTRACTS_PER_HOT_CONTRACT: u64 = 3;
/// Counts are planned with a margin, so all of them can shrink to this share and still serve.
const MIN_EVEN_SHRINK: f64 = 0.65;
/// If that is not enough, one part at a time is multiplied by this factor.
const SHRINK_FACTOR: f64 = 0.8;
/// Code sizes are divided by at most this before the number of contracts shrinks.
const MAX_DIVISOR_BEFORE_FEWER_CONTRACTS: u64 = 8;

/// How much there is of each part of a world. A larger world contains every smaller one with the same `code_divisor`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct WorldSize {
    /// Contracts, each with a code of its own and [`Self::FIXED_SLOTS`] storage slots.
    pub contracts: u64,
    /// How many of those contracts are hot: they are called in every block, and have large storage tries.
    pub hot_contracts: u64,
    /// The further storage slots of all hot contracts together.
    pub slots: u64,
    /// Accounts that hold only ETH.
    pub accounts: u64,
    /// The power of 2 by which all code sizes are divided.
    pub code_divisor: u64,
    /// Further contracts, which all have the first one's code, as proxies do.
    pub clones: u64,
}

impl WorldSize {
    /// The storage slots that every contract has at fixed positions, as a contract's state variables are.
    pub const FIXED_SLOTS: u64 = 8;
    /// The earlier name of [`Self::FIXED_SLOTS`].
    #[deprecated(note = "Use `FIXED_SLOTS`.")]
    pub const OWN_SLOTS: u64 = Self::FIXED_SLOTS;
    /// The smallest code, which is what a contract needs to do its work.
    pub const MIN_CODE_SIZE: u64 = 1_300;
    /// The largest code (EIP-170).
    pub const MAX_CODE_SIZE: u64 = gas::MAX_CODE as u64;
    /// The smallest and the largest code.
    #[deprecated(note = "Use `MIN_CODE_SIZE` and `MAX_CODE_SIZE`.")]
    pub const CODE_SIZES: [u64; 2] = [Self::MIN_CODE_SIZE, Self::MAX_CODE_SIZE];
    /// The [`Self::code_divisor`] at which all codes have the smallest size.
    pub const MAX_CODE_DIVISOR: u64 = 32;
    /// The most contracts, and the most clones.
    pub const MAX_CONTRACTS: u64 = Self::MAX_ITEMS;
    /// The most hot contracts. Every block calls each, so the gas of a block sets this limit.
    pub const MAX_HOT_CONTRACTS: u64 = 100_000;
    /// The most storage slots, and the most accounts. A transaction's program numbers them in 32 bits, and keeps the
    /// upper half of those numbers for what it creates.
    pub const MAX_ITEMS: u64 = 2_000_000_000;
    /// How many full blocks the installation may take by default. Blocks are never quite full, and it should end
    /// within 30.
    pub const BLOCKS: u64 = 22;

    /// A world with codes of mainnet's sizes. Each count is brought within its limits.
    pub fn new(contracts: u64, hot_contracts: u64, slots: u64, accounts: u64) -> Self {
        let contracts = contracts.clamp(MIN_CONTRACTS, Self::MAX_CONTRACTS);
        let hot_contracts =
            hot_contracts.clamp(1, Self::MAX_HOT_CONTRACTS.min(contracts / CONTRACTS_PER_HOT_CONTRACT));
        Self {
            contracts,
            hot_contracts,
            slots: slots.clamp(hot_contracts * Self::FIXED_SLOTS, Self::MAX_ITEMS),
            accounts: accounts.clamp(MIN_ACCOUNTS, Self::MAX_ITEMS),
            code_divisor: 1,
            clones: 0,
        }
    }

    /// The code size of contract `index`. Even indices take the smaller half of mainnet's sizes, and odd ones the larger.
    pub fn code_size(self, index: u64) -> u64 {
        self.code_size_among(Typical::mainnet_code_sizes(), index)
    }

    /// The gas of the transactions that install the world.
    pub fn gas(self, prices: BuildPrices) -> f64 {
        self.gas_with(Typical::mainnet_code_sizes(), prices)
    }

    /// The largest part of the world that `gas` installs, in transactions of up to `tx_gas`.
    ///
    /// Once the margin in the counts is used up, code sizes shrink before the number of contracts does, since too few
    /// contracts would also make transactions conflict.
    #[must_use]
    pub fn within(self, prices: BuildPrices, gas: f64, tx_gas: f64) -> Self {
        self.within_with(Typical::mainnet_code_sizes(), prices, gas, tx_gas)
    }

    /// [`Self::code_size`], where the contracts take `sizes` in turn.
    pub(super) fn code_size_among(self, sizes: &[u64], index: u64) -> u64 {
        let size = sizes[(index % sizes.len() as u64) as usize];
        (size / self.code_divisor).clamp(Self::MIN_CODE_SIZE, Self::MAX_CODE_SIZE)
    }

    /// [`Self::gas`], where the contracts take `sizes` in turn.
    pub(super) fn gas_with(self, sizes: &[u64], prices: BuildPrices) -> f64 {
        self.contracts_gas(sizes, prices)
            + self.slots as f64 * prices.slot
            + self.accounts as f64 * prices.account
    }

    fn contracts_gas(self, sizes: &[u64], prices: BuildPrices) -> f64 {
        let gas_of = |index| prices.contract(self.code_size_among(sizes, index) as f64);
        let cycle = sizes.len() as u64;
        let mean = (0..cycle).map(gas_of).sum::<f64>() / cycle as f64;
        self.contracts as f64 * mean + self.clones as f64 * gas_of(0)
    }

    /// [`Self::within`], where the contracts take `sizes` in turn.
    pub(super) fn within_with(mut self, sizes: &[u64], prices: BuildPrices, gas: f64, tx_gas: f64) -> Self {
        // The largest contract must fit one transaction.
        let largest_code = |size: Self| (Self::MAX_CODE_SIZE / size.code_divisor).max(Self::MIN_CODE_SIZE);
        while prices.contract(largest_code(self) as f64) > tx_gas
            && self.code_divisor < Self::MAX_CODE_DIVISOR
        {
            self.code_divisor *= 2;
        }
        loop {
            let needed_gas = self.gas_with(sizes, prices);
            if needed_gas <= gas {
                return self;
            }
            let affordable_share = gas / needed_gas;
            let mut smaller = if affordable_share >= MIN_EVEN_SHRINK {
                self.scaled(affordable_share, affordable_share)
            } else if self.contracts_gas(sizes, prices) < needed_gas / 2.0 {
                self.scaled(1.0, SHRINK_FACTOR)
            } else if self.code_divisor < MAX_DIVISOR_BEFORE_FEWER_CONTRACTS {
                Self { code_divisor: self.code_divisor * 2, ..self }
            } else {
                self.scaled(SHRINK_FACTOR, 1.0)
            };
            // The part that was to shrink may be at its minimum already.
            if smaller == self {
                smaller = self.scaled(SHRINK_FACTOR, SHRINK_FACTOR);
            }
            if smaller == self {
                return self;
            }
            self = smaller;
        }
    }

    /// Multiplies the contracts and clones by one factor, and the storage slots and accounts by another.
    fn scaled(self, contract_factor: f64, state_factor: f64) -> Self {
        let part = |count: u64, share: f64| (count as f64 * share) as u64;
        let contracts = part(self.contracts, contract_factor);
        let world = Self::new(
            contracts,
            self.hot_contracts,
            part(self.slots, state_factor),
            part(self.accounts, state_factor),
        );
        Self { code_divisor: self.code_divisor, clones: part(self.clones, contract_factor), ..world }
    }

    /// The sentence that tells a user that this size replaces `wanted`. `None` if the two are the same.
    pub fn shrunk_from(self, wanted: Self) -> Option<String> {
        (self != wanted).then(|| {
            format!(
                "The world is smaller, so that the devnet's blocks and prices can lay it down in time: {self}, in \
                 place of {wanted}. Larger blocks, or a larger --world, allow more."
            )
        })
    }
}

impl fmt::Display for WorldSize {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let contracts = self.contracts + self.clones;
        write!(f, "{}", counted(contracts, "contract"))?;
        if self.code_divisor > 1 {
            write!(f, " at 1/{} of mainnet's sizes", self.code_divisor)?;
        }
        let slots = self.slots + contracts * Self::FIXED_SLOTS;
        write!(f, ", {} and {}", counted(slots, "slot"), counted(self.accounts, "account"))
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn a_world_shrinks_into_its_gas_and_no_further(
            contracts in 0..5_000u64, slots in 0..100_000u64, accounts in 0..50_000u64, gas in 1e8..1e10f64, is_amsterdam: bool,
        ) {
            let prices = if is_amsterdam { crate::rules::GasSchedule::AMSTERDAM.build() } else { BuildPrices::default() };
            let wanted = WorldSize::new(contracts, contracts / 16, slots, accounts);
            let world = wanted.within(prices, gas, f64::MAX);
            prop_assert!(world.gas(prices) <= gas && world.hot_contracts * 3 <= world.contracts);
            prop_assert!(world == wanted || (wanted.gas(prices) > gas && world.gas(prices) > gas / 2.0));
            prop_assert_eq!(world.within(prices, gas, f64::MAX), world);
        }
    }
}
