//! The `reprise` command.

mod files;
mod profiler;

use std::process::ExitCode;

use clap::{ArgAction, Parser};

/// Profiles an EVM chain's traffic and plays it on a devnet.
#[derive(Debug, Parser)]
#[command(name = "reprise", version, disable_help_flag = true)]
struct Cli {
    #[command(subcommand)]
    command: profiler::ProfilerCommand,
    /// Print help
    #[arg(long, global = true, action = ArgAction::Help)]
    help: Option<bool>,
}

#[tokio::main]
async fn main() -> ExitCode {
    Cli::parse().command.run().await
}
