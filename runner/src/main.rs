//! The `reprise` binary.

use std::process::ExitCode;

#[tokio::main]
async fn main() -> ExitCode {
    reprise::run(std::env::args_os().collect()).await
}
