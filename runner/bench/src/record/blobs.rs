//! Sends the transactions that carry blobs, within the chain's limits.

use reprise_shared::{rules::BlobLimits, text::significant};

use super::wallets::{Signed, Terms, Wallet};
use crate::Fork;

/// How many wallets send blobs.
pub(super) const BLOB_WALLETS: usize = 64;
/// Blocks may together be this many full ones above the target, which keeps the blob fee near its floor.
const MOST_EXCESS_BLOCKS: u64 = 8;
/// Transactions wait for room as long as those before them fill no more than this many blocks.
const MOST_WAITING_BLOCKS: u64 = 3;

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

    /// The transactions of a block in which `due` new ones fall due. Those that find no room wait for a later block,
    /// and if too many wait already they go with as many blobs as still fit.
    pub(super) fn block(&mut self, due: u64, fork: Fork, terms: Terms) -> Vec<Signed> {
        let BlobLimits { target, max, .. } = self.limits;
        let room = max.min((target + MOST_EXCESS_BLOCKS * max).saturating_sub(self.excess));
        let each = self.blobs_each.clamp(1, max.max(1));
        let all = self.waiting_transactions + due;
        let with_blobs = all.min(room / each);
        self.waiting_transactions = (all - with_blobs).min(MOST_WAITING_BLOCKS * max / each);
        let overflowing = all - with_blobs - self.waiting_transactions;
        let mut counts = vec![each; with_blobs as usize];
        if overflowing > 0 {
            counts.push(room - with_blobs * each);
            counts.resize((with_blobs + overflowing) as usize, 0);
        }
        let carried: u64 = counts.iter().sum();
        self.sent_blobs += carried;
        self.dropped_blobs += counts.len() as u64 * self.blobs_each - carried;
        self.excess = (self.excess + carried).saturating_sub(target);
        counts.into_iter().map(|count| self.next_wallet().sign_blobs(count, fork, terms)).collect()
    }

    fn next_wallet(&mut self) -> &mut Wallet {
        self.transactions += 1;
        &mut self.wallets[self.transactions % BLOB_WALLETS]
    }

    /// `None` if the `blocks` so far have all the blobs that were asked for.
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
