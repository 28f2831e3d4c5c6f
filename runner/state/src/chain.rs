//! The genesis block of a chain, and the block that holds a state that was loaded into a database.

use alloy_consensus::Header;
use alloy_primitives::B256;
use serde_json::{Value, json};

/// The time between block 0 and block 1, which holds a loaded state.
const BLOCK_SECONDS: u64 = 12;

/// A genesis without its accounts.
#[derive(Clone, Debug)]
pub struct ChainStart {
    /// The `config` object of a genesis in geth's format.
    pub config: Value,
    /// The header of block 0, with the root of an empty state.
    pub header: Header,
    /// The withdrawals root for block 1, if it differs from block 0's. From the OP Stack's Isthmus on, this field
    /// holds the storage root of the message passer.
    pub withdrawals_root: Option<B256>,
}

impl ChainStart {
    /// Returns the header of block 1 for a state that was loaded into a database. The block is never executed.
    pub fn header_with_state(&self, state_root: B256) -> Header {
        Header {
            number: 1,
            parent_hash: self.header.hash_slow(),
            timestamp: self.header.timestamp + BLOCK_SECONDS,
            state_root,
            withdrawals_root: self.withdrawals_root.or(self.header.withdrawals_root),
            ..self.header.clone()
        }
    }

    /// Returns the start of a genesis in geth's format, up to and including the brace that opens `alloc`.
    pub(crate) fn genesis_opening(&self) -> String {
        let header = &self.header;
        let fields = json!({
            "config": self.config,
            "timestamp": format!("{:#x}", header.timestamp),
            "gasLimit": format!("{:#x}", header.gas_limit),
            "baseFeePerGas": format!("{:#x}", header.base_fee_per_gas.unwrap_or_default()),
            "extraData": header.extra_data,
            "coinbase": header.beneficiary,
            "mixHash": header.mix_hash,
            "difficulty": "0x0",
            "nonce": "0x0",
            "blobGasUsed": "0x0",
            "excessBlobGas": "0x0",
        });
        let fields = fields.to_string();
        format!("{},\n\"alloc\":{{", fields.strip_suffix('}').unwrap_or(&fields))
    }

    /// Returns the text of a genesis without accounts.
    pub fn empty_genesis(&self) -> String {
        self.genesis_opening() + "}}\n"
    }
}
