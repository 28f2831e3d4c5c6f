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
    middle::{Answer, Asked, Middle},
    raw::Raw,
};
use serde_json::json;

use super::support::*;

/// As Arbitrum answers while each transaction needs `l1_gas` more.
pub(crate) async fn with_l1_gas(asked: Asked, l1_gas: u64) -> Answer {
    if asked.is_send() && Raw::of(&asked.params).gas() < 21_000 + l1_gas {
        return Err("intrinsic gas too low".into());
    }
    let result = asked.forward().await?;
    let is_estimate = asked.method == "eth_estimateGas";
    Ok(if is_estimate { json!(format!("{:#x}", number(&result) as u64 + l1_gas)) } else { result })
}

#[tokio::test]
async fn gas_is_estimated_again_when_the_price_of_l1_data_has_risen() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let sends = Arc::new(AtomicU64::new(0));
    let middle = Middle::start(&node.url, move |asked: Asked| {
        let has_risen = sends.fetch_add(asked.is_send().into(), Relaxed) >= 20;
        with_l1_gas(asked, if has_risen { 15_000 } else { 5_000 })
    })
    .await;
    let run = start_via(&node, &middle.url, "eoatx -c 60 -t 20 --max-wallets 4", &[]).succeed().await;
    run.landed(&node, 60).await;
    assert!(run.count("errors/gas_too_low/count") > 0);
}

#[tokio::test]
async fn reclaim_leaves_the_l1_fee() {
    let node = Devnet::anvil("").await;
    let middle = Middle::start(&node.url, |asked: Asked| async move {
        if asked.is_send() {
            let tx = Raw::of(&asked.params);
            let balance = asked.other("eth_getBalance", json!([tx.sender(), "latest"])).forward().await?;
            if tx.cost() + U256::from(GWEI) > U256::from(number(&balance)) {
                return Err("insufficient funds for gas * price + value".into());
            }
        }
        asked.forward().await
    })
    .await;
    let run = start_via(&node, &middle.url, "eoatx -c 8 --max-wallets 4 --reclaim", &[]).succeed().await;
    for wallet in distinct(&run.landed(&node, 8).await, "from") {
        assert!(number(&node.rpc("eth_getBalance", json!([wallet, "latest"])).await) < ETHER / 1_000);
    }
}

#[tokio::test]
async fn a_sequencer_that_answers_each_send_with_its_block_gets_many_requests_at_once() {
    let node = Devnet::anvil("--block-time 0.25").await;
    let flight = Arc::new([0, 0].map(AtomicU64::new));
    let seen = flight.clone();
    let middle = Middle::start(&node.url, move |asked: Asked| {
        let flight = flight.clone();
        async move {
            let result = asked.forward().await;
            if asked.is_send() {
                flight[1].fetch_max(flight[0].fetch_add(1, Relaxed) + 1, Relaxed);
                tokio::time::sleep(Duration::from_millis(250)).await;
                flight[0].fetch_sub(1, Relaxed);
            }
            result
        }
    })
    .await;
    let run = start_via(&node, &middle.url, "eoatx -c 600 -t 150 --max-wallets 150", &[]).succeed().await;
    run.landed(&node, 600).await;
    // 150 a second that take 250 ms each are 38 at once.
    assert!(seen[1].load(Relaxed) >= 30, "{seen:?}");
}

#[tokio::test]
async fn where_gas_is_free_and_nobody_has_coin_nothing_is_funded() {
    let (node, middle) = free_gas().await;
    let run = start_via(&node, &middle.url, "erc20tx -c 10 --max-wallets 2", &[]).succeed().await;
    let transfers = node.mined().await.into_iter().filter(|mined| mined.receipt["logs"][0].is_object());
    assert_eq!((transfers.count(), run.count("confirmed")), (10, 10));
}

/// As Besu with `zeroBaseFee`.
pub(crate) async fn free_gas() -> (Devnet, Middle) {
    let node = NodeSpec::blocks_every(1.0)
        .flags(&ANVIL, "--base-fee 0 --gas-price 0 --balance 0 --disable-min-priority-fee")
        .anvil()
        .await;
    let middle = Middle::start(&node.url, |asked: Asked| async move {
        let is_price = ["eth_gasPrice", "eth_maxPriorityFeePerGas"].contains(&&*asked.method);
        if is_price { Ok(json!("0x0")) } else { asked.forward().await }
    })
    .await;
    (node, middle)
}

#[tokio::test]
async fn a_nominal_gas_limit_gives_way_to_the_declared_one_and_a_data_footprint_is_no_blobs() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let middle = Middle::start(&node.url, |asked: Asked| async move {
        if asked.method == "eth_call" && asked.params[0]["to"] == format!("0x{:040x}", 0x6c) {
            return Ok(json!(format!("0x{:064x}{:064x}{:064x}", 7_000_000, 0, 24_000_000)));
        }
        let mut result = asked.forward().await?;
        if let Some(count) = result["transactions"].as_array().map(Vec::len) {
            result["gasLimit"] = json!(format!("{:#x}", 1_u64 << 50));
            result["blobGasUsed"] = json!(format!("{:#x}", count * 40_000));
        }
        Ok(result)
    })
    .await;
    let run = start_via(&node, &middle.url, "eoatx -c 30 -t 10 --max-wallets 4", &[]).succeed().await;
    let blocks = run.report["blocks"].as_array().unwrap();
    assert!(blocks.len() >= 3);
    for block in blocks {
        assert!(block["gas_limit"] == 24_000_000 && block["blobs"] == 0, "{block}");
        assert_eq!(block["data_footprint"], block["tx_count"].as_u64().unwrap() * 40_000);
    }
}
