//! What happened during a step that is not the load's doing.

use reprise_engine::report::BlockRecord;
use reprise_shared::text::{counted, percent, significant};

use super::{Step, judge::Rules, watch::Observed};

/// Others' transactions are named from this share of all on.
const OTHERS: f64 = 0.1;
/// The chain stood still if one gap between blocks is this many times its usual one.
const STANDSTILL: f64 = 3.0;

/// Names in `step` a reorg, a standstill and other people's load. A reorg makes it void.
pub(super) fn note(seen: &Observed, rules: Rules, step: &mut Step) {
    let reorged = (seen.after.sum(|own| own.reorged) - seen.before.sum(|own| own.reorged)) as u64;
    if reorged > 0 {
        step.disturbances.push(format!("a reorg took back {}", counted(reorged, "transaction")));
        step.is_void = true;
    }
    if let Some(seconds) = standstill(&seen.blocks, rules) {
        step.disturbances.push(format!("the chain stood still for {} s", significant(seconds, 2)));
    }
    let sum = |part: fn(&BlockRecord) -> u64| seen.blocks.iter().map(part).sum::<u64>() as f64;
    // A rollup starts each block with a transaction of its own.
    let others = sum(|block| block.tx_count.saturating_sub(block.landed + 1)) / sum(|block| block.tx_count);
    if others >= OTHERS {
        step.disturbances.push(format!("others sent {} of the blocks' transactions", percent(others)));
        step.has_other_load = true;
    }
}

/// The longest gap between `blocks`, if it stands out from the others.
fn standstill(blocks: &[BlockRecord], rules: Rules) -> Option<f64> {
    let mut gaps: Vec<_> =
        blocks.windows(2).map(|pair| pair[1].seen_seconds - pair[0].seen_seconds).collect();
    gaps.sort_by(f64::total_cmp);
    let longest = gaps.pop()?;
    let usual = gaps.get(gaps.len() / 2).copied().unwrap_or(0.0).max(rules.beat);
    (longest >= STANDSTILL * usual).then_some(longest)
}
