//! Ends attempts by what the chain shows, and takes that back after a reorg.

use std::{cmp::Ordering, time::Duration};

use alloy_primitives::{B256, U256};

use super::{AccountId, Ledger, PlacedRecord, record::Version};
use crate::{
    Outcome, Receipt,
    lane::{CountedOutcome, Time},
};

/// The time between the two readings of a nonce that must agree before the ledger believes them.
const READING_GAP: Duration = Duration::from_millis(300);

/// A nonce as a node gave it, and how it compared with the ledger's.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    nonce: u64,
    comparison: Ordering,
    at: Time,
}

impl Ledger {
    /// The latest block that was applied.
    pub(crate) fn head(&self) -> u64 {
        self.history.head
    }

    /// Whether `hash` belongs to a version of a pending transaction.
    pub(crate) fn awaits(&self, hash: &B256) -> bool {
        self.hashes.contains_key(hash)
    }

    /// Applies the next block, given the receipts of the transactions in it that the ledger [awaits](Self::awaits).
    /// They are in the block's order, with stand-ins for those that are missing. Returns how many attempts were
    /// mined.
    pub(crate) fn apply_block(&mut self, number: u64, receipts: Vec<Receipt>, now: Time) -> u64 {
        self.history.trim();
        self.history.head = number;
        self.idle_since = Some(now);
        let mut landed = 0;
        for receipt in receipts {
            let Some(&(id, nonce)) = self.hashes.get(&receipt.hash()) else { continue };
            let Some(record) = self.remove(id, nonce) else { continue };
            self.advance(id, nonce + 1, now);
            let is_mined_payload =
                |version: &Version| !version.is_filler && version.hashes().any(|hash| hash == receipt.hash());
            let is_attempt = record.attempt.is_some() && record.versions.iter().any(is_mined_payload);
            landed += u64::from(is_attempt);
            let placed = PlacedRecord { id, nonce, record };
            if is_attempt && !receipt.is_known() {
                self.start_lookup(placed, Some(receipt.hash()), now);
            } else {
                self.land(placed, receipt, number, now);
            }
        }
        if landed > 0 {
            self.retry_after_block(now);
        }
        landed
    }

    /// Ends a nonce's record with the receipt of one of its versions. A reorg of `block` takes that back.
    pub(super) fn land(&mut self, mut placed: PlacedRecord, mut receipt: Receipt, block: u64, now: Time) {
        let record = &mut placed.record;
        let is_mined = |version: &&mut Version| version.hashes().any(|hash| hash == receipt.hash());
        let Some(version) = record.versions.iter_mut().find(is_mined) else { return };
        version.may_be_pooled = true;
        let mined_attempt = record.attempt.as_ref().filter(|_| !version.is_filler);
        let value =
            mined_attempt.filter(|_| receipt.is_success()).map_or(U256::ZERO, |attempt| attempt.tx.value);
        let cost = receipt.fee(version.fees.cap).saturating_add(value);
        let account = &mut self.accounts[placed.id];
        account.balance = account.balance.saturating_sub(cost);
        let outcome = if let Some(attempt) = mined_attempt {
            if attempt.tx.to.is_none() && receipt.is_success() {
                receipt.wire.contract_address.0.get_or_insert_with(|| account.address.create(placed.nonce));
            }
            receipt.into_outcome()
        } else {
            record.lane.stats().recoveries.gaps_filled += 1;
            record.cancelled.clone().unwrap_or(Outcome::Replaced)
        };
        self.settle(placed, outcome, block, now);
    }

    /// Ends the record's attempt with `outcome`, and keeps the record in case a reorg undoes `block`.
    pub(super) fn settle(&mut self, mut placed: PlacedRecord, outcome: Outcome, block: u64, now: Time) {
        let record = &mut placed.record;
        let Some(attempt) = record.attempt.take() else { return };
        let (attempt, counted) = attempt.end(&record.lane, outcome, now);
        record.attempt = Some(attempt);
        let bytes = record.bytes();
        self.history.bytes += bytes;
        let changes = self.history.changes_of(block);
        changes.bytes += bytes;
        changes.ended.push((placed, counted));
    }

    /// Notes that every nonce below `mined` is used up. A record that still has such a nonce has lost it to someone
    /// else.
    fn advance(&mut self, id: AccountId, mined: u64, now: Time) {
        let account = &mut self.accounts[id];
        if mined > account.mined {
            self.history.changes_of(self.history.head).nonces.push((id, account.mined));
            account.mined = mined;
        }
        account.next = account.next.max(mined);
        account.free.retain(|nonce| *nonce >= mined);
        account.quiet_since = now;
        account.stalls = 0;
        while let Some(&nonce) = self.accounts[id].records.keys().next().filter(|nonce| **nonce < mined)
            && let Some(mut record) = self.remove(id, nonce)
        {
            let Some(attempt) = &record.attempt else { continue };
            if !record.versions.is_empty() && (record.may_be_pooled() || record.may_be_forwarded) {
                self.start_lookup(PlacedRecord { id, nonce, record }, None, now);
                continue;
            }
            self.note_shared_wallet(id, &record.lane);
            if attempt.tx.keeps_nonce {
                self.settle(PlacedRecord { id, nonce, record }, Outcome::Replaced, self.head(), now);
            } else if let Some(attempt) = record.attempt.take() {
                self.place(id, attempt, record.lane, now);
            }
        }
        if self.accounts[id].wake_at.is_some() {
            self.mark_ready(id);
        }
    }

    /// Takes back the blocks after `fork`. Returns `false` if some of them are no longer on record.
    pub(crate) fn unwind(&mut self, fork: u64, now: Time) -> bool {
        for lookup in self.lookups.extract_if(.., |lookup| lookup.block > fork).collect::<Vec<_>>() {
            self.reopen(lookup.placed, now);
        }
        while let Some(changes) = self.history.blocks.pop_back_if(|changes| changes.number > fork) {
            self.history.bytes -= changes.bytes;
            for (id, nonce) in changes.nonces {
                let account = &mut self.accounts[id];
                account.mined = account.mined.min(nonce);
                account.wants_nonce = true;
            }
            for (placed, counted) in changes.ended {
                let mut stats = placed.record.lane.stats();
                stats.reopen(counted, now);
                if stats.is_closed {
                    stats.end(CountedOutcome::Abandoned, now);
                    continue;
                }
                drop(stats);
                self.reopen(placed, now);
            }
        }
        for account in &mut self.accounts {
            account.reading = None;
        }
        self.history.head = fork;
        let is_complete = self.history.last_forgotten.is_none_or(|last_forgotten| last_forgotten <= fork);
        self.history.last_forgotten =
            self.history.last_forgotten.map(|last_forgotten| last_forgotten.min(fork));
        is_complete
    }

    /// Makes a record pending again, after a reorg has undone its block.
    fn reopen(&mut self, placed: PlacedRecord, now: Time) {
        let PlacedRecord { id, nonce, mut record } = placed;
        // It counts as pooled from now on, even if it was only being sent when it lost its nonce.
        for version in &mut record.versions {
            version.may_be_pooled = true;
        }
        record.is_contested = false;
        record.acceptances = record.acceptances.min(1);
        self.remove(id, nonce);
        self.accounts[id].mined = self.accounts[id].mined.min(nonce);
        self.insert(id, nonce, record, now);
    }

    /// The accounts whose nonce should be read now.
    pub(crate) fn nonces_wanted(&self, now: Time) -> Vec<AccountId> {
        let is_due = |id: &AccountId| {
            let account = &self.accounts[*id];
            account.wants_nonce && account.reading.is_none_or(|reading| now >= reading.at + READING_GAP)
        };
        (self.first_live..self.accounts.len()).filter(is_due).collect()
    }

    /// Takes the nonce that a node has given. Every block that the node had when it answered must have been applied.
    ///
    /// One reading proves nothing, since a node may be behind or in the middle of a block or a reorg.
    pub(crate) fn observe_nonce(&mut self, id: AccountId, nonce: u64, now: Time) {
        let account = &mut self.accounts[id];
        let comparison = nonce.cmp(&account.mined);
        match account.reading.take().filter(|earlier| earlier.comparison == comparison) {
            Some(earlier) if comparison.is_gt() && earlier.nonce > account.mined => {
                self.advance(id, earlier.nonce.min(nonce), now);
            }
            // Blocks from before the start were undone. The gap is filled at the next stall.
            Some(earlier) if comparison.is_lt() && earlier.nonce == nonce => account.mined = nonce,
            Some(_) if comparison.is_lt() => account.wants_nonce = false,
            _ => {}
        }
        let account = &mut self.accounts[id];
        account.wants_nonce &= nonce != account.mined;
        account.reading = account.wants_nonce.then_some(Reading { nonce, comparison, at: now });
    }
}
