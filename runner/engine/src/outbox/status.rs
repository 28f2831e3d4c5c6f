//! Where the wallets and their transactions stand.

use std::{ops::Range, slice, sync::Arc};

use alloy_primitives::{Address, B256};

use super::Outbox;
use crate::{PendingTx, Wallet, WalletState, lane::Lane, outcome::RecordId, wallet::AccountId};

/// How far an attempt has got.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SendProgress {
    /// Its hash, once it has left so that a node may hold it.
    pub(crate) sent_hash: Option<B256>,
    /// Its hash, once a node has taken it.
    pub(crate) pooled_hash: Option<B256>,
}

impl Outbox {
    pub(crate) fn wallet_state(&self, account: AccountId) -> WalletState {
        self.ledger.lock().wallet_state(account)
    }

    /// The account's nonce at the latest block that was applied.
    pub(crate) fn mined_nonce(&self, account: AccountId) -> u64 {
        self.ledger.lock().mined_nonce(account)
    }

    /// How many of the account's nonces are in use and not mined, whoever uses them.
    pub(crate) fn unmined(&self, account: AccountId) -> u64 {
        self.ledger.lock().unmined(account)
    }

    /// The first of `wallets` that has the fewest transactions pending.
    pub(crate) fn least_busy<'a>(&self, wallets: impl Iterator<Item = &'a Wallet>) -> Option<&'a Wallet> {
        let ledger = self.ledger.lock();
        wallets.min_by_key(|wallet| ledger.unmined(wallet.account))
    }

    /// For each account, whether someone other than this engine uses one of the nonces given with it.
    pub(crate) fn have_foreign_nonces(
        &self,
        nonces: impl Iterator<Item = (AccountId, Range<u64>)>,
    ) -> Vec<bool> {
        let ledger = self.ledger.lock();
        nonces.map(|(account, nonces)| ledger.has_foreign_nonces(account, nonces)).collect()
    }

    /// The newest `limit` pending transactions, of one sender or of all.
    pub(crate) fn pending_transactions(&self, sender: Option<Address>, limit: usize) -> Vec<PendingTx> {
        self.ledger.lock().pending(sender, limit, self.now())
    }

    pub(crate) fn is_pending(&self, hash: &B256) -> bool {
        self.ledger.lock().awaits(hash)
    }

    pub(crate) fn send_progress(&self, attempt: RecordId) -> SendProgress {
        let mut ledger = self.ledger.lock();
        SendProgress { sent_hash: ledger.sent_hash(attempt), pooled_hash: ledger.pooled_hash(attempt) }
    }

    /// Abandons `lane`, and returns the hash of its `attempt` if that has left. Both happen under one lock, so that the
    /// attempt cannot leave in between.
    pub(crate) fn abandon_attempt(&self, lane: &Arc<Lane>, attempt: RecordId) -> Option<B256> {
        let mut ledger = self.ledger.lock();
        let sent_hash = ledger.sent_hash(attempt);
        ledger.abandon(slice::from_ref(lane), self.now());
        sent_hash
    }
}
