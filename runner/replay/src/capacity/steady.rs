//! The load up to which fees stay where they are.

use reprise_engine::report::BlockRecord;

use super::{Steady, Step, judge::trend};

/// Below this many gwei, rounding to whole wei hides how far the base fee moves.
const FINE_FEE: f64 = 1e-6;
/// A steady load this close to the answer is no other figure.
const DISTINCT: f64 = 0.97;

/// The gas of a block above which the base fee rises, as `blocks` show it. `None` if it never rose.
fn gas_target(blocks: &[BlockRecord]) -> Option<f64> {
    let pairs = blocks.windows(2).filter(|pair| pair[1].number == pair[0].number + 1);
    let moves = pairs.filter_map(|pair| {
        Some((pair[0].occupied_gas() as f64, pair[0].base_fee_gwei?, pair[1].base_fee_gwei?))
    });
    let moves: Vec<_> = moves.collect();
    let high = moves.iter().filter(|(_, from, to)| to > from).map(|own| own.0).reduce(f64::min)?;
    let low =
        moves.iter().filter(|(gas, from, to)| to <= from && *gas < high).map(|own| own.0).reduce(f64::max)?;
    // EIP-1559 moves the fee in proportion to the distance from the target, whatever a chain's constants are.
    let exact = moves.iter().filter(|(_, from, to)| *from > FINE_FEE && from != to);
    let exact: Vec<_> = exact.map(|(gas, from, to)| (*gas, to / from - 1.0)).collect();
    let slope = trend(&exact).0;
    let count = exact.len() as f64;
    let target = exact.iter().map(|(gas, change)| (gas - change / slope) / count).sum::<f64>();
    Some(if slope > 0.0 && (low * 0.99..=high * 1.01).contains(&target) { target } else { low })
}

/// The part of `answer` that keeps blocks at their gas target and at `target_blobs`, if that is less than all of it.
pub(super) fn steady(answer: &Step, blocks: &[BlockRecord], target_blobs: u64) -> Option<Steady> {
    let own: Vec<_> = blocks
        .iter()
        .filter(|block| (answer.first_block..=answer.last_block).contains(&block.number))
        .collect();
    let mean = |part: fn(&BlockRecord) -> u64| {
        own.iter().map(|block| part(block) as f64).sum::<f64>() / own.len() as f64
    };
    let by_gas = gas_target(blocks).map(|target| target / mean(BlockRecord::occupied_gas));
    let held_share = answer.blob_scale.map_or(1.0, |scale| scale / answer.scale);
    let by_blobs = (target_blobs > 0).then(|| held_share * target_blobs as f64 / mean(|block| block.blobs));
    let share = by_gas.into_iter().chain(by_blobs).reduce(f64::min).filter(|share| *share < DISTINCT)?;
    Some(Steady {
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
        let answer = Step { scale: 8.0, first_block: 2, last_block: 3, ..Step::default() };
        let scale = |blocks: &[_]| steady(&answer, blocks, 3).map(|steady| steady.scale.round());
        assert_eq!(scale(&blocks), Some(4.0));
        blocks.iter_mut().for_each(|block| block.blobs = 12);
        assert_eq!((scale(&blocks), scale(&chain(1e9, (15.0, 8.0), &[20, 9, 9, 0]))), (Some(2.0), None));
    }
}
