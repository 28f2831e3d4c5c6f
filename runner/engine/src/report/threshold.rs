//! Conditions on a run's totals that make it a failure, such as `failed>1%` or `p99>30s`.

use std::str::FromStr;

use reprise_shared::{
    config::{Kind, Setting, parse_duration, suggestion},
    text::{excerpt, significant},
};

use super::{Figures, Report};

#[derive(Clone, Copy, Debug, PartialEq)]
enum Unit {
    /// A number, or a percentage of the submitted.
    Count,
    /// Per slot, or a percentage of the asked rate.
    Rate,
    Number,
    Millis,
}

type Measure = fn(&Figures) -> Option<f64>;

/// A figure that a condition can name.
#[derive(Clone, Copy)]
struct Metric {
    name: &'static str,
    unit: Unit,
    measure: Measure,
}

impl Metric {
    const fn new(name: &'static str, unit: Unit, measure: Measure) -> Self {
        Self { name, unit, measure }
    }
}

const METRICS: [Metric; 12] = [
    Metric::new("submitted", Unit::Number, |total| Some(total.counts.submitted as f64)),
    Metric::new("confirmed", Unit::Count, |total| Some(total.counts.confirmed as f64)),
    Metric::new("reverted", Unit::Count, |total| Some(total.counts.reverted as f64)),
    Metric::new("replaced", Unit::Count, |total| Some(total.counts.replaced as f64)),
    Metric::new("failed", Unit::Count, |total| Some(total.counts.failed as f64)),
    Metric::new("abandoned", Unit::Count, |total| Some(total.counts.abandoned as f64)),
    Metric::new("findings", Unit::Number, |total| Some(total.found as f64)),
    Metric::new("rate", Unit::Rate, |total| total.achieved_per_slot),
    Metric::new("gas_per_second", Unit::Number, |total| total.gas_per_second),
    Metric::new("p50", Unit::Millis, |total| Some(total.latency_ms?.p50)),
    Metric::new("p90", Unit::Millis, |total| Some(total.latency_ms?.p90)),
    Metric::new("p99", Unit::Millis, |total| Some(total.latency_ms?.p99)),
];

/// The metric `name`. An unknown name stands for a plain number that a run does not have.
fn metric(name: &'static str) -> Metric {
    METRICS
        .into_iter()
        .find(|metric| metric.name == name)
        .unwrap_or(Metric::new(name, Unit::Number, |_| None))
}

/// A metric, one of `>`, `>=`, `<` and `<=`, and a bound.
#[derive(Clone, Debug)]
pub struct Threshold {
    text: String,
    name: &'static str,
    is_upper: bool,
    is_inclusive: bool,
    is_percent: bool,
    bound: f64,
}

impl Threshold {
    /// A sentence on the figure that crossed the threshold, if one did. A metric that could not be measured crosses
    /// it too.
    pub fn crossed_by(&self, report: &Report) -> Option<String> {
        let Metric { unit, measure, .. } = metric(self.name);
        let total = &report.total;
        let whole =
            if unit == Unit::Rate { total.asked_per_slot } else { Some(total.counts.submitted as f64) };
        let share = |value: f64| whole.filter(|whole| *whole > 0.0).map(|whole| value * 100.0 / whole);
        self.crossed_at(
            measure(total).and_then(|value| if self.is_percent { share(value) } else { Some(value) }),
        )
    }

    /// The name of its metric.
    pub fn metric(&self) -> &'static str {
        self.name
    }

    /// [`Self::crossed_by`] for a metric that the caller has measured.
    pub fn crossed_at(&self, value: Option<f64>) -> Option<String> {
        let name = self.name;
        let unit = metric(self.name).unit;
        let Some(value) = value else { return Some(format!("{}: {name} could not be measured", self.text)) };
        let is_beyond = if self.is_upper { value > self.bound } else { value < self.bound };
        let suffix = if self.is_percent {
            "%"
        } else if unit == Unit::Millis {
            " ms"
        } else {
            ""
        };
        (is_beyond || (self.is_inclusive && value == self.bound))
            .then(|| format!("{}: {name} is {}{suffix}", self.text, significant(value, 4)))
    }

    /// Parses a threshold whose metric may also be one of `more`, which are plain numbers.
    ///
    /// # Errors
    /// With a message that says what was expected.
    pub fn among(text: &str, more: &[&'static str]) -> Result<Self, String> {
        let operator = text
            .find(['<', '>'])
            .ok_or("expected a condition such as 'failed>0', 'rate<95%' or 'p99>30s'")?;
        let name = text[..operator].trim();
        let rest = &text[operator + 1..];
        let built_in = || METRICS.iter().map(|metric| metric.name).filter(|name| !more.contains(name));
        let names = || more.iter().copied().chain(built_in());
        let name = names().find(|known| *known == name).ok_or_else(|| match suggestion(name, names()) {
            Some(meant) => format!("unknown metric. Did you mean `{meant}`?"),
            None => format!("the metrics are {}", names().collect::<Vec<_>>().join(", ")),
        })?;
        let bound = rest.trim_start_matches('=').trim();
        let percent =
            bound.strip_suffix('%').filter(|_| matches!(metric(name).unit, Unit::Count | Unit::Rate));
        let bound = match (metric(name).unit, Kind::Decimal.parse(percent.unwrap_or(bound))) {
            (Unit::Millis, _) => parse_duration(bound).map(|time| time.as_secs_f64() * 1e3),
            (_, Ok(Setting::Decimal(number))) => Ok(number),
            (_, other) => Err(other.err().unwrap_or_default()),
        };
        Ok(Self {
            text: excerpt(text, 60),
            name,
            is_upper: text[operator..].starts_with('>'),
            is_inclusive: rest.starts_with('='),
            is_percent: percent.is_some(),
            bound: bound.map_err(|cause| format!("the bound {cause}"))?,
        })
    }
}

impl FromStr for Threshold {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        Self::among(text, &[])
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::report::{Counts, Percentiles};

    #[test]
    fn thresholds_compare_numbers_shares_and_times() {
        let total = Figures {
            counts: Counts { submitted: 200, confirmed: 198, failed: 2, ..Counts::default() },
            asked_per_slot: Some(10.0),
            achieved_per_slot: Some(9.0),
            latency_ms: Some(Percentiles { p99: 1_500.0, ..Percentiles::default() }),
            ..Figures::default()
        };
        let report = Report { total, ..Report::default() };
        let crossed = |text: &str| text.parse::<Threshold>().unwrap().crossed_by(&report);
        for text in [
            "failed>0",
            "failed >= 1%",
            "confirmed<200",
            "rate<95%",
            "rate<9.5",
            "p99>1s",
            "gas_per_second<1",
        ] {
            assert!(crossed(text).is_some(), "{text}");
        }
        for text in ["failed>2", "failed>1%", "reverted>0", "rate<90%", "p99>1.5s", "submitted<=199"] {
            assert_eq!(crossed(text), None, "{text}");
        }
    }

    #[test]
    fn a_malformed_threshold_says_what_is_expected() {
        let error = |text: &str| text.parse::<Threshold>().unwrap_err();
        assert!(error("faild>0").contains("`failed`"));
        assert!(error("p99>30").contains("with a unit"));
        assert!(error("failed").contains("such as"));
        assert!(error("submitted>5%").contains("must be a number"));
    }
}
