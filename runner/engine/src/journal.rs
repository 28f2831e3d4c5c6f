//! What the follower has seen of the chain, for runs and reports to read.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use reprise_shared::wire::{Oddities, Oddity};
use tokio::sync::{Notify, watch};

use crate::{BLOCK_LOG_TARGET, Error, lane::Lane, report::BlockRecord};

/// How many blocks are kept.
pub(crate) const KEPT_BLOCKS: usize = 4_096;

/// Something that ends every run.
#[derive(Debug)]
pub(crate) struct Upset {
    pub(crate) error: Error,
    /// The head and the record until then.
    pub(crate) head: u64,
    pub(crate) blocks: Vec<BlockRecord>,
}

#[derive(Debug, Default)]
pub(crate) struct Journal {
    record: Mutex<Record>,
    /// Signalled whenever the follower has checked that its head is a node's head.
    synced: Notify,
    upsets: watch::Sender<Option<Arc<Upset>>>,
}

#[derive(Debug, Default)]
struct Record {
    /// Oldest first. Their `seen_seconds` count from the engine's start.
    blocks: VecDeque<BlockRecord>,
    /// The lanes that get a line per block, and their numbers of wallets.
    lanes: Vec<(Weak<Lane>, usize)>,
    oddities: VecDeque<(Oddity, u64, String)>,
    /// The latest block after which a reorg undid more than the ledger had on record.
    deep_fork: Option<u64>,
    /// Why the next block cannot be read, while that lasts.
    trouble: Option<String>,
    /// The latest block that a run's set-up rests on.
    foundation: u64,
}

pub(crate) fn push_bounded<T>(queue: &mut VecDeque<T>, item: T) {
    if queue.len() == KEPT_BLOCKS {
        queue.pop_front();
    }
    queue.push_back(item);
}

impl Journal {
    pub(crate) fn blocks_after(&self, number: u64) -> Vec<BlockRecord> {
        let blocks = &self.record.lock().blocks;
        blocks.range(blocks.partition_point(|block| block.number <= number)..).copied().collect()
    }

    /// Whether the chain has made a block since the engine connected, or since it was reset.
    pub(crate) fn has_blocks(&self) -> bool {
        !self.record.lock().blocks.is_empty()
    }

    /// Has `apply` show the ledger a block, and puts that on record before anyone who waits for its transactions
    /// can ask for a report.
    pub(crate) fn add_block(&self, apply: impl FnOnce() -> BlockRecord) {
        let mut record = self.record.lock();
        let mut block = apply();
        record.lanes.retain(|(lane, wallets)| {
            let Some(lane) = lane.upgrade() else { return false };
            let mut tally = lane.tally();
            block.pending += tally.counts.pending();
            if let Some(line) = tally.block_line() {
                tracing::info!(target: BLOCK_LOG_TARGET, "{}: block {}: {line}, wallets={wallets}", lane.name, block.number);
            }
            !tally.is_closed && (!tally.has_stopped || tally.counts.pending() > 0)
        });
        push_bounded(&mut record.blocks, block);
    }

    /// A lane starts to send after block `start`, and gets a line per block.
    pub(crate) fn add_lane(&self, lane: &Arc<Lane>, wallets: usize, start: u64) {
        lane.tally().begin_blocks();
        let mut record = self.record.lock();
        record.lanes.push((Arc::downgrade(lane), wallets));
        record.foundation = start;
    }

    pub(crate) fn foundation(&self) -> u64 {
        self.record.lock().foundation
    }

    /// Drops the blocks after `fork`. `is_on_record` says that the ledger could take them all back.
    pub(crate) fn unwind(&self, fork: u64, is_on_record: bool) {
        let mut record = self.record.lock();
        record.blocks.retain(|block| block.number <= fork);
        record.foundation = record.foundation.min(fork);
        record.deep_fork = if is_on_record { record.deep_fork } else { Some(fork) };
    }

    /// The first of each kind is logged.
    pub(crate) fn note(&self, oddity: Oddity, block: u64, detail: &str) {
        let oddities = &mut self.record.lock().oddities;
        if oddities.iter().rev().all(|(known, ..)| *known != oddity) {
            let mut alone = Oddities::default();
            alone.note(oddity, block, detail);
            alone.warnings().for_each(|warning| tracing::warn!("{warning}"));
        }
        push_bounded(oddities, (oddity, block, detail.to_owned()));
    }

    /// On the blocks from `first` to `last`.
    pub(crate) fn warnings(&self, first: u64, last: u64) -> Vec<String> {
        let record = self.record.lock();
        let mut oddities = Oddities::default();
        for (oddity, block, detail) in
            record.oddities.iter().filter(|(_, block, _)| (first..=last).contains(block))
        {
            oddities.note(*oddity, *block, detail);
        }
        let deep = record.deep_fork.filter(|fork| (first..=last).contains(fork)).map(|fork| {
            format!("A reorg after block {fork} reached further back than the record, so the counts may be too high.")
        });
        oddities.warnings().chain(deep).collect()
    }

    pub(crate) fn trouble(&self) -> Option<String> {
        self.record.lock().trouble.clone()
    }

    pub(crate) fn set_trouble(&self, trouble: Option<String>) {
        self.record.lock().trouble = trouble;
    }

    /// Ends the runs that are under way. After a reset, the record starts afresh.
    pub(crate) fn upset(&self, error: Error, head: u64) {
        let mut record = self.record.lock();
        let blocks = record.blocks.iter().copied().collect();
        if matches!(error, Error::Reset { .. }) {
            *record = Record::default();
        }
        self.upsets.send_replace(Some(Arc::new(Upset { error, head, blocks })));
    }

    /// Tells of the upsets from now on.
    pub(crate) fn upsets(&self) -> watch::Receiver<Option<Arc<Upset>>> {
        self.upsets.subscribe()
    }

    pub(crate) fn note_synced(&self) {
        self.synced.notify_waiters();
    }

    pub(crate) async fn synced(&self) {
        self.synced.notified().await;
    }
}
