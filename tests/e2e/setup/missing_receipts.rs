//! The node withholds the receipt of a set-up step. The chain's state decides whether the run goes on.

use std::{
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use alloy_consensus::Transaction;
use reprise_tests::{
    devnet::Devnet,
    middleware::{Answer, Middleware, RpcCall},
    signed_tx::SignedTx,
};
use serde_json::{Value, json};

use super::{MAX_RUN, Process, assert_nothing_reverted};

const CURVE: &str = "curve-swaps -c 1 --max-wallets 1";
const BLOATER: &str = "erc20_bloater --wallet-count 2 --target-gb 0.000001";
const TRANSFERS: &str = "eoatx -c 1 --max-wallets 1";
const APPROVE: [u8; 4] = [0x09, 0x5e, 0xa7, 0xb3];
const TRANSFER: [u8; 4] = [0xa9, 0x05, 0x9c, 0xbb];
const RECEIPT_POLL: Duration = Duration::from_millis(10);
const REVERTING_CODE: &str = "0x5f5ffd";
const UNKNOWN_STATUS: &str = "was mined, but the node does not say whether it succeeded";

#[derive(Clone, Copy, PartialEq)]
enum StepOutcome {
    Succeeds,
    Reverts,
}

/// Has `tx` mined while its recipient has code that reverts.
async fn send_reverting(call: &RpcCall, tx: &SignedTx) -> Answer {
    let to = tx.envelope.to();
    let code = call.other("eth_getCode", json!([to, "latest"])).forward().await?;
    call.other("anvil_setCode", json!([to, REVERTING_CODE])).forward().await?;
    let hash = call.forward().await?;
    let receipt = call.other("eth_getTransactionReceipt", json!([hash]));
    let deadline = Instant::now() + MAX_RUN;
    while receipt.forward().await?.is_null() {
        assert!(Instant::now() < deadline, "the step is not mined");
        tokio::time::sleep(RECEIPT_POLL).await;
    }
    call.other("anvil_setCode", json!([to, code])).forward().await?;
    Ok(hash)
}

/// A node that withholds the receipt of the first transaction that `is_step` picks.
async fn withholding(node: &Devnet, is_step: fn(&SignedTx) -> bool, outcome: StepOutcome) -> Middleware {
    let withheld = Arc::new(OnceLock::new());
    Middleware::start(&node.url, move |call: RpcCall| {
        let withheld = withheld.clone();
        async move {
            if let Some(tx) = call.is_send().then(|| SignedTx::from_params(&call.params)).filter(is_step)
                && withheld.set(json!(tx.envelope.tx_hash())).is_ok()
                && outcome == StepOutcome::Reverts
            {
                return send_reverting(&call, &tx).await;
            }
            let mut result = call.forward().await?;
            let is_withheld = |receipt: &Value| withheld.get() == Some(&receipt["transactionHash"]);
            if let Some(receipts) = result.as_array_mut() {
                receipts.retain(|receipt| !is_withheld(receipt));
            }
            Ok(if is_withheld(&result) { Value::Null } else { result })
        }
    })
    .await
}

/// If the step succeeds, the run must send what it sends to an honest node. If it reverts, the run must stop and name it.
async fn is_judged_by_the_state(arguments: &str, purpose: &str, is_step: fn(&SignedTx) -> bool) {
    let honest = async {
        let node = Devnet::anvil("").await;
        Process::start(&node.url, arguments).exits_with(0).await;
        node.mined().await.len()
    };
    let succeeding = async {
        let node = Devnet::anvil("").await;
        let middleware = withholding(&node, is_step, StepOutcome::Succeeds).await;
        Process::start(&middleware.url, arguments).exits_with(0).await;
        assert_nothing_reverted(&node).await;
        node.mined().await.len()
    };
    let reverting = async {
        let node = Devnet::anvil("").await;
        let middleware = withholding(&node, is_step, StepOutcome::Reverts).await;
        let log = Process::start(&middleware.url, arguments).exits_with(1).await;
        let error = log.lines().find(|line| line.starts_with("error: ")).unwrap();
        assert!(error.contains(purpose), "{log}");
        assert!(error.contains(UNKNOWN_STATUS), "{log}");
    };
    let (expected, mined, ()) = tokio::join!(honest, succeeding, reverting);
    assert_eq!(mined, expected);
}

#[tokio::test]
async fn a_protocols_approval_is_judged_by_the_allowance() {
    is_judged_by_the_state(CURVE, "minting and approving a wallet's tokens", |tx| {
        tx.envelope.input().starts_with(&APPROVE)
    })
    .await;
}

#[tokio::test]
async fn the_bloaters_transfer_to_a_worker_is_judged_by_the_token_balance() {
    is_judged_by_the_state(BLOATER, "the transfer to a worker", |tx| {
        tx.envelope.input().starts_with(&TRANSFER)
    })
    .await;
}

#[tokio::test]
async fn funding_is_judged_by_the_balance() {
    is_judged_by_the_state(TRANSFERS, "funding 0x", |tx| !tx.envelope.value().is_zero()).await;
}
