//! `reprise compare`.

use std::path::PathBuf;

use reprise_shared::compare::{Comparison, Measures};

use super::{input::CsvArgs, terminal};
use crate::failure::{Failure, print};

#[derive(Debug, clap::Args)]
pub(crate) struct CompareArgs {
    /// The reference: a summary.json, the folder that holds one, or a per-block CSV
    a: PathBuf,
    /// The profile to hold against it
    b: PathBuf,
    /// Print the measures as JSON, in the form of fidelity.json
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    csv: CsvArgs,
}

impl CompareArgs {
    pub(super) fn run(&self) -> Result<(), Failure> {
        let ((a, _), (b, _)) = (self.csv.load(&self.a)?, self.csv.load(&self.b)?);
        let comparison = Comparison::new(&Measures::of(&a), &Measures::of(&b));
        if self.json {
            return print(serde_json::to_string_pretty(&comparison).map_err(Failure::new)?);
        }
        let (a, b) = (a.caption(), b.caption());
        let table = terminal::table(comparison.table("A", "B"), 1);
        print(format_args!("A: {a}\nB: {b}\n\n{table}\n{}", comparison.verdict()))
    }
}
