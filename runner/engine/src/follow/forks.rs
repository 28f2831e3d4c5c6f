//! Notices that the node's chain is no longer the one that was followed, and tells a reorg from a reset.
//!
//! It is a reset if the two have no block in common, or if they part before a set-up that runs rest on, and
//! further back than a reorg plausibly reaches. Sending the old transactions again would then not bring back
//! the old state: they would be mined in another order than their contracts.

use std::{sync::Arc, time::Duration};

use reprise_shared::text::counted;

use super::{
    Follower, Incomplete,
    chain::{FollowedChain, Height},
    fetch::{self, FetchErrorKind, load_of},
    prices::refresh_prices,
};
use crate::{Error, client::Endpoint};

/// How often a head that has not moved is checked for having been replaced.
const RECHECK_INTERVAL: Duration = Duration::from_millis(500);
/// How long a node must stay below a head that it delivered itself before that counts as a rollback.
const ROLLBACK_AFTER: Duration = Duration::from_secs(2);
/// A change of the chain that undoes a set-up counts as a reorg only up to this depth.
const MAX_REORG_DEPTH: u64 = 8;
/// A change that reaches the genesis block counts as a reorg only up to this depth.
const MAX_REORG_DEPTH_AT_GENESIS: u64 = 2;

impl Follower {
    /// Checks that the node still has the chain that was followed, if its head, `target`, is not above the
    /// follower's.
    pub(super) async fn recheck(&mut self, node: &Arc<Endpoint>, target: u64) -> Result<(), Incomplete> {
        let now = self.outbox.now();
        let head = self.chain.head();
        let is_source = self.source.as_ref().is_none_or(|source| Arc::ptr_eq(source, node));
        self.below_since = (target < head && is_source).then(|| self.below_since.unwrap_or(now));
        if target > head || now < self.checked_at + RECHECK_INTERVAL {
            return Ok(());
        }
        let known = if self.chain.height(target).is_some() { target } else { target.min(1) };
        let differs = self.differs(node, known).await?;
        self.checked_at = now;
        if differs || self.below_since.is_some_and(|since| now >= since + ROLLBACK_AFTER) {
            self.unwind(node, target).await?;
        } else if target == head {
            self.journal.note_synced();
        }
        Ok(())
    }

    /// Whether the node's block `number` is not the one that was followed.
    async fn differs(&self, node: &Endpoint, number: u64) -> Result<bool, Incomplete> {
        let Some(followed) = self.chain.hash_of(number) else { return Ok(false) };
        match fetch::header(node, number, self.time_limit).await {
            Ok(header) => Ok(header.hash.0.is_some_and(|hash| hash != followed)),
            Err(failure) if failure.kind == FetchErrorKind::NoAnswer => Err(Incomplete),
            Err(failure) => Ok(failure.kind == FetchErrorKind::NullRound),
        }
    }

    /// Goes back to the latest block, at or below `from`, that the node's chain shares with ours.
    pub(super) async fn unwind(&mut self, node: &Endpoint, from: u64) -> Result<(), Incomplete> {
        let mut fork = from;
        loop {
            match self.chain.height(fork) {
                Some(Height::Block(_)) if !self.differs(node, fork).await? => break,
                // A new chain differs at block 1 too. Checking that saves a search through all followed blocks.
                Some(_) if from - fork == MAX_REORG_DEPTH && self.differs(node, 1).await? => {
                    return self.reset(node).await;
                }
                Some(_) if fork > 0 => fork -= 1,
                _ => return self.reset(node).await,
            }
        }
        let depth = self.chain.depth(fork);
        if depth == 0 {
            return Ok(());
        }
        let undoes_set_up = fork < self.journal.set_up_block().max(self.start);
        if (fork == 0 && depth > MAX_REORG_DEPTH_AT_GENESIS) || (undoes_set_up && depth > MAX_REORG_DEPTH) {
            return self.reset(node).await;
        }
        self.chain.truncate(fork);
        self.has_unwound = true;
        self.below_since = None;
        self.start = self.start.min(fork);
        tracing::warn!("reorg: {} after block {fork} undone", counted(depth, "block"));
        let is_on_record = self.outbox.unwind(fork);
        if !is_on_record {
            tracing::warn!("the reorg reaches further back than the record: the report may count too many");
        }
        self.journal.unwind(fork, is_on_record);
        self.outbox.wake();
        Ok(())
    }

    /// Ends the runs, forgets the old chain, and follows the node's from its head on.
    async fn reset(&mut self, node: &Endpoint) -> Result<(), Incomplete> {
        let head = fetch::header(node, node.head(), self.time_limit).await?;
        let chain = FollowedChain::read(node, &head).await;
        refresh_prices(&self.clients, &self.outbox).await;
        let error = Error::Reset { seen: self.chain.head(), head: head.number() };
        tracing::warn!("{error}");
        // The journal is told first, so that a run knows the cause by the time its transactions end.
        self.journal.interrupt_runs(error, self.chain.head());
        self.outbox.reset(head.number());
        self.outbox.record_block_load(load_of(&head));
        self.start = head.number();
        self.chain = chain;
        self.has_unwound = true;
        self.below_since = None;
        self.source = None;
        self.moved_at = None;
        Ok(())
    }
}
