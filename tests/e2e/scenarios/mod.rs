//! Each built-in scenario on a real node, judged by what it leaves on the chain.

mod blobs;
mod calls;
mod catalogue;
mod delegations;
mod deployments;
mod eest;
mod fuzzers;
mod gas;
mod protocols;
mod published;
mod spamoor_parity;
mod state;
mod tokens;

use alloy_primitives::{Address, B256, Bytes, U256, keccak256};
use alloy_sol_types::SolCall;
use reprise_tests::devnet::{Devnet, Fork, Mined, NodeSpec, number};
use serde_json::{Value, json};

use crate::runner::support::*;

/// On a busy machine anvil can be silent for over a minute around its first blob, probably to load its KZG set-up.
const WAITS_FOR_KZG: &str = "--stall-timeout 140s";

/// A node with mainnet's rules and gas limit, and a block per second.
fn like_mainnet() -> NodeSpec {
    NodeSpec::blocks_every(1.0).fork(Fork::Osaka).gas_limit(60_000_000)
}

/// The transactions of this type, all of which must have succeeded.
async fn of_type(node: &Devnet, kind: u128) -> Vec<Mined> {
    let mut mined = node.mined().await;
    mined.retain(|mined| number(&mined.tx["type"]) == kind);
    for mined in &mined {
        assert_eq!(mined.receipt["status"], "0x1", "{}", mined.receipt);
    }
    mined
}

/// The transactions that `run` sent after its set-up. Their outcomes must match its report.
async fn sent_by(node: &Devnet, run: &Finished) -> Vec<Mined> {
    let mut mined = node.mined_in(run.count("start_block") + 1..=run.count("end_block")).await;
    // The load excludes refills from the root, and the empty transfers that make anvil mine what a full block left
    // behind.
    let root = json!(node.key.parse::<reprise_engine::Key>().unwrap().address());
    let is_mining_trigger = |tx: &Value| !node.is_geth && tx["from"] == tx["to"] && tx["input"] == "0x";
    mined.retain(|mined| mined.tx["from"] != root && !is_mining_trigger(&mined.tx));
    let confirmed = mined.iter().filter(|mined| mined.receipt["status"] == "0x1").count() as u64;
    assert_eq!(confirmed, run.count("confirmed"), "{}", run.stdout);
    assert_eq!(mined.len() as u64 - confirmed, run.count("reverted"), "{}", run.stdout);
    mined
}

/// Runs a command, which must get `count` transactions mined without a revert, and returns them.
async fn land(node: &Devnet, arguments: &str, count: usize) -> Vec<Mined> {
    let run = play(node, arguments).await;
    let mined = sent_by(node, &run).await;
    assert_eq!(mined.len(), count, "{}", run.stdout);
    assert_eq!(run.count("reverted"), 0, "{}", run.stdout);
    mined
}

fn parsed<T: serde::de::DeserializeOwned>(value: &Value) -> T {
    serde_json::from_value(value.clone()).unwrap()
}

fn gas_used(mined: &Mined) -> u128 {
    number(&mined.receipt["gasUsed"])
}

/// A log's topics and the words of its data.
fn words(log: &Value) -> Vec<U256> {
    let topics = parsed::<Vec<B256>>(&log["topics"]).into_iter().map(Into::into);
    topics.chain(parsed::<Bytes>(&log["data"]).chunks(32).map(U256::from_be_slice)).collect()
}

fn logs(mined: &Mined) -> Vec<Vec<U256>> {
    mined.receipt["logs"].as_array().unwrap().iter().map(words).collect()
}

/// The [`words`] of each log of the event `signature`, without the signature's topic.
fn events(mined: &[Mined], signature: &str) -> Vec<Vec<U256>> {
    let is_named = |words: &Vec<U256>| words.first() == Some(&keccak256(signature).into());
    mined.iter().flat_map(logs).filter(is_named).map(|words| words[1..].to_vec()).collect()
}

fn address(word: U256) -> Address {
    Address::from_word(word.into())
}

async fn view<C: SolCall>(node: &Devnet, contract: &Value, call: C) -> C::Return {
    let call = json!([{ "to": contract, "data": Bytes::from(call.abi_encode()) }, "latest"]);
    C::abi_decode_returns(&parsed::<Bytes>(&node.rpc("eth_call", call).await)).unwrap()
}

async fn code(node: &Devnet, address: impl serde::Serialize) -> String {
    parsed(&node.rpc("eth_getCode", json!([address, "latest"])).await)
}

async fn balance(node: &Devnet, address: impl serde::Serialize) -> u128 {
    number(&node.rpc("eth_getBalance", json!([address, "latest"])).await)
}

/// The numbers, in rising order.
fn sorted(words: impl IntoIterator<Item = U256>) -> Vec<u64> {
    let mut numbers: Vec<u64> = words.into_iter().map(|word| word.to()).collect();
    numbers.sort_unstable();
    numbers
}
