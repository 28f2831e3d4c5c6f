//! Devnets that cannot carry the load as it is, the pace options, and the anvil of its own.

use std::{fs, os::unix::fs::PermissionsExt};

use reprise_tests::devnet::{ANVIL, Devnet, NodeSpec, anvil_path, eventually, figure, number};
use serde_json::{Value, json};

use super::{ReplayDir, with_blobs_and_authorizations};

fn reading(fidelity: &Value, measure: &str, side: &str) -> f64 {
    fidelity["measures"][measure][side].as_f64().unwrap()
}

fn one_second_slots(summary: &mut Value) {
    summary["timing"]["slot_seconds"] = 1.into();
    summary["timing"]["block_seconds"] = 1.into();
}

#[tokio::test]
async fn a_devnet_that_cannot_keep_up_is_named_with_the_block_where_it_fell_behind() {
    let dir = ReplayDir::generated(|_| ());
    let node = NodeSpec::blocks_every(1.0).gas_limit(6_000_000).anvil().await;
    let arguments = "--scale 10 --slots 8 --slot-duration 1s --strict --trace-time 0";
    dir.run(dir.command(Some(&node), arguments), 1).await;
    let fidelity = dir.json("replay/fidelity.json");
    dir.says("log", "the devnet's gas limit is 6M, so it will not keep up");
    dir.says("log", "error: --strict");
    assert_eq!(fidelity["within_tolerance"], json!(false));
    assert_eq!(fidelity["shortfall"]["limited_by"], json!("block_gas_limit"));
    let from = fidelity["shortfall"]["from_block"].as_u64().unwrap();
    dir.says("replay/report.html", "The devnet did not keep up");
    dir.says("replay/report.html", &format!("behind from block {from} on"));
    let block = node.rpc("eth_getBlockByNumber", json!([format!("{from:#x}"), false])).await;
    assert!(number(&block["gasUsed"]) > 5_000_000);
    let total = dir.json("summary.json")["total_tx"].as_f64().unwrap();
    assert!((reading(&fidelity, "tx_per_slot", "source") - total / 14.0 * 10.0).abs() < 1e-6);
}

#[tokio::test]
async fn small_blocks_stretch_the_slot_where_the_user_has_not_chosen_it() {
    let dir = ReplayDir::generated(one_second_slots);
    let node = NodeSpec::blocks_every(1.0).gas_limit(1_100_000).anvil().await;
    let fidelity = dir.replay(Some(&node), "--slots 4 --trace-time 0").await;
    assert!(figure(&fidelity["slot_seconds"]) > 1.5, "{fidelity:#}");
    assert!(fidelity["shortfall"].is_null(), "{fidelity:#}");
    dir.says("replay/report.html", "gas limit is 1.1M, so a slot lasts");
}

#[tokio::test]
async fn an_old_fork_and_a_high_base_fee_are_worked_around_and_said() {
    let dir = ReplayDir::generated(with_blobs_and_authorizations);
    let node = NodeSpec::blocks_every(1.0)
        .flags(&ANVIL, "--hardfork shanghai --base-fee 400000000000")
        .anvil()
        .await;
    let fidelity = dir.replay(Some(&node), "--slots 4 --slot-duration 1s --trace-time 0").await;
    for words in ["takes no blobs", "takes no EIP-7702 authorizations", "to stay above the devnet"] {
        assert!(fidelity["changes"].to_string().contains(words), "{}", fidelity["changes"]);
        dir.says("replay/report.html", words);
    }
    assert_eq!(fidelity["measures"]["blobs_per_slot"]["within"], false);
    let run = dir.json("replay/run.json");
    assert_eq!(run["failed"], json!(0));
    assert_eq!(run["abandoned"], json!(0));
}

#[tokio::test]
async fn bursts_show_in_the_blocks_and_keep_the_mean() {
    let dir = ReplayDir::generated(|summary| summary["bursts"] = json!([90, 90, 90, 0, 0, 0]));
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let fidelity = dir.replay(Some(&node), "--bursts --slots 12 --slot-duration 1s --trace-time 0").await;
    let mean = reading(&fidelity, "tx_per_slot", "source");
    let blocks = dir.json("replay/replay_summary.json")["bursts"].clone();
    let counts: Vec<_> =
        blocks.as_array().unwrap().iter().map(|count| count.as_f64().unwrap() / mean).collect();
    assert!(counts.iter().any(|count| *count > 1.7), "{counts:?}");
    assert!(counts.iter().any(|count| *count < 0.3), "{counts:?}");
    assert!((reading(&fidelity, "tx_per_slot", "replay") / mean - 1.0).abs() < 0.2, "{counts:?}");
}

#[tokio::test]
async fn in_real_time_a_csv_replays_over_websocket_on_a_node_that_mines_on_demand() {
    let dir = ReplayDir::generated(|_| ());
    let mut node = Devnet::anvil("").await;
    fs::copy(dir.path("per_block.csv"), dir.path("summary.json")).unwrap();
    node.url = node.url.replace("http", "ws");
    let fidelity = dir.replay(Some(&node), "--slots 10 --slot-duration 1s --trace-time 0").await;
    assert!(fidelity["measures"]["gas_per_slot"]["error"].as_f64().unwrap() < 0.2, "{fidelity:#}");
    assert!(fidelity["measures"]["logs_per_slot"]["source"].is_null());
    dir.says("replay/report.html", "Assumed where the profile has no weights");
}

#[tokio::test]
async fn an_interrupt_still_gives_a_report_and_even_a_kill_leaves_no_anvil() {
    for signal in ["INT", "KILL"] {
        let dir = ReplayDir::generated(|_| ());
        let wrapper = dir.path("anvil");
        fs::write(&wrapper, format!("#!/bin/sh\necho $$ >pid\nexec '{}' \"$@\"\n", anvil_path().display()))
            .unwrap();
        fs::set_permissions(&wrapper, fs::Permissions::from_mode(0o755)).unwrap();
        let mut command = dir.command(None, "--slots 500 --slot-duration 1s --trace-time 0 -v");
        command.env("REPRISE_ANVIL", wrapper);
        let process = dir.spawn(command);
        // Counted from the end of the set-up, whose blocks vary in number.
        dir.logs("of 503: block", 7).await;
        let shell = |script: String| std::process::Command::new("sh").args(["-c", &script]).output().unwrap();
        assert!(shell(format!("kill -s {signal} {}", process.id().unwrap())).status.success());
        if signal == "INT" {
            dir.wait_for_exit(process, 0).await;
            dir.says("replay/report.html", "of the 500 slots were measured");
        }
        let anvil = dir.text("pid").trim().parse::<u32>().unwrap();
        eventually("anvil to end", async || {
            (!shell(format!("kill -0 {anvil}")).status.success()).then_some(())
        })
        .await;
    }
}

#[tokio::test]
async fn an_anvil_that_ignores_the_signal_to_end_is_killed() {
    let dir = ReplayDir::generated(|_| ());
    let wrapper = dir.path("anvil");
    let script =
        "#!/bin/sh\ntrap '' TERM\necho $$ >pid\necho 'Listening on 127.0.0.1:no-port'\nexec sleep 600\n";
    fs::write(&wrapper, script).unwrap();
    fs::set_permissions(&wrapper, fs::Permissions::from_mode(0o755)).unwrap();
    let mut command = dir.command(None, "--slots 1");
    command.env("REPRISE_ANVIL", wrapper);
    // The address is no URL, so the replay ends before it connects.
    dir.run(command, 1).await;
    let anvil = dir.text("pid").trim().parse::<u32>().unwrap();
    let is_running = || {
        std::process::Command::new("sh")
            .args(["-c", &format!("kill -0 {anvil}")])
            .output()
            .unwrap()
            .status
            .success()
    };
    eventually("anvil to end", async || (!is_running()).then_some(())).await;
}

#[tokio::test]
async fn what_stops_a_replay_is_said_before_anything_is_spent() {
    let dir = ReplayDir::generated(|_| ());
    let node = Devnet::anvil("").await;
    for (arguments, anvil, code, words) in [
        ("--slots 0".to_owned(), anvil_path(), 2, "--slots"),
        ("--scale -1".to_owned(), anvil_path(), 2, "the scale must be"),
        (format!("-h {}", node.url), anvil_path(), 2, "no root key"),
        ("--out-dir summary.json".to_owned(), anvil_path(), 1, "cannot be written"),
        (String::new(), "/no/such/anvil".into(), 1, "anvil did not start"),
        (format!("-h {} -p {} --dry-run", node.url, node.key), anvil_path(), 0, "gas included"),
    ] {
        let mut command = dir.command(None, &arguments);
        command.env("REPRISE_ANVIL", anvil);
        dir.run(command, code).await;
        dir.says("log", words);
    }
    assert_eq!(node.head().await, 0);
    assert_eq!(dir.text("replay/fidelity.json"), String::new());
}
