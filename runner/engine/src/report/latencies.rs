//! Distributions of times.

use std::time::Duration;

use hdrhistogram::Histogram;
use serde::{Deserialize, Serialize};

/// The precision with which times are kept.
const SIGNIFICANT_DIGITS: u8 = 3;

/// A distribution of times, in milliseconds, to three significant digits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Percentiles {
    /// How many were measured.
    pub count: u64,
    /// The median.
    pub p50: f64,
    /// Nine in ten took at most this.
    pub p90: f64,
    /// 99 in 100 took at most this.
    pub p99: f64,
    /// The longest.
    pub max: f64,
}

/// Times in bounded space. In JSON it is a string of `microseconds:count` pairs, so that reports can be merged.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Latencies(Option<Histogram<u64>>);

impl Latencies {
    fn histogram(&mut self) -> Option<&mut Histogram<u64>> {
        if self.0.is_none() {
            self.0 = Histogram::new(SIGNIFICANT_DIGITS).ok();
        }
        self.0.as_mut()
    }

    pub(crate) fn record(&mut self, time: Duration) {
        if let Some(histogram) = self.histogram() {
            // A histogram that resizes itself takes any value.
            let _ = histogram.record(time.as_micros() as u64);
        }
    }

    pub(crate) fn add(&mut self, other: &Self) {
        if let Some(other) = &other.0
            && let Some(histogram) = self.histogram()
        {
            let _ = histogram.add(other);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(crate) fn percentiles(&self) -> Option<Percentiles> {
        let histogram = self.0.as_ref()?;
        let millis_at = |share| histogram.value_at_quantile(share) as f64 / 1e3;
        Some(Percentiles {
            count: histogram.len(),
            p50: millis_at(0.5),
            p90: millis_at(0.9),
            p99: millis_at(0.99),
            max: millis_at(1.0),
        })
    }
}

impl From<Latencies> for String {
    fn from(times: Latencies) -> Self {
        let buckets = times.0.iter().flat_map(Histogram::iter_recorded);
        buckets
            .map(|bucket| format!("{}:{}", bucket.value_iterated_to(), bucket.count_at_value()))
            .collect::<Vec<_>>()
            .join(" ")
    }
}

impl TryFrom<String> for Latencies {
    type Error = &'static str;

    fn try_from(text: String) -> Result<Self, Self::Error> {
        let mut times = Self::default();
        let mut record = |pair: &str| {
            let (micros, count) = pair.split_once(':')?;
            times.histogram()?.record_n(micros.parse().ok()?, count.parse().ok()?).ok()
        };
        text.split_whitespace()
            .try_for_each(&mut record)
            .ok_or("a histogram must be `microseconds:count` pairs")?;
        Ok(times)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn percentiles_are_those_of_the_times_and_absent_without_any() {
        let mut low = Latencies::default();
        let mut high = Latencies::default();
        assert_eq!(low.percentiles(), None);
        (1..=50).for_each(|seconds| low.record(Duration::from_secs(seconds)));
        (51..=100).for_each(|seconds| high.record(Duration::from_secs(seconds)));
        low.add(&serde_json::from_str(&serde_json::to_string(&high).unwrap()).unwrap());
        assert!(Latencies::try_from("1:2 3".to_owned()).is_err());
        let Percentiles { count, p50, p90, p99, max } = low.percentiles().unwrap();
        assert_eq!(
            (count, [p50, p90, p99, max].map(|ms| (ms / 1e3).round())),
            (100, [50.0, 90.0, 99.0, 100.0])
        );
    }
}
