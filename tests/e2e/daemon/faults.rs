//! The daemon when its chain is reset, its disk is full, or its start-up input is faulty.

use reprise_tests::middleware::{Middleware, RpcCall};

use super::*;

#[tokio::test]
async fn after_a_reset_the_spammers_set_up_again() {
    let mut env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let id = daemon.create_running("erc20tx", "throughput: 4, max_wallets: 2").await;
    let wait_for_token_transfers = async |node: &Devnet| {
        let enough = async || {
            let mut mined = node.mined().await;
            mined.retain(|mined| mined.tx["input"].as_str().is_some_and(|input| input.len() == 138));
            (mined.len() >= 24).then_some(mined)
        };
        eventually("token transfers", enough).await
    };
    wait_for_token_transfers(&env.node).await;
    env.node = env.node.restart_anvil(&NodeSpec::real_time_blocks_every(0.5)).await;
    assert!(
        wait_for_token_transfers(&env.node).await.iter().all(|mined| mined.receipt["logs"][0].is_object())
    );
    daemon.wait_for_status(id, RUNNING).await;
}

#[cfg(target_os = "linux")]
#[tokio::test]
async fn on_a_full_disk_the_root_sends_nothing_and_a_spammer_still_stops() {
    let env = DaemonEnv::new().await;
    let mut command = Command::new("sh");
    command.args(["-c", r#"trap '' XFSZ; exec "$0" daemon "$@""#]).arg(reprise_tests::reprise_path());
    command.env_remove("REPRISE_AUTH_TOKEN").env("XDG_DATA_HOME", env.path("none"));
    let daemon = Daemon::once_listening(env.spawn_as(command, "")).await;
    let id = daemon.create_running("eoatx", "throughput: 4, max_wallets: 2").await;
    env.wait_for_transfers(20, 4).await;
    let limit =
        Command::new("prlimit").args(["--fsize=1", "--pid", &daemon.process.id().to_string()]).status();
    assert!(limit.unwrap().success());

    let payment = json!({ "to": format!("0x{:040x}", 77), "value": "7", "unit": "gwei" });
    daemon.refuses("POST /api/root-wallet/send-transaction", payment, 500, "nothing was changed").await;
    daemon.call(&format!("POST /api/spammer/{id}/pause")).await;
    daemon.wait_for_status(id, PAUSED).await;
    env.node.drained().await;
    let sent = env.wait_for_transfers(20, 4).await;
    let head = env.node.head().await;
    eventually("more blocks", async || (env.node.head().await > head + 3).then_some(())).await;
    assert_eq!(env.wait_for_transfers(20, 4).await, sent);
    assert_eq!(with_value(&env.node, 7).await.len(), 0);
}

#[tokio::test]
async fn a_faulty_start_up_entry_never_starts_and_an_import_has_the_same_hints() {
    let env = DaemonEnv::new().await;
    let yaml = "
- {scenario: eoatx, name: misspelt, strat: false}
- {scenario: group, name: G, start: false, group_config: {throughput_mode: shard}}
- {scenario: eoatx, name: member, group: G}
- {scenario: eoatx, name: valid, config: {throughput: 1, max_wallets: 1, total_count: 'null'}}";
    let mut daemon = env.daemon(&format!("--startup-spammer {}", env.write("start.yaml", yaml))).await;
    daemon.process.logs("strat", 1).await;
    let spammers = daemon.get("spammers").await;
    let running = spammers.as_array().unwrap().iter().filter(|spammer| spammer["status"] == RUNNING);
    assert_eq!(running.map(|spammer| &spammer["name"]).collect::<Vec<_>>(), ["valid"]);

    let input = "- {scenario: eoatx, name: other, confg: {}}";
    let imported = daemon.ok("POST /api/spammers/import", json!({ "input": input })).await;
    assert!(imported.to_string().contains("confg"), "{imported}");
}

#[tokio::test]
async fn an_empty_token_is_an_error_and_a_login_that_the_node_echoes_is_not_listed() {
    let mut env = DaemonEnv::new().await;
    env.spawn("--auth-token=").fail(2, &["empty"]).await;

    let middleware = Middleware::start(&env.node.url, |call: RpcCall| async move {
        let is_version = call.method == "web3_clientVersion";
        if is_version { Ok(json!("Node/v1 for Basic bWU6b3BlbnNlc2FtZQ==")) } else { call.forward().await }
    })
    .await;
    env.node.url = middleware.url.replace("//", "//me:opensesame@");
    let daemon = env.daemon("").await;
    let listed =
        async || Some(daemon.get("clients").await.to_string()).filter(|text| text.contains("Node/v1"));
    assert!(!eventually("the version", listed).await.contains("bWU6b3BlbnNlc2FtZQ"));
}

#[tokio::test]
async fn a_spammer_that_starts_before_genesis_sends_once_blocks_come() {
    let env = DaemonEnv { node: Devnet::anvil("--no-mining").await, folder: TempDir::new().unwrap() };
    let mut daemon = env.daemon("--stall-timeout 4s --verbose").await;
    let id = daemon.create_running("eoatx", "throughput: 4, max_wallets: 2").await;
    // That line comes after 5 s, which is past the stall timeout.
    daemon.process.logs("waiting for 1 transaction to be mined", 1).await;
    env.node.rpc("evm_setIntervalMining", json!([1])).await;
    env.wait_for_transfers(20, 1).await;
    daemon.wait_for_status(id, RUNNING).await;
}
