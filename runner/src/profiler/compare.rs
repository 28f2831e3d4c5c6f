//! `reprise compare`: shows how one result differs from another of the same kind.

use std::path::{Path, PathBuf};

use reprise_bench::{BenchResult, RunComparison};
use reprise_replay::Differences;
use reprise_shared::{
    compare::{Comparison, Measures, pace, pace_warning},
    profile::Profile,
};

use super::input::CsvArgs;
use crate::{
    failure::Failure,
    file_names::{BENCH, CAPACITY, RUN_REPORT, SUMMARY},
    files::read_input,
    output::{comparison_table, paragraphs, print, table, to_json},
    results::{SavedResult, recognise},
};

const MAX_REGRESSION_PERCENT: f64 = 1e6;

#[derive(Debug, clap::Args)]
pub(crate) struct CompareArgs {
    /// The baseline: a summary.json, a per-block CSV, a run report, a capacity.json, a bench.json, or the folder that
    /// holds one
    a: PathBuf,
    /// The result to compare with the baseline. It must be of the same kind
    b: PathBuf,
    /// Print the comparison as JSON. For profiles, the measures have the form that they have in fidelity.json
    #[arg(long)]
    json: bool,
    /// Exit with code 1 if B is worse than A by more than this percentage, such as 10%. It applies to run reports,
    /// capacity results and benchmarks. A benchmark fails only if the difference is statistically significant
    #[arg(long, value_parser = parse_percentage, value_name = "SHARE")]
    max_regression: Option<f64>,
    #[command(flatten)]
    csv: CsvArgs,
}

/// Reads `10%` as 0.1.
fn parse_percentage(text: &str) -> Result<f64, &'static str> {
    match text.strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok()) {
        Some(percent) if (0.0..=MAX_REGRESSION_PERCENT).contains(&percent) => Ok(percent / 100.0),
        _ => Err("expected a percentage such as 10%"),
    }
}

/// One of the two things that are compared.
enum Side {
    Profile(Box<Profile>),
    Result(SavedResult),
}

impl CompareArgs {
    pub(super) fn run(&self) -> Result<(), Failure> {
        use SavedResult::{Bench, Run, Search};
        match (self.load(&self.a)?, self.load(&self.b)?) {
            (Side::Profile(a), Side::Profile(b)) => self.compare_profiles(&a, &b),
            (Side::Result(Run(a)), Side::Result(Run(b))) => self.show(&Differences::of_runs([&a, &b])),
            (Side::Result(Search(a)), Side::Result(Search(b))) => {
                self.show(&Differences::of_capacities([&a, &b]))
            }
            (Side::Result(Bench(a)), Side::Result(Bench(b))) => self.compare_benchmarks(&a, &b),
            _ => Err(Failure::usage(
                "A and B are of different kinds: pass two profiles, run reports, capacity results or benchmarks",
            )),
        }
    }

    fn load(&self, given: &Path) -> Result<Side, Failure> {
        let path = if given.is_dir() { &result_in_folder(given) } else { given };
        let bytes = read_input(path)?;
        if let Some(result) = recognise(path, &bytes)? {
            return Ok(Side::Result(result));
        }
        let (profile, _rows) = self.csv.parse(path, &bytes)?;
        Ok(Side::Profile(profile.into()))
    }

    fn show(&self, differences: &Differences) -> Result<(), Failure> {
        if self.json {
            print(to_json(differences)?)?;
        } else {
            let [caption_a, caption_b] = &differences.captions;
            print(paragraphs(&[
                differences.verdict(),
                format!("A: {caption_a}\nB: {caption_b}"),
                table(differences.measured_table(), 1),
                differences.unmeasured_line().unwrap_or_default(),
                differences.notes.join("\n"),
            ]))?;
        }
        self.check_regressions(|share| differences.regressions(share))
    }

    fn compare_benchmarks(&self, a: &BenchResult, b: &BenchResult) -> Result<(), Failure> {
        let comparison = RunComparison::new(a, b).map_err(Failure::new)?;
        if self.json {
            print(to_json(&comparison)?)?;
        } else {
            let parts = [
                comparison.verdicts().join("\n"),
                table(comparison.table(), 1),
                comparison.notes().join("\n"),
            ];
            print(paragraphs(&parts))?;
        }
        self.check_regressions(|share| comparison.regressions(share))
    }

    /// Fails if `regressions` finds any that exceed `--max-regression`.
    fn check_regressions(&self, regressions: impl Fn(f64) -> Vec<String>) -> Result<(), Failure> {
        let found = self.max_regression.map(regressions).unwrap_or_default();
        if found.is_empty() {
            return Ok(());
        }
        Err(Failure::new(format_args!("--max-regression: {}", found.join("; "))))
    }

    fn compare_profiles(&self, a: &Profile, b: &Profile) -> Result<(), Failure> {
        if self.max_regression.is_some() {
            return Err(Failure::usage(
                "--max-regression is for run reports, capacity results and benchmarks, and these are profiles",
            ));
        }
        let comparison = Comparison::new(&Measures::of(a), &Measures::of(b));
        if self.json {
            return print(to_json(&comparison)?);
        }
        let caption = |profile: &Profile| format!("{}; {}", profile.caption(), pace(profile));
        print(paragraphs(&[
            comparison.verdict(),
            pace_warning(a, b).unwrap_or_default().to_string(),
            format!("A: {}\nB: {}", caption(a), caption(b)),
            comparison_table(&comparison, "A", "B"),
        ]))
    }
}

/// The first kind of result that `folder` holds. If it holds none, the error will name the missing `summary.json`.
fn result_in_folder(folder: &Path) -> PathBuf {
    let mut candidates = [SUMMARY, CAPACITY, RUN_REPORT, BENCH].into_iter().map(|name| folder.join(name));
    candidates.find(|file| file.exists()).unwrap_or_else(|| folder.join(SUMMARY))
}
