//! A refusal with a message that Reprise does not know is judged by what happens after it.

use std::sync::{Arc, OnceLock};

use reprise_tests::{
    devnet::{NodeSpec, number},
    middleware::{Middleware, RpcCall},
};
use serde_json::json;

use super::support::*;

async fn head(call: &RpcCall) -> u128 {
    number(&call.other("eth_blockNumber", json!([])).forward().await.unwrap())
}

#[tokio::test]
async fn a_refusal_that_lasts_three_blocks_loses_nothing() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let since = Arc::new(OnceLock::new());
    play(&node, "eoatx -c 1 --max-wallets 2 --amount 1").await;
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        let since = since.clone();
        async move {
            let head = head(&call).await;
            let is_refused = call.is_send() && head < *since.get_or_init(|| head) + 3;
            if is_refused { Err("the batch poster is on a break".into()) } else { call.forward().await }
        }
    })
    .await;
    let run = start_via(&node, &middleware.url, "eoatx -c 10 -t 10 --max-wallets 2", &[]).succeed().await;
    run.landed(&node, 10).await;
    assert!(run.count("errors/other/count") > 0);
}

#[tokio::test]
async fn a_pool_that_is_full_is_recognised_whatever_it_says() {
    let test = async |words: Option<&'static str>| {
        let node = NodeSpec::blocks_every(1.0).anvil().await;
        let middleware = Middleware::start(&node.url, move |call: RpcCall| async move {
            if call.is_send() {
                let pool = call.other("txpool_status", json!([])).forward().await?;
                // Queued transactions are not counted. Otherwise they could keep out forever the transaction that
                // fills their nonce gap.
                if number(&pool["pending"]) >= 20 {
                    // Without `words`, the hash is returned and the transaction is dropped, as geth does when it
                    // evicts one at once.
                    let hash =
                        *reprise_tests::signed_tx::SignedTx::from_params(&call.params).envelope.tx_hash();
                    return words.map_or(Ok(json!(hash)), |words| Err(words.into()));
                }
            }
            call.forward().await
        })
        .await;
        let run =
            start_via(&node, &middleware.url, "eoatx -c 240 -t 60 --max-wallets 30", &[]).succeed().await;
        run.landed(&node, 240).await;
        assert_eq!(run.report["limited_by"], "pool_full", "{words:?} {}", run.stdout);
        assert_eq!(run.count("errors/fee_too_low/count"), 0, "{}", run.stdout);
    };
    tokio::join!(test(Some("no vacancy")), test(Some("transaction underpriced")));
    test(None).await;
}
