//! The history of replays, searches and benchmarks.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use reprise_bench::{BenchResult, RunComparison};
use reprise_engine::report::Report;
use reprise_replay::{
    Differences,
    capacity::{Capacity, Search},
};
use reprise_shared::{
    api::{self, ResultComparison, ResultEntry, ResultUpload},
    result_file::{ResultFile, ResultKind},
    text::excerpt,
};
use serde::de::DeserializeOwned;

use crate::{
    error::{Error, Result},
    repository::Repository,
    store::{ResultFiles, StoredResult, Write},
};

/// The values of a result's `kind`, as they are stored and served.
pub(crate) mod result_kind {
    pub(crate) const REPLAY: &str = "replay";
    pub(crate) const SEARCH: &str = "search";
    pub(crate) const BENCHMARK: &str = "benchmark";
}

const MAX_NAME_CHARS: usize = 200;
/// How much of the JSON parser's complaint an error shows.
const SHOWN_CAUSE_CHARS: usize = 200;

/// The stored results, and those that are still being measured.
#[derive(Debug)]
pub(crate) struct Results {
    repository: Arc<Repository>,
    /// The latest state of each replay or search that has not ended, by its id.
    running: Mutex<HashMap<i64, api::Replay>>,
}

impl Results {
    pub(crate) fn new(repository: Arc<Repository>) -> Self {
        Self { repository, running: Mutex::default() }
    }

    pub(crate) fn is_any_running(&self) -> bool {
        !self.running.lock().is_empty()
    }

    /// Publishes the latest state of a replay or search that is running.
    pub(crate) fn update_running(&self, result: &api::Replay) {
        self.running.lock().insert(result.id, result.clone());
    }

    /// Stores how a replay or search has ended.
    pub(crate) fn finish(&self, mut result: api::Replay, files: &ResultFiles) {
        result.is_running = false;
        result.has_report = files.report.is_some();
        if let Err(error) = self.repository.store().commit([Write::Result { about: &result, files }]) {
            tracing::error!("the report of a replay could not be stored: {error}");
        }
        self.running.lock().remove(&result.id);
    }

    /// All results, newest first.
    pub(crate) fn list(&self) -> Result<Vec<ResultEntry>> {
        let running = self.running.lock().clone();
        let mut entries = self.repository.store().results()?;
        for entry in &mut entries {
            // A result with a report has ended since `running` was copied.
            if !entry.has_report
                && let Some(result) = running.get(&entry.id)
            {
                entry.is_running = true;
                entry.headline.clone_from(&result.verdict);
                entry.error.clear();
            }
        }
        Ok(entries)
    }

    /// The state of a result, whether it is running or has ended.
    pub(crate) fn state(&self, id: i64) -> Result<api::Replay> {
        let running = self.running.lock().get(&id).cloned();
        match running {
            Some(result) => Ok(result),
            None => Ok(self.stored(id)?.about),
        }
    }

    /// A result's `report.html`, once it has one.
    pub(crate) fn report(&self, id: i64) -> Result<Option<String>> {
        if self.is_running(id) {
            return Ok(None);
        }
        Ok(self.stored(id)?.files.report)
    }

    /// A result's JSON file, once it has one.
    pub(crate) fn json(&self, id: i64) -> Result<Option<String>> {
        Ok(self.stored(id)?.files.json)
    }

    fn is_running(&self, id: i64) -> bool {
        self.running.lock().contains_key(&id)
    }

    fn stored(&self, id: i64) -> Result<StoredResult> {
        self.repository.store().result(id)?.ok_or_else(|| Error::missing(format_args!("replay {id}")))
    }

    /// Stores a `bench.json` or `capacity.json` that the command line has written, and returns its id.
    pub(crate) async fn add(&self, user: &str, upload: ResultUpload) -> Result<i64> {
        let file = ResultFile::read(upload.json.as_bytes()).map_err(Error::invalid)?;
        let file = file.ok_or_else(|| Error::invalid("this is neither a bench.json nor a capacity.json"))?;
        let mut about = api::Replay {
            progress: 1.0,
            verdict: file.headline,
            table: file.table,
            remarks: file.notes,
            has_report: true,
            ..api::Replay::default()
        };
        let mut files = ResultFiles { json: Some(upload.json), ..ResultFiles::default() };
        let is_benchmark = file.kind == ResultKind::Benchmark;
        if is_benchmark {
            let benchmark: BenchResult = parse(&files.json)?;
            about.verdict = benchmark.verdicts().join(" ");
            files.report = Some(benchmark.report());
        } else {
            let capacity: Capacity = parse(&files.json)?;
            let mut run_report = Report::default();
            run_report.node_metrics.clone_from(&capacity.node_metrics);
            files.report = Some(Search::report(&capacity, &run_report));
        }
        let kind = if is_benchmark { result_kind::BENCHMARK } else { result_kind::SEARCH };
        let name = excerpt(&upload.name, MAX_NAME_CHARS);

        let mut change = self.repository.begin_change(user).await;
        let id = self.repository.store().next_id()?;
        about.id = id;
        change.commit_with(vec![
            Write::NewResult { id, kind, name: &name },
            Write::Result { about: &about, files: &files },
        ])?;
        Ok(id)
    }

    pub(crate) fn delete(&self, id: i64) -> Result<()> {
        self.stored(id)?;
        if self.is_running(id) {
            return Err(Error::conflict("this replay or search is running: pause its group first"));
        }
        self.repository.store().commit([Write::DeleteResult(id)])
    }

    /// Compares two results of the same kind.
    pub(crate) fn compare(&self, id_a: i64, id_b: i64) -> Result<ResultComparison> {
        let a = self.stored(id_a)?;
        let b = self.stored(id_b)?;
        if a.kind != b.kind {
            return Err(Error::invalid(format_args!("a {} cannot be compared with a {}", a.kind, b.kind)));
        }
        match a.kind.as_str() {
            result_kind::REPLAY => {
                let run_a = parse(&a.files.run_report)?;
                let run_b = parse(&b.files.run_report)?;
                Ok(comparison(&Differences::of_runs([&run_a, &run_b])))
            }
            result_kind::SEARCH => {
                let capacity_a = parse(&a.files.json)?;
                let capacity_b = parse(&b.files.json)?;
                Ok(comparison(&Differences::of_capacities([&capacity_a, &capacity_b])))
            }
            _ => {
                let benchmark_a = parse(&a.files.json)?;
                let benchmark_b = parse(&b.files.json)?;
                let compared = RunComparison::new(&benchmark_a, &benchmark_b).map_err(Error::invalid)?;
                let lines = [compared.verdicts(), compared.notes()].concat();
                Ok(ResultComparison { lines, table: rows(compared.table()) })
            }
        }
    }
}

/// Parses one of a result's JSON files, which the result may lack.
fn parse<T: DeserializeOwned>(json: &Option<String>) -> Result<T> {
    let Some(json) = json else {
        return Err(Error::conflict(
            "one of the results has no JSON: it is running, has failed, or is from an earlier release",
        ));
    };
    serde_json::from_str(json).map_err(|error| {
        let cause = excerpt(&error.to_string(), SHOWN_CAUSE_CHARS);
        Error::invalid(format_args!("this result is damaged: {cause}"))
    })
}

fn rows<const N: usize>(table: Vec<[String; N]>) -> Vec<Vec<String>> {
    table.into_iter().map(Vec::from).collect()
}

fn comparison(differences: &Differences) -> ResultComparison {
    let [caption_a, caption_b] = &differences.captions;
    let mut lines = vec![format!("A is {caption_a}"), format!("B is {caption_b}")];
    lines.extend(differences.notes.clone());
    ResultComparison { lines, table: rows(differences.table()) }
}
