//! What some clients do that their answers do not show, so that only their name can tell it.

/// reth's default for `--txpool.max-account-slots`. It answers one more with "txpool is full".
const RETH_PLACES_PER_SENDER: u64 = 16;

#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Quirks {
    /// How many transactions of a set-up one account may have in the pool.
    pub(super) set_up_places: Option<u64>,
    /// Its pending nonces leave out its pool, so they show nothing of what it has dropped.
    pub(super) hides_pool: bool,
    /// It takes a nonce of 0 for none. A first transaction that is sent again is mined again, at the next nonce.
    pub(super) repeats_first_transaction: bool,
}

impl Quirks {
    /// `version` is the answer to `web3_clientVersion`.
    pub(crate) fn of_client(version: &str) -> Self {
        match version.split('/').next() {
            Some("reth" | "op-reth") => {
                Self { set_up_places: Some(RETH_PLACES_PER_SENDER), ..Self::default() }
            }
            Some("Ganache") => Self { hides_pool: true, repeats_first_transaction: true, ..Self::default() },
            _ => Self::default(),
        }
    }
}
