//! Scans the blocks that a run has filled, and then traces the last of them.

use std::time::Duration;

use reprise_engine::{CopyScan, Engine};
use reprise_shared::{
    profile::Profile,
    text::{counted, grouped, span},
};
use tokio::time::Instant;

use crate::window::Window;

/// Most nodes keep the states of only 128 blocks, and the chain goes on while it is traced.
const MAX_TRACED_BLOCKS: u64 = 100;
/// anvil 1.7 traces a block in about this time multiplied by the square of its number of transactions. It answers
/// little else meanwhile.
const ANVIL_TRACE_TIME: Duration = Duration::from_millis(1);
/// The scan traces this many blocks at once.
const BLOCKS_IN_FLIGHT: u64 = 2;
/// The node's pace is not judged sooner than this, since its caches are cold at first.
const MIN_TIME_TO_JUDGE_PACE: Duration = Duration::from_secs(5);

/// How far the measurement of a replay has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum MeasureProgress {
    /// The blocks and their receipts are being read.
    Scanning,
    /// The blocks are being traced.
    Tracing {
        /// How many blocks are done.
        blocks_done: u64,
        /// How many blocks are to be traced in all.
        blocks_total: u64,
        /// The time since the tracing began.
        elapsed: Duration,
    },
}

/// Returns the profile of `window`. Tracing may take `trace_time`, and whatever goes wrong with it becomes a warning in
/// the profile.
pub(crate) async fn scan_window(
    engine: &Engine,
    window: Window,
    source: &Profile,
    trace_time: Duration,
    mut on_progress: impl FnMut(MeasureProgress),
) -> Result<Profile, String> {
    on_progress(MeasureProgress::Scanning);
    let mut scan = CopyScan::run(engine.clone(), engine.redactor(), window.blocks(), source).await?;
    if trace_time.is_zero() {
        return Ok(scan.profile);
    }
    if let Some(warning) = too_large_for_anvil(engine, &scan.profile, trace_time).await {
        scan.profile.warnings.push(warning);
        return Ok(scan.profile);
    }
    let goal = TraceGoal { blocks_needed: scan.profile.traced_blocks_needed(), time_limit: trace_time };
    let began = Instant::now();
    scan.trace_last(MAX_TRACED_BLOCKS, trace_time, |progress| {
        let elapsed = began.elapsed();
        let blocks_done = progress.blocks_done;
        on_progress(MeasureProgress::Tracing { blocks_done, blocks_total: progress.blocks_total, elapsed });
        goal.reason_to_give_up(blocks_done, elapsed)
    })
    .await?;
    Ok(scan.profile)
}

/// How many blocks must be traced for the replay's work to be judged, and how long that may take.
struct TraceGoal {
    blocks_needed: u64,
    time_limit: Duration,
}

impl TraceGoal {
    /// Returns a warning if the goal cannot be reached at the pace so far, even if the blocks in flight ended now.
    fn reason_to_give_up(&self, blocks_done: u64, elapsed: Duration) -> Option<String> {
        let blocks_at_best = blocks_done + BLOCKS_IN_FLIGHT;
        if elapsed < MIN_TIME_TO_JUDGE_PACE || blocks_at_best >= self.blocks_needed {
            return None;
        }
        let least_time_needed = elapsed.mul_f64(self.blocks_needed as f64 / blocks_at_best as f64);
        (least_time_needed > self.time_limit).then(|| {
            format!(
                "Tracing was stopped early, because the node traced {} in {}. At that pace it cannot trace the {} \
                 that a verdict needs within the --trace-time of {}. Use a faster node such as geth, or a longer \
                 --trace-time.",
                counted(blocks_done, "block"),
                span(elapsed.as_secs()),
                counted(self.blocks_needed, "block"),
                span(self.time_limit.as_secs()),
            )
        })
    }
}

/// Returns a warning if the node is an anvil that would need more than `trace_time` for a single block.
async fn too_large_for_anvil(engine: &Engine, profile: &Profile, trace_time: Duration) -> Option<String> {
    let transactions = profile.total_tx / profile.block_count.max(1);
    let seconds = ANVIL_TRACE_TIME.as_secs_f64() * (transactions as f64).powi(2);
    if seconds <= trace_time.as_secs_f64() {
        return None;
    }
    let is_anvil = engine.client_version(0).await?.starts_with("anvil/");
    is_anvil.then(|| {
        format!(
            "It was not traced, since anvil may take {} for one block of {} transactions. Use geth, which is much \
             faster, or a longer --trace-time.",
            span(seconds as u64),
            grouped(transactions)
        )
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn gives_up(blocks_needed: u64, blocks_done: u64, seconds: u64) -> bool {
        let goal = TraceGoal { blocks_needed, time_limit: Duration::from_secs(60) };
        goal.reason_to_give_up(blocks_done, Duration::from_secs(seconds)).is_some()
    }

    #[test]
    fn tracing_is_given_up_once_its_pace_cannot_reach_the_goal() {
        assert!(gives_up(32, 0, 5));
        assert!(gives_up(32, 10, 30));
        assert!(!gives_up(32, 14, 30));
    }

    #[test]
    fn a_slow_start_and_the_last_blocks_are_waited_for() {
        assert!(!gives_up(32, 0, 4));
        assert!(!gives_up(32, 30, 70));
        assert!(!gives_up(2, 0, 70));
    }
}
