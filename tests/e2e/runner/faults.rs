//! Faults between the runner and anvil or geth. After each, the report agrees with the chain and the pool
//! is empty.

use std::time::Duration;

use reprise_tests::{
    devnet::{Devnet, GETH, NodeSpec, number},
    proxy::{Action, Proxy},
};
use serde_json::json;

use super::support::*;

const LOAD: &str = "eoatx -c 100 -t 25 --max-wallets 5";
/// Deploys a contract that uses up all the gas of a call.
const BURNER: &str = "0x60fe60005360016000f3";

async fn run_with_periodic_fault(node: &Devnet, period: u64, action: Action, arguments: &str) -> Finished {
    let proxy = Proxy::start(&node.url);
    proxy.every_send(period, action);
    start_via(node, &proxy.url, arguments, &[]).succeed().await
}

#[tokio::test]
async fn one_send_in_ten_is_rejected() {
    on_anvil_and_geth(async |node| {
        let run = run_with_periodic_fault(node, 10, Action::Reject("internal error"), LOAD).await;
        run.landed(node, 100).await;
        assert!(run.count("errors/other/count") >= 10);
    })
    .await;
}

#[tokio::test]
async fn one_send_in_ten_is_rejected_for_good_and_its_nonce_is_used_again() {
    on_anvil_and_geth(async |node| {
        let run = run_with_periodic_fault(
            node,
            10,
            Action::Reject("oversized data"),
            "eoatx -c 99 -t 0 --max-wallets 3 --max-pending 99",
        )
        .await;
        let transfers = run.agrees_with(node, 20).await;
        assert_eq!(transfers.len() as u64 + run.count("failed"), 99);
        assert!(run.count("failed") >= 9, "{}", run.stdout);
        assert!(run.count("recoveries/gaps_filled") > 0, "{}", run.stdout);
    })
    .await;
}

#[tokio::test]
async fn sends_are_accepted_and_then_dropped() {
    on_anvil_and_geth(async |node| {
        let run =
            run_with_periodic_fault(node, 10, Action::Answer(json!(format!("0x{:064x}", 1))), LOAD).await;
        run.landed(node, 100).await;
        assert!(run.count("recoveries/rebroadcasts") >= 10);
    })
    .await;
}

#[tokio::test]
async fn without_rebroadcast_a_dropped_transaction_is_replaced_and_blocks_no_other() {
    on_anvil_and_geth(async |node| {
        let proxy = Proxy::start(&node.url);
        proxy.rule(|method, count| match (method, count) {
            ("eth_sendRawTransaction", 3) => Action::Answer(json!("0x01")),
            _ => Action::Forward,
        });
        let run =
            start_via(node, &proxy.url, "eoatx -c 10 --max-wallets 1 --rebroadcast 0", &[]).succeed().await;
        assert_eq!(run.agrees_with(node, 20).await.len(), 9);
        assert_eq!(run.count("replaced"), 1);
    })
    .await;
}

#[tokio::test]
async fn sends_time_out_after_the_node_has_taken_them() {
    on_anvil_and_geth_in_real_time(async |node| {
        let proxy = Proxy::start(&node.url);
        proxy.rule(|method, count| match method {
            "eth_sendRawTransaction" if count % 30 == 1 => Action::ForwardAndHang,
            _ => Action::Forward,
        });
        start_via(node, &proxy.url, LOAD, &[]).succeed().await.landed(node, 100).await;
    })
    .await;
}

#[tokio::test]
async fn the_node_is_down_for_20_seconds() {
    on_anvil_and_geth_in_real_time(async |node| {
        let proxy = Proxy::start(&node.url);
        let mut run = start_via(node, &proxy.url, LOAD, &[]);
        run.sends_for(1).await;
        proxy.go_down();
        tokio::time::sleep(Duration::from_secs(20)).await;
        proxy.come_up();
        let run = run.succeed().await;
        run.landed(node, 100).await;
        assert_eq!(run.report["limited_by"], "node_unavailable");
    })
    .await;
}

#[tokio::test]
async fn the_node_comes_up_only_after_the_start() {
    on_anvil_and_geth_in_real_time(async |node| {
        let proxy = Proxy::start(&node.url);
        proxy.go_down();
        let mut run = start_via(node, &proxy.url, "eoatx -c 10", &[]);
        run.logs("for a node to answer", 1).await;
        proxy.come_up();
        run.succeed().await.landed(node, 10).await;
    })
    .await;
}

#[tokio::test]
async fn a_reorg_takes_confirmed_transactions_back() {
    on_anvil_and_geth(async |node| {
        let mut run = start(node, "eoatx -c 160 -t 20 --max-wallets 5");
        run.sends_for(4).await;
        if node.is_geth {
            node.rpc("debug_setHead", json!([format!("{:#x}", node.head().await - 2)])).await;
        } else {
            node.rpc("anvil_reorg", json!([2, []])).await;
        }
        let run = run.succeed().await;
        run.landed(node, 160).await;
        assert!(run.count("recoveries/reorged") > 0, "{}", run.stderr);
    })
    .await;
}

#[tokio::test]
async fn a_rollback_is_noticed_though_no_block_follows_it() {
    let node = Devnet::anvil("").await;
    let mut run = start(&node, "eoatx -c 30 -t 5 --max-wallets 2");
    run.sends_for(1).await;
    let snapshot = node.rpc("evm_snapshot", json!([])).await;
    run.sends_for(10).await;
    node.rpc("evm_revert", json!([snapshot])).await;
    let run = run.succeed().await;
    run.landed(&node, 30).await;
    assert!(run.count("recoveries/reorged") >= 9);
}

#[tokio::test]
async fn the_base_fee_rises_and_fees_follow_it_within_the_cap() {
    NodeSpec::blocks_every(1.0).gas_limit(10_000_000).on_each_client(async |node| {
        let yaml = format!(
            "
- {{scenario: calltx, config: {{contract_code: {BURNER}, gas_limit: 9000000, throughput: 2, total_count: 12}}}}
- {{scenario: eoatx, config: {{fee_strategy: adaptive, base_fee: 9, tip_fee: 0.01, throughput: 5, total_count: 50}}}}"
        );
        let run = start_yaml(node, &yaml, "").succeed().await;
        let transfers = with_value(node, 20).await;
        let base_fee = |block: usize| run.report["blocks"][block]["base_fee_gwei"].as_f64().unwrap();
        assert!(base_fee(10) > 2.0 * base_fee(0));
assert_eq!(transfers.len(), 50);
assert_eq!(run.count("confirmed"), 50);
assert_eq!(run.count("reverted"), 12);
assert_eq!(node.pooled().await, 0);
        assert!(run.count("recoveries/fee_bumps") > 0);
        assert!(transfers.iter().all(|mined| number(&mined.tx["maxFeePerGas"]) <= 9 * GWEI));
        assert_eq!(run.report["scenarios"][0]["limited_by"], "block_gas_limit");
    })
    .await;
}

#[tokio::test]
async fn a_base_fee_above_the_cap_is_waited_out() {
    let node = NodeSpec::blocks_every(0.25).anvil().await;
    let mut run = start(&node, "eoatx -c 60 -t 20 --max-wallets 3 --basefee 5");
    run.sends_for(2).await;
    node.rpc("anvil_setNextBlockBaseFeePerGas", json!([format!("{:#x}", 50 * GWEI)])).await;
    let run = run.succeed().await;
    assert_eq!(distinct(&run.landed(&node, 60).await, "maxFeePerGas"), [format!("{:#x}", 5 * GWEI)].into());
    assert_eq!(run.report["limited_by"], "fee_cap");
}

#[tokio::test]
async fn the_keys_are_used_elsewhere_in_the_middle_of_a_run() {
    on_anvil_and_geth(async |node| {
        let mut first =
            start(node, "eoatx -c 120 -t 15 --max-wallets 3 --refill-amount 1 --refill-balance 0.5");
        first.sends_for(1).await;
        let second = play(node, "eoatx -c 30 -t 15 --max-wallets 3 --amount 7 --basefee 40 --tipfee 4").await;
        let first = first.succeed().await;
        assert_eq!(first.agrees_with(node, 20).await.len() as u64 + first.count("replaced"), 120);
        assert_eq!(second.agrees_with(node, 7).await.len() as u64 + second.count("replaced"), 30);
        assert!(first.report["errors"] != json!({}) || first.count("replaced") > 0, "the runs never met");
    })
    .await;
}

#[tokio::test]
async fn a_node_that_never_mines_ends_the_run_with_the_cause() {
    let test = async |node: &Devnet| {
        let run = start(node, "eoatx -c 10 --stall-timeout 3s")
            .fail(1, &["gave up", "Check that it is mining"])
            .await;
        assert_eq!(run.count("submitted"), 0);
        assert_eq!(run.count("setup/abandoned"), 1);
        assert_eq!(node.mined().await.len(), 0);
    };
    NodeSpec::blocks_on_request().on_each_client(test).await;
}

#[tokio::test]
async fn a_node_that_makes_blocks_without_the_transactions_is_not_said_to_have_stopped() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let proxy = Proxy::start(&node.url);
    proxy.rule(|method, _| match method {
        "eth_sendRawTransaction" => Action::Answer(json!("0x01")),
        _ => Action::Forward,
    });
    start_via(&node, &proxy.url, "eoatx -c 10 --stall-timeout 5s", &[])
        .fail(1, &["gave up", "blocks without them"])
        .await;
    assert_eq!(node.mined().await.len(), 0);
}

#[tokio::test]
async fn a_node_that_stops_mining_leaves_abandoned_transactions_and_working_wallets() {
    let node = Devnet::anvil("").await;
    let mut run = start(&node, "eoatx -c 1000 -t 10 --max-wallets 2 --stall-timeout 3s");
    run.sends_for(3).await;
    node.rpc("evm_setAutomine", json!([false])).await;
    let run = run.fail(1, &["gave up", "Check that it is mining"]).await;
    assert_eq!(run.count("confirmed"), with_value(&node, 20).await.len() as u64);
    assert_eq!(u128::from(run.count("abandoned")), node.pooled().await);
    node.rpc("evm_setIntervalMining", json!([1])).await;
    assert_eq!(
        play(&node, "eoatx -c 5 --max-wallets 2 --amount 7").await.agrees_with(&node, 7).await.len(),
        5
    );
}

#[tokio::test]
async fn a_full_pool_is_back_pressure_whether_or_not_geth_admits_to_it() {
    let test = async |hiding: &str| {
        let pool = "--txpool.globalslots 16 --txpool.globalqueue 8 --txpool.accountslots 2";
        let spec = NodeSpec::blocks_every(1.0).flags(&GETH, pool).flags(&GETH, hiding);
        let Some(node) = spec.geth().await else { return };
        let run = play(&node, "eoatx -c 100 -t 0 --max-wallets 10").await;
        run.landed(&node, 100).await;
        assert!(
            run.report["errors"] != json!({}) || run.count("recoveries/rebroadcasts") > 0,
            "it was never full"
        );
    };
    tokio::join!(test(""), test("--txpool.nolocals"));
}

#[tokio::test]
async fn a_pool_that_is_full_for_a_while_fails_nothing() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let proxy = Proxy::start(&node.url);
    let mut run = start_via(&node, &proxy.url, LOAD, &[]);
    run.sends_for(1).await;
    proxy.every_send(1, Action::Reject("txpool is full"));
    run.sends_for(8).await;
    proxy.every_send(1, Action::Forward);
    let run = run.succeed().await;
    run.landed(&node, 100).await;
    assert_eq!(run.report["limited_by"], "pool_full");
}

#[tokio::test]
async fn a_run_in_which_everything_fails_does_not_exit_with_0() {
    on_anvil_and_geth(async |node| {
        play(node, "eoatx -c 1 --amount 1").await;
        let proxy = Proxy::start(&node.url);
        proxy.every_send(1, Action::Reject("intrinsic gas too low"));
        let run = start_via(node, &proxy.url, "eoatx -c 20", &[])
            .fail(1, &["not one transaction was mined", "intrinsic"])
            .await;
        run.agrees_with(node, 20).await;
        assert_eq!(run.count("failed"), 20);
        assert_eq!(run.count("errors/gas_too_low/count"), 20);
        start_via(node, &proxy.url, "eoatx -t 200 --max-wallets 5", &[]).fail(1, &["no success"]).await;
        node.drained().await;
    })
    .await;
}

#[tokio::test]
async fn the_root_key_is_used_elsewhere_between_two_refills() {
    on_anvil_and_geth(async |node| {
        let spending =
            format!("--amount 250000000 --to {} --refill-amount 1 --refill-balance 0.5", "5a".repeat(20));
        let mut first = start(node, &format!("eoatx -c 16 -t 2 --max-wallets 1 {spending}"));
        first.sends_for(1).await;
        let second = play(node, "eoatx -c 3 -s other --max-wallets 3 --without-batcher").await;
        let first = first.succeed().await;
        assert_eq!(first.agrees_with(node, 250_000_000).await.len(), 16);
        second.landed(node, 3).await;
        assert!(first.report["setup_errors"] != json!({}) || second.report["setup_errors"] != json!({}));
    })
    .await;
}

#[tokio::test]
async fn without_a_cap_fees_follow_a_jump_of_the_base_fee() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let mut run = start(&node, "eoatx -c 100 -t 20 --max-wallets 3 --basefee 0 --tipfee 0");
    run.sends_for(2).await;
    node.rpc("anvil_setNextBlockBaseFeePerGas", json!([format!("{:#x}", 500 * GWEI)])).await;
    let transfers = run.succeed().await.landed(&node, 100).await;
    let caps = || transfers.iter().map(|mined| number(&mined.tx["maxFeePerGas"]));
    assert!(caps().min().unwrap() < 5 * GWEI);
    assert!(caps().max().unwrap() > 200 * GWEI);
}
