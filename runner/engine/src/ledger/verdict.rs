//! What a node's answer to `eth_sendRawTransaction` means, for geth, reth, anvil, Nethermind, Besu, Erigon
//! and Hardhat.

use reprise_shared::rpc::{ErrorKind, NodeError};

use crate::report::SendError;

/// The lowest HTTP status that reports a failure of the server or of a gateway.
const FIRST_SERVER_ERROR: u16 = 500;
/// The HTTP status for a request that is too large.
const PAYLOAD_TOO_LARGE: u16 = 413;

/// The meaning of one answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Verdict {
    /// The node has answered with a hash, which does not prove that it keeps the transaction.
    Accepted,
    /// The node has it already.
    Known,
    /// The request did not leave.
    Unreachable,
    /// The request left, and nobody knows what became of it.
    NoAnswer,
    /// The node is syncing or limits requests.
    Busy,
    NonceTooLow,
    NonceTooHigh,
    /// Another pooled transaction holds the nonce.
    NonceHeld,
    FeeTooLow,
    /// The fee is too low, or the pool is full. Nodes use the same word for both.
    Underpriced,
    /// The gas limit is too low. On a rollup the cause may be the L1 gas, whose price moves.
    GasTooLow,
    NoFunds,
    PoolFull,
    /// The sender must wait for its other pooled transactions.
    AccountLimit,
    /// The node wants the other form of blob proofs.
    SidecarVersion,
    /// No node will take this transaction. The report counts it as this kind of error.
    Invalid(SendError),
    Unrecognised,
}

/// Fragments of real messages, in lower case. The first row with a match wins, so the specific come first.
const WORDING: &[(Verdict, &[&str])] = &[
    (
        Verdict::Known,
        &["already known", "alreadyknown", "already imported", "already_exists", "txn with same hash"],
    ),
    // Hardhat mines a transaction that fails, and then answers with its failure.
    (
        Verdict::Accepted,
        &["vm exception while processing", "transaction reverted", "transaction ran out of gas"],
    ),
    (Verdict::NonceTooLow, &["nonce too low", "oldnonce", "the correct nonce"]),
    (
        Verdict::AccountLimit,
        &[
            "account limit",
            "too far in future",
            "too distant",
            "spammer",
            "delegat",
            "already reserved",
            "type conflict",
        ],
    ),
    (Verdict::NonceTooHigh, &["nonce too high", "noncegap"]),
    (Verdict::PoolFull, &["is full", "feetoolowtocompete", "tries to replace pending"]),
    (Verdict::NonceHeld, &["replacement", "could not replace", "can't replace"]),
    (Verdict::Invalid(SendError::TipAboveCap), &["higher than max fee"]),
    (Verdict::Invalid(SendError::FeeAboveNodeCap), &["exceeds the configured cap", "fee cap exceeded"]),
    (Verdict::Underpriced, &["underpriced"]),
    (
        Verdict::FeeTooLow,
        &[
            "too low for the next block",
            "fee too low",
            "feetoolow",
            "fee_too_low",
            "base fee",
            "below minimum",
            "price below",
        ],
    ),
    (Verdict::NoFunds, &["insufficient funds", "insufficientfunds", "upfront cost", "enough funds"]),
    (
        Verdict::Invalid(SendError::GasTooHigh),
        &[
            "gas too high",
            "limit too high",
            "limit is too high",
            "block gas limit",
            "gaslimitcapexceeded",
            "limit cap exceeded",
            "gas limit reached",
            "max transaction gas limit",
            "exceeds transaction gas cap",
        ],
    ),
    (Verdict::GasTooLow, &["intrinsic", "floor data", "requires at least", "requires gas floor"]),
    (
        Verdict::Invalid(SendError::Oversized),
        &[
            "oversized",
            "transaction too large",
            "rlptoolong",
            "initcode size",
            "initcode too large",
            "init code length",
        ],
    ),
    (
        Verdict::Invalid(SendError::WrongChain),
        &["invalid sender", "chain id", "invalid chainid", "replay-protected"],
    ),
    (Verdict::SidecarVersion, &["sidecar version", "sidecar after", "sidecar before", "proofversion"]),
    (
        Verdict::Invalid(SendError::BadBlobs),
        &["kzg", "too many blobs", "blob limit exceeded", "blobtxgaslimitexceeded", "max number of blobs"],
    ),
    (
        Verdict::Invalid(SendError::UnsupportedType),
        &[
            "type not supported",
            "unsupported transaction type",
            "not supported by the current hardfork",
            "auto-mine was disabled",
        ],
    ),
    (Verdict::Busy, &["syncing", "sync is still", "pool not enabled"]),
];

impl Verdict {
    pub(crate) fn of(error: &NodeError) -> Self {
        let message = error.message.to_lowercase();
        // Besu's message for a duplicate is also the end of "unknown transaction".
        if message.contains("known transaction") && !message.contains("unknown") {
            return Self::Known;
        }
        if let Some((verdict, _)) =
            WORDING.iter().find(|(_, fragments)| fragments.iter().any(|fragment| message.contains(fragment)))
        {
            return *verdict;
        }
        match error.kind() {
            ErrorKind::RateLimited => Self::Busy,
            _ if error.http_status.is_some_and(|status| status >= FIRST_SERVER_ERROR) => Self::NoAnswer,
            ErrorKind::Transient => Self::NoAnswer,
            ErrorKind::TooLarge if error.http_status == Some(PAYLOAD_TOO_LARGE) => {
                Self::Invalid(SendError::Oversized)
            }
            _ => Self::Unrecognised,
        }
    }

    /// What the report counts it as, unless it is a success.
    pub(crate) fn error_kind(self) -> Option<SendError> {
        Some(match self {
            Self::Accepted | Self::Known => return None,
            Self::Unreachable => SendError::Unreachable,
            Self::NoAnswer => SendError::NoAnswer,
            Self::Busy => SendError::NodeBusy,
            Self::NonceTooLow => SendError::NonceTooLow,
            Self::NonceTooHigh => SendError::NonceTooHigh,
            Self::NonceHeld => SendError::ReplacementUnderpriced,
            Self::FeeTooLow | Self::Underpriced => SendError::FeeTooLow,
            Self::GasTooLow => SendError::GasTooLow,
            Self::NoFunds => SendError::InsufficientFunds,
            Self::PoolFull => SendError::PoolFull,
            Self::AccountLimit => SendError::AccountLimit,
            Self::SidecarVersion => SendError::SidecarVersion,
            Self::Invalid(kind) => kind,
            Self::Unrecognised => SendError::Other,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Each kind, then the messages of the clients that mean it.
    const MESSAGES: &str = "
known
 already known | transaction already imported | AlreadyKnown | Known transaction
 ALREADY_EXISTS: already known | existing txn with same hash
nonce_too_low
 nonce too low: next nonce 5, tx nonce 4 | OldNonce, Current nonce: 5, nonce of rejected tx: 4 | Nonce too low
 the tx doesn't have the correct nonce. account has nonce of: 2 tx has nonce of: 1
nonce_too_high
 nonce too high: tx nonce 3, gapped nonce 1 | NonceGap | Nonce too high
replacement_underpriced
 replacement transaction underpriced | ReplacementNotAllowed | INTERNAL_ERROR: could not replace existing tx
 FEE_TOO_LOW: replacement transaction underpriced | can't replace blob-txn with a non-blob-txn
fee_too_low
 max fee per gas less than block base fee | transaction underpriced | FeeTooLow | FEE_TOO_LOW: fee too low
 transaction gas price below minimum: gas tip cap 0, minimum needed 1 | FEE_TOO_LOW: underpriced
 transaction priority fee below minimum required priority fee 1 | Gas price below current base fee
 Gas price below configured minimum gas price
tip_above_cap
 max priority fee per gas higher than max fee per gas
insufficient_funds
 insufficient funds for gas * price + value: balance 0, tx cost 1, overshot 1 | InsufficientFunds
 Insufficient funds for gas * price + value | Upfront cost exceeds account balance
 Sender doesn't have enough funds to send tx.
pool_full
 txpool is full | future transaction tries to replace pending | FeeTooLowToCompete | baseFee sub-pool is full
 blobs limit in txpool is full
account_limit
 account limit exceeded: pooled 16 txs | nonce too far in future | spammer | address already reserved
 Transaction nonce is too distant from current sender nonce | gapped-nonce tx from delegated accounts
 in-flight transaction limit reached for delegated accounts | authority already reserved
 delegation nonce gap | delegation authority has pending transaction | pending transaction type conflict
gas_too_high
 transaction gas limit too high (cap: 16777216, tx: 20000000) | gas limit too high | exceeds block gas limit
 intrinsic gas too high -- tx.gas_limit > env.block.gas_limit | gas limit reached | gas limit is too high
 TxGasLimitCapExceeded: Gas limit 2 exceeded cap of 1. | Transaction gas limit cap exceeded
 exceeds max transaction gas limit
gas_too_low
 intrinsic gas too low: gas 1, minimum needed 21000 | Intrinsic gas exceeds gas limit | IntrinsicGas
 insufficient gas for floor data gas cost: gas 1, minimum needed 2 | gas below floor data cost
 Transaction requires at least 21000 gas but got 20000
oversized
 oversized data: transaction size 131073, limit 131072 | transaction too large | INVALID: RLPTooLong
 max initcode size exceeded: code size 50000 limit 49152 | INVALID: initcode too large
fee_above_node_cap
 tx fee (1.20 ether) exceeds the configured cap (1.00 ether) | Transaction fee cap exceeded
wrong_chain
 invalid sender: invalid chain id for signer | invalid chain ID
 only replay-protected (EIP-155) transactions allowed over RPC
sidecar_version
 Wrong sidecar format: unexpected sidecar version, want: 1, got: 0 | unexpected eip-4844 sidecar after osaka
 unexpected eip-7594 sidecar before osaka | InvalidTxProofVersion: Version of network wrapper is not supported.
bad_blobs
 blobs failed kzg validation | too many blobs in transaction: have 7, permitted 6
 transaction blob limit exceeded: blob count 7, limit 6 | BlobTxGasLimitExceeded | max number of blobs exceeded
unsupported_type
 EIP-4844 fields received but is not supported by the current hardfork. | unsupported transaction type
 An EIP-4844 (shard blob) transaction was received while auto-mine was disabled or the mempool contained transactions
node_busy
 node is syncing | Initial sync is still in progress | Transaction pool not enabled. | rate limit exceeded
no_answer
 request timed out
other
 unknown transaction type | something new";

    #[test]
    fn the_messages_of_all_clients_are_sorted_by_meaning() {
        let mut expected = "";
        for line in MESSAGES.lines() {
            let Some(messages) = line.strip_prefix(' ') else {
                expected = line;
                continue;
            };
            for message in messages.split(" | ") {
                let kind = Verdict::of(&NodeError::plain(200, message)).error_kind();
                assert_eq!(kind.map_or("known", SendError::name), expected, "{message}");
            }
        }
    }

    #[test]
    fn a_gateway_error_leaves_the_fate_open() {
        assert_eq!(Verdict::of(&NodeError::plain(502, "<html>Bad Gateway")), Verdict::NoAnswer);
        assert_eq!(Verdict::of(&NodeError::plain(429, "slow down")), Verdict::Busy);
    }
}
