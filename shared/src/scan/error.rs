//! The errors of a scan.

use crate::rpc::RpcError;

/// Why a scan cannot start or continue.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScanError {
    /// The range starts after it ends.
    #[error("the range is reversed: start {start} is after end {end}. Swap them")]
    Reversed {
        /// The first block asked for.
        start: u64,
        /// The last block asked for.
        end: u64,
    },
    /// The range reaches beyond the latest block.
    #[error(
        "block {block} is past the chain's head, which is block {head}. Choose a range that ends there or earlier"
    )]
    PastHead {
        /// The block asked for.
        block: u64,
        /// The latest block.
        head: u64,
    },
    /// A setting is outside its limits.
    #[error("{name} must be {limits}")]
    Setting {
        /// The name of the setting, as a phrase.
        name: &'static str,
        /// The values that the setting may have.
        limits: String,
    },
    /// A scan was resumed on the endpoint of another chain.
    #[error(
        "this scan is of chain {scanned}, but the node serves chain {served}. Use a node of chain {scanned}"
    )]
    OtherChain {
        /// The chain of the scan.
        scanned: u64,
        /// The chain of the node.
        served: u64,
    },
    /// The node keeps answering `null` for many blocks below its head, from this one on.
    #[error(
        "the node does not return block {0}, although its head is past it. It may be lagging or may have dropped old blocks: try again, or use another node"
    )]
    MissingBlock(u64),
    /// Many blocks in a row have transactions, and the node returns none of their receipts.
    #[error(
        "the node gives no receipts from block {block} on, and answers {words}. Use a node that keeps them"
    )]
    NoReceipts {
        /// The first of those blocks.
        block: u64,
        /// The node's error message.
        words: String,
    },
    /// A block and its receipts keep coming from different forks. No function returns this error,
    /// because a scan counts such a block and warns about it.
    #[error(
        "block {0} and its receipts keep coming from different forks. Try again once the chain has settled, or use another node"
    )]
    Unsettled(u64),
    /// A checkpoint cannot be read.
    #[error("the checkpoint cannot be resumed: {0}. Start the scan afresh")]
    Checkpoint(String),
    /// The node is unreachable or refuses.
    #[error(transparent)]
    Rpc(#[from] RpcError),
}
