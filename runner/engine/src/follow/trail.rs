//! The hashes of the blocks that were followed.

use std::{collections::VecDeque, time::Duration};

use alloy_primitives::B256;

use super::fetch::{self, Header};
use crate::{
    client::{Endpoint, read_patience},
    journal::push_bounded,
};

/// How many blocks before the start are read, so that a reorg of those is not taken for a reset.
const LOOK_BACK: u64 = 16;
/// A longer time between blocks is an idle chain, not a slow one.
pub(super) const MAX_BLOCK_INTERVAL: Duration = Duration::from_secs(15);

#[derive(Clone, Copy, Debug)]
pub(super) enum Step {
    Block(Option<B256>),
    NullRound,
    /// The node did not give it.
    Unseen,
}

#[derive(Debug)]
pub(crate) struct Trail {
    head: u64,
    /// Up to the head's.
    steps: VecDeque<Step>,
    /// The hashes of blocks 0 and 1, which tell one chain from another however long it is.
    anchors: [Option<B256>; 2],
    /// The time between the blocks before the start by their timestamps, if they come by a clock and not on demand.
    pub(crate) regular_interval: Option<Duration>,
}

impl Trail {
    /// The one that leads to `head`, as far as `node` gives it.
    pub(crate) async fn read(node: &Endpoint, head: &Header) -> Self {
        let number = head.number();
        let patience = read_patience(0);
        let earlier = async {
            let Some(last) = number.checked_sub(1) else { return Vec::new() };
            fetch::headers(node, number.saturating_sub(LOOK_BACK), last, patience).await
        };
        let (earlier, oldest) = tokio::join!(earlier, fetch::headers(node, 0, number.min(1), patience));
        let regular_interval = match &earlier[..] {
            // The time of the genesis block says nothing.
            [.., Ok(oldest), Ok(middle)] if number > 2 => {
                regular([oldest, middle, head].map(Header::seconds))
            }
            _ => None,
        };
        let steps =
            earlier.iter().map(|own| own.as_ref().map_or(Step::Unseen, |own| Step::Block(own.hash.0)));
        Self {
            head: number,
            steps: steps.chain([Step::Block(head.hash.0)]).collect(),
            anchors: [0, 1].map(|at| oldest.get(at)?.as_ref().ok()?.hash.0),
            regular_interval,
        }
    }

    pub(super) fn head(&self) -> u64 {
        self.head
    }

    pub(super) fn push(&mut self, step: Step) {
        self.head += 1;
        if let (1, Step::Block(hash)) = (self.head, step) {
            self.anchors[1] = hash;
        }
        push_bounded(&mut self.steps, step);
    }

    /// Makes `fork`, which is on it, the head.
    pub(super) fn truncate(&mut self, fork: u64) {
        self.steps.truncate(self.steps.len() - (self.head - fork) as usize);
        self.head = fork;
        self.anchors[1] = self.anchors[1].filter(|_| fork > 0);
    }

    pub(super) fn step(&self, number: u64) -> Option<Step> {
        self.steps.iter().rev().nth(usize::try_from(self.head.checked_sub(number)?).ok()?).copied()
    }

    pub(super) fn hash_of(&self, number: u64) -> Option<B256> {
        let anchor = usize::try_from(number).ok().and_then(|at| *self.anchors.get(at)?);
        if let Some(Step::Block(hash)) = self.step(number) { hash } else { anchor }
    }

    /// The hash that the next block should name as its parent.
    pub(super) fn tip(&self) -> Option<B256> {
        match self.steps.iter().rev().find(|step| !matches!(step, Step::NullRound))? {
            Step::Block(hash) => *hash,
            _ => None,
        }
    }

    /// The blocks that were seen above `fork`.
    pub(super) fn depth(&self, fork: u64) -> u64 {
        let above = self.steps.iter().rev().take(usize::try_from(self.head - fork).unwrap_or(usize::MAX));
        above.filter(|step| matches!(step, Step::Block(_))).count() as u64
    }
}

fn regular([oldest, middle, latest]: [Option<u64>; 3]) -> Option<Duration> {
    let gap = latest?.checked_sub(middle?)?;
    let is_regular = gap > 1 && middle?.checked_sub(oldest?) == Some(gap);
    Some(Duration::from_secs(gap)).filter(|gap| is_regular && *gap <= MAX_BLOCK_INTERVAL)
}
