//! Ends attempts by what the chain shows, and takes that back after a reorg.

use std::{cmp::Ordering, collections::VecDeque, time::Duration};

use alloy_primitives::{B256, U256};

use super::{
    AccountId, Ledger,
    slot::{Slot, Version},
};
use crate::{
    Outcome, Receipt,
    lane::{Ending, Time},
};

/// A reorg can take back this many blocks as long as their transactions fit in this many bytes, by either pair.
/// Mainnet is final after 64 blocks, so deeper ones are kept only while that is cheap.
const HISTORY: [(usize, usize); 2] = [(64, 32 << 20), (1_024, 4 << 20)];
/// The time between the two readings of a nonce that must agree before the ledger believes them.
const READING_GAP: Duration = Duration::from_millis(300);

/// A nonce as a node gave it, and how it compared with the ledger's.
#[derive(Clone, Copy, Debug)]
pub(super) struct Reading {
    nonce: u64,
    side: Ordering,
    at: Time,
}

/// A slot with its account and its nonce.
type Held = (AccountId, u64, Slot);

/// What one block changed.
#[derive(Debug, Default)]
struct Undo {
    number: u64,
    /// Accounts and their nonces before.
    nonces: Vec<(AccountId, u64)>,
    slots: Vec<(Held, Ending)>,
    bytes: usize,
}

#[derive(Debug)]
pub(super) struct History {
    head: u64,
    blocks: VecDeque<Undo>,
    bytes: usize,
    /// The latest block whose changes are forgotten.
    horizon: Option<u64>,
}

impl History {
    pub(super) fn new(head: u64) -> Self {
        Self { head, blocks: VecDeque::new(), bytes: 0, horizon: None }
    }

    fn of(&mut self, number: u64) -> &mut Undo {
        let at = self.blocks.iter().rposition(|undo| undo.number <= number);
        let at = at.filter(|at| self.blocks[*at].number == number).unwrap_or_else(|| {
            let at = at.map_or(0, |before| before + 1);
            self.blocks.insert(at, Undo { number, ..Undo::default() });
            at
        });
        &mut self.blocks[at]
    }

    fn trim(&mut self) {
        while HISTORY.iter().all(|&(blocks, bytes)| self.blocks.len() > blocks || self.bytes > bytes)
            && let Some(oldest) = self.blocks.pop_front()
        {
            self.bytes -= oldest.bytes;
            self.horizon = Some(oldest.number);
        }
    }
}

impl Ledger {
    /// The latest block that was applied.
    pub(crate) fn head(&self) -> u64 {
        self.history.head
    }

    /// Whether `hash` is a version of a pending slot.
    pub(crate) fn awaits(&self, hash: &B256) -> bool {
        self.hashes.contains_key(hash)
    }

    /// Applies the next block, given the receipts of the transactions that it [awaits](Self::awaits), in
    /// their order and with stand-ins for the missing. Returns how many attempts landed.
    pub(crate) fn apply_block(&mut self, number: u64, receipts: Vec<Receipt>, now: Time) -> u64 {
        self.history.trim();
        self.history.head = number;
        self.idle_since = Some(now);
        let mut landed = 0;
        for receipt in receipts {
            let Some(&(id, nonce)) = self.hashes.get(&receipt.hash()) else { continue };
            let Some(slot) = self.remove(id, nonce) else { continue };
            self.advance(id, nonce + 1, now);
            let is_own =
                |version: &Version| !version.is_filler && version.hashes().any(|hash| hash == receipt.hash());
            let is_own = slot.attempt.is_some() && slot.versions.iter().any(is_own);
            landed += u64::from(is_own);
            if is_own && !receipt.is_known() {
                self.inquire(id, nonce, slot, Some(receipt.hash()), now);
            } else {
                self.land((id, nonce, slot), receipt, number, now);
            }
        }
        if landed > 0 {
            self.use_room(now);
        }
        landed
    }

    /// Ends a slot with the receipt of one of its versions. A reorg of `block` takes that back.
    pub(super) fn land(&mut self, (id, nonce, mut slot): Held, mut receipt: Receipt, block: u64, now: Time) {
        let is_it = |version: &&mut Version| version.hashes().any(|hash| hash == receipt.hash());
        let Some(version) = slot.versions.iter_mut().find(is_it) else { return };
        version.may_be_pooled = true;
        let own = slot.attempt.as_ref().filter(|_| !version.is_filler);
        let value = own.filter(|_| receipt.is_success()).map_or(U256::ZERO, |attempt| attempt.tx.value);
        let account = &mut self.accounts[id];
        account.balance = account.balance.saturating_sub(receipt.fee(version.fees.cap).saturating_add(value));
        let outcome = if let Some(attempt) = own {
            if attempt.tx.to.is_none() && receipt.is_success() {
                receipt.wire.contract_address.0.get_or_insert_with(|| account.address.create(nonce));
            }
            receipt.into_outcome()
        } else {
            slot.lane.tally().recoveries.gaps_filled += 1;
            slot.cancelled.clone().unwrap_or(Outcome::Replaced)
        };
        self.settle((id, nonce, slot), outcome, block, now);
    }

    pub(super) fn settle(&mut self, (id, nonce, mut slot): Held, outcome: Outcome, block: u64, now: Time) {
        let Some(attempt) = slot.attempt.take() else { return };
        let (attempt, ending) = attempt.end(&slot.lane, outcome, now);
        slot.attempt = Some(attempt);
        let bytes = slot.bytes();
        self.history.bytes += bytes;
        let undo = self.history.of(block);
        undo.bytes += bytes;
        undo.slots.push(((id, nonce, slot), ending));
    }

    /// Every nonce below `mined` is used up. Slots still there lost theirs to someone else.
    fn advance(&mut self, id: AccountId, mined: u64, now: Time) {
        let account = &mut self.accounts[id];
        if mined > account.mined {
            self.history.of(self.history.head).nonces.push((id, account.mined));
            account.mined = mined;
        }
        account.next = account.next.max(mined);
        account.free.retain(|nonce| *nonce >= mined);
        account.quiet_since = now;
        account.stalls = 0;
        while let Some(&nonce) = self.accounts[id].slots.keys().next().filter(|nonce| **nonce < mined)
            && let Some(mut slot) = self.remove(id, nonce)
        {
            let Some(attempt) = &slot.attempt else { continue };
            if !slot.versions.is_empty() && (slot.may_be_pooled() || slot.is_doubtful) {
                self.inquire(id, nonce, slot, None, now);
                continue;
            }
            self.note_sharing(id, &slot.lane);
            if attempt.tx.keeps_nonce {
                self.settle((id, nonce, slot), Outcome::Replaced, self.head(), now);
            } else if let Some(attempt) = slot.attempt.take() {
                self.place(id, attempt, slot.lane, now);
            }
        }
        if self.accounts[id].wake_at.is_some() {
            self.mark_ready(id);
        }
    }

    /// Takes back the blocks after `fork`. Returns `false` if some of them are no longer on record.
    pub(crate) fn unwind(&mut self, fork: u64, now: Time) -> bool {
        for inquiry in self.inquiries.extract_if(.., |inquiry| inquiry.block > fork).collect::<Vec<_>>() {
            self.reopen((inquiry.id, inquiry.nonce, inquiry.slot), now);
        }
        while let Some(undo) = self.history.blocks.pop_back_if(|undo| undo.number > fork) {
            self.history.bytes -= undo.bytes;
            for (id, nonce) in undo.nonces {
                let account = &mut self.accounts[id];
                account.mined = account.mined.min(nonce);
                account.wants_nonce = true;
            }
            for ((id, nonce, slot), ending) in undo.slots {
                let mut tally = slot.lane.tally();
                tally.reopen(ending, now);
                if tally.is_closed {
                    tally.end(Ending::Abandoned, now);
                    continue;
                }
                drop(tally);
                self.reopen((id, nonce, slot), now);
            }
        }
        self.accounts.iter_mut().for_each(|account| account.reading = None);
        self.history.head = fork;
        let is_complete = self.history.horizon.is_none_or(|horizon| horizon <= fork);
        self.history.horizon = self.history.horizon.map(|horizon| horizon.min(fork));
        is_complete
    }

    fn reopen(&mut self, (id, nonce, mut slot): Held, now: Time) {
        // It counts as pooled from now on, even if it was only being sent when it lost its nonce.
        slot.versions.iter_mut().for_each(|version| version.may_be_pooled = true);
        slot.is_contested = false;
        slot.acceptances = slot.acceptances.min(1);
        self.remove(id, nonce);
        self.accounts[id].mined = self.accounts[id].mined.min(nonce);
        self.insert(id, nonce, slot, now);
    }

    /// The accounts whose nonce should be read now.
    pub(crate) fn nonces_wanted(&self, now: Time) -> Vec<AccountId> {
        let is_due = |id: &AccountId| {
            let account = &self.accounts[*id];
            account.wants_nonce && account.reading.is_none_or(|reading| now >= reading.at + READING_GAP)
        };
        (self.first_live..self.accounts.len()).filter(is_due).collect()
    }

    /// Takes a node's word for a nonce. Every block that the node had when it answered must be applied.
    ///
    /// One reading proves nothing, since a node may be behind or in the middle of a block or a reorg.
    pub(crate) fn observe_nonce(&mut self, id: AccountId, nonce: u64, now: Time) {
        let account = &mut self.accounts[id];
        let side = nonce.cmp(&account.mined);
        match account.reading.take().filter(|earlier| earlier.side == side) {
            Some(earlier) if side.is_gt() && earlier.nonce > account.mined => {
                self.advance(id, earlier.nonce.min(nonce), now);
            }
            // Blocks from before the start were undone. The gap is filled at the next stall.
            Some(earlier) if side.is_lt() && earlier.nonce == nonce => account.mined = nonce,
            Some(_) if side.is_lt() => account.wants_nonce = false,
            _ => {}
        }
        let account = &mut self.accounts[id];
        account.wants_nonce &= nonce != account.mined;
        account.reading = account.wants_nonce.then_some(Reading { nonce, side, at: now });
    }
}
