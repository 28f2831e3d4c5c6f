//! The commands that make and read profiles.

mod compare;
mod export;
mod failure;
mod http;
mod input;
mod out_dir;
mod profile;
mod scan;
mod terminal;

use std::process::ExitCode;

/// A command of the profiler.
#[derive(Debug, clap::Subcommand)]
pub(crate) enum ProfilerCommand {
    /// Scan a chain, or read a CSV, and write summary.json, per_block.csv and tokens.json
    Profile(profile::ProfileArgs),
    /// Turn a profile into scenario YAML for Reprise or Spamoor
    Export(export::ExportArgs),
    /// Set two profiles side by side
    Compare(compare::CompareArgs),
}

impl ProfilerCommand {
    /// Runs the command, and reports a failure on standard error.
    pub(crate) async fn run(self) -> ExitCode {
        let outcome = match self {
            Self::Profile(args) => args.run().await,
            Self::Export(args) => args.run(),
            Self::Compare(args) => args.run(),
        };
        outcome.map_or_else(failure::Failure::report, |()| ExitCode::SUCCESS)
    }
}
