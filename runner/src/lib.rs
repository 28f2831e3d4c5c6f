//! The `reprise` command, which also answers to the names `spamoor`, `spamoor-daemon` and `spamoor-utils`.
//!
//! This crate holds the flags, the files and the terminal. The work itself is done by the other crates of the
//! workspace. `cli` reads the command line and calls the module of the chosen command. Results go to standard output
//! through `output`. Progress and log lines go to standard error through `progress` and `logging`.

#![deny(clippy::print_stderr, clippy::print_stdout, reason = "they panic once the reader has gone")]

/// Writes a line to standard error, above the progress line. It does not fail if nobody reads standard error any more.
macro_rules! say {
    ($($text:tt)*) => {
        $crate::progress::write_above(format!("{}\n", format_args!($($text)*)).as_bytes())
    };
}

mod anvil;
mod bench;
mod capacity;
mod chain;
mod cli;
mod contracts;
mod convert_eest;
mod daemon;
mod failure;
mod file_names;
mod files;
mod logging;
mod merge;
mod metrics;
mod out_dir;
mod output;
mod page;
mod play;
mod plugins;
mod positions;
mod profiler;
mod progress;
mod replay;
mod results;
mod run_progress;
mod run_report;
mod scenarios;
mod shard;
mod signals;
mod wallet_key;

use std::{ffi::OsString, process::ExitCode};

use futures_util::future::LocalBoxFuture;

/// Runs a command line, whose first argument is the name that the program was called by.
///
/// The future is boxed so that it is compiled once, here, and not in each binary that awaits it.
pub fn run(arguments: Vec<OsString>) -> LocalBoxFuture<'static, ExitCode> {
    Box::pin(cli::run(arguments))
}
