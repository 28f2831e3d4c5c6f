//! One nonce of one account, and everything that was signed for it.

use std::sync::Arc;

use alloy_primitives::B256;
use tokio::sync::oneshot;

use crate::{
    Outcome, SidecarVersion, Tx,
    fees::{Fees, Market},
    lane::{Ending, Lane, Time},
    sign::Signed,
};

/// How often one nonce is outbid at most. Keeping up with the base fee does not count.
const MAX_BUMPS: u32 = 12;

#[derive(Debug)]
pub(super) struct Attempt {
    pub(super) tx: Arc<Tx>,
    pub(super) waiter: Option<oneshot::Sender<Outcome>>,
    pub(super) born: Time,
    /// Its latency is on record already, from before a reorg.
    pub(super) has_landed: bool,
}

impl Attempt {
    /// Counts the outcome and tells the scenario. Returns what a reorg needs to take that back.
    pub(super) fn end(mut self, lane: &Lane, outcome: Outcome, now: Time) -> (Self, Ending) {
        let ending = Ending::of(&outcome);
        let mut tally = lane.tally();
        tally.end(ending, now);
        if matches!(ending, Ending::Confirmed { .. } | Ending::Reverted { .. }) && !self.has_landed {
            let latency = now.saturating_sub(self.born);
            tally.latencies.record(latency);
            tally.recent_latencies.iter_mut().for_each(|recent| recent.record(latency));
            self.has_landed = true;
            if let Outcome::Confirmed(receipt) | Outcome::Reverted(receipt) = &outcome {
                tally.audience.tell_receipt(receipt);
            }
        }
        drop(tally);
        lane.freed.notify_waiters();
        if let Some(waiter) = self.waiter.take() {
            let _ = waiter.send(outcome);
        }
        (self, ending)
    }
}

#[derive(Debug)]
pub(super) struct Version {
    pub(super) signed: Signed,
    pub(super) fees: Fees,
    /// An empty transfer, not the attempt's payload.
    pub(super) is_filler: bool,
    /// A node took it, or did not say.
    pub(super) may_be_pooled: bool,
    /// The hash that a node has given it, if that is not its own.
    pub(super) alias: Option<Box<B256>>,
}

impl Version {
    pub(super) fn hashes(&self) -> impl Iterator<Item = B256> {
        [self.signed.hash].into_iter().chain(self.alias.as_deref().copied())
    }
}

/// Refusals in unknown words.
#[derive(Debug)]
pub(super) struct Refusal {
    /// The time and the head at the first.
    pub(super) since: Time,
    pub(super) head: u64,
    /// Of the latest, if a node held others of ours then.
    pub(super) wording: Option<u64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// To be sent at this time. Higher nonces wait for it.
    Due(Time),
    Sending,
    /// Waiting for a block.
    Resting,
}

#[derive(Debug)]
pub(super) struct Slot {
    /// Tells the answers for this slot from those for an earlier one at the same nonce.
    pub(super) serial: u64,
    /// `None` fills a gap.
    pub(super) attempt: Option<Attempt>,
    pub(super) lane: Arc<Lane>,
    /// The last is the one that is sent.
    pub(super) versions: Vec<Version>,
    /// Fees to sign with before the next send.
    pub(super) next_fees: Option<Fees>,
    /// The attempt is given up but may be pooled, so a filler competes for the nonce. Holds its outcome
    /// unless it is mined after all.
    pub(super) cancelled: Option<Outcome>,
    pub(super) state: State,
    /// Someone else's transaction has the nonce, in the pool or on the chain.
    pub(super) is_contested: bool,
    /// It was refused in unknown words, which a gateway may say after passing it on.
    pub(super) is_doubtful: bool,
    pub(super) refusal: Option<Box<Refusal>>,
    /// The form of blob proofs to try, after the other was refused.
    pub(super) sidecar: Option<SidecarVersion>,
    /// A node holds it, for all that is known. Only [`Self::set_taken`] changes this.
    pub(super) is_taken: bool,
    /// A node held others when it was last sent.
    pub(super) had_company: bool,
    /// It is sent again because the pool did not count it.
    pub(super) is_missed: bool,
    /// It may be in a block that could not be read.
    pub(super) may_be_unseen: bool,
    /// Sends in a row that were not accepted.
    pub(super) setbacks: u32,
    /// Refusals in a row of the kinds that end an attempt if they persist.
    pub(super) refusals: u32,
    /// How often a node took it as new.
    pub(super) acceptances: u32,
    pub(super) accepted_at: Time,
    pub(super) bumps: u32,
    /// How many clients further than its first the next send goes.
    pub(super) detour: u64,
    /// The head when it was last signed.
    pub(super) signed_at: u64,
}

impl Slot {
    pub(super) fn new(attempt: Option<Attempt>, lane: Arc<Lane>) -> Self {
        Self {
            serial: 0,
            attempt,
            lane,
            versions: Vec::with_capacity(1),
            next_fees: None,
            cancelled: None,
            state: State::Resting,
            is_contested: false,
            is_doubtful: false,
            refusal: None,
            sidecar: None,
            is_taken: false,
            had_company: false,
            is_missed: false,
            may_be_unseen: false,
            setbacks: 0,
            refusals: 0,
            acceptances: 0,
            accepted_at: Time::ZERO,
            bumps: 0,
            detour: 0,
            signed_at: 0,
        }
    }

    pub(super) fn may_be_pooled(&self) -> bool {
        self.state == State::Sending || self.versions.iter().any(|version| version.may_be_pooled)
    }

    /// Every hash under which it may be mined, the latest version's last.
    pub(super) fn hashes(&self) -> impl Iterator<Item = B256> {
        self.versions.iter().flat_map(Version::hashes)
    }

    /// Keeps its lane's count of taken slots, and `all`, in step.
    pub(super) fn set_taken(&mut self, is_taken: bool, all: &mut u64) {
        if std::mem::replace(&mut self.is_taken, is_taken) != is_taken {
            for count in [all, &mut self.lane.tally().taken] {
                *count = if is_taken { *count + 1 } else { *count - 1 };
            }
        }
    }

    /// The payload to sign, unless that is a filler.
    pub(super) fn payload(&self) -> Option<&Arc<Tx>> {
        self.attempt.as_ref().filter(|_| self.cancelled.is_none()).map(|attempt| &attempt.tx)
    }

    pub(super) fn is_below_base_fee(&self, market: &Market) -> bool {
        self.versions.last().is_some_and(|version| version.fees.cap < market.base_fee())
    }

    /// Whether the pool may hold an earlier version that cannot be mined, and refuses the latest for it.
    pub(super) fn is_held_by_own_cheap(&self, market: &Market) -> bool {
        let is_cheap = |version: &Version| version.may_be_pooled && version.fees.cap < market.base_fee();
        self.is_contested && self.versions.iter().any(is_cheap)
    }

    /// Signs again with higher fees before the next send, if the lane's cap leaves room.
    pub(super) fn bump(&mut self, market: &Market) {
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
            self.lane.tally().recoveries.fee_bumps += 1;
        }
    }

    pub(super) fn stop_bumping(&mut self) {
        self.bumps = MAX_BUMPS;
    }

    /// Lets a filler at the same fees take the nonce. It gets in only where the attempt is not pooled.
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
