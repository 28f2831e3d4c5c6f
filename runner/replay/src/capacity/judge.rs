//! Decides whether a step has held.

use reprise_engine::report::BlockRecord;
use reprise_shared::text::{compact, counted, excerpt, millis, percent, significant};

use super::{
    cause::{MAX_NAME_CHARS, diagnose},
    criteria::{Criteria, DEFAULT_MAX_SLOWDOWN},
    disturbance,
    next_step::{PlannedStep, SATURATED_SHARE},
    observation::{Observation, asked, backlog, mined},
    result::{Cause, SearchStep},
};

/// A step fails if less than this share of its load was mined.
const MIN_MINED_SHARE: f64 = 0.95;

pub(super) fn judge(seen: &Observation, planned: PlannedStep, criteria: Criteria) -> SearchStep {
    let mut step = measure(seen, planned);
    step.faults = faults(seen, &step, criteria);
    step.held = step.faults.is_empty();
    disturbance::note(seen, criteria, &mut step);
    if step.held {
        return step;
    }

    // Slow blocks can explain a failure even where they are no fault by themselves.
    let slowdown = criteria.max_slowdown.unwrap_or(DEFAULT_MAX_SLOWDOWN);
    let has_slow_blocks =
        criteria.idle_block_seconds.is_some_and(|idle| blocks_take_longer(&step, idle * slowdown));
    let diagnosis = diagnose(seen, &step, criteria, has_slow_blocks);
    step.limited_by = Some(diagnosis.cause);
    step.evidence = diagnosis.evidence;
    step.carried_share = match diagnosis.cause {
        Cause::GasLimit => {
            seen.weighted_mined_share(|spammer| spammer.gas_used as f64 / mined(spammer).max(1) as f64)
        }
        Cause::BlobLimit => seen.weighted_mined_share(|spammer| f64::from(spammer.has_blobs)),
        _ => step.mined_share,
    };
    let has_backlog_grown = backlog_fault(seen, criteria).is_some();
    let has_nearly_held = step.mined_share >= SATURATED_SHARE;
    step.is_cause_uncertain =
        diagnosis.cause == Cause::BlockBuilding && (!has_backlog_grown || has_nearly_held);
    step
}

/// The figures of a step, without a judgement.
fn measure(seen: &Observation, planned: PlannedStep) -> SearchStep {
    let seconds = seen.window_seconds();
    let asked_count = seen.gain_in_window(asked);
    let mined_count = seen.gain_in_window(mined);
    let block_count = seen.last().head.saturating_sub(seen.first().head);
    let total = |gas: fn(&BlockRecord) -> u64| seen.blocks.iter().map(|block| gas(block) as f64).sum::<f64>();
    let total_gas_limit = total(|block| block.gas_limit);
    SearchStep {
        scale: planned.scale,
        is_long: planned.is_long,
        start_seconds: seen.first().seconds,
        seconds,
        first_block: seen.first().head + 1,
        last_block: seen.last().head,
        asked_tx_per_second: asked_count / seconds,
        tx_per_second: mined_count / seconds,
        gas_per_second: seen.gain_in_window(|spammer| spammer.gas_used) / seconds,
        mined_share: if asked_count > 0.0 { mined_count / asked_count } else { 0.0 },
        backlog_per_second: seen.trend(|sample| sample.sum(backlog)).slope,
        block_seconds: (block_count > 0).then(|| seconds / block_count as f64),
        block_fill: (total_gas_limit > 0.0).then(|| total(BlockRecord::occupied_gas) / total_gas_limit),
        base_fee_gwei: seen.blocks.last().and_then(|block| block.base_fee_gwei),
        p50_ms: seen.latency.map(|latency| latency.p50),
        p99_ms: seen.latency.map(|latency| latency.p99),
        ..SearchStep::default()
    }
}

/// A clause for each condition that the step missed.
fn faults(seen: &Observation, step: &SearchStep, criteria: Criteria) -> Vec<String> {
    let mut faults = Vec::new();
    let mined_count = seen.gain_in_window(mined);
    // One transaction is forgiven, since it may lie on either side of the window's end.
    if mined_count == 0.0 || mined_count + 1.0 < seen.gain_in_window(asked) * MIN_MINED_SHARE {
        faults.push(format!("{} of the load was mined", percent(step.mined_share)));
    }
    faults.extend(backlog_fault(seen, criteria));
    faults.extend(block_time_fault(step, criteria));
    if let Some(p99) = step.p99_ms.filter(|p99| *p99 > criteria.max_latency_seconds * 1e3) {
        faults.push(format!("p99 inclusion was {}", millis(p99)));
    }
    if seen.stuck > 0 {
        faults.push(format!("{} stayed pending", counted(seen.stuck, "transaction")));
    }
    if seen.outage.is_some() {
        faults.push("the node was lost".to_owned());
    }
    faults
}

/// Names the backlog of all entries if that grew, and otherwise the first entry whose backlog did.
fn backlog_fault(seen: &Observation, criteria: Criteria) -> Option<String> {
    if let Some(growth) = seen.total_backlog_growth(criteria.block_period) {
        return Some(format!("the backlog grew by {} a second", compact(growth)));
    }
    seen.last().spammers.iter().enumerate().find_map(|(position, spammer)| {
        let growth = seen.entry_backlog_growth(position, criteria.block_period)?;
        let name = excerpt(&spammer.name, MAX_NAME_CHARS);
        Some(format!("the backlog of `{name}` grew by {} a second", compact(growth)))
    })
}

fn block_time_fault(step: &SearchStep, criteria: Criteria) -> Option<String> {
    let idle = criteria.idle_block_seconds?;
    let longest_allowed = idle * criteria.max_slowdown.unwrap_or(f64::INFINITY);
    blocks_take_longer(step, longest_allowed).then(|| match step.block_seconds {
        Some(loaded) => {
            format!("blocks took {} s in place of {} s", significant(loaded, 3), significant(idle, 3))
        }
        None => format!("no block came for {:.0} s", step.seconds),
    })
}

/// Whether the step's blocks took longer than `seconds` each, or none came at all.
fn blocks_take_longer(step: &SearchStep, seconds: f64) -> bool {
    step.block_seconds.is_none_or(|block_seconds| block_seconds > seconds)
}
