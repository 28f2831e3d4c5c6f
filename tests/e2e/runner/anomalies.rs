//! Nodes that withhold blocks or receipts, or use hashes of their own. The report must stay correct, and name the
//! right cause.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use reprise_tests::{
    devnet::{Devnet, NodeSpec, number},
    middleware::{Middleware, RpcCall},
};
use serde_json::{Value, json};

use super::support::*;

const LOAD: &str = "eoatx -c 60 -t 15 --max-wallets 3";

async fn anvil() -> Devnet {
    NodeSpec::blocks_every(0.5).anvil().await
}

#[tokio::test]
async fn one_missing_receipt_holds_up_nothing_else() {
    let node = anvil().await;
    let sent = Arc::new(Mutex::new(Vec::new()));
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        let sent = sent.clone();
        async move {
            let mut result = call.forward().await?;
            let mut sent = sent.lock().unwrap();
            if call.is_send() {
                sent.push(result.clone());
            }
            let is_lost = |receipt: &Value| sent.get(20) == Some(&receipt["transactionHash"]);
            if let Some(receipts) = result.as_array_mut() {
                receipts.retain(|receipt| !is_lost(receipt));
            }
            Ok(if is_lost(&result) { Value::Null } else { result })
        }
    })
    .await;
    let run = start_via(&node, &middleware.url, LOAD, &[]).succeed().await;
    assert_eq!(with_value(&node, 20).await.len(), 60);
    assert_eq!(["confirmed", "abandoned", "unverified"].map(|end| run.count(end)), [59, 1, 1]);
    assert!(run.report["warnings"][0].as_str().unwrap().contains("no receipt"), "{}", run.stdout);
    assert_ne!(run.report["limited_by"], "not_mined");
}

#[tokio::test]
async fn a_call_that_the_node_aborts_is_tried_five_times() {
    /// A run, and the servers that must live as long as it does.
    struct Case {
        run: Running,
        _middleware: Middleware,
        _node: Devnet,
    }

    let start_case = async |aborted: u64| {
        let node = anvil().await;
        let calls = Arc::new(AtomicU64::new(0));
        let middleware = Middleware::start(&node.url, move |call: RpcCall| {
            let is_aborted = call.method == "eth_call" && calls.fetch_add(1, Relaxed) < aborted;
            async move {
                if is_aborted { Err("execution aborted (timeout = 5s)".into()) } else { call.forward().await }
            }
        })
        .await;
        let run = start_via(&node, &middleware.url, "worldtx -c 2 --max-wallets 2", &[]);
        Case { run, _middleware: middleware, _node: node }
    };
    let (passing, lasting) = tokio::join!(start_case(4), start_case(u64::MAX));
    assert_eq!(passing.run.succeed().await.count("confirmed"), 2);
    lasting.run.fail(1, &["eth_call", "execution aborted"]).await;
}

#[tokio::test]
async fn a_null_round_is_passed() {
    let node = anvil().await;
    let gap = node.head().await + 5;
    let renumber = move |value: &mut Value| {
        let real = number(value) as u64;
        let shown = if real >= gap { real + 1 } else { real };
        *value = json!(format!("{shown:#x}"));
    };
    let middleware = Middleware::start(&node.url, move |mut call: RpcCall| async move {
        match call.height() {
            Some(height) if height == gap => return Err(format!("requested epoch was a null round ({gap})")),
            Some(height) if height > gap => call.params[0] = json!(format!("{:#x}", height - 1)),
            _ => {}
        }
        let mut result = call.forward().await?;
        match &*call.method {
            "eth_blockNumber" => renumber(&mut result),
            "eth_getBlockByNumber" if result.is_object() => renumber(&mut result["number"]),
            _ => {}
        }
        Ok(result)
    })
    .await;
    let run = start_via(&node, &middleware.url, LOAD, &[]).succeed().await;
    run.landed(&node, 60).await;
    assert!(run.stderr.contains(&format!("null round in place of block {gap}")), "{}", run.stderr);
}

#[tokio::test]
async fn what_an_odd_block_holds_is_found_by_its_receipts() {
    let test = async |edit: fn(&mut Value), words: &str| {
        let node = anvil().await;
        let anomalous_height = Arc::new(AtomicU64::new(0));
        let middleware = Middleware::start(&node.url, move |call: RpcCall| {
            let anomalous_height = anomalous_height.clone();
            async move {
                let mut result = call.forward().await?;
                if let Some(height) = call.height()
                    && let Some(listed) = result["transactions"].as_array()
                {
                    if listed.len() > 3 {
                        let _ = anomalous_height.compare_exchange(0, height, Relaxed, Relaxed);
                    }
                    if anomalous_height.load(Relaxed) == height && height > 0 {
                        edit(&mut result);
                    }
                }
                Ok(result)
            }
        })
        .await;
        let run = start_via(&node, &middleware.url, LOAD, &[]).succeed().await;
        run.landed(&node, 60).await;
        assert!(run.stderr.contains(words), "{}", run.stderr);
    };
    let list_twice = |block: &mut Value| {
        let hashes = reprise_tests::devnet::items(block["transactions"].take());
        block["transactions"] = json!([hashes.clone(), hashes].concat());
    };
    tokio::join!(
        test(|block| *block = Value::Null, "does not give block"),
        test(|block| block["transactions"] = Value::Null, "does not list the transactions")
    );
    tokio::join!(
        test(|block| block["parentHash"] = json!(format!("0x{:064x}", 7)), "is not the parent"),
        test(list_twice, "listed twice")
    );
}

#[tokio::test]
async fn a_node_that_stops_giving_blocks_ends_the_run_in_its_own_words() {
    let node = NodeSpec::blocks_every(0.2).anvil().await;
    let lost_from = Arc::new(AtomicU64::new(u64::MAX));
    let from = lost_from.clone();
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        let is_lost = call.height().is_some_and(|height| height >= from.load(Relaxed));
        async move { if is_lost { Err("the freezer is corrupt".into()) } else { call.forward().await } }
    })
    .await;
    let mut run = start_via(&node, &middleware.url, "eoatx -t 5 --max-wallets 2", &[]);
    run.sends_for(3).await;
    lost_from.store(node.head().await + 1, Relaxed);
    let run = run.fail(1, &["gives no blocks", "the freezer is corrupt"]).await;
    assert!(
        !run.stdout.contains("mining") && run.count("confirmed") <= with_value(&node, 20).await.len() as u64
    );
}

#[tokio::test]
async fn a_node_with_hashes_of_its_own_is_followed_and_nobody_is_paid_twice() {
    fn reverse_digits(hash: &mut Value) {
        *hash = json!(format!("0x{}", hash.as_str().unwrap()[2..].chars().rev().collect::<String>()));
    }
    let node = anvil().await;
    let middleware = Middleware::start(&node.url, |mut call: RpcCall| async move {
        if call.method == "eth_getTransactionReceipt" {
            reverse_digits(&mut call.params[0]);
        }
        let mut result = call.forward().await?;
        match (&*call.method, &mut result) {
            ("eth_sendRawTransaction", hash) => reverse_digits(hash),
            ("eth_getBlockReceipts", Value::Array(all)) => {
                all.iter_mut().for_each(|receipt| reverse_digits(&mut receipt["transactionHash"]))
            }
            ("eth_getTransactionReceipt", Value::Object(receipt)) => {
                reverse_digits(&mut receipt["transactionHash"])
            }
            ("eth_getBlockByNumber", Value::Object(block)) => {
                block["transactions"].as_array_mut().unwrap().iter_mut().for_each(reverse_digits)
            }
            _ => {}
        }
        Ok(result)
    })
    .await;
    start_via(&node, &middleware.url, LOAD, &[]).succeed().await.landed(&node, 60).await;
    let paid: u128 = node.mined().await.iter().map(|mined| number(&mined.tx["value"])).sum();
    assert_eq!(paid / ETHER, 15);
}

#[tokio::test]
async fn two_processes_on_the_same_wallets_notice_each_other() {
    let node = anvil().await;
    play(&node, "eoatx -c 1 --max-wallets 3 --amount 1").await;
    let (one, other) = tokio::join!(start(&node, LOAD).finish(), start(&node, LOAD).finish());
    assert!([&one, &other].iter().any(|run| run.stderr.contains("another process")), "{}", one.stderr);
    assert!(one.count("errors/shared_wallet/count") + other.count("errors/shared_wallet/count") > 0);
}

#[tokio::test]
async fn a_reset_ends_the_run_by_name_and_nothing_of_the_old_chain_is_sent_again() {
    let node = anvil().await;
    let mut run = start(&node, "erc20tx -t 8 --max-wallets 2");
    run.sends_for(8).await;
    let node = node.restart_anvil(&NodeSpec::blocks_every(0.5)).await;
    let run = run.fail(1, &["the chain was reset"]).await;
    assert_eq!(run.report["was_reset"], true);
    assert!(run.count("confirmed") > 10);
    node.mine().await;
    assert_eq!(node.mined().await.len(), 0);
    assert_eq!(play(&node, "erc20tx -c 4 --max-wallets 2").await.count("confirmed"), 4);
}
