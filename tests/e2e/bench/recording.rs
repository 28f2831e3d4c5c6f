//! The content of a recording, as a geth that did not build it sees it.

use std::{collections::BTreeSet, fs};

use alloy_primitives::U256;
use reprise_tests::devnet::{items, number};
use serde_json::{Value, json};

use super::{
    EXAMPLE, Folder,
    geth::{self, Geth},
    mock::{Answer, Server},
};

/// The quickest recording that still has every kind of transaction.
const SMALL: &str = "--blocks 5 --warm-up 1 --scale 0.3 --trace-time 0";

fn sum(values: &[Value], amount: impl Fn(&Value) -> u128) -> f64 {
    values.iter().map(amount).sum::<u128>() as f64
}

#[track_caller]
fn assert_near(what: &str, actual: f64, expected: f64, share: f64) {
    assert!((actual - expected).abs() <= expected * share, "{what}: {actual}, not {expected}");
}

fn payloads(folder: &Folder, recording: &str) -> Vec<Value> {
    let requests = folder.json_lines(&format!("{recording}/payloads.jsonl"));
    requests.into_iter().map(|mut request| request["params"][0].take()).collect()
}

/// The number of blobs in a block or a payload.
fn blob_count(block: &Value) -> u128 {
    number(&block["blobGasUsed"]) / u128::from(alloy_eips::eip4844::DATA_GAS_PER_BLOB)
}

fn length(list: &Value) -> u128 {
    list.as_array().map_or(0, Vec::len) as u128
}

#[tokio::test]
async fn each_block_follows_one_of_the_source_and_together_they_have_its_traffic() {
    if !geth::is_installed() {
        return;
    }
    let folder = Folder::new();
    fs::copy(EXAMPLE, folder.path("mainnet/summary.json")).unwrap();
    let printed = folder.run("record mainnet --blocks 10 --warm-up 3").await.succeeds();
    assert_eq!(folder.list("recording"), ["fcus.jsonl", "genesis.json", "payloads.jsonl", "recording.json"]);
    folder.assert_nothing_is_left();

    let node = Geth::start(&folder, "recording/genesis.json").await;
    node.import(&folder, "recording").await;
    let mut blocks = Vec::new();
    let mut receipts = Vec::new();
    for block in 4..=13 {
        blocks.push(node.rpc_result("eth_getBlockByNumber", json!([U256::from(block), false])).await);
        receipts.extend(items(node.rpc_result("eth_getBlockReceipts", json!([U256::from(block)])).await));
    }
    let source = folder.json("mainnet/summary.json");
    let mut source_gas: Vec<_> =
        items(source["series"].clone()).iter().map(|block| block["gas_used"].as_f64().unwrap()).collect();
    let mut gas: Vec<_> = blocks.iter().map(|block| number(&block["gasUsed"]) as f64).collect();
    source_gas.sort_by(f64::total_cmp);
    gas.sort_by(f64::total_cmp);
    for (gas, source) in gas.iter().zip(&source_gas) {
        assert_near("a block's gas", *gas, *source, 0.1);
    }
    assert_near("all gas", gas.iter().sum(), source_gas.iter().sum(), 0.02);
    assert_near("transactions", receipts.len() as f64, source["total_tx"].as_f64().unwrap(), 0.01);
    let types = source["tx_types"].as_object().unwrap();
    let failed: f64 = types.values().filter_map(|stats| stats["failed"].as_f64()).sum();
    assert_near("failures", sum(&receipts, |receipt| 1 - number(&receipt["status"])), failed, 0.1);
    let envelopes: BTreeSet<_> = receipts.iter().map(|receipt| number(&receipt["type"])).collect();
    assert!(envelopes.is_superset(&[0, 2, 3].into()), "{envelopes:?}");

    assert_near("blobs", sum(&blocks, blob_count), 18.0, 0.15);
    // The first block of the warm-up starts with a call to each of the seven precompiles, and point evaluation is last.
    let first_calls = items(node.rpc_result("eth_getBlockReceipts", json!(["0x1"])).await);
    assert!((71_000..80_000).contains(&number(&first_calls[6]["gasUsed"])), "{}", first_calls[6]);

    let manifest = folder.json("recording/recording.json");
    assert_eq!(manifest["format_version"], 1);
    assert_eq!(manifest["first_block"], 4);
    assert_eq!(manifest["last_block"], 13);
    assert_eq!(manifest["transactions"], receipts.len());
    assert_eq!(manifest["unplanned"]["count"], 0);
    let fidelity = &manifest["fidelity"];
    assert_eq!(fidelity["within_tolerance"], true, "{printed}");
    assert_eq!(fidelity["measures"]["slots_written"]["within"], true, "{printed}");
    assert!(printed.contains("Every transaction ended as planned"), "{printed}");
}

#[tokio::test]
async fn the_same_seed_gives_the_same_blocks_and_blobs_stay_within_the_limit() {
    if !geth::is_installed() {
        return;
    }
    let folder = Folder::new();
    for (name, seed) in [("first", "word"), ("again", "word"), ("other", "2")] {
        let arguments =
            format!("record mainnet {SMALL} --fork cancun --mix blobs=30 --seed {seed} --out-dir {name}");
        let printed = folder.run(&arguments).await.succeeds();
        assert!(
            printed.contains("Blobs stay within the chain's limit of 6") && printed.contains("blobs=30"),
            "{printed}"
        );
    }
    let [first, again, other] =
        ["first", "again", "other"].map(|name| folder.text(&format!("{name}/payloads.jsonl")));
    assert!(first == again);
    assert!(first != other);
    assert!(first.contains("engine_newPayloadV3"));
    let [first, again, other] = ["first", "again", "other"]
        .map(|name| folder.json(&format!("{name}/recording.json"))["traffic_hash"].take());
    assert!(first == again);
    assert!(first != other);
    let most_blobs = payloads(&folder, "first").iter().map(blob_count).max();
    assert_eq!(most_blobs, Some(6));
}

/// Imitates reth 2.1 in front of geth. `testing_buildBlockV1` then takes one object, and blob transactions without
/// their blobs.
async fn builder_of_another_dialect(geth_rpc: String) -> Server {
    Server::start(false, move |mut request| {
        let geth_rpc = geth_rpc.clone();
        async move {
            if request["method"] == "testing_buildBlockV1" {
                let object = request["params"][0].take();
                let Some(transactions) = object["transactions"].as_array() else {
                    return Answer::Error(-32602, "Invalid params");
                };
                let raw = transactions.iter().map(|raw| serde_json::from_value(raw.clone()).unwrap());
                let Some(transactions) = raw.map(with_sidecar).collect::<Option<Vec<_>>>() else {
                    return Answer::Error(-32602, "failed to decode signed transaction");
                };
                request["params"] = json!([
                    object["parentBlockHash"],
                    object["payloadAttributes"],
                    transactions,
                    object["extraData"]
                ]);
            }
            let mut reply = geth::post(&geth_rpc, &request).await;
            if reply["result"].is_null() {
                Answer::Error(-32601, "not served")
            } else {
                Answer::Result(reply["result"].take())
            }
        }
    })
    .await
}

/// Adds a sidecar to a blob transaction, or returns `None` if it has one already. The blobs are empty, since geth
/// does not check them.
fn with_sidecar(raw: alloy_primitives::Bytes) -> Option<alloy_primitives::Bytes> {
    use alloy_consensus::{BlobTransactionSidecar, TxEip4844, TxEip4844WithSidecar, transaction::*};
    if raw[0] != 3 {
        return Some(raw);
    }
    let (tx, signature, _) = TxEip4844::rlp_decode_signed(&mut &raw[1..]).ok()?.into_parts();
    let count = tx.blob_versioned_hashes.len();
    let mut infinity = [0; 48];
    infinity[0] = 0xc0;
    let points = vec![infinity.into(); count];
    let sidecar = BlobTransactionSidecar::new(vec![Default::default(); count], points.clone(), points);
    let mut encoded = Vec::new();
    TxEip4844WithSidecar { tx, sidecar }.eip2718_encode(&signature, &mut encoded);
    Some(encoded.into())
}

/// A chain under Prague that has only the system contracts which it cannot do without.
fn write_bare_genesis(folder: &Folder, gas_limit: u64) {
    let forks = "homestead eip150 eip155 eip158 byzantium constantinople petersburg istanbul berlin london";
    let blobs = json!({ "target": 2, "max": 4, "baseFeeUpdateFraction": 5_007_716 });
    let mut config = json!({
        "chainId": 77, "terminalTotalDifficulty": 0, "shanghaiTime": 0, "cancunTime": 0, "pragueTime": 0,
        "blobSchedule": { "cancun": blobs, "prague": blobs },
    });
    for name in forks.split(' ') {
        config[format!("{name}Block")] = 0.into();
    }
    let stop = json!({ "balance": "0x0", "code": "0x00" });
    let alloc = json!({
        alloy_eips::eip7002::WITHDRAWAL_REQUEST_PREDEPLOY_ADDRESS.to_string(): stop,
        alloy_eips::eip7251::CONSOLIDATION_REQUEST_PREDEPLOY_ADDRESS.to_string(): stop,
    });
    let genesis =
        json!({ "config": config, "gasLimit": U256::from(gas_limit), "difficulty": "0x0", "alloc": alloc });
    fs::write(folder.path("bare.json"), genesis.to_string()).unwrap();
}

#[tokio::test]
async fn on_a_running_node_the_set_up_goes_into_the_first_blocks() {
    if !geth::is_installed() {
        return;
    }
    let folder = Folder::new();
    write_bare_genesis(&folder, 60_000_000);
    let builder = Geth::start(&folder, "bare.json").await;
    let engine = format!("--engine {} --jwt jwt.hex", builder.engine);
    let too_large = folder.run(&format!("record mainnet --block-gas 40M {engine}")).await;
    too_large.fails(1, &["gas limit is 60M", "at least 80M"]);
    folder
        .run(&format!("record mainnet {SMALL} {engine}"))
        .await
        .fails(1, &["testing_buildBlockV1", "--rpc URL"]);
    assert_eq!(folder.list("recording"), [""; 0]);

    let rpc = builder_of_another_dialect(builder.rpc.clone()).await;
    let arguments =
        format!("record mainnet {SMALL} --mix blobs=10 {engine} --rpc {} --genesis bare.json", rpc.url);
    folder.run(&arguments).await.succeeds();
    let manifest = folder.json("recording/recording.json");
    assert_eq!(manifest["fork"], "prague");
    assert_eq!(manifest["state"]["place"], "first_blocks");
    assert_eq!(manifest["chain_id"], 77);
    assert_eq!(manifest["start_block"], 1);
    assert_eq!(manifest["unplanned"]["count"], 0);
    let payloads = payloads(&folder, "recording");
    let (set_up, traffic) = payloads.split_at(payloads.len() - 6);
    assert!(sum(set_up, |payload| number(&payload["gasUsed"])) > 1e8);
    assert_eq!(traffic.iter().map(blob_count).max(), Some(4));
    assert_eq!(sum(&traffic[1..], |payload| length(&payload["transactions"])), manifest["transactions"]);

    folder.run(&format!("bench recording {engine}")).await.fails(1, &["node 1 has block", "as its head"]);
    assert!(folder.run("bench recording").await.succeeds().contains("5 blocks"));
}
