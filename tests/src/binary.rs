//! Finds the `reprise` binary under test.

use std::{env, path::PathBuf, process::Command};

/// The path of the `reprise` binary that was built beside the running test.
///
/// # Panics
/// If it has not been built.
pub fn reprise_path() -> PathBuf {
    let test = env::current_exe().expect("the test binary has a path");
    // Cargo puts tests in `deps`, one level below the binaries.
    let mut candidates = test.ancestors().skip(1).take(2).map(|folder| folder.join("reprise"));
    candidates.find(|path| path.is_file()).expect("run `cargo build` first, or use scripts/test")
}

/// A command for the binary, untouched by the caller's own Reprise settings and proxies.
pub fn reprise() -> Command {
    isolated(Command::new(reprise_path()))
}

/// Like [`reprise`], for a process that receives SIGHUP even if the tests run under `nohup`.
pub fn reprise_with_hangups() -> Command {
    let mut command = Command::new("env");
    command.arg("--default-signal=HUP").arg(reprise_path());
    isolated(command)
}

fn isolated(mut command: Command) -> Command {
    command.env_remove("REPRISE_RPC").env_remove("REPRISE_PRIVKEY").env("NO_PROXY", "127.0.0.1,localhost");
    // This folder does not exist, so the plugins that the user has installed are not loaded.
    command.env("XDG_DATA_HOME", reprise_path().with_extension("none"));
    command
}
