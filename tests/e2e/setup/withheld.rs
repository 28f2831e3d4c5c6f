//! The node withholds the receipt of a set-up step. The chain's state decides whether the run goes on.

use std::{
    sync::{Arc, OnceLock},
    time::{Duration, Instant},
};

use alloy_consensus::Transaction;
use reprise_tests::{
    devnet::Devnet,
    middle::{Answer, Asked, Middle},
    raw::Raw,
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
enum Ending {
    Succeeds,
    Reverts,
}

/// Has `tx` mined while its recipient has code that reverts.
async fn send_reverting(asked: &Asked, tx: &Raw) -> Answer {
    let to = tx.0.to();
    let code = asked.other("eth_getCode", json!([to, "latest"])).forward().await?;
    asked.other("anvil_setCode", json!([to, REVERTING_CODE])).forward().await?;
    let hash = asked.forward().await?;
    let receipt = asked.other("eth_getTransactionReceipt", json!([hash]));
    let deadline = Instant::now() + MAX_RUN;
    while receipt.forward().await?.is_null() {
        assert!(Instant::now() < deadline, "the step is not mined");
        tokio::time::sleep(RECEIPT_POLL).await;
    }
    asked.other("anvil_setCode", json!([to, code])).forward().await?;
    Ok(hash)
}

/// A node that withholds the receipt of the first transaction that `is_step` picks.
async fn withholding(node: &Devnet, is_step: fn(&Raw) -> bool, ending: Ending) -> Middle {
    let withheld = Arc::new(OnceLock::new());
    Middle::start(&node.url, move |asked: Asked| {
        let withheld = withheld.clone();
        async move {
            if let Some(tx) = asked.is_send().then(|| Raw::of(&asked.params)).filter(is_step)
                && withheld.set(json!(tx.0.tx_hash())).is_ok()
                && ending == Ending::Reverts
            {
                return send_reverting(&asked, &tx).await;
            }
            let mut result = asked.forward().await?;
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
async fn is_judged_by_the_state(arguments: &str, purpose: &str, is_step: fn(&Raw) -> bool) {
    let honest = async {
        let node = Devnet::anvil("").await;
        Process::start(&node.url, arguments).exits_with(0).await;
        node.mined().await.len()
    };
    let succeeding = async {
        let node = Devnet::anvil("").await;
        let middle = withholding(&node, is_step, Ending::Succeeds).await;
        Process::start(&middle.url, arguments).exits_with(0).await;
        assert_nothing_reverted(&node).await;
        node.mined().await.len()
    };
    let reverting = async {
        let node = Devnet::anvil("").await;
        let middle = withholding(&node, is_step, Ending::Reverts).await;
        let log = Process::start(&middle.url, arguments).exits_with(1).await;
        let error = log.lines().find(|line| line.starts_with("error: ")).unwrap();
        assert!(error.contains(purpose) && error.contains(UNKNOWN_STATUS), "{log}");
    };
    let (expected, mined, ()) = tokio::join!(honest, succeeding, reverting);
    assert_eq!(mined, expected);
}

#[tokio::test]
async fn a_protocols_approval_is_judged_by_the_allowance() {
    is_judged_by_the_state(CURVE, "minting and approving a wallet's tokens", |tx| {
        tx.0.input().starts_with(&APPROVE)
    })
    .await;
}

#[tokio::test]
async fn the_bloaters_transfer_to_a_worker_is_judged_by_the_token_balance() {
    is_judged_by_the_state(BLOATER, "the transfer to a worker", |tx| tx.0.input().starts_with(&TRANSFER))
        .await;
}

#[tokio::test]
async fn funding_is_judged_by_the_balance() {
    is_judged_by_the_state(TRANSFERS, "funding 0x", |tx| !tx.0.value().is_zero()).await;
}
