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
    /// Its speed divided by the reference's, as the blocks' paired times show it.
    pub ratio: f64,
    /// The reference's total time divided by its own, which a few delayed blocks can move far.
    pub ratio_of_totals: f64,
    /// Where the true ratio is, at 95 %. One block gives none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<Interval>,
    /// Whether the interval leaves out 1.
    pub is_significant: bool,
}

impl Difference {
    /// `None` if no block was measured.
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
            is_significant: estimate.interval.is_some_and(|[low, high]| low > 1.0 || high < 1.0),
        })
    }

    /// Set if the Mgas/s of the two nodes say something else than the verdict.
    pub(super) fn note(&self) -> Option<String> {
        let [low, high] = self.interval?;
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

    /// By what share the node is slower, if it is significantly so.
    pub(super) fn slowdown(&self) -> Option<f64> {
        (self.is_significant && self.ratio < 1.0).then_some(1.0 - self.ratio)
    }

    /// One sentence.
    pub(super) fn verdict(&self, reference: &str) -> String {
        let reference = excerpt(reference, 80);
        let name = excerpt(&self.name, 80);
        let Some([low, high]) = self.interval else {
            return format!("One block cannot show whether {name} is faster than {reference}.");
        };
        let [gain, least_gain, most_gain] = [self.ratio, low, high].map(|ratio| (ratio - 1.0) * 100.0);
        if !self.is_significant {
            // Rounded up, so that it stays a bound.
            let bound = (least_gain.abs().max(most_gain.abs()) * 10.0).ceil() / 10.0;
            format!("Between {reference} and {name}, no difference above {bound:.1} % was found.")
        } else if gain > 0.0 {
            format!("Against {reference}, {name} is {gain:.1} % faster ({least_gain:.1} to {most_gain:.1}).")
        } else {
            format!(
                "Against {reference}, {name} is {:.1} % slower ({:.1} to {:.1}).",
                -gain, -most_gain, -least_gain
            )
        }
    }
}
