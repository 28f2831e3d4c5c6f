//! The kinds of error that a send can meet.

use std::fmt;

macro_rules! send_errors {
    ($($(#[$doc:meta])* $variant:ident = $name:literal,)*) => {
        /// Why a node did not take a transaction. A report counts each kind under its [name](Self::name).
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        #[non_exhaustive]
        pub enum SendError {
            $($(#[$doc])* $variant,)*
        }

        impl SendError {
            /// Its key among a report's `errors`.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The kind that has this key. Scenarios count errors under keys of their own, too.
            pub fn named(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

send_errors! {
    /// The request did not leave.
    Unreachable = "unreachable",
    /// The request left, and no answer came.
    NoAnswer = "no_answer",
    /// The node is syncing, or limits requests.
    NodeBusy = "node_busy",
    /// The nonce is used.
    NonceTooLow = "nonce_too_low",
    /// The node lacks a lower nonce.
    NonceTooHigh = "nonce_too_high",
    /// Another pooled transaction holds the nonce.
    ReplacementUnderpriced = "replacement_underpriced",
    /// The fees are below what the node asks.
    FeeTooLow = "fee_too_low",
    /// The tip is above the fee cap.
    TipAboveCap = "tip_above_cap",
    /// The gas limit times the fee cap is above the node's cap on a transaction's fee.
    FeeAboveNodeCap = "fee_above_node_cap",
    /// The gas limit is below the intrinsic gas.
    GasTooLow = "gas_too_low",
    /// The gas limit is above what a block or a transaction may have.
    GasTooHigh = "gas_too_high",
    /// The wallet cannot pay.
    InsufficientFunds = "insufficient_funds",
    /// The pool has no room.
    PoolFull = "pool_full",
    /// The wallet has as many pending as the pool allows one sender.
    AccountLimit = "account_limit",
    /// The transaction or its init code is too large.
    Oversized = "oversized",
    /// The signature is for another chain.
    WrongChain = "wrong_chain",
    /// The node wants the other form of blob proofs.
    SidecarVersion = "sidecar_version",
    /// The blobs are too many, or their proofs fail.
    BadBlobs = "bad_blobs",
    /// The node takes no transaction of this type.
    UnsupportedType = "unsupported_type",
    /// The engine does not recognise the node's message.
    Other = "other",
}

impl fmt::Display for SendError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}
