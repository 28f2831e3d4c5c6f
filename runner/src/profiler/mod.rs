//! The commands that make and read profiles.

mod compare;
mod export;
mod input;
mod merge;
mod profile;
mod saved;
mod scan;
mod terminal;

pub(crate) use export::{PlanArgs, mix_help, mixed};
pub(crate) use input::{CsvArgs, read};
pub(crate) use merge::merge;
pub(crate) use scan::reader_of;
pub(crate) use terminal::{LINE_EVERY, progress_bar, table};

use crate::failure::Failure;

/// A command of the profiler.
#[derive(Debug, clap::Subcommand)]
pub(crate) enum ProfilerCommand {
    /// Scan a chain, or read a CSV, and write summary.json, per_block.csv and tokens.json
    Profile(profile::ProfileArgs),
    /// Turn a profile into scenario YAML for Reprise or Spamoor
    Export(export::ExportArgs),
    /// Set two profiles, run reports, capacity results or benchmarks side by side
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
