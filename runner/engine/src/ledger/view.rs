//! The ledger as others may look at it.

use alloy_primitives::{Address, B256, Bytes, U256};

use super::{AccountId, JobId, Ledger};
use crate::lane::Time;

/// A wallet as the engine knows it.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct WalletState {
    /// In wei: the last reading, less what it has spent since.
    pub balance: U256,
    /// Its nonce on the chain.
    pub nonce: u64,
    /// Its transactions that are not mined yet.
    pub pending: u64,
}

/// A signed transaction that is not mined yet.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PendingTx {
    /// That of its latest version.
    pub hash: B256,
    /// Its wallet.
    pub from: Address,
    /// Its nonce.
    pub nonce: u64,
    /// In wei.
    pub value: U256,
    /// Its gas limit.
    pub gas: u64,
    /// In wei per gas.
    pub fee_cap: u128,
    /// How long ago it was made.
    pub age: Time,
    /// How often a node took it again.
    pub rebroadcasts: u32,
    /// How long ago one last did.
    pub since_sent: Time,
    /// As it is sent.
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

    /// The newest `limit`, of one wallet or of all.
    pub(crate) fn pending(&self, of: Option<Address>, limit: usize, now: Time) -> Vec<PendingTx> {
        let accounts = self.accounts.iter().filter(|account| of.is_none_or(|of| of == account.address));
        let slots = accounts
            .flat_map(|account| account.slots.iter().map(|(nonce, slot)| (account.address, *nonce, slot)));
        let mut signed: Vec<_> = slots
            .filter_map(|(from, nonce, slot)| {
                Some((slot.attempt.as_ref()?, slot.versions.last()?, from, nonce, slot))
            })
            .collect();
        signed.sort_unstable_by_key(|(attempt, ..)| std::cmp::Reverse(attempt.born));
        let shown = signed.into_iter().take(limit).map(|(attempt, version, from, nonce, slot)| PendingTx {
            hash: version.signed.hash,
            from,
            nonce,
            value: attempt.tx.value,
            gas: attempt.tx.gas,
            fee_cap: version.fees.cap,
            age: now.saturating_sub(attempt.born),
            rebroadcasts: slot.acceptances.saturating_sub(1),
            since_sent: now.saturating_sub(slot.accepted_at),
            raw: version.signed.raw.clone(),
        });
        shown.collect()
    }

    /// The hash of an attempt that has left, and that a node may hold.
    pub(crate) fn sent_hash(&mut self, attempt: JobId) -> Option<B256> {
        self.slot_of(attempt).filter(|slot| slot.may_be_pooled() || slot.is_doubtful)?.hashes().last()
    }

    /// The hash of an attempt, once a node has taken it.
    pub(crate) fn pooled_hash(&mut self, attempt: JobId) -> Option<B256> {
        self.slot_of(attempt).filter(|slot| slot.acceptances > 0)?.hashes().last()
    }
}
