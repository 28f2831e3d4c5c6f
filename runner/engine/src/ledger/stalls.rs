//! What is done when an account waits too long: retries, rebroadcasts, fee bumps and the filling of gaps.

use std::{sync::Arc, time::Duration};

use super::{
    AccountId, Ledger,
    record::{NonceRecord, SendState},
};
use crate::{Outcome, Tx, lane::Time, report::Limit};

/// An account has stalled when nothing of it was mined for this many block intervals.
const STALL_BLOCKS: u32 = 3;
const MIN_STALL: Duration = Duration::from_secs(1);
/// The wait doubles with each stall, this many times.
const MAX_DOUBLINGS: u32 = 3;
/// The most nonces of one account that one stall sends again or fills.
const MAX_RESENT: usize = 64;
/// How many blocks must leave a transaction out before its fees are raised.
const BLOCKS_BEFORE_BUMP: u64 = 3;
/// How often a node may take a transaction as new and drop it, while blocks have room for it.
const MAX_DROPS: u32 = 6;
/// The key among a report's errors that counts such transactions.
const DROPPED: &str = "dropped";
/// Blocks have room while less than this share of their gas is used.
const ROOMY_FULLNESS: f64 = 0.5;

impl Ledger {
    /// Starts the retries that are due, fills gaps, and deals with the accounts that have stalled.
    pub(crate) fn tick(&mut self, now: Time) {
        let block_interval = self.block_interval();
        let stall_time = self.stall_time();
        for id in self.first_live..self.accounts.len() {
            let account = &self.accounts[id];
            if account.records.is_empty() {
                continue;
            }
            let has_stalled =
                now >= account.quiet_since + stall_time * (1 << account.stalls.min(MAX_DOUBLINGS));
            let has_gap = !account.free.is_empty() && now >= account.free_since + block_interval / 2;
            if account.wake_at.is_some_and(|due| due <= now) {
                self.mark_ready(id);
            }
            if has_gap {
                self.fill_gaps(id, self.accounts[id].free.iter().copied().collect(), now);
            }
            if has_stalled {
                self.handle_stall(id, now);
            }
        }
    }

    /// Puts empty transfers at those of `nonces` that stand in the way of a signed transaction.
    fn fill_gaps(&mut self, id: AccountId, nonces: Vec<u64>, now: Time) {
        for nonce in nonces {
            let mut above = self.accounts[id].records.range(nonce..).map(|(_, record)| record);
            let is_blocked = |record: &&NonceRecord| !record.versions.is_empty();
            let Some(lane) = above.find(is_blocked).map(|record| record.lane.clone()) else { return };
            self.accounts[id].free.remove(&nonce);
            self.insert(id, nonce, NonceRecord::new(None, lane), now);
        }
    }

    /// Sends again what a stalled account has pending, with higher fees or a filler where that may help.
    fn handle_stall(&mut self, id: AccountId, now: Time) {
        let head = self.head();
        let has_room = self.market.fullness() < ROOMY_FULLNESS;
        let longest_wait_ago = now.saturating_sub(self.stall_time() * (1 << MAX_DOUBLINGS));
        let account = &mut self.accounts[id];
        account.stalls += 1;
        account.quiet_since = now;
        account.wants_nonce = true;
        let is_repeated = account.stalls > 1;
        let waiting =
            account.records.iter_mut().filter(|(_, record)| record.state == SendState::AwaitingBlock);
        // Behind full blocks a wait is to be expected, so at first only one transaction is sent again.
        let most_resent = if has_room || is_repeated { MAX_RESENT } else { 1 };
        for (&nonce, record) in waiting.take(most_resent) {
            let is_first = nonce == account.mined;
            let is_below_base_fee = record.is_below_base_fee(&self.market);
            let is_left_out = is_repeated && head >= record.signed_at + BLOCKS_BEFORE_BUMP;
            let is_accepted_attempt = record.payload().is_some() && record.acceptances > 0;
            if is_below_base_fee {
                record.lane.stats().bottleneck = Some((Limit::FeeCap, now));
            }
            if is_accepted_attempt && !record.lane.policy.rebroadcast {
                if !(is_first && is_repeated) {
                    continue;
                }
                record.cancel(Outcome::Replaced);
            } else if is_accepted_attempt
                && is_first
                && !is_below_base_fee
                && has_room
                && record.acceptances > MAX_DROPS
                && !record.lane.stats().was_pool_full_since(longest_wait_ago)
            {
                let cause = "the node takes it and drops it, again and again: is its gas limit too low?";
                record.lane.stats().note_error(DROPPED, cause);
                record.cancel(Outcome::Failed(cause.to_owned()));
            } else if record.cancelled.is_some()
                && !is_below_base_fee
                && !record.is_blocked_by_cheap_version(&self.market)
            {
                // Outbidding the attempt would evict a transaction that may yet be mined.
            } else if is_below_base_fee || (record.is_contested && is_repeated) || (is_first && is_left_out) {
                record.bump(&self.market);
            }
            record.lane.stats().recoveries.rebroadcasts += u64::from(record.may_be_pooled());
            record.failovers += 1;
            record.state = SendState::Due(now);
        }
        if is_repeated {
            let gaps = (account.mined..account.next).filter(|nonce| !account.records.contains_key(nonce));
            let gaps = gaps.take(MAX_RESENT).collect();
            self.fill_gaps(id, gaps, now);
        }
        self.restart_mining(id, now);
        self.mark_ready(id);
    }

    /// A node that mines on demand makes a block for each new transaction, but none for those that a full
    /// block left behind. One more empty transfer sets it going again.
    fn restart_mining(&mut self, id: AccountId, now: Time) {
        let head = self.head();
        let block = self.market.latest();
        let account = &self.accounts[id];
        let is_left_behind = |record: &&NonceRecord| {
            let had_no_room = |tx: &Arc<Tx>| block.gas_used.saturating_add(tx.gas) > block.gas_limit;
            record.acceptances > 0 && record.signed_at < head && record.payload().is_some_and(had_no_room)
        };
        if let Some(record) = account.records.get(&account.mined).filter(is_left_behind)
            && self.idle_since.is_some_and(|since| now >= since + self.stall_time())
        {
            let filler = NonceRecord::new(None, record.lane.clone());
            let nonce = account.next;
            self.idle_since = None;
            self.accounts[id].next = nonce + 1;
            self.insert(id, nonce, filler, now);
        }
    }

    /// How long an account may go without progress before it has stalled for the first time.
    fn stall_time(&self) -> Duration {
        (self.block_interval() * STALL_BLOCKS).max(MIN_STALL)
    }
}
