//! Whether one node is faster than another, from their times for the same blocks.

use reprise_shared::text::excerpt;
use serde::{Deserialize, Serialize};

use super::node::NodeResult;
use crate::statistics::{Interval, Pair, ratio_of_sums};

/// Two processes of one client differ by up to this much for their whole lives, which no interval shows.
const NOISE_FLOOR: f64 = 0.01;

/// A node's speed against that of a reference.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Difference {
    /// The node's name.
    pub name: String,
    /// Its speed divided by the reference's.
    pub ratio: f64,
    /// Where the true ratio is, at 95 %. One block gives none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub interval: Option<Interval>,
    /// Whether the difference is more than noise.
    pub is_significant: bool,
}

impl Difference {
    /// `None` if no block was measured.
    pub(super) fn between(reference: &NodeResult, node: &NodeResult) -> Option<Self> {
        let times = reference.new_payload_ms.iter().zip(&node.new_payload_ms);
        let pairs: Vec<_> = times.map(|(a, b)| Pair { numerator: *a, denominator: *b }).collect();
        let estimate = ratio_of_sums(&pairs)?;
        let excludes_equality = estimate.interval.is_some_and(|[low, high]| low > 1.0 || high < 1.0);
        Some(Self {
            name: node.name.clone(),
            ratio: estimate.value,
            interval: estimate.interval,
            is_significant: excludes_equality && (estimate.value - 1.0).abs() > NOISE_FLOOR,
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
