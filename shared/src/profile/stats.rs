//! The figures of each transaction type. All except the mean price are sums, so profiles merge exactly.

use std::{collections::BTreeMap, ops::AddAssign};

use serde::{Deserialize, Serialize};

use super::{Envelope, is_default};

/// The lower bounds of the gas bands. The second band holds only the 21,000 gas of a plain transfer.
pub const GAS_BANDS: [u64; 18] = [
    0, 21_000, 21_001, 25_000, 35_000, 50_000, 70_000, 100_000, 150_000, 200_000, 300_000, 500_000, 700_000,
    1_000_000, 2_000_000, 4_000_000, 8_000_000, 16_000_000,
];

/// The index in [`GAS_BANDS`] of the band that contains `gas`.
pub(super) fn gas_band_index(gas: u64) -> usize {
    GAS_BANDS.partition_point(|band| *band <= gas) - 1
}

/// The transactions of one type.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct TypeStats {
    /// The number of transactions.
    pub count: u64,
    /// Their gas in total, as their receipts state it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub gas_used: Option<u64>,
    /// Whether part of `gas_used` is an estimate, as in a dual-pass scan.
    #[serde(default, skip_serializing_if = "is_default")]
    pub gas_estimated: bool,
    /// The mean over transactions of the price paid.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub avg_gas_price_gwei: Option<f64>,
    /// How many of the `with_status` transactions failed.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failed: Option<u64>,
    /// How many have a known status.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub with_status: Option<u64>,
    /// How many have no receipt, and are therefore missing from `gas_used`.
    #[serde(default, skip_serializing_if = "is_default")]
    pub without_receipt: u64,
    /// How many use each envelope.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub envelopes: BTreeMap<Envelope, u64>,
    /// The distribution of gas, calldata and logs. A profile made from a CSV has none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub weights: Option<Weights>,
}

impl TypeStats {
    /// The count without system transactions.
    pub fn user_tx(&self) -> u64 {
        self.count.saturating_sub(self.weights.as_ref().map_or(0, |weights| weights.system_tx))
    }

    /// The factor that scales the shapes up to all user transactions. It is above 1 if receipts are missing.
    pub(crate) fn shape_scale(&self) -> f64 {
        let tx_in_shapes = self.weights.as_ref().map_or(0, |weights| weights.total().count);
        self.user_tx() as f64 / tx_in_shapes.max(1) as f64
    }

    /// The mean gas of a transaction.
    pub fn mean_gas(&self) -> Option<f64> {
        let measured = self.count.saturating_sub(self.without_receipt);
        self.gas_used.filter(|_| measured > 0).map(|gas| gas as f64 / measured as f64)
    }
}

/// The gas, calldata and logs of a type's transactions. System transactions and L1 data gas are counted separately,
/// because a devnet cannot replay them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Weights {
    /// Transactions that the chain inserted by itself. They are in no shape.
    #[serde(skip_serializing_if = "is_default")]
    pub system_tx: u64,
    /// Gas that paid for L1 data. It is in no shape.
    #[serde(skip_serializing_if = "is_default")]
    pub l1_gas: u64,
    /// Transactions whose sender had already sent one of this type in the same block.
    pub repeat_senders: u64,
    /// Transactions whose recipient had already received one of this type in the same block.
    pub repeat_recipients: u64,
    /// The distribution: one entry for each gas band and outcome that occurs, in order.
    pub shapes: Vec<Shape>,
}

impl Weights {
    /// All shapes together.
    pub fn total(&self) -> Load {
        self.shapes.iter().fold(Load::default(), |mut total, shape| {
            total += shape.load;
            total
        })
    }

    pub(super) fn add_shape(&mut self, new: Shape) {
        let key = |shape: &Shape| (shape.failed, shape.min_gas);
        match self.shapes.binary_search_by_key(&key(&new), key) {
            Ok(i) => self.shapes[i].load += new.load,
            Err(i) => self.shapes.insert(i, new),
        }
    }
}

/// The transactions of one type, gas band and outcome.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Shape {
    /// The lower bound of the gas band, which is one of [`GAS_BANDS`].
    pub min_gas: u64,
    /// Whether the transactions failed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub failed: bool,
    /// The totals of the transactions.
    #[serde(flatten)]
    pub load: Load,
}

impl Shape {
    /// The shape of a single transaction.
    pub(crate) fn of(failed: bool, load: Load) -> Self {
        Self { min_gas: GAS_BANDS[gas_band_index(load.gas)], failed, load }
    }
}

/// Declares [`Load`] and its addition from one list of sums.
macro_rules! load {
    ($($(#[$doc:meta])* $sum:ident,)*) => {
        /// Totals over some transactions. In a file, a total of 0 is left out.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        #[serde(default)]
        #[non_exhaustive]
        pub struct Load {
            $($(#[$doc])* #[serde(skip_serializing_if = "is_default")] pub $sum: u64,)*
        }

        impl Load {
            /// Each total multiplied by `factor`, to the nearest whole number.
            pub(crate) fn times(self, factor: f64) -> Self {
                Self { $($sum: (self.$sum as f64 * factor).round() as u64,)* }
            }
        }

        impl AddAssign for Load {
            fn add_assign(&mut self, other: Self) {
                $(self.$sum = self.$sum.saturating_add(other.$sum);)*
            }
        }
    };
}

load! {
    /// The number of transactions.
    count,
    /// The gas used, without the gas that paid for L1 data.
    gas,
    /// The bytes of calldata or init code.
    calldata_bytes,
    /// How many of the `calldata_bytes` are zero.
    calldata_zero_bytes,
    /// The number of logs. It includes token logs, and leaves out those that record transfers of the native coin.
    logs,
    /// The number of ERC-20 logs.
    erc20_logs,
    /// The number of ERC-721 logs.
    erc721_logs,
    /// The number of ERC-1155 logs.
    erc1155_logs,
    /// The number of blobs.
    blobs,
    /// The number of EIP-7702 authorizations.
    authorizations,
    /// The bytes of deployed code, estimated as the smaller of the init code and what the gas could pay for.
    code_bytes_estimate,
}
