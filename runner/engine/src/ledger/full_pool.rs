//! Recognises a full pool by its effect, whatever the node calls it and even if the node says nothing.
//!
//! - "Underpriced" means a full pool if the fees are good and the node holds other transactions of the engine.
//! - An unknown message means a full pool once it has held a transaction back until a block made room, while the node
//!   held other transactions of the engine.
//! - geth answers with a hash and drops the transaction. Its pending nonce then stays below what it took, and it
//!   takes the same bytes as new again. An audit compares those pending nonces with the ledger's.

use std::{
    collections::BTreeSet,
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
    time::Duration,
};

use super::{
    AccountId, Ledger, RecordId, Verdict,
    record::{NonceRecord, SendState, UnknownRefusals},
};
use crate::{
    lane::{Lane, Time},
    report::{Limit, SendError},
};

/// This many refusals in a row are no accident.
const PERSISTENT_REFUSALS: u32 = 3;
/// The most messages that are remembered as meaning a full pool.
const MAX_WORDINGS: usize = 16;
/// Such a message is believed of one transaction for this many blocks.
const MAX_FULL_POOL_BLOCKS: u32 = 60;
/// The least time between two audits.
const AUDIT_GAP: Duration = Duration::from_millis(400);
/// The time that a pool may need to count a transaction that it has taken.
const POOL_DELAY: Duration = Duration::from_millis(200);
/// The blocks that are skipped after an audit that found nothing.
const SKIPPED_IF_CLEAN: u64 = 2;
/// The blocks that are skipped after an audit that was wrong about every transaction.
const SKIPPED_IF_WRONG: u64 = 64;
/// Fewer drops than this between two audits are single losses, and do not show a full pool.
const MIN_DROPS: u64 = 4;
/// An audit was wrong if the node had dropped nothing, and still had this many of the transactions that seemed missing.
const MIN_FALSE_ALARMS: u64 = 4 * MIN_DROPS;
/// The most nonces of one account that one audit sends again.
const MAX_RESENT: usize = 64;
const DROPPED: &str = "the node takes transactions and drops them, as one does whose pool is full";
const DROPPED_OF_ONE_WALLET: &str = "the node takes transactions of one wallet and drops them, as one does that allows it no \
    more pending. geth allows one to a wallet with an EIP-7702 delegation";

#[derive(Debug, Default)]
pub(super) struct FullPoolDetector {
    /// The hashes of the messages that have meant a full pool.
    wordings: Vec<u64>,
    /// The accounts that found no room, and try again as soon as a block has made some.
    pub(super) waiting: BTreeSet<AccountId>,
    /// No audit is made before this time.
    next_audit_time: Time,
    /// No audit is made before this block.
    next_audit_block: u64,
    /// For each lane, how many of the transactions that the last audit sent again were new to the node.
    dropped: Vec<(Arc<Lane>, u64)>,
    /// How many of the transactions that the last audit sent again the node still had.
    kept: u64,
    /// The accounts whose transactions were dropped.
    affected_accounts: BTreeSet<AccountId>,
    /// Whether the audit before the last had shown drops too. A node that restarts loses its pool only once.
    was_dropping: bool,
}

/// A hash of `message` without its numbers, which differ from one time to the next.
fn wording(message: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    message
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.contains(char::is_numeric))
        .for_each(|word| word.hash(&mut hasher));
    hasher.finish()
}

impl Ledger {
    /// What `verdict` really means, judged by the state of the pool. This also learns which messages mean a full
    /// pool.
    pub(super) fn judge_by_pool(
        &mut self,
        job: RecordId,
        verdict: Verdict,
        message: &str,
        now: Time,
    ) -> Verdict {
        let head = self.head();
        let block_interval = self.block_interval();
        let Self { accounts, full_pool, market, taken, .. } = self;
        let Some(record) = accounts[job.account].records.get_mut(&job.nonce) else { return verdict };
        let holds_others = *taken > 0 || record.node_held_others;
        match verdict {
            Verdict::Underpriced => {
                let fees = record.versions.last().map(|version| version.fees).unwrap_or_default();
                let is_usual = fees.cap >= market.gas_price && fees.tip >= market.tip.unwrap_or(0);
                let has_worked = |lane: &Lane| lane.stats().has_worked();
                let is_enough = fees.cap >= market.base_fee() && (is_usual || has_worked(&record.lane));
                if holds_others && is_enough { Verdict::PoolFull } else { Verdict::FeeTooLow }
            }
            Verdict::Unrecognised => {
                let refusal = record
                    .refusal
                    .get_or_insert_with(|| Box::new(UnknownRefusals { since: now, head, wording: None }));
                refusal.wording = holds_others.then(|| wording(message));
                record.may_be_forwarded = true;
                let is_known = refusal.wording.is_some_and(|wording| full_pool.wordings.contains(&wording));
                if is_known && now < refusal.since + block_interval * MAX_FULL_POOL_BLOCKS {
                    Verdict::PoolFull
                } else {
                    verdict
                }
            }
            Verdict::Accepted | Verdict::Known => {
                if let Some(refusal) = record.refusal.take()
                    && record.refusals >= PERSISTENT_REFUSALS
                    && head > refusal.head
                    && let Some(wording) = refusal.wording
                    && !full_pool.wordings.contains(&wording)
                {
                    full_pool.wordings.truncate(MAX_WORDINGS - 1);
                    full_pool.wordings.insert(0, wording);
                }
                if std::mem::take(&mut record.is_missed) {
                    full_pool.note_resent(job.account, &record.lane, verdict);
                }
                verdict
            }
            _ => verdict,
        }
    }

    /// Makes the sends that found the pool full due at once, since a block has taken transactions out of it.
    pub(super) fn retry_after_block(&mut self, now: Time) {
        for id in std::mem::take(&mut self.full_pool.waiting) {
            let due = self.accounts[id]
                .records
                .values_mut()
                .filter(|record| matches!(record.state, SendState::Due(_)));
            for record in due {
                record.state = SendState::Due(now);
            }
            self.mark_ready(id);
        }
    }

    /// The accounts whose pending nonce should be shown to [`Self::audit`], if that is due.
    pub(crate) fn audit_wanted(&self, now: Time) -> Option<Vec<AccountId>> {
        let is_due = now >= self.full_pool.next_audit_time && self.head() >= self.full_pool.next_audit_block;
        if !is_due || self.quirks.hides_pool {
            return None;
        }
        let has_waited =
            |record: &NonceRecord| is_in_pool(record, now.saturating_sub(self.block_interval() / 4));
        let accounts =
            self.accounts.iter().enumerate().filter(|(_, account)| account.records.values().any(has_waited));
        let accounts: Vec<_> = accounts.map(|(id, _)| id).collect();
        (!accounts.is_empty() || !self.full_pool.dropped.is_empty()).then_some(accounts)
    }

    /// Sends again what the node had taken by `asked_at` and does not count in its pending nonces.
    pub(crate) fn audit(&mut self, pending_nonces: &[(AccountId, u64)], asked_at: Time, now: Time) {
        let mut missed = 0;
        for &(id, pending_nonce) in pending_nonces {
            let uncounted = self.accounts[id].records.range_mut(pending_nonce..).take(MAX_RESENT);
            for ((&nonce, record), expected) in uncounted.zip(pending_nonce..) {
                // After a gap, the pending nonce says nothing about what the pool holds.
                if nonce != expected || !is_in_pool(record, asked_at) {
                    break;
                }
                record.state = SendState::Due(now);
                record.is_missed = true;
                record.set_taken(false, &mut self.taken);
                record.lane.stats().recoveries.rebroadcasts += 1;
                missed += 1;
            }
            self.mark_ready(id);
        }
        let skipped = self.full_pool.conclude_audit(missed, self.taken, now);
        self.full_pool.next_audit_time = now + AUDIT_GAP;
        self.full_pool.next_audit_block = self.head() + 1 + skipped;
    }
}

/// Whether a node had taken the transaction well before `time`, and it may be sent again at little cost.
fn is_in_pool(record: &NonceRecord, time: Time) -> bool {
    let has_no_blobs = record.payload().is_some_and(|tx| tx.blobs().is_none());
    record.state == SendState::AwaitingBlock
        && record.is_taken
        && record.accepted_at + POOL_DELAY <= time
        && has_no_blobs
        && record.lane.policy.rebroadcast
}

impl FullPoolDetector {
    /// Counts the answer to a transaction that an audit has sent again.
    fn note_resent(&mut self, account: AccountId, lane: &Arc<Lane>, verdict: Verdict) {
        if verdict == Verdict::Known {
            self.kept += 1;
            return;
        }
        self.affected_accounts.insert(account);
        lane.stats().dropped += 1;
        match self.dropped.iter_mut().find(|(known, _)| Arc::ptr_eq(known, lane)) {
            Some((_, count)) => *count += 1,
            None => self.dropped.push((lane.clone(), 1)),
        }
    }

    /// Acts on what the last audit has shown, and returns how many blocks may be skipped before the next.
    fn conclude_audit(&mut self, missed: u64, pooled: u64, now: Time) -> u64 {
        let affected = std::mem::take(&mut self.affected_accounts);
        // A pool that holds few of the engine's transactions, and drops only one wallet's, has not shown that it is full.
        let (kind, message) = if affected.len() == 1 && pooled < MIN_DROPS {
            (SendError::AccountLimit, DROPPED_OF_ONE_WALLET)
        } else {
            (SendError::PoolFull, DROPPED)
        };
        let dropped = std::mem::take(&mut self.dropped);
        let kept = std::mem::take(&mut self.kept);
        let drops: u64 = dropped.iter().map(|(_, count)| count).sum();
        let is_dropping = drops >= MIN_DROPS && drops > kept;
        if is_dropping && (self.was_dropping || missed >= MIN_DROPS) {
            for (lane, count) in dropped {
                let mut stats = lane.stats();
                stats.bottleneck = Some((Limit::PoolFull, now));
                stats.fit_window(now);
                if stats.note_errors(kind.name(), message, count) {
                    tracing::warn!("{}: {message}", lane.name);
                }
            }
        }
        self.was_dropping = is_dropping;
        match missed {
            _ if drops == 0 && kept >= MIN_FALSE_ALARMS => SKIPPED_IF_WRONG,
            0 if !is_dropping => SKIPPED_IF_CLEAN,
            _ => 0,
        }
    }
}
