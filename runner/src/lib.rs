//! The `reprise` command, which also answers to the names `spamoor`, `spamoor-daemon` and `spamoor-utils`.

#![deny(clippy::print_stderr, clippy::print_stdout, reason = "they panic once the reader has gone")]

/// Writes a line to standard error, whether or not anyone still reads that.
macro_rules! say {
    ($($text:tt)*) => {{
        let _ = std::io::Write::write_fmt(&mut std::io::stderr(), format_args!("{}\n", format_args!($($text)*)));
    }};
}

mod anvil;
mod bench;
mod capacity;
mod cli;
mod contracts;
mod convert_eest;
mod daemon;
mod failure;
mod files;
mod logging;
mod merge;
mod out_dir;
mod page;
mod play;
mod plugins;
mod positions;
mod profiler;
mod replay;
mod results;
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
