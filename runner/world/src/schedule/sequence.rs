//! How often each source block is followed, and in which order.

use super::{Counter, template::Source};
use crate::random::Random;

/// From this many blocks on, the heaviest source block is followed at least once, however rare it is.
const BLOCKS_WITH_HEAVIEST: usize = 20;

/// For each of `sources`, which go from light to heavy, how many of `blocks` follow it.
pub(super) fn repeats(sources: &[Source], blocks: usize) -> Vec<usize> {
    let total: f64 = sources.iter().map(|source| source.weight).sum();
    let mut counter = Counter::default();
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

/// Each index as often as `repeats` says. The order is random, but any long stretch of it has each index's share.
pub(super) fn interleave(repeats: &[usize], random: &mut Random) -> Vec<usize> {
    let mut placed = Vec::new();
    for (index, count) in repeats.iter().enumerate() {
        placed.extend((0..*count).map(|turn| ((turn as f64 + random.fraction()) / *count as f64, index)));
    }
    placed.sort_by(|a, b| a.0.total_cmp(&b.0));
    placed.into_iter().map(|(_, index)| index).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sources(weights: &[f64]) -> Vec<Source<'static>> {
        weights.iter().map(|weight| Source { weight: *weight, size: 1.0, block: None }).collect()
    }

    #[test]
    fn blocks_are_shared_by_weight_and_a_rare_heavy_one_still_comes() {
        assert_eq!(repeats(&sources(&[1.0, 2.0, 1.0]), 200), [50, 100, 50]);
        assert_eq!(repeats(&sources(&[5_000.0, 5_000.0, 1.0]), 200), [100, 99, 1]);
        assert_eq!(repeats(&sources(&[5_000.0, 5_000.0, 1.0]), 10), [5, 5, 0]);
        assert_eq!(repeats(&sources(&[1.0, 1.0]), 0), [0, 0]);
    }
}
