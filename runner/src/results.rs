//! Reads the JSON that runs, capacity searches and benchmarks write.

use std::{fmt, path::Path};

use reprise_bench::{BenchResult, RESULT_VERSION};
use reprise_engine::report::{self, Report};
use reprise_replay::capacity::{self, Capacity};
use reprise_shared::{config::decode_text, text::excerpt};
use serde::de::{DeserializeOwned, IgnoredAny};

use crate::{
    failure::Failure,
    file_names::{BENCH, CAPACITY, RUN_REPORT},
};

/// A result that was read from a file.
pub(crate) enum SavedResult {
    Run(Box<Report>),
    Search(Box<Capacity>),
    Bench(Box<BenchResult>),
}

#[derive(Clone, Copy)]
enum ResultKind {
    Run,
    Search,
    Bench,
}

impl ResultKind {
    /// In the order in which a damaged file is tested for them.
    const ALL: [Self; 3] = [Self::Search, Self::Bench, Self::Run];

    fn file_name(self) -> &'static str {
        match self {
            Self::Run => RUN_REPORT,
            Self::Search => CAPACITY,
            Self::Bench => BENCH,
        }
    }

    /// A key near the start of the file, which identifies this kind even if the file was cut short.
    fn early_key(self) -> &'static str {
        match self {
            Self::Run => "\"was_stopped\"",
            Self::Search => "\"summary\"",
            Self::Bench => "\"nodes\"",
        }
    }

    fn newest_version(self) -> u32 {
        match self {
            Self::Run => report::FORMAT_VERSION,
            Self::Search => capacity::FORMAT_VERSION,
            Self::Bench => RESULT_VERSION,
        }
    }

    /// Guesses what a file was that is not valid JSON.
    fn of_damaged(path: &Path, text: &str) -> Option<Self> {
        let is_object = text.trim_start().starts_with('{');
        let by_key = Self::ALL.into_iter().find(|kind| is_object && text.contains(kind.early_key()));
        by_key.or_else(|| Self::ALL.into_iter().find(|kind| path.ends_with(kind.file_name())))
    }

    fn parse(self, text: &str) -> serde_json::Result<SavedResult> {
        fn boxed<T: DeserializeOwned>(text: &str) -> serde_json::Result<Box<T>> {
            serde_json::from_str(text)
        }
        match self {
            Self::Run => boxed(text).map(SavedResult::Run),
            Self::Search => boxed(text).map(SavedResult::Search),
            Self::Bench => boxed(text).map(SavedResult::Bench),
        }
    }
}

impl fmt::Display for ResultKind {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self {
            Self::Run => "run report",
            Self::Search => "capacity result",
            Self::Bench => "benchmark result",
        })
    }
}

/// The top-level keys by which the kinds of result are told apart.
#[derive(serde::Deserialize)]
struct TopLevelKeys {
    scenarios: Option<IgnoredAny>,
    steps: Option<IgnoredAny>,
    nodes: Option<IgnoredAny>,
    format_version: Option<u64>,
    error: Option<serde_json::Value>,
}

impl TopLevelKeys {
    fn kind(&self) -> Option<ResultKind> {
        if self.scenarios.is_some() {
            Some(ResultKind::Run)
        } else if self.steps.is_some() {
            Some(ResultKind::Search)
        } else if self.nodes.is_some() {
            Some(ResultKind::Bench)
        } else {
            None
        }
    }

    /// The error in the report of a run that could not start. Such a report has no other content.
    fn start_error(&self) -> Option<&str> {
        self.format_version?;
        self.error.as_ref()?.as_str()
    }
}

/// Reads the result in `bytes`, which came from `path`. Returns `None` if they are something else, such as a profile.
pub(crate) fn recognise(path: &Path, bytes: &[u8]) -> Result<Option<SavedResult>, Failure> {
    let refuse = |cause: String| Err(Failure::in_file(path, cause));
    let text = decode_text(bytes);
    let keys: TopLevelKeys = match serde_json::from_str(&text) {
        Ok(keys) => keys,
        Err(error) => {
            let Some(kind) = ResultKind::of_damaged(path, &text) else { return Ok(None) };
            return refuse(format!("this {kind} is damaged or cut short: {error}"));
        }
    };
    let Some(kind) = keys.kind() else {
        let Some(error) = keys.start_error() else { return Ok(None) };
        return refuse(format!("this run failed before it began: {}", excerpt(error, 300)));
    };
    if keys.format_version > Some(kind.newest_version().into()) {
        return refuse(format!("this {kind} is from a later release: update Reprise"));
    }
    match kind.parse(&text) {
        Ok(result) => Ok(Some(result)),
        Err(error) => refuse(format!("this {kind} is damaged: {}", excerpt(&error.to_string(), 200))),
    }
}
