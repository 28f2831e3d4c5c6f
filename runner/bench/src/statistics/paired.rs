//! How much faster one node is than another, from their times for the same blocks.
//!
//! There are two estimates. The ratio of the total times is the simple one, but a few blocks that were delayed by
//! other load on the machine can dominate it. Huber's robust estimate, taken over the logarithms of the per-block
//! ratios, limits the influence of such outliers.
//!
//! Huber's estimate is used if it is the more precise one, unless the two differ by more than noise explains. That
//! exception keeps a node that stalls repeatedly from having its stalls discounted as outliers.

use super::{Estimate, Interval, RatioTerms, Sorted, batch_sums, ratio_residuals, standard_error, t_975};

/// The median absolute deviation of a normal distribution, in standard deviations.
const NORMAL_DEVIATION: f64 = 0.6745;
/// A block counts in full up to this many standard deviations from the estimate.
const HUBER_LIMIT: f64 = 0.8;
/// The smallest value of that limit, as a relative difference. It applies when the times have almost no noise.
const MIN_LIMIT: f64 = 0.01;
const ITERATIONS: usize = 100;
/// The ratio of the totals is used if it is more than this many standard errors from Huber's estimate.
const STALL_ERRORS: f64 = 3.0;
/// The standard deviation of speed between two processes of the same client. Such a difference lasts for the life
/// of the processes, so the batches cannot reveal it.
const PROCESS_NOISE: f64 = 0.007;

/// The times of two nodes for one block.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PairedTimes {
    pub(crate) reference: f64,
    pub(crate) other: f64,
    pub(crate) gas: u64,
}

impl PairedTimes {
    fn log_ratio(&self) -> f64 {
        (self.reference / self.other).ln()
    }

    /// Returns the block's weight, which is its gas. The 1 gives an empty block a weight too.
    fn weight(&self) -> f64 {
        self.gas as f64 + 1.0
    }
}

/// The logarithm of a ratio, and what each batch of blocks adds to its error.
struct LogRatio {
    value: f64,
    residuals: Vec<f64>,
}

/// The other node's speed divided by the reference's. `None` if there is no block, or a time is not above 0.
pub(crate) fn speed_ratio(blocks: &[PairedTimes]) -> Option<Estimate> {
    if blocks.is_empty() || !blocks.iter().all(|block| block.log_ratio().is_finite()) {
        return None;
    }
    let robust = huber(blocks);
    let total = of_totals(blocks);
    let gaps: Vec<_> = total.residuals.iter().zip(&robust.residuals).map(|(a, b)| a - b).collect();
    let has_stalls =
        standard_error(&gaps).is_some_and(|error| (total.value - robust.value).abs() > STALL_ERRORS * error);
    let is_more_precise = standard_error(&robust.residuals) < standard_error(&total.residuals);
    let LogRatio { value, residuals } = if is_more_precise && !has_stalls { robust } else { total };
    let margin = standard_error(&residuals).map(|error| t_975(residuals.len()) * error.hypot(PROCESS_NOISE));
    Some(Estimate {
        value: value.exp(),
        interval: margin.map(|margin| Interval { low: (value - margin).exp(), high: (value + margin).exp() }),
    })
}

fn of_totals(blocks: &[PairedTimes]) -> LogRatio {
    let pairs: Vec<_> = blocks
        .iter()
        .map(|block| RatioTerms { numerator: block.reference, denominator: block.other })
        .collect();
    let total = RatioTerms::sum(&pairs);
    LogRatio { value: (total.numerator / total.denominator).ln(), residuals: ratio_residuals(&pairs) }
}

fn huber(blocks: &[PairedTimes]) -> LogRatio {
    let median = |values: Sorted| values.percentile(0.5).unwrap_or_default();
    let mut value = median(Sorted::new(blocks.iter().map(PairedTimes::log_ratio)));
    let deviation = median(Sorted::new(blocks.iter().map(|block| (block.log_ratio() - value).abs())));
    let limit = (HUBER_LIMIT * deviation / NORMAL_DEVIATION).max(MIN_LIMIT);
    let pull =
        |block: &PairedTimes, value: f64| block.weight() * (block.log_ratio() - value).clamp(-limit, limit);
    let all_weight: f64 = blocks.iter().map(PairedTimes::weight).sum();
    for _ in 0..ITERATIONS {
        value += blocks.iter().map(|block| pull(block, value)).sum::<f64>() / all_weight;
    }
    let near = blocks.iter().filter(|block| (block.log_ratio() - value).abs() <= limit);
    let near_weight = near.map(PairedTimes::weight).sum::<f64>().max(all_weight / blocks.len() as f64);
    let residuals: Vec<_> = blocks.iter().map(|block| pull(block, value) / near_weight).collect();
    LogRatio { value, residuals: batch_sums(&residuals) }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 200 blocks of different sizes. In every third stretch of them, other work delays each by up to twice its time.
    fn run(random: &mut fastrand::Rng, slower: impl Fn(u64) -> f64) -> Estimate {
        let block = |number: u64| {
            let gas = 10 + number % 7 * 20;
            let noise = if (number / 15).is_multiple_of(3) { 2.0 } else { 0.2 };
            let mut time = || gas as f64 * (1.0 + noise * random.f64());
            PairedTimes { reference: time(), other: time() * slower(number), gas }
        };
        speed_ratio(&(0..200).map(block).collect::<Vec<_>>()).unwrap()
    }

    fn runs_that_find_a_difference(slower: impl Fn(u64) -> f64) -> usize {
        let mut random = fastrand::Rng::with_seed(1);
        let excludes_one = |estimate: Estimate| {
            estimate.interval.is_some_and(|Interval { low, high }| !(low..high).contains(&1.0))
        };
        (0..200).filter(|_| excludes_one(run(&mut random, &slower))).count()
    }

    #[test]
    fn under_a_load_that_comes_and_goes_equal_nodes_are_equal_and_five_percent_are_found() {
        let false_alarms = runs_that_find_a_difference(|_| 1.0);
        let found = runs_that_find_a_difference(|_| 1.05);
        assert!(false_alarms <= 10 && found >= 180, "{false_alarms} and {found} of 200");
    }

    #[test]
    fn a_node_that_stalls_at_every_tenth_block_is_judged_by_its_total_time() {
        let stalling =
            run(&mut fastrand::Rng::with_seed(1), |block| if block % 10 == 0 { 11.0 } else { 1.0 });
        assert!((0.45..0.55).contains(&stalling.value), "{stalling:?}");
    }

    #[test]
    fn a_time_of_zero_gives_no_ratio_and_one_block_no_interval() {
        let block = |other| PairedTimes { reference: 2.0, other, gas: 0 };
        assert!(speed_ratio(&[block(0.0)]).is_none() && speed_ratio(&[]).is_none());
        let one = speed_ratio(&[block(4.0)]).unwrap();
        assert_eq!((one.value, one.interval), (0.5, None));
    }
}
