//! Replacements, which are further transactions that a scenario sends at the nonce of a pending one. Each is one
//! more version of that attempt, which ends with whichever version is mined.

use std::sync::Arc;

use super::{Ledger, RecordId, record::Version};
use crate::{Tx, fees::Fees, sign::Signed};

/// Whether an attempt can be given a replacement.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Replaceability {
    /// It cannot yet, since no node has taken it.
    Unsent,
    /// It can, and these are its fees.
    Pooled(Fees),
    /// It no longer can, since it has ended.
    Ended,
}

impl Ledger {
    pub(crate) fn replaceability(&mut self, attempt: RecordId) -> Replaceability {
        let Some(record) = self.record_of(attempt).filter(|record| record.payload().is_some()) else {
            return Replaceability::Ended;
        };
        match record.versions.last() {
            Some(last) if record.acceptances > 0 => Replaceability::Pooled(last.fees),
            _ => Replaceability::Unsent,
        }
    }

    /// Records a replacement before it is sent. Returns `false` if the attempt has ended meanwhile.
    pub(crate) fn add_replacement(&mut self, attempt: RecordId, signed: &Signed, fees: Fees) -> bool {
        let Some(record) = self.record_of(attempt) else { return false };
        if record.versions.iter().all(|version| version.signed.hash != signed.hash) {
            record.versions.insert(
                0,
                Version { signed: signed.clone(), fees, is_filler: false, may_be_pooled: true, alias: None },
            );
            self.hashes.insert(signed.hash, (attempt.account, attempt.nonce));
        }
        true
    }

    /// Records that a node has taken the replacement `tx`. If it pays more, it is the version to send again from now
    /// on.
    pub(crate) fn accept_replacement(&mut self, attempt: RecordId, signed: &Signed, tx: Arc<Tx>) {
        let head = self.head();
        let Some(record) = self.record_of(attempt).filter(|record| record.payload().is_some()) else {
            return;
        };
        let highest = record.versions.last().map_or(0, |last| last.fees.cap);
        let outbids = |version: &Version| version.signed.hash == signed.hash && version.fees.cap > highest;
        if let Some(index) = record.versions.iter().position(outbids)
            && let Some(replaced) = &mut record.attempt
        {
            record.versions[index..].rotate_left(1);
            replaced.tx = tx;
            record.next_fees = None;
            record.signed_at = head;
        }
    }
}
