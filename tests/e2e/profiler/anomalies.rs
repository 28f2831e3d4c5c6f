//! Chains with a block that has an anomaly however often it is fetched. The counts are known by construction.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use reprise_tests::{
    chain_node::{generated_counts, quantity},
    middleware::{Answer, Middleware, RpcCall},
};
use serde_json::json;

use super::*;

const ANOMALOUS_BLOCK: u64 = 1_020;
const BLOCK: &str = "eth_getBlockByNumber";
const RECEIPTS: &str = "eth_getBlockReceipts";

/// Scans blocks 1,000 to 1,059 of a healthy node through `answer`.
async fn scan_through<F: Future<Output = Answer> + Send>(
    arguments: &str,
    answer: impl Fn(RpcCall) -> F + Clone + Send + Sync + 'static,
) -> Outcome {
    let node = healthy();
    let middleware = Middleware::start(&node.url(), answer).await;
    let arguments = format!("--rpc {} --start 1000 --end 1059 {arguments}", middleware.url);
    tokio::task::spawn_blocking(move || profile(&arguments)).await.unwrap()
}

/// Like [`scan_through`], where `edit` changes each answer to `method` for [`ANOMALOUS_BLOCK`].
async fn scan_edited(method: &'static str, edit: fn(&mut Value)) -> Outcome {
    let answer = move |call: RpcCall| async move {
        let mut result = call.forward().await?;
        if call.method == method && call.height() == Some(ANOMALOUS_BLOCK) {
            edit(&mut result);
        }
        Ok(result)
    };
    scan_through("", answer).await.ok()
}

impl Outcome {
    #[track_caller]
    fn warns(self, words: &str) -> Self {
        let warnings = self.summary()["warnings"].to_string();
        assert!(warnings.contains(words) && self.stderr.contains(words), "{warnings}\n{}", self.stderr);
        self
    }

    #[track_caller]
    fn counts_all_but(self, skipped: &[u64]) -> Self {
        assert_eq!(
            self.counts(),
            generated_counts((1_000..1_060).filter(|number| !skipped.contains(number)))
        );
        self
    }
}

#[tokio::test]
async fn a_height_without_a_block_is_passed_and_named() {
    let refusing = |words: &'static str| {
        move |call: RpcCall| async move {
            if call.height() == Some(ANOMALOUS_BLOCK) { Err(words.to_owned()) } else { call.forward().await }
        }
    };
    let (null_round, refused, null) = tokio::join!(
        scan_through("", refusing("requested epoch was a null round (1020)")),
        scan_through("--dual-pass", refusing("failed to load the block")),
        scan_edited(BLOCK, |block| *block = Value::Null)
    );
    null_round.ok().counts_all_but(&[ANOMALOUS_BLOCK]).warns("null round in place of block 1020");
    let summary = refused.ok().warns("does not give block 1020").warns("failed to load the block").summary();
    assert_eq!(summary["block_count"], 59);
    null.counts_all_but(&[ANOMALOUS_BLOCK]).warns("does not give block 1020");
}

#[tokio::test]
async fn many_absent_blocks_stop_the_scan_in_the_nodes_words_and_resuming_asks_for_them_again() {
    let stopped = scan_through("", |call: RpcCall| async move {
        let is_lost =
            call.height().is_some_and(|height| (ANOMALOUS_BLOCK..ANOMALOUS_BLOCK + 20).contains(&height));
        if is_lost { Err("database is corrupt".into()) } else { call.forward().await }
    });
    let stopped = stopped.await.fails(1, "database is corrupt");
    assert_eq!(stopped.counts(), generated_counts(1_000..ANOMALOUS_BLOCK));
    let node = healthy();
    assert_eq!(
        profile_in(stopped.dir, &format!("--rpc {} --resume", node.url())).ok().files(),
        scan(&node, "").ok().files()
    );
}

#[tokio::test]
async fn a_block_with_an_odd_member_is_counted_and_named() {
    let twice = |block: &mut Value| {
        let first = block["transactions"][0].clone();
        block["transactions"].as_array_mut().unwrap().push(first);
    };
    let cases: [(fn(&mut Value), _); 5] = [
        (twice, "listed twice in block 1020"),
        (|block| block["parentHash"] = json!(format!("0x{:064x}", 7)), "not the parent of block 1020"),
        (|block| block["baseFeePerGas"] = json!([]), "unreadable fields in block 1020: baseFeePerGas"),
        (|block| block["transactions"][0]["gas"] = json!("lots"), "unreadable fields in block 1020"),
        (|block| block["gasUsed"] = json!("0x1"), "do not add up to the header's gas in block 1020"),
    ];
    for (edit, words) in cases {
        scan_edited(BLOCK, edit).await.counts_all_but(&[]).warns(words);
    }
}

#[tokio::test]
async fn a_null_list_is_made_up_for_by_the_other() {
    scan_edited(RECEIPTS, |receipts| *receipts = Value::Null).await.counts_all_but(&[]);
    let unlisted = scan_edited(BLOCK, |block| block["transactions"] = Value::Null).await;
    let summary = unlisted.warns("does not list the transactions of block 1020").summary();
    assert_eq!(
        summary["total_tx"],
        generated_counts(1_000..1_060).values().map(|totals| totals.count).sum::<u64>()
    );
}

#[tokio::test]
async fn a_transaction_that_ran_in_the_block_before_is_counted_once() {
    let outcome = scan_through("", |call: RpcCall| async move {
        let mut result = call.forward().await?;
        if call.method == BLOCK && call.height() == Some(ANOMALOUS_BLOCK) {
            let before =
                call.other(BLOCK, json!([format!("{:#x}", ANOMALOUS_BLOCK - 1), true])).forward().await?;
            result["transactions"].as_array_mut().unwrap().push(before["transactions"][0].clone());
        }
        Ok(result)
    });
    outcome.await.ok().counts_all_but(&[]).warns("ran elsewhere is listed in block 1020");
}

#[tokio::test]
async fn a_receipt_that_is_refused_for_good_leaves_its_transaction_without_gas() {
    let node = healthy();
    let block: Value = serde_json::from_str(&node.chain().block(ANOMALOUS_BLOCK).unwrap()).unwrap();
    let lost = block["transactions"][0]["hash"].clone();
    let outcome = scan_through("", move |call: RpcCall| {
        let is_lost = call.params[0] == lost;
        async move {
            match &*call.method {
                RECEIPTS => Err("the method eth_getBlockReceipts does not exist/is not available".into()),
                _ if is_lost => Err("failed to parse the tx result".into()),
                _ => call.forward().await,
            }
        }
    });
    let mut expected = generated_counts(1_000..1_060);
    expected.get_mut("eth_transfer").unwrap().gas -= 21_000;
    assert_eq!(outcome.await.ok().warns("failed to parse the tx result").counts(), expected);
}

#[tokio::test]
async fn other_spellings_of_addresses_and_times_give_the_same_files() {
    fn respell(value: &mut Value, per_second: u64) {
        match value {
            Value::String(text) if text.len() == 42 => text.replace_range(..2, "xdc"),
            Value::Array(items) => items.iter_mut().for_each(|item| respell(item, per_second)),
            Value::Object(members) => {
                members.values_mut().for_each(|member| respell(member, per_second));
                if let Some(time) = members.get_mut("timestamp") {
                    *time = json!(format!("{:#x}", quantity(time) * per_second));
                }
            }
            _ => {}
        }
    }
    let plain = scan(&healthy(), "").ok().files();
    for per_second in [1_000, 1_000_000, 1_000_000_000] {
        let outcome = scan_through("", move |call: RpcCall| async move {
            let mut result = call.forward().await?;
            respell(&mut result, per_second);
            Ok(result)
        });
        assert_eq!(outcome.await.ok().files(), plain, "{per_second}");
    }
}

#[tokio::test]
async fn a_dual_pass_learns_once_that_logs_are_refused() {
    let refusals = Arc::new(AtomicU64::new(0));
    let counter = refusals.clone();
    let outcome = scan_through("--dual-pass --concurrency 1", move |call: RpcCall| {
        let is_refused = call.method == "eth_getLogs";
        if is_refused {
            counter.fetch_add(1, Relaxed);
        }
        async move { if is_refused { Err("Please specify an address".into()) } else { call.forward().await } }
    });
    outcome.await.ok().counts_all_but(&[]).warns("Please specify an address");
    assert!(refusals.load(Relaxed) <= 12, "{refusals:?}");
}

#[tokio::test]
async fn gas_that_is_charged_by_the_limit_is_not_called_work() {
    let outcome = scan_through("", |call: RpcCall| async move {
        let mut result = call.forward().await?;
        if call.method == BLOCK {
            let receipts = call.other(RECEIPTS, json!([call.params[0]])).forward().await?;
            for (at, tx) in result["transactions"].as_array_mut().unwrap().iter_mut().enumerate() {
                tx["gas"] = receipts[at]["gasUsed"].clone();
            }
        }
        Ok(result)
    });
    outcome.await.ok().warns("gas is not work done");
}
