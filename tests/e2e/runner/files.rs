//! Scenario files, and the names under which Spamoor's scripts call the binary.

use std::process::Command;

use axum::{Router, routing::get};
use reprise_tests::{
    devnet::{ANVIL_KEY, Devnet},
    recorded::data_dir,
    reprise_path,
};

use super::support::*;

const GROUPED: &str = "
- scenario: group
  name: mix
  group_config: {throughput_mode: shared, total_throughput: 100, total_count: 30}
  config: {seed: same, refill_amount: 0x1bc16d674ec80000, contract_code: ignored by eoatx}
- {scenario: eoatx, group: mix, group_config: {weight: 2}, config: {amount: 1}}
---
- {scenario: eoatx, group: mix, config: {amount: 2}}
- {scenario: eoatx, group: mix, group_config: {enabled: false}, config: {amount: 3}}
";

fn reference(path: &str) -> Option<String> {
    Some(std::fs::read_to_string(data_dir()?.join(path)).unwrap())
}

#[tokio::test]
async fn a_group_splits_its_count_over_members_that_share_their_wallets() {
    on_anvil_and_geth(async |node| {
        let run = start_yaml(node, GROUPED, "").succeed().await;
        let first = with_value(node, 1).await;
        let second = with_value(node, 2).await;
        let disabled = with_value(node, 3).await;
        assert_eq!(first.len(), 20);
        assert_eq!(second.len(), 10);
        assert_eq!(disabled.len(), 0);
        assert!(distinct(&second, "from").is_subset(&distinct(&first, "from")));
        assert_eq!(with_value(node, 20 * 2 * GWEI).await.len(), 1, "twenty wallets get 2 ETH each, once");
        assert_eq!(run.report["errors"], serde_json::json!({}));
    })
    .await;
}

#[tokio::test]
async fn includes_come_from_files_and_urls_and_spammers_picks_among_them() {
    let entry =
        |gwei: u8| format!("- {{scenario: eoatx, config: {{total_count: {gwei}, amount: {gwei}}}}}\n");
    let outer = entry(2) + "- include: inner.yaml";
    let inner = entry(3);
    let routes = Router::new()
        .route("/a/outer.yaml", get(async move || outer))
        .route("/a/inner.yaml", get(async move || inner));
    let base = serve(routes).await + "/a";

    let node = Devnet::anvil("").await;
    let main = format!("- include: near.yaml\n- include: {base}/outer.yaml?token=hushhush");
    start_via(&node, &node.url, "run main.yaml -s 0,2", &[("main.yaml", &main), ("near.yaml", &entry(1))])
        .succeed()
        .await;
    let sent = [with_value(&node, 1).await, with_value(&node, 2).await, with_value(&node, 3).await];
    assert_eq!(sent.map(|mined| mined.len()), [1, 0, 3]);

    let missing =
        spawn(&format!("run {base}/none.yaml?token=hushhush"), &[]).fail(1, &["none.yaml", "HTTP 404"]).await;
    assert!(!missing.stderr.contains("hushhush"));
    spawn(&format!("run {base}/outer.yaml -s 2"), &[]).fail(1, &["no spammer 2"]).await;
}

#[tokio::test]
async fn a_dry_run_prints_the_plan_and_the_eth_and_sends_nothing() {
    let offline = spawn("run load.yaml --dry-run", &[("load.yaml", GROUPED)]).succeed().await;
    assert!(offline.stdout.contains("ETH needed: 40 ETH"), "{}", offline.stdout);
    let rows: Vec<Vec<_>> = offline.stdout.lines().map(|line| line.split_whitespace().collect()).collect();
    assert_eq!(rows[1][3..9], ["eoatx", "same", "67", "20", "134", "20"]);
    let node = Devnet::anvil("").await;
    let online = start_yaml(&node, GROUPED, "--dry-run").succeed().await;
    assert!(online.stdout.contains("now: 40.00") && node.head().await == 0, "{}", online.stdout);
}

#[tokio::test]
async fn a_fault_in_the_last_entry_is_found_before_anything_is_spent() {
    let node = Devnet::anvil("").await;
    let yaml = "- scenario: eoatx\n- scenario: erc20\n- scenario: eoatx\n  config:\n    througput: 5\n";
    let faults =
        ["load.yaml:2: unknown scenario", "`erc20tx`?", "load.yaml:5: unknown option", "`throughput`?"];
    start_yaml(&node, yaml, "").fail(1, &faults).await;
    assert_eq!(node.head().await, 0);
}

#[tokio::test]
async fn the_original_profilers_export_gets_one_message_with_each_of_its_faults() {
    let Some(yaml) = reference("samples/spamoor_scenarios.yaml") else { return };
    let faults = [
        "s.yaml:13: the tip of 2 gwei is above the fee cap of 1 gwei",
        "s.yaml:14: no wallet can afford one transaction",
        "`amount` is in gwei",
        "s.yaml:30: deploytx has no code",
        "s.yaml:44: calltx has no contract",
        "s.yaml:20: warning: this entry shares its seed",
    ];
    spawn("run s.yaml", &[("s.yaml", &yaml)]).fail(1, &faults).await;
}

#[tokio::test]
async fn linked_as_spamoor_and_spamoor_utils_it_takes_their_arguments() {
    let folder = tempfile::tempdir().unwrap();
    let spawn_as = |name: &str, arguments: &str| {
        let link = folder.path().join(name);
        let _ = std::os::unix::fs::symlink(reprise_path(), &link);
        let mut command = Command::new(link);
        command.env("NO_PROXY", "127.0.0.1").env_remove("REPRISE_PRIVKEY");
        spawn_command(command, arguments, &[])
    };
    let node = Devnet::anvil("").await;
    let arguments = format!(
        "--privkey={ANVIL_KEY} -v eoatx --rpchost {} -c3 --random-amount=false --pre-amsterdam-fee-model",
        node.url
    );
    spawn_as("spamoor", &arguments).succeed().await;
    assert_eq!(with_value(&node, 20).await.len(), 3);
    assert!(spawn_as("spamoor", "").succeed().await.stdout.contains("erc20tx"));

    let keys = async |flags: &str| {
        spawn_as("spamoor-utils", &format!("-v wallet-key --root-key {ANVIL_KEY} {flags}"))
            .succeed()
            .await
            .stdout
    };
    let expected = "Private Key: 0x081882934f65289ae3f640e3e2cd859af9b12f9fb710600f881b4a5c7d193942
Address:     0x4A3191A0e06bCC1c45adB916f88c37C3499609f9\n";
    assert_eq!(keys("--seed test --index 0").await, expected);
    let expected = "0x49f383d1b443c26cF16748Af20c23E9Ea20672F9 0xcac729bc708f618a8ad95b4fc33eec2da2738dae9d76763c6927e0739e4d7ca1
0x15bcADC094714C66c34A4740DB645c3e0134cc49 0xa50fddd3e93d93fe6ec09cdd4f164864829d48561c292f8d81bb2f8a526a7d79\n";
    assert_eq!(keys("--seed test --index 255 --count 2").await, expected);
    assert!(keys("--seed test --name deployer").await.contains("0x64f67Dcab52Dac8f8c4F88DA98FF520A8038bE50"));
    assert!(
        keys("--seed test --name deployer --very-well-known")
            .await
            .contains("0xA57D225d3Fa3Ff5C5Db803047BcBc1699d3f30E8")
    );
}
