//! Nodes that cannot take a recording, or that fail in the middle of it, and recordings that are damaged.

use std::{
    fs,
    process::Stdio,
    sync::{
        Arc,
        atomic::{AtomicBool, Ordering},
    },
};

use reprise_tests::devnet::eventually;
use serde_json::json;

use super::{
    CommandOutput, Folder,
    mock::{self, Answer, CallLog, EngineCall, FIRST_BLOCK, header, status},
    numbers, send_signal,
};

const FAILING_BLOCK: u64 = 9;

/// Benchmarks a healthy node beside one that is named "odd", some of whose answers come from `override_answer`.
async fn bench_beside_a_healthy_node(
    flags: &str,
    override_answer: impl Fn(EngineCall) -> Option<Answer> + Clone + Send + Sync + 'static,
) -> (Folder, CommandOutput) {
    let folder = mock::recorded();
    let call_log = CallLog::default();
    let healthy = mock::node("healthy", &call_log, |_| None).await;
    let odd = mock::node("odd", &call_log, override_answer).await;
    let arguments = format!(
        "bench recording --engine {} --engine name(odd){} --jwt jwt.hex {flags}",
        healthy.url, odd.url
    );
    let output = folder.run(&arguments).await;
    (folder, output)
}

#[track_caller]
fn assert_blocks_before_are_kept(folder: &Folder, kind: &str) {
    let result = folder.json("bench/bench.json");
    assert_eq!(result["error"]["kind"], kind);
    for node in result["nodes"].as_array().unwrap() {
        assert_eq!(numbers(&node["new_payload_ms"]).len() as u64, FAILING_BLOCK - FIRST_BLOCK);
        assert!(node["mgas_per_second"].as_f64() > Some(0.0));
    }
    let report = folder.text("bench/report.html");
    assert!(
        report.contains("The benchmark ended early")
            && report.contains("6 of 24 blocks")
            && !report.contains("<script")
    );
}

#[tokio::test]
async fn each_fault_in_the_middle_has_its_message_and_keeps_what_was_measured() {
    type Case = (EngineCall, fn() -> Answer, &'static str, &'static [&'static str]);
    let payload = EngineCall::NewPayload(FAILING_BLOCK);
    let cases: [Case; 6] = [
        (
            payload,
            || Answer::Result(status("INVALID", Some("invalid merkle root <script>\u{1b}[2J"))),
            "invalid_block",
            &[
                "odd calls block 9 invalid: invalid merkle root <script>\u{fffd}",
                "Builder/v1 accepted",
                "consensus finding",
            ],
        ),
        (
            EngineCall::Forkchoice(FAILING_BLOCK),
            || Answer::Result(json!({ "payloadStatus": status("INVALID", None) })),
            "invalid_block",
            &["odd calls block 9 invalid: it gives no reason"],
        ),
        (
            payload,
            || Answer::Result(status("SYNCING", None)),
            "syncing",
            &["odd kept answering SYNCING", "block 9"],
        ),
        (payload, || Answer::Result(status("ACCEPTED", None)), "syncing", &["odd kept answering ACCEPTED"]),
        (
            payload,
            || Answer::Error(-38005, "Unsupported fork"),
            "refused",
            &["for block 9 with error -38005: Unsupported fork"],
        ),
        (payload, || Answer::Result(json!(5)), "refused", &["for block 9 that cannot be read"]),
    ];
    for (failing, answer, kind, phrases) in cases {
        let (folder, output) =
            bench_beside_a_healthy_node("--sync-timeout 50ms", move |call| (call == failing).then(answer))
                .await;
        output.fails(1, phrases);
        assert_blocks_before_are_kept(&folder, kind);
        assert_eq!(folder.json("bench/bench.json")["error"]["block"], FAILING_BLOCK);
        folder.run("compare bench bench").await.fails(1, &["A ended early"]);
    }
}

#[tokio::test]
async fn a_node_that_syncs_for_a_moment_is_waited_for_and_noted() {
    let has_synced = Arc::new(AtomicBool::new(false));
    let (folder, output) = bench_beside_a_healthy_node("", move |call| {
        let is_first_time =
            call == EngineCall::NewPayload(FAILING_BLOCK) && !has_synced.swap(true, Ordering::Relaxed);
        is_first_time.then(|| Answer::Result(status("SYNCING", None)))
    })
    .await;
    assert!(output.succeeds().contains("odd first answered SYNCING or ACCEPTED to 1 of 24 blocks"));
    let times = numbers(&folder.json("bench/bench.json")["nodes"][1]["new_payload_ms"]);
    assert!(
        times[(FAILING_BLOCK - FIRST_BLOCK) as usize] >= 20.0,
        "the wait before the second request counts"
    );
}

#[tokio::test]
async fn a_node_that_hangs_is_given_up_and_a_stop_keeps_what_was_measured() {
    let folder = mock::recorded();
    let call_log = CallLog::default();
    let silent = mock::node("silent", &call_log, |_| Some(Answer::Never)).await;
    let arguments = format!("bench recording --engine {} --jwt jwt.hex --block-timeout 50ms", silent.url);
    folder.run(&arguments).await.fails(1, &["node 1 did not answer", "in 50 ms", "--block-timeout"]);

    let hanging = mock::node("", &call_log, |call| {
        (call == EngineCall::NewPayload(FAILING_BLOCK)).then_some(Answer::Never)
    })
    .await;
    let command = folder.command(&format!("bench recording --engine {} --jwt jwt.hex", hanging.url));
    let mut command = tokio::process::Command::from(command);
    let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).kill_on_drop(true).spawn().unwrap();
    let is_hanging = || call_log.lock().unwrap().contains(&("", EngineCall::NewPayload(FAILING_BLOCK)));
    eventually("the block", async || is_hanging().then_some(())).await;
    send_signal("INT", child.id().unwrap());
    assert_eq!(child.wait().await.unwrap().code(), Some(1));
    assert_blocks_before_are_kept(&folder, "interrupted");
}

#[tokio::test]
async fn a_node_that_is_not_where_the_recording_begins_gets_no_block() {
    for (mismatched, phrase) in [
        (EngineCall::Genesis, "odd has the wrong genesis"),
        (EngineCall::Head, "odd has block 5 (0x"),
        (EngineCall::BlockByHash, "odd has the recording's first block already"),
    ] {
        let (folder, output) = bench_beside_a_healthy_node("", move |call| {
            assert!(!matches!(call, EngineCall::NewPayload(_)));
            (call == mismatched).then(|| header(5))
        })
        .await;
        output.fails(1, &[phrase]);
        assert_eq!(folder.list("bench"), [""; 0]);
    }
}

#[tokio::test]
async fn a_check_that_a_node_refuses_is_noted() {
    let refusing =
        |call| (call == EngineCall::BlockByHash).then_some(Answer::Error(-32601, "no such method"));
    let (_folder, output) = bench_beside_a_healthy_node("", refusing).await;
    assert!(output.succeeds().contains("odd refused eth_getBlockByHash (no such method)"));
}

#[tokio::test]
async fn a_bad_token_and_a_closed_port_are_told_apart() {
    let folder = mock::recorded();
    let node = mock::node("", &CallLog::default(), |_| None).await;
    fs::write(folder.path("other.hex"), "ab".repeat(32)).unwrap();
    let output = folder.run(&format!("bench recording --engine {} --jwt other.hex", node.url)).await;
    output.fails(1, &["refused the JWT token with HTTP 401: signature is invalid", "--jwt"]);

    // It holds the port, and does not listen.
    let closed = tokio::net::TcpSocket::new_v4().unwrap();
    closed.bind(([127, 0, 0, 1], 0).into()).unwrap();
    let output = folder
        .run(&format!("bench recording --engine http://{} --jwt jwt.hex", closed.local_addr().unwrap()))
        .await;
    output.fails(1, &["could not be reached", "refused"]);
}

#[tokio::test]
async fn a_damaged_recording_is_refused_before_any_node_is_started() {
    type Case = (&'static str, fn(String) -> String, &'static str);
    let cases: [Case; 8] = [
        ("payloads.jsonl", |text| text[..text.len() - 20].into(), "payloads.jsonl: line 26 is damaged"),
        (
            "fcus.jsonl",
            |text| text.lines().take(7).map(|line| format!("{line}\n")).collect(),
            "line 8 is damaged: the file ends",
        ),
        ("payloads.jsonl", |text| text.repeat(2), "line 27 is damaged: it comes after the last block"),
        ("payloads.jsonl", |text| text.replace("\"0x2\"", "\"0x3\""), "block 3 in place of block 2"),
        (
            "fcus.jsonl",
            |text| text.replace("engine_forkchoiceUpdatedV3", "debug_setHead"),
            "not a request for engine_fork",
        ),
        (
            "recording.json",
            |text| text.replace("\"format_version\":1", "\"format_version\":2"),
            "Update Reprise",
        ),
        (
            "recording.json",
            |text| text.replace("\"first_block\":3", "\"first_block\":30"),
            "not in this order",
        ),
        ("recording.json", |_| String::new(), "recording.json: is damaged"),
    ];
    for (name, damage, phrase) in cases {
        let folder = mock::recorded();
        let path = format!("recording/{name}");
        fs::write(folder.path(&path), damage(folder.text(&path))).unwrap();
        folder.run("bench recording --client ./missing").await.fails(1, &[phrase]);
    }
}
