//! `reprise profile` and `reprise export`, run as a user runs them.

mod activities;
mod anomalies;
mod csv_files;
mod dual_pass;
mod errors;
mod export;
mod hosts;
mod providers;
mod recorded;
mod resume;
mod scanning;
mod shards;
mod tokens;
mod traces;

use std::{collections::BTreeMap, fs, process::Command};

use reprise_tests::{
    chain_node::{ChainNode, Faults, TxTotals, generated},
    reprise,
};
use serde_json::Value;
use tempfile::TempDir;

/// A finished command, and the folder that it wrote to.
struct Outcome {
    code: Option<i32>,
    stdout: String,
    stderr: String,
    dir: TempDir,
}

impl Outcome {
    /// Runs `command`, which writes to `dir`, and waits for it to end.
    fn run(command: &mut Command, dir: TempDir) -> Self {
        let output = command.output().unwrap();
        let text = |bytes| String::from_utf8(bytes).unwrap();
        Self { code: output.status.code(), stdout: text(output.stdout), stderr: text(output.stderr), dir }
    }

    #[track_caller]
    fn ok(self) -> Self {
        assert_eq!(self.code, Some(0), "{}", self.stderr);
        self
    }

    /// Checks the exit code, and that the one error message holds `words`.
    #[track_caller]
    fn fails(self, code: i32, words: &str) -> Self {
        let errors: Vec<_> = self.stderr.lines().filter(|line| line.starts_with("error:")).collect();
        assert_eq!(self.code, Some(code), "{}", self.stderr);
        assert_eq!(errors.len(), 1, "{}", self.stderr);
        assert!(errors[0].contains(words), "{}", self.stderr);
        self
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.dir.path().join(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }

    fn summary(&self) -> Value {
        self.json("summary.json")
    }

    /// Every file in the folder.
    fn files(&self) -> BTreeMap<String, String> {
        let names = fs::read_dir(self.dir.path())
            .unwrap()
            .map(|entry| entry.unwrap().file_name().into_string().unwrap());
        names.map(|name| (name.clone(), self.text(&name))).collect()
    }

    /// The count and the gas of each type that occurs.
    fn counts(&self) -> BTreeMap<String, TxTotals> {
        counts_in(&self.summary()["tx_types"])
    }
}

fn counts_in(types: &Value) -> BTreeMap<String, TxTotals> {
    let totals_of = |stats: &Value| TxTotals {
        count: stats["count"].as_u64().unwrap(),
        gas: stats["gas_used"].as_u64().unwrap_or(0),
    };
    let all = types.as_object().unwrap().iter().map(|(name, stats)| (name.clone(), totals_of(stats)));
    all.filter(|(_, totals)| totals.count > 0).collect()
}

fn profile_command(dir: &TempDir, arguments: &str) -> Command {
    let mut command = reprise();
    command.arg("profile").arg("--out-dir").arg(dir.path()).args(arguments.split_whitespace());
    command
}

fn profile_in(dir: TempDir, arguments: &str) -> Outcome {
    Outcome::run(&mut profile_command(&dir, arguments), dir)
}

fn profile(arguments: &str) -> Outcome {
    profile_in(TempDir::new().unwrap(), arguments)
}

/// Scans the node's whole chain.
fn scan(node: &ChainNode, arguments: &str) -> Outcome {
    profile(&format!(
        "--rpc {} --start {} --end {} {arguments}",
        node.url(),
        node.chain().first,
        node.chain().head
    ))
}

/// A generated chain of blocks 1,000 to 1,059.
fn node(faults: Faults) -> ChainNode {
    ChainNode::start(generated(60), faults)
}

fn healthy() -> ChainNode {
    node(Faults::default())
}
