//! Runs the commands of the manual's guides and of its page on nodes, with smaller loads and on free ports.

use std::{
    env, fs,
    net::TcpListener,
    os::unix::fs::symlink,
    path::{Path, PathBuf},
    process::Stdio,
    time::Duration,
};

use reprise_tests::{
    chain_node::{ChainNode, Faults, generated},
    devnet::{Devnet, NodeSpec, anvil_path},
    example_without_point_evaluation, reprise_path, say_skipped,
};
use serde_json::json;
use tempfile::TempDir;
use tokio::process::Command;

/// Only a script that hangs takes this long.
const MAX_RUN: Duration = Duration::from_secs(900);

/// The programs that no package registry has. The manual says that their commands are not tested.
const ABSENT_PROGRAMS: [&str; 2] = ["kurtosis ", "reth "];

/// What the tests put in place of a text in a command, so that it ends soon and its result does not depend on timing.
const REPLACEMENTS: [(&str, &str); 11] = [
    ("reprise record ", "reprise record --blocks 20 --warm-up 1 --scale 0.05 --trace-time 0 "),
    (
        "reprise bench examples/",
        "reprise bench --blocks 20 --warm-up 1 --scale 0.05 --trace-time 0 examples/",
    ),
    ("reprise bench my-chain ", "reprise bench my-chain --blocks 20 --warm-up 1 --trace-time 0 "),
    ("reprise replay ", "reprise replay --slots 3 --scale 0.05 --world 0.05 --trace-time 0 "),
    ("--mix swap=2,blobs=0 -h", "--mix swap=2,blobs=0 --slot-duration 1s -h"),
    // A search takes minutes, and has tests of its own.
    ("reprise capacity ", "reprise capacity --dry-run "),
    ("--block-gas 30M", "--block-gas 500k"),
    ("--state 5M", "--state 20k"),
    ("--state 100k", "--state 20k"),
    ("slowdown>5%", "slowdown>99%"),
    ("--max-regression 5%", "--max-regression 99%"),
];

fn repository() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("..")
}

/// The contents of a page's code blocks in `language`.
fn code_blocks(page: &str, language: &str) -> Vec<String> {
    let text = fs::read_to_string(repository().join("docs").join(page)).unwrap();
    let opening = format!("```{language}\n");
    text.split(&opening).skip(1).map(|rest| rest.split("```").next().unwrap().to_owned()).collect()
}

fn runnable_blocks(page: &str) -> Vec<String> {
    let needs_absent_program = |line: &str| ABSENT_PROGRAMS.iter().any(|program| line.starts_with(program));
    let mut blocks = code_blocks(page, "sh");
    blocks.retain(|block| !block.lines().any(needs_absent_program));
    blocks
}

fn free_port() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string()
}

/// A folder with the example, and the programs and variables that the manual takes for granted.
struct Terminal {
    folder: TempDir,
    variables: Vec<(&'static str, String)>,
}

impl Terminal {
    /// It is `None` if geth is not installed.
    fn new() -> Option<Self> {
        let Some(geth) = env::var_os("REPRISE_GETH").filter(|path| !path.is_empty()) else {
            say_skipped("the guides need REPRISE_GETH");
            return None;
        };
        let folder = TempDir::new().unwrap();
        let path = |name: &str| folder.path().join(name);
        fs::create_dir(path("bin")).unwrap();
        symlink(reprise_path(), path("bin/reprise")).unwrap();
        symlink(anvil_path(), path("bin/anvil")).unwrap();
        for name in ["bin/geth", "geth-main", "geth-branch"] {
            symlink(&geth, path(name)).unwrap();
        }
        fs::create_dir_all(path("examples/mainnet")).unwrap();
        fs::write(path("examples/mainnet/summary.json"), example_without_point_evaluation()).unwrap();
        Some(Self { folder, variables: Vec::new() })
    }

    fn with_devnet(mut self, node: &Devnet) -> Self {
        self.variables.push(("DEVNET_URL", node.url.clone()));
        self.variables.push(("KEY", node.key.to_owned()));
        self
    }

    /// Runs `script`, which must succeed, and gives its standard output.
    async fn run(&self, script: &str) -> String {
        let mut script = script.replace("8545", &free_port()).replace("8551", &free_port());
        for (written, replacement) in REPLACEMENTS {
            script = script.replace(written, replacement);
        }
        let home = self.folder.path();
        let mut command = Command::new("timeout");
        // At its limit, `timeout` ends all that the script has started.
        command.arg(MAX_RUN.as_secs().to_string());
        command.args(["bash", "-euxo", "pipefail", "-c"]);
        command.arg(format!("trap 'kill $(jobs -p) 2>/dev/null || true; wait' EXIT\n{script}"));
        command.current_dir(home).stdin(Stdio::null()).env_clear();
        command.env("PATH", format!("{}:/usr/bin:/bin", home.join("bin").display()));
        command.env("HOME", home).env("TMPDIR", home).envs(self.variables.iter().cloned());
        let output = command.output().await.unwrap();
        let printed = String::from_utf8(output.stdout).unwrap();
        assert!(output.status.success(), "{printed}\n{}", String::from_utf8_lossy(&output.stderr));
        printed
    }

    /// Runs a guide's commands in order. Of each output that the guide shows, the real output must have the header
    /// of the first table, or else the first line. Figures may differ.
    async fn follow(&self, guide: &str) {
        let page = format!("guides/{guide}.md");
        let printed = self.run(&runnable_blocks(&page).concat()).await;
        let shown_outputs = code_blocks(&page, "text");
        assert!(!shown_outputs.is_empty(), "{page} shows no output");
        for shown in shown_outputs {
            let is_table_row = |line: &&str| !line.starts_with('#') && line.contains("  ");
            let expected = match shown.lines().find(is_table_row) {
                Some(table_header) => words(table_header),
                None => words(shown.lines().next().unwrap()),
            };
            let is_printed = printed.lines().any(|line| words(line).starts_with(&expected));
            assert!(is_printed, "{page} shows {expected:?}, and the commands printed:\n{printed}");
        }
    }

    fn has(&self, file: &str) -> bool {
        self.folder.path().join(file).is_file()
    }
}

/// The words of `text` that are not figures.
fn words(text: &str) -> Vec<&str> {
    let is_word = |word: &&str| word.starts_with(char::is_alphabetic);
    text.split_whitespace().filter(is_word).collect()
}

async fn devnet() -> Devnet {
    NodeSpec::real_time_blocks_every(1.0).gas_limit(60_000_000).anvil().await
}

#[test]
fn every_guide_has_a_test_here() {
    let tests = include_str!("guides.rs");
    for entry in fs::read_dir(repository().join("docs/guides")).unwrap() {
        let path = entry.unwrap().path();
        let guide = path.file_stem().unwrap().to_string_lossy();
        assert!(tests.contains(&format!(".follow(\"{guide}\")")), "no test follows {guide}");
    }
}

#[tokio::test]
async fn benchmarking_a_client() {
    let Some(mut terminal) = Terminal::new() else { return };
    let chain = ChainNode::start(generated(100), Faults::default());
    terminal.variables.push(("CHAIN_URL", chain.url()));
    terminal.follow("benchmark-a-client").await;
    for folder in ["bench", "bench-my-chain", "bench-engine"] {
        assert!(terminal.has(&format!("{folder}/bench.json")), "{folder}");
    }
}

#[tokio::test]
async fn comparing_two_builds() {
    let Some(terminal) = Terminal::new() else { return };
    terminal.follow("compare-two-builds").await;
    assert!(terminal.has("gate/report.html"));
}

#[tokio::test]
async fn testing_with_a_large_state() {
    let Some(terminal) = Terminal::new() else { return };
    terminal.follow("large-state").await;
    assert!(terminal.has("genesis.json"));
}

#[tokio::test]
async fn changing_the_mix() {
    let Some(terminal) = Terminal::new() else { return };
    let node = devnet().await;
    let terminal = terminal.with_devnet(&node);
    terminal.follow("change-the-mix").await;
    assert!(terminal.has("replay/report.html"));
}

#[tokio::test]
async fn loading_a_devnet() {
    let Some(terminal) = Terminal::new() else { return };
    let node = devnet().await;
    let terminal = terminal.with_devnet(&node);
    terminal.follow("load-a-devnet").await;
    assert!(terminal.has("replay/report.html"));
}

#[tokio::test]
async fn moving_from_spamoor() {
    let Some(terminal) = Terminal::new() else { return };
    let node = devnet().await;
    terminal.with_devnet(&node).follow("move-from-spamoor").await;
    let mined = node.mined().await.len();
    // The three runs send 100, 150 and 20, beside their funding.
    assert!(mined > 270, "{mined} transactions were mined");
}

#[tokio::test]
async fn each_node_command_starts_a_node_that_takes_load() {
    let mut node_commands = runnable_blocks("nodes.md");
    let check = node_commands.pop().unwrap();
    assert_eq!(node_commands.len(), 3);
    for commands in node_commands {
        let Some(terminal) = Terminal::new() else { return };
        // The last command is the node, which a reader leaves running in another terminal.
        let in_background = format!("{} >node.log 2>&1 &", commands.trim_end());
        let patient_check = format!("{} --connect-timeout 5m --report report.json", check.trim_end());
        terminal.run(&format!("{in_background}\n{patient_check}")).await;
        let report = fs::read_to_string(terminal.folder.path().join("report.json")).unwrap();
        let report: serde_json::Value = serde_json::from_str(&report).unwrap();
        assert_eq!(report["confirmed"], json!(10), "{commands}");
    }
}
