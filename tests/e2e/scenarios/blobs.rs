//! The blob scenarios. anvil and geth both verify the proofs of the blobs that they accept.

use std::{
    collections::BTreeSet,
    sync::{
        Arc,
        atomic::{AtomicU64, Ordering::Relaxed},
    },
    time::Duration,
};

use reprise_tests::{
    clock::{self, eventually},
    proxy::{Action, Proxy},
};
use tokio::{
    io::{AsyncReadExt, copy},
    net::{TcpListener, TcpStream},
};

use super::*;

fn blob_hashes(mined: &[Mined]) -> Vec<&str> {
    let lists = mined.iter().map(|mined| mined.tx["blobVersionedHashes"].as_array().unwrap());
    lists.flatten().map(|hash| hash.as_str().unwrap()).collect()
}

/// The hex digits of each blob of a transaction that anvil has mined.
async fn contents(node: &Devnet, mined: &Mined) -> Vec<String> {
    let blobs = node.rpc("anvil_getBlobsByTransactionHash", json!([mined.tx["hash"]])).await;
    blobs.as_array().unwrap().iter().map(|blob| blob.as_str().unwrap()[2..].to_owned()).collect()
}

/// The cases share their nodes, since each node takes seconds to load the KZG set-up.
#[tokio::test]
async fn plain_conflicting_and_too_many_blobs_on_each_client() {
    on_anvil_and_geth(async |node| {
        blobs_are_mined_and_differ_from_each_other(node).await;
        a_conflict_is_won_by_whichever_transaction_the_miner_has(node).await;
        more_blobs_than_the_chain_allows_stop_the_start(node).await;
    })
    .await;
}

async fn blobs_are_mined_and_differ_from_each_other(node: &Devnet) {
    let run = play(node, "blobs -c 8 -t 3 -b 2 --blobfee 7 --fulu-activation 1").await;
    let mined = of_type(node, 3).await;
    let hashes = blob_hashes(&mined);
    assert_eq!(run.count("confirmed"), 8);
    assert_eq!(mined.len(), 8);
    assert_eq!(hashes.len(), 16);
    // One blob in 17 is one of two fixed ones.
    assert!(hashes.iter().collect::<BTreeSet<_>>().len() > 8);
    assert!(mined.iter().all(|mined| number(&mined.tx["maxFeePerBlobGas"]) == 7 * GWEI));
}

async fn more_blobs_than_the_chain_allows_stop_the_start(node: &Devnet) {
    // 12 are also more than anvil takes in one request.
    for count in [7, 12] {
        start(node, &format!("blobs -b {count} --blob-data 0x01")).fail(1, &["as many as `sidecars`"]).await;
    }
}

async fn a_conflict_is_won_by_whichever_transaction_the_miner_has(node: &Devnet) {
    play(node, "eoatx -c 1 --max-wallets 2").await;
    // After the two probes comes the first blob transaction, which stays with a node that never mines.
    let proxy = Proxy::start(&node.url);
    proxy.rule(|method, count| match (method, count) {
        ("eth_sendRawTransaction", 3) => Action::Answer(json!(B256::ZERO)),
        _ => Action::Forward,
    });
    let arguments = "blob-conflicting -c 2 -b 1 --max-wallets 2 --max-pending 1 --rebroadcast 0";
    let run = start_via(node, &proxy.url, arguments, &[]).succeed().await;
    let mined = sent_by(node, &run).await;
    let shapes: Vec<_> = mined
        .iter()
        .map(|mined| ["type", "maxFeePerGas", "value"].map(|field| number(&mined.tx[field])))
        .collect();
    assert_eq!(shapes, vec![[2, 20 * GWEI, 0], [3, 20 * GWEI, 0]]);
    assert_eq!(run.count("recoveries/rivals"), 1);
}

/// Forwards connections to `node`, and breaks the first one that sends more than `max_bytes`. Gives its own URL.
async fn break_first_large_request(node: &Devnet, max_bytes: u64) -> String {
    let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
    let url = format!("http://{}", listener.local_addr().unwrap());
    let node_address = node.url.trim_start_matches("http://").to_owned();
    let limit = Arc::new(AtomicU64::new(max_bytes));
    tokio::spawn(async move {
        while let Ok((client, _)) = listener.accept().await {
            let (from_client, mut to_client) = client.into_split();
            let (mut from_node, mut to_node) = TcpStream::connect(&node_address).await.unwrap().into_split();
            let limit = limit.clone();
            tokio::spawn(async move {
                let mut from_client = from_client.take(limit.load(Relaxed));
                tokio::select! {
                    _ = copy(&mut from_client, &mut to_node) => {}
                    _ = copy(&mut from_node, &mut to_client) => {}
                }
                if from_client.limit() == 0 {
                    limit.store(u64::MAX, Relaxed);
                }
            });
        }
    });
    url
}

#[tokio::test]
async fn too_many_blobs_stop_the_start_even_if_the_first_answer_is_lost() {
    let node = Devnet::anvil("").await;
    let url = break_first_large_request(&node, 1 << 20).await;
    start_via(&node, &url, "blobs -b 7 --blob-data 0x01", &[]).fail(1, &["as many as `sidecars`"]).await;
}

#[tokio::test]
async fn a_chain_without_blobs_or_delegations_stops_the_start() {
    let node = Devnet::anvil("--hardfork shanghai").await;
    start(&node, "blobs --blob-data 0x01").fail(1, &["Check that the chain takes blobs"]).await;
    start(&node, "setcodetx --max-wallets 1").fail(1, &["check that the chain has EIP-7702"]).await;
}

#[tokio::test]
async fn blob_data_is_packed_and_reaches_a_chain_before_osaka() {
    let node = Devnet::anvil("--hardfork prague").await;
    play(&node, "blobs -c 1 -b 2 --blob-data 0xabcd,label,repeat:0x11:14").await;
    let blobs = contents(&node, &of_type(&node, 3).await[0]).await;
    let expected =
        |position| format!("00abcd1611aa000000000000ff0{position}ff0000feed{}0011", "11".repeat(13));
    assert_eq!(blobs.iter().map(|blob| blob.trim_end_matches('0')).collect::<Vec<_>>(), [0, 1].map(expected));
}

#[tokio::test]
async fn replacements_triple_all_three_fees_and_count_once() {
    // The blob fee tells the entries apart: no power of 3 turns one into another.
    let yaml = "
- {scenario: blob-combined, config: {blob_fee: 1, sidecars: 2, replace: 1, max_replacements: 1, max_pending: 1}}
- {scenario: blob-replacements, config: {blob_fee: 2, replace: 1, max_replacements: 1, max_pending: 2}}
- {scenario: blob-average, config: {blob_fee: 5, target_average: 50, max_pending: 1}}";
    let test = async |node: &Devnet| {
        let run = start_yaml(node, yaml, "");
        let fees = |mined: &Mined| {
            ["maxFeePerGas", "maxPriorityFeePerGas", "maxFeePerBlobGas"]
                .map(|fee| number(&mined.tx[fee]) / GWEI)
        };
        eventually("a replacement of each entry", async || {
            clock::advance(Duration::from_secs(1)).await;
            let seen: Vec<_> = of_type(node, 3).await.iter().map(fees).collect();
            [[60, 6, 3], [60, 6, 6], [20, 2, 5]].iter().all(|wanted| seen.contains(wanted)).then_some(())
        })
        .await;
        run.signal("TERM").await;
        let run = run.succeed().await;
        let mined = sent_by(node, &run).await;
        let possible = [[20, 2, 1], [60, 6, 3], [20, 2, 2], [60, 6, 6], [20, 2, 5]];
        assert!(mined.iter().all(|mined| possible.contains(&fees(mined))));
        let replaced = mined.iter().filter(|mined| fees(mined)[0] == 60).count() as u64;
        assert!(run.count("recoveries/rivals") >= replaced, "{}", run.stdout);
        assert_eq!(run.count("replaced"), 0, "{}", run.stdout);
    };
    NodeSpec::blocks_every(4.0).on_each_client(test).await;
}

#[tokio::test]
async fn the_average_counts_the_blobs_of_others() {
    let node = Devnet::anvil("").await;
    play(&node, "eoatx -c 1 --max-wallets 2").await;
    play(&node, "eoatx -c 1 --max-wallets 2 -s other").await;
    node.rpc("evm_setAutomine", json!([false])).await;
    let wait_for_pool_size =
        async |count| eventually("the pool", async || (node.pooled().await == count).then_some(())).await;
    let mut run = start(&node, "blob-average -a 2 --max-wallets 2");
    let other = start(&node, "blobs -c 1 -b 4 --max-wallets 2 -s other --blob-data 0x01 --stall-timeout 0");
    wait_for_pool_size(3).await;
    // Four blocks want 8 blobs, and the first has 6.
    node.rpc("anvil_mine", json!([4])).await;
    run.logs(&format!("block {}:", node.head().await), 1).await;
    wait_for_pool_size(2).await;
    other.succeed().await;
    run.signal("TERM").await;
    let run = run.succeed().await;
    let blobs: Vec<_> = (0..4).map(|block| run.count(&format!("blocks/{block}/blobs"))).collect();
    assert_eq!(blobs, vec![6, 0, 0, 0]);
    assert_eq!(blob_hashes(&of_type(&node, 3).await).len(), 6);
    assert_eq!(run.count("submitted"), 4);
    assert_eq!(node.pooled().await, 2);
}
