//! What the protocol scenarios cost, and how they handle a restart, a refused transaction and shards.

use std::{fs, os::unix::fs::PermissionsExt, path::Path};

use reprise_tests::{
    devnet::ANVIL_KEY,
    proxy::{Action, Proxy},
    reprise,
};

use super::*;

/// Every protocol scenario. `COMMON` stands for the options that they share.
const ALL: &str = "
- { scenario: uniswap-swaps, config: { seed: a, COMMON, pair_count: 2 } }
- { scenario: uniswap-swaps, config: { seed: b, COMMON, version: 3, fee_tier: 500 } }
- { scenario: curve-swaps, config: { seed: c, COMMON, pool_count: 2 } }
- { scenario: aave-lending, config: { seed: d, COMMON } }
- { scenario: seaport-trades, config: { seed: e, COMMON } }
- { scenario: safe, config: { seed: f, COMMON, recreate_rate: 0.3 } }
- { scenario: aa, config: { seed: g, COMMON, new_account_interval: 2 } }
- { scenario: ens-names, config: { seed: h, COMMON, wallet_naming: off } }
- { scenario: xentoken, config: { seed: i, COMMON, gas_limit: 3000000 } }";

fn all() -> String {
    ALL.replace("COMMON", "total_count: 16, throughput: 8, max_wallets: 4")
}

fn root(node: &Devnet) -> Address {
    node.key.parse::<reprise_engine::Key>().unwrap().address()
}

#[tokio::test]
async fn a_dry_run_counts_the_liquidity_and_a_restart_sends_no_set_up_and_pays_nothing() {
    NodeSpec::blocks_every(1.0)
        .gas_limit(200_000_000)
        .on_each_client(async |node| {
            let quote = async || start_yaml(node, &all(), "--dry-run").succeed().await.stdout;
            assert!(quote().await.contains("Of that, 8010 ETH is liquidity"));
            let root_balance =
                async || parsed::<U256>(&node.rpc("eth_getBalance", json!([root(node), "latest"])).await);
            let before = root_balance().await;
            let first = start_yaml(node, &all(), "").succeed().await;
            let after = root_balance().await;
            assert!((8_200..8_220).contains(&((before - after).to::<u128>() / ETHER)), "{}", before - after);
            assert!(quote().await.contains("now: 0 ETH"), "{}", quote().await);

            let second = start_yaml(node, &all(), "").succeed().await;
            assert_eq!(first.count("confirmed"), 144, "{}", first.stdout);
            assert_eq!(second.count("setup/submitted"), 0, "{}", first.stdout);
            assert_eq!(sent_by(node, &second).await.len(), 144, "{}", second.stdout);
            assert_eq!(second.count("confirmed"), 144, "{}", second.stdout);
            assert!(root_balance().await >= after);
        })
        .await;
}

#[tokio::test]
async fn a_root_that_cannot_pay_the_liquidity_pays_nothing() {
    let node = Devnet::anvil("--balance 1000").await;
    start(&node, "uniswap-swaps -c 5").fail(1, &["is 1052", "short"]).await;
    assert_eq!(node.head().await, 0);
}

#[tokio::test]
async fn shards_share_the_contracts_that_fund_has_set_up() {
    let node = NodeSpec::blocks_every(0.5).gas_limit(100_000_000).anvil().await;
    start_via(&node, &node.url, "fund load.yaml", &[("load.yaml", &all())]).succeed().await;
    let before = node.mined().await.len();
    let shard = |index: u32| start_yaml(&node, &all(), &format!("--shard {index}/2")).succeed();
    let (first, second) = tokio::join!(shard(0), shard(1));
    // Seaport's market is one wallet.
    assert_eq!(first.count("confirmed"), 80, "{}{}", first.stdout, second.stdout);
    assert_eq!(second.count("confirmed"), 64, "{}{}", first.stdout, second.stdout);
    assert_eq!(node.mined().await.len() - before, 144);
}

#[tokio::test]
async fn after_a_refused_transaction_what_is_tracked_is_read_again() {
    let node = Devnet::anvil("--gas-limit 100000000").await;
    let yaml = |count: u32| {
        ALL.replace("COMMON", &format!("total_count: {count}, throughput: 8, max_wallets: 1, max_pending: 1"))
    };
    start_yaml(&node, &yaml(1), "").succeed().await;
    let proxy = Proxy::start(&node.url);
    proxy.every_send(4, Action::Reject("oversized data"));
    let run = start_via(&node, &proxy.url, "run load.yaml", &[("load.yaml", &yaml(24))]).succeed().await;
    assert!(run.count("failed") > 40, "{}", run.stdout);
    assert_eq!(run.count("reverted"), 0, "{}", run.stdout);
    assert_eq!(sent_by(&node, &run).await.len() as u64 + run.count("failed"), 9 * 24);
}

#[tokio::test]
async fn wallets_get_names_that_resolve_and_a_bad_term_stops_xen() {
    alloy_sol_types::sol! { function nameOf(address account) returns (string); }
    let node = Devnet::anvil("").await;
    let yaml = "- {scenario: ens-names, config: {total_count: 4, throughput: 1, max_wallets: 1, naming_per_slot: 9}}\n\
                - {scenario: eoatx, config: {total_count: 4, throughput: 1, max_wallets: 1}}";
    start_yaml(&node, yaml, "").succeed().await;
    let naming = keccak256("registerNamed(string,address,uint256)");
    let mined = node.mined().await;
    let service =
        &mined.iter().find(|mined| parsed::<Bytes>(&mined.tx["input"]).starts_with(&naming[..4])).unwrap().tx
            ["to"];
    let sender = parsed(&with_value(&node, 20).await[0].tx["from"]);
    assert_eq!(view(&node, service, nameOfCall { account: sender }).await, "spamoor-eoatx-1.eth");
    assert_eq!(view(&node, service, nameOfCall { account: root(&node) }).await, "spamoor-root.eth");

    start(&node, "xentoken -c 1 --claim-term 101").fail(1, &["No claim would succeed", "claim_term"]).await;
}

#[tokio::test]
async fn a_binary_without_the_contracts_gets_them_through_npm_once_and_checks_them() {
    let node = Devnet::anvil("").await;
    let home = tempfile::tempdir().unwrap();
    let [shipped, tools, cache] = ["shipped", "tools", "cache"].map(|name| home.path().join(name));
    spawn(&format!("contracts --out-dir {}", shipped.display()), &[]).succeed().await;
    assert!(
        fs::read_to_string(shipped.join("NOTICE"))
            .unwrap()
            .contains("@safe-global/safe-contracts@1.4.1: LGPL-3.0")
    );
    assert!(
        fs::read_to_string(shipped.join("uniswap-v2-core-1.0.1.LICENSE"))
            .unwrap()
            .contains("GNU GENERAL PUBLIC")
    );

    let run = |contracts: &Path| {
        let mut command = reprise();
        command.env("PATH", &tools).env("REPRISE_CACHE", &cache).env("REPRISE_CONTRACTS", contracts);
        spawn_command(
            command,
            &format!("safe -c 2 --max-wallets 1 -h {} -p {ANVIL_KEY} --slot-duration 1s", node.url),
            &[],
        )
    };
    let install_fake_npm = |source: &str| {
        fs::create_dir_all(&tools).unwrap();
        let script = format!(
            "#!/bin/sh\n/bin/cp {}/{source} $6/safe-global-safe-contracts-1.4.1.tgz\n",
            shipped.display()
        );
        fs::write(tools.join("npm"), script).unwrap();
        fs::set_permissions(tools.join("npm"), fs::Permissions::from_mode(0o755)).unwrap();
    };
    run(&tools).fail(1, &["no npm on the PATH", "reprise contracts --out-dir"]).await;
    install_fake_npm("uniswap-v3-core-1.0.1.tgz");
    run(&tools).fail(1, &["hash is not the pinned one"]).await;
    fs::write(tools.join("npm"), "#!/bin/sh\necho 'npm error code E404' >&2\nexit 1\n").unwrap();
    let finished = run(&tools).fail(1, &["E404", "npm config get registry"]).await;
    assert!(!finished.stderr.contains("Install Node.js"), "{}", finished.stderr);
    assert_eq!(node.head().await, 0);

    assert!(!run(&shipped).succeed().await.stderr.contains("through npm"));
    install_fake_npm("safe-global-safe-contracts-1.4.1.tgz");
    assert!(run(&tools).succeed().await.stderr.contains("through npm"));
    fs::remove_file(tools.join("npm")).unwrap();
    run(&tools).succeed().await;
}
