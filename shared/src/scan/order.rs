//! Takes the fetched heights in order, and decides whether those that the node did not give are passed.
//!
//! They are held back until a whole block follows, so that a scan which stops at them asks for them again when
//! it is resumed.

use super::ScanError;
use crate::profile::ScannedBlock;

/// This many lost in a row stop a scan. At its end fewer do, since a node that lags loses just those.
const MAX_LOST: usize = 16;
const MAX_LOST_AT_END: usize = 4;
/// Empty blocks say nothing of a node's receipts, and are held with the lost ones, up to this many.
const MAX_HELD: usize = 1_024;

/// One height of the range.
pub(super) enum Height {
    /// `lost` is set if it has transactions and not one receipt.
    Block {
        block: Box<ScannedBlock>,
        lost: Option<ScanError>,
    },
    Absent(Absence),
}

/// A height that the node gives no block for.
#[derive(Clone)]
pub(super) struct Absence {
    pub(super) number: u64,
    /// The node's.
    pub(super) words: String,
    /// The node says that the chain has no block there.
    pub(super) is_null_round: bool,
    /// What a scan that stops at it fails with.
    pub(super) error: ScanError,
}

impl Height {
    fn loss(&self) -> Option<&ScanError> {
        match self {
            Self::Block { lost, .. } => lost.as_ref(),
            Self::Absent(absence) => Some(&absence.error).filter(|_| !absence.is_null_round),
        }
    }
}

#[derive(Default)]
pub(super) struct Order {
    held: Vec<Height>,
    lost: usize,
}

impl Order {
    /// The heights that can be counted now.
    ///
    /// # Errors
    /// With the cause of the first, once too many are lost in a row.
    pub(super) fn take(&mut self, height: Height) -> Result<Vec<Height>, ScanError> {
        let is_telling = match (&height, self.held.first()) {
            (Height::Absent(_), _) | (Height::Block { lost: Some(_), .. }, _) => false,
            (Height::Block { block, .. }, Some(Height::Block { .. })) => !block.transactions.is_empty(),
            (Height::Block { .. }, _) => true,
        };
        self.lost += usize::from(height.loss().is_some());
        self.held.push(height);
        if self.lost >= MAX_LOST {
            self.failure()?;
        }
        if is_telling || self.held.len() >= MAX_HELD {
            self.lost = 0;
            return Ok(std::mem::take(&mut self.held));
        }
        Ok(Vec::new())
    }

    /// What is still held at the end of the range. `has_blocks` says whether any was counted.
    ///
    /// # Errors
    /// If that is too many absent ones, or all that there was.
    pub(super) fn finish(self, has_blocks: bool) -> Result<Vec<Height>, ScanError> {
        let absent = self.held.iter().filter(|height| matches!(height, Height::Absent(_)));
        if let (Some(Height::Absent(first)), false) = (self.held.first(), has_blocks)
            && absent.clone().count() == self.held.len()
        {
            return Err(first.error.clone());
        }
        if absent.filter_map(Height::loss).count() >= MAX_LOST_AT_END {
            self.failure()?;
        }
        Ok(self.held)
    }

    fn failure(&self) -> Result<(), ScanError> {
        self.held.iter().find_map(Height::loss).cloned().map_or(Ok(()), Err)
    }
}
