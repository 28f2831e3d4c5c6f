//! `--mix`, and the other arguments of the commands that play a profile.

mod arguments;
mod chain;
mod export;
mod released;
mod replay;

use std::{fs, path::PathBuf};

use reprise_tests::{
    chain_node::{ChainNode, Faults},
    reprise,
};
use serde_json::Value;
use tempfile::TempDir;

/// A folder in which commands run.
struct Folder {
    root: TempDir,
}

impl Folder {
    fn new() -> Self {
        Self { root: TempDir::new().unwrap() }
    }

    /// A folder that holds the profile of [`chain::with_activities`].
    fn scanned() -> Self {
        let folder = Self::new();
        let node = ChainNode::start(chain::with_activities(), Faults::default());
        folder.succeeds(&format!("profile --rpc {} --start {} --out-dir .", node.url(), node.chain().first));
        folder
    }

    fn run(&self, arguments: &str) -> std::process::Output {
        reprise().args(arguments.split_whitespace()).current_dir(self.root.path()).output().unwrap()
    }

    /// Runs a command, and gives its standard output.
    #[track_caller]
    fn succeeds(&self, arguments: &str) -> String {
        let output = self.run(arguments);
        assert!(output.status.success(), "{arguments}: {}", String::from_utf8_lossy(&output.stderr));
        String::from_utf8(output.stdout).unwrap()
    }

    /// Runs a command that must end with `code`, and whose error must hold each of `phrases`.
    #[track_caller]
    fn fails(&self, arguments: &str, code: i32, phrases: &[&str]) {
        let output = self.run(arguments);
        let error = String::from_utf8_lossy(&output.stderr);
        assert_eq!(output.status.code(), Some(code), "{arguments}: {error}");
        assert!(phrases.iter().all(|phrase| error.contains(phrase)), "{arguments}: {error}");
    }

    fn path(&self, name: &str) -> PathBuf {
        self.root.path().join(name)
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}"))
    }

    fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.text(name)).unwrap()
    }
}

#[track_caller]
fn assert_within(actual: f64, expected: f64, tolerance: f64) {
    assert!(
        (actual - expected).abs() <= expected * tolerance,
        "{actual} is not within {tolerance} of {expected}"
    );
}

/// The comment at the top of an export, as one line.
fn comment_of(yaml: &str) -> String {
    let lines: Vec<_> = yaml.lines().map_while(|line| line.strip_prefix('#')).map(str::trim).collect();
    lines.join(" ")
}
