//! Nodes that withhold or rename what the runner reads. The report stays true, and blames only that.

use std::sync::{
    Arc, Mutex,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use reprise_tests::{
    devnet::{Devnet, NodeSpec, number},
    middle::{Asked, Middle},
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
    let middle = Middle::start(&node.url, move |asked: Asked| {
        let sent = sent.clone();
        async move {
            let mut result = asked.forward().await?;
            let mut sent = sent.lock().unwrap();
            sent.extend(asked.is_send().then(|| result.clone()));
            let is_lost = |receipt: &Value| sent.get(20) == Some(&receipt["transactionHash"]);
            if let Some(receipts) = result.as_array_mut() {
                receipts.retain(|receipt| !is_lost(receipt));
            }
            Ok(if is_lost(&result) { Value::Null } else { result })
        }
    })
    .await;
    let run = start_via(&node, &middle.url, LOAD, &[]).succeed().await;
    assert_eq!(with_value(&node, 20).await.len(), 60);
    assert_eq!(["confirmed", "abandoned", "unverified"].map(|end| run.count(end)), [59, 1, 1]);
    assert!(run.report["warnings"][0].as_str().unwrap().contains("no receipt"), "{}", run.stdout);
    assert_ne!(run.report["limited_by"], "not_mined");
}

#[tokio::test]
async fn a_call_that_the_node_aborts_is_tried_five_times() {
    let play = async |aborted: u64| {
        let node = anvil().await;
        let calls = Arc::new(AtomicU64::new(0));
        let middle = Middle::start(&node.url, move |asked: Asked| {
            let is_aborted = asked.method == "eth_call" && calls.fetch_add(1, Relaxed) < aborted;
            async move {
                if is_aborted {
                    Err("execution aborted (timeout = 5s)".into())
                } else {
                    asked.forward().await
                }
            }
        })
        .await;
        (start_via(&node, &middle.url, "worldtx -c 2 --max-wallets 2", &[]), middle, node)
    };
    let ((passing, _middle, _node), (lasting, _other_middle, _other_node)) =
        tokio::join!(play(4), play(u64::MAX));
    assert_eq!(passing.succeed().await.count("confirmed"), 2);
    lasting.fail(1, &["eth_call", "execution aborted"]).await;
}

#[tokio::test]
async fn a_null_round_is_passed() {
    let node = anvil().await;
    let gap = node.head().await + 5;
    let renumber = move |value: &mut Value| {
        let real = number(value) as u64;
        *value = json!(format!("{:#x}", real + u64::from(real >= gap)));
    };
    let middle = Middle::start(&node.url, move |mut asked: Asked| async move {
        match asked.height() {
            Some(height) if height == gap => return Err(format!("requested epoch was a null round ({gap})")),
            Some(height) if height > gap => asked.params[0] = json!(format!("{:#x}", height - 1)),
            _ => {}
        }
        let mut result = asked.forward().await?;
        match &*asked.method {
            "eth_blockNumber" => renumber(&mut result),
            "eth_getBlockByNumber" if result.is_object() => renumber(&mut result["number"]),
            _ => {}
        }
        Ok(result)
    })
    .await;
    let run = start_via(&node, &middle.url, LOAD, &[]).succeed().await;
    run.landed(&node, 60).await;
    assert!(run.stderr.contains(&format!("null round in place of block {gap}")), "{}", run.stderr);
}

#[tokio::test]
async fn what_an_odd_block_holds_is_found_by_its_receipts() {
    let test = async |edit: fn(&mut Value), words: &str| {
        let node = anvil().await;
        let odd = Arc::new(AtomicU64::new(0));
        let middle = Middle::start(&node.url, move |asked: Asked| {
            let odd = odd.clone();
            async move {
                let mut result = asked.forward().await?;
                if let (Some(height), Some(listed)) = (asked.height(), result["transactions"].as_array()) {
                    if listed.len() > 3 {
                        let _ = odd.compare_exchange(0, height, Relaxed, Relaxed);
                    }
                    if odd.load(Relaxed) == height && height > 0 {
                        edit(&mut result);
                    }
                }
                Ok(result)
            }
        })
        .await;
        let run = start_via(&node, &middle.url, LOAD, &[]).succeed().await;
        run.landed(&node, 60).await;
        assert!(run.stderr.contains(words), "{}", run.stderr);
    };
    let twice = |block: &mut Value| {
        block["transactions"] =
            json!(vec![reprise_tests::devnet::items(block["transactions"].take()); 2].concat())
    };
    tokio::join!(
        test(|block| *block = Value::Null, "does not give block"),
        test(|block| block["transactions"] = Value::Null, "does not list the transactions")
    );
    tokio::join!(
        test(|block| block["parentHash"] = json!(format!("0x{:064x}", 7)), "is not the parent"),
        test(twice, "listed twice")
    );
}

#[tokio::test]
async fn a_node_that_stops_giving_blocks_ends_the_run_in_its_own_words() {
    let node = NodeSpec::blocks_every(0.2).anvil().await;
    let lost_from = Arc::new(AtomicU64::new(u64::MAX));
    let from = lost_from.clone();
    let middle = Middle::start(&node.url, move |asked: Asked| {
        let is_lost = asked.height().is_some_and(|height| height >= from.load(Relaxed));
        async move { if is_lost { Err("the freezer is corrupt".into()) } else { asked.forward().await } }
    })
    .await;
    let mut run = start_via(&node, &middle.url, "eoatx -t 5 --max-wallets 2", &[]);
    run.sends_for(3).await;
    lost_from.store(node.head().await + 1, Relaxed);
    let run = run.fail(1, &["gives no blocks", "the freezer is corrupt"]).await;
    assert!(
        !run.stdout.contains("mining") && run.count("confirmed") <= with_value(&node, 20).await.len() as u64
    );
}

#[tokio::test]
async fn a_node_with_hashes_of_its_own_is_followed_and_nobody_is_paid_twice() {
    fn flip(hash: &mut Value) {
        *hash = json!(format!("0x{}", hash.as_str().unwrap()[2..].chars().rev().collect::<String>()));
    }
    let node = anvil().await;
    let middle = Middle::start(&node.url, |mut asked: Asked| async move {
        if asked.method == "eth_getTransactionReceipt" {
            flip(&mut asked.params[0]);
        }
        let mut result = asked.forward().await?;
        match (&*asked.method, &mut result) {
            ("eth_sendRawTransaction", hash) => flip(hash),
            ("eth_getBlockReceipts", Value::Array(all)) => {
                all.iter_mut().for_each(|own| flip(&mut own["transactionHash"]))
            }
            ("eth_getTransactionReceipt", Value::Object(own)) => flip(&mut own["transactionHash"]),
            ("eth_getBlockByNumber", Value::Object(own)) => {
                own["transactions"].as_array_mut().unwrap().iter_mut().for_each(flip)
            }
            _ => {}
        }
        Ok(result)
    })
    .await;
    start_via(&node, &middle.url, LOAD, &[]).succeed().await.landed(&node, 60).await;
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
