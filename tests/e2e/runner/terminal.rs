//! What a run shows while it works, and that its result leads with the answer.

use std::{os::unix::fs::symlink, process::Command};

use reprise_tests::{
    devnet::{Devnet, NodeSpec},
    reprise_path,
};

use super::support::*;

/// A part of the line that is logged for each spammer in each block.
const BLOCK_LINE: &str = "throughput:";
/// The escape code that erases the terminal's current line.
const ERASE_LINE: &str = "\r\x1b[2K";

fn connection(node: &Devnet) -> String {
    format!("-h {} -p {} --slot-duration 1s --max-wallets 2", node.url, node.key)
}

#[tokio::test]
async fn a_file_gets_a_line_with_the_time_left_every_few_seconds() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let run = spawn(&format!("eoatx -c 150 -t 5 {}", connection(&node)), &[]).succeed().await;
    let sending: Vec<_> = run.stderr.lines().filter(|line| line.starts_with("Sending: ")).collect();
    // The load takes 30 s, and a line comes every 5 s.
    assert!((5..=6).contains(&sending.len()), "{}", run.stderr);
    assert!(sending[1..].iter().all(|line| line.ends_with(" s left")), "{}", run.stderr);
    assert!(run.stderr.lines().count() <= 12, "{}", run.stderr);
    assert!(!run.stderr.contains(BLOCK_LINE), "{}", run.stderr);
    assert!(!run.stderr.contains(ERASE_LINE), "{}", run.stderr);
    assert!(run.stdout.starts_with("Mined 150 of 150 transactions."), "{}", run.stdout);
}

#[tokio::test]
async fn a_terminal_gets_one_line_that_is_redrawn() {
    let node = Devnet::anvil("").await;
    // `script` runs the command on a pseudo-terminal, and copies what it shows.
    let shell_command = format!("'{}' eoatx -c 6 -t 2 {}", reprise_path().display(), connection(&node));
    let mut command = Command::new("script");
    command.args(["--quiet", "--return", "--command", &shell_command, "/dev/null"]);
    command.env("TERM", "xterm").env("NO_PROXY", "127.0.0.1");
    let screen = spawn_command(command, "", &[]).succeed().await.stdout;
    assert!(screen.contains("Sending: "), "{screen}");
    // Each progress line is erased before the line ends, so none of them stays on the screen.
    let remaining: Vec<_> = screen.lines().filter_map(|line| line.rsplit(ERASE_LINE).next()).collect();
    assert!(!remaining.iter().any(|line| line.contains("Sending: ")), "{screen}");
    assert!(remaining.iter().any(|line| line.starts_with("Mined 6 of 6 transactions.")), "{screen}");
}

#[tokio::test]
async fn each_block_is_logged_with_verbose_and_under_spamoors_name() {
    let node = Devnet::anvil("").await;
    let arguments = format!("eoatx -c 4 {}", connection(&node));
    let verbose = spawn(&format!("{arguments} -v"), &[]).succeed().await;
    assert!(verbose.stderr.contains(BLOCK_LINE), "{}", verbose.stderr);

    let folder = tempfile::tempdir().unwrap();
    let spamoor = folder.path().join("spamoor");
    symlink(reprise_path(), &spamoor).unwrap();
    let linked = spawn_command(Command::new(spamoor), &arguments, &[]).succeed().await;
    assert!(linked.stderr.contains(BLOCK_LINE), "{}", linked.stderr);
}
