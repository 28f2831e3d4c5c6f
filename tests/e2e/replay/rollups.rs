//! Replays on rollups and private chains.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use reprise_tests::{
    devnet::{ANVIL_KEY, Fork, NodeSpec, figure},
    middleware::{Middleware, RpcCall},
    signed_tx::SignedTx,
};
use serde_json::{Value, json};

use super::ReplayDir;
use crate::runner::rollups::{free_gas, with_l1_gas};

/// Nothing may be refused for good, and the copy must have the source's transactions.
async fn replay_through(dir: &ReplayDir, middleware: &Middleware) -> Value {
    let arguments =
        format!("-h {} -p {ANVIL_KEY} --slots 6 --slot-duration 1s --trace-time 0", middleware.url);
    let fidelity = dir.replay(None, &arguments).await;
    assert_eq!(dir.json("replay/run.json")["failed"], 0, "{}", dir.text("log"));
    assert!(figure(&fidelity["measures"]["tx_per_slot"]["replay"]) > 14.0, "{fidelity:#}");
    fidelity
}

#[tokio::test]
async fn l1_gas_is_added_to_every_limit() {
    let dir = ReplayDir::generated(|_| ());
    let node = NodeSpec::blocks_every(1.0).gas_limit(100_000_000).anvil().await;
    replay_through(&dir, &Middleware::start(&node.url, |call| with_l1_gas(call, 30_000)).await).await;
    dir.says("replay/report.html", "30,000 more gas");
}

#[tokio::test]
async fn a_chain_without_coin_is_replayed_on() {
    let chain = free_gas().await;
    replay_through(&ReplayDir::generated(|_| ()), &chain.middleware).await;
}

#[tokio::test]
async fn the_pools_limit_on_size_is_found_and_kept() {
    let dir = ReplayDir::generated(|summary| {
        let shape = &mut summary["tx_types"]["mixed_token_activity"];
        let count = shape["count"].as_u64().unwrap();
        shape["gas_used"] = json!(count * 2_000_000);
        let band = &mut shape["weights"]["shapes"][0];
        for (field, each) in
            [("gas", 2_000_000), ("calldata_bytes", 110_000), ("calldata_zero_bytes", 100_000)]
        {
            assert!(band[field].is_u64(), "{band}");
            band[field] = json!(count * each);
        }
    });
    let node = NodeSpec::blocks_every(1.0).gas_limit(100_000_000).anvil().await;
    let middleware = Middleware::start(&node.url, |call: RpcCall| async move {
        let is_long = call.is_send() && SignedTx::from_params(&call.params).data_bytes() > 95_000;
        if is_long { Err("oversized data".into()) } else { call.forward().await }
    })
    .await;
    replay_through(&dir, &middleware).await;
    let longest = node.mined().await.iter().map(|mined| mined.tx["input"].as_str().unwrap().len() / 2).max();
    assert!(longest > Some(90_000), "{longest:?}");
}

/// anvil takes seconds to answer its first blob transaction.
#[tokio::test]
async fn a_source_without_blobs_sends_the_pool_no_blob_transaction() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let blob_transactions = Arc::new(AtomicU64::new(0));
    let counted = blob_transactions.clone();
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        if call.is_send() && SignedTx::from_params(&call.params).envelope.is_eip4844() {
            counted.fetch_add(1, Relaxed);
        }
        async move { call.forward().await }
    })
    .await;
    replay_through(&ReplayDir::generated(|_| {}), &middleware).await;
    assert_eq!(blob_transactions.load(Relaxed), 0);
}

#[tokio::test]
async fn large_deployments_pay_amsterdams_floor() {
    let spec = NodeSpec::blocks_every(1.0).fork(Fork::Amsterdam).gas_limit(200_000_000);
    let Some(node) = spec.geth().await else { return };
    let dir = ReplayDir::generated(|summary| {
        let creation = &mut summary["tx_types"]["contract_creation"];
        let count = creation["count"].as_u64().unwrap();
        // Less than the floor of that much calldata.
        creation["gas_used"] = json!(count * 600_000);
        let band = &mut creation["weights"]["shapes"][0];
        band["gas"] = json!(count * 600_000);
        band["calldata_bytes"] = json!(count * 10_000);
    });
    dir.replay(Some(&node), "--slots 8 --slot-duration 1s --scale 2 --trace-time 0").await;
    assert_eq!(dir.json("replay/run.json")["failed"], 0, "{}", dir.text("log"));
    let mut mined = node.mined().await;
    mined.retain(|mined| mined.tx["to"].is_null());
    let sizes: Vec<_> = mined.iter().map(|mined| mined.tx["input"].as_str().unwrap().len() / 2).collect();
    assert!(sizes.last().is_some_and(|bytes| (7_000..11_000).contains(bytes)), "{sizes:?}");
}
