//! What is refused before anything is spent, and what is not paid twice.

use std::{
    collections::HashMap,
    sync::{Arc, Mutex},
    time::Duration,
};

use reprise_tests::{
    clock,
    devnet::{Devnet, NodeSpec, number},
    middleware::{Middleware, RpcCall},
    signed_tx::SignedTx,
};
use serde_json::json;

use super::support::*;

#[tokio::test]
async fn a_fee_above_the_nodes_cap_is_found_by_a_dry_run_and_before_funding() {
    let Some(node) = NodeSpec::blocks_every(1.0).geth().await else { return };
    let burner =
        |gwei: u32| format!("gasburnertx -c 1 --max-wallets 1 --gas-units-to-burn 5000000 --basefee {gwei}");
    for flags in ["--dry-run", ""] {
        start(&node, &format!("{} {flags}", burner(300))).fail(1, &["--rpc.txfeecap", "300 gwei"]).await;
    }
    assert!(node.mined().await.is_empty());
    assert_eq!(play(&node, &burner(150)).await.count("confirmed"), 1);
}

#[tokio::test]
async fn a_world_is_installed_within_the_nodes_cap_on_a_fee() {
    let Some(node) = NodeSpec::blocks_every(1.0).gas_limit(60_000_000).geth().await else { return };
    let run = play(&node, "worldtx -c 4 --max-wallets 2 --basefee 150 --world-contracts 60").await;
    assert_eq!(run.count("confirmed"), 4, "{}", run.report);
    assert_eq!(run.report["setup_errors"], json!({}), "{}", run.report);
}

#[tokio::test]
async fn a_chain_without_blobs_is_found_by_a_dry_run_and_before_funding() {
    let node = Devnet::anvil("--hardfork shanghai").await;
    for flags in ["--dry-run", ""] {
        start(&node, &format!("blobs -c 1 {flags}")).fail(1, &["Check that the chain takes blobs"]).await;
    }
    assert_eq!(node.head().await, 0);
}

#[tokio::test]
async fn proofs_that_are_refused_as_invalid_are_made_in_the_other_form() {
    /// The cell proofs of a blob take 6 kB, and its one older proof 48 bytes.
    const MOST_WITH_ONE_PROOF: usize = 2 * (131_072 + 5_000);
    let node = Devnet::anvil("--hardfork prague").await;
    let middleware = Middleware::start(&node.url, |call: RpcCall| async move {
        if call.is_send() && call.params[0].as_str().unwrap().len() > MOST_WITH_ONE_PROOF {
            return Err("blobs failed kzg validation".into());
        }
        call.forward().await
    })
    .await;
    let run =
        start_via(&node, &middleware.url, "blobs -c 2 --sidecars 1 --max-wallets 2", &[]).succeed().await;
    assert_eq!(run.count("confirmed"), 2);
}

#[tokio::test]
async fn a_node_that_shows_a_balance_a_second_late_gets_no_wallet_funded_twice() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let root = json!(node.key.parse::<reprise_engine::Key>().unwrap().address());
    let funded_at = Arc::new(Mutex::new(HashMap::new()));
    let front_root = root.clone();
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        let funded_at = funded_at.clone();
        let root = front_root.clone();
        async move {
            let wallet = match &*call.method {
                "eth_getBalance" => call.params[0].clone(),
                _ if call.is_send() => json!(SignedTx::from_params(&call.params).sender()),
                _ => return call.forward().await,
            };
            let balance = call.other("eth_getBalance", json!([wallet, "latest"])).forward().await?;
            if wallet != root && number(&balance) > 0 {
                let since = *funded_at.lock().unwrap().entry(wallet.to_string()).or_insert_with(clock::now);
                if clock::now() < since + Duration::from_secs(1) {
                    return if call.is_send() { Err("insufficient funds".into()) } else { Ok(json!("0x0")) };
                }
            }
            call.forward().await
        }
    })
    .await;
    let balance = async || number(&node.rpc("eth_getBalance", json!([root, "latest"])).await);
    let before = balance().await;
    let run = start_via(&node, &middleware.url, "eoatx -c 40 -t 10 --max-wallets 4", &[]).succeed().await;
    run.landed(&node, 40).await;
    assert!(run.count("errors/insufficient_funds/count") > 0);
    assert_eq!((before - balance().await) / ETHER, 4 * 5);
}

#[tokio::test]
async fn the_report_tells_a_crossed_threshold_from_a_missing_node() {
    let node = Devnet::anvil("").await;
    let crossed = start(&node, "eoatx -c 2 --fail-if confirmed>1,failed>0").fail(1, &["confirmed>1"]).await;
    assert_eq!(crossed.report["crossed_thresholds"], json!(["confirmed>1: confirmed is 2"]));
    assert!(crossed.report["client_version"].as_str().unwrap().starts_with("anvil/"));

    let gone = Middleware::start(&node.url, |_| async { Err("the method does not exist".to_owned()) }).await;
    let missing = start_via(&node, &gone.url, "eoatx -c 2 --connect-timeout 1s", &[]).fail(1, &[]).await;
    assert_eq!(missing.report["error_kind"], "unreachable");
    assert!(missing.report["submitted"].is_null());
    assert!(missing.report["crossed_thresholds"].is_null());
    spawn("compare a a", &[("a", &missing.report.to_string())]).fail(1, &["failed before it began"]).await;
}

#[tokio::test]
async fn a_huge_max_pending_is_taken_as_no_limit() {
    let yaml = "- {scenario: eoatx, config: {throughput: 10, max_pending: 10000000}}";
    let finished = spawn("run load.yaml --dry-run", &[("load.yaml", yaml)]).succeed().await;
    assert!(finished.stderr.contains("`max_pending` is taken as 1,000,000"), "{}", finished.stderr);
}
