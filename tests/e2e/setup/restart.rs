//! A run is killed while a step of its set-up waits in the pool, and is started again.

use std::sync::{Arc, OnceLock};

use alloy_consensus::Transaction;
use alloy_primitives::Address;
use reprise_engine::Key;
use reprise_tests::{
    devnet::{ANVIL_KEY, Devnet, Mined, eventually, number},
    middleware::{Answer, Middleware, RpcCall},
    signed_tx::SignedTx,
};
use serde_json::{Value, json};

use super::{Process, assert_nothing_reverted};

const DEPLOY_ONCE: &str = "curve-swaps -c 1 --max-wallets 1";
const DEPLOY_FIRST: &str = "factorydeploytx -c 1 --max-wallets 1 --init-code 0x00";
const APPROVE: [u8; 4] = [0x09, 0x5e, 0xa7, 0xb3];

/// The transaction of the set-up that was left in the pool.
#[derive(Debug)]
struct SetupTx {
    sender: Address,
    to: Option<Address>,
    data: Value,
}

impl SetupTx {
    fn of(tx: &SignedTx) -> Self {
        Self { sender: tx.sender(), to: tx.envelope.to(), data: json!(tx.envelope.input()) }
    }
}

fn root() -> Address {
    ANVIL_KEY.parse::<Key>().unwrap().address()
}

fn is_creation(tx: &SignedTx) -> bool {
    tx.envelope.to().is_none()
}

/// Kills a run of `arguments` once the pool has the first transaction of a wallet that `is_step` picks. The node
/// has stopped mining by then.
async fn kill_at(node: &Devnet, arguments: &str, is_step: fn(&SignedTx) -> bool) -> SetupTx {
    let pooled = Arc::new(OnceLock::new());
    let seen = pooled.clone();
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        let pooled = pooled.clone();
        async move {
            if pooled.get().is_some() {
                return Err("the run is being killed".into());
            }
            let sent = call.is_send().then(|| SignedTx::from_params(&call.params));
            let Some(tx) = sent.filter(|tx| tx.sender() != root() && is_step(tx)) else {
                return call.forward().await;
            };
            // A probe comes from an account without ETH, and is no step.
            if call.other("eth_getBalance", json!([tx.sender(), "latest"])).forward().await? == "0x0" {
                return call.forward().await;
            }
            call.other("evm_setAutomine", json!([false])).forward().await?;
            let hash = call.forward().await?;
            pooled.get_or_init(|| tx);
            Ok(hash)
        }
    })
    .await;
    let mut run = Process::start(&middleware.url, arguments);
    let tx = eventually("the step to be pooled", async || seen.get()).await;
    run.child.kill().await.unwrap();
    SetupTx::of(tx)
}

async fn resume_mining(node: &Devnet) {
    node.rpc("evm_setAutomine", json!([true])).await;
    node.rpc("evm_mine", json!([])).await;
}

/// The one transaction on the chain that does `step`.
async fn mined_once(node: &Devnet, step: &SetupTx) -> Mined {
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
async fn assert_is_awaited(arguments: &str, is_step: fn(&SignedTx) -> bool) {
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
async fn with_stuck_deployment(call: RpcCall, stuck: Arc<OnceLock<SignedTx>>) -> Answer {
    if call.is_send() {
        let tx = SignedTx::from_params(&call.params);
        let hash = json!(tx.envelope.tx_hash());
        match stuck.get() {
            None if tx.sender() != root() && is_creation(&tx) => {
                stuck.get_or_init(|| tx);
                return Ok(hash);
            }
            Some(held) if held.envelope.tx_hash() == tx.envelope.tx_hash() => {
                return Err("already known".into());
            }
            Some(held) if held.sender() == tx.sender() && tx.envelope.nonce() == 0 && !outbids(&tx, held) => {
                return Err("replacement transaction underpriced".into());
            }
            _ => {}
        }
    }
    let result = call.forward().await?;
    let is_pooled_nonce = call.method == "eth_getTransactionCount" && call.params[1] == "pending";
    let is_of_stuck = stuck.get().is_some_and(|held| call.params[0] == json!(held.sender()));
    Ok(if is_pooled_nonce && is_of_stuck && result == "0x0" { json!("0x1") } else { result })
}

fn outbids(new: &SignedTx, old: &SignedTx) -> bool {
    new.envelope.max_fee_per_gas() * 10 >= old.envelope.max_fee_per_gas() * 11
        && new.envelope.priority_fee_or_price() * 10 >= old.envelope.priority_fee_or_price() * 11
}

/// The deployment is never mined, so the second run has to replace it. Gives the nonce that the contract came from.
async fn nonce_after_replacement(arguments: &str) -> u128 {
    let node = Devnet::anvil("--block-time 0.25").await;
    let stuck = Arc::new(OnceLock::new());
    let held = stuck.clone();
    let middleware =
        Middleware::start(&node.url, move |call| with_stuck_deployment(call, held.clone())).await;
    // With its tip at its fee cap, the first run cannot outbid itself before it is killed.
    let mut first = Process::start(&middleware.url, &format!("{arguments} --basefee 1 --tipfee 1"));
    let step = SetupTx::of(eventually("the deployment to be pooled", async || stuck.get()).await);
    first.child.kill().await.unwrap();
    Process::start(&middleware.url, arguments).exits_with(0).await;
    number(&mined_once(&node, &step).await.tx["nonce"])
}

#[tokio::test]
async fn a_pooled_deployment_of_a_shared_contract_is_not_repeated() {
    assert_is_awaited(DEPLOY_ONCE, is_creation).await;
}

#[tokio::test]
async fn a_pooled_deployment_at_a_wallets_first_nonce_is_not_repeated() {
    assert_is_awaited(DEPLOY_FIRST, is_creation).await;
}

#[tokio::test]
async fn a_pooled_step_of_a_well_known_wallet_is_not_repeated() {
    assert_is_awaited(DEPLOY_ONCE, |tx| !is_creation(tx)).await;
}

#[tokio::test]
async fn a_pooled_step_of_a_numbered_wallet_is_not_repeated() {
    assert_is_awaited(DEPLOY_ONCE, |tx| tx.envelope.input().starts_with(&APPROVE)).await;
}

#[tokio::test]
async fn a_stuck_deployment_of_a_shared_contract_is_replaced() {
    // An empty transfer takes the stuck nonce, and another follows it.
    assert_eq!(nonce_after_replacement(DEPLOY_ONCE).await, 2);
}

#[tokio::test]
async fn a_stuck_deployment_at_a_wallets_first_nonce_is_replaced_at_that_nonce() {
    assert_eq!(nonce_after_replacement(DEPLOY_FIRST).await, 0);
}
