//! The commands that make and read profiles.

mod compare;
mod export;
mod input;
mod merge;
mod profile;
mod saved;
mod scan;
mod summary;

pub(crate) use export::{PlanArgs, apply_mix, mix_help};
pub(crate) use input::CsvArgs;
pub(crate) use merge::merge;
pub(crate) use scan::readable_host;

use crate::failure::Failure;

/// A command of the profiler.
#[derive(Debug, clap::Subcommand)]
pub(crate) enum ProfilerCommand {
    /// Profile the traffic of a chain or of a CSV, and write summary.json, per_block.csv and tokens.json
    Profile(profile::ProfileArgs),
    /// Turn a profile into scenario YAML for Reprise or Spamoor
    Export(export::ExportArgs),
    /// Compare two profiles, run reports, capacity results or benchmarks
    Compare(compare::CompareArgs),
}

impl ProfilerCommand {
    pub(crate) async fn run(self) -> Result<(), Failure> {
        match self {
            Self::Profile(args) => args.run().await,
            Self::Export(args) => args.run(),
            Self::Compare(args) => args.run(),
        }
    }
}
