//! What is due to be sent, and what the nodes have answered.

use std::sync::Arc;

use alloy_primitives::B256;

use super::Outbox;
use crate::{
    Tx,
    fees::Fees,
    ledger::{Job, Payload, Replaceability, Verdict},
    outcome::RecordId,
    sign::Signed,
    wallet::AccountId,
};

/// A job, and the bytes that are sent for it.
#[derive(Debug)]
pub(crate) struct SignedJob {
    pub(crate) job: Job,
    pub(crate) signed: Signed,
}

/// How the send of one job has ended.
#[derive(Debug)]
pub(crate) struct SendAnswer {
    pub(crate) id: RecordId,
    pub(crate) verdict: Verdict,
    /// The error in a form that may be shown. It is empty if there was none.
    pub(crate) message: String,
    /// The transaction's hash and the node's name for it, if the node has answered with another hash.
    pub(crate) alias: Option<(B256, B256)>,
}

impl SendAnswer {
    /// The answer for a job that has not reached any node.
    pub(crate) fn unsent(id: RecordId, verdict: Verdict, cause: &str) -> Self {
        Self { id, verdict, message: cause.to_owned(), alias: None }
    }
}

impl Outbox {
    /// Starts the retries, rebroadcasts and fee bumps whose time has come.
    pub(crate) fn tick(&self) {
        self.ledger.lock().tick(self.now());
    }

    /// Takes up to `limit` sends that are due.
    pub(crate) fn take_jobs(&self, limit: usize) -> Vec<Job> {
        self.ledger.lock().take_jobs(self.now(), limit)
    }

    /// Records the new signatures among `jobs`, and removes the jobs that must no longer be sent.
    pub(crate) fn record_signatures(&self, jobs: &mut Vec<SignedJob>) {
        let mut ledger = self.ledger.lock();
        jobs.retain(|SignedJob { job, signed }| match job.payload {
            Payload::Signed(_) => true,
            Payload::Unsigned(_, fees) => ledger.record_signature(job.id, signed, fees),
        });
    }

    pub(crate) fn record_answers(&self, answers: &[SendAnswer]) {
        let mut ledger = self.ledger.lock();
        let now = self.now();
        for answer in answers {
            if let Some((hash, alias)) = answer.alias {
                ledger.record_alias(answer.id, hash, alias);
            }
            ledger.record_answer(answer.id, answer.verdict, &answer.message, now);
        }
    }

    pub(crate) fn replaceability(&self, attempt: RecordId) -> Replaceability {
        self.ledger.lock().replaceability(attempt)
    }

    /// Records a replacement before it is sent. Returns `false` if the attempt has ended meanwhile.
    pub(crate) fn add_replacement(&self, attempt: RecordId, signed: &Signed, fees: Fees) -> bool {
        self.ledger.lock().add_replacement(attempt, signed, fees)
    }

    /// Records that a node has taken the replacement `tx`.
    pub(crate) fn accept_replacement(&self, attempt: RecordId, signed: &Signed, tx: Arc<Tx>) {
        self.ledger.lock().accept_replacement(attempt, signed, tx);
    }

    /// Gives nonce 0 to the account's next attempt, even if someone else has pooled a transaction with it.
    pub(crate) fn take_back_first_nonce(&self, account: AccountId) {
        self.ledger.lock().take_back_first_nonce(account);
    }
}
