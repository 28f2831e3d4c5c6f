//! Decides how often each source block serves as a model, and in which order.

use super::{RoundingCounter, template::SourceBlock};
use crate::random::Random;

/// A schedule with at least this many blocks copies the heaviest source block at least once, however rare that
/// block is.
const BLOCKS_WITH_HEAVIEST: usize = 20;

/// Returns how many of `blocks` copy each of `sources`, which are sorted from light to heavy.
pub(super) fn repeats(sources: &[SourceBlock], blocks: usize) -> Vec<usize> {
    let total: f64 = sources.iter().map(|source| source.weight).sum();
    let mut counter = RoundingCounter::default();
    let mut repeats: Vec<_> =
        sources.iter().map(|source| counter.take(source.weight / total * blocks as f64) as usize).collect();
    if blocks >= BLOCKS_WITH_HEAVIEST
        && let Some(heaviest_followed) = repeats.iter().rposition(|count| *count > 0)
        && heaviest_followed + 1 < repeats.len()
    {
        repeats[heaviest_followed] -= 1;
        repeats[sources.len() - 1] = 1;
    }
    repeats
}

/// Lists each index as often as `repeats` says. The order is random, but each index is spread evenly over the list.
pub(super) fn interleave(repeats: &[usize], random: &mut Random) -> Vec<usize> {
    let mut placed = Vec::new();
    for (index, count) in repeats.iter().enumerate() {
        for turn in 0..*count {
            let position = (turn as f64 + random.fraction()) / *count as f64;
            placed.push((position, index));
        }
    }
    placed.sort_by(|a, b| a.0.total_cmp(&b.0));
    placed.into_iter().map(|(_, index)| index).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sources(weights: &[f64]) -> Vec<SourceBlock<'static>> {
        weights.iter().map(|weight| SourceBlock { weight: *weight, size: 1.0, block: None }).collect()
    }

    #[test]
    fn blocks_are_shared_by_weight_and_a_rare_heavy_one_still_comes() {
        assert_eq!(repeats(&sources(&[1.0, 2.0, 1.0]), 200), [50, 100, 50]);
        assert_eq!(repeats(&sources(&[5_000.0, 5_000.0, 1.0]), 200), [100, 99, 1]);
        assert_eq!(repeats(&sources(&[5_000.0, 5_000.0, 1.0]), 10), [5, 5, 0]);
        assert_eq!(repeats(&sources(&[1.0, 1.0]), 0), [0, 0]);
    }
}
