//! The accounts that scenarios send from.

use std::sync::{Arc, atomic::AtomicBool};

use alloy_primitives::{Address, B256, Signature};

use crate::Key;

/// An account's index in the ledger.
pub(crate) type AccountId = usize;

/// A handle on an account whose nonce the engine keeps. It belongs to the engine that gave it out, and sends nothing
/// once the chain has been reset.
#[derive(Clone, Debug)]
pub struct Wallet {
    pub(crate) account: AccountId,
    pub(crate) shared: Arc<Shared>,
}

#[derive(Debug)]
pub(crate) struct Shared {
    pub(crate) key: Key,
    /// Whether a funding round is paying it now, so that spammers with the same seed do not fund it twice.
    pub(crate) is_being_funded: AtomicBool,
}

impl Wallet {
    pub(crate) fn new(key: Key, account: AccountId) -> Self {
        Self { account, shared: Arc::new(Shared { key, is_being_funded: AtomicBool::new(false) }) }
    }

    /// Its address.
    pub fn address(&self) -> Address {
        self.shared.key.address()
    }

    /// Its signature of `hash`, as for an order or a user operation.
    pub fn sign(&self, hash: B256) -> Signature {
        self.shared.key.sign(hash)
    }
}

/// How one of a scenario's numbered wallets is chosen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum WalletChoice {
    /// The wallet at this index, modulo their number.
    ByIndex(u64),
    /// A wallet chosen at random.
    Random,
    /// Each wallet in turn.
    RoundRobin,
    /// The wallet with the fewest pending transactions. Wallets with equally few take turns.
    FewestPending,
}
