//! Two benchmarks of one recording, side by side.

use reprise_shared::text::excerpt;
use serde::Serialize;

use super::{BenchResult, Difference, node::NodeResult, text::node_table};

const SEPARATE_RUNS: &str = "A and B were measured at different times, and the interval does not cover a change in the \
    machine's load between them. One `reprise bench` with both nodes does.";

/// How each node of B differs from the one in the same place of A. It serialises to the JSON of `reprise compare`.
#[derive(Clone, Debug, Serialize)]
pub struct RunComparison {
    differences: Vec<Difference>,
    verdicts: Vec<String>,
    notes: Vec<String>,
    /// The nodes of A and B, alternating.
    #[serde(skip)]
    nodes: Vec<NodeResult>,
}

impl RunComparison {
    /// Compares each node of `b` with the node at the same position in `a`.
    ///
    /// # Errors
    /// Returns a message if the two are of different recordings, or if one of them ended early or is damaged.
    pub fn new(a: &BenchResult, b: &BenchResult) -> Result<Self, String> {
        if a.recording.traffic_hash != b.recording.traffic_hash {
            return Err(format!(
                "A and B are results of different recordings: their traffic hashes are {} and {}. Feed one recording \
                 to both nodes",
                a.recording.traffic_hash, b.recording.traffic_hash
            ));
        }
        for (side, result) in [("A", a), ("B", b)] {
            if let Some(error) = &result.error {
                return Err(format!(
                    "{side} ended early, so it cannot be compared: {}",
                    excerpt(&error.message, 400)
                ));
            }
            let has_all_times = |node: &NodeResult| node.new_payload_ms.len() == a.blocks.len();
            if result.nodes.is_empty()
                || result.blocks.len() != a.blocks.len()
                || !result.nodes.iter().all(has_all_times)
            {
                return Err(format!(
                    "{side} is damaged: it lacks the times of some blocks. Run the benchmark again"
                ));
            }
        }
        let mut comparison = Self {
            differences: Vec::new(),
            verdicts: Vec::new(),
            notes: vec![SEPARATE_RUNS.into()],
            nodes: Vec::new(),
        };
        for (of_a, of_b) in a.nodes.iter().zip(&b.nodes) {
            let named = |side: &str, node: &NodeResult| NodeResult {
                name: format!("{side} ({})", node.name),
                ..node.clone()
            };
            let node_a = named("A", of_a);
            let node_b = named("B", of_b);
            let difference =
                Difference::between(&node_a, &node_b, &a.blocks).ok_or("A or B has no measured time")?;
            comparison.verdicts.push(difference.verdict(&node_a.name));
            comparison.notes.extend(difference.note());
            comparison.differences.push(Difference { name: of_b.name.clone(), ..difference });
            comparison.nodes.extend([node_a, node_b]);
        }
        if a.nodes.len() != b.nodes.len() {
            comparison.notes.push(
                "A and B have different numbers of nodes. Those without a partner are left out.".into(),
            );
        }
        Ok(comparison)
    }

    /// The verdicts of the nodes that are significantly slower in B by more than `share`, or that cannot be judged.
    pub fn regressions(&self, share: f64) -> Vec<String> {
        let fails =
            |difference: &Difference| difference.interval.is_none() || difference.slowdown() > Some(share);
        let failing = self.differences.iter().zip(&self.verdicts).filter(|(difference, _)| fails(difference));
        failing.map(|(_, verdict)| verdict.trim_end_matches('.').to_owned()).collect()
    }

    /// One sentence for each pair of nodes.
    pub fn verdicts(&self) -> &[String] {
        &self.verdicts
    }

    /// A header, and a row for each node.
    pub fn table(&self) -> Vec<[String; 8]> {
        node_table(&self.nodes)
    }

    /// Returns caveats about the verdicts.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }
}
