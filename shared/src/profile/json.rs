//! Reads and writes `summary.json`.

use std::io;

use serde::{Deserialize, Serialize};
use serde_json::ser::{Formatter, PrettyFormatter, Serializer};

use super::{FORMAT_VERSION, Profile};
use crate::{encoding, text::excerpt};

/// The largest `summary.json` that is read. A real one has under 300 KB.
pub const MAX_SUMMARY_BYTES: usize = 4 << 20;
/// The most transactions, blocks or seconds that a summary may claim; far above any chain's.
pub(crate) const MAX_COUNT: u64 = 1 << 48;
/// Three for each decade of sizes.
const MAX_TRIE_CLASSES: usize = 64;

/// Why a file is not a usable `summary.json`.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum SummaryError {
    /// The file is above [`MAX_SUMMARY_BYTES`].
    #[error("the JSON file is above 4 MiB, so it is no summary.json. Choose the one that a scan wrote")]
    TooLarge,
    /// A later release wrote the file.
    #[error(
        "the summary has format version {0}, and this release reads up to {FORMAT_VERSION}. Update Reprise"
    )]
    Newer(u32),
    /// The file is not JSON, or lacks a member.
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
        let malformed = |error: serde_json::Error| SummaryError::Malformed(excerpt(&error.to_string(), 200));
        let Version { format_version } = serde_json::from_str(&text).map_err(malformed)?;
        if format_version > FORMAT_VERSION {
            return Err(SummaryError::Newer(format_version));
        }
        let profile: Self = serde_json::from_str(&text).map_err(malformed)?;
        profile.contradiction().map_or(Ok(profile), |what| Err(SummaryError::Inconsistent(what)))
    }

    fn contradiction(&self) -> Option<&'static str> {
        let sum = |counts: &mut dyn Iterator<Item = u64>| counts.map(u128::from).sum::<u128>();
        let typed = sum(&mut self.tx_types.values().map(|stats| stats.count).chain([self.unclassified_tx]));
        let in_range = |value: f64| value >= 1e-6 && value <= MAX_COUNT as f64;
        let shapes_fit = self.tx_types.values().all(|stats| {
            stats.weights.iter().all(|weights| {
                let loads = || weights.shapes.iter().map(|shape| shape.load);
                sum(&mut loads().map(|load| load.count).chain([weights.system_tx])) <= stats.count.into()
                    && weights.shapes.len() <= 2 * super::GAS_BANDS.len()
                    && loads().all(|load| load.count > 0 && load.calldata_zero_bytes <= load.calldata_bytes)
            })
        });
        let traces_fit = self.traces.iter().flat_map(|traces| &traces.shapes).all(|traced| {
            let load = traced.shape.load;
            (1..=self.count(traced.tx_type)).contains(&load.count)
                && load.calldata_zero_bytes <= load.calldata_bytes
        });
        let checks = [
            (self.block_count > 0 && self.start_block <= self.end_block, "it covers no blocks"),
            (
                self.total_tx <= MAX_COUNT && typed == self.total_tx.into(),
                "the types do not add up to total_tx",
            ),
            (self.covered_blocks.is_none_or(in_range), "covered_blocks is not above 0"),
            (
                self.timing
                    .is_none_or(|timing| in_range(timing.block_seconds) && in_range(timing.slot_seconds)),
                "its block or slot time is not above 0",
            ),
            (shapes_fit, "a type's shapes do not fit its count"),
            (traces_fit, "its traces do not fit its types"),
            (
                self.state.iter().all(|state| state.tries.len() <= MAX_TRIE_CLASSES),
                "its state has too many classes of tries",
            ),
            (self.series.iter().all(|period| period.blocks > 0), "a period of the series has no blocks"),
        ];
        checks.into_iter().find(|(holds, _)| !holds).map(|(_, what)| what)
    }
}

/// Indented JSON in which each element of a list takes one line, and a list of numbers is one line.
///
/// # Panics
/// If `value` has a map whose keys are not strings.
pub fn to_json(value: &impl Serialize) -> String {
    let mut out = Vec::new();
    let formatter = RowFormatter { pretty: PrettyFormatter::new(), lists: 0 };
    value
        .serialize(&mut Serializer::with_formatter(&mut out, formatter))
        .expect("our types have string keys");
    let text = String::from_utf8_lossy(&out);
    let mut joined = String::with_capacity(text.len());
    for line in text.lines() {
        let is_number = line.trim_start().starts_with(|c: char| c.is_ascii_digit());
        joined += if joined.is_empty() || is_number && joined.ends_with(',') { "" } else { "\n" };
        joined += if is_number && joined.ends_with(',') { line.trim_start() } else { line };
    }
    joined + "\n"
}

struct RowFormatter {
    pretty: PrettyFormatter<'static>,
    /// How many lists are open.
    lists: usize,
}

/// Forwards methods to the indenting formatter while at most `$lists` lists are open, else writes compactly.
macro_rules! indent_within {
    ($lists:literal: $($method:ident($($first:ident)?)),*) => {$(
        fn $method<W: ?Sized + io::Write>(&mut self, out: &mut W $(, $first: bool)?) -> io::Result<()> {
            if self.lists <= $lists {
                self.pretty.$method(out $(, $first)?)
            } else {
                serde_json::ser::CompactFormatter.$method(out $(, $first)?)
            }
        }
    )*};
}

impl Formatter for RowFormatter {
    indent_within!(0: begin_object(), end_object(), begin_object_key(first), begin_object_value(), end_object_value());
    indent_within!(1: begin_array_value(first), end_array_value());

    fn begin_array<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.lists += 1;
        if self.lists == 1 { self.pretty.begin_array(out) } else { out.write_all(b"[") }
    }

    fn end_array<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.lists -= 1;
        if self.lists == 0 { self.pretty.end_array(out) } else { out.write_all(b"]") }
    }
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

    #[test]
    fn list_elements_take_a_line_each_and_numbers_share_one() {
        let value = json!({ "a": [{ "b": [1, 2] }, { "b": [] }], "c": [3, 4], "d": [] });
        let expected = "{\n  \"a\": [\n    {\"b\":[1,2]},\n    {\"b\":[]}\n  ],\n  \"c\": [\n    3,4\n  ],\n  \"d\": []\n}\n";
        assert_eq!(to_json(&value), expected);
    }
}
