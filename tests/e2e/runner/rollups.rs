//! What rollups and private chains ask beyond the EVM.

use std::{
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use alloy_primitives::U256;
use reprise_tests::{
    devnet::{ANVIL, Devnet, NodeSpec, number},
    middleware::{Answer, Middleware, RpcCall},
    signed_tx::SignedTx,
};
use serde_json::json;

use super::support::*;

/// Answers as Arbitrum does while each transaction needs `l1_gas` more gas for its L1 data.
pub(crate) async fn with_l1_gas(call: RpcCall, l1_gas: u64) -> Answer {
    if call.is_send() && SignedTx::from_params(&call.params).gas() < 21_000 + l1_gas {
        return Err("intrinsic gas too low".into());
    }
    let result = call.forward().await?;
    let is_estimate = call.method == "eth_estimateGas";
    Ok(if is_estimate { json!(format!("{:#x}", number(&result) as u64 + l1_gas)) } else { result })
}

#[tokio::test]
async fn gas_is_estimated_again_when_the_price_of_l1_data_has_risen() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let sends = Arc::new(AtomicU64::new(0));
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        let has_risen = sends.load(Relaxed) >= 20;
        if call.is_send() {
            sends.fetch_add(1, Relaxed);
        }
        with_l1_gas(call, if has_risen { 15_000 } else { 5_000 })
    })
    .await;
    let run = start_via(&node, &middleware.url, "eoatx -c 60 -t 20 --max-wallets 4", &[]).succeed().await;
    run.landed(&node, 60).await;
    assert!(run.count("errors/gas_too_low/count") > 0);
}

#[tokio::test]
async fn reclaim_leaves_the_l1_fee() {
    let node = Devnet::anvil("").await;
    let middleware = Middleware::start(&node.url, |call: RpcCall| async move {
        if call.is_send() {
            let tx = SignedTx::from_params(&call.params);
            let balance = call.other("eth_getBalance", json!([tx.sender(), "latest"])).forward().await?;
            if tx.cost() + U256::from(GWEI) > U256::from(number(&balance)) {
                return Err("insufficient funds for gas * price + value".into());
            }
        }
        call.forward().await
    })
    .await;
    let run = start_via(&node, &middleware.url, "eoatx -c 8 --max-wallets 4 --reclaim", &[]).succeed().await;
    for wallet in distinct(&run.landed(&node, 8).await, "from") {
        assert!(number(&node.rpc("eth_getBalance", json!([wallet, "latest"])).await) < ETHER / 1_000);
    }
}

#[tokio::test]
async fn a_sequencer_that_answers_each_send_with_its_block_gets_many_requests_at_once() {
    let node = Devnet::anvil("--block-time 0.25").await;
    let in_flight = Arc::new(AtomicU64::new(0));
    let most_in_flight = Arc::new(AtomicU64::new(0));
    let peak = most_in_flight.clone();
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        let in_flight = in_flight.clone();
        let peak = peak.clone();
        async move {
            let result = call.forward().await;
            if call.is_send() {
                let now_in_flight = in_flight.fetch_add(1, Relaxed) + 1;
                peak.fetch_max(now_in_flight, Relaxed);
                tokio::time::sleep(Duration::from_millis(250)).await;
                in_flight.fetch_sub(1, Relaxed);
            }
            result
        }
    })
    .await;
    let run = start_via(&node, &middleware.url, "eoatx -c 600 -t 150 --max-wallets 150", &[]).succeed().await;
    run.landed(&node, 600).await;
    // 150 a second that take 250 ms each are 38 at once.
    assert!(most_in_flight.load(Relaxed) >= 30, "{most_in_flight:?}");
}

#[tokio::test]
async fn where_gas_is_free_and_nobody_has_coin_nothing_is_funded() {
    let FreeGasChain { node, middleware } = free_gas().await;
    let run = start_via(&node, &middleware.url, "erc20tx -c 10 --max-wallets 2", &[]).succeed().await;
    let transfers = node.mined().await.into_iter().filter(|mined| mined.receipt["logs"][0].is_object());
    assert_eq!(transfers.count(), 10);
    assert_eq!(run.count("confirmed"), 10);
}

/// An anvil, and the middleware that reports its gas price as zero.
pub(crate) struct FreeGasChain {
    node: Devnet,
    pub(crate) middleware: Middleware,
}

/// Starts a chain with free gas and no ETH, like Besu with `zeroBaseFee`.
pub(crate) async fn free_gas() -> FreeGasChain {
    let node = NodeSpec::blocks_every(1.0)
        .flags(&ANVIL, "--base-fee 0 --gas-price 0 --balance 0 --disable-min-priority-fee")
        .anvil()
        .await;
    let middleware = Middleware::start(&node.url, |call: RpcCall| async move {
        let is_price = ["eth_gasPrice", "eth_maxPriorityFeePerGas"].contains(&&*call.method);
        if is_price { Ok(json!("0x0")) } else { call.forward().await }
    })
    .await;
    FreeGasChain { node, middleware }
}

#[tokio::test]
async fn a_nominal_gas_limit_gives_way_to_the_declared_one_and_a_data_footprint_is_no_blobs() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let middleware = Middleware::start(&node.url, |call: RpcCall| async move {
        if call.method == "eth_call" && call.params[0]["to"] == format!("0x{:040x}", 0x6c) {
            return Ok(json!(format!("0x{:064x}{:064x}{:064x}", 7_000_000, 0, 24_000_000)));
        }
        let mut result = call.forward().await?;
        if let Some(count) = result["transactions"].as_array().map(Vec::len) {
            result["gasLimit"] = json!(format!("{:#x}", 1_u64 << 50));
            result["blobGasUsed"] = json!(format!("{:#x}", count * 40_000));
        }
        Ok(result)
    })
    .await;
    let run = start_via(&node, &middleware.url, "eoatx -c 30 -t 10 --max-wallets 4", &[]).succeed().await;
    let blocks = run.report["blocks"].as_array().unwrap();
    assert!(blocks.len() >= 3);
    for block in blocks {
        assert_eq!(block["gas_limit"], 24_000_000, "{block}");
        assert_eq!(block["blobs"], 0, "{block}");
        assert_eq!(block["data_footprint"], block["tx_count"].as_u64().unwrap() * 40_000);
    }
}
