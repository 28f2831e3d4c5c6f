//! Reads and writes `summary.json`.

use serde::Deserialize;

use super::{FORMAT_VERSION, GAS_BANDS, Load, Profile, Timing, TracedShape, TypeStats};
use crate::{
    encoding,
    json_format::to_json,
    text::{MAX_PARSE_ERROR_CHARS, excerpt},
};

/// The largest `summary.json` that is read. A real one has under 300 KB.
pub const MAX_SUMMARY_BYTES: usize = 4 << 20;
/// The most transactions, blocks or seconds that a summary may state. It is far above the figures of any chain.
pub(crate) const MAX_COUNT: u64 = 1 << 48;
/// A scan writes three classes of storage tries for each power of ten, which stays below this limit.
const MAX_TRIE_CLASSES: usize = 64;
/// Each gas band can have a shape for successful transactions and one for failed ones.
const MAX_SHAPES_PER_TYPE: usize = 2 * GAS_BANDS.len();

/// Why a file is not a usable `summary.json`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SummaryError {
    /// The file is above [`MAX_SUMMARY_BYTES`].
    #[error(
        "the JSON file is above 4 MiB, so it cannot be a summary.json. Choose the file that a scan wrote"
    )]
    TooLarge,
    /// A later release wrote the file.
    #[error(
        "the summary has format version {0}, and this release reads up to {FORMAT_VERSION}. Update Reprise"
    )]
    Newer(u32),
    /// The file is not JSON, or lacks a field.
    #[error("not a summary.json: {0}. Choose the summary.json or per_block.csv that a scan wrote")]
    Malformed(String),
    /// The figures contradict each other.
    #[error("the summary contradicts itself: {0}. Scan again, or use its per_block.csv")]
    Inconsistent(&'static str),
}

impl Profile {
    /// The text of `summary.json`.
    pub fn to_json(&self) -> String {
        to_json(self)
    }

    /// Reads `summary.json`.
    ///
    /// # Errors
    /// See [`SummaryError`].
    pub fn from_json(bytes: &[u8]) -> Result<Self, SummaryError> {
        #[derive(Deserialize)]
        struct Version {
            format_version: u32,
        }
        if bytes.len() > MAX_SUMMARY_BYTES {
            return Err(SummaryError::TooLarge);
        }
        let text = encoding::decode(bytes);
        let malformed = |error: serde_json::Error| {
            SummaryError::Malformed(excerpt(&error.to_string(), MAX_PARSE_ERROR_CHARS))
        };
        let Version { format_version } = serde_json::from_str(&text).map_err(malformed)?;
        if format_version > FORMAT_VERSION {
            return Err(SummaryError::Newer(format_version));
        }
        let profile: Self = serde_json::from_str(&text).map_err(malformed)?;
        match profile.contradiction() {
            Some(contradiction) => Err(SummaryError::Inconsistent(contradiction)),
            None => Ok(profile),
        }
    }

    /// The first way in which the figures contradict each other, as they can in an edited or damaged file.
    fn contradiction(&self) -> Option<&'static str> {
        let type_counts = self.tx_types.values().map(|stats| u128::from(stats.count));
        let counted_tx = type_counts.sum::<u128>() + u128::from(self.unclassified_tx);
        let has_valid_times =
            |timing: Timing| is_positive(timing.block_seconds) && is_positive(timing.slot_seconds);
        let fits_its_type = |traced: &TracedShape| {
            let load = &traced.shape.load;
            is_possible(load) && load.count <= self.count(traced.tx_type)
        };
        if self.block_count == 0 || self.start_block > self.end_block {
            Some("it covers no blocks")
        } else if self.total_tx > MAX_COUNT || counted_tx != u128::from(self.total_tx) {
            Some("the types do not add up to total_tx")
        } else if !self.covered_blocks.is_none_or(is_positive) {
            Some("covered_blocks is not above 0")
        } else if !self.timing.is_none_or(has_valid_times) {
            Some("its block or slot time is not above 0")
        } else if !self.tx_types.values().all(shapes_fit_count) {
            Some("a type's shapes do not fit its count")
        } else if !self.traces.iter().flat_map(|traces| &traces.shapes).all(fits_its_type) {
            Some("its traces do not fit its types")
        } else if self.state.as_ref().is_some_and(|state| state.tries.len() > MAX_TRIE_CLASSES) {
            Some("its state has too many classes of tries")
        } else if self.series.iter().any(|period| period.blocks == 0) {
            Some("a period of the series has no blocks")
        } else {
            None
        }
    }
}

/// Whether `value` is above zero, and of a size that is safe to divide and multiply by.
fn is_positive(value: f64) -> bool {
    const SMALLEST: f64 = 1e-6;
    value >= SMALLEST && value <= MAX_COUNT as f64
}

fn is_possible(load: &Load) -> bool {
    load.count > 0 && load.calldata_zero_bytes <= load.calldata_bytes
}

fn shapes_fit_count(stats: &TypeStats) -> bool {
    let Some(weights) = &stats.weights else { return true };
    let tx_in_shapes: u128 = weights.shapes.iter().map(|shape| u128::from(shape.load.count)).sum();
    tx_in_shapes + u128::from(weights.system_tx) <= u128::from(stats.count)
        && weights.shapes.len() <= MAX_SHAPES_PER_TYPE
        && weights.shapes.iter().all(|shape| is_possible(&shape.load))
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn read(change: impl FnOnce(&mut serde_json::Value)) -> Result<Profile, SummaryError> {
        let mut summary = json!({
            "format_version": 1, "start_block": 5, "end_block": 6, "block_count": 2, "total_tx": 3,
            "offline": false, "tx_types": { "eth_transfer": { "count": 3 } },
        });
        change(&mut summary);
        Profile::from_json(summary.to_string().as_bytes())
    }

    #[test]
    fn newer_and_contradictory_summaries_are_refused() {
        assert_eq!(read(|_| ()).unwrap().slots(), 2.0);
        assert_eq!(read(|s| *s = json!({ "format_version": 2 })), Err(SummaryError::Newer(2)));
        assert!(matches!(read(|s| s["total_tx"] = json!(4)), Err(SummaryError::Inconsistent(_))));
        assert!(matches!(read(|s| s["block_count"] = json!(0)), Err(SummaryError::Inconsistent(_))));
        assert!(matches!(read(|s| s["total_tx"] = json!("3")), Err(SummaryError::Malformed(_))));
    }
}
