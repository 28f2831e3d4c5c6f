//! What time alone sets off: retries, rebroadcasts, fee bumps and the filling of gaps.

use std::{sync::Arc, time::Duration};

use super::{
    AccountId, Ledger,
    slot::{Slot, State},
};
use crate::{Outcome, Tx, lane::Time, report::Limit};

/// An account has stalled when nothing of it was mined for this many block intervals.
const STALL_BEATS: u32 = 3;
const MIN_STALL: Duration = Duration::from_secs(1);
/// The wait doubles with each stall, this many times.
const MAX_DOUBLINGS: u32 = 3;
/// The most nonces of one account that one stall sends again or fills.
const MAX_RESENT: usize = 64;
/// The blocks that must pass a transaction by before it is outbid.
const BLOCKS_BEFORE_BUMP: u64 = 3;
/// How often a node may take a transaction as new and drop it, while blocks have room for it.
const MAX_DROPS: u32 = 6;

impl Ledger {
    /// Does what has become due.
    pub(crate) fn tick(&mut self, now: Time) {
        let beat = self.beat();
        let patience = self.patience();
        for id in self.first_live..self.accounts.len() {
            let account = &self.accounts[id];
            if account.slots.is_empty() {
                continue;
            }
            let has_stalled =
                now >= account.quiet_since + patience * (1 << account.stalls.min(MAX_DOUBLINGS));
            let has_gap = !account.free.is_empty() && now >= account.free_since + beat / 2;
            if account.wake_at.is_some_and(|due| due <= now) {
                self.mark_ready(id);
            }
            if has_gap {
                self.fill(id, self.accounts[id].free.iter().copied().collect(), now);
            }
            if has_stalled {
                self.stalled(id, now);
            }
        }
    }

    /// Puts empty transfers at those of `nonces` that stand in the way of a signed transaction.
    fn fill(&mut self, id: AccountId, nonces: Vec<u64>, now: Time) {
        for nonce in nonces {
            let mut above = self.accounts[id].slots.range(nonce..).map(|(_, slot)| slot);
            let is_blocked = |slot: &&Slot| !slot.versions.is_empty();
            let Some(lane) = above.find(is_blocked).map(|slot| slot.lane.clone()) else { return };
            self.accounts[id].free.remove(&nonce);
            self.insert(id, nonce, Slot::new(None, lane), now);
        }
    }

    fn stalled(&mut self, id: AccountId, now: Time) {
        let head = self.head();
        let has_room = self.market.fullness() < 0.5;
        let calm_since = now.saturating_sub(self.patience() * (1 << MAX_DOUBLINGS));
        let account = &mut self.accounts[id];
        account.stalls += 1;
        account.quiet_since = now;
        account.wants_nonce = true;
        let is_repeated = account.stalls > 1;
        let resting = account.slots.iter_mut().filter(|(_, slot)| slot.state == State::Resting);
        // Behind full blocks, waiting is what is to be expected.
        for (&nonce, slot) in resting.take(if has_room || is_repeated { MAX_RESENT } else { 1 }) {
            let is_first = nonce == account.mined;
            let is_cheap = slot.is_below_base_fee(&self.market);
            let is_passed_by = is_repeated && head >= slot.signed_at + BLOCKS_BEFORE_BUMP;
            let is_own = slot.payload().is_some() && slot.acceptances > 0;
            if is_cheap {
                slot.lane.tally().hindrance = Some((Limit::FeeCap, now));
            }
            if is_own && !slot.lane.policy.rebroadcast {
                if !(is_first && is_repeated) {
                    continue;
                }
                slot.cancel(Outcome::Replaced);
            } else if is_own
                && is_first
                && !is_cheap
                && has_room
                && slot.acceptances > MAX_DROPS
                && !slot.lane.tally().was_crowded_since(calm_since)
            {
                let cause = "the node takes it and drops it, again and again: is its gas limit too low?";
                slot.lane.tally().note_error("dropped", cause);
                slot.cancel(Outcome::Failed(cause.to_owned()));
            } else if slot.cancelled.is_some() && !is_cheap && !slot.is_held_by_own_cheap(&self.market) {
                // Outbidding the attempt would evict a transaction that may yet be mined.
            } else if is_cheap || (slot.is_contested && is_repeated) || (is_first && is_passed_by) {
                slot.bump(&self.market);
            }
            slot.lane.tally().recoveries.rebroadcasts += u64::from(slot.may_be_pooled());
            slot.detour += 1;
            slot.state = State::Due(now);
        }
        if is_repeated {
            let gaps = (account.mined..account.next).filter(|nonce| !account.slots.contains_key(nonce));
            let gaps = gaps.take(MAX_RESENT).collect();
            self.fill(id, gaps, now);
        }
        self.nudge(id, now);
        self.mark_ready(id);
    }

    /// A node that mines on demand makes a block for each new transaction, but none for those that a full
    /// block left behind. One more empty transfer sets it going again.
    fn nudge(&mut self, id: AccountId, now: Time) {
        let head = self.head();
        let block = self.market.latest();
        let account = &self.accounts[id];
        let is_left_behind = |slot: &&Slot| {
            let had_no_room = |tx: &Arc<Tx>| block.gas_used.saturating_add(tx.gas) > block.gas_limit;
            slot.acceptances > 0 && slot.signed_at < head && slot.payload().is_some_and(had_no_room)
        };
        if let Some(slot) = account.slots.get(&account.mined).filter(is_left_behind)
            && self.idle_since.is_some_and(|since| now >= since + self.patience())
        {
            let filler = Slot::new(None, slot.lane.clone());
            let nonce = account.next;
            self.idle_since = None;
            self.accounts[id].next = nonce + 1;
            self.insert(id, nonce, filler, now);
        }
    }

    /// How long an account may go without progress before it has stalled for the first time.
    fn patience(&self) -> Duration {
        (self.beat() * STALL_BEATS).max(MIN_STALL)
    }
}
