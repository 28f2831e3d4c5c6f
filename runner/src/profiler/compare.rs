//! `reprise compare`.

use std::path::{Path, PathBuf};

use reprise_bench::{BenchResult, RunComparison};
use reprise_replay::Differences;
use reprise_shared::{
    compare::{Comparison, Measures, pace, pace_warning},
    profile::Profile,
};

use super::{input::CsvArgs, read, saved::SUMMARY, terminal};
use crate::{
    bench::BENCH,
    capacity::CAPACITY,
    failure::{Failure, print},
    play::to_json,
    replay::RUN_REPORT,
    results::{Outcome, recognise},
};

#[derive(Debug, clap::Args)]
pub(crate) struct CompareArgs {
    /// The reference: a summary.json, a per-block CSV, a run report, a capacity.json, a bench.json, or the folder that holds one
    a: PathBuf,
    /// The one to hold against it, of the same kind
    b: PathBuf,
    /// Print the measures as JSON; those of profiles in the form of fidelity.json
    #[arg(long)]
    json: bool,
    /// Exit with 1 if a run, a capacity result or a benchmark B is worse than A by more than this, such as 10%. A
    /// benchmark fails only if the difference is significant
    #[arg(long, value_parser = share, value_name = "SHARE")]
    max_regression: Option<f64>,
    #[command(flatten)]
    csv: CsvArgs,
}

fn share(text: &str) -> Result<f64, &'static str> {
    let percent = text.strip_suffix('%').and_then(|number| number.trim().parse::<f64>().ok());
    percent
        .filter(|own| (0.0..=1e6).contains(own))
        .map(|own| own / 100.0)
        .ok_or("expected a percentage such as 10%")
}

enum Side {
    Profile(Box<Profile>),
    Other(Outcome),
}

impl CompareArgs {
    pub(super) fn run(&self) -> Result<(), Failure> {
        let differences = match (self.side(&self.a)?, self.side(&self.b)?) {
            (Side::Profile(a), Side::Profile(b)) => return self.profiles(&a, &b),
            (Side::Other(Outcome::Run(a)), Side::Other(Outcome::Run(b))) => Differences::of_runs([&a, &b]),
            (Side::Other(Outcome::Search(a)), Side::Other(Outcome::Search(b))) => {
                Differences::of_capacities([&a, &b])
            }
            (Side::Other(Outcome::Bench(a)), Side::Other(Outcome::Bench(b))) => {
                return self.benchmarks(&a, &b);
            }
            _ => {
                return Err(Failure::usage(
                    "A and B are of different kinds: pass two profiles, run reports, capacity results or benchmarks",
                ));
            }
        };
        let [a, b] = &differences.captions;
        let table = terminal::table(differences.table(), 1);
        let text = format!("A: {a}\nB: {b}\n\n{table}\n{}", differences.notes.join("\n"));
        print(if self.json { to_json(&differences)? } else { text })?;
        self.judge(|share| differences.regressions(share))
    }

    fn benchmarks(&self, a: &BenchResult, b: &BenchResult) -> Result<(), Failure> {
        let comparison = RunComparison::new(a, b).map_err(Failure::new)?;
        let verdicts = comparison.verdicts().join("\n");
        let table = terminal::table(comparison.table(), 1);
        let text = format!("{verdicts}\n\n{table}\n{}", comparison.notes().join("\n"));
        print(if self.json { to_json(&comparison)? } else { text })?;
        self.judge(|share| comparison.regressions(share))
    }

    /// Fails if `regressions` finds any beyond `--max-regression`.
    fn judge(&self, regressions: impl Fn(f64) -> Vec<String>) -> Result<(), Failure> {
        match self.max_regression.map(regressions).unwrap_or_default() {
            none if none.is_empty() => Ok(()),
            worse => Err(Failure::new(format_args!("--max-regression: {}", worse.join("; ")))),
        }
    }

    fn side(&self, path: &Path) -> Result<Side, Failure> {
        let inside = [SUMMARY, CAPACITY, RUN_REPORT, BENCH].map(|name| path.join(name));
        let path =
            if path.is_dir() { inside.iter().find(|file| file.exists()).unwrap_or(&inside[0]) } else { path };
        let bytes = read(path)?;
        match recognise(path, &bytes)? {
            Some(outcome) => Ok(Side::Other(outcome)),
            None => Ok(Side::Profile(self.csv.parse(path, &bytes)?.0.into())),
        }
    }

    fn profiles(&self, a: &Profile, b: &Profile) -> Result<(), Failure> {
        if self.max_regression.is_some() {
            return Err(Failure::usage(
                "--max-regression is for run reports, capacity results and benchmarks, and these are profiles",
            ));
        }
        let comparison = Comparison::new(&Measures::of(a), &Measures::of(b));
        if self.json {
            return print(to_json(&comparison)?);
        }
        let warning = pace_warning(a, b).unwrap_or_default();
        let [a, b] = [a, b].map(|profile| format!("{}; {}", profile.caption(), pace(profile)));
        let table = terminal::table(comparison.table("A", "B"), 1);
        print(format_args!("A: {a}\nB: {b}\n\n{table}\n{}\n{warning}", comparison.verdict()))
    }
}
