//! `reprise merge`.

use std::path::{Path, PathBuf};

use reprise_engine::report::{Report, Threshold};

use crate::{
    failure::{Failure, print},
    out_dir::OutDir,
    play, profiler,
    results::{Outcome, recognise},
};

const REPORT: &str = "report.json";

#[derive(Debug, clap::Args)]
pub(crate) struct MergeArgs {
    /// The folders or the summary.json files of profiles, or the JSON reports of runs
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// The folder for the joined profile, or for report.json
    #[arg(long, value_name = "DIR", default_value = "merged")]
    out_dir: PathBuf,
    /// Write the joined run report here instead
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Exit with 1 if this holds for the joined run, such as 'failed>0'. Repeatable
    #[arg(long, value_delimiter = ',', value_name = "CONDITION")]
    fail_if: Vec<Threshold>,
}

/// `None` if it is something else.
fn read_report(path: &Path) -> Result<Option<Report>, Failure> {
    if path.is_dir() {
        return Ok(None);
    }
    match recognise(path, &profiler::read(path)?)? {
        Some(Outcome::Run(report)) => Ok(Some(*report)),
        Some(Outcome::Search(_)) => {
            Err(Failure::in_file(path, "capacity results cannot be joined: compare them"))
        }
        Some(Outcome::Bench(_)) => {
            Err(Failure::in_file(path, "benchmark results cannot be joined: compare them"))
        }
        None => Ok(None),
    }
}

impl MergeArgs {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let reports = self.files.iter().map(|path| read_report(path)).collect::<Result<Vec<_>, _>>()?;
        if reports.iter().all(Option::is_none) {
            if self.report.is_some() || !self.fail_if.is_empty() {
                return Err(Failure::usage("--report and --fail-if are for run reports, and these are none"));
            }
            return profiler::merge(&self.files, &self.out_dir);
        }
        let names: Vec<_> = self.files.iter().map(|path| path.display().to_string()).collect();
        let mut parts = Vec::new();
        for (name, report) in names.iter().zip(&reports) {
            let other = || {
                Failure::new(format_args!(
                    "{name} is no whole run report, as the others are: merge profiles apart"
                ))
            };
            parts.push((name.as_str(), report.as_ref().ok_or_else(other)?));
        }
        let merged = Report::merge(&parts).map_err(Failure::new)?;
        let path = self
            .report
            .map_or_else(|| OutDir::create(&self.out_dir).map(|out| out.path().join(REPORT)), Ok)?;
        let printed = print(&merged);
        play::conclude(&merged, Some(&path), &self.fail_if).and(printed)
    }
}
