//! The JSON-RPC calls that Reprise makes, each with its method name and its parameters.

use alloy_primitives::{Address, B256, hex};
use serde::Serialize;

/// Which state an account is read at.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum At {
    /// The state after the latest block.
    Latest,
    /// The state that includes the transactions in the node's pool.
    Pending,
}

/// A method with its parameters.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Call {
    method: &'static str,
    /// The parameters as the text of a JSON array.
    params: String,
}

/// Declares the methods that take no parameters.
macro_rules! without_params {
    ($($name:ident => $method:literal),* $(,)?) => {$(
        #[doc = concat!("`", $method, "`.")]
        pub fn $name() -> Self {
            Self { method: $method, params: "[]".into() }
        }
    )*};
}

impl Call {
    /// The method of [`Self::block`], [`Self::header`] and [`Self::latest_header`].
    pub const BLOCK: &str = "eth_getBlockByNumber";
    /// The method of [`Self::block_receipts`].
    pub const BLOCK_RECEIPTS: &str = "eth_getBlockReceipts";
    /// The method of [`Self::receipt`].
    pub const RECEIPT: &str = "eth_getTransactionReceipt";
    /// The method of [`Self::send`].
    pub const SEND: &str = "eth_sendRawTransaction";
    /// The method of [`Self::traces`].
    pub(crate) const TRACE_BLOCK: &str = "debug_traceBlockByNumber";

    without_params! {
        chain_id => "eth_chainId",
        block_number => "eth_blockNumber",
        gas_price => "eth_gasPrice",
        tip => "eth_maxPriorityFeePerGas",
        blob_fee => "eth_blobBaseFee",
        config => "eth_config",
        client_version => "web3_clientVersion",
    }

    /// A block with its transactions.
    pub fn block(number: u64) -> Self {
        Self { method: Self::BLOCK, params: format!(r#"["{number:#x}",true]"#) }
    }

    /// A block with the hashes of its transactions.
    pub fn header(number: u64) -> Self {
        Self { method: Self::BLOCK, params: format!(r#"["{number:#x}",false]"#) }
    }

    /// [`Self::header`] of the latest block.
    pub fn latest_header() -> Self {
        Self::of(Self::BLOCK, &("latest", false))
    }

    /// All receipts of a block.
    pub fn block_receipts(number: u64) -> Self {
        Self { method: Self::BLOCK_RECEIPTS, params: format!(r#"["{number:#x}"]"#) }
    }

    /// The receipt of one transaction.
    pub fn receipt(hash: B256) -> Self {
        Self::of(Self::RECEIPT, &[hash])
    }

    /// The logs of blocks `first` to `last` whose first topic is one of `topics`.
    pub fn logs(first: u64, last: u64, topics: &[B256]) -> Self {
        let first = format!("{first:#x}");
        let last = format!("{last:#x}");
        Self::of(
            "eth_getLogs",
            &[serde_json::json!({ "fromBlock": first, "toBlock": last, "topics": [topics] })],
        )
    }

    /// The traces of a block, by the tracer that `options` name.
    pub fn traces(number: u64, options: &impl Serialize) -> Self {
        Self::of(Self::TRACE_BLOCK, &(format!("{number:#x}"), options))
    }

    /// The trie nodes, code and headers that executing a block needs.
    pub fn witness(number: u64) -> Self {
        Self::of("debug_executionWitness", &[format!("{number:#x}")])
    }

    /// The Merkle proofs of an account and of some of its storage slots, in the latest state.
    pub fn proof(address: Address, keys: &[B256]) -> Self {
        Self::of("eth_getProof", &(address, keys, "latest"))
    }

    /// An account's nonce.
    pub fn nonce(address: Address, at: At) -> Self {
        let tag = if at == At::Latest { "latest" } else { "pending" };
        Self::of("eth_getTransactionCount", &(address, tag))
    }

    /// An account's latest balance.
    pub fn balance(address: Address) -> Self {
        Self::of("eth_getBalance", &(address, "latest"))
    }

    /// An account's latest code.
    pub fn code(address: Address) -> Self {
        Self::of("eth_getCode", &(address, "latest"))
    }

    /// The latest value of a storage slot.
    pub fn storage(address: Address, key: B256) -> Self {
        Self::of("eth_getStorageAt", &(address, key, "latest"))
    }

    /// What `message` would return at the latest block.
    pub fn execute(message: &impl Serialize) -> Self {
        Self::of("eth_call", &(message, "latest"))
    }

    /// The gas that `message` needs.
    pub fn estimate(message: &impl Serialize) -> Self {
        Self::of("eth_estimateGas", &[message])
    }

    /// Submits a signed transaction.
    pub fn send(raw: &[u8]) -> Self {
        Self { method: Self::SEND, params: ["[\"0x", &hex::encode(raw), "\"]"].concat() }
    }

    fn of(method: &'static str, params: &impl Serialize) -> Self {
        Self { method, params: serde_json::to_string(params).expect("parameters have string keys") }
    }

    /// The method's name.
    pub fn method(&self) -> &'static str {
        self.method
    }

    /// The parameters as JSON text.
    pub fn params(&self) -> &str {
        &self.params
    }
}
