//! The history of replays, searches and benchmarks.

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
    Daemon,
    error::{Error, Result},
    store::{ResultFiles, Write},
};

pub(crate) const REPLAY: &str = "replay";
pub(crate) const SEARCH: &str = "search";
const BENCHMARK: &str = "benchmark";

fn parsed<T: DeserializeOwned>(json: Option<&str>) -> Result<T> {
    let json = json.ok_or_else(|| {
        Error::conflict(
            "one of the results has no JSON: it is running, has failed, or is from an earlier release",
        )
    })?;
    serde_json::from_str(json).map_err(|error| {
        Error::invalid(format_args!("this result is damaged: {}", excerpt(&error.to_string(), 200)))
    })
}

fn rows<const N: usize>(table: Vec<[String; N]>) -> Vec<Vec<String>> {
    table.into_iter().map(Vec::from).collect()
}

fn comparison(differences: &Differences) -> ResultComparison {
    let [a, b] = &differences.captions;
    let lines = [format!("A is {a}"), format!("B is {b}")].into_iter().chain(differences.notes.clone());
    ResultComparison { lines: lines.collect(), table: rows(differences.table()) }
}

impl Daemon {
    /// Newest first.
    pub(crate) fn results(&self) -> Result<Vec<ResultEntry>> {
        let running = self.replays.lock().clone();
        let mut entries = self.store.results()?;
        for entry in &mut entries {
            if let Some(state) = running.get(&entry.id).filter(|_| !entry.has_report) {
                entry.is_running = true;
                entry.headline.clone_from(&state.verdict);
                entry.error.clear();
            }
        }
        Ok(entries)
    }

    pub(crate) fn result(&self, id: i64) -> Result<(String, api::Replay, ResultFiles)> {
        self.store.result(id)?.ok_or_else(|| Error::missing(format_args!("replay {id}")))
    }

    /// Stores what the command line has written, and gives its id.
    pub(crate) async fn add_result(&self, user: &str, upload: ResultUpload) -> Result<i64> {
        let file = ResultFile::read(upload.json.as_bytes()).map_err(Error::invalid)?;
        let file = file.ok_or_else(|| Error::invalid("this is neither a bench.json nor a capacity.json"))?;
        let json = Some(upload.json.as_str());
        let (kind, headline, report) = if file.kind == ResultKind::Benchmark {
            let result: BenchResult = parsed(json)?;
            (BENCHMARK, result.verdicts().join(" "), result.report())
        } else {
            let capacity: Capacity = parsed(json)?;
            let mut run = Report::default();
            run.node_metrics.clone_from(&capacity.node_metrics);
            (SEARCH, file.headline, Search::report(&capacity, &run))
        };
        let name = excerpt(&upload.name, 200);
        let files = ResultFiles { report: Some(report), json: Some(upload.json), run: None };
        let _alone = self.change(user).await;
        let id = self.store.next_id()?;
        let about = api::Replay {
            id,
            progress: 1.0,
            verdict: headline,
            table: file.table,
            remarks: file.notes,
            has_report: true,
            ..api::Replay::default()
        };
        self.store.commit([Write::NewResult(id, kind, &name), Write::Result(&about, &files)])?;
        Ok(id)
    }

    pub(crate) fn delete_result(&self, id: i64) -> Result<()> {
        self.result(id)?;
        if self.replays.lock().contains_key(&id) {
            return Err(Error::conflict("it is running: pause its group first"));
        }
        self.store.commit([Write::DeleteResult(id)])
    }

    pub(crate) fn compare_results(&self, a: i64, b: i64) -> Result<ResultComparison> {
        let (kind, _, a) = self.result(a)?;
        let (other_kind, _, b) = self.result(b)?;
        if kind != other_kind {
            return Err(Error::invalid(format_args!("a {kind} cannot be compared with a {other_kind}")));
        }
        match kind.as_str() {
            REPLAY => Ok(comparison(&Differences::of_runs([
                &parsed(a.run.as_deref())?,
                &parsed(b.run.as_deref())?,
            ]))),
            SEARCH => Ok(comparison(&Differences::of_capacities([
                &parsed(a.json.as_deref())?,
                &parsed(b.json.as_deref())?,
            ]))),
            _ => {
                let both = RunComparison::new(&parsed(a.json.as_deref())?, &parsed(b.json.as_deref())?);
                let both = both.map_err(Error::invalid)?;
                Ok(ResultComparison {
                    lines: [both.verdicts(), both.notes()].concat(),
                    table: rows(both.table()),
                })
            }
        }
    }
}
