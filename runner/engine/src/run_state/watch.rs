//! Notices that a lane has stopped making progress, and works out why.

use std::time::Duration;

use reprise_shared::{
    config::format_gwei,
    text::{counted, span},
};
use tokio::time::sleep;

use super::RunState;
use crate::{DETAIL_LOG_TARGET, Error, lane::Lane, report::Limit};

const CHECK_INTERVAL: Duration = Duration::from_millis(100);
/// How often a wait is mentioned.
const NOTICE_INTERVAL: Duration = Duration::from_secs(5);
/// A scenario that has had this many attempts fail, and none mined, will not do better.
const HOPELESS_FAILURES: u64 = 100;
/// A wait of up to this many blocks is usual.
const USUAL_WAIT_BLOCKS: u32 = 3;
/// A longer wait is worth a warning once it has also lasted this long.
const MIN_WARNED_WAIT: Duration = Duration::from_secs(15);
/// A lane is stuck after this many blocks without progress. A reason for a delay is believed for as long.
const STUCK_BLOCKS: u32 = 4;

impl RunState {
    /// Reports on long waits, and returns once nothing of `lane` has been mined for `time_limit`.
    ///
    /// With `is_endless`, a lane that has worked once is waited for without limit, as a devnet may be down
    /// for any time.
    pub(crate) async fn watch(&self, lane: &Lane, time_limit: Duration, is_endless: bool) -> Error {
        let mut noticed_at = self.core.outbox.now();
        // The time and the head when the present wait began.
        let mut wait_start = noticed_at;
        let mut wait_start_block = self.core.outbox.head();
        let mut no_block_at = None;
        loop {
            sleep(CHECK_INTERVAL).await;
            let now = self.core.outbox.now();
            let usual = self.core.outbox.block_interval() * USUAL_WAIT_BLOCKS;
            let counts;
            let progress_at;
            let example;
            {
                let stats = lane.stats();
                counts = stats.counts;
                progress_at = stats.progress_at;
                let commonest = stats.errors.values().max_by_key(|error| error.count);
                example = commonest.map(|error| error.example.clone());
            }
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
            let was_before_genesis = no_block_at.is_some_and(|at| now - at < time_limit);
            let pending = counts.pending();
            let waited = now.saturating_sub(progress_at);
            if pending == 0 || progress_at > wait_start {
                wait_start = now;
                wait_start_block = self.core.outbox.head();
            }
            if pending == 0 {
                noticed_at = now;
            } else if waited >= time_limit && !(is_endless && counts.mined() > 0) && !was_before_genesis {
                return Error::Stalled {
                    pending,
                    waited,
                    cause: self.explain(lane, example, wait_start_block),
                };
            } else if now >= noticed_at + NOTICE_INTERVAL.max(waited / 4) {
                noticed_at = now;
                let name = &lane.name;
                let pending = counted(pending, "transaction");
                if waited > usual.max(MIN_WARNED_WAIT) {
                    let waited = span(waited.as_secs());
                    let cause = self.explain(lane, example, wait_start_block);
                    tracing::warn!("{name}: {pending} pending and none mined for {waited}: {cause}");
                } else if self.started_at().is_none() || waited > usual {
                    tracing::info!(target: DETAIL_LOG_TARGET, "{name}: waiting for {pending} to be mined ({} done)", counts.landed());
                }
            }
        }
    }

    /// What holds up the transactions of `lane`, if it is more than the usual wait for a block.
    pub(super) fn bottleneck(&self, lane: &Lane) -> Option<Limit> {
        let now = self.core.outbox.now();
        let block_interval = self.core.outbox.block_interval();
        let stats = lane.stats();
        let latest = stats.bottleneck;
        let progress_at = stats.progress_at;
        let is_unsent = stats.is_mostly_unsent();
        drop(stats);
        let is_stuck = now > progress_at + block_interval * STUCK_BLOCKS;
        let is_priced_out = self.is_priced_out(lane);
        match latest {
            _ if !self.core.clients.readers().any(|node| node.is_healthy()) && is_stuck => {
                Some(Limit::NodeUnavailable)
            }
            _ if self.core.journal.read_failure().is_some() => Some(Limit::Unreadable),
            _ if is_priced_out => Some(Limit::FeeCap),
            Some((limit, at))
                if now < at + block_interval * STUCK_BLOCKS
                    || (is_stuck && at > progress_at && limit != Limit::NodeUnavailable) =>
            {
                Some(limit)
            }
            _ if is_unsent => Some(Limit::Sending),
            _ => is_stuck.then_some(Limit::NotMined),
        }
    }

    fn is_priced_out(&self, lane: &Lane) -> bool {
        lane.policy.fees.cap.is_some_and(|cap| cap < self.core.outbox.base_fee())
    }

    /// Says why nothing of `lane` is mined. `example` is its commonest error, and `waits_from` the head when the
    /// wait began.
    fn explain(&self, lane: &Lane, example: Option<String>, waits_from: u64) -> String {
        let base_fee = format_gwei(self.core.outbox.base_fee());
        let head = self.core.outbox.head();
        match (self.bottleneck(lane), example) {
            (Some(Limit::NodeUnavailable), None) => self.core.clients.unreachable().to_string(),
            (Some(Limit::Unreadable), example) => {
                let cause = self
                    .core
                    .journal
                    .read_failure()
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
                // One block may have been made before the transactions came.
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
