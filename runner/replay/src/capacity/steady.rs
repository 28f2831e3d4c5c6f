//! Finds the load up to which the fees do not rise.

use reprise_engine::report::BlockRecord;

use super::{
    result::{SearchStep, Steady},
    trend::Trend,
};

/// Below this base fee, rounding to whole wei hides how far the fee moves.
const MIN_PRECISE_FEE_GWEI: f64 = 1e-6;
/// A steady load is reported only if it is less than this share of the answer.
const MAX_STEADY_SHARE: f64 = 0.97;
/// A fitted gas target may lie this share outside the range that the blocks show.
const FIT_TOLERANCE: f64 = 0.01;

/// The gas of a block, and how the base fee moved after it.
struct FeeMove {
    gas: f64,
    from_gwei: f64,
    to_gwei: f64,
}

impl FeeMove {
    fn between(block: &BlockRecord, next: &BlockRecord) -> Option<Self> {
        if next.number != block.number + 1 {
            return None;
        }
        Some(Self {
            gas: block.occupied_gas() as f64,
            from_gwei: block.base_fee_gwei?,
            to_gwei: next.base_fee_gwei?,
        })
    }

    fn is_rise(&self) -> bool {
        self.to_gwei > self.from_gwei
    }

    fn is_precise(&self) -> bool {
        self.from_gwei > MIN_PRECISE_FEE_GWEI && self.from_gwei != self.to_gwei
    }
}

/// The gas of a block above which the base fee rises, as `blocks` show it. It is `None` if the fee never rose.
fn gas_target(blocks: &[BlockRecord]) -> Option<f64> {
    let moves: Vec<_> = blocks.windows(2).filter_map(|pair| FeeMove::between(&pair[0], &pair[1])).collect();
    let rises = moves.iter().filter(|fee| fee.is_rise());
    let upper_bound = rises.map(|fee| fee.gas).reduce(f64::min)?;
    let others = moves.iter().filter(|fee| !fee.is_rise() && fee.gas < upper_bound);
    let lower_bound = others.map(|fee| fee.gas).reduce(f64::max)?;

    // EIP-1559 moves the fee in proportion to the distance from the target, whatever a chain's constants are. So the
    // target is where a line through the changes crosses zero.
    let precise = moves.iter().filter(|fee| fee.is_precise());
    let changes: Vec<_> = precise.map(|fee| (fee.gas, fee.to_gwei / fee.from_gwei - 1.0)).collect();
    let slope = Trend::of(&changes).slope;
    let count = changes.len() as f64;
    let fitted: f64 = changes.iter().map(|(gas, change)| (gas - change / slope) / count).sum();
    let plausible = lower_bound * (1.0 - FIT_TOLERANCE)..=upper_bound * (1.0 + FIT_TOLERANCE);
    Some(if slope > 0.0 && plausible.contains(&fitted) { fitted } else { lower_bound })
}

/// The part of `answer` that keeps blocks at their gas target and at `target_blobs`, if that is less than all of it.
pub(super) fn steady_load(answer: &SearchStep, blocks: &[BlockRecord], target_blobs: u64) -> Option<Steady> {
    let window = answer.first_block..=answer.last_block;
    let answer_blocks: Vec<_> = blocks.iter().filter(|block| window.contains(&block.number)).collect();
    let mean = |value: fn(&BlockRecord) -> u64| {
        answer_blocks.iter().map(|block| value(block) as f64).sum::<f64>() / answer_blocks.len() as f64
    };
    let share_by_gas = gas_target(blocks).map(|target| target / mean(BlockRecord::occupied_gas));
    let blob_share_sent = answer.blob_scale.map_or(1.0, |scale| scale / answer.scale);
    let share_by_blobs =
        (target_blobs > 0).then(|| blob_share_sent * target_blobs as f64 / mean(|block| block.blobs));
    let share = share_by_gas.into_iter().chain(share_by_blobs).reduce(f64::min)?;
    (share < MAX_STEADY_SHARE).then_some(Steady {
        scale: answer.scale * share,
        tx_per_second: answer.tx_per_second * share,
        gas_per_second: answer.gas_per_second * share,
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Blocks of these millions of gas, under EIP-1559 with a target and a denominator.
    fn chain(mut wei: f64, (target, denominator): (f64, f64), millions: &[u64]) -> Vec<BlockRecord> {
        let block = |(number, gas): (u64, &u64)| {
            let mut block = BlockRecord::default();
            block.number = number;
            block.gas_used = gas * 1_000_000;
            block.base_fee_gwei = Some(wei / 1e9);
            let change = (wei * (*gas as f64 / target - 1.0) / denominator).trunc();
            wei += if *gas as f64 > target { change.max(1.0) } else { change };
            block
        };
        (1..).zip(millions).map(block).collect()
    }

    #[test]
    fn the_target_is_read_from_how_the_fee_moves() {
        let target =
            |wei, rule, gas: &[u64]| gas_target(&chain(wei, rule, gas)).map(|gas| (gas / 1e5).round() / 10.0);
        assert_eq!(target(1e9, (15.0, 8.0), &[1, 4, 29, 30, 0]), Some(15.0));
        assert_eq!(target(1e6, (5.0, 250.0), &[1, 2, 29, 30, 0]), Some(5.0));
        assert_eq!(target(7.0, (15.0, 8.0), &[1, 14, 29, 30, 0]), Some(14.0));
        assert_eq!(target(1e9, (15.0, 8.0), &[1, 4, 9, 0]), None);
    }

    #[test]
    fn the_steady_load_is_that_of_the_tighter_target() {
        let mut blocks = chain(1e9, (15.0, 8.0), &[1, 30, 30, 0]);
        let answer = SearchStep { scale: 8.0, first_block: 2, last_block: 3, ..SearchStep::default() };
        let scale = |blocks: &[_]| steady_load(&answer, blocks, 3).map(|steady| steady.scale.round());
        assert_eq!(scale(&blocks), Some(4.0));
        blocks.iter_mut().for_each(|block| block.blobs = 12);
        assert_eq!((scale(&blocks), scale(&chain(1e9, (15.0, 8.0), &[20, 9, 9, 0]))), (Some(2.0), None));
    }
}
