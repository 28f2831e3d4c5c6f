//! Attempts whose nonce is used up, and whose end no receipt has shown yet.
//!
//! One that a block lists may lack its receipt. One that no block lists has usually lost its nonce, but it may have
//! been in a block that could not be read, or under a hash that the node made up. So the node is asked.

use std::{collections::HashMap, time::Duration};

use alloy_primitives::B256;

use super::{AccountId, Ledger, slot::Slot};
use crate::{Outcome, Receipt, lane::Time, report::Limit};

/// A receipt is waited for this long, or for two blocks if that is longer.
const MIN_WAIT: Duration = Duration::from_secs(4);
/// And for this many answers, since a busy node or machine gives few in that time.
const MIN_ANSWERS: u32 = 8;
const ASK_EVERY: Duration = Duration::from_millis(200);
/// The most attempts that one round asks about.
const MAX_ASKED: usize = 2_000;

#[derive(Debug)]
pub(super) struct Inquiry {
    pub(super) id: AccountId,
    pub(super) nonce: u64,
    pub(super) slot: Slot,
    /// The head when its nonce was found used.
    pub(super) block: u64,
    /// The hash under which that block lists it.
    pub(super) listed: Option<B256>,
    since: Time,
    /// `Some(true)` while the answer is awaited.
    asked: Option<(Time, bool)>,
    answers: u32,
}

impl Inquiry {
    fn hashes(&self) -> Vec<B256> {
        self.listed.map_or_else(|| self.slot.hashes().collect(), |hash| vec![hash])
    }
}

impl Ledger {
    pub(super) fn inquire(&mut self, id: AccountId, nonce: u64, slot: Slot, listed: Option<B256>, now: Time) {
        self.inquiries.push(Inquiry {
            id,
            nonce,
            slot,
            block: self.head(),
            listed,
            since: now,
            asked: None,
            answers: 0,
        });
    }

    /// A block was passed that may hold any of what is pooled.
    pub(crate) fn miss_block(&mut self) {
        for account in self.accounts.iter_mut().filter(|account| !account.slots.is_empty()) {
            account.wants_nonce = true;
            account.slots.values_mut().for_each(|slot| slot.may_be_unseen |= slot.may_be_pooled());
        }
    }

    /// The hashes whose receipts should be asked for now, and shown to [`Self::resolve`].
    pub(crate) fn receipts_wanted(&mut self, now: Time) -> Vec<B256> {
        let due =
            self.inquiries.iter_mut().filter(|own| own.asked.is_none_or(|(at, _)| now >= at + ASK_EVERY));
        due.take(MAX_ASKED).flat_map(|own| (own.asked = Some((now, true)), own.hashes()).1).collect()
    }

    /// Takes the receipts that the node has of those. `is_sure` says that it denies having the others, and `words`
    /// are its words on them. Returns the blocks of the attempts that end without a receipt.
    pub(crate) fn resolve(&mut self, found: Vec<Receipt>, is_sure: bool, words: &str, now: Time) -> Vec<u64> {
        let mut found: HashMap<_, _> = found.into_iter().map(|receipt| (receipt.hash(), receipt)).collect();
        let wait = MIN_WAIT.max(self.beat() * 2);
        let mut given_up = Vec::new();
        for mut inquiry in std::mem::take(&mut self.inquiries) {
            let Some((asked_at, true)) = inquiry.asked else {
                self.inquiries.push(inquiry);
                continue;
            };
            let receipt = inquiry.hashes().iter().find_map(|hash| found.remove(hash));
            inquiry.listed = inquiry.listed.or(receipt.as_ref().map(Receipt::hash));
            inquiry.answers += 1;
            let Inquiry { id, nonce, block, since, answers, .. } = inquiry;
            let is_nameless =
                self.renames && inquiry.slot.versions.iter().any(|version| version.alias.is_none());
            if let Some(receipt) = receipt.filter(Receipt::is_known) {
                self.land((id, nonce, inquiry.slot), receipt, block, since);
            } else if is_sure && inquiry.listed.is_none() && !inquiry.slot.may_be_unseen && !is_nameless {
                let outcome = inquiry.slot.cancelled.clone().unwrap_or(Outcome::Replaced);
                self.note_sharing(id, &inquiry.slot.lane);
                self.settle((id, nonce, inquiry.slot), outcome, block, now);
            } else if now >= since + wait && answers >= MIN_ANSWERS {
                given_up.push(block);
                self.end_unverified(inquiry, words, now);
            } else {
                if asked_at > since + ASK_EVERY {
                    inquiry.slot.lane.tally().hindrance = Some((Limit::Unreadable, now));
                }
                self.inquiries.push(Inquiry { asked: Some((asked_at, false)), ..inquiry });
            }
        }
        given_up.dedup();
        given_up
    }

    pub(super) fn end_unverified(&mut self, inquiry: Inquiry, words: &str, now: Time) {
        let Inquiry { id, nonce, slot, block, listed, .. } = inquiry;
        let hash = listed.or(slot.hashes().last()).unwrap_or_default();
        slot.lane.tally().note_error("no_receipt", &format!("the node has none for {hash}: {words}"));
        self.land((id, nonce, slot), Receipt::stand_in(hash, block), block, now);
    }
}
