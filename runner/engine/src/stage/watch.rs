//! Notices that a lane has stopped making progress, and works out why.

use std::time::Duration;

use reprise_shared::{
    config::format_gwei,
    text::{counted, span},
};
use tokio::time::sleep;

use super::Stage;
use crate::{DETAIL_LOG_TARGET, Error, lane::Lane, report::Limit};

const CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// How often a wait is mentioned.
const NOTICE_INTERVAL: Duration = Duration::from_secs(5);
/// A scenario that has had this many attempts fail, and none mined, will not do better.
const HOPELESS_FAILURES: u64 = 100;

impl Stage {
    /// Reports on long waits, and returns once nothing of `lane` has been mined for `patience`.
    ///
    /// With `is_endless`, a lane that has worked once is waited for without limit, as a devnet may be down
    /// for any time.
    pub(crate) async fn watch(&self, lane: &Lane, patience: Duration, is_endless: bool) -> Error {
        let mut noticed_at = self.core.outbox.now();
        // The latest progress, and the head then.
        let mut since = (noticed_at, self.core.outbox.head());
        let mut no_block_at = None;
        loop {
            sleep(CHECK_INTERVAL).await;
            let now = self.core.outbox.now();
            let usual = self.core.outbox.beat() * 3;
            let (counts, progress_at, example) = {
                let tally = lane.tally();
                let commonest = tally.errors.values().max_by_key(|error| error.count);
                (tally.counts, tally.progress_at, commonest.map(|error| error.example.clone()))
            };
            if counts.mined() == 0 && counts.failed >= HOPELESS_FAILURES {
                let cause = example.unwrap_or_default();
                return Error::Scenario(format!(
                    "stopped after {} failures and no success: {cause}",
                    counts.failed
                ));
            }
            if self.options.awaits_first_block && !self.core.journal.has_blocks() {
                no_block_at = Some(now);
            }
            let was_before_genesis = no_block_at.is_some_and(|at| now - at < patience);
            let pending = counts.pending();
            let waited = now.saturating_sub(progress_at);
            if pending == 0 || progress_at > since.0 {
                since = (now, self.core.outbox.head());
            }
            if pending == 0 {
                noticed_at = now;
            } else if waited >= patience && !(is_endless && counts.mined() > 0) && !was_before_genesis {
                return Error::Stalled { pending, waited, cause: self.explain(lane, example, since.1) };
            } else if now >= noticed_at + NOTICE_INTERVAL.max(waited / 4) {
                noticed_at = now;
                let name = &lane.name;
                let pending = counted(pending, "transaction");
                if waited > usual.max(NOTICE_INTERVAL * 3) {
                    let waited = span(waited.as_secs());
                    let cause = self.explain(lane, example, since.1);
                    tracing::warn!("{name}: {pending} pending and none mined for {waited}: {cause}");
                } else if self.started_at().is_none() || waited > usual {
                    tracing::info!(target: DETAIL_LOG_TARGET, "{name}: waiting for {pending} to be mined ({} done)", counts.landed());
                }
            }
        }
    }

    /// What holds up the transactions of `lane`, if it is more than the usual wait for a block.
    pub(super) fn hindrance(&self, lane: &Lane) -> Option<Limit> {
        let now = self.core.outbox.now();
        let beat = self.core.outbox.beat();
        let (latest, progress_at, is_unsent) = {
            let tally = lane.tally();
            (tally.hindrance, tally.progress_at, tally.is_mostly_unsent())
        };
        let is_stuck = now > progress_at + beat * 4;
        let is_priced_out = self.is_priced_out(lane);
        match latest {
            _ if !self.core.clients.readers().any(|node| node.is_healthy()) && is_stuck => {
                Some(Limit::NodeUnavailable)
            }
            _ if self.core.journal.trouble().is_some() => Some(Limit::Unreadable),
            _ if is_priced_out => Some(Limit::FeeCap),
            Some((limit, at))
                if now < at + beat * 4
                    || (is_stuck && at > progress_at && limit != Limit::NodeUnavailable) =>
            {
                Some(limit)
            }
            _ if is_unsent => Some(Limit::Sending),
            _ => is_stuck.then_some(Limit::NotMined),
        }
    }

    fn is_priced_out(&self, lane: &Lane) -> bool {
        lane.policy.fees.cap.is_some_and(|cap| cap < self.core.outbox.ledger().market.base_fee())
    }

    /// `waits_from` is the head when the wait began.
    fn explain(&self, lane: &Lane, example: Option<String>, waits_from: u64) -> String {
        let (base_fee, head) = {
            let ledger = self.core.outbox.ledger();
            (format_gwei(ledger.market.base_fee()), ledger.head())
        };
        match (self.hindrance(lane), example) {
            (Some(Limit::NodeUnavailable), None) => self.core.clients.unreachable().to_string(),
            (Some(Limit::Unreadable), example) => {
                let cause = self
                    .core
                    .journal
                    .trouble()
                    .or(example)
                    .unwrap_or_else(|| "their receipts do not come".into());
                format!("they may have been mined, but {cause}")
            }
            (Some(Limit::Sending), None) => "the node has not answered their sends".into(),
            (Some(Limit::FeeCap), Some(example)) if !self.is_priced_out(lane) => {
                format!("the node refuses their fees, with {example}. Raise `base_fee` or `tip_fee`")
            }
            (Some(Limit::FeeCap), _) => {
                format!(
                    "the fees are too low for the chain, whose base fee is {base_fee}. Raise `base_fee` or `tip_fee`"
                )
            }
            (Some(Limit::NotMined) | None, _) | (_, None) => match head.saturating_sub(waits_from) {
                // One may have been made before they came.
                0 | 1 => format!("the node took them and is at block {head}. Check that it is mining"),
                blocks => format!(
                    "the node took them, and has made {} without them, up to block {head}. Check that its blocks have room for them at their fees",
                    counted(blocks, "block")
                ),
            },
            (Some(limit), Some(example)) => format!("{limit}: {example}"),
        }
    }
}
