//! Acts on the nodes' answers to sends: whether, when and how a transaction is sent again.

use std::time::Duration;

use super::{
    Ledger, RecordId, Verdict,
    record::{NonceRecord, SendState},
};
use crate::{
    Outcome, SidecarVersion, Tx,
    fees::Fees,
    lane::{Lane, Time},
    report::{Limit, SendError},
    sign::Signed,
};

/// The first wait after a failure that may be over at once. It doubles with each failure, up to a block interval.
const QUICK_RETRY: Duration = Duration::from_millis(25);
const MAX_QUICK_RETRY: Duration = Duration::from_secs(1);
/// How often a wait doubles at most.
const MAX_DOUBLINGS: u32 = 10;
/// A wait that is counted in blocks grows to this multiple of its first length at most.
const MAX_BLOCK_BACKOFF: u32 = 4;
/// An attempt has failed after this many refusals in a row, for lack of funds or for an unknown reason.
const MAX_REFUSALS: u32 = 10;
/// A refusal for an unknown reason may end as a node catches up, so it must also have lasted this many blocks.
const MIN_REFUSED_BLOCKS: u32 = 5;
/// The least time that such a refusal must have lasted.
const MIN_REFUSED_TIME: Duration = Duration::from_secs(10);
/// The most gas that is added to a transaction so that its bytes differ from those that another process signs.
const MAX_SALT: u64 = 64;

impl Ledger {
    /// Acts on the answer to a job. `message` is the node's, in a form that may be shown.
    pub(crate) fn record_answer(&mut self, job: RecordId, verdict: Verdict, message: &str, now: Time) {
        self.finish_job(job);
        let Some(record) = self.record_of(job) else { return };
        record.state = SendState::AwaitingBlock;
        if verdict == Verdict::Known && record.failed_sends == 0 && !record.may_be_pooled() {
            // Someone else has signed the very same bytes, and would count this transaction too.
            let lane = record.lane.clone();
            self.note_shared_wallet(job.account, &lane);
            self.market.salt = self.random.u64(1..=MAX_SALT);
        }
        let verdict = self.judge_by_pool(job, verdict, message, now);
        let block_interval = self.block_interval();
        let account = &mut self.accounts[job.account];
        let Some(record) = account.records.get_mut(&job.nonce) else { return };
        let sent = record.versions.last();
        let fees = sent.map(|version| version.fees).unwrap_or_default();
        let sidecar = sent.and_then(|version| version.signed.sidecar);
        // A transaction that is sent again while it is being mined is no error.
        if verdict != Verdict::NonceTooLow || !record.may_be_pooled() {
            count_error(record, verdict, message, now);
        }
        if matches!(verdict, Verdict::Accepted | Verdict::Known | Verdict::NoAnswer)
            && let Some(last) = record.versions.last_mut()
        {
            last.may_be_pooled = true;
        }
        let backoff = 1 << record.failed_sends.min(MAX_DOUBLINGS);
        let due_soon = SendState::Due(now + (QUICK_RETRY * backoff).min(block_interval).min(MAX_QUICK_RETRY));
        let due_next_block = SendState::Due(now + block_interval * backoff.min(MAX_BLOCK_BACKOFF) / 2);
        record.failed_sends += 1;
        match verdict {
            Verdict::Accepted | Verdict::Known => {
                if record.payload().is_some()
                    && record.acceptances == 0
                    && let Some(last) = record.versions.last()
                {
                    log_sent(&record.lane, account.address, job.nonce, &last.signed);
                }
                // The time that a slow node took to answer is no stall.
                if record.acceptances == 0 && job.nonce == account.mined {
                    account.quiet_since = now;
                }
                if verdict == Verdict::Accepted || record.acceptances == 0 {
                    record.acceptances += 1;
                    record.accepted_at = now;
                }
                record.failed_sends = 0;
                record.refusals = 0;
                record.is_contested = false;
                record.set_taken(true, &mut self.taken);
                self.sidecar = record.sidecar.or(self.sidecar);
            }
            Verdict::NonceTooLow => {
                record.is_contested = true;
                account.wants_nonce = true;
            }
            Verdict::NonceHeld => record.is_contested = true,
            Verdict::Unreachable | Verdict::NoAnswer | Verdict::Busy => {
                record.failovers += 1;
                record.state = due_soon;
            }
            Verdict::NonceTooHigh => {
                // This node lacks the lower nonces. They are sent again, ahead of this one and to the same client.
                let failovers = record.failovers;
                record.state = due_soon;
                let lower = account.records.range_mut(..job.nonce).map(|(_, record)| record);
                for record in
                    lower.filter(|record| record.state == SendState::AwaitingBlock && !record.is_contested)
                {
                    record.state = due_soon;
                    record.failovers = failovers;
                }
            }
            Verdict::PoolFull | Verdict::AccountLimit => {
                if verdict == Verdict::PoolFull {
                    record.lane.stats().shrink_window(now, block_interval);
                }
                record.state = due_next_block;
                self.full_pool.waiting.insert(job.account);
            }
            Verdict::FeeTooLow | Verdict::Underpriced => {
                if !record.lane.policy.fees.is_fixed() || record.payload().is_some_and(|tx| tx.follows_market)
                {
                    record.bump(&self.market);
                }
                record.state = if record.next_fees.is_some() { due_soon } else { due_next_block };
            }
            Verdict::NoFunds
                if record.refusals < MAX_REFUSALS
                    && !record.lane.policy.is_unfunded
                    && !self.market.is_coinless =>
            {
                record.refusals += 1;
                record.state = SendState::Due(now + block_interval * backoff.min(MAX_BLOCK_BACKOFF));
                account.lacks_funds = true;
            }
            Verdict::Unrecognised
                if record.refusals < MAX_REFUSALS || is_refusal_recent(record, block_interval, now) =>
            {
                record.refusals += 1;
                record.failovers += 1;
                record.state = SendState::Due(now + (QUICK_RETRY * backoff).min(block_interval / 2));
                // A node that cannot decode this form of proofs may say so in any way, so the other form is tried.
                if let Some(sent) = sidecar {
                    record.sidecar = Some(sent.other());
                    record.next_fees = Some(fees);
                }
            }
            Verdict::SidecarVersion | Verdict::Invalid(SendError::BadBlobs)
                if record.sidecar.is_none() && sidecar.is_some() =>
            {
                record.state = SendState::Due(now);
                record.sidecar = sidecar.map(SidecarVersion::other);
                record.next_fees = Some(fees);
                if verdict == Verdict::SidecarVersion {
                    self.sidecar = record.sidecar;
                }
            }
            Verdict::GasTooLow
                if let added_gas =
                    self.market.added_gas(record.payload().map_or(&Tx::default(), |tx| tx))
                    && added_gas > fees.added_gas =>
            {
                record.state = SendState::Due(now);
                record.next_fees = Some(Fees { added_gas, ..fees });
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

    /// Ends an attempt that no node will take. If a node may hold an earlier version, only a block can end it.
    fn refused_for_good(&mut self, job: RecordId, message: &str, now: Time) {
        let failed = Outcome::Failed(message.to_owned());
        let Some(record) = self.record_of(job) else { return };
        if !record.may_be_pooled() {
            return self.give_up(job.account, job.nonce, failed, now);
        }
        record.refusals = 0;
        record.refusal = None;
        if record.payload().is_none() {
            // A filler is tried again at the next stall.
            return;
        }
        record.state = SendState::Due(now);
        if let Some(refused) = record.versions.pop_if(|last| !last.may_be_pooled) {
            // The higher fees were too much for the node or the wallet. The version before them stands.
            record.stop_bumping();
            self.hashes.remove(&refused.signed.hash);
        } else {
            record.cancel(failed);
        }
    }
}

/// Whether the refusals for an unknown reason began too recently to be taken as final.
fn is_refusal_recent(record: &NonceRecord, block_interval: Duration, now: Time) -> bool {
    record.refusal.as_ref().is_some_and(|refusal| {
        now < refusal.since + MIN_REFUSED_TIME.max(block_interval * MIN_REFUSED_BLOCKS)
    })
}

/// Counts and logs the error that `verdict` stands for, if it stands for one.
fn count_error(record: &NonceRecord, verdict: Verdict, message: &str, now: Time) {
    let Some(kind) = verdict.error_kind() else { return };
    let mut stats = record.lane.stats();
    let limit = match verdict {
        Verdict::Unreachable | Verdict::NoAnswer | Verdict::Busy => Limit::NodeUnavailable,
        Verdict::PoolFull | Verdict::AccountLimit => Limit::PoolFull,
        Verdict::FeeTooLow => Limit::FeeCap,
        Verdict::NoFunds => Limit::Funds,
        _ => Limit::Refusals,
    };
    stats.bottleneck = Some((limit, now));
    if stats.note_error(kind.name(), message) {
        tracing::warn!("{}: a send met {kind}: {message}", record.lane.name);
    } else {
        tracing::debug!("{}: a send met {kind}: {message}", record.lane.name);
    }
}

fn log_sent(lane: &Lane, from: alloy_primitives::Address, nonce: u64, signed: &Signed) {
    if lane.policy.log_txs {
        tracing::info!("{}: sent tx {} from {from} with nonce {nonce}", lane.name, signed.hash);
    } else {
        tracing::trace!("{}: sent tx {} from {from} with nonce {nonce}", lane.name, signed.hash);
    }
}
