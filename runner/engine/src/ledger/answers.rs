//! Hands out what is due to be sent, and acts on the nodes' answers.

use std::{sync::Arc, time::Duration};

use alloy_primitives::{B256, U256};

use super::{
    JobId, Ledger, Verdict,
    slot::{Slot, State, Version},
};
use crate::{
    ClientChoice, Outcome, SidecarVersion, Tx,
    fees::Fees,
    lane::{Lane, Time},
    report::{Limit, SendError},
    sign::Signed,
};

/// The first wait after a setback that may be over at once. It doubles up to a block interval.
const QUICK_RETRY: Duration = Duration::from_millis(25);
const MAX_QUICK_RETRY: Duration = Duration::from_secs(1);
/// Refusals in a row, for want of funds or for an unknown reason, after which an attempt has failed.
const MAX_REFUSALS: u32 = 10;
/// Unknown words may pass as a node catches up, so they must also have lasted this many blocks, and this long.
const REFUSED_BEATS: u32 = 5;
const REFUSED_FOR: Duration = Duration::from_secs(10);
/// The most gas that tells our bytes from a twin's.
const MAX_SALT: u64 = 64;

#[derive(Clone, Debug)]
pub(crate) enum Payload {
    /// To be signed, and shown to [`Ledger::signed`] before it is sent.
    Unsigned(Arc<Tx>, Fees),
    Signed(Signed),
}

/// One send. Each must be reported to [`Ledger::answered`], unless [`Ledger::signed`] turns it down.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub(crate) id: JobId,
    pub(crate) payload: Payload,
    pub(crate) lane: Arc<Lane>,
    pub(crate) client: Option<ClientChoice>,
    pub(crate) client_group: Option<String>,
    pub(crate) copies: Option<usize>,
    pub(crate) detour: u64,
    pub(crate) has_blobs: bool,
    /// The form of proofs to sign with, in place of the usual one.
    pub(crate) sidecar: Option<SidecarVersion>,
}

impl Ledger {
    /// Up to `limit` sends that are due, each account's in the order of their nonces.
    pub(crate) fn take_jobs(&mut self, now: Time, limit: usize) -> Vec<Job> {
        let mut jobs = Vec::new();
        while jobs.len() < limit
            && let Some(id) = self.ready.pop_front()
        {
            let account = &mut self.accounts[id];
            account.is_ready = false;
            account.wake_at = None;
            for (&nonce, slot) in &mut account.slots {
                let State::Due(due) = slot.state else { continue };
                let places = self.quirks.set_up_places.filter(|_| slot.lane.policy.is_set_up);
                let must_wait = places.is_some_and(|places| nonce >= account.mined.saturating_add(places));
                if due > now || jobs.len() == limit || must_wait {
                    account.wake_at = Some(due);
                    break;
                }
                let payload = match (slot.versions.last(), slot.next_fees.take()) {
                    (Some(last), None) if last.is_filler == slot.payload().is_none() => {
                        Payload::Signed(last.signed.clone())
                    }
                    (last, fees) => {
                        let fees = fees.or(last.map(|last| last.fees));
                        let filler =
                            || Arc::new(Tx::transfer(account.address, U256::ZERO, self.transfer_gas));
                        let tx = slot.payload().cloned().unwrap_or_else(filler);
                        let opening = || slot.lane.policy.fees.opening(&tx, &self.market, &mut self.random);
                        let fees = fees.unwrap_or_else(opening);
                        Payload::Unsigned(tx, fees)
                    }
                };
                slot.state = State::Sending;
                slot.had_company = self.taken > 0;
                account.jobs_out += 1;
                jobs.push(Job {
                    id: JobId { account: id, nonce, serial: slot.serial },
                    payload,
                    lane: slot.lane.clone(),
                    client: slot.payload().and_then(|tx| tx.client),
                    client_group: slot.payload().and_then(|tx| tx.client_group.clone()),
                    copies: slot.payload().and_then(|tx| tx.copies),
                    detour: slot.detour,
                    has_blobs: slot.payload().is_some_and(|tx| tx.blobs().is_some()),
                    sidecar: slot.sidecar,
                });
            }
        }
        jobs
    }

    pub(super) fn slot_of(&mut self, job: JobId) -> Option<&mut Slot> {
        self.accounts[job.account].slots.get_mut(&job.nonce).filter(|slot| slot.serial == job.serial)
    }

    fn finish(&mut self, job: JobId) {
        self.accounts[job.account].jobs_out -= 1;
        self.mark_ready(job.account);
    }

    /// Records a signature, so that its hash is known before any node can mine it.
    ///
    /// Returns `false` if the slot has ended meanwhile: the transaction must not be sent.
    pub(crate) fn signed(&mut self, job: JobId, signed: &Signed, fees: Fees) -> bool {
        let head = self.head();
        let Some(slot) = self.slot_of(job) else {
            self.finish(job);
            return false;
        };
        // Another sidecar gives other bytes under the same hash.
        let twin = slot.versions.iter().position(|version| version.signed.hash == signed.hash);
        let twin = twin.map(|index| slot.versions.remove(index));
        let (is_filler, may_be_pooled, alias) = twin
            .map_or((slot.payload().is_none(), false, None), |twin| {
                (twin.is_filler, twin.may_be_pooled, twin.alias)
            });
        slot.versions.push(Version { signed: signed.clone(), fees, is_filler, may_be_pooled, alias });
        slot.signed_at = head;
        self.hashes.insert(signed.hash, (job.account, job.nonce));
        true
    }

    /// A node has answered the send of `hash` with `alias`, under which its blocks may list the transaction.
    pub(crate) fn renamed(&mut self, job: JobId, hash: B256, alias: B256) {
        let head = self.head();
        let is_free = !self.hashes.contains_key(&alias);
        let inquired = self.inquiries.iter_mut().map(|inquiry| &mut inquiry.slot);
        let account = &mut self.accounts[job.account];
        let is_pending = account.slots.contains_key(&job.nonce);
        let slot = account
            .slots
            .get_mut(&job.nonce)
            .into_iter()
            .chain(inquired)
            .find(|slot| slot.serial == job.serial);
        let Some(slot) = slot.filter(|_| is_free) else { return };
        let Some(version) =
            slot.versions.iter_mut().find(|own| own.signed.hash == hash && own.alias.is_none())
        else {
            return;
        };
        version.alias = Some(alias.into());
        self.renames = true;
        self.hashes.extend(is_pending.then_some((alias, (job.account, job.nonce))));
        // Its block may have come before the answer.
        account.wants_nonce |= slot.signed_at < head;
    }

    /// Acts on the answer to a job. `message` is the node's, fit to be shown.
    pub(crate) fn answered(&mut self, job: JobId, verdict: Verdict, message: &str, now: Time) {
        self.finish(job);
        let Some(slot) = self.slot_of(job) else { return };
        slot.state = State::Resting;
        if verdict == Verdict::Known && slot.setbacks == 0 && !slot.may_be_pooled() {
            // Someone else has signed the very same bytes, and would count this transaction too.
            let lane = slot.lane.clone();
            self.note_sharing(job.account, &lane);
            self.market.salt = self.random.u64(1..=MAX_SALT);
        }
        let verdict = self.by_effect(job, verdict, message, now);
        let beat = self.beat();
        let account = &mut self.accounts[job.account];
        let Some(slot) = account.slots.get_mut(&job.nonce) else { return };
        let sent = slot.versions.last().map(|version| (version.fees, version.signed.sidecar));
        let (fees, sidecar) = sent.unwrap_or_default();
        // A transaction that is sent again while it is being mined is no error.
        if verdict != Verdict::NonceTooLow || !slot.may_be_pooled() {
            note(slot, verdict, message, now);
        }
        if let (Verdict::Accepted | Verdict::Known | Verdict::NoAnswer, Some(last)) =
            (verdict, slot.versions.last_mut())
        {
            last.may_be_pooled = true;
        }
        let doubling = 1 << slot.setbacks.min(10);
        let soon = State::Due(now + (QUICK_RETRY * doubling).min(beat).min(MAX_QUICK_RETRY));
        let next_block = State::Due(now + beat * doubling.min(4) / 2);
        slot.setbacks += 1;
        match verdict {
            Verdict::Accepted | Verdict::Known => {
                if let (true, 0, Some(last)) =
                    (slot.payload().is_some(), slot.acceptances, slot.versions.last())
                {
                    log_sent(&slot.lane, account.address, job.nonce, &last.signed);
                }
                // The time that a slow node took to answer is no stall.
                if slot.acceptances == 0 && job.nonce == account.mined {
                    account.quiet_since = now;
                }
                if verdict == Verdict::Accepted || slot.acceptances == 0 {
                    slot.acceptances += 1;
                    slot.accepted_at = now;
                }
                slot.setbacks = 0;
                slot.refusals = 0;
                slot.is_contested = false;
                slot.set_taken(true, &mut self.taken);
                self.sidecar = slot.sidecar.or(self.sidecar);
            }
            Verdict::NonceTooLow => (slot.is_contested, account.wants_nonce) = (true, true),
            Verdict::NonceHeld => slot.is_contested = true,
            Verdict::Unreachable | Verdict::NoAnswer | Verdict::Busy => {
                slot.detour += 1;
                slot.state = soon;
            }
            Verdict::NonceTooHigh => {
                // This node lacks the lower nonces. They go again, ahead of this one and to the same client.
                let detour = slot.detour;
                slot.state = soon;
                let lower = account.slots.range_mut(..job.nonce).map(|(_, slot)| slot);
                for slot in lower.filter(|slot| slot.state == State::Resting && !slot.is_contested) {
                    slot.state = soon;
                    slot.detour = detour;
                }
            }
            Verdict::PoolFull | Verdict::AccountLimit => {
                if verdict == Verdict::PoolFull {
                    slot.lane.tally().shrink_window(now, beat);
                }
                slot.state = next_block;
                self.crowding.waiting.insert(job.account);
            }
            Verdict::FeeTooLow | Verdict::Underpriced => {
                if !slot.lane.policy.fees.is_fixed() || slot.payload().is_some_and(|tx| tx.follows_market) {
                    slot.bump(&self.market);
                }
                slot.state = if slot.next_fees.is_some() { soon } else { next_block };
            }
            Verdict::NoFunds
                if slot.refusals < MAX_REFUSALS
                    && !slot.lane.policy.is_unfunded
                    && !self.market.is_coinless =>
            {
                slot.refusals += 1;
                slot.state = State::Due(now + beat * doubling.min(4));
                account.is_starved = true;
            }
            Verdict::Unrecognised if slot.refusals < MAX_REFUSALS || is_recent(slot, beat, now) => {
                slot.refusals += 1;
                slot.detour += 1;
                slot.state = State::Due(now + (QUICK_RETRY * doubling).min(beat / 2));
                // Nodes fail to decode the other form of proofs in words of every kind.
                if let Some(sent) = sidecar {
                    slot.sidecar = Some(sent.other());
                    slot.next_fees = Some(fees);
                }
            }
            Verdict::SidecarVersion | Verdict::Invalid(SendError::BadBlobs)
                if slot.sidecar.is_none() && sidecar.is_some() =>
            {
                slot.state = State::Due(now);
                slot.sidecar = sidecar.map(SidecarVersion::other);
                slot.next_fees = Some(fees);
                self.sidecar = slot.sidecar.filter(|_| verdict == Verdict::SidecarVersion).or(self.sidecar);
            }
            Verdict::GasTooLow
                if let added_gas = self.market.added_gas(slot.payload().map_or(&Tx::default(), |tx| tx))
                    && added_gas > fees.added_gas =>
            {
                slot.state = State::Due(now);
                slot.next_fees = Some(Fees { added_gas, ..fees });
            }
            Verdict::NoFunds
            | Verdict::Unrecognised
            | Verdict::SidecarVersion
            | Verdict::GasTooLow
            | Verdict::Invalid(_) => {
                self.refused_for_good(job, message, now);
            }
        }
    }

    fn refused_for_good(&mut self, job: JobId, message: &str, now: Time) {
        let failed = Outcome::Failed(message.to_owned());
        let Some(slot) = self.slot_of(job) else { return };
        if !slot.may_be_pooled() {
            return self.give_up(job.account, job.nonce, failed, now);
        }
        slot.refusals = 0;
        slot.refusal = None;
        if slot.payload().is_none() {
            // A filler is tried again at the next stall.
            return;
        }
        slot.state = State::Due(now);
        if let Some(refused) = slot.versions.pop_if(|last| !last.may_be_pooled) {
            // The bump was too much for the node or the wallet. The version before it stands.
            slot.stop_bumping();
            self.hashes.remove(&refused.signed.hash);
        } else {
            slot.cancel(failed);
        }
    }
}

fn is_recent(slot: &Slot, beat: Duration, now: Time) -> bool {
    slot.refusal.as_ref().is_some_and(|refusal| now < refusal.since + REFUSED_FOR.max(beat * REFUSED_BEATS))
}

fn note(slot: &Slot, verdict: Verdict, message: &str, now: Time) {
    let Some(kind) = verdict.error_kind() else { return };
    let mut tally = slot.lane.tally();
    let limit = match verdict {
        Verdict::Unreachable | Verdict::NoAnswer | Verdict::Busy => Limit::NodeUnavailable,
        Verdict::PoolFull | Verdict::AccountLimit => Limit::PoolFull,
        Verdict::FeeTooLow => Limit::FeeCap,
        Verdict::NoFunds => Limit::Funds,
        _ => Limit::Refusals,
    };
    tally.hindrance = Some((limit, now));
    if tally.note_error(kind.name(), message) {
        tracing::warn!("{}: a send met {kind}: {message}", slot.lane.name);
    } else {
        tracing::debug!("{}: a send met {kind}: {message}", slot.lane.name);
    }
}

fn log_sent(lane: &Lane, from: alloy_primitives::Address, nonce: u64, signed: &Signed) {
    if lane.policy.log_txs {
        tracing::info!("{}: sent tx {} from {from} with nonce {nonce}", lane.name, signed.hash);
    } else {
        tracing::trace!("{}: sent tx {} from {from} with nonce {nonce}", lane.name, signed.hash);
    }
}
