//! What the follower shows the ledger of the chain, and what the ledger wants it to read.

use std::time::Duration;

use alloy_primitives::B256;
use reprise_shared::wire::{Block, TxHash};

use super::Outbox;
use crate::{Receipt, fees::BlockLoad, lane::Time, wallet::AccountId};

/// What is known once a block has been applied.
#[derive(Clone, Copy, Debug)]
pub(crate) struct AppliedBlock {
    /// How many attempts were mined in it.
    pub(crate) landed: u64,
    /// The gas that a block takes, which may be less than its header says.
    pub(crate) gas_limit: u64,
}

impl Outbox {
    /// For each of `blocks`, the hashes in it that belong to pending transactions.
    pub(crate) fn awaited_hashes(&self, blocks: &[Block<TxHash>]) -> Vec<Vec<B256>> {
        let ledger = self.ledger.lock();
        let awaited_in = |block: &Block<TxHash>| {
            block.transactions.iter().map(|tx| tx.0).filter(|hash| ledger.awaits(hash)).collect()
        };
        blocks.iter().map(awaited_in).collect()
    }

    /// Applies the next block. `is_incomplete` says that it may hold transactions which it does not list.
    pub(crate) fn apply_block(
        &self,
        number: u64,
        load: BlockLoad,
        receipts: Vec<Receipt>,
        is_incomplete: bool,
    ) -> AppliedBlock {
        let mut ledger = self.ledger.lock();
        ledger.market.record(load);
        if is_incomplete {
            ledger.miss_block();
        }
        let landed = ledger.apply_block(number, receipts, self.now());
        AppliedBlock { landed, gas_limit: ledger.market.block_gas_limit() }
    }

    /// Notes that a block was skipped, which may hold any of the pooled transactions.
    pub(crate) fn miss_block(&self) {
        self.ledger.lock().miss_block();
    }

    /// Takes back the blocks after `fork`. Returns `false` if some of them are no longer on record.
    pub(crate) fn unwind(&self, fork: u64) -> bool {
        self.ledger.lock().unwind(fork, self.now())
    }

    /// The time between blocks as it was measured. Unlike [`Self::block_interval`], it has no lower bound.
    pub(crate) fn measured_block_interval(&self) -> Duration {
        self.ledger.lock().measured_block_interval
    }

    pub(crate) fn set_measured_block_interval(&self, interval: Duration) {
        self.ledger.lock().measured_block_interval = interval;
    }

    /// The accounts whose nonces should be read now.
    pub(crate) fn nonces_wanted(&self) -> Vec<AccountId> {
        self.ledger.lock().nonces_wanted(self.now())
    }

    /// Takes the nonces that a node has given. Every block that it had then must have been applied.
    pub(crate) fn observe_nonces(&self, nonces: &[(AccountId, u64)]) {
        let mut ledger = self.ledger.lock();
        for &(account, nonce) in nonces {
            ledger.observe_nonce(account, nonce, self.now());
        }
    }

    /// The accounts whose pending nonces should be shown to [`Self::audit`], if an audit is due at `time`.
    pub(crate) fn audit_wanted(&self, time: Time) -> Option<Vec<AccountId>> {
        self.ledger.lock().audit_wanted(time)
    }

    /// Has the transactions sent again that a node had taken by `asked_at`, and that its pending nonces leave out.
    pub(crate) fn audit(&self, pending_nonces: &[(AccountId, u64)], asked_at: Time) {
        self.ledger.lock().audit(pending_nonces, asked_at, self.now());
    }

    /// The hashes whose receipts should be asked for now, and shown to [`Self::resolve_lookups`].
    pub(crate) fn receipts_wanted(&self) -> Vec<B256> {
        self.ledger.lock().receipts_wanted(self.now())
    }

    /// Takes the receipts that were found. Returns the blocks of the attempts that end without one.
    pub(crate) fn resolve_lookups(
        &self,
        found: Vec<Receipt>,
        denies_others: bool,
        message: &str,
    ) -> Vec<u64> {
        self.ledger.lock().resolve_lookups(found, denies_others, message, self.now())
    }
}
