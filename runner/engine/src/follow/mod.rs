//! Shows the ledger every block in order, tells it of reorgs and resets, and gets the answers that it asks for.

mod blocks;
mod chain;
mod fetch;
mod forks;
mod prices;

use std::{
    collections::{BTreeSet, VecDeque},
    sync::Arc,
    time::Duration,
};

pub(crate) use chain::FollowedChain;
use chain::MAX_BLOCK_INTERVAL;
use fetch::{FetchError, FetchErrorKind};
pub(crate) use fetch::{Header, load_of};
pub(crate) use prices::{keep_prices_fresh, refresh_prices};
use reprise_shared::{
    rpc::{At, Call, Quantity},
    rules::BlobGas,
    wire::BlockAnomaly,
};

use crate::{
    Error, Receipt,
    client::{Clients, Endpoint, read_time_limit},
    journal::Journal,
    lane::Time,
    outbox::Outbox,
    wallet::AccountId,
};

/// Heads are polled this many times per block, within the two bounds below.
const POLLS_PER_BLOCK: u32 = 4;
const MIN_POLL: Duration = Duration::from_millis(20);
const MAX_POLL: Duration = Duration::from_millis(250);
/// The runs end when this many blocks in a row are absent, or have no receipt at all.
const MAX_LOST: u64 = 16;
/// The block interval is the median of this many of the latest times between blocks.
const INTERVAL_SAMPLES: usize = 9;

/// The node has not given what was needed to go on. All that was applied until then stands, and the next round tries
/// another node.
#[derive(Clone, Copy, Debug)]
struct Incomplete;

impl From<FetchError> for Incomplete {
    fn from(_: FetchError) -> Self {
        Self
    }
}

pub(crate) struct Follower {
    clients: Arc<Clients>,
    outbox: Arc<Outbox>,
    journal: Arc<Journal>,
    chain: FollowedChain,
    /// The block after which the follower began on this chain.
    start: u64,
    receipts: fetch::Receipts,
    /// How many blocks the next request asks for.
    blocks_per_request: u64,
    /// How long a request may take.
    time_limit: Duration,
    /// The node that delivered the head.
    source: Option<Arc<Endpoint>>,
    /// Since when that node has reported a lower head.
    below_since: Option<Time>,
    /// When the head was last known to be on a node's chain.
    checked_at: Time,
    /// When the head last moved.
    moved_at: Option<Time>,
    /// The latest times between blocks, newest first.
    intervals: VecDeque<Duration>,
    /// Whether a reorg or a reset was met since this was last cleared.
    has_unwound: bool,
    /// Since when unreadable blocks have kept the follower from the node's head.
    stuck_since: Option<Time>,
    /// Whether a block that names the wrong parent has been waited out in vain. Later ones are then accepted at
    /// once.
    accepts_wrong_parents: bool,
    /// The first of the absent blocks that last ended the runs.
    lost_from: Option<u64>,
    /// The blocks whose receipts were given up on, since a receipt last came.
    receiptless: BTreeSet<u64>,
    blob_gas: BlobGas,
}

impl Follower {
    pub(crate) fn new(
        clients: Arc<Clients>,
        outbox: Arc<Outbox>,
        journal: Arc<Journal>,
        chain: FollowedChain,
    ) -> Self {
        Self {
            start: chain.head(),
            receipts: fetch::Receipts::default(),
            blocks_per_request: blocks::MAX_BLOCKS_PER_REQUEST,
            time_limit: read_time_limit(0),
            source: None,
            below_since: None,
            checked_at: outbox.now(),
            moved_at: None,
            intervals: VecDeque::new(),
            has_unwound: false,
            stuck_since: None,
            accepts_wrong_parents: false,
            lost_from: None,
            receiptless: BTreeSet::new(),
            blob_gas: BlobGas::default(),
            clients,
            outbox,
            journal,
            chain,
        }
    }

    pub(crate) async fn run(mut self) {
        let clients = self.clients.clone();
        let mut failovers = 0;
        loop {
            clients.probed.notified().await;
            let Some(node) = clients.best(failovers) else { continue };
            let before = self.chain.head();
            let outcome = clients.unless_node_fails(node, "", self.round(node)).await;
            failovers = if matches!(outcome, Some(Ok(()))) { 0 } else { failovers + 1 };
            self.time_limit = read_time_limit(failovers);
            self.measure_block_interval(self.chain.head().saturating_sub(before));
        }
    }

    /// Applies the node's new blocks, and reads the receipts and nonces that the ledger wants.
    async fn round(&mut self, node: &Arc<Endpoint>) -> Result<(), Incomplete> {
        let before = self.chain.head();
        let reached = self.follow_to(node, node.head()).await;
        self.look_up_receipts(node).await;
        reached?;
        // What a builder holds is in no pool.
        if self.chain.head() > before && self.clients.readers().count() == self.clients.endpoints.len() {
            self.audit(node).await;
        }
        self.check_nonces(node).await
    }

    async fn nonces(&self, node: &Endpoint, accounts: Vec<AccountId>, at: At) -> Vec<(AccountId, u64)> {
        let wallets = self.outbox.wallets(accounts.iter().copied());
        let calls: Vec<_> = wallets.iter().map(|wallet| Call::nonce(wallet.address(), at)).collect();
        let answers = node.call_each::<Quantity>(&calls, self.time_limit).await;
        accounts.into_iter().zip(answers).filter_map(|(id, nonce)| Some((id, nonce.ok()??.0))).collect()
    }

    async fn check_nonces(&mut self, node: &Arc<Endpoint>) -> Result<(), Incomplete> {
        let wanted = self.outbox.nonces_wanted();
        if wanted.is_empty() {
            return Ok(());
        }
        let nonces = self.nonces(node, wanted, At::Latest).await;
        // The nonces count only once every block that the node had then has been applied.
        let head = node.number(&Call::block_number()).await.map_err(|_| Incomplete)?;
        self.has_unwound = false;
        let is_behind = head < self.chain.head();
        self.follow_to(node, head).await?;
        if !self.has_unwound && !is_behind {
            self.outbox.observe_nonces(&nonces);
        }
        Ok(())
    }

    /// Asks the pool whether it still holds what it took.
    async fn audit(&self, node: &Endpoint) {
        let asked_at = self.outbox.now();
        let Some(accounts) = self.outbox.audit_wanted(asked_at) else { return };
        let pooled = self.nonces(node, accounts, At::Pending).await;
        self.outbox.audit(&pooled, asked_at);
        self.outbox.wake();
    }

    /// Asks for the receipts that the ledger lacks.
    async fn look_up_receipts(&mut self, node: &Endpoint) {
        let hashes = self.outbox.receipts_wanted();
        if hashes.is_empty() {
            return;
        }
        let mut found = Vec::new();
        let mut failures = Vec::new();
        for answer in fetch::receipts_by_hash(node, &hashes, self.time_limit).await {
            match answer {
                Ok(receipt) => found.push(receipt),
                Err(failure) => failures.push(failure),
            }
        }
        // Nodes keep the receipts of blocks that were undone.
        let is_on_chain = |receipt: &Receipt| {
            receipt.block_number() <= self.chain.head()
                && !receipt.wire.is_foreign_to(self.chain.hash_of(receipt.block_number()))
        };
        found.retain(is_on_chain);
        if found.iter().any(Receipt::is_known) {
            self.receiptless.clear();
        }
        let refusal = failures.iter().find(|failure| failure.kind != FetchErrorKind::Absent);
        if found.is_empty()
            && refusal.is_some_and(|failure| failure.kind == FetchErrorKind::NoAnswer)
            && !node.is_healthy()
        {
            return;
        }
        let message = refusal
            .or(failures.first())
            .map_or("it is unreadable, or of another block", |failure| &failure.message);
        let given_up = self.outbox.resolve_lookups(found, refusal.is_none(), message);
        for block in given_up {
            self.journal.note(BlockAnomaly::NoReceipt, block, message);
            self.receiptless.insert(block);
        }
        if self.receiptless.len() as u64 >= MAX_LOST
            && let Some(block) = std::mem::take(&mut self.receiptless).pop_first()
        {
            self.journal.interrupt_runs(
                Error::Unreadable { what: "receipts", block, words: message.into() },
                self.chain.head(),
            );
        }
    }

    /// Learns the block interval, from which all waits and the polling follow.
    fn measure_block_interval(&mut self, new_blocks: u64) {
        let now = self.outbox.now();
        if new_blocks > 0 {
            if let Some(before) = self.moved_at {
                self.intervals.truncate(INTERVAL_SAMPLES - 1);
                self.intervals.push_front((now - before).div_f64(new_blocks as f64).min(MAX_BLOCK_INTERVAL));
                let mut sorted = Vec::from(self.intervals.clone());
                sorted.sort();
                self.outbox.set_measured_block_interval(sorted[(sorted.len() - 1) / 2]);
            }
            self.moved_at = Some(now);
        }
        let quiet = now - self.moved_at.unwrap_or(now);
        let expected_gap = self.outbox.measured_block_interval().max(quiet);
        *self.clients.poll_interval.lock() = (expected_gap / POLLS_PER_BLOCK).clamp(MIN_POLL, MAX_POLL);
    }
}
