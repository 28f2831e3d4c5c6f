//! Ratios and percentiles of block times, with their 95 % confidence intervals.

mod paired;

use serde::{Deserialize, Serialize};

pub(crate) use self::paired::{PairedTimes, speed_ratio};

/// The times of neighbouring blocks are correlated, so intervals are computed from this many batches of consecutive
/// blocks.
const BATCHES: usize = 20;
/// The 97.5th percentile of Student's t for 1 to 19 degrees of freedom.
const T_975: [f64; BATCHES - 1] = [
    12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228, 2.201, 2.179, 2.160, 2.145, 2.131,
    2.120, 2.110, 2.101, 2.093,
];
/// The 97.5th percentile of the normal distribution.
const Z_975: f64 = 1.96;

/// A 95 % confidence interval. In JSON it is the array `[low, high]`.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 2]", into = "[f64; 2]")]
pub struct Interval {
    /// The lower bound.
    pub low: f64,
    /// The upper bound.
    pub high: f64,
}

impl From<[f64; 2]> for Interval {
    fn from([low, high]: [f64; 2]) -> Self {
        Self { low, high }
    }
}

impl From<Interval> for [f64; 2] {
    fn from(interval: Interval) -> Self {
        [interval.low, interval.high]
    }
}

/// What one block adds to each side of a ratio.
#[derive(Clone, Copy, Debug)]
pub(crate) struct RatioTerms {
    pub(crate) numerator: f64,
    pub(crate) denominator: f64,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Estimate {
    pub(crate) value: f64,
    /// `None` if there is only one block.
    pub(crate) interval: Option<Interval>,
}

impl RatioTerms {
    fn sum(pairs: &[Self]) -> Self {
        Self {
            numerator: pairs.iter().map(|pair| pair.numerator).sum(),
            denominator: pairs.iter().map(|pair| pair.denominator).sum(),
        }
    }
}

/// Estimates the ratio of the sums, with an interval from batch means of its logarithm. Returns `None` if either
/// sum is 0.
pub(crate) fn ratio_of_sums(pairs: &[RatioTerms]) -> Option<Estimate> {
    let total = RatioTerms::sum(pairs);
    let value = total.numerator / total.denominator;
    if !value.is_finite() || value <= 0.0 {
        return None;
    }
    let residuals = ratio_residuals(pairs);
    let factor = standard_error(&residuals).map(|error| (t_975(residuals.len()) * error).exp());
    Some(Estimate {
        value,
        interval: factor.map(|factor| Interval { low: value / factor, high: value * factor }),
    })
}

/// What each batch adds to the error of the logarithm of the ratio of the sums.
fn ratio_residuals(pairs: &[RatioTerms]) -> Vec<f64> {
    let total = RatioTerms::sum(pairs);
    let residual =
        |pair: &RatioTerms| pair.numerator / total.numerator - pair.denominator / total.denominator;
    batch_sums(&pairs.iter().map(residual).collect::<Vec<_>>())
}

fn batch_sums(values: &[f64]) -> Vec<f64> {
    let batches = values.len().min(BATCHES);
    let boundary = |batch: usize| batch * values.len() / batches;
    (0..batches).map(|batch| values[boundary(batch)..boundary(batch + 1)].iter().sum()).collect()
}

/// Returns the standard error from the batches' residuals, or `None` if there are fewer than two batches.
fn standard_error(residuals: &[f64]) -> Option<f64> {
    let batches = residuals.len() as f64;
    let squares: f64 = residuals.iter().map(|residual| residual.powi(2)).sum();
    (batches > 1.0).then(|| (squares * batches / (batches - 1.0)).sqrt())
}

fn t_975(batches: usize) -> f64 {
    T_975[batches - 2]
}

/// Some values in rising order.
#[derive(Clone, Debug)]
pub(crate) struct Sorted(Vec<f64>);

impl Sorted {
    pub(crate) fn new(values: impl IntoIterator<Item = f64>) -> Self {
        let mut values = Vec::from_iter(values);
        values.sort_by(f64::total_cmp);
        Self(values)
    }

    /// Returns the smallest value that `share` of the values do not exceed, or `None` if there are no values.
    pub(crate) fn percentile(&self, share: f64) -> Option<f64> {
        self.at_rank((share * self.0.len() as f64 - 1e-9).ceil().max(1.0))
    }

    /// Returns a distribution-free interval for the percentile. A bound is infinite if there are too few values to
    /// give it.
    pub(crate) fn percentile_interval(&self, share: f64) -> Interval {
        let rank = share * self.0.len() as f64;
        let margin = Z_975 * (rank * (1.0 - share)).sqrt();
        let low = self.at_rank((rank - margin).floor());
        let high = self.at_rank((rank + margin).ceil() + 1.0);
        Interval { low: low.unwrap_or(f64::NEG_INFINITY), high: high.unwrap_or(f64::INFINITY) }
    }

    /// Ranks count from 1.
    fn at_rank(&self, rank: f64) -> Option<f64> {
        self.0.get((rank as usize).checked_sub(1)?).copied()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_by_nearest_rank() {
        let values = Sorted::new((1..=200).rev().map(f64::from));
        assert_eq!([0.5, 0.9, 0.99].map(|share| values.percentile(share).unwrap()), [100.0, 180.0, 198.0]);
        assert_eq!(values.percentile_interval(0.5), Interval { low: 86.0, high: 115.0 });
        assert_eq!(values.percentile_interval(0.99), Interval { low: 195.0, high: f64::INFINITY });
        assert_eq!(Sorted::new([]).percentile(0.5), None);
    }

    #[test]
    fn the_interval_holds_the_true_ratio_in_about_95_of_100_runs() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut noisy = |time: f64| time * (0.7 + 0.6 * random.f64());
        let mut holds = || {
            let times = (0..200).map(|block| f64::from(10 + block % 7 * 20));
            let pairs: Vec<_> = times
                .map(|time| RatioTerms { numerator: noisy(1.2 * time), denominator: noisy(time) })
                .collect();
            let Interval { low, high } = ratio_of_sums(&pairs).unwrap().interval.unwrap();
            (low..high).contains(&1.2)
        };
        let held = (0..1_000).filter(|_| holds()).count();
        assert!((930..=970).contains(&held), "{held}");
    }

    #[test]
    fn one_block_has_no_interval_and_no_gas_has_no_ratio() {
        let one = ratio_of_sums(&[RatioTerms { numerator: 6.0, denominator: 2.0 }]).unwrap();
        assert_eq!((one.value, one.interval), (3.0, None));
        assert!(
            ratio_of_sums(&[RatioTerms { numerator: 0.0, denominator: 2.0 }]).is_none()
                && ratio_of_sums(&[]).is_none()
        );
    }
}
