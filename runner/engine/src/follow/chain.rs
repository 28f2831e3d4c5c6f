//! The hashes of the blocks that were followed.

use std::{collections::VecDeque, time::Duration};

use alloy_primitives::B256;

use super::fetch::{self, Header};
use crate::{
    client::{Endpoint, read_time_limit},
    journal::push_bounded,
};

/// How many blocks before the start are read, so that a reorg of those is not taken for a reset.
const LOOK_BACK: u64 = 16;
/// A longer time between blocks is an idle chain, not a slow one.
pub(super) const MAX_BLOCK_INTERVAL: Duration = Duration::from_secs(15);

/// What the follower found at one height of the chain.
#[derive(Clone, Copy, Debug)]
pub(super) enum Height {
    /// A block, with its hash if the node gave one.
    Block(Option<B256>),
    /// The chain has no block at this height.
    NullRound,
    /// The node did not give the block.
    Unseen,
}

/// The chain as it was followed, for comparison with what a node says later.
#[derive(Debug)]
pub(crate) struct FollowedChain {
    head: u64,
    /// The latest heights. The last is the head's.
    heights: VecDeque<Height>,
    /// The hash of block 0. It and the next tell one chain from another, however long that is.
    genesis_hash: Option<B256>,
    /// The hash of block 1.
    first_block_hash: Option<B256>,
    /// The time between the blocks before the start by their timestamps, if they come by a clock and not on demand.
    pub(crate) regular_interval: Option<Duration>,
}

impl FollowedChain {
    /// Reads the blocks that lead to `head`, as far as `node` gives them.
    pub(crate) async fn read(node: &Endpoint, head: &Header) -> Self {
        let number = head.number();
        let time_limit = read_time_limit(0);
        let earlier = async {
            let Some(last) = number.checked_sub(1) else { return Vec::new() };
            fetch::headers(node, number.saturating_sub(LOOK_BACK), last, time_limit).await
        };
        let (earlier, oldest) = tokio::join!(earlier, fetch::headers(node, 0, number.min(1), time_limit));
        let regular_interval = match &earlier[..] {
            // The time of the genesis block says nothing.
            [.., Ok(oldest), Ok(middle)] if number > 2 => regular_interval(oldest, middle, head),
            _ => None,
        };
        let heights = earlier
            .iter()
            .map(|answer| answer.as_ref().map_or(Height::Unseen, |header| Height::Block(header.hash.0)));
        let oldest_hash = |number: usize| oldest.get(number)?.as_ref().ok()?.hash.0;
        Self {
            head: number,
            heights: heights.chain([Height::Block(head.hash.0)]).collect(),
            genesis_hash: oldest_hash(0),
            first_block_hash: oldest_hash(1),
            regular_interval,
        }
    }

    pub(super) fn head(&self) -> u64 {
        self.head
    }

    pub(super) fn push(&mut self, height: Height) {
        self.head += 1;
        if self.head == 1
            && let Height::Block(hash) = height
        {
            self.first_block_hash = hash;
        }
        push_bounded(&mut self.heights, height);
    }

    /// Makes `fork`, which must be among the kept heights, the head.
    pub(super) fn truncate(&mut self, fork: u64) {
        self.heights.truncate(self.heights.len() - (self.head - fork) as usize);
        self.head = fork;
        if fork == 0 {
            self.first_block_hash = None;
        }
    }

    pub(super) fn height(&self, number: u64) -> Option<Height> {
        self.heights.iter().rev().nth(usize::try_from(self.head.checked_sub(number)?).ok()?).copied()
    }

    pub(super) fn hash_of(&self, number: u64) -> Option<B256> {
        match self.height(number) {
            Some(Height::Block(hash)) => hash,
            _ if number == 0 => self.genesis_hash,
            _ if number == 1 => self.first_block_hash,
            _ => None,
        }
    }

    /// The hash that the next block should name as its parent.
    pub(super) fn tip(&self) -> Option<B256> {
        match self.heights.iter().rev().find(|height| !matches!(height, Height::NullRound))? {
            Height::Block(hash) => *hash,
            _ => None,
        }
    }

    /// How many blocks were seen above `fork`.
    pub(super) fn depth(&self, fork: u64) -> u64 {
        let above = self.heights.iter().rev().take(usize::try_from(self.head - fork).unwrap_or(usize::MAX));
        above.filter(|height| matches!(height, Height::Block(_))).count() as u64
    }
}

/// The time between three blocks in a row, if it is the same both times and their timestamps can show it.
fn regular_interval(oldest: &Header, middle: &Header, latest: &Header) -> Option<Duration> {
    let gap = latest.seconds()?.checked_sub(middle.seconds()?)?;
    let is_regular = gap > 1 && middle.seconds()?.checked_sub(oldest.seconds()?) == Some(gap);
    Some(Duration::from_secs(gap)).filter(|gap| is_regular && *gap <= MAX_BLOCK_INTERVAL)
}
