//! Shows the ledger every block, in order and with none left out, and tells it of reorgs.

mod fetch;

use std::{collections::VecDeque, sync::Arc, time::Duration};

use alloy_eips::eip4844::DATA_GAS_PER_BLOB;
use alloy_primitives::B256;
pub(crate) use fetch::{Header, keep_prices_fresh, refresh_prices, regular_interval};
use reprise_shared::{rpc::Quantity, text::counted};

use crate::{
    Receipt,
    client::{Endpoint, read_patience},
    engine::{Core, at},
    lane::Time,
    report::BlockRecord,
};

/// How many blocks' hashes and figures are kept.
const KEPT_BLOCKS: usize = 4_096;
/// The most blocks, and about the most transactions, that are asked for at once.
const MAX_SPAN: u64 = 64;
const SPAN_TRANSACTIONS: u64 = 5_000;
/// How often a head that has not moved is checked for having been replaced.
const RECHECK: Duration = Duration::from_millis(500);
/// How long a node must stay below a head that it delivered itself before that counts as a rollback.
const ROLLBACK_AFTER: Duration = Duration::from_secs(2);
/// Heads are polled four times per block, within these bounds.
const MIN_POLL: Duration = Duration::from_millis(20);
const MAX_POLL: Duration = Duration::from_millis(250);
/// A longer time between blocks is an idle chain, not a slow one.
const MAX_BLOCK_INTERVAL: Duration = Duration::from_secs(15);

struct Follower {
    core: Arc<Core>,
    head: u64,
    /// The hashes up to the head's.
    hashes: VecDeque<B256>,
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
    /// A reorg was met since this was last cleared.
    has_unwound: bool,
}

pub(crate) async fn run(core: Arc<Core>, start: Header) {
    let mut follower = Follower {
        head: start.number.0,
        hashes: [start.hash].into(),
        receipts: fetch::Receipts::default(),
        span: MAX_SPAN,
        patience: read_patience(0),
        source: None,
        below_since: None,
        checked_at: core.now(),
        moved_at: None,
        intervals: VecDeque::new(),
        has_unwound: false,
        core: core.clone(),
    };
    let mut detour = 0;
    loop {
        core.clients.probed.notified().await;
        let Some(node) = core.clients.best(detour) else { continue };
        let before = follower.head;
        let done = core.clients.unless_lost(node, "", follower.round(node)).await.flatten();
        detour = if done.is_some() { 0 } else { detour + 1 };
        follower.patience = read_patience(detour);
        follower.time_blocks(follower.head.saturating_sub(before));
    }
}

impl Follower {
    /// `None` if the node did not deliver. All that was applied until then stands.
    async fn round(&mut self, node: &Arc<Endpoint>) -> Option<()> {
        self.reach(node, node.head()).await?;
        let wanted = self.core.ledger.lock().nonces_wanted(self.core.now());
        if wanted.is_empty() {
            return Some(());
        }
        let addresses: Vec<_> = {
            let wallets = self.core.wallets.lock();
            wanted.iter().map(|id| wallets.all[*id].address()).collect()
        };
        let nonces = node
            .call_each::<Quantity>("eth_getTransactionCount", &at(&addresses, "latest"), self.patience)
            .await;
        // The nonces count only once every block that the node had then has been applied.
        let head = node.number("eth_blockNumber").await.ok()?;
        self.has_unwound = false;
        let is_behind = head < self.head;
        self.reach(node, head).await?;
        if !self.has_unwound && !is_behind {
            let mut ledger = self.core.ledger.lock();
            for (id, nonce) in wanted.into_iter().zip(nonces) {
                nonce
                    .into_iter()
                    .flatten()
                    .for_each(|nonce| ledger.observe_nonce(id, nonce.0, self.core.now()));
            }
        }
        Some(())
    }

    /// Follows the node's chain up to its block `target`.
    async fn reach(&mut self, node: &Arc<Endpoint>, target: u64) -> Option<()> {
        let now = self.core.now();
        let is_source = self.source.as_ref().is_none_or(|source| Arc::ptr_eq(source, node));
        self.below_since = (target < self.head && is_source).then(|| self.below_since.unwrap_or(now));
        if target <= self.head && now >= self.checked_at + RECHECK {
            let header = fetch::headers(node, target, target, self.patience).await.pop()?;
            self.checked_at = now;
            let is_rolled_back = self.below_since.is_some_and(|since| now >= since + ROLLBACK_AFTER);
            if is_rolled_back || self.hash_of(target).is_some_and(|hash| hash != header.hash) {
                self.unwind(node, target).await?;
            } else if target == self.head {
                self.core.synced.notify_waiters();
            }
        }
        while self.head < target {
            let headers =
                fetch::headers(node, self.head + 1, target.min(self.head + self.span), self.patience).await;
            if Some(&headers.first()?.parent_hash) != self.hashes.back() {
                let before = self.head;
                self.unwind(node, before).await?;
                // Two backends behind one URL may contradict each other.
                (self.head < before || self.hashes.len() == 1).then_some(())?;
                continue;
            }
            self.extend(node, &headers).await?;
            if self.head == target {
                self.core.synced.notify_waiters();
            }
        }
        Some(())
    }

    /// Applies `headers`, the first of which follows the head, as far as they link and have their receipts.
    async fn extend(&mut self, node: &Arc<Endpoint>, headers: &[Header]) -> Option<()> {
        let linked = 1 + headers.windows(2).take_while(|pair| pair[1].parent_hash == pair[0].hash).count();
        let blocks: Vec<_> = {
            let ledger = self.core.ledger.lock();
            let ours = |header: &Header| {
                header.transactions.iter().copied().filter(|hash| ledger.awaits(hash)).collect()
            };
            headers[..linked].iter().map(|header| (header, ours(header))).collect()
        };
        let fullest = headers.iter().map(|header| header.transactions.len() as u64).max().unwrap_or(0);
        self.span = (SPAN_TRANSACTIONS / fullest.max(1)).clamp(1, MAX_SPAN);
        let receipts = self.receipts.fetch(node, &blocks, self.patience).await;
        let is_complete = receipts.len() == linked;
        for (header, receipts) in headers.iter().zip(receipts) {
            self.apply(header, receipts);
            self.source = Some(node.clone());
        }
        is_complete.then_some(())
    }

    fn apply(&mut self, header: &Header, receipts: Vec<Receipt>) {
        let (core, number, load) = (&self.core, header.number.0, header.load());
        (self.head, self.checked_at) = (number, core.now());
        push_bounded(&mut self.hashes, header.hash);
        // The block is on record before anyone who waits for its transactions can ask for a report.
        let mut blocks = core.blocks.lock();
        let mut lanes = core.lanes.lock();
        let mut ledger = core.ledger.lock();
        ledger.market.record(load);
        let landed = ledger.apply_block(number, receipts, core.now());
        drop(ledger);
        let mut pending = 0;
        lanes.retain(|(lane, wallets)| {
            let Some(lane) = lane.upgrade() else { return false };
            let mut tally = lane.tally();
            pending += tally.counts.pending();
            tally
                .block_line()
                .inspect(|line| tracing::info!("{}: block {number}: {line}, wallets={wallets}", lane.name));
            !tally.is_closed && (!tally.has_stopped || tally.counts.pending() > 0)
        });
        let record = BlockRecord {
            number,
            timestamp: header.timestamp.0,
            seen_seconds: core.now().as_secs_f64(),
            tx_count: header.transactions.len() as u64,
            blobs: header.blob_gas_used.unwrap_or_default().0 / DATA_GAS_PER_BLOB,
            gas_used: load.gas_used,
            gas_limit: load.gas_limit,
            base_fee_gwei: load.base_fee.map(|fee| fee as f64 / 1e9),
            landed,
            pending,
        };
        push_bounded(&mut blocks, record);
        core.work.notify_one();
    }

    fn hash_of(&self, number: u64) -> Option<B256> {
        self.hashes.iter().rev().nth(usize::try_from(self.head.checked_sub(number)?).ok()?).copied()
    }

    /// Goes back to the latest block, at or below `from`, that the node's chain shares with ours.
    async fn unwind(&mut self, node: &Endpoint, from: u64) -> Option<()> {
        let mut fork = from;
        let (header, is_shared) = loop {
            let header = fetch::headers(node, fork, fork, self.patience).await.pop()?;
            match self.hash_of(fork) {
                Some(hash) if hash != header.hash && fork > 0 => fork -= 1,
                known => break (header.hash, known == Some(header.hash)),
            }
        };
        let depth = self.head - fork;
        if depth == 0 && is_shared {
            return Some(());
        }
        self.hashes.truncate(if is_shared { self.hashes.len() - depth as usize - 1 } else { 0 });
        self.hashes.push_back(header);
        (self.head, self.has_unwound, self.below_since) = (fork, true, None);
        self.core.blocks.lock().retain(|block| block.number <= fork);
        tracing::warn!("reorg: {} after block {fork} undone", counted(depth, "block"));
        if !self.core.ledger.lock().unwind(fork, self.core.now()) {
            tracing::warn!("the reorg reaches further back than the record: the report may count too many");
        }
        self.core.work.notify_one();
        Some(())
    }

    /// Learns the block interval, from which all waits and the polling follow.
    fn time_blocks(&mut self, new_blocks: u64) {
        let now = self.core.now();
        let mut ledger = self.core.ledger.lock();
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
        *self.core.clients.poll_interval.lock() =
            (ledger.block_interval.max(quiet) / 4).clamp(MIN_POLL, MAX_POLL);
    }
}

fn push_bounded<T>(queue: &mut VecDeque<T>, item: T) {
    if queue.len() == KEPT_BLOCKS {
        queue.pop_front();
    }
    queue.push_back(item);
}
