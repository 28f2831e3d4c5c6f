//! Reads how geth spent its time on each block, from the JSON that `--debug.logslowblock` writes to its log.

use std::{
    collections::BTreeMap,
    fs::File,
    io::{BufRead, BufReader},
    ops::RangeInclusive,
    path::Path,
};

use serde::Deserialize;

/// The times that geth logs for a block, in milliseconds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
pub(crate) struct LoggedTimes {
    pub(crate) execution_ms: f64,
    pub(crate) state_read_ms: f64,
    pub(crate) state_hash_ms: f64,
    pub(crate) commit_ms: f64,
    pub(crate) total_ms: f64,
}

#[derive(Deserialize)]
struct Line {
    block: Block,
    timing: LoggedTimes,
}

#[derive(Deserialize)]
struct Block {
    number: u64,
}

/// Sums the logged times of `blocks`. Returns `None` unless the log has every one of them.
pub(crate) fn read(log: &Path, blocks: RangeInclusive<u64>) -> Option<LoggedTimes> {
    sum(BufReader::new(File::open(log).ok()?), blocks)
}

fn sum(log: impl BufRead, blocks: RangeInclusive<u64>) -> Option<LoggedTimes> {
    let lines =
        log.split(b'\n').map_while(Result::ok).filter_map(|line| parse(&String::from_utf8_lossy(&line)));
    let by_block: BTreeMap<_, _> = lines.map(|line| (line.block.number, line.timing)).collect();
    let mut sum = LoggedTimes::default();
    for number in blocks {
        let times = by_block.get(&number)?;
        sum.execution_ms += times.execution_ms;
        sum.state_read_ms += times.state_read_ms;
        sum.state_hash_ms += times.state_hash_ms;
        sum.commit_ms += times.commit_ms;
        sum.total_ms += times.total_ms;
    }
    Some(sum)
}

/// Some of geth's log formats put the object in a string.
fn parse(line: &str) -> Option<Line> {
    if !line.contains("Slow block") {
        return None;
    }
    let line = line.replace("\\\"", "\"");
    let object_start = line.find("{\"level\"")?;
    let mut values = serde_json::Deserializer::from_str(&line[object_start..]).into_iter();
    values.next()?.ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_format_is_read_and_a_missing_block_leaves_the_split_unknown() {
        let object = |number: u64| {
            let timing =
                r#"{"execution_ms":6,"state_read_ms":2,"state_hash_ms":1,"commit_ms":0.5,"total_ms":10}"#;
            format!(
                r#"{{"level":"warn","msg":"Slow block","block":{{"number":{number}}},"timing":{timing}}}"#
            )
        };
        let log =
            format!("INFO start\nWARN [time] {}\n{{\"lvl\":\"warn\",\"msg\":{:?}}}\n", object(1), object(2));
        let both = sum(log.as_bytes(), 1..=2).unwrap();
        assert_eq!([both.execution_ms, both.commit_ms, both.total_ms], [12.0, 1.0, 20.0]);
        assert_eq!(sum(log.as_bytes(), 1..=3), None);
    }
}
