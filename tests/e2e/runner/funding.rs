//! What the root pays, and in how many transactions.

use reprise_tests::devnet::{Devnet, Fork, NodeSpec, number};
use serde_json::json;

use super::support::*;

const ANVIL_ROOT: &str = "0xf39fd6e51aad88f6f4ce6ab8827279cfffb92266";

#[tokio::test]
async fn funding_gas_is_right_before_and_after_amsterdam() {
    let test = async |spec: NodeSpec, least: u128| {
        let Some(node) = spec.geth().await else { return };
        let batched = play(&node, "eoatx -c 60 --max-wallets 60 --random-target").await;
        let transfers = batched.landed(&node, 60).await;
        assert!(transfers.iter().all(|mined| (least..least * 21 / 20).contains(&number(&mined.tx["gas"]))));
        assert!(batched.count("setup/confirmed") <= 3);
        let single = play(&node, "erc20tx -c 5 --max-wallets 5 -s other --without-batcher").await;
        assert_eq!(single.count("confirmed"), 5);
        assert_eq!(single.count("setup/confirmed"), 7);
        assert!(node.mined().await.iter().all(|mined| mined.receipt["status"] == "0x1"));
    };
    test(NodeSpec::blocks_every(1.0), 21_000).await;
    test(NodeSpec::blocks_every(1.0).fork(Fork::Amsterdam), 204_600).await;
}

#[tokio::test]
async fn a_thousand_wallets_are_funded_in_a_few_transactions_and_only_once() {
    let node = Devnet::anvil("").await;
    let arguments = "eoatx -c 1 --max-wallets 1000 --refill-amount 3";
    // The third does not fit in the first block, and anvil mines no other until something new arrives.
    assert_eq!(play(&node, arguments).await.count("setup/confirmed"), 3);
    let keys =
        spawn(&format!("wallet-key --root-key {} --index 2 --count 998", node.key), &[]).succeed().await;
    for line in keys.stdout.lines().step_by(7) {
        assert_eq!(number(&node.rpc("eth_getBalance", json!([line[..42], "latest"])).await), 3 * ETHER);
    }
    assert_eq!(play(&node, arguments).await.count("setup/submitted"), 0);
}

#[tokio::test]
async fn amounts_above_96_bits_arrive_to_the_wei() {
    let node = Devnet::anvil("").await;
    node.rpc("anvil_setBalance", json!([ANVIL_ROOT, format!("{:#x}", u128::MAX)])).await;
    let amount = (1_u128 << 100) + 1;
    let yaml =
        format!("- {{scenario: eoatx, config: {{total_count: 1, max_wallets: 2, refill_amount: {amount}}}}}");
    start_yaml(&node, &yaml, "").succeed().await;
    assert_eq!(node.mined().await.iter().filter(|mined| number(&mined.tx["value"]) == amount).count(), 2);
}

#[tokio::test]
async fn a_wallet_that_refuses_a_batch_holds_up_no_other() {
    let node = Devnet::anvil("").await;
    // The third wallet writes to storage when it is paid, which a batch leaves it no gas for.
    let third =
        spawn(&format!("wallet-key --root-key {} --index 2 --count 1", node.key), &[]).succeed().await;
    node.rpc("anvil_setCode", json!([third.stdout[..42], "0x6001600055"])).await;
    let run = play(&node, "eoatx -c 2 --max-wallets 3 --self-tx-only --funding-gas-limit 60000").await;
    assert_eq!(run.count("confirmed"), 2);
    assert_eq!(run.count("setup/reverted"), 1);
    assert_eq!(run.count("setup/confirmed"), 3);
}

#[tokio::test]
async fn a_root_that_is_short_is_told_by_how_much_and_spends_nothing() {
    let node = Devnet::anvil("--balance 20").await;
    start(&node, "eoatx -c 10").fail(1, &["is 30.00", "ETH short: it holds 20 ETH"]).await;
    start(&node, "eoatx -c 10 --dry-run").fail(1, &["is 30.00"]).await;
    let empty = format!("eoatx -c 10 -h {} -p {}", node.url, "11".repeat(32));
    spawn(&empty, &[]).fail(1, &["is 50.0", "it holds 0 ETH"]).await;
    assert_eq!(node.head().await, 0);
}

#[tokio::test]
async fn a_root_that_runs_dry_fails_the_rest_and_says_why() {
    let node = Devnet::anvil("--balance 3").await;
    let sink = "5a".repeat(20);
    let arguments = format!(
        "eoatx -c 4 --max-wallets 1 --amount 900000000 --refill-amount 2 --refill-balance 1 --to {sink}"
    );
    let run = play(&node, &arguments).await;
    assert_eq!(run.agrees_with(&node, 900_000_000).await.len(), 2);
    assert_eq!(run.count("failed"), 2);
    assert!(run.stdout.contains("ETH short"), "{}", run.stdout);
}
