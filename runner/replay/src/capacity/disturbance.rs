//! What happened during a step that its load did not cause.

use reprise_engine::report::BlockRecord;
use reprise_shared::text::{counted, percent, significant};

use super::{criteria::Criteria, observation::Observation, result::SearchStep};

/// Transactions of other senders are noted if they are at least this share of all.
const NOTABLE_FOREIGN_SHARE: f64 = 0.1;
/// A rollup starts each block with a transaction of its own, which is no foreign load.
const SYSTEM_TRANSACTIONS_PER_BLOCK: u64 = 1;
/// The chain stood still if one gap between blocks is this many times the usual gap.
const STANDSTILL_FACTOR: f64 = 3.0;

/// Notes in `step` a reorg, a standstill and the load of other senders. A reorg makes the step void.
pub(super) fn note(seen: &Observation, criteria: Criteria, step: &mut SearchStep) {
    let reorged = seen.gain_in_step(|spammer| spammer.reorged);
    if reorged > 0 {
        step.disturbances.push(format!("a reorg took back {}", counted(reorged, "transaction")));
        step.is_void = true;
    }
    if let Some(seconds) = standstill_seconds(&seen.blocks, criteria) {
        step.disturbances.push(format!("the chain stood still for {} s", significant(seconds, 2)));
    }
    let total = |count: fn(&BlockRecord) -> u64| seen.blocks.iter().map(count).sum::<u64>() as f64;
    let foreign = total(|block| block.tx_count.saturating_sub(block.landed + SYSTEM_TRANSACTIONS_PER_BLOCK));
    let foreign_share = foreign / total(|block| block.tx_count);
    if foreign_share >= NOTABLE_FOREIGN_SHARE {
        step.disturbances.push(format!("others sent {} of the blocks' transactions", percent(foreign_share)));
        step.has_other_load = true;
    }
}

/// The longest gap between `blocks`, if it stands out from the others.
fn standstill_seconds(blocks: &[BlockRecord], criteria: Criteria) -> Option<f64> {
    let mut gaps: Vec<_> =
        blocks.windows(2).map(|pair| pair[1].seen_seconds - pair[0].seen_seconds).collect();
    gaps.sort_by(f64::total_cmp);
    let longest = gaps.pop()?;
    let median = gaps.get(gaps.len() / 2).copied().unwrap_or(0.0);
    (longest >= STANDSTILL_FACTOR * median.max(criteria.block_period)).then_some(longest)
}
