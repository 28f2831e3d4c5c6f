//! A reset chain, a full disk, and a faulty start.

use reprise_tests::middle::{Asked, Middle};

use super::*;

#[tokio::test]
async fn after_a_reset_the_spammers_set_up_again() {
    let mut site = Site::new().await;
    let daemon = site.daemon("").await;
    let id = daemon.create("erc20tx", "throughput: 4, max_wallets: 2", true).await;
    let calls = async |node: &Devnet| {
        let enough = async || {
            let mut mined = node.mined().await;
            mined.retain(|mined| mined.tx["input"].as_str().is_some_and(|input| input.len() == 138));
            (mined.len() >= 24).then_some(mined)
        };
        eventually("token transfers", enough).await
    };
    calls(&site.node).await;
    site.node = site.node.restart_anvil(&NodeSpec::real_time_blocks_every(0.5)).await;
    assert!(calls(&site.node).await.iter().all(|mined| mined.receipt["logs"][0].is_object()));
    daemon.reaches(id, RUNNING).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn on_a_full_disk_the_root_sends_nothing_and_a_spammer_still_stops() {
    let site = Site::new().await;
    let mut command = Command::new("sh");
    command.args(["-c", r#"trap '' XFSZ; exec "$0" daemon "$@""#]).arg(reprise_tests::reprise_path());
    command.env_remove("REPRISE_AUTH_TOKEN").env("XDG_DATA_HOME", site.path("none"));
    let daemon = Daemon::of(site.spawn_as(command, "")).await;
    let id = daemon.create("eoatx", "throughput: 4, max_wallets: 2", true).await;
    site.carries(20, 4).await;
    let limit =
        Command::new("prlimit").args(["--fsize=1", "--pid", &daemon.process.id().to_string()]).status();
    assert!(limit.unwrap().success());

    let payment = json!({ "to": format!("0x{:040x}", 77), "value": "7", "unit": "gwei" });
    daemon.refuses("POST /api/root-wallet/send-transaction", payment, 500, "nothing was changed").await;
    daemon.call(&format!("POST /api/spammer/{id}/pause")).await;
    daemon.reaches(id, PAUSED).await;
    site.node.drained().await;
    let sent = site.carries(20, 4).await;
    let head = site.node.head().await;
    eventually("more blocks", async || (site.node.head().await > head + 3).then_some(())).await;
    assert_eq!((site.carries(20, 4).await, with_value(&site.node, 7).await.len()), (sent, 0));
}

#[tokio::test]
async fn a_faulty_start_up_entry_never_starts_and_an_import_has_the_same_hints() {
    let site = Site::new().await;
    let yaml = "
- {scenario: eoatx, name: misspelt, strat: false}
- {scenario: group, name: G, start: false, group_config: {throughput_mode: shard}}
- {scenario: eoatx, name: member, group: G}
- {scenario: eoatx, name: sound, config: {throughput: 1, max_wallets: 1, total_count: 'null'}}";
    let mut daemon = site.daemon(&format!("--startup-spammer {}", site.write("start.yaml", yaml))).await;
    daemon.process.logs("strat", 1).await;
    let spammers = daemon.get("spammers").await;
    let running = spammers.as_array().unwrap().iter().filter(|own| own["status"] == RUNNING);
    assert_eq!(running.map(|own| &own["name"]).collect::<Vec<_>>(), ["sound"]);

    let input = "- {scenario: eoatx, name: other, confg: {}}";
    let imported = daemon.ok("POST /api/spammers/import", json!({ "input": input })).await;
    assert!(imported.to_string().contains("confg"), "{imported}");
}

#[tokio::test]
async fn an_empty_token_is_an_error_and_a_login_that_the_node_echoes_is_not_listed() {
    let mut site = Site::new().await;
    site.spawn("--auth-token=").fail(2, &["empty"]).await;

    let middle = Middle::start(&site.node.url, |asked: Asked| async move {
        let is_version = asked.method == "web3_clientVersion";
        if is_version { Ok(json!("Node/v1 for Basic bWU6b3BlbnNlc2FtZQ==")) } else { asked.forward().await }
    })
    .await;
    site.node.url = middle.url.replace("//", "//me:opensesame@");
    let daemon = site.daemon("").await;
    let listed =
        async || Some(daemon.get("clients").await.to_string()).filter(|text| text.contains("Node/v1"));
    assert!(!eventually("the version", listed).await.contains("bWU6b3BlbnNlc2FtZQ"));
}

#[tokio::test]
async fn a_spammer_that_starts_before_genesis_sends_once_blocks_come() {
    let site = Site { node: Devnet::anvil("--no-mining").await, folder: TempDir::new().unwrap() };
    let mut daemon = site.daemon("--stall-timeout 4s --verbose").await;
    let id = daemon.create("eoatx", "throughput: 4, max_wallets: 2", true).await;
    // That line comes after 5 s, which is past the stall timeout.
    daemon.process.logs("waiting for 1 transaction to be mined", 1).await;
    site.node.rpc("evm_setIntervalMining", json!([1])).await;
    site.carries(20, 1).await;
    daemon.reaches(id, RUNNING).await;
}
