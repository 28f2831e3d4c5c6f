//! How many calls a scan will make, told before it makes any.

use super::{Range, Scan, Selection, Tuning, traces::MOST_TRACED};
use crate::text::{counted, grouped, significant};

/// A block and its receipts, and the three traces of a block.
const CALLS_PER_BLOCK: u64 = 2;
const CALLS_PER_TRACE: u64 = 3;
/// The traces of a mainnet block from a node that sends all code in full.
const GIGABYTES_WITH_CODE: f64 = 0.0155;
const DEAR_DUAL_PASS: &str = "A dual pass can cost more than it saves. On Infura's prices (80 credits per receipt, 1,000 per \
    block of receipts) one over mainnet costs about six times a single pass.";

/// What a scan will ask of a node that answers everything at once.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forecast {
    /// The calls that follow from the number of blocks.
    pub calls: u64,
    /// The same in a sentence, with what else depends on the blocks' content.
    pub sentence: String,
    /// Why it may be dear.
    pub warning: Option<&'static str>,
}

impl Forecast {
    /// `None` if the range is faulty, or ends at a `head` that is not known.
    pub fn of(range: Range, head: Option<u64>, selection: Selection, tuning: Tuning) -> Option<Self> {
        let has_length = !matches!(range, Range::Between(_, None));
        let (start, end) = range.resolve(head.or(has_length.then_some(u64::MAX))?).ok()?;
        Some(Self::for_blocks(
            (end - start).checked_div(selection.sample_every)?.saturating_add(1),
            selection,
            tuning,
        ))
    }

    fn for_blocks(blocks: u64, selection: Selection, tuning: Tuning) -> Self {
        let Selection { dual_pass, traces, check_contracts, sample_every, tx_cap } = selection;
        let log_step = if sample_every == 1 { tuning.log_step.max(1) as u64 } else { 1 };
        let plain = if dual_pass {
            blocks.saturating_add(blocks.div_ceil(log_step))
        } else {
            blocks.saturating_mul(CALLS_PER_BLOCK)
        };
        let calls = plain.saturating_add(u64::from(traces) * CALLS_PER_TRACE * blocks.min(MOST_TRACED));
        let each = [
            (dual_pass, "token transaction"),
            (traces, "distinct code"),
            (check_contracts, "account that is called"),
        ];
        let each: Vec<_> = each.into_iter().filter(|(is_on, _)| *is_on).map(|(_, what)| what).collect();
        let more = if each.is_empty() {
            String::new()
        } else {
            format!(", and one for each {}", each.join(" and each "))
        };
        let cap = if tx_cap.is_some() { ", unless the cap ends it sooner" } else { "" };
        let mut sentence =
            format!("Scanning {} takes {} calls{more}{cap}.", counted(blocks, "block"), grouped(calls));
        if traces {
            sentence += &format!(
                " Measuring the state takes up to {} to eth_getProof, and {} to debug_executionWitness.",
                counted(tuning.proof_calls, "more call"),
                tuning.witness_blocks.min(blocks),
            );
            sentence += &format!(
                " reth and Besu send all contract code with their traces: about {} GB, if the blocks are like mainnet's.",
                significant(GIGABYTES_WITH_CODE * blocks.min(MOST_TRACED) as f64, 2),
            );
        }
        Self { calls, sentence, warning: dual_pass.then_some(DEAR_DUAL_PASS) }
    }
}

impl Scan {
    /// For the blocks that are left.
    pub fn forecast(&self, tuning: Tuning) -> Forecast {
        Forecast::for_blocks(
            self.planned_blocks().saturating_sub(self.tally.heights()),
            self.selection,
            tuning,
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_counts_what_the_range_decides_and_names_the_rest() {
        let of = |range, head, selection| Forecast::of(range, head, selection, Tuning::default());
        let plain = Selection::default();
        let open = Range::Between(1, None);
        let sampled = of(Range::Last(7_200), None, Selection { sample_every: 20, ..plain }).unwrap();
        assert_eq!(
            (sampled.sentence.as_str(), sampled.warning),
            ("Scanning 360 blocks takes 720 calls.", None)
        );
        let traced = of(open, Some(1_000), Selection { traces: true, ..plain }).unwrap();
        assert!(traced.calls == 2_720 && traced.sentence.contains("about 3.7 GB"), "{traced:?}");
        let dual = of(open, Some(100), Selection { dual_pass: true, ..plain }).unwrap();
        assert!(
            dual.calls == 102 && dual.sentence.contains("each token transaction") && dual.warning.is_some()
        );
        assert_eq!([of(open, None, plain), of(Range::Last(0), None, plain)], [None, None]);
    }
}
