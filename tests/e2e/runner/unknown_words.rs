//! Refusals in words that the runner does not know are judged by what follows them.

use std::sync::{Arc, OnceLock};

use reprise_tests::{
    devnet::{NodeSpec, number},
    middle::{Asked, Middle},
};
use serde_json::json;

use super::support::*;

async fn head(asked: &Asked) -> u128 {
    number(&asked.other("eth_blockNumber", json!([])).forward().await.unwrap())
}

#[tokio::test]
async fn a_refusal_that_lasts_three_blocks_loses_nothing() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let since = Arc::new(OnceLock::new());
    play(&node, "eoatx -c 1 --max-wallets 2 --amount 1").await;
    let middle = Middle::start(&node.url, move |asked: Asked| {
        let since = since.clone();
        async move {
            let head = head(&asked).await;
            let is_refused = asked.is_send() && head < *since.get_or_init(|| head) + 3;
            if is_refused { Err("the batch poster is on a break".into()) } else { asked.forward().await }
        }
    })
    .await;
    let run = start_via(&node, &middle.url, "eoatx -c 10 -t 10 --max-wallets 2", &[]).succeed().await;
    run.landed(&node, 10).await;
    assert!(run.count("errors/other/count") > 0);
}

#[tokio::test]
async fn a_pool_that_is_full_is_recognised_whatever_it_says() {
    let test = async |words: Option<&'static str>| {
        let node = NodeSpec::blocks_every(1.0).anvil().await;
        let middle = Middle::start(&node.url, move |asked: Asked| async move {
            if asked.is_send() {
                let pool = asked.other("txpool_status", json!([])).forward().await?;
                // What waits behind a gap has places of its own, or it could keep out for good what closes the gap.
                if number(&pool["pending"]) >= 20 {
                    // As geth does with what it evicts at once.
                    let hash = *reprise_tests::raw::Raw::of(&asked.params).0.tx_hash();
                    return words.map_or(Ok(json!(hash)), |words| Err(words.into()));
                }
            }
            asked.forward().await
        })
        .await;
        let run = start_via(&node, &middle.url, "eoatx -c 240 -t 60 --max-wallets 30", &[]).succeed().await;
        run.landed(&node, 240).await;
        assert_eq!(run.report["limited_by"], "pool_full", "{words:?} {}", run.stdout);
        assert_eq!(run.count("errors/fee_too_low/count"), 0, "{}", run.stdout);
    };
    tokio::join!(test(Some("no vacancy")), test(Some("transaction underpriced")));
    test(None).await;
}
