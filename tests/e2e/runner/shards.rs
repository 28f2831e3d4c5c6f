//! A run in shards: `reprise fund`, `--shard`, `--start-at` and `reprise merge`.

use std::time::{SystemTime, UNIX_EPOCH};

use futures_util::future::join_all;
use reprise_tests::devnet::{Devnet, Mined, number};
use serde_json::json;

use super::support::*;

/// No tokens move, since the gas of a wallet's first transfer would depend on whether it has received one.
const LOAD: &str = "
- { scenario: eoatx, config: { total_count: 50, throughput: 20, max_wallets: 10 } }
- { scenario: erc20tx, config: { total_count: 32, throughput: 16, max_wallets: 8, seed: tokens, amount: 0 } }
- { scenario: calltx, config: { total_count: 7, throughput: 4, max_wallets: 2, contract_code: '0x60016000f3' } }
- { scenario: factorydeploytx, config: { total_count: 9, throughput: 4, max_wallets: 4, init_code: '0x60016000f3' } }
";

fn gas(mined: &[Mined]) -> u64 {
    mined.iter().map(|mined| number(&mined.receipt["gasUsed"]) as u64).sum()
}

/// Starts `reprise merge` on these reports.
fn merge(runs: &[&Finished], arguments: &str) -> Running {
    let files: Vec<_> =
        runs.iter().enumerate().map(|(at, run)| (format!("{at}.json"), run.report.to_string())).collect();
    let names: Vec<_> = files.iter().map(|(name, _)| name.as_str()).collect();
    let files: Vec<_> = files.iter().map(|(name, text)| (name.as_str(), text.as_str())).collect();
    spawn(&format!("merge {} --report report.json {arguments}", names.join(" ")), &files)
}

#[tokio::test]
async fn four_processes_send_what_one_does_and_their_reports_merge() {
    let (alone, shared) = tokio::join!(Devnet::anvil("--block-time 1"), Devnet::anvil("--block-time 1"));
    let fund = || start_via(&shared, &shared.url, "fund load.yaml", &[("load.yaml", LOAD)]).succeed();
    let (whole, _) = tokio::join!(
        start_yaml(&alone, &LOAD.replace("max_wallets: 10", "max_wallets: 10, seed: eoatx-0"), "").succeed(),
        fund()
    );
    assert!(fund().await.stdout.contains("in 0 transactions"));
    let before = shared.mined().await.len();

    let start_at = SystemTime::now().duration_since(UNIX_EPOCH).unwrap().as_secs() + 5;
    let shards = join_all((0..4).map(|index| {
        start_yaml(&shared, LOAD, &format!("--shard {index}/4 --start-at {start_at}")).succeed()
    }))
    .await;
    let sent = shared.mined().await.split_off(before);
    let merged = merge(&shards.iter().collect::<Vec<_>>(), "").succeed().await;
    assert_eq!(sent.len(), 98);
    assert_eq!(merged.count("confirmed"), 98);
    assert_eq!(merged.count("gas_used"), gas(&sent));
    assert_eq!(merged.count("setup/submitted"), 0);
    for entry in 0..4 {
        for figure in ["submitted", "confirmed", "gas_used", "wallets", "latency_ms/count"] {
            let path = format!("scenarios/{entry}/{figure}");
            assert_eq!(merged.count(&path), whole.count(&path), "{path}");
        }
    }
    // All 24 wallets, and not the root; one contract for each entry that has one.
    let calls: Vec<_> = sent.iter().filter(|mined| number(&mined.tx["value"]) == 0).cloned().collect();
    assert_eq!(distinct(&sent, "from").len(), 24);
    assert_eq!(distinct(&calls, "to").len(), 3);
    assert!((merged.report["asked_per_slot"].as_f64().unwrap() - 44.0).abs() < 1e-6);
    let longest = |run: &Finished| run.report["latency_ms"]["max"].as_f64().unwrap();
    assert_eq!(longest(&merged), shards.iter().map(longest).fold(0.0, f64::max));
    let first_block = shared.rpc("eth_getBlockByNumber", json!([sent[0].tx["blockNumber"], false])).await;
    assert!(number(&first_block["timestamp"]) as u64 + 1 >= start_at);

    let [a, b, c, d] = [0, 1, 2, 3].map(|index| &shards[index]);
    assert!(
        merge(&[a, b, b, d], "")
            .fail(1, &["shard 1/4 is repeated, in 1.json and 2.json", "shard 2/4 is missing"])
            .await
            .report
            .is_null()
    );
    merge(&[a, b, c, d, &whole], "").fail(1, &["4.json is not"]).await;
    merge(&[&whole, &whole], "").fail(1, &["the same run"]).await;
    merge(&[a, b, c, d], "--fail-if confirmed>97").fail(1, &["--fail-if"]).await;
}

#[tokio::test]
async fn a_shard_never_uses_the_root_and_one_with_no_part_ends_at_once() {
    let node = Devnet::anvil("").await;
    let flags = "--count 6 --throughput 0 --max-wallets 2";
    let shard = |scenario, index| start(&node, &format!("{scenario} {flags} --shard {index}/4"));
    shard("eoatx", 0).fail(1, &["wallets are empty", "reprise fund"]).await;
    start(&node, &format!("eoatx {flags} --start-at 1800000000000")).fail(2, &["--start-at"]).await;
    assert_eq!(node.head().await, 0);

    spawn(&format!("fund eoatx {flags} -h {} -p {}", node.url, node.key), &[]).succeed().await;
    shard("erc20tx", 0).fail(1, &["contract is not on the chain", "reprise fund"]).await;
    let shards = join_all((0..4).map(|index| shard("eoatx", index).succeed())).await;
    assert_eq!(shards.iter().map(|run| run.count("confirmed")).collect::<Vec<_>>(), [3, 0, 3, 0]);
    merge(&shards.iter().collect::<Vec<_>>(), "").succeed().await.landed(&node, 6).await;
}

#[tokio::test]
async fn slow_rates_add_up_over_the_slots_and_what_cannot_be_split_runs_once() {
    let node = Devnet::anvil("").await;
    let tasks = "{ init: [{ type: deploy, data: { contract_code: '60016000f3' } }], execution: [{ type: deploy, data: { contract_code: '60016000f3' } }] }";
    let load = format!(
        "- {{ scenario: eoatx, config: {{ throughput: 1.5, max_wallets: 4 }} }}\n\
         - {{ scenario: taskrunner, config: {{ total_count: 2, throughput: 2, max_wallets: 4, tasks_config: \"{tasks}\" }} }}"
    );
    start_via(&node, &node.url, "fund load.yaml", &[("load.yaml", &load)]).succeed().await;
    let shards = join_all(
        (0..4).map(|index| start_yaml(&node, &load, &format!("--shard {index}/4 --slots 4")).succeed()),
    )
    .await;
    assert_eq!(shards.iter().map(|run| run.count("scenarios/1/confirmed")).collect::<Vec<_>>(), [2, 0, 0, 0]);
    assert!(shards[1].stderr.contains("cannot be split"));
    assert_eq!(with_value(&node, 20).await.len(), 6);
}
