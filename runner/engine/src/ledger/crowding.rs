//! Knows a full pool by its effect, whatever the node calls it and even if it says nothing.
//!
//! - "Underpriced" means a full pool if the fees are good and the node holds others of ours.
//! - Unknown words mean one once they have held a transaction back, beside others of ours, until a block made room.
//! - geth answers with a hash and drops the transaction. Its pending nonce then stays below what it took, and it
//!   takes the same bytes as new again.

use std::{
    collections::BTreeSet,
    hash::{DefaultHasher, Hash, Hasher},
    sync::Arc,
    time::Duration,
};

use super::{
    AccountId, JobId, Ledger, Verdict,
    slot::{Refusal, Slot, State},
};
use crate::{
    lane::{Lane, Time},
    report::{Limit, SendError},
};

/// Refusals in a row that are no accident.
const PERSISTENT: u32 = 3;
const MAX_WORDINGS: usize = 16;
/// Words that meant a full pool are believed of one transaction for this many blocks.
const MAX_CROWDED_BEATS: u32 = 60;
/// The least time between two audits, and the time that a pool may need to count what it has taken.
const AUDIT_GAP: Duration = Duration::from_millis(400);
const SETTLING: Duration = Duration::from_millis(200);
/// The blocks that are left out after an audit that found nothing, and after one that was wrong about all.
const REST_IF_CLEAN: u64 = 2;
const REST_IF_WRONG: u64 = 64;
/// Fewer drops between two audits are losses, not a full pool.
const MIN_DROPS: u64 = 4;
/// The most nonces of one account that one audit sends again.
const MAX_RESENT: usize = 64;
const DROPPED: &str = "the node takes transactions and drops them, as one does whose pool is full";
const DROPPED_OF_ONE: &str = "the node takes transactions of one wallet and drops them, as one does that allows it no \
    more pending. geth allows one to a wallet with an EIP-7702 delegation";

#[derive(Debug, Default)]
pub(super) struct Crowding {
    /// Hashes of the words that have meant a full pool.
    wordings: Vec<u64>,
    /// The accounts that found no room, and try again as soon as a block has made some.
    pub(super) waiting: BTreeSet<AccountId>,
    /// No audit is made before this time and this block.
    next_audit: (Time, u64),
    /// Of what the last audit missed: the lanes and numbers that the node took as new, and how many it had.
    dropped: Vec<(Arc<Lane>, u64)>,
    kept: u64,
    /// The accounts whose transactions were dropped.
    losers: BTreeSet<AccountId>,
    /// The audit before that had shown drops too. A node that restarts loses its pool only once.
    was_dropping: bool,
}

/// Numbers in a message differ from one time to the next.
fn wording(message: &str) -> u64 {
    let mut hasher = DefaultHasher::new();
    message
        .split(|c: char| !c.is_alphanumeric())
        .filter(|word| !word.contains(char::is_numeric))
        .for_each(|word| word.hash(&mut hasher));
    hasher.finish()
}

impl Ledger {
    /// What `verdict` comes to. It also learns from it.
    pub(super) fn by_effect(&mut self, job: JobId, verdict: Verdict, message: &str, now: Time) -> Verdict {
        let head = self.head();
        let beat = self.beat();
        let Self { accounts, crowding, market, taken, .. } = self;
        let Some(slot) = accounts[job.account].slots.get_mut(&job.nonce) else { return verdict };
        let has_company = *taken > 0 || slot.had_company;
        match verdict {
            Verdict::Underpriced => {
                let fees = slot.versions.last().map(|version| version.fees).unwrap_or_default();
                let is_usual = fees.cap >= market.gas_price && fees.tip >= market.tip.unwrap_or(0);
                let has_worked = |lane: &Lane| lane.tally().has_worked();
                let is_enough = fees.cap >= market.base_fee() && (is_usual || has_worked(&slot.lane));
                if has_company && is_enough { Verdict::PoolFull } else { Verdict::FeeTooLow }
            }
            Verdict::Unrecognised => {
                let refusal =
                    slot.refusal.get_or_insert_with(|| Box::new(Refusal { since: now, head, wording: None }));
                refusal.wording = has_company.then(|| wording(message));
                slot.is_doubtful = true;
                let is_known = refusal.wording.is_some_and(|own| crowding.wordings.contains(&own));
                if is_known && now < refusal.since + beat * MAX_CROWDED_BEATS {
                    Verdict::PoolFull
                } else {
                    verdict
                }
            }
            Verdict::Accepted | Verdict::Known => {
                let overcome =
                    slot.refusal.take().filter(|refusal| slot.refusals >= PERSISTENT && head > refusal.head);
                if let Some(own) = overcome
                    .and_then(|refusal| refusal.wording)
                    .filter(|own| !crowding.wordings.contains(own))
                {
                    crowding.wordings.truncate(MAX_WORDINGS - 1);
                    crowding.wordings.insert(0, own);
                }
                if std::mem::take(&mut slot.is_missed) {
                    crowding.note_resent(job.account, &slot.lane, verdict);
                }
                verdict
            }
            _ => verdict,
        }
    }

    /// A block has taken transactions out of the pool.
    pub(super) fn use_room(&mut self, now: Time) {
        for id in std::mem::take(&mut self.crowding.waiting) {
            let due = self.accounts[id].slots.values_mut().filter(|slot| matches!(slot.state, State::Due(_)));
            due.for_each(|slot| slot.state = State::Due(now));
            self.mark_ready(id);
        }
    }

    /// The accounts whose pending nonce should be shown to [`Self::audit`], if that is due.
    pub(crate) fn audit_wanted(&self, now: Time) -> Option<Vec<AccountId>> {
        let (time, block) = self.crowding.next_audit;
        if now < time || self.head() < block || self.quirks.hides_pool {
            return None;
        }
        let has_waited = |slot: &Slot| is_in_pool(slot, now.saturating_sub(self.beat() / 4));
        let accounts =
            self.accounts.iter().enumerate().filter(|(_, account)| account.slots.values().any(has_waited));
        let accounts: Vec<_> = accounts.map(|(id, _)| id).collect();
        (!accounts.is_empty() || !self.crowding.dropped.is_empty()).then_some(accounts)
    }

    /// Sends again what the node had taken by `asked_at` and does not count in its pending nonces.
    pub(crate) fn audit(&mut self, pooled: &[(AccountId, u64)], asked_at: Time, now: Time) {
        let mut missed = 0;
        for &(id, pooled) in pooled {
            let above = self.accounts[id].slots.range_mut(pooled..).zip(pooled..).take(MAX_RESENT);
            for ((_, slot), _) in
                above.take_while(|((nonce, slot), next)| *nonce == next && is_in_pool(slot, asked_at))
            {
                slot.state = State::Due(now);
                slot.is_missed = true;
                slot.set_taken(false, &mut self.taken);
                slot.lane.tally().recoveries.rebroadcasts += 1;
                missed += 1;
            }
            self.mark_ready(id);
        }
        let rest = self.crowding.conclude(missed, self.taken, now);
        self.crowding.next_audit = (now + AUDIT_GAP, self.head() + 1 + rest);
    }
}

/// Whether a node had taken it well before `time`, and it may be sent again at little cost.
fn is_in_pool(slot: &Slot, time: Time) -> bool {
    let is_light = slot.payload().is_some_and(|tx| tx.blobs().is_none());
    slot.state == State::Resting
        && slot.is_taken
        && slot.accepted_at + SETTLING <= time
        && is_light
        && slot.lane.policy.rebroadcast
}

impl Crowding {
    fn note_resent(&mut self, account: AccountId, lane: &Arc<Lane>, verdict: Verdict) {
        self.losers.extend((verdict != Verdict::Known).then_some(account));
        lane.tally().dropped += u64::from(verdict != Verdict::Known);
        match self.dropped.iter_mut().find(|(own, _)| Arc::ptr_eq(own, lane)) {
            _ if verdict == Verdict::Known => self.kept += 1,
            Some((_, count)) => *count += 1,
            None => self.dropped.push((lane.clone(), 1)),
        }
    }

    /// Acts on what the last audit has shown, and returns the blocks that the next may leave out.
    fn conclude(&mut self, missed: u64, pooled: u64, now: Time) -> u64 {
        // A pool that holds next to nothing of ours, and drops only what one wallet sends, has not shown that it is full.
        let (kind, words) = if std::mem::take(&mut self.losers).len() == 1 && pooled < MIN_DROPS {
            (SendError::AccountLimit, DROPPED_OF_ONE)
        } else {
            (SendError::PoolFull, DROPPED)
        };
        let dropped = std::mem::take(&mut self.dropped);
        let kept = std::mem::take(&mut self.kept);
        let drops: u64 = dropped.iter().map(|(_, count)| count).sum();
        let is_dropping = drops >= MIN_DROPS && drops > kept;
        if is_dropping && (self.was_dropping || missed >= MIN_DROPS) {
            for (lane, count) in dropped {
                let mut tally = lane.tally();
                tally.hindrance = Some((Limit::PoolFull, now));
                tally.fit_window(now);
                if tally.note_errors(kind.name(), words, count) {
                    tracing::warn!("{}: {words}", lane.name);
                }
            }
        }
        self.was_dropping = is_dropping;
        match missed {
            _ if drops == 0 && kept >= 4 * MIN_DROPS => REST_IF_WRONG,
            0 if !is_dropping => REST_IF_CLEAN,
            _ => 0,
        }
    }
}
