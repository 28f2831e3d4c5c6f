//! Whether one node is faster than another, from their times for the same blocks.

use reprise_shared::text::excerpt;
use serde::{Deserialize, Serialize};

use super::{MeasuredBlock, node::NodeResult};
use crate::statistics::{Interval, PairedTimes, speed_ratio};

/// A node's speed against that of a reference.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Difference {
    /// The node's name.
    pub name: String,
    /// The node's speed divided by the reference's, estimated from their paired block times.
    pub ratio: f64,
    /// The reference's total time divided by this node's. A few delayed blocks can change it a lot.
    pub ratio_of_totals: f64,
    /// The confidence interval of `ratio`. It is absent if only one block was measured.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<Interval>,
    /// Whether the interval excludes 1.
    pub is_significant: bool,
}

impl Difference {
    /// Compares `node` with `reference`. Returns `None` if no block was measured.
    pub(super) fn between(
        reference: &NodeResult,
        node: &NodeResult,
        blocks: &[MeasuredBlock],
    ) -> Option<Self> {
        let times = reference.new_payload_ms.iter().zip(&node.new_payload_ms).zip(blocks);
        let times: Vec<_> =
            times.map(|((a, b), block)| PairedTimes { reference: *a, other: *b, gas: block.gas }).collect();
        let estimate = speed_ratio(&times)?;
        let total = |node: &NodeResult| node.new_payload_ms.iter().sum::<f64>();
        Some(Self {
            name: node.name.clone(),
            ratio: estimate.value,
            ratio_of_totals: total(reference) / total(node),
            interval: estimate.interval,
            is_significant: estimate.interval.is_some_and(|Interval { low, high }| low > 1.0 || high < 1.0),
        })
    }

    /// Returns a note if the ratio of the total times is outside the interval, since the table then seems to
    /// contradict the verdict.
    pub(super) fn note(&self) -> Option<String> {
        let Interval { low, high } = self.interval?;
        let gain = (self.ratio_of_totals - 1.0) * 100.0;
        (!(low..=high).contains(&self.ratio_of_totals)).then(|| {
            format!(
                "By total time, {} is {:.1} % {}. That comes from a few blocks, too few to tell stalls from noise.",
                excerpt(&self.name, 80),
                gain.abs(),
                if gain > 0.0 { "faster" } else { "slower" },
            )
        })
    }

    /// Returns the share by which the node is slower, if it is significantly slower.
    pub(super) fn slowdown(&self) -> Option<f64> {
        (self.is_significant && self.ratio < 1.0).then_some(1.0 - self.ratio)
    }

    /// States the difference in one sentence.
    pub(super) fn verdict(&self, reference: &str) -> String {
        let reference = excerpt(reference, 80);
        let name = excerpt(&self.name, 80);
        let Some(Interval { low, high }) = self.interval else {
            return format!("One block cannot show whether {name} is faster than {reference}.");
        };
        let percent_gain = |ratio: f64| (ratio - 1.0) * 100.0;
        let gain = percent_gain(self.ratio);
        let min_gain = percent_gain(low);
        let max_gain = percent_gain(high);
        if !self.is_significant {
            // Rounded up, so that it stays a bound.
            let bound = (min_gain.abs().max(max_gain.abs()) * 10.0).ceil() / 10.0;
            format!("Between {reference} and {name}, no difference above {bound:.1} % was found.")
        } else if gain > 0.0 {
            format!("Against {reference}, {name} is {gain:.1} % faster ({min_gain:.1} to {max_gain:.1}).")
        } else {
            format!(
                "Against {reference}, {name} is {:.1} % slower ({:.1} to {:.1}).",
                -gain, -max_gain, -min_gain
            )
        }
    }
}
