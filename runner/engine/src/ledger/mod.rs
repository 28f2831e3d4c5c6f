//! The nonce logic: which transaction holds which nonce, what to send next, and how each attempt ended.
//!
//! The ledger does no I/O and reads no clock, so that a simulation can put it through any order of events.
//! It keeps four rules:
//!
//! 1. Only a block ends an attempt that a node may hold. Until then the same bytes are sent again.
//! 2. An attempt moves to another nonce only after its own was mined, and only if no node ever took it.
//! 3. Every nonce below a pending one is filled, by the next attempt or by an empty transfer.
//! 4. An attempt has succeeded, or was replaced, only if the node has said so.

mod answers;
mod blocks;
mod crowding;
mod inquiries;
mod quirks;
mod rivals;
#[cfg(test)]
mod simulation;
mod slot;
#[cfg(test)]
mod tests;
mod upkeep;
mod verdict;
mod view;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    ops::Range,
    sync::Arc,
    time::Duration,
};

use alloy_primitives::{Address, U256, map::B256Map};
pub(crate) use answers::{Job, Payload};
pub(crate) use quirks::Quirks;
pub(crate) use rivals::Standing;
use slot::{Attempt, Slot, State};
use tokio::sync::oneshot;
pub(crate) use verdict::Verdict;
pub use view::{PendingTx, WalletState};

use crate::{
    Outcome, Pending, SidecarVersion, Ticket, Tx,
    fees::Market,
    lane::{Lane, Time},
    outcome::JobId,
    wallet::AccountId,
};

/// The kind of error that a sign of another process is counted as.
pub(crate) const SHARED_WALLET: &str = "shared_wallet";
/// The shortest block interval that waits are scaled by.
const MIN_BEAT: Duration = Duration::from_millis(250);
/// How long a node may show a balance from before a payment whose receipt it has given: in blocks, and at least.
const BALANCE_LAG_BEATS: u32 = 3;
const MIN_BALANCE_LAG: Duration = Duration::from_secs(5);

#[derive(Debug, Default)]
struct Account {
    address: Address,
    /// The chain's nonce at the latest block that was applied.
    mined: u64,
    /// The lowest nonce above all that are in use.
    next: u64,
    /// Nonces in `mined..next` that are ours. One that is neither here nor `free` is someone else's.
    slots: BTreeMap<u64, Slot>,
    /// Nonces below `next` that no node holds, and since when.
    free: BTreeSet<u64>,
    free_since: Time,
    /// Whether it is in [`Ledger::ready`].
    is_ready: bool,
    /// Its jobs that are under way. It gets no more until they are answered, so its nonces arrive in order.
    jobs_out: usize,
    /// When a slot is next due.
    wake_at: Option<Time>,
    /// Since when nothing of it was mined or tried again, and how often that wait has run out.
    quiet_since: Time,
    stalls: u32,
    /// Whether its nonce should be read, and a reading that awaits a second.
    wants_nonce: bool,
    reading: Option<blocks::Reading>,
    /// The last balance that was read, less what it has spent since.
    balance: U256,
    /// A node has said that it cannot pay.
    is_starved: bool,
    /// When it was last paid, and what it held before.
    last_payment: Option<(Time, U256)>,
}

#[derive(Debug)]
pub(crate) struct Ledger {
    accounts: Vec<Account>,
    /// Every signed version of every slot.
    hashes: B256Map<(AccountId, u64)>,
    /// Accounts that may have something to send.
    ready: VecDeque<AccountId>,
    /// The accounts below this one are of a chain that was reset.
    first_live: AccountId,
    history: blocks::History,
    inquiries: Vec<inquiries::Inquiry>,
    crowding: crowding::Crowding,
    /// How many slots a node holds.
    taken: u64,
    /// A node has named a transaction by a hash of its own.
    renames: bool,
    /// The form of blob proofs that the nodes want, once one has refused the other.
    pub(crate) sidecar: Option<SidecarVersion>,
    serial: u64,
    /// When the latest block came, unless the node has been nudged since.
    idle_since: Option<Time>,
    random: fastrand::Rng,
    pub(crate) market: Market,
    /// The usual time between blocks.
    pub(crate) block_interval: Duration,
    /// The gas of a transfer to an account that exists.
    pub(crate) transfer_gas: u64,
    pub(crate) quirks: Quirks,
}

impl Ledger {
    /// A ledger that starts after block `head`.
    pub(crate) fn new(head: u64, seed: u64) -> Self {
        Self {
            accounts: Vec::new(),
            hashes: B256Map::default(),
            ready: VecDeque::new(),
            history: blocks::History::new(head),
            first_live: 0,
            inquiries: Vec::new(),
            crowding: crowding::Crowding::default(),
            taken: 0,
            renames: false,
            sidecar: None,
            serial: 0,
            idle_since: None,
            random: fastrand::Rng::with_seed(seed),
            market: Market::default(),
            block_interval: Duration::from_secs(1),
            transfer_gas: reprise_shared::gas::TX,
            quirks: Quirks::default(),
        }
    }

    /// Adds an account whose nonce is `mined` on the chain and `pooled` with the node's pool counted.
    pub(crate) fn add_account(&mut self, address: Address, mined: u64, pooled: u64) -> AccountId {
        self.accounts.push(Account { address, mined, next: mined.max(pooled), ..Account::default() });
        self.accounts.len() - 1
    }

    /// The unit of all waits.
    pub(crate) fn beat(&self) -> Duration {
        self.block_interval.max(MIN_BEAT)
    }

    /// Opens an attempt.
    pub(crate) fn submit(&mut self, id: AccountId, tx: Tx, lane: &Arc<Lane>, now: Time) -> Pending {
        let (waiter, pending) = oneshot::channel();
        lane.tally().open(now);
        let attempt = Attempt { tx: Arc::new(tx), waiter: Some(waiter), born: now, has_landed: false };
        if lane.tally().is_closed || id < self.first_live {
            attempt.end(lane, Outcome::Abandoned, now);
            // No slot has the serial 0.
            return Pending(pending, Ticket(JobId { account: id, nonce: self.accounts[id].next, serial: 0 }));
        }
        let nonce = self.place(id, attempt, lane.clone(), now);
        Pending(pending, Ticket(JobId { account: id, nonce, serial: self.serial }))
    }

    /// Gives an attempt the lowest nonce that is to be had.
    fn place(&mut self, id: AccountId, attempt: Attempt, lane: Arc<Lane>, now: Time) -> u64 {
        let account = &mut self.accounts[id];
        let free = if attempt.tx.keeps_order { None } else { account.free.pop_first() };
        let nonce = free.unwrap_or(account.next);
        account.next = account.next.max(nonce.saturating_add(1));
        self.insert(id, nonce, Slot::new(Some(attempt), lane), now);
        nonce
    }

    fn insert(&mut self, id: AccountId, nonce: u64, mut slot: Slot, now: Time) {
        self.serial += 1;
        slot.serial = self.serial;
        slot.state = State::Due(now);
        self.hashes.extend(slot.hashes().map(|hash| (hash, (id, nonce))));
        let account = &mut self.accounts[id];
        if account.slots.is_empty() {
            account.quiet_since = now;
            account.stalls = 0;
        }
        account.slots.insert(nonce, slot);
        self.mark_ready(id);
    }

    fn remove(&mut self, id: AccountId, nonce: u64) -> Option<Slot> {
        let mut slot = self.accounts[id].slots.remove(&nonce)?;
        slot.hashes().for_each(|hash| _ = self.hashes.remove(&hash));
        slot.set_taken(false, &mut self.taken);
        Some(slot)
    }

    /// Ends a slot without a block. Its nonce is free again unless a node may hold it.
    fn give_up(&mut self, id: AccountId, nonce: u64, outcome: Outcome, now: Time) {
        let Some(slot) = self.remove(id, nonce) else { return };
        let account = &mut self.accounts[id];
        if !slot.may_be_pooled() && !slot.is_contested && slot.attempt.is_some() {
            if account.free.is_empty() {
                account.free_since = now;
            }
            account.free.insert(nonce);
            while account.free.last().is_some_and(|last| last + 1 == account.next) {
                account.free.pop_last();
                account.next -= 1;
            }
        }
        if let Some(attempt) = slot.attempt {
            attempt.end(&slot.lane, outcome, now);
        }
        self.mark_ready(id);
    }

    fn mark_ready(&mut self, id: AccountId) {
        let account = &mut self.accounts[id];
        if !account.is_ready && account.jobs_out == 0 {
            account.is_ready = true;
            self.ready.push_back(id);
        }
    }

    /// Ends all that is pending in `lanes` as abandoned, and whatever they submit later.
    pub(crate) fn abandon(&mut self, lanes: &[Arc<Lane>], now: Time) {
        lanes.iter().for_each(|lane| lane.tally().is_closed = true);
        self.abandon_where(|slot| slot.lane.tally().is_closed, now);
    }

    fn abandon_where(&mut self, is_over: impl Fn(&Slot) -> bool, now: Time) {
        for id in self.first_live..self.accounts.len() {
            let over = self.accounts[id].slots.iter().filter(|(_, slot)| is_over(slot));
            for nonce in over.map(|(nonce, _)| *nonce).collect::<Vec<_>>() {
                self.give_up(id, nonce, Outcome::Abandoned, now);
            }
        }
        for inquiry in self.inquiries.extract_if(.., |inquiry| is_over(&inquiry.slot)).collect::<Vec<_>>() {
            match inquiry.listed {
                Some(_) => self.end_unverified(inquiry, "none came before the end", now),
                None => self.settle(
                    (inquiry.id, inquiry.nonce, inquiry.slot),
                    Outcome::Abandoned,
                    inquiry.block,
                    now,
                ),
            }
        }
    }

    /// Starts afresh after block `head` of a new chain. What is pending is abandoned, and the accounts so far send
    /// nothing more: their nonces, and the contracts that their transactions call, are the old chain's.
    pub(crate) fn reset(&mut self, head: u64, now: Time) {
        self.abandon_where(|_| true, now);
        for account in &mut self.accounts[self.first_live..] {
            *account = Account {
                jobs_out: account.jobs_out,
                is_ready: account.is_ready,
                balance: U256::MAX,
                ..Account::default()
            };
        }
        self.first_live = self.accounts.len();
        self.history = blocks::History::new(head);
        (self.crowding, self.sidecar, self.renames) = Default::default();
        self.market.forget();
    }

    /// Counts a sign that someone else sends from the account.
    fn note_sharing(&self, id: AccountId, lane: &Lane) {
        if self.quirks.repeats_first_transaction {
            let cause = "a nonce was used by another transaction. This client mines a wallet's first one again if it is \
                         sent twice";
            lane.tally().note_error("nonce_taken", cause);
            return;
        }
        let message = format!(
            "another process seems to use wallet {}, or has left transactions of it in the pool. Give each its own \
             seed, and its own root key if they fund at the same time",
            self.accounts[id].address
        );
        if lane.tally().note_error(SHARED_WALLET, &message) {
            tracing::warn!("{}: {message}", lane.name);
        }
    }

    /// Whether any of an account's `nonces` is not that of a transaction which the ledger has or has seen mined.
    pub(crate) fn has_strangers(&self, id: AccountId, nonces: Range<u64>) -> bool {
        let account = &self.accounts[id];
        (nonces.start.max(account.mined)..nonces.end).any(|nonce| !account.slots.contains_key(&nonce))
    }

    /// Gives nonce 0 to an account's next attempt, which then outbids what someone else has pooled with it.
    pub(crate) fn take_back_first_nonce(&mut self, id: AccountId) {
        let account = &mut self.accounts[id];
        if account.mined == 0 && account.next > 0 && !account.slots.contains_key(&0) {
            account.free.insert(0);
        }
    }

    /// An account's nonce at the latest block that was applied.
    pub(crate) fn mined_nonce(&self, id: AccountId) -> u64 {
        self.accounts[id].mined
    }

    /// The nonces of an account that are in use and not mined, whoever uses them.
    pub(crate) fn unmined(&self, id: AccountId) -> u64 {
        self.accounts[id].next - self.accounts[id].mined
    }

    /// The balance that an account needs for all that it has pending.
    pub(crate) fn committed(&self, id: AccountId) -> U256 {
        let costs = self.accounts[id]
            .slots
            .values()
            .filter_map(|slot| Some(slot.versions.last()?.fees.cost(&slot.attempt.as_ref()?.tx)));
        costs.fold(U256::ZERO, U256::saturating_add)
    }

    /// Whether an account seems to hold less than `floor`, or than it needs.
    pub(crate) fn is_low(&self, id: AccountId, floor: U256) -> bool {
        self.accounts[id].is_starved || self.accounts[id].balance < floor
    }

    pub(crate) fn set_balance(&mut self, id: AccountId, balance: U256) {
        self.accounts[id].balance = balance;
        self.accounts[id].is_starved = false;
    }

    /// Takes a node's word for a balance, unless that seems not to include a recent payment yet. Returns the balance
    /// to go by.
    pub(crate) fn observe_balance(&mut self, id: AccountId, read: U256, now: Time) -> U256 {
        let lag = (self.beat() * BALANCE_LAG_BEATS).max(MIN_BALANCE_LAG);
        let account = &self.accounts[id];
        let is_late = account.last_payment.is_some_and(|(at, before)| now < at + lag && read <= before);
        let balance = if is_late { read.max(account.balance) } else { read };
        self.set_balance(id, balance);
        balance
    }

    /// Adds a refill to the balance, and tries again at once what the account could not pay for.
    pub(crate) fn credit(&mut self, id: AccountId, amount: U256, now: Time) {
        self.accounts[id].last_payment = Some((now, self.accounts[id].balance));
        self.set_balance(id, self.accounts[id].balance.saturating_add(amount));
        for slot in self.accounts[id].slots.values_mut().filter(|slot| matches!(slot.state, State::Due(_))) {
            slot.state = State::Due(now);
            slot.refusals = 0;
        }
        self.mark_ready(id);
    }
}
