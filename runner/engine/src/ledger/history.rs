//! What the latest blocks have changed in the ledger, kept so that a reorg can take it back.

use std::collections::VecDeque;

use super::{AccountId, PlacedRecord};
use crate::lane::CountedOutcome;

/// How many blocks are kept, as long as their transactions fit in so many bytes.
struct Allowance {
    blocks: usize,
    bytes: usize,
}

/// The history must fit one of these. Mainnet is final after 64 blocks, so more are kept only while that is cheap.
const ALLOWANCES: [Allowance; 2] =
    [Allowance { blocks: 64, bytes: 32 << 20 }, Allowance { blocks: 1_024, bytes: 4 << 20 }];

/// What one block has changed.
#[derive(Debug, Default)]
pub(super) struct BlockChanges {
    pub(super) number: u64,
    /// The accounts whose nonces it raised, each with its nonce before.
    pub(super) nonces: Vec<(AccountId, u64)>,
    /// The attempts that it ended, and how each was counted.
    pub(super) ended: Vec<(PlacedRecord, CountedOutcome)>,
    /// Roughly the memory that `ended` holds.
    pub(super) bytes: usize,
}

#[derive(Debug)]
pub(super) struct History {
    /// The latest block that was applied.
    pub(super) head: u64,
    /// The blocks that have changed something, oldest first.
    pub(super) blocks: VecDeque<BlockChanges>,
    /// The sum of the blocks' `bytes`.
    pub(super) bytes: usize,
    /// The latest block whose changes are forgotten.
    pub(super) last_forgotten: Option<u64>,
}

impl History {
    pub(super) fn new(head: u64) -> Self {
        Self { head, blocks: VecDeque::new(), bytes: 0, last_forgotten: None }
    }

    /// The changes of block `number`, which are added if it has none yet.
    pub(super) fn changes_of(&mut self, number: u64) -> &mut BlockChanges {
        let latest_up_to = self.blocks.iter().rposition(|changes| changes.number <= number);
        if let Some(index) = latest_up_to
            && self.blocks[index].number == number
        {
            return &mut self.blocks[index];
        }
        let index = latest_up_to.map_or(0, |before| before + 1);
        self.blocks.insert(index, BlockChanges { number, ..BlockChanges::default() });
        &mut self.blocks[index]
    }

    /// Forgets the oldest blocks until the rest fit an allowance.
    pub(super) fn trim(&mut self) {
        while ALLOWANCES.iter().all(|most| self.blocks.len() > most.blocks || self.bytes > most.bytes)
            && let Some(oldest) = self.blocks.pop_front()
        {
            self.bytes -= oldest.bytes;
            self.last_forgotten = Some(oldest.number);
        }
    }
}
