//! The scanner, which fetches a range of blocks concurrently and adds them up in block order.
//!
//! Because of that order, the result does not depend on concurrency, batch sizes or retries. It also means that a
//! scan that ends early has counted a complete prefix of the range, and can be resumed from there.
//!
//! [`Scan::run`] cuts the range into chunks. A `Fetcher` fetches each chunk with its receipts and traces, a
//! `GapBuffer` decides what to do about missing blocks, and the profile's `Tally` adds up the rest.

mod block_with_receipts;
mod contracts;
mod dual_pass;
mod error;
mod fetch;
mod forecast;
mod gaps;
mod options;
mod progress;
mod receipts;
mod state;
mod trace_schedule;
mod tracer;
mod traces;

use std::pin::pin;

pub use error::ScanError;
pub use forecast::Forecast;
use futures_util::{StreamExt, stream};
pub use options::{MAX_CONCURRENCY, MAX_LOG_STEP, MAX_PAGE, Preset, Range, Tuning};
pub use progress::{Activity, Monitor, Progress};
use serde::{Deserialize, Serialize};

use self::{
    fetch::Fetcher,
    gaps::{FetchedHeight, GapBuffer},
    trace_schedule::TraceSchedule,
};
pub use crate::profile::Selection;
use crate::{
    profile::{BlockRow, Part, Profile, Tally},
    rpc::{Client, Clock, Head, Transport},
    shard::Shard,
    text::{MAX_PARSE_ERROR_CHARS, counted, excerpt, grouped},
    tokens::Token,
};

/// The version of `checkpoint.json` that this build writes.
const CHECKPOINT_VERSION: u32 = 2;

/// A scan, with everything that it has counted so far. `checkpoint.json` is this type, serialised.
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
    /// Fails if the range is reversed or past the head, or a setting is out of bounds.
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
    /// Fails if there are more shards than blocks, or if the scan has a transaction cap, which only a single process
    /// can enforce.
    pub fn shard(self, shard: Shard) -> Result<Self, ScanError> {
        let indexes = shard.part_of(self.planned_blocks());
        let selection = self.selection;
        if selection.tx_cap.is_some() {
            return Err(ScanError::Setting {
                name: "the transaction cap",
                limits: "left out of a shard".into(),
            });
        }
        if self.planned_blocks() < shard.count().into() {
            let limits = format!("at most the number of blocks, which is {}", self.planned_blocks());
            return Err(ScanError::Setting { name: "the number of shards", limits });
        }
        let start = self.start + indexes.start * selection.sample_every;
        let end = self.start + (indexes.end - 1) * selection.sample_every;
        let shard = Some(Part { shard, start_block: self.start, end_block: self.end, selection });
        Ok(Self { start, end, shard, ..self })
    }

    /// Checks that a node can be used to resume this scan.
    ///
    /// # Errors
    /// Fails if the node serves another chain, or its head is before the end of the range.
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
        selection == self.selection
            && shard == self.shard.map(|part| part.shard)
            && range.resolve(end).is_ok_and(|range| range == (start, end))
    }

    /// Scans what is left of the range, handing each block's row to `on_row` in order.
    ///
    /// Drop the future to stop at once. After that, or after an error, `self` holds every block that
    /// `on_row` has seen, and another call goes on from there.
    ///
    /// # Errors
    /// Fails if the node has an error that retries do not resolve.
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
        let fetcher = Fetcher::new(client, self.selection, tuning, monitor, self.trace_schedule());
        let start = self.start;
        let stride = self.selection.sample_every;
        let total = self.planned_blocks();
        let mut next = self.tally.heights();
        let mut gaps = GapBuffer::default();
        self.format_version = CHECKPOINT_VERSION;
        // Chunks are created lazily, so that their size can follow the limits that the node has shown so far.
        let chunks = std::iter::from_fn(|| {
            let size = (next < total).then(|| fetcher.chunk_size(start + next * stride))?;
            let indexes = next..total.min(next.saturating_add(size));
            next = indexes.end;
            Some(indexes.map(|index| start + index * stride).collect::<Vec<_>>())
        });
        let mut fetched =
            pin!(stream::iter(chunks).map(|numbers| fetcher.fetch(numbers)).buffered(tuning.concurrency));
        while let Some((heights, outcome)) = fetched.next().await {
            client.clock().breathe().await;
            for height in heights {
                self.count(gaps.push(height)?, &mut on_row);
                monitor.advance(self.progress());
                if self.is_complete() {
                    return Ok(());
                }
            }
            outcome?;
        }
        self.count(gaps.finish(self.counted_blocks() > 0)?, &mut on_row);
        monitor.advance(self.progress());
        Ok(())
    }

    fn count(&mut self, heights: Vec<FetchedHeight>, on_row: &mut impl FnMut(BlockRow)) {
        for height in heights {
            if self.is_complete() {
                return;
            }
            match height {
                FetchedHeight::Block { block, .. } => {
                    if let Some(row) = self.tally.add(&block, self.tx_left_under_cap()) {
                        on_row(row);
                    }
                }
                FetchedHeight::Missing(missing) => {
                    self.tally.skip(missing.number, missing.is_null_round, &missing.detail);
                }
            }
        }
    }

    /// Whether the range or the transaction cap has been reached.
    pub fn is_complete(&self) -> bool {
        self.tally.heights() >= self.planned_blocks() || self.tx_left_under_cap() == 0
    }

    /// The number of blocks that have a row. Heights that were skipped are not included.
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
        if let Some(cap) = tx_cap.filter(|_| self.tx_left_under_cap() == 0) {
            notes.push(format!("The cap of {} was reached in block {reached}.", counted(cap, "transaction")));
        }
        if sample_every > 1 {
            let stride = grouped(sample_every);
            notes.push(format!(
                "Sampled one block in {stride}: totals cover only the sample, and rates apply to the whole chain."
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

    /// The text of `checkpoint.json`, from which another process can resume the scan.
    pub fn to_checkpoint(&self) -> String {
        serde_json::to_string(self).expect("our types have string keys")
    }

    /// Reads `checkpoint.json`.
    ///
    /// # Errors
    /// Fails if the file is damaged, or a later release wrote it.
    pub fn from_checkpoint(bytes: &[u8]) -> Result<Self, ScanError> {
        let scan: Self = serde_json::from_slice(bytes)
            .map_err(|error| ScanError::Checkpoint(excerpt(&error.to_string(), MAX_PARSE_ERROR_CHARS)))?;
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

    /// The schedule covers the whole range, so that shards trace the same blocks as a single scan would.
    fn trace_schedule(&self) -> Option<TraceSchedule> {
        let (start, end) = self.whole_range();
        let stride = self.selection.sample_every;
        let blocks = (end.saturating_sub(start) / stride).saturating_add(1);
        self.selection.traces.then_some(TraceSchedule { start, stride, blocks })
    }

    fn planned_blocks(&self) -> u64 {
        ((self.end - self.start) / self.selection.sample_every).saturating_add(1)
    }

    /// How many more transactions the cap allows.
    fn tx_left_under_cap(&self) -> u64 {
        self.selection.tx_cap.map_or(u64::MAX, |cap| cap.saturating_sub(self.tally.timeline.transactions()))
    }
}
