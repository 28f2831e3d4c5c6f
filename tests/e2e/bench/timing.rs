//! Benchmarks that run to their end, and the clients that they start.

use std::{fs, os::unix::fs::PermissionsExt, process::Stdio};

use reprise_tests::devnet::{eventually, number};
use serde_json::Value;

use super::{
    CommandOutput, Folder, geth,
    mock::{self, CallLog, EngineCall, FIRST_BLOCK, LAST_BLOCK},
    numbers, send_signal,
};

#[track_caller]
fn assert_same(actual: &Value, expected: f64) {
    assert!((actual.as_f64().unwrap() / expected - 1.0).abs() < 1e-9, "{actual}, not {expected}");
}

#[tokio::test]
async fn one_command_records_times_two_clients_and_leaves_nothing_behind() {
    if !geth::is_installed() {
        return;
    }
    let folder = Folder::new();
    let arguments = "bench mainnet --blocks 10 --warm-up 1 --block-gas 2M --trace-time 0 --client geth --client geth+--cache+64";
    let printed = folder.run(arguments).await.succeeds();
    folder.assert_nothing_is_left();
    assert!(
        printed.starts_with("geth executes ") && printed.contains("geth --cache 64 spends the most time on"),
        "{printed}"
    );

    let payloads = folder.json_lines("bench/recording/payloads.jsonl");
    let gas: u128 = payloads[1..].iter().map(|request| number(&request["params"][0]["gasUsed"])).sum();
    assert!(gas.abs_diff(20_000_000) < 1_000_000, "{gas}");
    let result = folder.json("bench/bench.json");
    assert_eq!(result["differences"][0]["name"], "geth --cache 64");
    for node in result["nodes"].as_array().unwrap() {
        assert!(node["client_version"].as_str().unwrap().starts_with("Geth/v1."));
        assert_same(
            &node["mgas_per_second"],
            gas as f64 / 1e3 / numbers(&node["new_payload_ms"]).iter().sum::<f64>(),
        );
        // geth's own times lie within ours.
        assert!(node["split"]["logged_mgas_per_second"].as_f64() > node["mgas_per_second"].as_f64());
        assert!(node["split"]["execution_ms"].as_f64() > Some(0.0));
        assert!(node["cpu_seconds"].as_f64() > Some(0.0));
        assert!(node["peak_memory_bytes"].as_u64() > Some(20_000_000));
        assert!(node["disk_read_bytes"].is_u64());
    }
    let report = folder.text("bench/report.html");
    for title in ["Distribution of block times", "Time against gas", "Paired differences", "Slowest blocks"] {
        assert!(report.contains(title), "{title}");
    }

    // geth itself finds a wrong gas figure.
    let edited = folder.text("bench/recording/payloads.jsonl");
    let gas_used = format!("\"gasUsed\":{}", payloads[3]["params"][0]["gasUsed"]);
    fs::write(
        folder.path("bench/recording/payloads.jsonl"),
        edited.replace(&gas_used, "\"gasUsed\":\"0x1\""),
    )
    .unwrap();
    let output = folder.run("bench bench/recording").await;
    output.fails(1, &["geth calls block 4 invalid: blockhash mismatch", "payloads have changed"]);
    folder.assert_nothing_is_left();
}

#[tokio::test]
async fn nodes_take_turns_and_each_figure_follows_from_the_measured_blocks() {
    let folder = mock::recorded();
    let call_log = CallLog::default();
    let a = mock::node("a", &call_log, |_| None).await;
    let b = mock::node("b", &call_log, |_| None).await;
    let nodes = format!("--engine name(a){} --engine {}/key-in-the-path --jwt jwt.hex", a.url, b.url);
    let printed = folder.run(&format!("bench recording {nodes} --fail-if p50>1h")).await.succeeds();
    assert!(printed.contains("2 transactions did not end as planned: 0xab failed"), "{printed}");

    let turns = (1..=LAST_BLOCK).flat_map(|block| {
        let order = if block % 2 == 1 { ["a", "b"] } else { ["b", "a"] };
        order.into_iter().flat_map(move |name| {
            [(name, EngineCall::NewPayload(block)), (name, EngineCall::Forkchoice(block))]
        })
    });
    assert_eq!(*call_log.lock().unwrap(), turns.collect::<Vec<_>>());

    let result = folder.json("bench/bench.json");
    let mgas = (FIRST_BLOCK..=LAST_BLOCK).map(mock::gas_of).sum::<u64>() as f64 / 1e6;
    let mut speeds = Vec::new();
    for (node, name) in result["nodes"].as_array().unwrap().iter().zip(["a", "node 2"]) {
        let mut times = numbers(&node["new_payload_ms"]);
        let seconds = times.iter().sum::<f64>() / 1e3;
        let sustained = mgas / (seconds + numbers(&node["forkchoice_ms"]).iter().sum::<f64>() / 1e3);
        times.sort_by(f64::total_cmp);
        assert_eq!(node["name"], name);
        assert_eq!(node["client_version"], "<Mock>/1.0");
        assert_eq!(node["p50_ms"], times[11]);
        assert_eq!(node["p90_ms"], times[21]);
        assert_eq!(node["p99_ms"], times[23]);
        assert_same(&node["mgas_per_second"], mgas / seconds);
        assert_same(&node["sustained_mgas_per_second"], sustained);
        assert_same(&node["times_source"], sustained / 2.0);
        let interval = numbers(&node["interval"]);
        assert!(interval[0] < mgas / seconds);
        assert!(mgas / seconds < interval[1]);
        assert!(node["mgas_per_cpu_second"].is_null());
        assert!(node["split"].is_null());
        speeds.push(mgas / seconds);
    }
    assert_same(&result["differences"][0]["ratio_of_totals"], speeds[1] / speeds[0]);
    let report = folder.text("bench/report.html");
    assert!(report.contains("&lt;Mock&gt;"));
    let all_output = report + &printed + &result.to_string();
    assert!(!all_output.contains("key-in-the-path"));

    let unreachable_speed = format!("bench recording {nodes} --fail-if mgas_per_second<1e30");
    folder
        .run(&unreachable_speed)
        .await
        .fails(1, &["--fail-if mgas_per_second<1e30: a executes", "node 2 executes"]);
}

pub(super) fn write_script(folder: &Folder, name: &str, text: &str) {
    fs::write(folder.path(name), format!("#!/bin/sh\n{text}\n")).unwrap();
    fs::set_permissions(folder.path(name), fs::Permissions::from_mode(0o755)).unwrap();
}

#[tokio::test]
async fn a_client_that_is_missing_unknown_or_broken_says_so() {
    let folder = mock::recorded();
    folder.run("bench recording --client ./any").await.fails(1, &["has no genesis.json", "--engine URL"]);
    fs::write(folder.path("recording/genesis.json"), "{}").unwrap();
    let mut without_geth = folder.command("bench mainnet");
    without_geth.env("PATH", folder.path("tmp"));
    CommandOutput::run(without_geth).await.fails(1, &["`geth` was not found", "geth.ethereum.org/downloads"]);

    write_script(&folder, "besu", "echo besu/v25");
    folder
        .run("bench recording --client ./besu")
        .await
        .fails(1, &["neither geth, op-geth nor reth", "--engine URL"]);
    write_script(&folder, "full", "echo geth version 1; echo 'Fatal: the disk is full'; exit 3");
    folder
        .run("bench recording --client ./full")
        .await
        .fails(1, &["exit status: 3", "Fatal: the disk is full"]);
    folder
        .run("record mainnet --fork isthmus --client ./full")
        .await
        .fails(1, &["not a client of the OP Stack"]);

    write_script(&folder, "reth", "echo Reth Version: 2.1.0; echo \"$@\" >arguments; exit 1");
    folder
        .run("bench recording --client ./reth+node+--full")
        .await
        .fails(1, &["reth node --full did not start"]);
    let arguments = folder.text("arguments");
    assert!(arguments.starts_with("node --full --chain recording/genesis.json --datadir "), "{arguments}");
    for flags in
        ["--disable-discovery --nat none --addr 127.0.0.1", "--max-outbound-peers 0 --max-inbound-peers 0"]
    {
        assert!(arguments.contains(flags), "{arguments}");
    }
    folder.assert_nothing_is_left();
}

#[tokio::test]
async fn no_signal_leaves_a_process_or_a_file_behind() {
    let folder = Folder::new();
    // It starts a process of its own, and never serves.
    let script = "case $* in *--authrpc.port*) sh -c 'sleep 600; :' \"$@\" & : >started; wait;; *) echo geth version 1;; esac";
    write_script(&folder, "slow", script);
    for signal in ["INT", "TERM", "KILL"] {
        let mut command =
            tokio::process::Command::from(folder.command("record mainnet --scale 0.01 --client ./slow"));
        let mut child = command.stderr(Stdio::null()).kill_on_drop(true).spawn().unwrap();
        eventually("the client", async || fs::remove_file(folder.path("started")).ok()).await;
        assert!(folder.processes().len() >= 2);
        assert_eq!(folder.list("recording").len(), 1);
        send_signal(signal, child.id().unwrap());
        assert!(!child.wait().await.unwrap().success());
        let is_clean = || {
            folder.list("tmp").is_empty()
                && folder.processes().is_empty()
                && folder.list("recording").is_empty()
        };
        eventually("the clean-up", async || is_clean().then_some(())).await;
    }
}

#[tokio::test]
async fn a_client_that_dies_is_named_with_its_block_and_what_was_measured_is_kept() {
    if !geth::is_installed() {
        return;
    }
    let folder = Folder::new();
    folder.run("record mainnet --blocks 6 --warm-up 0 --scale 0.05 --trace-time 0").await.succeeds();
    // A second node is asked for block 4 just before geth is, and ends geth then.
    write_script(&folder, "killable", "echo $$ >id; exec geth \"$@\"");
    let other = geth::Geth::start(&folder, "recording/genesis.json").await;
    let id_file = folder.path("id");
    let engine = other.engine.clone();
    let proxy = mock::Server::start(true, move |request| {
        if request["params"][0]["blockNumber"] == "0x4" {
            let id = fs::read_to_string(&id_file).unwrap();
            send_signal("KILL", id.trim());
        }
        let engine = engine.clone();
        async move { mock::Answer::Result(geth::post(&engine, &request).await["result"].take()) }
    })
    .await;
    let output = folder
        .run(&format!("bench recording --client ./killable --engine {} --jwt jwt.hex", proxy.url))
        .await;
    output.fails(1, &["killable died with signal: 9", "engine_newPayload for block 4"]);
    let result = folder.json("bench/bench.json");
    assert_eq!(result["error"]["kind"], "exited");
    assert_eq!(result["error"]["node"], "killable");
    assert_eq!([0, 1].map(|node| numbers(&result["nodes"][node]["new_payload_ms"]).len()), [3, 3]);
    folder.assert_nothing_is_left();
}
