//! Summarises a `bench.json` or a `capacity.json` for the page.
//!
//! The crates that write those files do not build for WebAssembly, so their types cannot be used here. This module
//! reads only the fields that the formats document.

use serde_json::Value;

use crate::{
    config::decode_text,
    text::{compact, excerpt, millis, significant},
};

/// The latest `format_version` of both files.
const KNOWN_VERSION: u64 = 1;
/// The longest text that is taken from a file.
const MAX_TEXT_CHARS: usize = 1_000;
/// The most elements that are taken from any list in a file.
const MAX_ROWS: usize = 1_000;

/// The command that wrote a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResultKind {
    /// `reprise capacity`.
    Search,
    /// `reprise bench`.
    Benchmark,
}

/// A result, formatted for display.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ResultFile {
    /// The command that wrote the file.
    pub kind: ResultKind,
    /// The main finding, in a sentence or two.
    pub headline: String,
    /// A header, and a row for each step or node.
    pub table: Vec<Vec<String>>,
    /// What else the reader should know.
    pub notes: Vec<String>,
}

impl ResultFile {
    /// Reads a result. Returns `None` if `bytes` are another kind of file.
    ///
    /// # Errors
    /// Fails if the file is damaged, lacks a required field, or was written by a later release.
    pub fn read(bytes: &[u8]) -> Result<Option<Self>, &'static str> {
        let text = decode_text(bytes);
        let may_be_result = text.trim_start().starts_with('{')
            && ["\"steps\"", "\"nodes\""].iter().any(|key| text.contains(key));
        if !may_be_result {
            return Ok(None);
        }
        let file: Value = serde_json::from_str(&text).map_err(|_| "this result is damaged or cut short")?;
        if file["format_version"].as_u64() > Some(KNOWN_VERSION) {
            return Err("this result is from a later release: update Reprise");
        }
        let result = if let Some(steps) = file["steps"].as_array() {
            read_capacity_search(&file, steps)
        } else if let Some(nodes) = file["nodes"].as_array() {
            read_benchmark(&file, nodes)
        } else {
            return Ok(None);
        };
        result.map(Some).ok_or("this result is damaged: a field is missing")
    }
}

/// A JSON string, made safe to display.
fn text(value: &Value) -> Option<String> {
    value.as_str().map(|text| excerpt(text, MAX_TEXT_CHARS))
}

/// The strings of a JSON list, made safe to display.
fn texts(list: &Value) -> impl Iterator<Item = String> {
    list.as_array().into_iter().flatten().take(MAX_ROWS).filter_map(text)
}

/// A number as `show` formats it, or a dash if the number is absent.
fn cell(value: &Value, show: fn(f64) -> String) -> String {
    value.as_f64().map_or("–".into(), show)
}

/// Formats a factor: `1.5×`.
fn times(factor: f64) -> String {
    significant(factor, 3) + "×"
}

/// An estimate, followed by its confidence interval if the file has one.
fn estimate(value: &Value, interval: &Value, show: fn(f64) -> String) -> String {
    match (interval[0].as_f64(), interval[1].as_f64()) {
        (Some(low), Some(high)) => format!("{} ({} to {})", cell(value, show), show(low), show(high)),
        _ => cell(value, show),
    }
}

/// Puts `header` above `rows`. Returns `None` if any row is `None`, which stands for a missing field.
fn table(header: &[&str], rows: impl Iterator<Item = Option<Vec<String>>>) -> Option<Vec<Vec<String>>> {
    let header = header.iter().map(|name| (*name).to_owned()).collect();
    [Some(header)].into_iter().chain(rows.take(MAX_ROWS)).collect()
}

fn read_capacity_search(file: &Value, steps: &[Value]) -> Option<ResultFile> {
    let row = |step: &Value| {
        let has_held = step["held"].as_bool()?;
        let result = if step["is_void"] == true {
            "void".to_owned()
        } else if has_held {
            "held".to_owned()
        } else {
            format!("failed: {}", text(&step["limited_by"])?.replace('_', " "))
        };
        Some(vec![
            times(step["scale"].as_f64()?),
            cell(&step["tx_per_second"], compact),
            cell(&step["gas_per_second"], compact),
            cell(&step["p99_ms"], millis),
            result,
        ])
    };
    Some(ResultFile {
        kind: ResultKind::Search,
        headline: text(&file["summary"])?,
        table: table(&["Scale", "Mined/s", "Gas/s", "p99", "Result"], steps.iter().map(row))?,
        notes: text(&file["evidence"]).into_iter().chain(texts(&file["notes"])).collect(),
    })
}

fn read_benchmark(file: &Value, nodes: &[Value]) -> Option<ResultFile> {
    let speed = |node: &Value| estimate(&node["mgas_per_second"], &node["interval"], compact);
    let row = |node: &Value| {
        let percentiles = ["p50_ms", "p90_ms", "p99_ms"].map(|key| cell(&node[key], millis));
        Some([text(&node["name"])?, speed(node)].into_iter().chain(percentiles).collect())
    };
    let first = nodes.first()?;
    let name = text(&first["name"])?;
    let mut headline = match first["mgas_per_second"].as_f64() {
        Some(_) => format!("{name} executes {} Mgas/s.", speed(first)),
        None => "No block with gas was measured.".to_owned(),
    };
    for difference in file["differences"].as_array().into_iter().flatten().take(MAX_ROWS) {
        headline += &format!(
            " {} has {} its speed, which is {} difference.",
            text(&difference["name"])?,
            estimate(&difference["ratio"], &difference["interval"], times),
            if difference["is_significant"] == true { "a significant" } else { "no significant" },
        );
    }
    let error = text(&file["error"]["message"]).map(|message| format!("It ended early: {message}"));
    let notes = error.into_iter().chain(texts(&file["recording"]["changes"])).chain(texts(&file["notes"]));
    Some(ResultFile {
        kind: ResultKind::Benchmark,
        headline,
        table: table(&["Node", "Mgas/s", "p50", "p90", "p99"], nodes.iter().map(row))?,
        notes: notes.collect(),
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_benchmark_gives_each_speed_and_difference_with_its_interval() {
        let file = br#"{"format_version":1,"nodes":[{"name":"a","mgas_per_second":150,"interval":[140,160]},{"name":"b"}],
            "differences":[{"name":"b","ratio":0.9,"interval":[0.85,0.95],"is_significant":true}]}"#;
        let read = ResultFile::read(file).unwrap().unwrap();
        let expected = "a executes 150 (140 to 160) Mgas/s. b has 0.9× (0.85× to 0.95×) its speed, which is a significant difference.";
        assert_eq!((read.headline.as_str(), read.table[2][1].as_str()), (expected, "–"));
    }

    #[test]
    fn other_files_are_none_and_broken_ones_are_errors() {
        for other in ["block_number,steps\n1,2", r#"{"total_tx":1}"#, r#"{"a":"steps"}"#] {
            assert_eq!(ResultFile::read(other.as_bytes()), Ok(None), "{other}");
        }
        for broken in
            [r#"{"steps":[{"sca"#, r#"{"steps":[]}"#, r#"{"nodes":[]}"#, r#"{"format_version":2,"steps":[]}"#]
        {
            assert!(ResultFile::read(broken.as_bytes()).is_err(), "{broken}");
        }
    }
}
