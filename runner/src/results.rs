//! Reads the JSON that runs, searches and benchmarks write.

use std::path::Path;

use reprise_bench::{BenchResult, RESULT_VERSION};
use reprise_engine::report::{self, Report};
use reprise_replay::capacity::{self, Capacity};
use reprise_shared::{config::decode_text, text::excerpt};
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::{bench::BENCH, capacity::CAPACITY, failure::Failure, replay::RUN_REPORT};

/// A file's result.
pub(crate) enum Outcome {
    Run(Box<Report>),
    Search(Box<Capacity>),
    Bench(Box<BenchResult>),
}

/// `None` if `bytes`, which `path` holds, are something else.
pub(crate) fn recognise(path: &Path, bytes: &[u8]) -> Result<Option<Outcome>, Failure> {
    #[derive(serde::Deserialize)]
    struct Marks {
        scenarios: Option<IgnoredAny>,
        steps: Option<IgnoredAny>,
        nodes: Option<IgnoredAny>,
        format_version: Option<u64>,
        error: Option<serde_json::Value>,
    }
    fn parse<T: DeserializeOwned>(text: &str, what: &str, is_later: bool) -> Result<Box<T>, String> {
        if is_later {
            return Err(format!("this {what} is from a later release: update Reprise"));
        }
        serde_json::from_str(text)
            .map_err(|error| format!("this {what} is damaged: {}", excerpt(&error.to_string(), 200)))
    }
    let text = decode_text(bytes);
    let Marks { scenarios, steps, nodes, format_version, error } = match serde_json::from_str(&text) {
        Ok(marks) => marks,
        Err(error) => {
            let Some(what) = kind_of_damaged(path, &text) else { return Ok(None) };
            return Err(Failure::in_file(path, format_args!("this {what} is damaged or cut short: {error}")));
        }
    };
    let is_later = |known: u32| format_version > Some(known.into());
    let outcome = match (scenarios, steps) {
        (Some(_), _) => parse(&text, "run report", is_later(report::FORMAT_VERSION)).map(Outcome::Run),
        (_, Some(_)) => {
            parse(&text, "capacity result", is_later(capacity::FORMAT_VERSION)).map(Outcome::Search)
        }
        _ if nodes.is_some() => {
            parse(&text, "benchmark result", is_later(RESULT_VERSION)).map(Outcome::Bench)
        }
        _ => match error.as_ref().and_then(|error| error.as_str()).filter(|_| format_version.is_some()) {
            Some(error) => Err(format!("this run failed before it began: {}", excerpt(error, 300))),
            None => return Ok(None),
        },
    };
    outcome.map(Some).map_err(|cause| Failure::in_file(path, cause))
}

/// What a file that is not whole JSON was, by a key that only that kind has near its start, or by its name.
fn kind_of_damaged(path: &Path, text: &str) -> Option<&'static str> {
    let kinds = [
        ("capacity result", "\"summary\"", CAPACITY),
        ("benchmark result", "\"nodes\"", BENCH),
        ("run report", "\"was_stopped\"", RUN_REPORT),
    ];
    let is_object = text.trim_start().starts_with('{');
    let by_key = kinds.iter().find(|(_, key, _)| is_object && text.contains(key));
    by_key.or_else(|| kinds.iter().find(|(.., name)| path.ends_with(name))).map(|(kind, ..)| *kind)
}
