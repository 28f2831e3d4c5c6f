//! What some clients do that their answers do not show, so that only their name can tell it.

/// reth's default for `--txpool.max-account-records`. It answers a further transaction with "txpool is full".
const RETH_MAX_PER_SENDER: u64 = 16;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quirks {
    /// How many transactions of a set-up one account may have in the pool.
    pub(super) max_set_up_pending: Option<u64>,
    /// Whether the client's pending nonces leave out its pool, so that they do not show what it has dropped.
    pub(super) hides_pool: bool,
    /// Whether the client takes a nonce of 0 for a missing one. A wallet's first transaction is then mined again, at
    /// the next nonce, if it is sent twice.
    pub(super) repeats_first_transaction: bool,
}

impl Quirks {
    /// The quirks of the client that answers `web3_clientVersion` with `version`.
    pub(crate) fn of_client(version: &str) -> Self {
        match version.split('/').next() {
            Some("reth" | "op-reth") => {
                Self { max_set_up_pending: Some(RETH_MAX_PER_SENDER), ..Self::default() }
            }
            Some("Ganache") => Self { hides_pool: true, repeats_first_transaction: true, ..Self::default() },
            _ => Self::default(),
        }
    }
}
