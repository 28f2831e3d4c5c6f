//! What the traffic does, against a count that shares no code with the scanner.

use alloy_primitives::keccak256;
use reprise_tests::{
    chain_node::quantity,
    devnet::items,
    recorded::{data_dir, load, thirty_blocks},
};

use serde_json::json;

use super::*;

const SIGNATURES: &str = include_str!("../../../shared/src/activity/signatures.txt");

/// Each section's name, with its topics and selectors in hex.
fn sections() -> Vec<(&'static str, Vec<String>)> {
    // An event's name starts with a capital, and its topic is the whole hash. A function's selector is the first 4 bytes.
    let hash_of = |signature: &str| {
        let length = if signature.starts_with(char::is_uppercase) { 66 } else { 10 };
        keccak256(signature).to_string()[..length].to_owned()
    };
    let section = |text: &'static str| {
        let (name, lines) = text.split_once("]\n").unwrap();
        (name, lines.lines().filter(|line| line.starts_with(char::is_alphabetic)).map(hash_of).collect())
    };
    SIGNATURES.split("\n[").skip(1).map(section).collect()
}

fn activity_of(tx: &Value, receipt: &Value, sections: &[(&'static str, Vec<String>)]) -> &'static str {
    let input = tx["input"].as_str().unwrap();
    let Some(to) = tx["to"].as_str() else { return "deployment" };
    let logs = items(receipt["logs"].clone());
    let is_batch = tx["type"] == "0x3" || (to.starts_with("0xff0000000000000000000000") && input.len() >= 10);
    let moves_tokens =
        logs.iter().any(|log| log["topics"][0] == json!(keccak256("Transfer(address,address,uint256)")));
    let applies = |(name, hashes): &&(&str, Vec<String>)| {
        let is_logged = |hash: &String| {
            logs.iter().any(|log| log["topics"][0] == *hash) && (*name != "wrapping" || logs.len() == 1)
        };
        hashes.iter().any(|hash| input.get(..10) == Some(hash) || is_logged(hash))
            || (*name == "bridge" && is_batch)
            || (*name == "transfer" && input == "0x" && !moves_tokens)
    };
    sections.iter().find(applies).map_or("other", |(name, _)| name)
}

#[test]
fn thirty_mainnet_blocks_are_counted_as_their_json_says() {
    let Some(data) = data_dir() else { return };
    let node = ChainNode::start(thirty_blocks(&data), Faults::default());
    let sections = sections();
    let mut sums = BTreeMap::<_, TxTotals>::new();
    let mut contracts = BTreeMap::<_, u64>::new();
    for number in node.chain().first..=node.chain().head {
        let file = load(&data, &format!("extras/ethereum-no-header/{number}.json.gz"));
        for (tx, receipt) in items(file["transactions"].clone()).iter().zip(items(file["receipts"].clone())) {
            let gas = quantity(&receipt["gasUsed"]);
            sums.entry(activity_of(tx, &receipt, &sections).to_owned()).or_default().add(1, gas);
            *contracts.entry(tx["to"].to_string()).or_default() += gas;
        }
    }
    let scanned = scan(&node, "").ok();
    let summary = scanned.summary();
    assert_eq!(counts_in(&summary["activities"]), sums);
    assert_eq!(sums.len(), 11);
    assert_eq!(sums["swap"], TxTotals { count: 998, gas: 184_098_252 });
    assert!(scanned.stdout.contains("By gas: swaps 37.5%, plain transfers 19.5%"), "{}", scanned.stdout);

    let (address, gas) = contracts.iter().max_by_key(|(_, gas)| **gas).unwrap();
    let first = &summary["top_contracts_by_gas"][0];
    assert_eq!(first["id"].to_string().to_lowercase(), *address);
    assert_eq!(first["gas_used"], *gas);
    assert_eq!(first["activity"], "swap");
}

#[test]
fn it_says_beforehand_how_many_calls_it_makes() {
    let node = healthy();
    assert!(scan(&node, "").ok().stderr.starts_with("Scanning 60 blocks takes 120 calls."));
    let calls = node.stats().calls;
    assert_eq!(calls["eth_getBlockByNumber"] + calls["eth_getBlockReceipts"], 120);
    assert!(scan(&node, "--dual-pass").ok().stderr.contains("about six times a single pass"));
}
