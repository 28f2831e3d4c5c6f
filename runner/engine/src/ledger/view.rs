//! Read-only views of the ledger's wallets and pending transactions.

use alloy_primitives::{Address, B256, Bytes, U256};

use super::{AccountId, Ledger, RecordId};
use crate::lane::Time;

/// A wallet as the engine knows it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WalletState {
    /// Its balance in wei, which is the last reading less what it has spent since.
    pub balance: U256,
    /// Its nonce on the chain.
    pub nonce: u64,
    /// How many of its transactions are not mined yet.
    pub pending: u64,
}

/// A signed transaction that is not mined yet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PendingTx {
    /// The hash of its latest version.
    pub hash: B256,
    /// Its wallet.
    pub from: Address,
    /// Its nonce.
    pub nonce: u64,
    /// Its value in wei.
    pub value: U256,
    /// Its gas limit.
    pub gas: u64,
    /// Its fee cap in wei per gas.
    pub fee_cap: u128,
    /// How long ago it was made.
    pub age: Time,
    /// How often a node took it again.
    pub rebroadcasts: u32,
    /// How long ago a node last took it.
    pub since_sent: Time,
    /// Its signed bytes.
    pub raw: Bytes,
}

impl Ledger {
    pub(crate) fn wallet_state(&self, id: AccountId) -> WalletState {
        WalletState {
            balance: self.accounts[id].balance,
            nonce: self.accounts[id].mined,
            pending: self.unmined(id),
        }
    }

    /// The newest `limit` pending transactions, of one sender or of all.
    pub(crate) fn pending(&self, sender: Option<Address>, limit: usize, now: Time) -> Vec<PendingTx> {
        let accounts =
            self.accounts.iter().filter(|account| sender.is_none_or(|sender| sender == account.address));
        let records = accounts.flat_map(|account| {
            account.records.iter().map(|(nonce, record)| (account.address, *nonce, record))
        });
        let mut signed: Vec<_> = records
            .filter_map(|(from, nonce, record)| {
                Some((record.attempt.as_ref()?, record.versions.last()?, from, nonce, record))
            })
            .collect();
        signed.sort_unstable_by_key(|(attempt, ..)| std::cmp::Reverse(attempt.created_at));
        let shown = signed.into_iter().take(limit).map(|(attempt, version, from, nonce, record)| PendingTx {
            hash: version.signed.hash,
            from,
            nonce,
            value: attempt.tx.value,
            gas: attempt.tx.gas,
            fee_cap: version.fees.cap,
            age: now.saturating_sub(attempt.created_at),
            rebroadcasts: record.acceptances.saturating_sub(1),
            since_sent: now.saturating_sub(record.accepted_at),
            raw: version.signed.raw.clone(),
        });
        shown.collect()
    }

    /// The hash of an attempt that has left, and that a node may hold.
    pub(crate) fn sent_hash(&mut self, attempt: RecordId) -> Option<B256> {
        self.record_of(attempt)
            .filter(|record| record.may_be_pooled() || record.may_be_forwarded)?
            .hashes()
            .last()
    }

    /// The hash of an attempt, once a node has taken it.
    pub(crate) fn pooled_hash(&mut self, attempt: RecordId) -> Option<B256> {
        self.record_of(attempt).filter(|record| record.acceptances > 0)?.hashes().last()
    }
}
