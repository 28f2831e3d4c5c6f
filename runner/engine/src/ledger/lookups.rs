//! Attempts whose nonce is used up, and whose end no receipt has shown yet.
//!
//! A transaction that a block lists may lack its receipt. One that no block lists has usually lost its nonce, but it
//! may have been in a block that could not be read, or under a hash that the node made up. In all these cases the
//! node is asked for the receipt.

use std::{collections::HashMap, time::Duration};

use alloy_primitives::B256;

use super::{Ledger, PlacedRecord};
use crate::{Outcome, Receipt, lane::Time, report::Limit};

/// A receipt is waited for at least this long.
const MIN_WAIT: Duration = Duration::from_secs(4);
/// A receipt is waited for during at least this many blocks.
const MIN_WAIT_BLOCKS: u32 = 2;
/// A receipt is waited for until the node has answered this often, since a busy node or machine is slow to answer.
const MIN_ANSWERS: u32 = 8;
const ASK_EVERY: Duration = Duration::from_millis(200);
/// The most attempts that one round asks about.
const MAX_ASKED: usize = 2_000;
/// The key among a report's errors that counts the transactions which were mined and got no receipt.
const NO_RECEIPT: &str = "no_receipt";

/// The search for one attempt's receipt.
#[derive(Debug)]
pub(super) struct ReceiptLookup {
    pub(super) placed: PlacedRecord,
    /// The head when the nonce was found to be used.
    pub(super) block: u64,
    /// The hash under which that block lists the transaction, if it does.
    pub(super) listed: Option<B256>,
    /// When the search began.
    since: Time,
    /// When the receipt was last asked for.
    asked_at: Option<Time>,
    awaits_answer: bool,
    answers: u32,
}

impl ReceiptLookup {
    fn hashes(&self) -> Vec<B256> {
        self.listed.map_or_else(|| self.placed.record.hashes().collect(), |hash| vec![hash])
    }
}

impl Ledger {
    /// Starts to look for the receipt of an attempt whose nonce is used up.
    pub(super) fn start_lookup(&mut self, placed: PlacedRecord, listed: Option<B256>, now: Time) {
        let block = self.head();
        self.lookups.push(ReceiptLookup {
            placed,
            block,
            listed,
            since: now,
            asked_at: None,
            awaits_answer: false,
            answers: 0,
        });
    }

    /// Notes that a block was skipped, which may hold any of the pooled transactions.
    pub(crate) fn miss_block(&mut self) {
        for account in self.accounts.iter_mut().filter(|account| !account.records.is_empty()) {
            account.wants_nonce = true;
            for record in account.records.values_mut() {
                record.may_be_unseen |= record.may_be_pooled();
            }
        }
    }

    /// The hashes whose receipts should be asked for now, and shown to [`Self::resolve_lookups`].
    pub(crate) fn receipts_wanted(&mut self, now: Time) -> Vec<B256> {
        let is_due =
            |lookup: &&mut ReceiptLookup| lookup.asked_at.is_none_or(|asked_at| now >= asked_at + ASK_EVERY);
        let mut hashes = Vec::new();
        for lookup in self.lookups.iter_mut().filter(is_due).take(MAX_ASKED) {
            lookup.asked_at = Some(now);
            lookup.awaits_answer = true;
            hashes.extend(lookup.hashes());
        }
        hashes
    }

    /// Takes the receipts that the node has given for [`Self::receipts_wanted`]. `denies_others` says that the node
    /// denies having the rest, and `message` is what it said of them. Returns the blocks of the attempts that end
    /// without a receipt.
    pub(crate) fn resolve_lookups(
        &mut self,
        found: Vec<Receipt>,
        denies_others: bool,
        message: &str,
        now: Time,
    ) -> Vec<u64> {
        let mut found: HashMap<_, _> = found.into_iter().map(|receipt| (receipt.hash(), receipt)).collect();
        let wait = MIN_WAIT.max(self.block_interval() * MIN_WAIT_BLOCKS);
        let mut given_up = Vec::new();
        for mut lookup in std::mem::take(&mut self.lookups) {
            let Some(asked_at) = lookup.asked_at.filter(|_| lookup.awaits_answer) else {
                self.lookups.push(lookup);
                continue;
            };
            let receipt = lookup.hashes().iter().find_map(|hash| found.remove(hash));
            lookup.listed = lookup.listed.or(receipt.as_ref().map(Receipt::hash));
            lookup.answers += 1;
            let ReceiptLookup { block, since, answers, .. } = lookup;
            let record = &lookup.placed.record;
            let may_have_unknown_alias =
                self.has_aliases && record.versions.iter().any(|version| version.alias.is_none());
            let may_be_mined = lookup.listed.is_some() || record.may_be_unseen || may_have_unknown_alias;
            if let Some(receipt) = receipt.filter(Receipt::is_known) {
                self.land(lookup.placed, receipt, block, since);
            } else if denies_others && !may_be_mined {
                let outcome = record.cancelled.clone().unwrap_or(Outcome::Replaced);
                self.note_shared_wallet(lookup.placed.id, &record.lane);
                self.settle(lookup.placed, outcome, block, now);
            } else if now >= since + wait && answers >= MIN_ANSWERS {
                given_up.push(block);
                self.end_unverified(lookup, message, now);
            } else {
                if asked_at > since + ASK_EVERY {
                    record.lane.stats().bottleneck = Some((Limit::Unreadable, now));
                }
                self.lookups.push(ReceiptLookup { awaits_answer: false, ..lookup });
            }
        }
        given_up.dedup();
        given_up
    }

    /// Ends an attempt as mined, without knowing whether it has succeeded.
    pub(super) fn end_unverified(&mut self, lookup: ReceiptLookup, message: &str, now: Time) {
        let ReceiptLookup { placed, block, listed, .. } = lookup;
        let hash = listed.or(placed.record.hashes().last()).unwrap_or_default();
        placed
            .record
            .lane
            .stats()
            .note_error(NO_RECEIPT, &format!("the node has none for {hash}: {message}"));
        self.land(placed, Receipt::stand_in(hash, block), block, now);
    }
}
