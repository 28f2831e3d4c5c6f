//! What the page shows of a `bench.json` or a `capacity.json`. The runner's crates, which write them, do not build
//! for the page, so this reads only the fields that the formats promise.

use serde_json::Value;

use crate::{
    config::decode_text,
    text::{compact, excerpt, millis, significant},
};

/// The latest `format_version` of both files.
const KNOWN_VERSION: u64 = 1;
const MAX_TEXT_CHARS: usize = 1_000;
const MAX_ROWS: usize = 1_000;

/// Which command has written a result.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResultKind {
    /// `reprise capacity`.
    Search,
    /// `reprise bench`.
    Benchmark,
}

/// A result as text.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct ResultFile {
    /// What it is.
    pub kind: ResultKind,
    /// Its answer.
    pub headline: String,
    /// A header, and a row for each step or node.
    pub table: Vec<Vec<String>>,
    /// What else the reader should know.
    pub notes: Vec<String>,
}

impl ResultFile {
    /// `None` if `bytes` are another kind of file.
    ///
    /// # Errors
    /// If it is from a later release, or lacks what every such file has.
    pub fn read(bytes: &[u8]) -> Result<Option<Self>, &'static str> {
        let text = decode_text(bytes);
        let may_be_one = text.trim_start().starts_with('{')
            && ["\"steps\"", "\"nodes\""].iter().any(|key| text.contains(key));
        if !may_be_one {
            return Ok(None);
        }
        let file: Value = serde_json::from_str(&text).map_err(|_| "this result is damaged or cut short")?;
        if file["format_version"].as_u64() > Some(KNOWN_VERSION) {
            return Err("this result is from a later release: update Reprise");
        }
        let read = match (file["steps"].as_array(), file["nodes"].as_array()) {
            (Some(steps), _) => search(&file, steps),
            (_, Some(nodes)) => benchmark(&file, nodes),
            _ => return Ok(None),
        };
        read.map(Some).ok_or("this result is damaged: a field is missing")
    }
}

fn text(value: &Value) -> Option<String> {
    value.as_str().map(|text| excerpt(text, MAX_TEXT_CHARS))
}

fn texts(list: &Value) -> impl Iterator<Item = String> {
    list.as_array().into_iter().flatten().take(MAX_ROWS).filter_map(text)
}

fn cell(value: &Value, show: fn(f64) -> String) -> String {
    value.as_f64().map_or("–".into(), show)
}

fn times(factor: f64) -> String {
    significant(factor, 3) + "×"
}

/// An estimate with its interval.
fn estimate(value: &Value, interval: &Value, show: fn(f64) -> String) -> String {
    match (interval[0].as_f64(), interval[1].as_f64()) {
        (Some(low), Some(high)) => format!("{} ({} to {})", cell(value, show), show(low), show(high)),
        _ => cell(value, show),
    }
}

fn table(header: &[&str], rows: impl Iterator<Item = Option<Vec<String>>>) -> Option<Vec<Vec<String>>> {
    let header = header.iter().map(|name| (*name).to_owned()).collect();
    [Some(header)].into_iter().chain(rows.take(MAX_ROWS)).collect()
}

fn search(file: &Value, steps: &[Value]) -> Option<ResultFile> {
    let row = |step: &Value| {
        let result = match step["held"].as_bool()? {
            _ if step["is_void"] == true => "void".to_owned(),
            true => "held".to_owned(),
            false => format!("failed: {}", text(&step["limited_by"])?.replace('_', " ")),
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

fn benchmark(file: &Value, nodes: &[Value]) -> Option<ResultFile> {
    let speed = |node: &Value| estimate(&node["mgas_per_second"], &node["interval"], compact);
    let row = |node: &Value| {
        let times = ["p50_ms", "p90_ms", "p99_ms"].map(|key| cell(&node[key], millis));
        Some([text(&node["name"])?, speed(node)].into_iter().chain(times).collect())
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
