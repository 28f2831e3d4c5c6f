//! Hardhat 3.18, as a function in front of anvil. The real one needs a later Node.js than the project does.

use std::fs;

use alloy_eips::{eip4844::BYTES_PER_BLOB, eip7594::CELLS_PER_EXT_BLOB};
use reprise_tests::{
    devnet::Devnet,
    example_without_point_evaluation,
    middleware::{Answer, Middleware, RpcCall},
    signed_tx::SignedTx,
};
use serde_json::Value;
use tempfile::TempDir;

use super::Process;

const BYTES_PER_PROOF: usize = 48;
const UNDECODABLE: &str = "unexpected string";
const NO_BLOBS: &str = "An EIP-4844 (shard blob) transaction was received while auto-mine was disabled or the \
    mempool contained transactions, but Hardhat doesn't have support for them yet.";

/// As Hardhat answers when it mines by the clock. It cannot decode cell proofs, and answers blob proofs with `refusal`.
async fn answer(call: RpcCall, refusal: &'static str) -> Answer {
    let message = &call.params[0];
    let is_call = ["eth_call", "eth_estimateGas"].contains(&call.method.as_str());
    if is_call && message["to"].is_null() && message["data"].as_str().is_none_or(|data| data == "0x") {
        return Err("Contract creation without any data provided".into());
    }
    if call.is_send() && SignedTx::from_params(&call.params).envelope.is_eip4844() {
        let bytes = message.as_str().unwrap().len() / 2;
        let has_cell_proofs = bytes % BYTES_PER_BLOB > CELLS_PER_EXT_BLOB * BYTES_PER_PROOF;
        return Err(if has_cell_proofs { UNDECODABLE } else { refusal }.into());
    }
    call.forward().await
}

async fn replays_without_blobs(arguments: &str, refusal: &'static str) {
    let node = Devnet::anvil("--gas-limit 60000000").await;
    let middleware = Middleware::start(&node.url, move |call| answer(call, refusal)).await;
    let folder = TempDir::new().unwrap();
    fs::write(folder.path().join("summary.json"), example_without_point_evaluation()).unwrap();
    let arguments = format!("replay summary.json --scale 0.02 --slots 2 {arguments}");
    let mut replay = Process::start_in(folder, &middleware.url, &arguments);
    let log = replay.exits_with(0).await;
    assert!(
        log.contains("takes no blob transactions") && log.contains(&refusal[..UNDECODABLE.len()]),
        "{log}"
    );

    let fidelity: Value = serde_json::from_str(&replay.file("replay/fidelity.json")).unwrap();
    assert!(fidelity["changes"].to_string().contains("takes no blobs"), "{}", fidelity["changes"]);
    let run: Value = serde_json::from_str(&replay.file("replay/run.json")).unwrap();
    assert_eq!(run["failed"], 0, "{log}");
    assert!(run["confirmed"].as_u64().unwrap() > 0, "{log}");
}

#[tokio::test]
async fn a_replay_without_a_world_plays_without_blobs() {
    replays_without_blobs("--world 0", NO_BLOBS).await;
}

#[tokio::test]
async fn a_replay_with_a_world_plays_without_blobs() {
    replays_without_blobs("", NO_BLOBS).await;
}

#[tokio::test]
async fn blobs_are_left_out_too_where_the_refusal_has_unknown_words() {
    replays_without_blobs("--world 0", UNDECODABLE).await;
}

#[tokio::test]
async fn a_blob_scenario_stops_at_its_start_with_the_nodes_words() {
    let node = Devnet::anvil("").await;
    let middleware = Middleware::start(&node.url, |call| answer(call, NO_BLOBS)).await;
    let log = Process::start(&middleware.url, "blobs -c 1 --max-wallets 1 --sidecars 1").exits_with(1).await;
    assert!(
        log.contains("auto-mine was disabled") && log.contains("Check that the chain takes blobs"),
        "{log}"
    );
}
