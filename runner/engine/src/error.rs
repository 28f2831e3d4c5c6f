//! Why a run, or a step of a scenario, cannot go on.

use std::time::Duration;

use alloy_primitives::{Address, B256, U256};
use reprise_shared::{
    config::{Faults, format_ether},
    text::{counted, span},
};
use serde::{Deserialize, Serialize};

/// An error of the engine. Its text says what to do about it, and never holds a key or an RPC URL.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The options do not fit the hosts or the chain.
    #[error(transparent)]
    Config(#[from] Faults),
    /// No node gave a usable answer in time.
    #[error("cannot reach a node ({0}). Check the RPC URL and that the node is running")]
    Unreachable(String),
    /// The chain id is that of a network on which ETH has value.
    #[error(
        "chain id {chain_id} is {name}, where transactions cost real money. If this is a fork of it, pass \
         --allow-mainnet"
    )]
    Production {
        /// The id that the node reports.
        chain_id: u64,
        /// The network's name.
        name: &'static str,
    },
    /// The root wallet cannot pay for a funding round.
    #[error(
        "the root wallet {root} is {} short: it holds {} and funding needs {}. Send it more, or lower \
         max_wallets or refill_amount",
        format_ether(needed - balance), format_ether(*balance), format_ether(*needed)
    )]
    RootShort {
        /// Its address.
        root: Address,
        /// What it holds, in wei.
        balance: U256,
        /// What it would have to hold, in wei.
        needed: U256,
    },
    /// Transactions were pending for the whole stall timeout and none was mined.
    #[error("gave up on {} after {} without a confirmation: {cause}", counted(*pending, "transaction"), span(waited.as_secs()))]
    Stalled {
        /// How many were pending.
        pending: u64,
        /// For how long.
        waited: Duration,
        /// The likely reason, and what to do about it.
        cause: String,
    },
    /// A node refused a read, such as an estimate for a call that reverts.
    #[error("the node answered {method} with {message}")]
    Refused {
        /// The JSON-RPC method.
        method: &'static str,
        /// The node's message.
        message: String,
    },
    /// A transaction that a later step depends on was not confirmed.
    #[error("{purpose} {ending}")]
    Transaction {
        /// What it was for.
        purpose: String,
        /// How it ended.
        ending: String,
    },
    /// The node serves a new chain under the old URL and chain id.
    #[error(
        "the chain was reset: it was at block {seen}, and the node now has another, at block {head}. Start again"
    )]
    Reset {
        /// The last block of the old chain.
        seen: u64,
        /// The head of the new one.
        head: u64,
    },
    /// The node withholds many blocks in a row, or all their receipts.
    #[error("the node gives no {what} from block {block} on, and answers {words}. Use a node that has them")]
    Unreadable {
        /// `blocks` or `receipts`.
        what: &'static str,
        /// The first block that is affected.
        block: u64,
        /// The node's message.
        words: String,
    },
    /// A transaction has left, and no node has said what became of it.
    #[error(
        "transaction {hash} was sent, and may yet be mined: look for it before you send it again. {cause}"
    )]
    Undecided {
        /// Its hash.
        hash: B256,
        /// What came in place of an answer.
        cause: String,
    },
    /// A shard lacks what only the root can provide.
    #[error("a shard cannot use the root, and {0}: run `reprise fund` with the same file and key first")]
    Unprepared(&'static str),
    /// Funding would pass the ceiling on what may leave the root.
    #[error(
        "the wallets and the set-up may need {}, and the ceiling on ETH leaves {}. Raise --max-eth, or lower the \
         wallets' number or refill_amount",
        format_ether(*needed), format_ether(*left)
    )]
    OverBudget {
        /// The wei that may be needed.
        needed: U256,
        /// The wei that the ceiling leaves.
        left: U256,
    },
    /// A scenario's own reason.
    #[error("{0}")]
    Scenario(String),
}

/// What an [`Error`] is about, for callers that act on it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum ErrorKind {
    /// The options do not fit the hosts or the chain.
    Config,
    /// No node answers.
    Unreachable,
    /// The root, or the ceiling on ETH, does not cover the cost.
    Funds,
    /// The node mines nothing of what is pending.
    Stalled,
    /// The node refuses a request, or withholds blocks or receipts.
    Refused,
    /// The chain was reset.
    Reset,
    /// A transaction that a later step depends on was not confirmed.
    Transaction,
    /// A scenario has failed.
    Scenario,
}

impl Error {
    /// What it is about.
    pub fn kind(&self) -> ErrorKind {
        match self {
            Self::Config(_) | Self::Production { .. } | Self::Unprepared(_) => ErrorKind::Config,
            Self::Unreachable(_) => ErrorKind::Unreachable,
            Self::RootShort { .. } | Self::OverBudget { .. } => ErrorKind::Funds,
            Self::Stalled { .. } => ErrorKind::Stalled,
            Self::Refused { .. } | Self::Unreadable { .. } => ErrorKind::Refused,
            Self::Reset { .. } => ErrorKind::Reset,
            Self::Transaction { .. } | Self::Undecided { .. } => ErrorKind::Transaction,
            Self::Scenario(_) => ErrorKind::Scenario,
        }
    }

    /// Whether the same work may succeed later as it is, and trying is safe.
    pub fn is_retryable(&self) -> bool {
        matches!(
            self,
            Self::Unreachable(_) | Self::Stalled { .. } | Self::Reset { .. } | Self::Unreadable { .. }
        )
    }
}
