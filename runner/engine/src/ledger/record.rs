//! One nonce of one account, and everything that was signed for it.

use std::sync::Arc;

use alloy_primitives::B256;
use tokio::sync::oneshot;

use crate::{
    Outcome, SidecarVersion, Tx,
    fees::{FeeMarket, Fees},
    lane::{CountedOutcome, Lane, Time},
    sign::Signed,
};

/// How often one nonce is outbid at most. Keeping up with the base fee does not count.
const MAX_BUMPS: u32 = 12;

/// A transaction that a scenario has asked for, with all its retries and fee bumps.
#[derive(Debug)]
pub(super) struct Attempt {
    pub(super) tx: Arc<Tx>,
    pub(super) waiter: Option<oneshot::Sender<Outcome>>,
    /// When the scenario asked for it.
    pub(super) created_at: Time,
    /// Whether its latency is on record already, from before a reorg.
    pub(super) has_landed: bool,
}

impl Attempt {
    /// Counts the outcome and tells the scenario. Returns what a reorg needs to take that back.
    pub(super) fn end(mut self, lane: &Lane, outcome: Outcome, now: Time) -> (Self, CountedOutcome) {
        let counted = CountedOutcome::of(&outcome);
        let mut stats = lane.stats();
        stats.end(counted, now);
        if matches!(counted, CountedOutcome::Confirmed { .. } | CountedOutcome::Reverted { .. })
            && !self.has_landed
        {
            let latency = now.saturating_sub(self.created_at);
            stats.latencies.record(latency);
            if let Some(recent) = &mut stats.recent_latencies {
                recent.record(latency);
            }
            self.has_landed = true;
            if let Outcome::Confirmed(receipt) | Outcome::Reverted(receipt) = &outcome {
                stats.hooks.notify_receipt(receipt);
            }
        }
        drop(stats);
        lane.freed.notify_waiters();
        if let Some(waiter) = self.waiter.take() {
            let _ = waiter.send(outcome);
        }
        (self, counted)
    }
}

/// One signed transaction for a nonce.
#[derive(Debug)]
pub(super) struct Version {
    pub(super) signed: Signed,
    pub(super) fees: Fees,
    /// Whether it is an empty transfer that only fills the nonce, in place of the attempt's transaction.
    pub(super) is_filler: bool,
    /// Whether a node has taken it, or has not said that it did not.
    pub(super) may_be_pooled: bool,
    /// The hash that a node has given it, if that is not its own.
    pub(super) alias: Option<Box<B256>>,
}

impl Version {
    pub(super) fn hashes(&self) -> impl Iterator<Item = B256> {
        [self.signed.hash].into_iter().chain(self.alias.as_deref().copied())
    }
}

/// A series of refusals whose messages the engine does not recognise.
#[derive(Debug)]
pub(super) struct UnknownRefusals {
    /// The time of the first refusal.
    pub(super) since: Time,
    /// The head at the first refusal.
    pub(super) head: u64,
    /// A hash of the latest message, if a node held other transactions of the engine then.
    pub(super) wording: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum SendState {
    /// The transaction is to be sent at this time. Higher nonces wait for it.
    Due(Time),
    /// A job for it is under way.
    Sending,
    /// It has been sent, and waits for a block.
    AwaitingBlock,
}

/// What the ledger knows of one pending nonce.
#[derive(Debug)]
pub(super) struct NonceRecord {
    /// Tells the answers for this record from those for an earlier record at the same nonce.
    pub(super) serial: u64,
    /// The attempt that has the nonce. It is `None` if the record only fills a gap.
    pub(super) attempt: Option<Attempt>,
    pub(super) lane: Arc<Lane>,
    /// All that was signed for the nonce. The last version is the one that is sent.
    pub(super) versions: Vec<Version>,
    /// Fees to sign with before the next send.
    pub(super) next_fees: Option<Fees>,
    /// Set if the attempt is given up but may be pooled, so that a filler competes for the nonce. The attempt ends
    /// with this outcome, unless it is mined after all.
    pub(super) cancelled: Option<Outcome>,
    pub(super) state: SendState,
    /// Whether someone else's transaction has the nonce, in the pool or on the chain.
    pub(super) is_contested: bool,
    /// Whether it was refused with an unknown message, which a gateway may give after it has passed the transaction
    /// on.
    pub(super) may_be_forwarded: bool,
    pub(super) refusal: Option<Box<UnknownRefusals>>,
    /// The form of blob proofs to try, after the other was refused.
    pub(super) sidecar: Option<SidecarVersion>,
    /// Whether a node holds it, as far as is known. Only [`Self::set_taken`] changes this.
    pub(super) is_taken: bool,
    /// Whether a node held other transactions of the engine when this one was last sent.
    pub(super) node_held_others: bool,
    /// Whether it is being sent again because an audit found that the pool did not count it.
    pub(super) is_missed: bool,
    /// Whether it may be in a block that could not be read.
    pub(super) may_be_unseen: bool,
    /// How many sends in a row were not accepted.
    pub(super) failed_sends: u32,
    /// How many refusals in a row were of the kinds that end an attempt if they persist.
    pub(super) refusals: u32,
    /// How often a node took it as new.
    pub(super) acceptances: u32,
    pub(super) accepted_at: Time,
    pub(super) bumps: u32,
    /// How many clients past its first choice the next send goes to.
    pub(super) failovers: u64,
    /// The head when it was last signed.
    pub(super) signed_at: u64,
}

impl NonceRecord {
    pub(super) fn new(attempt: Option<Attempt>, lane: Arc<Lane>) -> Self {
        Self {
            serial: 0,
            attempt,
            lane,
            versions: Vec::with_capacity(1),
            next_fees: None,
            cancelled: None,
            state: SendState::AwaitingBlock,
            is_contested: false,
            may_be_forwarded: false,
            refusal: None,
            sidecar: None,
            is_taken: false,
            node_held_others: false,
            is_missed: false,
            may_be_unseen: false,
            failed_sends: 0,
            refusals: 0,
            acceptances: 0,
            accepted_at: Time::ZERO,
            bumps: 0,
            failovers: 0,
            signed_at: 0,
        }
    }

    pub(super) fn may_be_pooled(&self) -> bool {
        self.state == SendState::Sending || self.versions.iter().any(|version| version.may_be_pooled)
    }

    /// Every hash under which it may be mined. Those of the latest version come last.
    pub(super) fn hashes(&self) -> impl Iterator<Item = B256> {
        self.versions.iter().flat_map(Version::hashes)
    }

    /// Sets whether a node holds it, and keeps its lane's count of such transactions and `total` in step.
    pub(super) fn set_taken(&mut self, is_taken: bool, total: &mut u64) {
        if self.is_taken == is_taken {
            return;
        }
        self.is_taken = is_taken;
        let mut stats = self.lane.stats();
        if is_taken {
            *total += 1;
            stats.taken += 1;
        } else {
            *total -= 1;
            stats.taken -= 1;
        }
    }

    /// The transaction to sign. It is `None` if a filler is to be signed.
    pub(super) fn payload(&self) -> Option<&Arc<Tx>> {
        self.attempt.as_ref().filter(|_| self.cancelled.is_none()).map(|attempt| &attempt.tx)
    }

    pub(super) fn is_below_base_fee(&self, market: &FeeMarket) -> bool {
        self.versions.last().is_some_and(|version| version.fees.cap < market.base_fee())
    }

    /// Whether the pool may hold an earlier version whose fee is too low to be mined, and refuses the latest because
    /// of it.
    pub(super) fn is_blocked_by_cheap_version(&self, market: &FeeMarket) -> bool {
        let is_cheap = |version: &Version| version.may_be_pooled && version.fees.cap < market.base_fee();
        self.is_contested && self.versions.iter().any(is_cheap)
    }

    /// Signs again with higher fees before the next send, if the lane's cap leaves room.
    pub(super) fn bump(&mut self, market: &FeeMarket) {
        let Some(last) = self.versions.last() else { return };
        let is_outbidding = !self.is_below_base_fee(market);
        if self.next_fees.is_some() || (is_outbidding && self.bumps >= MAX_BUMPS) {
            return;
        }
        let filler = Tx::default();
        let tx = self.payload().map_or(&filler, |tx| tx);
        // Where another transaction holds the nonce, that is the one to beat, and its fees are unknown.
        let replaces_own = last.may_be_pooled && !self.is_contested;
        self.next_fees = self.lane.policy.fees.raised(tx, last.fees, market, replaces_own);
        if self.next_fees.is_some() {
            self.bumps += u32::from(is_outbidding);
            self.lane.stats().recoveries.fee_bumps += 1;
        }
    }

    pub(super) fn stop_bumping(&mut self) {
        self.bumps = MAX_BUMPS;
    }

    /// Gives up the attempt, and lets a filler at the same fees take the nonce. The filler gets in only where the
    /// attempt is not pooled.
    pub(super) fn cancel(&mut self, outcome: Outcome) {
        self.cancelled = Some(outcome);
        self.refusals = 0;
        self.acceptances = 0;
    }

    /// Roughly the memory that it holds.
    pub(super) fn bytes(&self) -> usize {
        let signed: usize = self.versions.iter().map(|version| version.signed.raw.len()).sum();
        size_of::<Self>() + size_of::<Tx>() + size_of::<Version>() + 2 * signed
    }
}
