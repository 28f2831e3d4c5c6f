//! A scan that ends early keeps what it has, and goes on to the files of an unbroken one.

use std::{process::Stdio, thread::sleep, time::Duration};

use reprise_tests::chain_node::{Limit, Refusal, generated_counts};

use super::*;

fn spent_quota_from(block: u64) -> Faults {
    Faults {
        refuse_from: Some(Limit {
            at: block,
            refusal: Refusal::new(403, -32600, "Monthly capacity limit exceeded."),
        }),
        ..Faults::default()
    }
}

/// Asserts that a scan has the counts of the blocks up to where it stopped, and returns the last of those blocks.
#[track_caller]
fn assert_partial_prefix(outcome: &Outcome) -> u64 {
    let summary = outcome.summary();
    let end = summary["end_block"].as_u64().unwrap();
    assert_eq!(summary["partial"], true);
    assert!(end < 1_059);
    assert_eq!(outcome.counts(), generated_counts(1_000..=end));
    end
}

#[test]
fn a_failure_keeps_the_blocks_before_it_and_resuming_skips_them() {
    let node = node(spent_quota_from(1_030));
    let partial = scan(&node, "").fails(1, "--resume");
    let end = assert_partial_prefix(&partial);

    let other = healthy();
    let resumed = profile_in(partial.dir, &format!("--rpc {} --resume", other.url())).ok();
    assert_eq!(other.stats().count("eth_getBlockByNumber"), 1_059 - end);
    assert_eq!(resumed.files(), scan(&other, "").ok().files());
}

#[test]
fn ctrl_c_and_a_hangup_keep_what_was_scanned() {
    stop_and_resume("-INT");
    stop_and_resume("-HUP");
}

#[test]
fn a_closed_pipe_for_its_progress_does_not_end_a_scan() {
    let node = healthy();
    let dir = TempDir::new().unwrap();
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = profile_command(&dir, &format!("--rpc {} --last 60", node.url()));
    let outcome = Outcome::run(command.stdout(writer.try_clone().unwrap()).stderr(writer), dir);
    assert_eq!(outcome.files(), scan(&node, "").ok().files());
}

#[test]
fn a_full_disk_leaves_the_earlier_results_as_they_were() {
    let node = healthy();
    let earlier = profile(&format!("--rpc {} --last 2", node.url())).ok();
    let files = earlier.files();
    let mut command = Command::new("sh");
    // Room for the CSV, which is written first, and not for the summary.
    command.args(["-c", r#"trap '' XFSZ; ulimit -f 4; exec "$0" "$@""#]).arg(reprise_tests::reprise_path());
    command.args(["profile", "--rpc", &node.url(), "--last", "9", "--out-dir"]).arg(earlier.dir.path());
    assert_eq!(Outcome::run(&mut command, earlier.dir).fails(1, "cannot be written").files(), files);
}

fn stop_and_resume(signal: &str) {
    let node = node(Faults { delay_ms: 100, ..Faults::default() });
    let dir = TempDir::new().unwrap();
    let arguments = format!("--rpc {} --last 60 --page 1 --concurrency 1", node.url());
    let mut command = reprise_tests::reprise_with_hangups();
    command.arg("profile").arg("--out-dir").arg(dir.path()).args(arguments.split_whitespace());
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
    let mut under_way = false;
    for _ in 0..3_000 {
        sleep(Duration::from_millis(10));
        under_way = node.stats().count("eth_getBlockByNumber") > 2;
        if under_way {
            break;
        }
    }
    Command::new("kill").args([signal, &child.id().to_string()]).status().unwrap();
    let code = child.wait().unwrap().code();
    let stopped = Outcome { code, stdout: String::new(), stderr: String::new(), dir };
    assert!(under_way);
    assert_eq!(stopped.code, Some(1));
    assert_partial_prefix(&stopped);

    node.set_faults(Faults::default());
    assert_eq!(
        profile_in(stopped.dir, &format!("{arguments} --resume")).ok().files(),
        scan(&node, "").ok().files()
    );
}

#[test]
fn a_block_that_never_comes_is_named_not_skipped() {
    let outcome =
        scan(&node(Faults { null_from: Some(1_021), ..Faults::default() }), "").fails(1, "block 1021");
    assert_eq!(assert_partial_prefix(&outcome), 1_020);
}

#[test]
fn resuming_refuses_another_chain_other_settings_and_altered_rows_and_changes_nothing() {
    let node = node(spent_quota_from(1_030));
    let partial = scan(&node, "").fails(1, "Monthly");
    let before = partial.files();
    let mut other_chain = generated(60);
    other_chain.id = 5;
    let other = ChainNode::start(other_chain, Faults::default());

    let refused = profile_in(partial.dir, &format!("--rpc {} --resume", other.url())).fails(1, "chain 1337");
    let refused =
        profile_in(refused.dir, &format!("--rpc {} --resume --last 9", node.url())).fails(1, "another range");
    assert_eq!(refused.files(), before);
    fs::write(refused.dir.path().join("per_block.csv"), "block_number,timestamp,tx_count\n1,2,3\n").unwrap();
    profile_in(refused.dir, &format!("--rpc {} --resume", node.url())).fails(1, "does not match");
    profile(&format!("--rpc {} --resume", node.url())).fails(1, "no unfinished scan");
}
