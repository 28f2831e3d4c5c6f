//! `reprise merge`: joins what the shards of a scan or of a run have written.

use std::path::{Path, PathBuf};

use reprise_engine::report::{Report, Threshold};

use crate::{
    failure::Failure,
    file_names::MERGED_REPORT,
    files::read_input,
    out_dir::OutDir,
    profiler,
    results::{SavedResult, recognise},
    run_report::{print_report, write_and_check},
};

#[derive(Debug, clap::Args)]
pub(crate) struct MergeArgs {
    /// The parts to join: either profiles (summary.json files or their folders), or the JSON reports of runs
    #[arg(required = true)]
    files: Vec<PathBuf>,
    /// The folder for the joined profile, or for the joined run report, which is called report.json
    #[arg(long, value_name = "DIR", default_value = "merged")]
    out_dir: PathBuf,
    /// Write the joined run report to this file instead of into --out-dir
    #[arg(long, value_name = "FILE")]
    report: Option<PathBuf>,
    /// Exit with code 1 if this condition holds for the joined run report, such as 'failed>0'. Can be repeated
    #[arg(long, value_delimiter = ',', value_name = "CONDITION")]
    fail_if: Vec<Threshold>,
}

/// Reads a run report. Returns `None` if `path` may be a profile instead.
fn read_report(path: &Path) -> Result<Option<Report>, Failure> {
    if path.is_dir() {
        return Ok(None);
    }
    match recognise(path, &read_input(path)?)? {
        Some(SavedResult::Run(report)) => Ok(Some(*report)),
        Some(SavedResult::Search(_)) => {
            Err(Failure::in_file(path, "capacity results cannot be joined: compare them"))
        }
        Some(SavedResult::Bench(_)) => {
            Err(Failure::in_file(path, "benchmark results cannot be joined: compare them"))
        }
        None => Ok(None),
    }
}

impl MergeArgs {
    pub(crate) fn run(self) -> Result<(), Failure> {
        let reports = self.files.iter().map(|path| read_report(path)).collect::<Result<Vec<_>, _>>()?;
        if reports.iter().any(Option::is_some) {
            return self.merge_reports(&reports);
        }
        if self.report.is_some() || !self.fail_if.is_empty() {
            return Err(Failure::usage("--report and --fail-if are for run reports, and these are none"));
        }
        profiler::merge(&self.files, &self.out_dir)
    }

    /// `reports` has an element for each of the files, which is `None` if that file is no run report.
    fn merge_reports(self, reports: &[Option<Report>]) -> Result<(), Failure> {
        let names: Vec<_> = self.files.iter().map(|path| path.display().to_string()).collect();
        let mut named_reports = Vec::new();
        for (name, report) in names.iter().zip(reports) {
            let Some(report) = report else {
                return Err(Failure::new(format_args!(
                    "{name} is no whole run report, as the others are: merge profiles apart"
                )));
            };
            named_reports.push((name.as_str(), report));
        }
        let merged = Report::merge(&named_reports).map_err(Failure::new)?;
        let path = match self.report {
            Some(path) => path,
            None => OutDir::create(&self.out_dir)?.path().join(MERGED_REPORT),
        };
        // The file is written even if printing fails.
        let printed = print_report(&merged);
        write_and_check(&merged, Some(&path), &self.fail_if).and(printed)
    }
}
