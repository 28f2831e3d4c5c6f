//! Sends the transactions that carry blobs, within the chain's limits.

use alloy_eips::eip7594::MAX_BLOBS_PER_TX_FUSAKA;
use reprise_shared::{rules::BlobLimits, text::significant};

use super::wallets::{Signed, Terms, Wallet};
use crate::Fork;

/// How many wallets send blobs.
pub(super) const BLOB_WALLETS: usize = 64;
/// Blocks may together be this many full ones above the target, which keeps the blob fee near its floor.
const MOST_EXCESS_BLOCKS: u64 = 8;

#[derive(Debug)]
pub(super) struct BlobSupply {
    wallets: Vec<Wallet>,
    blobs_each: u64,
    limits: BlobLimits,
    transactions: usize,
    asked: u64,
    sent: u64,
    /// The blobs above the target, which raise the blob fee (EIP-4844).
    excess: u64,
}

impl BlobSupply {
    pub(super) fn new(wallets: Vec<Wallet>, blobs_each: u64, limits: BlobLimits) -> Self {
        Self { wallets, blobs_each, limits, transactions: 0, asked: 0, sent: 0, excess: 0 }
    }

    /// A transaction that finds no room for its blobs goes without them, and later ones carry them if they can.
    pub(super) fn block(&mut self, transactions: u64, fork: Fork, terms: Terms) -> Vec<Signed> {
        let BlobLimits { target, max, .. } = self.limits;
        let room = max.min((target + MOST_EXCESS_BLOCKS * max).saturating_sub(self.excess));
        let mut carried = 0;
        let mut block = Vec::new();
        for _ in 0..transactions {
            self.asked += self.blobs_each;
            let count = (self.asked - self.sent).min(MAX_BLOBS_PER_TX_FUSAKA).min(room - carried);
            self.sent += count;
            carried += count;
            self.transactions += 1;
            block.push(self.wallets[self.transactions % BLOB_WALLETS].sign_blobs(count, fork, terms));
        }
        self.excess = (self.excess + carried).saturating_sub(target);
        block
    }

    /// `None` if the `blocks` so far have all the blobs that were asked for.
    pub(super) fn change(&self, blocks: u64) -> Option<String> {
        let per_block = |blobs: u64| significant(blobs as f64 / blocks as f64, 3);
        (self.sent < self.asked).then(|| {
            format!(
                "Blobs stay within the chain's limit of {} in a block, and over time within its target of {}. The mean \
                 block has {} in place of {}. Transactions that found no room for theirs are plain transfers.",
                self.limits.max,
                self.limits.target,
                per_block(self.sent),
                per_block(self.asked),
            )
        })
    }
}
