//! What the follower has seen of the chain, for runs and reports to read.

use std::{
    collections::VecDeque,
    sync::{Arc, Weak},
};

use parking_lot::Mutex;
use reprise_shared::wire::{BlockAnomalies, BlockAnomaly};
use tokio::sync::{Notify, watch};

use crate::{BLOCK_LOG_TARGET, Error, lane::Lane, report::BlockRecord};

/// How many blocks are kept.
pub(crate) const KEPT_BLOCKS: usize = 4_096;

/// An event that ends every run: a reset, or blocks that cannot be read.
#[derive(Debug)]
pub(crate) struct Interruption {
    pub(crate) error: Error,
    /// The head when it happened.
    pub(crate) head: u64,
    /// The blocks that had been seen until then.
    pub(crate) blocks: Vec<BlockRecord>,
}

#[derive(Debug, Default)]
pub(crate) struct Journal {
    record: Mutex<Record>,
    /// Signalled whenever the follower has checked that its head is a node's head.
    synced: Notify,
    interruptions: watch::Sender<Option<Arc<Interruption>>>,
}

#[derive(Debug, Default)]
struct Record {
    /// The latest blocks, oldest first. Their `seen_seconds` count from the engine's start.
    blocks: VecDeque<BlockRecord>,
    /// The lanes that get a line per block, and their numbers of wallets.
    lanes: Vec<(Weak<Lane>, usize)>,
    anomalies: VecDeque<OddBlock>,
    /// The latest block after which a reorg undid more than the ledger had on record.
    deep_fork: Option<u64>,
    /// Why the next block cannot be read, while that lasts.
    read_failure: Option<String>,
    /// The latest block that a run's set-up rests on.
    set_up_block: u64,
}

/// Something that stayed wrong with a block, which was then passed with a warning.
#[derive(Debug)]
struct OddBlock {
    anomaly: BlockAnomaly,
    block: u64,
    detail: String,
}

/// Adds `item`, and drops the oldest if there are [`KEPT_BLOCKS`] already.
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
            let mut stats = lane.stats();
            block.pending += stats.counts.pending();
            if let Some(line) = stats.block_line() {
                tracing::info!(target: BLOCK_LOG_TARGET, "{}: block {}: {line}, wallets={wallets}", lane.name, block.number);
            }
            !stats.is_closed && (!stats.has_stopped || stats.counts.pending() > 0)
        });
        push_bounded(&mut record.blocks, block);
    }

    /// Notes that a lane starts to send after block `start`, from which on it logs a line per block.
    pub(crate) fn add_lane(&self, lane: &Arc<Lane>, wallets: usize, start: u64) {
        lane.stats().begin_blocks();
        let mut record = self.record.lock();
        record.lanes.push((Arc::downgrade(lane), wallets));
        record.set_up_block = start;
    }

    pub(crate) fn set_up_block(&self) -> u64 {
        self.record.lock().set_up_block
    }

    /// Drops the blocks after `fork`. `is_on_record` says that the ledger could take them all back.
    pub(crate) fn unwind(&self, fork: u64, is_on_record: bool) {
        let mut record = self.record.lock();
        record.blocks.retain(|block| block.number <= fork);
        record.set_up_block = record.set_up_block.min(fork);
        if !is_on_record {
            record.deep_fork = Some(fork);
        }
    }

    /// Records what is odd about a block. The first anomaly of each kind is logged.
    pub(crate) fn note(&self, anomaly: BlockAnomaly, block: u64, detail: &str) {
        let anomalies = &mut self.record.lock().anomalies;
        if anomalies.iter().rev().all(|known| known.anomaly != anomaly) {
            let mut alone = BlockAnomalies::default();
            alone.note(anomaly, block, detail);
            for warning in alone.warnings() {
                tracing::warn!("{warning}");
            }
        }
        push_bounded(anomalies, OddBlock { anomaly, block, detail: detail.to_owned() });
    }

    /// The report's warnings about the blocks from `first` to `last`.
    pub(crate) fn warnings(&self, first: u64, last: u64) -> Vec<String> {
        let record = self.record.lock();
        let mut anomalies = BlockAnomalies::default();
        for odd in record.anomalies.iter().filter(|odd| (first..=last).contains(&odd.block)) {
            anomalies.note(odd.anomaly, odd.block, &odd.detail);
        }
        let deep = record.deep_fork.filter(|fork| (first..=last).contains(fork)).map(|fork| {
            format!("A reorg after block {fork} reached further back than the record, so the counts may be too high.")
        });
        anomalies.warnings().chain(deep).collect()
    }

    pub(crate) fn read_failure(&self) -> Option<String> {
        self.record.lock().read_failure.clone()
    }

    pub(crate) fn set_read_failure(&self, read_failure: Option<String>) {
        self.record.lock().read_failure = read_failure;
    }

    /// Ends the runs that are under way. After a reset, the record starts afresh.
    pub(crate) fn interrupt_runs(&self, error: Error, head: u64) {
        let mut record = self.record.lock();
        let blocks = record.blocks.iter().copied().collect();
        if matches!(error, Error::Reset { .. }) {
            *record = Record::default();
        }
        self.interruptions.send_replace(Some(Arc::new(Interruption { error, head, blocks })));
    }

    /// Tells of each interruption from now on.
    pub(crate) fn interruptions(&self) -> watch::Receiver<Option<Arc<Interruption>>> {
        self.interruptions.subscribe()
    }

    pub(crate) fn note_synced(&self) {
        self.synced.notify_waiters();
    }

    pub(crate) async fn synced(&self) {
        self.synced.notified().await;
    }
}
