//! Decides whether a scan skips the blocks that the node did not return, or stops at them.
//!
//! Such blocks are held back until a good block follows. A scan that stops at them has therefore not counted them,
//! and requests them again when it is resumed.

use super::ScanError;
use crate::profile::ScannedBlock;

/// A scan stops after this many failed heights in a row.
const MAX_FAILURES: usize = 16;
/// The limit is lower at the end of the range, because a node that lags behind lacks exactly those blocks.
const MAX_FAILURES_AT_END: usize = 4;
/// An empty block does not show whether the node has receipts, so it is held back too. This bounds the memory.
const MAX_HELD: usize = 1_024;

/// What the node returned for one height of the range.
pub(super) enum FetchedHeight {
    Block {
        block: Box<ScannedBlock>,
        /// Set if the block has transactions and the node returned none of their receipts.
        receipts_error: Option<ScanError>,
    },
    Missing(MissingBlock),
}

/// A height for which the node returns no block.
#[derive(Clone)]
pub(super) struct MissingBlock {
    pub(super) number: u64,
    /// What the node answered, for the warning.
    pub(super) detail: String,
    /// Whether the node says that the chain has no block at this height.
    pub(super) is_null_round: bool,
    /// The error to return if the scan stops at this height.
    pub(super) error: ScanError,
}

impl FetchedHeight {
    /// The error, if the node failed to provide this height. A null round is not a failure.
    fn failure(&self) -> Option<&ScanError> {
        match self {
            Self::Block { receipts_error, .. } => receipts_error.as_ref(),
            Self::Missing(missing) if missing.is_null_round => None,
            Self::Missing(missing) => Some(&missing.error),
        }
    }
}

/// The heights that have been fetched and not yet counted.
#[derive(Default)]
pub(super) struct GapBuffer {
    held: Vec<FetchedHeight>,
    /// How many of the held heights are failures.
    failures: usize,
}

impl GapBuffer {
    /// Adds the next height, and returns the heights that can be counted now.
    ///
    /// # Errors
    /// Returns the first failure once there are too many in a row.
    pub(super) fn push(&mut self, height: FetchedHeight) -> Result<Vec<FetchedHeight>, ScanError> {
        let ends_gap = self.is_gap_ended_by(&height);
        if height.failure().is_some() {
            self.failures += 1;
        }
        self.held.push(height);
        if self.failures >= MAX_FAILURES
            && let Some(error) = self.first_failure()
        {
            return Err(error);
        }
        if ends_gap || self.held.len() >= MAX_HELD {
            self.failures = 0;
            return Ok(std::mem::take(&mut self.held));
        }
        Ok(Vec::new())
    }

    /// Whether `height` shows that the node serves again what it failed to serve at the start of the gap.
    fn is_gap_ended_by(&self, height: &FetchedHeight) -> bool {
        let FetchedHeight::Block { block, receipts_error: None } = height else { return false };
        let is_gap_in_receipts = matches!(self.held.first(), Some(FetchedHeight::Block { .. }));
        !is_gap_in_receipts || !block.transactions.is_empty()
    }

    /// Returns the heights that are still held at the end of the range.
    ///
    /// # Errors
    /// Fails if too many blocks are missing at the end, or if the range had no block at all.
    pub(super) fn finish(self, has_counted_blocks: bool) -> Result<Vec<FetchedHeight>, ScanError> {
        let is_missing = |height: &FetchedHeight| matches!(height, FetchedHeight::Missing(_));
        if !has_counted_blocks
            && self.held.iter().all(is_missing)
            && let Some(FetchedHeight::Missing(first)) = self.held.first()
        {
            return Err(first.error.clone());
        }
        let missing_blocks =
            self.held.iter().filter(|height| is_missing(height) && height.failure().is_some());
        if missing_blocks.count() >= MAX_FAILURES_AT_END
            && let Some(error) = self.first_failure()
        {
            return Err(error);
        }
        Ok(self.held)
    }

    fn first_failure(&self) -> Option<ScanError> {
        self.held.iter().find_map(FetchedHeight::failure).cloned()
    }
}
