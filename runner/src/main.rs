//! The `reprise` command, which also answers to the names `spamoor`, `spamoor-daemon` and `spamoor-utils`.

mod anvil;
mod cli;
mod daemon;
mod failure;
mod files;
mod logging;
mod merge;
mod out_dir;
mod play;
mod plugins;
mod profiler;
mod replay;
mod scenarios;
mod shard;
mod signals;
mod wallet_key;

use std::process::ExitCode;

#[tokio::main]
async fn main() -> ExitCode {
    cli::run(std::env::args_os().collect()).await
}
