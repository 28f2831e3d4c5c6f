//! Shows the ledger every block in order, tells it of reorgs and resets, and gets the answers that it asks for.

mod blocks;
mod fetch;
mod forks;
mod prices;
mod trail;

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

use fetch::LackKind;
pub(crate) use fetch::{Header, load_of};
pub(crate) use prices::{keep_prices_fresh, refresh_prices};
use reprise_shared::{
    rpc::{At, Call, Quantity},
    rules::BlobGas,
    wire::Oddity,
};
use trail::MAX_BLOCK_INTERVAL;
pub(crate) use trail::Trail;

use crate::{
    Error, Receipt,
    client::{Clients, Endpoint, read_patience},
    journal::Journal,
    lane::Time,
    outbox::Outbox,
    wallet::AccountId,
};

/// Heads are polled four times per block, within these bounds.
const MIN_POLL: Duration = Duration::from_millis(20);
const MAX_POLL: Duration = Duration::from_millis(250);
/// This many blocks in a row that are absent, or without any receipt, end the runs.
const MAX_LOST: u64 = 16;

pub(crate) struct Follower {
    clients: Arc<Clients>,
    outbox: Arc<Outbox>,
    journal: Arc<Journal>,
    trail: Trail,
    /// The block after which it began on this chain.
    start: u64,
    receipts: fetch::Receipts,
    /// How many blocks the next request asks for.
    span: u64,
    /// How long a request may take.
    patience: Duration,
    /// The node that delivered the head, and since when it has reported a lower one.
    source: Option<Arc<Endpoint>>,
    below_since: Option<Time>,
    checked_at: Time,
    /// When the head last moved, and the latest times between blocks.
    moved_at: Option<Time>,
    intervals: VecDeque<Duration>,
    /// A reorg or a reset was met since this was last cleared.
    has_unwound: bool,
    /// Since when odd blocks have kept it from the node's head.
    stuck_since: Option<Time>,
    /// A wrong link has been waited for in vain.
    has_odd_links: bool,
    /// The first of the absent blocks that last ended the runs.
    lost_from: Option<u64>,
    /// The blocks whose receipts were given up since one last came.
    receiptless: BTreeSet<u64>,
    blob_gas: BlobGas,
}

impl Follower {
    pub(crate) fn new(
        clients: Arc<Clients>,
        outbox: Arc<Outbox>,
        journal: Arc<Journal>,
        trail: Trail,
    ) -> Self {
        Self {
            start: trail.head(),
            receipts: fetch::Receipts::default(),
            span: blocks::MAX_SPAN,
            patience: read_patience(0),
            source: None,
            below_since: None,
            checked_at: outbox.now(),
            moved_at: None,
            intervals: VecDeque::new(),
            has_unwound: false,
            stuck_since: None,
            has_odd_links: false,
            lost_from: None,
            receiptless: BTreeSet::new(),
            blob_gas: BlobGas::default(),
            clients,
            outbox,
            journal,
            trail,
        }
    }

    pub(crate) async fn run(mut self) {
        let clients = self.clients.clone();
        let mut detour = 0;
        loop {
            clients.probed.notified().await;
            let Some(node) = clients.best(detour) else { continue };
            let before = self.trail.head();
            let done = clients.unless_lost(node, "", self.round(node)).await.flatten();
            detour = if done.is_some() { 0 } else { detour + 1 };
            self.patience = read_patience(detour);
            self.time_blocks(self.trail.head().saturating_sub(before));
        }
    }

    /// `None` if the node did not deliver. All that was applied until then stands.
    async fn round(&mut self, node: &Arc<Endpoint>) -> Option<()> {
        let before = self.trail.head();
        let reached = self.reach(node, node.head()).await;
        self.inquire(node).await;
        reached?;
        // What a builder holds is in no pool.
        if self.trail.head() > before && self.clients.readers().count() == self.clients.endpoints.len() {
            self.audit(node).await;
        }
        self.check_nonces(node).await
    }

    async fn nonces(&self, node: &Endpoint, accounts: Vec<AccountId>, at: At) -> Vec<(AccountId, u64)> {
        let wallets = self.outbox.wallets(accounts.iter().copied());
        let calls: Vec<_> = wallets.iter().map(|wallet| Call::nonce(wallet.address(), at)).collect();
        let answers = node.call_each::<Quantity>(&calls, self.patience).await;
        accounts.into_iter().zip(answers).filter_map(|(id, nonce)| Some((id, nonce.ok()??.0))).collect()
    }

    async fn check_nonces(&mut self, node: &Arc<Endpoint>) -> Option<()> {
        let wanted = self.outbox.ledger().nonces_wanted(self.outbox.now());
        if wanted.is_empty() {
            return Some(());
        }
        let nonces = self.nonces(node, wanted, At::Latest).await;
        // The nonces count only once every block that the node had then has been applied.
        let head = node.number(&Call::block_number()).await.ok()?;
        self.has_unwound = false;
        let is_behind = head < self.trail.head();
        self.reach(node, head).await?;
        if !self.has_unwound && !is_behind {
            let mut ledger = self.outbox.ledger();
            nonces.into_iter().for_each(|(id, nonce)| ledger.observe_nonce(id, nonce, self.outbox.now()));
        }
        Some(())
    }

    /// Asks the pool whether it still holds what it took.
    async fn audit(&self, node: &Endpoint) {
        let asked_at = self.outbox.now();
        let Some(accounts) = self.outbox.ledger().audit_wanted(asked_at) else { return };
        let pooled = self.nonces(node, accounts, At::Pending).await;
        self.outbox.ledger().audit(&pooled, asked_at, self.outbox.now());
        self.outbox.wake();
    }

    /// Asks for the receipts that the ledger lacks.
    async fn inquire(&mut self, node: &Endpoint) {
        let hashes = self.outbox.ledger().receipts_wanted(self.outbox.now());
        if hashes.is_empty() {
            return;
        }
        let mut found = Vec::new();
        let mut lacks = Vec::new();
        for answer in fetch::singles(node, &hashes, self.patience).await {
            answer.map_or_else(|lack| lacks.push(lack), |receipt| found.push(receipt));
        }
        // Nodes keep the receipts of blocks that were undone.
        let is_on_trail = |receipt: &Receipt| {
            receipt.block_number() <= self.trail.head()
                && !receipt.wire.is_foreign_to(self.trail.hash_of(receipt.block_number()))
        };
        found.retain(is_on_trail);
        if found.iter().any(Receipt::is_known) {
            self.receiptless.clear();
        }
        let refusal = lacks.iter().find(|lack| lack.kind != LackKind::Absent);
        if found.is_empty()
            && refusal.is_some_and(|lack| lack.kind == LackKind::NoAnswer)
            && !node.is_healthy()
        {
            return;
        }
        let words =
            refusal.or(lacks.first()).map_or("it is unreadable, or of another block", |lack| &lack.words);
        let given_up = self.outbox.ledger().resolve(found, refusal.is_none(), words, self.outbox.now());
        for block in given_up {
            self.journal.note(Oddity::NoReceipt, block, words);
            self.receiptless.insert(block);
        }
        if self.receiptless.len() as u64 >= MAX_LOST
            && let Some(block) = std::mem::take(&mut self.receiptless).pop_first()
        {
            self.journal
                .upset(Error::Unreadable { what: "receipts", block, words: words.into() }, self.trail.head());
        }
    }

    /// Learns the block interval, from which all waits and the polling follow.
    fn time_blocks(&mut self, new_blocks: u64) {
        let now = self.outbox.now();
        let mut ledger = self.outbox.ledger();
        if new_blocks > 0
            && let Some(before) = self.moved_at.replace(now)
        {
            self.intervals.truncate(8);
            self.intervals.push_front((now - before).div_f64(new_blocks as f64).min(MAX_BLOCK_INTERVAL));
            let mut sorted = Vec::from(self.intervals.clone());
            sorted.sort();
            ledger.block_interval = sorted[(sorted.len() - 1) / 2];
        }
        let quiet = now - self.moved_at.unwrap_or(now);
        *self.clients.poll_interval.lock() = (ledger.block_interval.max(quiet) / 4).clamp(MIN_POLL, MAX_POLL);
    }
}
