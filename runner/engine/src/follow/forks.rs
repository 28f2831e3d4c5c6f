//! Notices that the node's chain is no longer the one that was followed, and tells a reorg from a reset.
//!
//! It is a reset if the two have no block in common, or if they part before a set-up that runs rest on, and
//! further back than a reorg plausibly reaches. Sending the old transactions again would then not bring back
//! the old state: they would be mined in another order than their contracts.

use std::{sync::Arc, time::Duration};

use reprise_shared::text::counted;

use super::{
    Follower,
    fetch::{self, LackKind, load_of},
    prices::refresh_prices,
    trail::{Step, Trail},
};
use crate::{Error, client::Endpoint};

/// How often a head that has not moved is checked for having been replaced.
const RECHECK: Duration = Duration::from_millis(500);
/// How long a node must stay below a head that it delivered itself before that counts as a rollback.
const ROLLBACK_AFTER: Duration = Duration::from_secs(2);
/// The deepest reorg that undoes a set-up, and the deepest that reaches the genesis block.
const SHALLOW: u64 = 8;
const SHALLOW_AT_GENESIS: u64 = 2;

impl Follower {
    /// For a node whose head, `target`, is not above ours.
    pub(super) async fn recheck(&mut self, node: &Arc<Endpoint>, target: u64) -> Option<()> {
        let now = self.outbox.now();
        let head = self.trail.head();
        let is_source = self.source.as_ref().is_none_or(|source| Arc::ptr_eq(source, node));
        self.below_since = (target < head && is_source).then(|| self.below_since.unwrap_or(now));
        if target > head || now < self.checked_at + RECHECK {
            return Some(());
        }
        let known = if self.trail.step(target).is_some() { target } else { target.min(1) };
        let differs = self.differs(node, known).await?;
        self.checked_at = now;
        if differs || self.below_since.is_some_and(|since| now >= since + ROLLBACK_AFTER) {
            self.unwind(node, target).await?;
        } else if target == head {
            self.journal.note_synced();
        }
        Some(())
    }

    /// Whether the node has another block `number` than we have. `None` if it does not answer.
    async fn differs(&self, node: &Endpoint, number: u64) -> Option<bool> {
        let Some(own) = self.trail.hash_of(number) else { return Some(false) };
        match fetch::header(node, number, self.patience).await {
            Ok(header) => Some(header.hash.0.is_some_and(|hash| hash != own)),
            Err(lack) if lack.kind == LackKind::NoAnswer => None,
            Err(lack) => Some(lack.kind == LackKind::NullRound),
        }
    }

    /// Goes back to the latest block, at or below `from`, that the node's chain shares with ours.
    pub(super) async fn unwind(&mut self, node: &Endpoint, from: u64) -> Option<()> {
        let mut fork = from;
        loop {
            match self.trail.step(fork) {
                Some(Step::Block(_)) if !self.differs(node, fork).await? => break,
                // The search would go through the whole trail.
                Some(_) if from - fork == SHALLOW && self.differs(node, 1).await? => {
                    return self.reset(node).await;
                }
                Some(_) if fork > 0 => fork -= 1,
                _ => return self.reset(node).await,
            }
        }
        let depth = self.trail.depth(fork);
        if depth == 0 {
            return Some(());
        }
        let undoes_set_up = fork < self.journal.foundation().max(self.start);
        if (fork == 0 && depth > SHALLOW_AT_GENESIS) || (undoes_set_up && depth > SHALLOW) {
            return self.reset(node).await;
        }
        self.trail.truncate(fork);
        self.has_unwound = true;
        self.below_since = None;
        self.start = self.start.min(fork);
        tracing::warn!("reorg: {} after block {fork} undone", counted(depth, "block"));
        let is_on_record = self.outbox.ledger().unwind(fork, self.outbox.now());
        if !is_on_record {
            tracing::warn!("the reorg reaches further back than the record: the report may count too many");
        }
        self.journal.unwind(fork, is_on_record);
        self.outbox.wake();
        Some(())
    }

    /// Ends the runs, forgets the old chain, and follows the node's from its head on.
    async fn reset(&mut self, node: &Endpoint) -> Option<()> {
        let head = fetch::header(node, node.head(), self.patience).await.ok()?;
        let trail = Trail::read(node, &head).await;
        refresh_prices(&self.clients, &self.outbox).await;
        let error = Error::Reset { seen: self.trail.head(), head: head.number() };
        tracing::warn!("{error}");
        // First, so that a run knows the cause by the time its transactions end.
        self.journal.upset(error, self.trail.head());
        self.outbox.reset(head.number());
        self.outbox.ledger().market.record(load_of(&head));
        self.start = head.number();
        self.trail = trail;
        self.has_unwound = true;
        self.below_since = None;
        self.source = None;
        self.moved_at = None;
        Some(())
    }
}
