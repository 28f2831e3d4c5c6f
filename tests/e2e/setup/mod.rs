//! What happens before the load starts: probing the chain's rules, funding, and deploying.

mod hardhat3;
mod missing_receipts;
mod restart;
mod rules;

use std::{fs, process::Stdio, time::Duration};

use reprise_tests::{
    devnet::{ANVIL_KEY, Devnet},
    reprise,
};
use tempfile::TempDir;
use tokio::process::{Child, Command};

/// Only a process that hangs takes this long.
const MAX_RUN: Duration = Duration::from_secs(300);

/// The binary, sending from anvil's first key in a folder of its own. It is killed on drop.
struct Process {
    child: Child,
    folder: TempDir,
}

impl Process {
    fn start(url: &str, arguments: &str) -> Self {
        Self::start_in(TempDir::new().unwrap(), url, arguments)
    }

    fn start_in(folder: TempDir, url: &str, arguments: &str) -> Self {
        let log = fs::File::create(folder.path().join("log")).unwrap();
        let mut command = Command::from(reprise());
        command.args(arguments.split_whitespace());
        command.args(["-h", url, "-p", ANVIL_KEY, "--slot-duration", "1s"]);
        command.current_dir(folder.path()).kill_on_drop(true);
        command.stdin(Stdio::null()).stdout(log.try_clone().unwrap()).stderr(log);
        Self { child: command.spawn().unwrap(), folder }
    }

    fn file(&self, name: &str) -> String {
        fs::read_to_string(self.folder.path().join(name)).unwrap_or_default()
    }

    /// Waits for it to exit with `code`, and gives all that it has printed.
    async fn exits_with(&mut self, code: i32) -> String {
        let status = tokio::time::timeout(MAX_RUN, self.child.wait()).await;
        let log = self.file("log");
        assert_eq!(status.ok().and_then(|status| status.unwrap().code()), Some(code), "{log}");
        log
    }
}

async fn assert_nothing_reverted(node: &Devnet) {
    for mined in node.mined().await {
        assert_eq!(mined.receipt["status"], "0x1", "{}", mined.tx);
    }
}
