//! A run is killed while a step of its set-up waits in the pool, and is started again.

use std::sync::{Arc, OnceLock};

use alloy_consensus::Transaction;
use alloy_primitives::Address;
use reprise_engine::Key;
use reprise_tests::{
    devnet::{ANVIL_KEY, Devnet, Mined, eventually, number},
    middle::{Answer, Asked, Middle},
    raw::Raw,
};
use serde_json::{Value, json};

use super::{Process, assert_nothing_reverted};

const DEPLOY_ONCE: &str = "curve-swaps -c 1 --max-wallets 1";
const DEPLOY_FIRST: &str = "factorydeploytx -c 1 --max-wallets 1 --init-code 0x00";
const APPROVE: [u8; 4] = [0x09, 0x5e, 0xa7, 0xb3];

/// The step that was left in the pool.
#[derive(Debug)]
struct Step {
    sender: Address,
    to: Option<Address>,
    data: Value,
}

impl Step {
    fn of(tx: &Raw) -> Self {
        Self { sender: tx.sender(), to: tx.0.to(), data: json!(tx.0.input()) }
    }
}

fn root() -> Address {
    ANVIL_KEY.parse::<Key>().unwrap().address()
}

fn is_creation(tx: &Raw) -> bool {
    tx.0.to().is_none()
}

/// Kills a run of `arguments` once the pool has the first transaction of a wallet that `is_step` picks. The node
/// has stopped mining by then.
async fn kill_at(node: &Devnet, arguments: &str, is_step: fn(&Raw) -> bool) -> Step {
    let pooled = Arc::new(OnceLock::new());
    let seen = pooled.clone();
    let middle = Middle::start(&node.url, move |asked: Asked| {
        let pooled = pooled.clone();
        async move {
            if pooled.get().is_some() {
                return Err("the run is being killed".into());
            }
            let sent = asked.is_send().then(|| Raw::of(&asked.params));
            let Some(tx) = sent.filter(|tx| tx.sender() != root() && is_step(tx)) else {
                return asked.forward().await;
            };
            // A probe comes from an account without ETH, and is no step.
            if asked.other("eth_getBalance", json!([tx.sender(), "latest"])).forward().await? == "0x0" {
                return asked.forward().await;
            }
            asked.other("evm_setAutomine", json!([false])).forward().await?;
            let hash = asked.forward().await?;
            pooled.get_or_init(|| tx);
            Ok(hash)
        }
    })
    .await;
    let mut run = Process::start(&middle.url, arguments);
    let tx = eventually("the step to be pooled", async || seen.get()).await;
    run.child.kill().await.unwrap();
    Step::of(tx)
}

async fn resume_mining(node: &Devnet) {
    node.rpc("evm_setAutomine", json!([true])).await;
    node.rpc("evm_mine", json!([])).await;
}

/// The one transaction on the chain that does `step`.
async fn mined_once(node: &Devnet, step: &Step) -> Mined {
    assert_nothing_reverted(node).await;
    let mut mined = node.mined().await;
    mined.retain(|mined| {
        mined.tx["from"] == json!(step.sender)
            && mined.tx["to"] == json!(step.to)
            && mined.tx["input"] == step.data
    });
    assert_eq!(mined.len(), 1, "from {}", step.sender);
    mined.remove(0)
}

/// The step is mined only after the second run has found it in the pool.
async fn is_awaited(arguments: &str, is_step: fn(&Raw) -> bool) {
    let node = Devnet::anvil("").await;
    let step = kill_at(&node, arguments, is_step).await;
    let mut run = Process::start(&node.url, arguments);
    let is_waiting = || run.file("log").contains("waiting for the earlier transactions of 1 wallet");
    eventually("the second run to wait", async || is_waiting().then_some(())).await;
    resume_mining(&node).await;
    run.exits_with(0).await;
    mined_once(&node, &step).await;
}

/// A pool that holds a wallet's first deployment in `stuck` and never mines it. As in geth's, a transaction with that
/// nonce must offer a tenth more.
async fn with_stuck_deployment(asked: Asked, stuck: Arc<OnceLock<Raw>>) -> Answer {
    if asked.is_send() {
        let tx = Raw::of(&asked.params);
        let hash = json!(tx.0.tx_hash());
        match stuck.get() {
            None if tx.sender() != root() && is_creation(&tx) => {
                stuck.get_or_init(|| tx);
                return Ok(hash);
            }
            Some(held) if held.0.tx_hash() == tx.0.tx_hash() => return Err("already known".into()),
            Some(held) if held.sender() == tx.sender() && tx.0.nonce() == 0 && !outbids(&tx, held) => {
                return Err("replacement transaction underpriced".into());
            }
            _ => {}
        }
    }
    let result = asked.forward().await?;
    let is_pooled_nonce = asked.method == "eth_getTransactionCount" && asked.params[1] == "pending";
    let is_of_stuck = stuck.get().is_some_and(|held| asked.params[0] == json!(held.sender()));
    Ok(if is_pooled_nonce && is_of_stuck && result == "0x0" { json!("0x1") } else { result })
}

fn outbids(new: &Raw, old: &Raw) -> bool {
    new.0.max_fee_per_gas() * 10 >= old.0.max_fee_per_gas() * 11
        && new.0.priority_fee_or_price() * 10 >= old.0.priority_fee_or_price() * 11
}

/// The deployment is never mined, so the second run has to replace it. Gives the nonce that the contract came from.
async fn is_outbid(arguments: &str) -> u128 {
    let node = Devnet::anvil("--block-time 0.25").await;
    let stuck = Arc::new(OnceLock::new());
    let held = stuck.clone();
    let middle = Middle::start(&node.url, move |asked| with_stuck_deployment(asked, held.clone())).await;
    // With its tip at its fee cap, the first run cannot outbid itself before it is killed.
    let mut first = Process::start(&middle.url, &format!("{arguments} --basefee 1 --tipfee 1"));
    let step = Step::of(eventually("the deployment to be pooled", async || stuck.get()).await);
    first.child.kill().await.unwrap();
    Process::start(&middle.url, arguments).exits_with(0).await;
    number(&mined_once(&node, &step).await.tx["nonce"])
}

#[tokio::test]
async fn a_pooled_deployment_of_a_shared_contract_is_not_repeated() {
    is_awaited(DEPLOY_ONCE, is_creation).await;
}

#[tokio::test]
async fn a_pooled_deployment_at_a_wallets_first_nonce_is_not_repeated() {
    is_awaited(DEPLOY_FIRST, is_creation).await;
}

#[tokio::test]
async fn a_pooled_step_of_a_well_known_wallet_is_not_repeated() {
    is_awaited(DEPLOY_ONCE, |tx| !is_creation(tx)).await;
}

#[tokio::test]
async fn a_pooled_step_of_a_numbered_wallet_is_not_repeated() {
    is_awaited(DEPLOY_ONCE, |tx| tx.0.input().starts_with(&APPROVE)).await;
}

#[tokio::test]
async fn a_stuck_deployment_of_a_shared_contract_is_replaced() {
    // An empty transfer takes the stuck nonce, and another follows it.
    assert_eq!(is_outbid(DEPLOY_ONCE).await, 2);
}

#[tokio::test]
async fn a_stuck_deployment_at_a_wallets_first_nonce_is_replaced_at_that_nonce() {
    assert_eq!(is_outbid(DEPLOY_FIRST).await, 0);
}
