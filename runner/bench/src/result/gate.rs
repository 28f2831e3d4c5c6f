//! Conditions that make a benchmark fail, such as `slowdown>5%`. Each is judged by a confidence interval, so that
//! noise does not trigger it.

use std::str::FromStr;

use reprise_shared::{
    config::parse_duration,
    text::{excerpt, millis, significant},
};

use super::{BenchResult, node::NodeResult};
use crate::statistics::Sorted;

const EXPECTED: &str =
    "expected 'slowdown>5%', 'ratio<0.95', 'mgas_per_second<100', or 'p50>200ms' with p50, p90 or p99";

#[derive(Clone, Copy, Debug, PartialEq)]
enum Condition {
    /// A node is slower than the first by more than this share.
    Slowdown(f64),
    MgasBelow(f64),
    PercentileAbove {
        share: f64,
        ms: f64,
    },
}

/// A condition of `--fail-if`.
#[derive(Clone, Debug)]
pub struct Gate {
    text: String,
    condition: Condition,
}

impl Gate {
    /// Returns whether the condition compares nodes with each other.
    pub fn needs_two_nodes(&self) -> bool {
        matches!(self.condition, Condition::Slowdown(_))
    }

    /// Returns a sentence for each node that meets the condition. A result with too few blocks to judge also meets
    /// it.
    pub fn met_by(&self, result: &BenchResult) -> Vec<String> {
        let findings: Vec<_> = match self.condition {
            _ if result.nodes.iter().any(|node| node.interval.is_none()) => {
                vec!["too few blocks were measured to judge it".to_owned()]
            }
            Condition::Slowdown(max_share) => {
                let slower =
                    result.differences.iter().filter(|difference| difference.slowdown() > Some(max_share));
                slower.map(|difference| difference.verdict(&result.nodes[0].name)).collect()
            }
            Condition::MgasBelow(min_mgas) => {
                result.nodes.iter().filter_map(|node| too_slow(node, min_mgas)).collect()
            }
            Condition::PercentileAbove { share, ms } => {
                result.nodes.iter().filter_map(|node| too_late(node, share, ms)).collect()
            }
        };
        findings
            .into_iter()
            .map(|finding| format!("{}: {}", self.text, finding.trim_end_matches('.')))
            .collect()
    }
}

fn too_slow(node: &NodeResult, min_mgas: f64) -> Option<String> {
    let high = node.interval?.high;
    (high < min_mgas).then(|| format!("{} executes {} Mgas/s at most", node.name, significant(high, 4)))
}

fn too_late(node: &NodeResult, share: f64, max_ms: f64) -> Option<String> {
    let low = Sorted::new(node.new_payload_ms.iter().copied()).percentile_interval(share).low;
    (low > max_ms).then(|| format!("on {}, this percentile is at least {}", node.name, millis(low)))
}

impl FromStr for Gate {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (name, bound) = text.split_once(['<', '>']).ok_or(EXPECTED)?;
        let is_above = text[name.len()..].starts_with('>');
        let bound = bound.trim_start_matches('=').trim();
        let number = |text: &str| {
            text.trim()
                .parse::<f64>()
                .ok()
                .filter(|number| number.is_finite() && *number >= 0.0)
                .ok_or(EXPECTED)
        };
        let percentile = |share: f64| {
            let time = parse_duration(bound).map_err(|cause| format!("the bound {cause}"))?;
            Ok::<_, String>(Condition::PercentileAbove { share, ms: time.as_secs_f64() * 1e3 })
        };
        let condition = match (name.trim(), is_above) {
            ("slowdown", true) => {
                Condition::Slowdown(number(bound.strip_suffix('%').ok_or(EXPECTED)?)? / 100.0)
            }
            ("ratio", false) if number(bound)? <= 1.0 => Condition::Slowdown(1.0 - number(bound)?),
            ("mgas_per_second", false) => Condition::MgasBelow(number(bound)?),
            ("p50", true) => percentile(0.5)?,
            ("p90", true) => percentile(0.9)?,
            ("p99", true) => percentile(0.99)?,
            _ => return Err(EXPECTED.into()),
        };
        Ok(Self { text: excerpt(text, 60), condition })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_condition_is_read_and_a_wrong_one_says_what_is_expected() {
        let read = |text: &str| text.parse::<Gate>().map(|gate| gate.condition);
        assert_eq!(read("slowdown > 25%"), Ok(Condition::Slowdown(0.25)));
        assert_eq!(read("ratio<=0.75"), Ok(Condition::Slowdown(0.25)));
        assert_eq!(read("mgas_per_second<100"), Ok(Condition::MgasBelow(100.0)));
        assert_eq!(read("p99>1.5s"), Ok(Condition::PercentileAbove { share: 0.99, ms: 1_500.0 }));
        for text in ["", "slowdown>5", "slowdown<5%", "ratio<2", "mgas_per_second<NaN", "failed>0"] {
            assert_eq!(read(text), Err(EXPECTED.into()), "{text}");
        }
        assert!(read("p50>3").unwrap_err().contains("with a unit"));
    }
}
