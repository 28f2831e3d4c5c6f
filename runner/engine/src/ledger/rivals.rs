//! Further transactions that a scenario sends at the nonce of a pending one. Each is one more version of that
//! attempt, which ends with whichever is mined.

use std::sync::Arc;

use super::{JobId, Ledger, slot::Version};
use crate::{Tx, fees::Fees, sign::Signed};

/// Whether an attempt can be given a rival.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    /// Not until a node has taken it.
    Unsent,
    /// Yes, and these are its fees.
    Pooled(Fees),
    Ended,
}

impl Ledger {
    pub(crate) fn standing(&mut self, attempt: JobId) -> Standing {
        let Some(slot) = self.slot_of(attempt).filter(|slot| slot.payload().is_some()) else {
            return Standing::Ended;
        };
        slot.versions
            .last()
            .filter(|_| slot.acceptances > 0)
            .map_or(Standing::Unsent, |last| Standing::Pooled(last.fees))
    }

    /// Records a rival before it is sent. Returns `false` if the attempt has ended meanwhile.
    pub(crate) fn add_rival(&mut self, attempt: JobId, signed: &Signed, fees: Fees) -> bool {
        let Some(slot) = self.slot_of(attempt) else { return false };
        if slot.versions.iter().all(|version| version.signed.hash != signed.hash) {
            slot.versions.insert(
                0,
                Version { signed: signed.clone(), fees, is_filler: false, may_be_pooled: true, alias: None },
            );
            self.hashes.insert(signed.hash, (attempt.account, attempt.nonce));
        }
        true
    }

    /// A node has taken the rival `tx`. If it pays more, it is the one to be sent again from now on.
    pub(crate) fn rival_accepted(&mut self, attempt: JobId, signed: &Signed, tx: Arc<Tx>) {
        let head = self.head();
        let Some(slot) = self.slot_of(attempt).filter(|slot| slot.payload().is_some()) else { return };
        let highest = slot.versions.last().map_or(0, |last| last.fees.cap);
        let outbids = |version: &Version| version.signed.hash == signed.hash && version.fees.cap > highest;
        if let (Some(at), Some(own)) = (slot.versions.iter().position(outbids), &mut slot.attempt) {
            slot.versions[at..].rotate_left(1);
            own.tx = tx;
            slot.next_fees = None;
            slot.signed_at = head;
        }
    }
}
