//! Blocks, receipts and logs as nodes send them. The scanner and the engine both parse them with these types.
//!
//! Unknown fields and transaction types are ignored. Calldata and topics are summarised during parsing, so a parsed
//! block is a small fraction of the size of its JSON. A result that does not parse is repaired: it loses the fields
//! that cannot be read, and lists their names in `unreadable`.

mod anomalies;
mod deprecated;
mod quantity;
mod repair;
mod values;

use alloy_primitives::{Address, B256, Bloom};
pub use anomalies::{BlockAnomalies, BlockAnomaly};
#[allow(deprecated, reason = "released paths keep working")]
pub use deprecated::{Oddities, Oddity};
pub use quantity::Quantity;
pub(crate) use repair::{Repairable, repaired};
use serde::{Deserialize, de::IgnoredAny};
pub(crate) use values::{ByteCount, Calldata, FromHex, HexVisitor, Miner, Topics, deserialize_from_hex};
pub use values::{Lenient, TxHash};

/// The field of a block that lists its transactions.
pub(crate) const TRANSACTIONS_FIELD: &str = "transactions";

/// A timestamp of this size is in the year 5138 as seconds, and in 1973 as milliseconds. A larger one must therefore
/// be in a finer unit than seconds.
const MAX_SECONDS: u64 = 100_000_000_000;

/// Converts a Unix time in seconds, milliseconds, microseconds or nanoseconds to seconds.
pub(crate) fn whole_seconds(mut time: u64) -> u64 {
    while time >= MAX_SECONDS {
        time /= 1_000;
    }
    time
}

/// A block whose transactions are read as `T`.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names are the protocol's")]
pub struct Block<T> {
    number: Option<Quantity>,
    #[serde(default)]
    pub hash: Lenient<B256>,
    #[serde(default)]
    parent_hash: Lenient<B256>,
    timestamp: Option<Quantity>,
    #[serde(default)]
    pub(crate) miner: Miner,
    pub gas_used: Option<Quantity>,
    pub gas_limit: Option<Quantity>,
    pub base_fee_per_gas: Option<Quantity<u128>>,
    pub blob_gas_used: Option<Quantity>,
    /// Present from Cancun on.
    pub excess_blob_gas: Option<IgnoredAny>,
    /// Present from Prague on.
    pub requests_hash: Option<IgnoredAny>,
    #[serde(default)]
    pub(crate) logs_bloom: Lenient<Bloom>,
    pub transactions: Vec<T>,
    /// The names of the fields that could not be read, including fields of the block's transactions.
    #[serde(default, rename = "$unreadable")]
    pub unreadable: Vec<String>,
}

impl<T> Block<T> {
    /// Accepts the block as the answer to a request for height `number`. A block without a number is given that one.
    ///
    /// # Errors
    /// Returns the block's own number if that differs.
    pub fn at(mut self, number: u64) -> Result<Self, u64> {
        match self.number.get_or_insert(Quantity(number)).0 {
            stated if stated == number => Ok(self),
            stated => Err(stated),
        }
    }

    /// The block's height.
    pub fn number(&self) -> u64 {
        self.number.unwrap_or_default().0
    }

    /// The block's time in Unix seconds, whatever unit the node uses.
    pub fn seconds(&self) -> Option<u64> {
        self.timestamp.map(|time| whole_seconds(time.0))
    }

    /// Whether the block's parent hash is `parent`. Returns `None` if either hash is unknown.
    pub fn follows(&self, parent: Option<B256>) -> Option<bool> {
        self.parent().zip(parent).map(|(named, parent)| named == parent)
    }

    pub(crate) fn parent(&self) -> Option<B256> {
        self.parent_hash.0
    }

    /// Whether the block may have transactions that it does not list.
    pub fn hides_transactions(&self) -> bool {
        self.unreadable.iter().any(|name| name == TRANSACTIONS_FIELD)
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct Transaction {
    /// Zero if the node gave no hash.
    pub(crate) hash: B256,
    pub(crate) from: Lenient<Address>,
    pub(crate) to: Lenient<Address>,
    pub(crate) input: Option<Calldata>,
    /// Tempo's account-abstraction transactions have these in place of `to` and `input`.
    pub(crate) calls: Option<Vec<InnerCall>>,
    #[serde(rename = "type")]
    pub(crate) envelope: Option<Quantity>,
    pub(crate) gas: Option<Quantity>,
    pub(crate) gas_price: Option<Quantity<u128>>,
    pub(crate) blob_versioned_hashes: Option<Vec<IgnoredAny>>,
    pub(crate) authorization_list: Option<Vec<IgnoredAny>>,
    /// Whether only the hash is known, so that everything else must come from the receipt.
    #[serde(rename = "$bare")]
    pub(crate) is_hash_only: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct InnerCall {
    pub(crate) to: Lenient<Address>,
    pub(crate) input: Option<Calldata>,
}

/// A receipt whose logs are read as `L`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names are the protocol's")]
pub struct Receipt<L> {
    /// Zero if the receipt states no hash.
    #[serde(default)]
    pub transaction_hash: B256,
    #[serde(default)]
    block_hash: Lenient<B256>,
    pub block_number: Option<Quantity>,
    /// Absent before Byzantium and on some chains, where a receipt shows only that the transaction was mined.
    pub status: Option<Quantity>,
    pub gas_used: Option<Quantity>,
    /// Arbitrum's charge for L1 data, which is part of `gas_used`.
    pub gas_used_for_l1: Option<Quantity>,
    /// OP Stack's fee for L1 data, in wei. It is charged in addition to the gas.
    pub l1_fee: Option<Quantity<u128>>,
    pub effective_gas_price: Option<Quantity<u128>>,
    pub blob_gas_used: Option<Quantity>,
    pub blob_gas_price: Option<Quantity<u128>>,
    #[serde(default)]
    pub contract_address: Lenient<Address>,
    pub logs: Option<L>,
    /// The bloom is not used. It is declared because counting its bytes is faster than letting serde skip it.
    #[serde(default, rename = "logsBloom")]
    _bloom: ByteCount,
    /// The names of the fields that could not be read.
    #[serde(default, rename = "$unreadable")]
    pub unreadable: Vec<String>,
}

impl<L> Receipt<L> {
    /// Accepts the receipt as that of transaction `hash`, whichever hash it states itself.
    #[must_use]
    pub fn of(self, hash: B256) -> Self {
        Self { transaction_hash: hash, ..self }
    }

    /// Whether the receipt states a block hash other than `block`.
    pub fn is_foreign_to(&self, block: Option<B256>) -> bool {
        names_other_block(block, self.block_hash.0)
    }

    /// The block hash that the receipt states.
    pub fn block_hash(&self) -> Option<B256> {
        self.block_hash.0
    }
}

/// Whether a receipt or a log that states the block hash `stated` belongs to another block than `block`. A zero hash
/// does not count, since some nodes put one in the receipts and logs of system transactions.
pub(crate) fn names_other_block(block: Option<B256>, stated: Option<B256>) -> bool {
    block.zip(stated).is_some_and(|(block, stated)| block != stated && !stated.is_zero())
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Log {
    pub(crate) address: Lenient<Address>,
    pub(crate) topics: Topics,
    pub(crate) data: ByteCount,
}

/// A log from `eth_getLogs`, with the block and the transaction that it belongs to.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct FilteredLog {
    pub(crate) block_number: Quantity,
    pub(crate) block_hash: Option<B256>,
    pub(crate) transaction_hash: B256,
    pub(crate) address: Lenient<Address>,
    #[serde(default)]
    pub(crate) topics: Topics,
    #[serde(default)]
    pub(crate) data: ByteCount,
}

/// A block with its full transactions, as the scanner reads it.
pub(crate) type FullBlock = Block<Transaction>;
/// A receipt with its logs, as the scanner reads it.
pub(crate) type FullReceipt = Receipt<Vec<Log>>;
