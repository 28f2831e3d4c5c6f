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
mod balances;
mod blocks;
mod full_pool;
mod history;
mod jobs;
mod lookups;
mod quirks;
mod record;
mod replacements;
#[cfg(test)]
mod simulation;
mod stalls;
#[cfg(test)]
mod tests;
mod verdict;
mod view;

use std::{
    collections::{BTreeMap, BTreeSet, VecDeque},
    ops::Range,
    sync::Arc,
    time::Duration,
};

use alloy_primitives::{Address, U256, map::B256Map};
pub(crate) use jobs::{Job, Payload};
pub(crate) use quirks::Quirks;
use record::{Attempt, NonceRecord, SendState};
pub(crate) use replacements::Replaceability;
use tokio::sync::oneshot;
pub(crate) use verdict::Verdict;
pub use view::{PendingTx, WalletState};

use crate::{
    Outcome, Pending, SidecarVersion, Ticket, Tx,
    fees::FeeMarket,
    lane::{Lane, Time},
    outcome::RecordId,
    wallet::AccountId,
};

/// The key among a report's errors that counts the signs of another process using the same wallet.
pub(crate) const SHARED_WALLET: &str = "shared_wallet";
/// The key that counts lost nonces on a client that loses them by itself.
const NONCE_TAKEN: &str = "nonce_taken";
/// Waits are multiples of the block interval, which counts as at least this long.
const MIN_BLOCK_INTERVAL: Duration = Duration::from_millis(250);

/// One wallet's nonces and balance.
#[derive(Debug, Default)]
struct Account {
    address: Address,
    /// The chain's nonce at the latest block that was applied.
    mined: u64,
    /// The lowest nonce above all that are in use.
    next: u64,
    /// The nonces in `mined..next` that the engine uses. A nonce that is neither here nor in `free` is someone else's.
    records: BTreeMap<u64, NonceRecord>,
    /// The nonces below `next` that no node holds.
    free: BTreeSet<u64>,
    /// When `free` last ceased to be empty.
    free_since: Time,
    /// Whether the account is in [`Ledger::ready`].
    is_ready: bool,
    /// How many of its jobs are under way. It gets no more until they are answered, so that its nonces arrive in order.
    jobs_out: usize,
    /// When its next send is due.
    wake_at: Option<Time>,
    /// When one of its transactions was last mined or tried again.
    quiet_since: Time,
    /// How often in a row it has waited too long for one of its transactions to be mined.
    stalls: u32,
    /// Whether its nonce should be read from a node.
    wants_nonce: bool,
    /// A reading of its nonce that a second reading has yet to confirm.
    reading: Option<blocks::Reading>,
    /// The last balance that was read, less what the account has spent since.
    balance: U256,
    /// Whether a node has said that the account cannot pay.
    lacks_funds: bool,
    last_payment: Option<balances::LastPayment>,
}

/// A nonce's record, with the account and the nonce that it belongs to.
#[derive(Debug)]
struct PlacedRecord {
    id: AccountId,
    nonce: u64,
    record: NonceRecord,
}

#[derive(Debug)]
pub(crate) struct Ledger {
    accounts: Vec<Account>,
    /// The account and the nonce of every signed version of every pending transaction.
    hashes: B256Map<(AccountId, u64)>,
    /// Accounts that may have something to send.
    ready: VecDeque<AccountId>,
    /// The accounts below this one are of a chain that was reset.
    first_live: AccountId,
    history: history::History,
    lookups: Vec<lookups::ReceiptLookup>,
    full_pool: full_pool::FullPoolDetector,
    /// How many of the transactions a node holds, as far as is known.
    taken: u64,
    /// Whether a node has answered a send with a hash other than the transaction's.
    has_aliases: bool,
    /// The form of blob proofs that the nodes want, once one has refused the other.
    pub(crate) sidecar: Option<SidecarVersion>,
    /// The serial number of the latest record.
    serial: u64,
    /// When the latest block came. It is `None` once a transfer has been sent to make the node mine again.
    idle_since: Option<Time>,
    random: fastrand::Rng,
    pub(crate) market: FeeMarket,
    /// The usual time between blocks. Waits use [`Self::block_interval`], which has a lower bound.
    pub(crate) measured_block_interval: Duration,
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
            history: history::History::new(head),
            first_live: 0,
            lookups: Vec::new(),
            full_pool: full_pool::FullPoolDetector::default(),
            taken: 0,
            has_aliases: false,
            sidecar: None,
            serial: 0,
            idle_since: None,
            random: fastrand::Rng::with_seed(seed),
            market: FeeMarket::default(),
            measured_block_interval: Duration::from_secs(1),
            transfer_gas: reprise_shared::gas::TX,
            quirks: Quirks::default(),
        }
    }

    /// Adds an account whose nonce is `mined` on the chain and `pooled` with the node's pool counted.
    pub(crate) fn add_account(&mut self, address: Address, mined: u64, pooled: u64) -> AccountId {
        self.accounts.push(Account { address, mined, next: mined.max(pooled), ..Account::default() });
        self.accounts.len() - 1
    }

    /// The time between blocks, of which all waits are multiples.
    pub(crate) fn block_interval(&self) -> Duration {
        self.measured_block_interval.max(MIN_BLOCK_INTERVAL)
    }

    /// Opens an attempt to have `tx` mined, and gives it a nonce.
    pub(crate) fn submit(&mut self, id: AccountId, tx: Tx, lane: &Arc<Lane>, now: Time) -> Pending {
        let (waiter, pending) = oneshot::channel();
        lane.stats().open(now);
        let attempt = Attempt { tx: Arc::new(tx), waiter: Some(waiter), created_at: now, has_landed: false };
        if lane.stats().is_closed || id < self.first_live {
            attempt.end(lane, Outcome::Abandoned, now);
            // No record has the serial number 0.
            return Pending(
                pending,
                Ticket(RecordId { account: id, nonce: self.accounts[id].next, serial: 0 }),
            );
        }
        let nonce = self.place(id, attempt, lane.clone(), now);
        Pending(pending, Ticket(RecordId { account: id, nonce, serial: self.serial }))
    }

    /// Gives an attempt the lowest nonce that it may take, and returns that nonce.
    fn place(&mut self, id: AccountId, attempt: Attempt, lane: Arc<Lane>, now: Time) -> u64 {
        let account = &mut self.accounts[id];
        let free = if attempt.tx.keeps_order { None } else { account.free.pop_first() };
        let nonce = free.unwrap_or(account.next);
        account.next = account.next.max(nonce.saturating_add(1));
        self.insert(id, nonce, NonceRecord::new(Some(attempt), lane), now);
        nonce
    }

    fn insert(&mut self, id: AccountId, nonce: u64, mut record: NonceRecord, now: Time) {
        self.serial += 1;
        record.serial = self.serial;
        record.state = SendState::Due(now);
        self.hashes.extend(record.hashes().map(|hash| (hash, (id, nonce))));
        let account = &mut self.accounts[id];
        if account.records.is_empty() {
            account.quiet_since = now;
            account.stalls = 0;
        }
        account.records.insert(nonce, record);
        self.mark_ready(id);
    }

    fn remove(&mut self, id: AccountId, nonce: u64) -> Option<NonceRecord> {
        let mut record = self.accounts[id].records.remove(&nonce)?;
        for hash in record.hashes() {
            self.hashes.remove(&hash);
        }
        record.set_taken(false, &mut self.taken);
        Some(record)
    }

    /// Ends a nonce's record without a block. The nonce is free again, unless a node may hold its transaction.
    fn give_up(&mut self, id: AccountId, nonce: u64, outcome: Outcome, now: Time) {
        let Some(record) = self.remove(id, nonce) else { return };
        let account = &mut self.accounts[id];
        if !record.may_be_pooled() && !record.is_contested && record.attempt.is_some() {
            if account.free.is_empty() {
                account.free_since = now;
            }
            account.free.insert(nonce);
            while account.free.last().is_some_and(|last| last + 1 == account.next) {
                account.free.pop_last();
                account.next -= 1;
            }
        }
        if let Some(attempt) = record.attempt {
            attempt.end(&record.lane, outcome, now);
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
        for lane in lanes {
            lane.stats().is_closed = true;
        }
        self.abandon_where(|record| record.lane.stats().is_closed, now);
    }

    fn abandon_where(&mut self, is_over: impl Fn(&NonceRecord) -> bool, now: Time) {
        for id in self.first_live..self.accounts.len() {
            let over = self.accounts[id].records.iter().filter(|(_, record)| is_over(record));
            for nonce in over.map(|(nonce, _)| *nonce).collect::<Vec<_>>() {
                self.give_up(id, nonce, Outcome::Abandoned, now);
            }
        }
        for lookup in self.lookups.extract_if(.., |lookup| is_over(&lookup.placed.record)).collect::<Vec<_>>()
        {
            match lookup.listed {
                Some(_) => self.end_unverified(lookup, "none came before the end", now),
                None => self.settle(lookup.placed, Outcome::Abandoned, lookup.block, now),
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
        self.history = history::History::new(head);
        self.full_pool = full_pool::FullPoolDetector::default();
        self.sidecar = None;
        self.has_aliases = false;
        self.market.forget();
    }

    /// Counts a sign that someone else sends from the account.
    fn note_shared_wallet(&self, id: AccountId, lane: &Lane) {
        if self.quirks.repeats_first_transaction {
            let cause = "a nonce was used by another transaction. This client mines a wallet's first one again if it is \
                         sent twice";
            lane.stats().note_error(NONCE_TAKEN, cause);
            return;
        }
        let message = format!(
            "another process seems to use wallet {}, or has left transactions of it in the pool. Give each its own \
             seed, and its own root key if they fund at the same time",
            self.accounts[id].address
        );
        if lane.stats().note_error(SHARED_WALLET, &message) {
            tracing::warn!("{}: {message}", lane.name);
        }
    }

    /// Whether someone else uses one of `nonces`, since the ledger neither has its transaction nor has seen it
    /// mined.
    pub(crate) fn has_foreign_nonces(&self, id: AccountId, nonces: Range<u64>) -> bool {
        let account = &self.accounts[id];
        (nonces.start.max(account.mined)..nonces.end).any(|nonce| !account.records.contains_key(&nonce))
    }

    /// Gives nonce 0 to an account's next attempt, which then outbids what someone else has pooled with it.
    pub(crate) fn take_back_first_nonce(&mut self, id: AccountId) {
        let account = &mut self.accounts[id];
        if account.mined == 0 && account.next > 0 && !account.records.contains_key(&0) {
            account.free.insert(0);
        }
    }

    /// An account's nonce at the latest block that was applied.
    pub(crate) fn mined_nonce(&self, id: AccountId) -> u64 {
        self.accounts[id].mined
    }

    /// How many of an account's nonces are in use and not mined, whoever uses them.
    pub(crate) fn unmined(&self, id: AccountId) -> u64 {
        self.accounts[id].next - self.accounts[id].mined
    }
}
