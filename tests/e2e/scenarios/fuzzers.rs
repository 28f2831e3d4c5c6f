//! The fuzzers repeat themselves, follow the fork, and report what hosts do wrong.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
};

use reprise_tests::middleware::{Middleware, RpcCall};

use super::*;

/// What one run of a fuzzer did.
struct FuzzerRun {
    /// Every raw transaction that it sent, in hex. This includes those of the set-up.
    sent: BTreeSet<String>,
    /// The transactions that were mined after the set-up.
    mined: Vec<Mined>,
}

/// Runs a fuzzer on anvil, and then takes its blocks back. So each run finds the same chain, and anvil loads the KZG
/// set-up only once.
async fn fuzz(node: &Devnet, arguments: &str) -> FuzzerRun {
    let snapshot = node.rpc("evm_snapshot", json!([])).await;
    let sent = Arc::new(Mutex::new(BTreeSet::new()));
    let seen = sent.clone();
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        if call.is_send() {
            seen.lock().unwrap().insert(call.params[0].as_str().unwrap().to_owned());
        }
        async move { call.forward().await }
    })
    .await;
    let run = start_via(node, &middleware.url, &format!("{arguments} {WAITS_FOR_KZG}"), &[]).succeed().await;
    let mined = node.mined_after(run.count("start_block")).await;
    node.rpc("evm_revert", json!([snapshot])).await;
    node.rpc("anvil_dropAllTransactions", json!([])).await;
    assert_eq!(node.head().await, 0);
    let sent = sent.lock().unwrap().clone();
    FuzzerRun { sent, mined }
}

#[tokio::test]
async fn one_seed_gives_the_same_bytes_and_any_one_can_be_made_again() {
    let fields = |mined: &Mined| {
        [
            "from",
            "to",
            "input",
            "value",
            "gas",
            "type",
            "accessList",
            "authorizationList",
            "blobVersionedHashes",
        ]
        .map(|field| mined.tx[field].clone())
    };
    let node = Devnet::anvil("").await;
    for scenario in ["evm-fuzz", "tx-fuzz --max-blobs 1"] {
        let arguments = |more: &str| format!("{scenario} -t 20 --max-wallets 5 --payload-seed 0xbeef {more}");
        let whole = arguments("-c 30");
        let last = arguments("-c 1 --tx-id-offset 29");
        let mined_by = async |arguments: &str| fuzz(&node, arguments).await.mined;
        let first = mined_by(&whole).await;
        let second = mined_by(&whole).await;
        let again = mined_by(&last).await;
        assert_eq!(first.len(), 30, "{scenario}");
        assert_eq!(distinct(&first, "hash"), distinct(&second, "hash"), "{scenario}");
        assert_eq!(again.len(), 1, "{scenario}");
        assert!(first.iter().any(|mined| fields(mined) == fields(&again[0])), "{scenario}");
        let other = mined_by(&arguments("-c 5").replace("beef", "cafe")).await;
        assert!(distinct(&other, "hash").is_disjoint(&distinct(&first, "hash")));
    }
    let invalid = "tx-fuzz-invalid -c 40 -t 40 --payload-seed beef";
    let first = fuzz(&node, invalid).await;
    let second = fuzz(&node, invalid).await;
    assert!(first.sent.len() > 40);
    // Only the funding may differ, since its fee follows the chain.
    assert!(first.sent.difference(&second.sent).count() <= 1);
}

#[tokio::test]
async fn they_follow_the_chains_fork() {
    for (fork, types, fork_name) in
        [("shanghai", 3, "Shanghai"), ("cancun", 4, "Cancun"), ("prague", 5, "Prague")]
    {
        let node = Devnet::anvil(&format!("--hardfork {fork}")).await;
        let run =
            play(&node, "tx-fuzz -c 40 -t 40 --max-blobs 1 --max-blob-tx-per-slot 1 --payload-seed 01").await;
        assert_eq!(distinct(&sent_by(&node, &run).await, "type").len(), types, "{}", run.stdout);
        assert_eq!(run.count("failed"), 0, "{}", run.stdout);
        assert!(run.stdout.contains(&format!("under {fork_name}'s rules")));
    }
    let node = Devnet::anvil("--hardfork shanghai").await;
    start(&node, "tx-fuzz -c 1 --tx-types dynfee,SetCode").fail(1, &["does not accept `setcode`"]).await;
    let run = play(&node, "evm-fuzz -c 100 -t 100 --fuzz-mode opcodes --payload-seed 01").await;
    let mut inactive = 0;
    for mined in sent_by(&node, &run).await {
        let trace =
            node.rpc("debug_traceTransaction", json!([mined.tx["hash"], { "tracer": "callTracer" }])).await;
        if trace["error"].as_str().is_some_and(|error| error.contains("NotActivated")) {
            inactive += 1;
        }
    }
    // Only a random byte can be an opcode of a later fork.
    assert!(inactive <= 2, "{inactive}");

    let Some(node) = NodeSpec::blocks_every(1.0).fork(Fork::Amsterdam).geth().await else { return };
    let run = play(&node, "tx-fuzz -c 100 --max-blob-tx-per-slot 1").await;
    assert!(
        sent_by(&node, &run).await.len() == 100 && run.stdout.contains("under Amsterdam's rules"),
        "{}",
        run.stdout
    );
}

#[tokio::test]
async fn every_precompile_is_reached_and_takes_some_of_its_inputs() {
    let Some(node) = like_mainnet().geth().await else { return };
    let run = play(&node, "evm-fuzz -c 300 -t 100 --fuzz-mode precompiles --payload-seed 01").await;
    let mut answered = BTreeSet::new();
    for mined in sent_by(&node, &run).await {
        let trace =
            node.rpc("debug_traceTransaction", json!([mined.tx["hash"], { "tracer": "callTracer" }])).await;
        let calls = trace["calls"].as_array().into_iter().flatten();
        answered.extend(
            calls
                .filter(|call| call["error"].is_null() && call["output"].is_string())
                .map(|call| number(&call["to"])),
        );
    }
    assert_eq!(answered, (1..=0x11).chain([0x100]).collect());
}

#[tokio::test]
async fn an_invalid_transaction_that_a_host_takes_is_a_finding_that_can_be_repeated() {
    on_anvil_and_geth(async |node| {
        let run = play(node, "tx-fuzz-invalid -c 200 -t 50 --payload-seed 01").await;
        assert_eq!(run.count("probes"), 200);
        assert_eq!(run.count("submitted"), 0);
        assert_eq!(run.report["limited_by"], Value::Null);
        assert!(
            !run.stdout.contains("of 0\n") && run.stdout.contains("noncetoolow  0 taken"),
            "{}",
            run.stdout
        );
        if node.is_geth {
            assert_eq!(run.count("found"), 0, "{}", run.stdout);
            return;
        }
        // anvil 1.7 takes type 4 without authorizations.
        let findings = run.report["scenarios"][0]["findings"].as_array().unwrap();
        assert!(findings.len() > 5);
        assert!(findings.iter().all(|finding| finding["message"].as_str().unwrap().contains("(emptyauth)")));
        let repeat = findings[3]["repeat"].as_str().unwrap().replace("reprise ", "").replace(" ''", "=");
        let again = start(node, &format!("{repeat} --fail-if findings>0")).fail(1, &["findings is 1"]).await;
        assert_eq!(again.report["scenarios"][0]["findings"][0]["repeat"], findings[3]["repeat"]);
    })
    .await;
}

#[tokio::test]
async fn two_hosts_that_disagree_on_a_receipt_are_a_finding() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let honest = Middleware::start(&node.url, |call: RpcCall| async move { call.forward().await }).await;
    let wrong = Middleware::start(&node.url, |call: RpcCall| async move {
        let mut result = call.forward().await?;
        if call.method == "eth_getTransactionReceipt" && result["status"] == "0x0" {
            result["gasUsed"] = json!("0x1");
        }
        Ok(result)
    })
    .await;
    for (other, is_wrong) in [(&honest, false), (&wrong, true)] {
        let hosts = format!("{},name(odd){}", node.url, other.url);
        let run = start_via(&node, &hosts, "evm-fuzz -c 20 --fuzz-mode opcodes --payload-seed 01", &[])
            .succeed()
            .await;
        assert!(run.count("reverted") > 5);
        assert_eq!(run.count("found"), if is_wrong { run.count("reverted") } else { 0 }, "{}", run.stdout);
        assert_eq!(run.stdout.contains("odd has failure, 1 gas"), is_wrong);
    }
}
