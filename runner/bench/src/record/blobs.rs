//! Sends the transactions that carry blobs, within the chain's limits.

use reprise_shared::{rules::BlobLimits, text::significant};

use crate::{
    Fork,
    wallets::{SignedTx, SigningParams, Wallet},
};

/// How many wallets send blobs.
pub(super) const BLOB_WALLETS: usize = 64;
/// The excess blobs may add up to this many full blocks, which keeps the blob fee near its minimum.
const MAX_EXCESS_BLOCKS: u64 = 8;
/// The queue of transactions that wait for blob space holds at most this many full blocks of blobs.
const MAX_WAITING_BLOCKS: u64 = 3;

#[derive(Debug)]
pub(super) struct BlobSupply {
    wallets: Vec<Wallet>,
    blobs_each: u64,
    limits: BlobLimits,
    transactions: usize,
    waiting_transactions: u64,
    sent_blobs: u64,
    dropped_blobs: u64,
    /// The blobs above the target, which raise the blob fee (EIP-4844).
    excess: u64,
}

impl BlobSupply {
    pub(super) fn new(wallets: Vec<Wallet>, blobs_each: u64, limits: BlobLimits) -> Self {
        Self {
            wallets,
            blobs_each,
            limits,
            transactions: 0,
            waiting_transactions: 0,
            sent_blobs: 0,
            dropped_blobs: 0,
            excess: 0,
        }
    }

    /// Returns the blob transactions of the next block, given that `due` new ones are scheduled for it.
    ///
    /// Those that do not fit wait for a later block. If the queue is full, they are sent at once with whatever
    /// blobs still fit, which may be none.
    pub(super) fn block(&mut self, due: u64, fork: Fork, signing_params: SigningParams) -> Vec<SignedTx> {
        let BlobLimits { target, max, .. } = self.limits;
        let room = max.min((target + MAX_EXCESS_BLOCKS * max).saturating_sub(self.excess));
        let per_transaction = self.blobs_each.clamp(1, max.max(1));
        let all = self.waiting_transactions + due;
        let with_blobs = all.min(room / per_transaction);
        self.waiting_transactions = (all - with_blobs).min(MAX_WAITING_BLOCKS * max / per_transaction);
        let overflowing = all - with_blobs - self.waiting_transactions;
        let mut counts = vec![per_transaction; with_blobs as usize];
        if overflowing > 0 {
            counts.push(room - with_blobs * per_transaction);
            counts.resize((with_blobs + overflowing) as usize, 0);
        }
        let carried: u64 = counts.iter().sum();
        self.sent_blobs += carried;
        self.dropped_blobs += counts.len() as u64 * self.blobs_each - carried;
        self.excess = (self.excess + carried).saturating_sub(target);
        counts.into_iter().map(|count| self.next_wallet().sign_blobs(count, fork, signing_params)).collect()
    }

    fn next_wallet(&mut self) -> &mut Wallet {
        self.transactions += 1;
        &mut self.wallets[self.transactions % BLOB_WALLETS]
    }

    /// Describes the blobs that the `blocks` so far had no room for, or returns `None` if all were sent.
    pub(super) fn change(&self, blocks: u64) -> Option<String> {
        let missing = self.dropped_blobs + self.waiting_transactions * self.blobs_each;
        let per_block = |blobs: u64| significant(blobs as f64 / blocks as f64, 3);
        (missing > 0).then(|| {
            format!(
                "Blobs stay within the chain's limit of {} in a block, and over time within its target of {}. The mean \
                 block has {} in place of {}.",
                self.limits.max,
                self.limits.target,
                per_block(self.sent_blobs),
                per_block(self.sent_blobs + missing),
            )
        })
    }
}
