//! `reprise replay`, run as a user runs it and held against the chain.

mod devnets;
mod fidelity;
mod rollups;
mod state;
mod totals;
mod work;
mod world;

use std::{
    fs,
    ops::RangeInclusive,
    path::{Path, PathBuf},
    process::Command,
    time::Duration,
};

use reprise_tests::{
    chain_node::{Chain, ChainNode, Faults, generated},
    clock,
    devnet::{Devnet, anvil_path, eventually},
    reprise,
};
use serde_json::Value;
use tempfile::TempDir;
use tokio::process::Child;

/// A folder with a `summary.json`, in which replays run.
struct ReplayDir {
    root: TempDir,
}

impl ReplayDir {
    /// Scans `chain`, and returns the folder with the node that still serves the chain.
    fn scanned(chain: Chain) -> (Self, ChainNode) {
        Self::scanned_with(chain, "")
    }

    fn with_summary(path: &Path) -> Self {
        let dir = Self { root: TempDir::new().unwrap() };
        fs::copy(path, dir.path("summary.json")).unwrap();
        dir
    }

    fn released(name: &str) -> Self {
        Self::with_summary(&reprise_tests::released(name))
    }

    fn example() -> Self {
        Self::with_summary(&Path::new(env!("CARGO_MANIFEST_DIR")).join("../examples/mainnet/summary.json"))
    }

    fn scanned_with(chain: Chain, arguments: &str) -> (Self, ChainNode) {
        let dir = Self { root: TempDir::new().unwrap() };
        let node = ChainNode::start(chain, Faults::default());
        let arguments =
            format!("profile --rpc {} --start {} --out-dir . {arguments}", node.url(), node.chain().first);
        let output =
            reprise().args(arguments.split_whitespace()).current_dir(dir.root.path()).output().unwrap();
        assert!(output.status.success(), "{output:?}");
        (dir, node)
    }

    /// A profile of the generated chain, which `edit` may change. It has about 18 transactions and 1.1 M gas per
    /// slot of 12 s.
    fn generated(edit: impl FnOnce(&mut Value)) -> Self {
        let (dir, _) = Self::scanned(generated(14));
        let mut summary = dir.json("summary.json");
        edit(&mut summary);
        fs::write(dir.path("summary.json"), summary.to_string()).unwrap();
        dir
    }

    fn export(&self, arguments: &str) -> String {
        let mut command = reprise();
        let output = command
            .args(["export", "."])
            .args(arguments.split_whitespace())
            .current_dir(self.root.path())
            .output();
        String::from_utf8(output.unwrap().stdout).unwrap()
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap_or_else(|_| panic!("no {name}:\n{}", self.text("log")))
    }

    fn command(&self, node: Option<&Devnet>, arguments: &str) -> Command {
        let mut command = reprise();
        command.args(["replay", "summary.json"]).args(arguments.split_whitespace());
        command.args(node.into_iter().flat_map(|node| ["-h", &node.url, "-p", node.key]));
        command.env("REPRISE_ANVIL", anvil_path()).current_dir(self.root.path());
        command
    }

    /// Starts `command`, with both of its outputs in the file `log`.
    fn spawn(&self, command: Command) -> Child {
        let log = fs::File::create(self.path("log")).unwrap();
        clock::spawn(command, log.try_clone().unwrap(), log)
    }

    /// Waits for `process`, which must exit with `code`.
    async fn wait_for_exit(&self, mut process: Child, code: i32) {
        let status = clock::wait_for(Duration::from_secs(400), async || process.try_wait().unwrap()).await;
        assert_eq!(status.and_then(|status| status.code()), Some(code), "{}", self.text("log"));
    }

    /// Runs `command`, which must exit with `code`.
    async fn run(&self, command: Command, code: i32) {
        let process = self.spawn(command);
        self.wait_for_exit(process, code).await;
    }

    /// Replays on `node`, or on an anvil of its own, and gives `fidelity.json`.
    async fn replay(&self, node: Option<&Devnet>, arguments: &str) -> Value {
        self.run(self.command(node, arguments), 0).await;
        self.json("replay/fidelity.json")
    }

    /// Waits until the log holds `words` this many times.
    async fn logs(&self, words: &str, times: usize) {
        eventually(words, async || (self.text("log").matches(words).count() >= times).then_some(())).await;
    }

    /// Asserts that `file` holds `words`.
    #[track_caller]
    fn says(&self, file: &str, words: &str) {
        assert!(self.text(file).contains(words), "no {words:?} in {file}:\n{}", self.text("log"));
    }
}

/// The blocks that a replay measured, from its `fidelity.json`.
fn measured_blocks(fidelity: &Value) -> RangeInclusive<u64> {
    fidelity["first_block"].as_u64().unwrap()..=fidelity["last_block"].as_u64().unwrap()
}

/// Turns the generated chain's plain transfers into two blob transactions and its calls into one EIP-7702
/// transaction in each slot, with 4 blobs and 3 authorizations in all.
fn with_blobs_and_authorizations(summary: &mut Value) {
    for (tx_type, envelope, transactions, items, total) in [
        ("eth_transfer", "blob", 28, "blobs", 56),
        ("other_contract_call", "eip7702", 14, "authorizations", 42),
    ] {
        let stats = &mut summary["tx_types"][tx_type];
        stats["envelopes"][envelope] = transactions.into();
        stats["weights"]["shapes"][0][items] = total.into();
    }
}
