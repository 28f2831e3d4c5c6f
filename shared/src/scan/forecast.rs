//! Predicts how many calls a scan will make, before it makes any.

use super::{Range, Scan, Selection, Tuning, trace_schedule::MAX_TRACED_BLOCKS};
use crate::text::{counted, grouped, significant};

/// One call for the block, and one for its receipts.
const CALLS_PER_BLOCK: u64 = 2;
/// One call for each of the three tracers.
const CALLS_PER_TRACE: u64 = 3;
/// The size of a mainnet block's traces from a node that sends all code in full.
const GIGABYTES_WITH_CODE: f64 = 0.0155;
const DUAL_PASS_WARNING: &str = "A dual pass can cost more than it saves. On Infura's prices (80 credits per receipt, 1,000 per \
    block of receipts), a dual pass over mainnet costs about six times a single pass.";

/// The calls that a scan will make, if none of them has to be retried.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Forecast {
    /// The number of calls that depend only on the number of blocks.
    pub calls: u64,
    /// That number in a sentence, which also names the calls that depend on what the blocks contain.
    pub sentence: String,
    /// A warning if the scan may be expensive.
    pub warning: Option<&'static str>,
}

impl Forecast {
    /// Makes the forecast. Returns `None` if the range is invalid, or ends at a `head` that is not known.
    pub fn of(range: Range, head: Option<u64>, selection: Selection, tuning: Tuning) -> Option<Self> {
        let has_known_length = !matches!(range, Range::Between(_, None));
        let head = head.or(has_known_length.then_some(u64::MAX))?;
        let (start, end) = range.resolve(head).ok()?;
        let blocks = (end - start).checked_div(selection.sample_every)?.saturating_add(1);
        Some(Self::for_blocks(blocks, selection, tuning))
    }

    fn for_blocks(blocks: u64, selection: Selection, tuning: Tuning) -> Self {
        let Selection { dual_pass, traces, check_contracts, sample_every, tx_cap } = selection;
        let log_step = if sample_every == 1 { tuning.log_step.max(1) as u64 } else { 1 };
        let untraced_calls = if dual_pass {
            blocks.saturating_add(blocks.div_ceil(log_step))
        } else {
            blocks.saturating_mul(CALLS_PER_BLOCK)
        };
        let traced_blocks = if traces { blocks.min(MAX_TRACED_BLOCKS) } else { 0 };
        let calls = untraced_calls.saturating_add(CALLS_PER_TRACE * traced_blocks);
        let mut one_call_each = Vec::new();
        if dual_pass {
            one_call_each.push("token transaction");
        }
        if traces {
            one_call_each.push("distinct code");
        }
        if check_contracts {
            one_call_each.push("account that is called");
        }
        let more = if one_call_each.is_empty() {
            String::new()
        } else {
            format!(", and one for each {}", one_call_each.join(" and each "))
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
                significant(GIGABYTES_WITH_CODE * traced_blocks as f64, 2),
            );
        }
        Self { calls, sentence, warning: dual_pass.then_some(DUAL_PASS_WARNING) }
    }
}

impl Scan {
    /// The forecast for the blocks that are left to scan.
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
