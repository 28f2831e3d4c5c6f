//! The runner as one process among others: its outputs, its terminal, and whose files it reads.

use std::{fs, os::unix::fs::symlink};

use axum::{Router, routing::get};
use reprise_tests::{devnet::Devnet, reprise_with_hangups};
use serde_json::Value;

use super::support::*;

#[tokio::test]
async fn a_report_goes_through_a_link_and_into_a_device() {
    let node = Devnet::anvil("").await;
    let folder = tempfile::tempdir().unwrap();
    let [link, target] = ["link", "target"].map(|name| folder.path().join(name));
    symlink("target", &link).unwrap();
    let run = |to: &str| spawn(&format!("eoatx -c 2 -h {} -p {} --report {to}", node.url, node.key), &[]);
    run(link.to_str().unwrap()).succeed().await;
    let report: Value = serde_json::from_slice(&fs::read(target).unwrap()).unwrap();
    assert!(link.is_symlink());
    assert_eq!(report["confirmed"], 2);
    run("/dev/null").succeed().await;
    assert!(!fs::metadata("/dev/null").unwrap().is_file());
    assert!(run("/dev/stdout").succeed().await.stdout.contains("\"confirmed\": 2"));
}

#[tokio::test]
async fn a_hangup_ends_a_run_with_its_report_and_a_proxy_is_not_asked_for_loopback() {
    let node = Devnet::anvil("--block-time 0.5").await;
    let mut command = reprise_with_hangups();
    command.env_remove("NO_PROXY").env_remove("no_proxy").env("HTTP_PROXY", serve(Router::new()).await);
    let arguments =
        format!("eoatx -t 5 --max-wallets 2 -h {} -p {} --report report.json -v", node.url, node.key);
    let mut run = spawn_command(command, &arguments, &[]);
    run.sends_for(3).await;
    run.signal("HUP").await;
    let run = run.finish().await;
    run.agrees_with(&node, 20).await;
    assert_eq!(run.report["was_stopped"], true);
}

#[tokio::test]
async fn a_file_from_a_url_reads_local_files_only_in_a_folder_that_is_opened_to_it() {
    let node = Devnet::anvil("").await;
    let yaml = "- {scenario: eoatx, config: {total_count: 1, max_wallets: 1, gas_limit: 30000, data: 'file:private.txt'}}";
    let url = serve(Router::new().route("/load.yaml", get(async move || yaml))).await;
    let run = |flags: &str| {
        start_via(&node, &node.url, &format!("run {url}/load.yaml {flags}"), &[("private.txt", "hi")])
    };
    run("").fail(1, &["private.txt", "--files-dir"]).await;
    assert_eq!(node.head().await, 0);
    run("--files-dir .").succeed().await;
    assert_eq!(with_value(&node, 20).await[0].tx["input"], "0x6869");
}

#[tokio::test]
async fn a_file_whose_entries_hold_gigabytes_together_is_refused() {
    let node = Devnet::anvil("").await;
    let yaml = "- {scenario: eoatx, config: {max_wallets: 1, data: 'repeat:0xff:4194304'}}\n".repeat(1_000);
    start_yaml(&node, &yaml, "--dry-run").fail(1, &["256 MiB of data in all"]).await;
}
