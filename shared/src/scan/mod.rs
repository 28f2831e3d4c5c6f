//! The scanner: fetches a range of blocks concurrently and adds them up in block order.
//!
//! The order makes the result independent of concurrency, batch sizes and retries, and means that
//! whatever was counted when a scan ends early is a whole prefix of the range, from which it can go on.

mod contracts;
mod dual_pass;
mod fetch;
mod forecast;
mod joined;
mod options;
mod order;
mod progress;
mod receipts;
mod state;
mod traces;

use std::pin::pin;

pub use forecast::Forecast;
use futures_util::{StreamExt, stream};
pub use options::{MAX_CONCURRENCY, MAX_LOG_STEP, MAX_PAGE, Preset, Range, Selection, Tuning};
pub use progress::{Activity, Monitor, Progress};
use serde::{Deserialize, Serialize};

use self::{
    fetch::Fetcher,
    order::{Height, Order},
    traces::Stretches,
};
use crate::{
    profile::{BlockRow, Part, Profile, Tally},
    rpc::{Client, Clock, Head, RpcError, Transport},
    shard::Shard,
    text::{counted, excerpt, grouped},
    tokens::Token,
};

/// The version of `checkpoint.json` that this build writes.
const CHECKPOINT_VERSION: u32 = 2;

/// Why a scan cannot start or go on.
#[derive(Clone, Debug, thiserror::Error)]
#[non_exhaustive]
pub enum ScanError {
    /// The range starts after it ends.
    #[error("the range is reversed: start {start} is after end {end}. Swap them")]
    Reversed {
        /// The first block asked for.
        start: u64,
        /// The last block asked for.
        end: u64,
    },
    /// The range reaches beyond the latest block.
    #[error(
        "block {block} is past the chain's head, which is block {head}. Choose a range that ends there or earlier"
    )]
    PastHead {
        /// The block asked for.
        block: u64,
        /// The latest block.
        head: u64,
    },
    /// A setting is outside its limits.
    #[error("{name} must be {limits}")]
    Setting {
        /// The setting, in words.
        name: &'static str,
        /// What it may be.
        limits: String,
    },
    /// A scan was resumed on the endpoint of another chain.
    #[error(
        "this scan is of chain {scanned}, but the node serves chain {served}. Use a node of chain {scanned}"
    )]
    OtherChain {
        /// The chain of the scan.
        scanned: u64,
        /// The chain of the node.
        served: u64,
    },
    /// The node keeps answering `null` for many blocks below its head, from this one on.
    #[error(
        "the node does not return block {0}, although its head is past it. It may be lagging or may have dropped old blocks: try again, or use another node"
    )]
    MissingBlock(u64),
    /// Block after block has transactions, and the node gives the receipt of none.
    #[error(
        "the node gives no receipts from block {block} on, and answers {words}. Use a node that keeps them"
    )]
    NoReceipts {
        /// The first of those blocks.
        block: u64,
        /// The node's words.
        words: String,
    },
    /// A block and its receipts keep coming from different forks. A scan counts such a block and warns, so no
    /// function returns this.
    #[error(
        "block {0} and its receipts keep coming from different forks. Try again once the chain has settled, or use another node"
    )]
    Unsettled(u64),
    /// A checkpoint cannot be read.
    #[error("the checkpoint cannot be resumed: {0}. Start the scan afresh")]
    Checkpoint(String),
    /// The node is unreachable or refuses.
    #[error(transparent)]
    Rpc(#[from] RpcError),
}

/// A scan and all that it has counted so far.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Scan {
    format_version: u32,
    chain_id: u64,
    start: u64,
    end: u64,
    selection: Selection,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    shard: Option<Part>,
    tally: Tally,
}

impl Scan {
    /// Plans a scan of the chain at `head`.
    ///
    /// # Errors
    /// If the range is reversed or past the head, or a setting is out of bounds.
    pub fn new(head: Head, range: Range, selection: Selection) -> Result<Self, ScanError> {
        selection.check()?;
        let (start, end) = range.resolve(head.block)?;
        let tally = Tally::default();
        Ok(Self {
            format_version: CHECKPOINT_VERSION,
            chain_id: head.chain_id,
            start,
            end,
            selection,
            shard: None,
            tally,
        })
    }

    /// Narrows a scan that has not begun to the blocks of `shard`.
    ///
    /// # Errors
    /// If that leaves it none, or it has a transaction cap, which only a single process can count.
    pub fn shard(self, shard: Shard) -> Result<Self, ScanError> {
        let own = shard.part_of(self.planned_blocks());
        let selection = self.selection;
        if selection.tx_cap.is_some() {
            return Err(ScanError::Setting {
                name: "the transaction cap",
                limits: "left out of a shard".into(),
            });
        }
        if self.planned_blocks() < shard.count().into() {
            let limits = format!("at most that of the blocks, {}", self.planned_blocks());
            return Err(ScanError::Setting { name: "the number of shards", limits });
        }
        let [start, end] = [own.start, own.end - 1].map(|index| self.start + index * selection.sample_every);
        let shard = Some(Part { shard, start_block: self.start, end_block: self.end, selection });
        Ok(Self { start, end, shard, ..self })
    }

    /// Checks that a node can be used to go on with this scan.
    ///
    /// # Errors
    /// If it serves another chain, or is behind the range.
    pub fn check_node(&self, head: Head) -> Result<(), ScanError> {
        if head.chain_id != self.chain_id {
            return Err(ScanError::OtherChain { scanned: self.chain_id, served: head.chain_id });
        }
        Range::Between(self.start, Some(self.end)).resolve(head.block).map(drop)
    }

    /// Whether these arguments ask for this scan. A range that follows the head matches wherever the
    /// head has moved since.
    pub fn is_of(&self, range: Range, selection: Selection, shard: Option<Shard>) -> bool {
        let (start, end) = self.whole_range();
        (selection, shard) == (self.selection, self.shard.map(|part| part.shard))
            && range.resolve(end).is_ok_and(|range| range == (start, end))
    }

    /// Scans what is left of the range, handing each block's row to `on_row` in order.
    ///
    /// Drop the future to stop at once. After that, or after an error, `self` holds every block that
    /// `on_row` has seen, and another call goes on from there.
    ///
    /// # Errors
    /// If the node fails in a way that retries do not mend.
    pub async fn run<T: Transport, C: Clock>(
        &mut self,
        client: &Client<T, C>,
        tuning: Tuning,
        monitor: &Monitor,
        mut on_row: impl FnMut(BlockRow),
    ) -> Result<(), ScanError> {
        tuning.check()?;
        monitor.begin(client.clock().now(), self.progress());
        if self.is_complete() {
            return Ok(());
        }
        let fetcher = Fetcher::new(client, self.selection, tuning, monitor, self.stretches());
        let start = self.start;
        let stride = self.selection.sample_every;
        let total = self.planned_blocks();
        let mut next = self.tally.heights();
        let mut order = Order::default();
        self.format_version = CHECKPOINT_VERSION;
        // Chunks are cut when they are needed, so that their size follows what the node has shown.
        let chunks = std::iter::from_fn(|| {
            let size = (next < total).then(|| fetcher.chunk_size(start + next * stride))?;
            let indexes = next..total.min(next.saturating_add(size));
            next = indexes.end;
            Some(indexes.map(|i| start + i * stride).collect::<Vec<_>>())
        });
        let mut fetched =
            pin!(stream::iter(chunks).map(|numbers| fetcher.fetch(numbers)).buffered(tuning.concurrency));
        while let Some((heights, outcome)) = fetched.next().await {
            client.clock().breathe().await;
            for height in heights {
                self.count(order.take(height)?, &mut on_row);
                monitor.advance(self.progress());
                if self.is_complete() {
                    return Ok(());
                }
            }
            outcome?;
        }
        self.count(order.finish(self.counted_blocks() > 0)?, &mut on_row);
        monitor.advance(self.progress());
        Ok(())
    }

    fn count(&mut self, heights: Vec<Height>, on_row: &mut impl FnMut(BlockRow)) {
        for height in heights {
            match height {
                _ if self.is_complete() => {}
                Height::Block { block, .. } => {
                    self.tally.add(&block, self.room()).into_iter().for_each(&mut *on_row)
                }
                Height::Absent(absence) => {
                    self.tally.pass(absence.number, absence.is_null_round, &absence.words)
                }
            }
        }
    }

    /// Whether the range or the transaction cap has been reached.
    pub fn is_complete(&self) -> bool {
        self.tally.heights() >= self.planned_blocks() || self.room() == 0
    }

    /// The blocks that have a row: those that are done, less the heights that were passed.
    pub fn counted_blocks(&self) -> u64 {
        self.tally.timeline.blocks()
    }

    /// How far the scan has come.
    pub fn progress(&self) -> Progress {
        let timeline = &self.tally.timeline;
        Progress::new(
            self.tally.heights(),
            self.planned_blocks(),
            timeline.transactions(),
            self.selection.tx_cap,
        )
    }

    /// The profile of what has been counted, marked as partial if that is not all. `None` before the
    /// first block.
    pub fn profile(&self) -> Option<Profile> {
        let mut profile = self.tally.profile()?;
        profile.chain_id = Some(self.chain_id);
        profile.contracts_checked = self.selection.check_contracts;
        profile.shard = self.shard;
        profile.partial = !self.is_complete();
        let reached = profile.end_block;
        let Selection { sample_every, tx_cap, .. } = self.selection;
        let mut notes = Vec::new();
        if profile.partial {
            notes.push(format!(
                "Partial: the scan ended at block {reached} of {} to {}.",
                self.start, self.end
            ));
        }
        if let Some(cap) = tx_cap.filter(|_| self.room() == 0) {
            notes.push(format!("The cap of {} was reached in block {reached}.", counted(cap, "transaction")));
        }
        if sample_every > 1 {
            let stride = grouped(sample_every);
            notes.push(format!(
                "Sampled one block in {stride}: totals are of the sample, rates of the chain."
            ));
        }
        profile.warnings.splice(..0, notes);
        Some(profile)
    }

    /// The token contracts seen, the most used first, without metadata.
    pub fn tokens(&self) -> Vec<Token> {
        let mut counts: Vec<_> = self.tally.tokens.iter().collect();
        counts.sort_by_key(|(_, count)| std::cmp::Reverse(**count));
        counts.into_iter().map(|(address, count)| Token::new(*address, *count)).collect()
    }

    /// The text of `checkpoint.json`, from which another process can go on.
    pub fn to_checkpoint(&self) -> String {
        serde_json::to_string(self).expect("our types have string keys")
    }

    /// Reads `checkpoint.json`.
    ///
    /// # Errors
    /// If it is damaged, or from a later release.
    pub fn from_checkpoint(bytes: &[u8]) -> Result<Self, ScanError> {
        let scan: Self = serde_json::from_slice(bytes)
            .map_err(|error| ScanError::Checkpoint(excerpt(&error.to_string(), 200)))?;
        if scan.format_version > CHECKPOINT_VERSION {
            return Err(ScanError::Checkpoint("a later release of Reprise wrote it".into()));
        }
        scan.selection.check()?;
        Range::Between(scan.start, Some(scan.end)).check()?;
        Ok(scan)
    }

    /// The first and the last block of all shards together.
    fn whole_range(&self) -> (u64, u64) {
        self.shard.map_or((self.start, self.end), |part| (part.start_block, part.end_block))
    }

    /// Shards trace the blocks that a single scan would.
    fn stretches(&self) -> Option<Stretches> {
        let (start, end) = self.whole_range();
        let stride = self.selection.sample_every;
        let blocks = (end.saturating_sub(start) / stride).saturating_add(1);
        self.selection.traces.then_some(Stretches { start, stride, blocks })
    }

    fn planned_blocks(&self) -> u64 {
        ((self.end - self.start) / self.selection.sample_every).saturating_add(1)
    }

    /// How many more transactions the cap allows.
    fn room(&self) -> u64 {
        self.selection.tx_cap.map_or(u64::MAX, |cap| cap.saturating_sub(self.tally.timeline.transactions()))
    }
}
