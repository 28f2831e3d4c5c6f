//! What a transaction offers to pay, at first and when it is stuck.

use std::collections::VecDeque;

use alloy_eips::eip4844::DATA_GAS_PER_BLOB;
use alloy_primitives::U256;
use reprise_shared::gas::{TX, TX_CAP};

use crate::Tx;

pub(crate) const GWEI: u128 = 1_000_000_000;
/// The tip on a chain that suggests none.
const DEFAULT_TIP: u128 = 2 * GWEI;
/// The blocks that the adaptive strategy looks back on.
const RECENT_BLOCKS: usize = 10;
/// A bump raises a price by one part in this many.
const BUMP_DIVISOR: u128 = 8;
/// A pool takes a replacement whose prices are higher by one part in this many.
const REPLACEMENT_DIVISOR: u128 = 10;
/// The same for a blob transaction, whose prices must double.
const BLOB_REPLACEMENT_DIVISOR: u128 = 1;
/// The L1 gas gets a margin of one part in this many, since its price moves.
const L1_MARGIN_DIVISOR: u64 = 8;

/// Prices in wei per gas.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub(crate) struct Fees {
    pub(crate) cap: u128,
    pub(crate) tip: u128,
    pub(crate) blob_cap: u128,
    /// What is added to the gas limit: see [`FeeMarket::added_gas`].
    pub(crate) added_gas: u64,
}

impl Fees {
    /// The balance that a node wants to see before it takes `tx`.
    pub(crate) fn cost(self, tx: &Tx) -> U256 {
        let blob_gas = tx.blobs().map_or(0, |blobs| blobs.count.saturating_mul(DATA_GAS_PER_BLOB));
        let gas = U256::from(tx.gas.saturating_add(self.added_gas)) * U256::from(self.cap)
            + U256::from(blob_gas) * U256::from(self.blob_cap);
        gas.saturating_add(tx.value)
    }
}

/// Two fees in wei, between which a node's cap on the fee of one transaction lies.
#[derive(Clone, Copy, Debug)]
pub(crate) struct MaxTxFee {
    pub(crate) taken: u128,
    pub(crate) refused: u128,
}

/// How full a block was, and at what price.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct BlockLoad {
    pub(crate) gas_used: u64,
    pub(crate) gas_limit: u64,
    pub(crate) base_fee: Option<u128>,
}

/// The gas that a rollup such as Arbitrum charges for a transaction's data on L1.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct L1Gas {
    pub(crate) base: u64,
    pub(crate) per_byte: u64,
    /// Whether the rollup compresses the data, so that zeros cost next to nothing.
    pub(crate) spares_zeros: bool,
}

impl L1Gas {
    /// The EVM's part of a node's `estimate` for a transfer. Without an estimate it is the usual 21,000.
    pub(crate) fn evm_gas_of_transfer(self, estimate: Option<u64>) -> u64 {
        estimate.map_or(TX, |gas| gas.saturating_sub(self.base).max(TX))
    }

    /// The L1 gas of `tx`.
    pub(crate) fn of(self, tx: &Tx) -> u64 {
        let bytes =
            if self.spares_zeros { tx.data.iter().filter(|byte| **byte != 0).count() } else { tx.data.len() };
        self.base.saturating_add(self.per_byte.saturating_mul(bytes as u64))
    }
}

/// What the chain asks for at the moment.
#[derive(Clone, Debug, Default)]
pub(crate) struct FeeMarket {
    pub(crate) gas_price: u128,
    pub(crate) tip: Option<u128>,
    pub(crate) blob_fee: u128,
    pub(crate) l1: L1Gas,
    /// Whether gas is free and the root holds nothing, so that no wallet is funded and no fee is offered.
    pub(crate) is_coinless: bool,
    /// A little extra gas, which makes the signed bytes differ from those of another process with the same wallets.
    pub(crate) salt: u64,
    /// The gas that a block takes, where the headers' limit is only nominal.
    pub(crate) declared_gas_limit: Option<u64>,
    recent: VecDeque<BlockLoad>,
}

impl FeeMarket {
    pub(crate) fn record(&mut self, load: BlockLoad) {
        // A field that cannot be read is taken to be as it was.
        let BlockLoad { gas_limit, base_fee, .. } = self.latest();
        let gas_limit = if load.gas_limit == 0 { gas_limit } else { load.gas_limit };
        let gas_limit = self.declared_gas_limit.map_or(gas_limit, |declared| declared.min(gas_limit));
        self.recent.truncate(RECENT_BLOCKS - 1);
        self.recent.push_front(BlockLoad { gas_limit, base_fee: load.base_fee.or(base_fee), ..load });
    }

    /// Forgets the old chain after a reset. Only the suggested prices and the declared limit stay.
    pub(crate) fn forget(&mut self) {
        *self = Self {
            gas_price: self.gas_price,
            tip: self.tip,
            blob_fee: self.blob_fee,
            declared_gas_limit: self.declared_gas_limit,
            ..Self::default()
        };
    }

    /// The latest block's gas limit. A chain that names none is taken to have none.
    pub(crate) fn block_gas_limit(&self) -> u64 {
        Some(self.latest().gas_limit).filter(|limit| *limit > 0).unwrap_or(u64::MAX)
    }

    /// The most gas that a transaction can have on any fork of this chain.
    pub(crate) fn max_gas(&self) -> u64 {
        self.block_gas_limit().min(TX_CAP)
    }

    /// The L1 gas of `tx`, with an eighth on top since its price moves, as far as that passes no limit.
    pub(crate) fn added_gas(&self, tx: &Tx) -> u64 {
        let l1 = self.l1.of(tx);
        let limit = if tx.gas > self.max_gas() { self.block_gas_limit() } else { self.max_gas() };
        l1.saturating_add(l1 / L1_MARGIN_DIVISOR + self.salt).min(limit.saturating_sub(tx.gas))
    }

    pub(crate) fn latest(&self) -> BlockLoad {
        self.recent.front().copied().unwrap_or_default()
    }

    pub(crate) fn base_fee(&self) -> u128 {
        self.latest().base_fee.unwrap_or(0)
    }

    /// The share of the recent blocks' gas that was used.
    pub(crate) fn fullness(&self) -> f64 {
        let sum = |part: fn(&BlockLoad) -> u64| self.recent.iter().map(|load| part(load) as f64).sum::<f64>();
        sum(|load| load.gas_used) / sum(|load| load.gas_limit).max(1.0)
    }

    /// A cap that outlasts six full blocks.
    fn safe_cap(&self, tip: u128) -> u128 {
        match self.latest().base_fee {
            Some(base_fee) => base_fee.saturating_mul(2).saturating_add(tip).max(self.gas_price),
            None => self.gas_price,
        }
    }

    /// Spamoor's adaptive cap: the mean base fee plus a headroom, spread by `z` standard deviations.
    fn adaptive_cap(&self, z: f64) -> u128 {
        let base_fee = self.base_fee() as f64;
        let sum: f64 = self.recent.iter().map(|load| load.base_fee.unwrap_or(0) as f64).sum();
        let headroom = (base_fee * (1.0 - self.fullness()) / 4.0).max(base_fee / 16.0);
        (sum / self.recent.len() as f64 + headroom + z * 25.0 * headroom / 32.0) as u128
    }
}

/// The user's choice of fees. A price that is `None` follows the chain.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct FeePolicy {
    /// No transaction offers more per gas, however often it is bumped.
    pub(crate) cap: Option<u128>,
    pub(crate) tip: Option<u128>,
    pub(crate) adaptive: bool,
}

impl FeePolicy {
    /// Whether the user has chosen the exact prices, so that the market changes nothing.
    pub(crate) fn is_fixed(&self) -> bool {
        self.cap.is_some() && self.tip.is_some() && !self.adaptive
    }

    pub(crate) fn tip(&self, market: &FeeMarket) -> u128 {
        self.tip.or(market.tip).unwrap_or(DEFAULT_TIP)
    }

    /// The fees with which `tx` is first signed.
    pub(crate) fn initial_fees(&self, tx: &Tx, market: &FeeMarket, random: &mut fastrand::Rng) -> Fees {
        let tip = self.tip(market);
        let added_gas = market.added_gas(tx);
        if market.is_coinless {
            return Fees { added_gas, ..Fees::default() };
        }
        let cap = match self.cap {
            _ if self.adaptive && market.latest().base_fee.is_some() => {
                market.adaptive_cap(standard_normal(random)).max(tip).max(1)
            }
            Some(cap) if !self.adaptive && !tx.follows_market => cap,
            _ => market.safe_cap(tip),
        };
        let cap = cap.min(self.cap.unwrap_or(u128::MAX));
        let blob_cap = tx.blobs().map_or(0, |blobs| blobs.fee_cap.unwrap_or(safe_blob_cap(market)));
        Fees { cap, tip: tip.min(cap), blob_cap, added_gas }
    }

    /// Higher fees within the cap, or `None` if no rise would help.
    ///
    /// To replace its own pooled transaction, a wallet must raise cap and tip by 10 %, and all three
    /// prices of a blob transaction by 100 %.
    pub(crate) fn raised(&self, tx: &Tx, old: Fees, market: &FeeMarket, replaces_own: bool) -> Option<Fees> {
        let raise = |price: u128, divisor: u128| {
            price.saturating_add(
                price.div_ceil(if tx.blobs().is_some() { BLOB_REPLACEMENT_DIVISOR } else { divisor }).max(1),
            )
        };
        let tip = raise(old.tip, BUMP_DIVISOR).max(self.tip(market));
        let cap = raise(old.cap, BUMP_DIVISOR).max(market.safe_cap(tip)).min(self.cap.unwrap_or(u128::MAX));
        let blob_cap = tx.blobs().map_or(0, |blobs| {
            blobs.fee_cap.unwrap_or(raise(old.blob_cap, BLOB_REPLACEMENT_DIVISOR).max(safe_blob_cap(market)))
        });
        let new = Fees { cap, tip: tip.min(cap), blob_cap, ..old };
        let outbids = new.cap >= raise(old.cap, REPLACEMENT_DIVISOR)
            && new.tip >= raise(old.tip, REPLACEMENT_DIVISOR)
            && (tx.blobs().is_none() || new.blob_cap >= raise(old.blob_cap, BLOB_REPLACEMENT_DIVISOR));
        let helps = new != old && !market.is_coinless && (new.cap > old.cap || new.cap >= market.base_fee());
        (helps && (outbids || !replaces_own))
            .then(|| Fees { added_gas: market.added_gas(tx).max(old.added_gas), ..new })
    }
}

fn safe_blob_cap(market: &FeeMarket) -> u128 {
    market.blob_fee.saturating_mul(2).max(GWEI)
}

/// A sample of the standard normal distribution, by the Box–Muller transform.
fn standard_normal(random: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::{Blobs, Envelope};

    fn market(base_fee: u128) -> FeeMarket {
        let mut market = FeeMarket { tip: Some(GWEI), ..FeeMarket::default() };
        market.record(BlockLoad { gas_used: 50, gas_limit: 100, base_fee: Some(base_fee) });
        market
    }

    fn initial_fees(policy: FeePolicy, base_fee: u128) -> Fees {
        policy.initial_fees(&Tx::default(), &market(base_fee), &mut fastrand::Rng::with_seed(1))
    }

    #[test]
    fn set_fees_are_used_unchanged_and_unset_ones_follow_the_chain() {
        let fixed = FeePolicy { cap: Some(20), tip: Some(2), adaptive: false };
        assert_eq!(initial_fees(fixed, 7), Fees { cap: 20, tip: 2, blob_cap: 0, added_gas: 0 });
        let legacy = Tx::default().with_envelope(Envelope::Legacy).at_market_price();
        assert_eq!(
            [7, 70].map(|base_fee| fixed
                .initial_fees(&legacy, &market(base_fee), &mut fastrand::Rng::new())
                .cap),
            [16, 20]
        );
        assert_eq!(
            initial_fees(FeePolicy::default(), GWEI),
            Fees { cap: 3 * GWEI, tip: GWEI, blob_cap: 0, added_gas: 0 }
        );
        assert_eq!(initial_fees(FeePolicy { cap: Some(5), ..FeePolicy::default() }, 1).tip, 5);
    }

    #[test]
    fn adaptive_caps_scatter_around_the_base_fee_plus_its_headroom() {
        let policy = FeePolicy { cap: None, tip: Some(1), adaptive: true };
        let market = market(8_000);
        let mut random = fastrand::Rng::with_seed(1);
        let caps: Vec<_> =
            (0..4_000).map(|_| policy.initial_fees(&Tx::default(), &market, &mut random).cap).collect();
        let mean = caps.iter().sum::<u128>() as f64 / 4_000.0;
        let deviation = (caps.iter().map(|cap| (*cap as f64 - mean).powi(2)).sum::<f64>() / 4_000.0).sqrt();
        assert!((mean - 9_000.0).abs() < 40.0 && (deviation - 781.0).abs() < 30.0, "{mean} {deviation}");
    }

    #[test]
    fn a_blob_transaction_doubles_all_three_prices_or_stays() {
        let blobs = |cap| Tx::default().with_envelope(Envelope::Blob(Blobs::new(1, cap, |_| unreachable!())));
        let old = Fees { cap: 4 * GWEI, tip: GWEI, blob_cap: GWEI, added_gas: 0 };
        let raised = |cap| FeePolicy::default().raised(&blobs(cap), old, &market(1), true);
        assert_eq!(
            raised(None),
            Some(Fees { cap: 8 * GWEI, tip: 2 * GWEI, blob_cap: 2 * GWEI, added_gas: 0 })
        );
        assert_eq!(raised(Some(GWEI)), None);
    }

    proptest! {
        #![proptest_config(crate::seeded(1_000))]

        #[test]
        fn a_bump_stays_within_the_cap_and_satisfies_the_pool(
            cap in 1..100 * GWEI, tip in 0..5 * GWEI, before in 0..50 * GWEI, after in 0..200 * GWEI,
        ) {
            let policy = FeePolicy { cap: Some(cap), tip: Some(tip), adaptive: true };
            let old = initial_fees(policy, before);
            prop_assert!(old.tip <= old.cap && old.cap <= cap);
            if let Some(new) = policy.raised(&Tx::default(), old, &market(after), true) {
                prop_assert!(new.tip <= new.cap && new.cap <= cap);
                prop_assert!(new.cap * 10 >= old.cap * 11 && new.tip * 10 >= old.tip * 11 && new.tip > old.tip);
            }
        }
    }
}
