//! The one reading of blocks, receipts and logs, for the scanner and the engine.
//!
//! Unknown members and transaction types are ignored, and calldata and topics are reduced to what is kept
//! while the reply is parsed, so a decoded block is a small fraction of its JSON. A result that does not parse
//! is mended: it loses the members that cannot be read, and names them in `unreadable`.

mod mend;
mod oddities;
mod values;

use alloy_primitives::{Address, B256, Bloom};
pub(crate) use mend::mended;
pub use oddities::{Oddities, Oddity};
use serde::{Deserialize, de::IgnoredAny};
pub(crate) use values::{ByteCount, Data, FromHex, HexVisitor, Miner, Topics, deserialize_from_hex};
pub use values::{Lenient, TxHash};

use crate::rpc::Quantity;

/// The year 5138 in seconds, or 1973 in milliseconds: anything larger is in a finer unit.
const MAX_SECONDS: u64 = 100_000_000_000;

/// Unix seconds from seconds, milliseconds, microseconds or nanoseconds.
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
    /// From Cancun on.
    pub excess_blob_gas: Option<IgnoredAny>,
    /// From Prague on.
    pub requests_hash: Option<IgnoredAny>,
    #[serde(default)]
    pub(crate) logs_bloom: Lenient<Bloom>,
    pub transactions: Vec<T>,
    /// The members that could not be read, its transactions' too.
    #[serde(default, rename = "$unreadable")]
    pub unreadable: Vec<String>,
}

impl<T> Block<T> {
    /// Takes it as the answer for height `number`.
    ///
    /// # Errors
    /// With the other number that it has.
    pub fn at(mut self, number: u64) -> Result<Self, u64> {
        match self.number.get_or_insert(Quantity(number)).0 {
            own if own == number => Ok(self),
            other => Err(other),
        }
    }

    /// Its height.
    pub fn number(&self) -> u64 {
        self.number.unwrap_or_default().0
    }

    /// Its time in Unix seconds, whatever unit the node stamps it in.
    pub fn seconds(&self) -> Option<u64> {
        self.timestamp.map(|time| whole_seconds(time.0))
    }

    /// Whether it names the block of hash `parent` as the one before it. `None` if either hash is unknown.
    pub fn follows(&self, parent: Option<B256>) -> Option<bool> {
        self.parent().zip(parent).map(|(named, parent)| named == parent)
    }

    pub(crate) fn parent(&self) -> Option<B256> {
        self.parent_hash.0
    }

    /// Whether it may have transactions that it does not list.
    pub fn hides_transactions(&self) -> bool {
        self.unreadable.iter().any(|name| name == mend::LIST)
    }
}

#[derive(Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase", default)]
pub(crate) struct Transaction {
    /// Zero if it has none.
    pub(crate) hash: B256,
    pub(crate) from: Lenient<Address>,
    pub(crate) to: Lenient<Address>,
    pub(crate) input: Option<Data>,
    /// Tempo's account-abstraction transactions have these in place of `to` and `input`.
    pub(crate) calls: Option<Vec<InnerCall>>,
    #[serde(rename = "type")]
    pub(crate) envelope: Option<Quantity>,
    pub(crate) gas: Option<Quantity>,
    pub(crate) gas_price: Option<Quantity<u128>>,
    pub(crate) blob_versioned_hashes: Option<Vec<IgnoredAny>>,
    pub(crate) authorization_list: Option<Vec<IgnoredAny>>,
    /// Only its hash is known, and what its receipt tells.
    #[serde(rename = "$bare")]
    pub(crate) is_bare: bool,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct InnerCall {
    pub(crate) to: Lenient<Address>,
    pub(crate) input: Option<Data>,
}

/// A receipt whose logs are read as `L`.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(rename_all = "camelCase")]
#[non_exhaustive]
#[allow(missing_docs, reason = "the names are the protocol's")]
pub struct Receipt<L> {
    /// Zero if it names none.
    #[serde(default)]
    pub transaction_hash: B256,
    #[serde(default)]
    block_hash: Lenient<B256>,
    pub block_number: Option<Quantity>,
    /// Absent before Byzantium and on some chains, where being mined is all there is to know.
    pub status: Option<Quantity>,
    pub gas_used: Option<Quantity>,
    /// Arbitrum's charge for L1 data, which is part of `gas_used`.
    pub gas_used_for_l1: Option<Quantity>,
    /// OP Stack's, in wei, which comes on top of the gas.
    pub l1_fee: Option<Quantity<u128>>,
    pub effective_gas_price: Option<Quantity<u128>>,
    pub blob_gas_used: Option<Quantity>,
    pub blob_gas_price: Option<Quantity<u128>>,
    #[serde(default)]
    pub contract_address: Lenient<Address>,
    pub logs: Option<L>,
    /// Not used. It is long, and counting it is faster than ignoring it.
    #[serde(default, rename = "logsBloom")]
    _bloom: ByteCount,
    /// The members that could not be read.
    #[serde(default, rename = "$unreadable")]
    pub unreadable: Vec<String>,
}

impl<L> Receipt<L> {
    /// Takes it as the answer for `hash`, whatever it says itself.
    #[must_use]
    pub fn of(self, hash: B256) -> Self {
        Self { transaction_hash: hash, ..self }
    }

    /// Whether it names another block than the one of hash `block`.
    pub fn is_foreign_to(&self, block: Option<B256>) -> bool {
        differs(block, self.block_hash.0)
    }

    /// The block that it names.
    pub fn block_hash(&self) -> Option<B256> {
        self.block_hash.0
    }
}

/// Some nodes put a zero hash in the receipts and logs of system transactions.
pub(crate) fn differs(block: Option<B256>, named: Option<B256>) -> bool {
    block.zip(named).is_some_and(|(block, named)| block != named && !named.is_zero())
}

#[derive(Debug, Default, Deserialize)]
#[serde(default)]
pub(crate) struct Log {
    pub(crate) address: Lenient<Address>,
    pub(crate) topics: Topics,
    pub(crate) data: ByteCount,
}

/// Where a log from `eth_getLogs` belongs.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct PlacedLog {
    pub(crate) block_number: Quantity,
    pub(crate) block_hash: Option<B256>,
    pub(crate) transaction_hash: B256,
    pub(crate) address: Lenient<Address>,
    #[serde(default)]
    pub(crate) topics: Topics,
    #[serde(default)]
    pub(crate) data: ByteCount,
}

/// A block and a receipt as the scanner reads them.
pub(crate) type FullBlock = Block<Transaction>;
pub(crate) type FullReceipt = Receipt<Vec<Log>>;
