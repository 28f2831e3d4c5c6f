//! The fuzzers repeat themselves, follow the fork, and report what hosts do wrong.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
};

use reprise_tests::middle::{Asked, Middle};

use super::*;

/// The raw transactions that a command sends after its set-up, to an anvil that has seen nothing before.
async fn sends_of(arguments: &str) -> (BTreeSet<String>, Vec<Mined>) {
    let node = Devnet::anvil("").await;
    let sent = Arc::new(Mutex::new(BTreeSet::new()));
    let seen = sent.clone();
    let middle = Middle::start(&node.url, move |asked: Asked| {
        seen.lock().unwrap().extend(asked.is_send().then(|| asked.params[0].as_str().unwrap().to_owned()));
        async move { asked.forward().await }
    })
    .await;
    let run = start_via(&node, &middle.url, &format!("{arguments} {WAITS_FOR_KZG}"), &[]).succeed().await;
    let mut mined = node.mined().await;
    mined.retain(|mined| number(&mined.tx["blockNumber"]) > run.count("start_block").into());
    (std::mem::take(&mut sent.lock().unwrap()), mined)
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
        .map(|own| mined.tx[own].clone())
    };
    for scenario in ["evm-fuzz", "tx-fuzz --max-blobs 1"] {
        let arguments = |more: &str| format!("{scenario} -t 20 --max-wallets 5 --payload-seed 0xbeef {more}");
        let whole = arguments("-c 30");
        let last = arguments("-c 1 --tx-id-offset 29");
        let ((_, first), (_, second), (_, again)) =
            tokio::join!(sends_of(&whole), sends_of(&whole), sends_of(&last));
        assert_eq!((first.len(), distinct(&first, "hash")), (30, distinct(&second, "hash")), "{scenario}");
        assert!(again.len() == 1 && first.iter().any(|own| fields(own) == fields(&again[0])), "{scenario}");
        let other = sends_of(&arguments("-c 5").replace("beef", "cafe")).await.1;
        assert!(distinct(&other, "hash").is_disjoint(&distinct(&first, "hash")));
    }
    let invalid = "tx-fuzz-invalid -c 40 -t 40 --payload-seed beef";
    let ((first, _), (second, _)) = tokio::join!(sends_of(invalid), sends_of(invalid));
    // All but the funding, whose fee follows the chain.
    assert!(first.len() > 40 && first.difference(&second).count() <= 1);
}

#[tokio::test]
async fn they_follow_the_chains_fork() {
    for (fork, types, unknown) in
        [("shanghai", 3, "Shanghai"), ("cancun", 4, "Cancun"), ("prague", 5, "Prague")]
    {
        let node = Devnet::anvil(&format!("--hardfork {fork}")).await;
        let run =
            play(&node, "tx-fuzz -c 40 -t 40 --max-blobs 1 --max-blob-tx-per-slot 1 --payload-seed 01").await;
        assert_eq!(
            (distinct(&sent_by(&node, &run).await, "type").len(), run.count("failed")),
            (types, 0),
            "{}",
            run.stdout
        );
        assert!(run.stdout.contains(&format!("under {unknown}'s rules")));
    }
    let node = Devnet::anvil("--hardfork shanghai").await;
    start(&node, "tx-fuzz -c 1 --tx-types dynfee,SetCode").fail(1, &["does not accept `setcode`"]).await;
    let run = play(&node, "evm-fuzz -c 100 -t 100 --fuzz-mode opcodes --payload-seed 01").await;
    let mut inactive = 0;
    for mined in sent_by(&node, &run).await {
        let trace =
            node.rpc("debug_traceTransaction", json!([mined.tx["hash"], { "tracer": "callTracer" }])).await;
        inactive += u32::from(trace["error"].as_str().is_some_and(|error| error.contains("NotActivated")));
    }
    // Only a drawn byte can be one.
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
    on_both(async |node| {
        let run = play(node, "tx-fuzz-invalid -c 200 -t 50 --payload-seed 01").await;
        assert_eq!(
            (run.count("probes"), run.count("submitted"), &run.report["limited_by"]),
            (200, 0, &Value::Null)
        );
        assert!(
            !run.stdout.contains("of 0\n") && run.stdout.contains("noncetoolow  0 taken"),
            "{}",
            run.stdout
        );
        if node.is_geth {
            return assert_eq!(run.count("found"), 0, "{}", run.stdout);
        }
        // anvil 1.7 takes type 4 without authorizations.
        let findings = run.report["scenarios"][0]["findings"].as_array().unwrap();
        assert!(
            findings.len() > 5
                && findings.iter().all(|own| own["message"].as_str().unwrap().contains("(emptyauth)"))
        );
        let repeat = findings[3]["repeat"].as_str().unwrap().replace("reprise ", "").replace(" ''", "=");
        let again = start(node, &format!("{repeat} --fail-if findings>0")).fail(1, &["findings is 1"]).await;
        assert_eq!(again.report["scenarios"][0]["findings"][0]["repeat"], findings[3]["repeat"]);
    })
    .await;
}

#[tokio::test]
async fn two_hosts_that_disagree_on_a_receipt_are_a_finding() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let honest = Middle::start(&node.url, |asked: Asked| async move { asked.forward().await }).await;
    let wrong = Middle::start(&node.url, |asked: Asked| async move {
        let mut result = asked.forward().await?;
        if asked.method == "eth_getTransactionReceipt" && result["status"] == "0x0" {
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
