//! Pacing, and the ways in which a run ends.

use reprise_tests::devnet::{Devnet, NodeSpec, eventually, number};
use serde_json::json;

use super::support::*;

#[tokio::test]
async fn whole_and_fractional_rates_come_out_over_slots_of_100_ms() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let yaml = "
- {scenario: eoatx, config: {throughput: 5, amount: 1, max_wallets: 20, max_pending: 200}}
- {scenario: eoatx, config: {throughput: 1, amount: 2, max_pending: 50}, reprise: {format_version: 1, throughput: 0.38}}";
    let run = start_yaml(&node, yaml, "--slot-duration 100ms --slots 40").succeed().await;
    assert_eq!(with_value(&node, 1).await.len(), 200);
    assert_eq!(with_value(&node, 2).await.len(), 15);
    assert_eq!(run.count("scenarios/0/confirmed"), 200);
    assert_eq!(run.count("scenarios/1/confirmed"), 15);
    let asked = run.report["scenarios"][1]["asked_per_slot"].as_f64().unwrap();
    assert!((asked - 0.38).abs() < 1e-9, "{asked}");
}

#[tokio::test]
async fn a_ramp_raises_the_rate_until_the_timeout() {
    let node = NodeSpec::blocks_every(0.25).anvil().await;
    let run =
        play(&node, "eoatx -t 2 --throughput-increment-interval 1 --throughput-increment 3 --timeout 3s")
            .await;
    run.landed(&node, 2 + 5 + 8).await;
}

#[tokio::test]
async fn max_pending_is_never_passed_and_the_report_names_it_as_the_limit() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let run = play(&node, "eoatx -c 30 -t 100 --max-pending 5").await;
    let transfers = run.landed(&node, 30).await;
    assert!(distinct(&transfers, "blockNumber").len() >= 6);
    assert_eq!(run.report["limited_by"], "max_pending");
    assert!(run.report["achieved_per_slot"].as_f64().unwrap() < 20.0 && run.stdout.contains("max_pending"));
}

#[tokio::test]
async fn a_signal_stops_the_sending_and_the_report_is_still_written() {
    on_anvil_and_geth(async |node| {
        for (signal, gwei) in [("INT", 1), ("TERM", 2)] {
            let mut run = start(node, &format!("eoatx -t 10 --max-wallets 5 --amount {gwei}"));
            run.sends_for(2).await;
            run.signal(signal).await;
            let run = run.succeed().await;
            assert!(!run.agrees_with(node, gwei).await.is_empty());
            assert_eq!(run.report["was_stopped"], true);
        }
    })
    .await;
}

#[tokio::test]
async fn a_second_signal_exits_at_once() {
    let node = Devnet::anvil("").await;
    let mut run = start(&node, "eoatx -t 10 --max-wallets 2");
    run.sends_for(1).await;
    node.rpc("evm_setAutomine", json!([false])).await;
    eventually("a pending transaction", async || (node.pooled().await > 0).then_some(())).await;
    run.signal("INT").await;
    run.logs("interrupt again", 1).await;
    run.signal("INT").await;
    let run = run.finish().await;
    assert_eq!((run.code, run.stdout.as_str()), (Some(130), ""));
}

#[tokio::test]
async fn a_rerun_after_kill_9_carries_on_behind_what_is_still_pooled() {
    NodeSpec::blocks_every(1.0)
        .gas_limit(1_000_000)
        .on_each_client(async |node| {
            let mut killed = start(node, "eoatx -t 0 -c 5000 --max-wallets 4 --max-pending 200 --amount 1");
            killed.sends_for(1).await;
            eventually("a backlog", async || (node.pooled().await > 150).then_some(())).await;
            killed.signal("KILL").await;
            killed.finish().await;
            assert!(node.pooled().await > 50);
            play(node, "eoatx -c 40 --max-wallets 4").await.landed(node, 40).await;
        })
        .await;
}

#[tokio::test]
async fn a_rerun_outbids_old_transactions_that_can_never_be_mined() {
    let Some(node) = NodeSpec::blocks_every(1.0).geth().await else { return };
    let mut killed = start(&node, "eoatx -c 6 --max-wallets 2 --basefee-wei 2 --tipfee-wei 1 --amount 1");
    killed.sends_for(1).await;
    eventually("all six", async || (node.pooled().await == 6).then_some(())).await;
    killed.signal("KILL").await;
    let run = play(&node, "eoatx -c 10 --max-wallets 2").await;
    run.landed(&node, 10).await;
    assert_eq!(run.count("recoveries/gaps_filled"), 6);
}

#[tokio::test]
async fn wallets_are_refilled_as_they_run_low_and_emptied_at_the_end() {
    on_anvil_and_geth(async |node| {
        let sink = format!("0x{}", "5a".repeat(20));
        let funds = "--refill-amount 1 --refill-balance 0.5 --reclaim";
        let run =
            play(node, &format!("eoatx -c 24 -t 6 --max-wallets 2 --amount 250000000 --to {sink} {funds}"))
                .await;
        let transfers = run.agrees_with(node, 250_000_000).await;
        let balance =
            async |address: &str| number(&node.rpc("eth_getBalance", json!([address, "latest"])).await);
        assert_eq!(transfers.len(), 24);
        assert_eq!(balance(&sink).await, 6 * ETHER);
        for wallet in distinct(&transfers, "from") {
            assert_eq!(balance(&wallet).await, 0);
        }
    })
    .await;
}

#[tokio::test]
async fn a_rerun_does_not_pay_again_what_a_killed_run_had_in_the_pool() {
    let node = Devnet::anvil("--no-mining --balance 60").await;
    let killed = start(&node, "eoatx -c 10");
    eventually("the funding", async || (node.pooled().await > 0).then_some(())).await;
    killed.signal("KILL").await;
    let mut rerun = start(&node, "eoatx -c 10 --slot-duration 10s");
    rerun.logs("earlier transactions", 1).await;
    node.rpc("evm_setIntervalMining", json!([1])).await;
    let rerun = rerun.succeed().await;
    rerun.landed(&node, 10).await;
    assert_eq!(rerun.count("setup/submitted"), 0);
}

#[tokio::test]
async fn a_timeout_waits_for_the_next_block_of_a_slow_chain() {
    let node = Devnet::anvil("").await;
    play(&node, "eoatx -c 1 --max-wallets 2 --amount 1").await;
    node.rpc("anvil_mine", json!([3, 9])).await;
    node.rpc("evm_setIntervalMining", json!([9])).await;
    play(&node, "eoatx -t 4 --max-wallets 2 --timeout 1s").await.landed(&node, 4).await;
}
