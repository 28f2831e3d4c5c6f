//! The size of the state that a replay lays down before it plays, and what that costs.

use std::fmt;

use super::Typical;
use crate::{gas, text::counted};

/// A contract creation, with the calls around it.
const CONTRACT_OVERHEAD: f64 = 30_000.0;
/// Counts that are this much smaller still serve, since they are planned with room.
const SPARE: f64 = 0.65;
/// Below that, a part shrinks by this much at a time.
const STEP: f64 = 0.8;
/// Codes are made this many times smaller at most before there are fewer of them.
const SMALL_CODE: u64 = 8;

/// The gas of the things that a world is made of.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct BuildPrices {
    /// A byte of code, with its calldata.
    pub code_byte: f64,
    /// A new slot.
    pub slot: f64,
    /// A new account, made by a call with value.
    pub account: f64,
}

impl BuildPrices {
    /// From the prices of a deposited byte, a new slot and a new account alone.
    pub fn new(code_byte: f64, slot: f64, account: f64) -> Self {
        /// A cold call with value, and the instructions around it and around a write.
        const PAYMENT: f64 = 12_500.0;
        const WRITE: f64 = 250.0;
        let calldata = gas::NONZERO_BYTE as f64 + 2.0;
        Self { code_byte: code_byte + calldata, slot: slot + WRITE, account: account + PAYMENT }
    }

    /// One contract with `bytes` of code, and its slots.
    pub fn contract(self, bytes: f64) -> f64 {
        CONTRACT_OVERHEAD + self.account + bytes * self.code_byte + World::OWN_SLOTS as f64 * self.slot
    }
}

impl Default for BuildPrices {
    /// Osaka's.
    fn default() -> Self {
        crate::rules::GasSchedule::OSAKA.build()
    }
}

/// How much there is of each part of a world. A larger one holds every smaller one with the same `code_divisor`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct World {
    /// Contracts, each with a code of its own and [`Self::OWN_SLOTS`] slots.
    pub contracts: u64,
    /// How many of those are called in every block, and have the deep storage.
    pub hot_contracts: u64,
    /// The slots of that storage, in all.
    pub slots: u64,
    /// Accounts that hold only ETH.
    pub accounts: u64,
    /// How many times smaller than mainnet's the codes are; a power of 2.
    pub code_divisor: u64,
    /// Further contracts, which all have the first one's code, as proxies do.
    pub clones: u64,
}

impl World {
    /// The slots that every contract has.
    pub const OWN_SLOTS: u64 = 8;
    /// The smallest and the largest code: what a contract needs to do its work, and EIP-170's limit.
    pub const CODE_SIZES: [u64; 2] = [1_300, 24_576];
    /// The [`Self::code_divisor`] at which all codes have the smallest size.
    pub const MAX_CODE_DIVISOR: u64 = 32;
    /// The most contracts, and the most clones.
    pub const MAX_CONTRACTS: u64 = Self::MAX_ITEMS;
    /// The most hot contracts. Every block calls each, so the gas of a block sets this limit.
    pub const MAX_HOT_CONTRACTS: u64 = 100_000;
    /// The most slots, and the most accounts. A program numbers them in 32 bits, and keeps the upper half of those
    /// numbers for what it creates.
    pub const MAX_ITEMS: u64 = 2_000_000_000;
    /// The full blocks that it may take by default. Blocks are never quite full, and it is to stay within 30.
    pub const BLOCKS: u64 = 22;

    /// A world with codes of mainnet's sizes. Each count is brought within its limits.
    pub fn new(contracts: u64, hot_contracts: u64, slots: u64, accounts: u64) -> Self {
        let contracts = contracts.clamp(5, Self::MAX_CONTRACTS);
        let hot_contracts = hot_contracts.clamp(1, Self::MAX_HOT_CONTRACTS.min(contracts / 3));
        Self {
            contracts,
            hot_contracts,
            slots: slots.clamp(hot_contracts * Self::OWN_SLOTS, Self::MAX_ITEMS),
            accounts: accounts.clamp(8, Self::MAX_ITEMS),
            code_divisor: 1,
            clones: 0,
        }
    }

    /// The size of contract `index`. Even ones are of mainnet's smaller half, and odd ones of the larger.
    pub fn code_size(self, index: u64) -> u64 {
        self.code_size_among(Typical::mainnet_code_sizes(), index)
    }

    /// The gas that lays it down.
    pub fn gas(self, prices: BuildPrices) -> f64 {
        self.gas_with(Typical::mainnet_code_sizes(), prices)
    }

    /// As much of it as `gas` lays down, in transactions of up to `tx_gas`.
    ///
    /// Once the room in the counts is used up, codes shrink before their number does, since too few contracts would
    /// also make transactions conflict.
    #[must_use]
    pub fn within(self, prices: BuildPrices, gas: f64, tx_gas: f64) -> Self {
        self.within_with(Typical::mainnet_code_sizes(), prices, gas, tx_gas)
    }

    /// [`Self::code_size`], where the contracts take `sizes` in turn.
    pub(crate) fn code_size_among(self, sizes: &[u64], index: u64) -> u64 {
        let size = sizes[(index % sizes.len() as u64) as usize];
        (size / self.code_divisor).clamp(Self::CODE_SIZES[0], Self::CODE_SIZES[1])
    }

    pub(crate) fn gas_with(self, sizes: &[u64], prices: BuildPrices) -> f64 {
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

    pub(crate) fn within_with(mut self, sizes: &[u64], prices: BuildPrices, gas: f64, tx_gas: f64) -> Self {
        let largest = |world: Self| (Self::CODE_SIZES[1] / world.code_divisor).max(Self::CODE_SIZES[0]);
        while prices.contract(largest(self) as f64) > tx_gas && self.code_divisor < Self::MAX_CODE_DIVISOR {
            self.code_divisor *= 2;
        }
        loop {
            let whole = self.gas_with(sizes, prices);
            if whole <= gas {
                return self;
            }
            let fewer = match gas / whole {
                share if share >= SPARE => self.scaled(share, share),
                _ if self.contracts_gas(sizes, prices) < whole / 2.0 => self.scaled(1.0, STEP),
                _ if self.code_divisor < SMALL_CODE => Self { code_divisor: self.code_divisor * 2, ..self },
                _ => self.scaled(STEP, 1.0),
            };
            match [fewer, self.scaled(STEP, STEP)].into_iter().find(|other| *other != self) {
                Some(other) => self = other,
                None => return self,
            }
        }
    }

    fn scaled(self, of_contracts: f64, of_state: f64) -> Self {
        let part = |count: u64, share: f64| (count as f64 * share) as u64;
        let contracts = part(self.contracts, of_contracts);
        let world = Self::new(
            contracts,
            self.hot_contracts,
            part(self.slots, of_state),
            part(self.accounts, of_state),
        );
        Self { code_divisor: self.code_divisor, clones: part(self.clones, of_contracts), ..world }
    }

    /// The sentence that tells a user that it stands in the place of `wanted`. `None` if the two are the same.
    pub fn shrunk_from(self, wanted: Self) -> Option<String> {
        (self != wanted).then(|| {
            format!(
                "The world is smaller, so that the devnet's blocks and prices can lay it down in time: {self}, in \
                 place of {wanted}. Larger blocks, or a larger --world, allow more."
            )
        })
    }
}

impl fmt::Display for World {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let contracts = self.contracts + self.clones;
        write!(f, "{}", counted(contracts, "contract"))?;
        if self.code_divisor > 1 {
            write!(f, " at 1/{} of mainnet's sizes", self.code_divisor)?;
        }
        let slots = self.slots + contracts * Self::OWN_SLOTS;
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
            contracts in 0..5_000u64, slots in 0..100_000u64, accounts in 0..50_000u64, gas in 1e8..1e10f64, is_dear: bool,
        ) {
            let prices = if is_dear { crate::rules::GasSchedule::AMSTERDAM.build() } else { BuildPrices::default() };
            let wanted = World::new(contracts, contracts / 16, slots, accounts);
            let world = wanted.within(prices, gas, f64::MAX);
            prop_assert!(world.gas(prices) <= gas && world.hot_contracts * 3 <= world.contracts);
            prop_assert!(world == wanted || (wanted.gas(prices) > gas && world.gas(prices) > gas / 2.0));
            prop_assert_eq!(world.within(prices, gas, f64::MAX), world);
        }
    }
}
