//! Hands out the sends that are due, and records what was signed for them.

use std::sync::Arc;

use alloy_primitives::{B256, U256};

use super::{
    Ledger, RecordId,
    record::{NonceRecord, SendState, Version},
};
use crate::{
    ClientChoice, SidecarVersion, Tx,
    fees::Fees,
    lane::{Lane, Time},
    sign::Signed,
};

/// What a job sends.
#[derive(Clone, Debug)]
pub(crate) enum Payload {
    /// The transaction must be signed with these fees, and shown to [`Ledger::record_signature`] before it is sent.
    Unsigned(Arc<Tx>, Fees),
    /// The same bytes as before are sent again.
    Signed(Signed),
}

/// One send. It must be reported to [`Ledger::record_answer`], unless [`Ledger::record_signature`] turns it down.
#[derive(Clone, Debug)]
pub(crate) struct Job {
    pub(crate) id: RecordId,
    pub(crate) payload: Payload,
    pub(crate) lane: Arc<Lane>,
    pub(crate) client: Option<ClientChoice>,
    pub(crate) client_group: Option<String>,
    pub(crate) copies: Option<usize>,
    /// How many clients past its first choice it is sent to.
    pub(crate) failovers: u64,
    pub(crate) has_blobs: bool,
    /// The form of blob proofs to sign with, in place of the usual one.
    pub(crate) sidecar: Option<SidecarVersion>,
}

impl Ledger {
    /// Takes up to `limit` sends that are due. Those of one account are in the order of their nonces.
    pub(crate) fn take_jobs(&mut self, now: Time, limit: usize) -> Vec<Job> {
        let mut jobs = Vec::new();
        while jobs.len() < limit
            && let Some(id) = self.ready.pop_front()
        {
            let account = &mut self.accounts[id];
            account.is_ready = false;
            account.wake_at = None;
            for (&nonce, record) in &mut account.records {
                let SendState::Due(due) = record.state else { continue };
                let pool_limit = self.quirks.max_set_up_pending.filter(|_| record.lane.policy.is_set_up);
                let must_wait = pool_limit.is_some_and(|most| nonce >= account.mined.saturating_add(most));
                if due > now || jobs.len() == limit || must_wait {
                    account.wake_at = Some(due);
                    break;
                }
                let next_fees = record.next_fees.take();
                let payload = match record.versions.last() {
                    Some(last) if next_fees.is_none() && last.is_filler == record.payload().is_none() => {
                        Payload::Signed(last.signed.clone())
                    }
                    last => {
                        let tx = match record.payload() {
                            Some(tx) => tx.clone(),
                            None => Arc::new(Tx::transfer(account.address, U256::ZERO, self.transfer_gas)),
                        };
                        let fees = match next_fees.or(last.map(|last| last.fees)) {
                            Some(fees) => fees,
                            None => record.lane.policy.fees.initial_fees(&tx, &self.market, &mut self.random),
                        };
                        Payload::Unsigned(tx, fees)
                    }
                };
                record.state = SendState::Sending;
                record.node_held_others = self.taken > 0;
                account.jobs_out += 1;
                jobs.push(Job {
                    id: RecordId { account: id, nonce, serial: record.serial },
                    payload,
                    lane: record.lane.clone(),
                    client: record.payload().and_then(|tx| tx.client),
                    client_group: record.payload().and_then(|tx| tx.client_group.clone()),
                    copies: record.payload().and_then(|tx| tx.copies),
                    failovers: record.failovers,
                    has_blobs: record.payload().is_some_and(|tx| tx.blobs().is_some()),
                    sidecar: record.sidecar,
                });
            }
        }
        jobs
    }

    /// The record that a job is for, unless it has ended.
    pub(super) fn record_of(&mut self, job: RecordId) -> Option<&mut NonceRecord> {
        self.accounts[job.account].records.get_mut(&job.nonce).filter(|record| record.serial == job.serial)
    }

    pub(super) fn finish_job(&mut self, job: RecordId) {
        self.accounts[job.account].jobs_out -= 1;
        self.mark_ready(job.account);
    }

    /// Records a signature, so that its hash is known before any node can mine it.
    ///
    /// Returns `false` if the record has ended meanwhile. The transaction must then not be sent.
    pub(crate) fn record_signature(&mut self, job: RecordId, signed: &Signed, fees: Fees) -> bool {
        let head = self.head();
        let Some(record) = self.record_of(job) else {
            self.finish_job(job);
            return false;
        };
        // Another sidecar gives other bytes under the same hash. What is known of that hash stays true.
        let same_hash = record.versions.iter().position(|version| version.signed.hash == signed.hash);
        let signed = signed.clone();
        let hash = signed.hash;
        let version = match same_hash {
            Some(index) => Version { signed, fees, ..record.versions.remove(index) },
            None => Version {
                signed,
                fees,
                is_filler: record.payload().is_none(),
                may_be_pooled: false,
                alias: None,
            },
        };
        record.versions.push(version);
        record.signed_at = head;
        self.hashes.insert(hash, (job.account, job.nonce));
        true
    }

    /// Records that a node has answered the send of `hash` with `alias`, under which its blocks may list the transaction.
    pub(crate) fn record_alias(&mut self, job: RecordId, hash: B256, alias: B256) {
        if self.hashes.contains_key(&alias) {
            return;
        }
        let head = self.head();
        let looked_up = self.lookups.iter_mut().map(|lookup| &mut lookup.placed.record);
        let account = &mut self.accounts[job.account];
        let is_pending = account.records.contains_key(&job.nonce);
        let mut candidates = account.records.get_mut(&job.nonce).into_iter().chain(looked_up);
        let Some(record) = candidates.find(|record| record.serial == job.serial) else { return };
        let lacks_alias = |version: &&mut Version| version.signed.hash == hash && version.alias.is_none();
        let Some(version) = record.versions.iter_mut().find(lacks_alias) else { return };
        version.alias = Some(alias.into());
        self.has_aliases = true;
        if is_pending {
            self.hashes.insert(alias, (job.account, job.nonce));
        }
        // The transaction's block may have come before the answer.
        account.wants_nonce |= record.signed_at < head;
    }
}
