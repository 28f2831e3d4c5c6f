//! Reads the JSON that runs, searches and benchmarks write.

use std::path::Path;

use reprise_bench::{BenchResult, RESULT_VERSION};
use reprise_engine::report::{self, Report};
use reprise_replay::capacity::{self, Capacity};
use reprise_shared::{config::decode_text, text::excerpt};
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::failure::Failure;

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
    }
    fn parse<T: DeserializeOwned>(text: &str, what: &str, is_later: bool) -> Result<Box<T>, String> {
        if is_later {
            return Err(format!("this {what} is from a later release: update Reprise"));
        }
        serde_json::from_str(text)
            .map_err(|error| format!("this {what} is damaged: {}", excerpt(&error.to_string(), 200)))
    }
    let text = decode_text(bytes);
    let Ok(Marks { scenarios, steps, nodes, format_version }) = serde_json::from_str(&text) else {
        return Ok(None);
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
        _ => return Ok(None),
    };
    outcome.map(Some).map_err(|cause| Failure::in_file(path, cause))
}
