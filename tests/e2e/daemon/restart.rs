//! What the daemon keeps across a restart.

use std::fs;

use futures_util::{StreamExt, stream::FuturesUnordered};

use super::*;

#[tokio::test]
async fn what_was_acknowledged_survives_a_kill_and_what_was_running_resumes() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let running = daemon.create_running("eoatx", "throughput: 4, max_wallets: 2").await;
    daemon.ok("PUT /api/client/0/name", json!({ "name_override": "mine" })).await;
    daemon.ok("PUT /api/client/0/group", json!({ "groups": ["default", "extra"] })).await;
    daemon.ok("PUT /api/spammer/2/group", json!({ "group_id": 10, "weight": 5, "enabled": true })).await;
    env.wait_for_transfers(20, 4).await;

    let create = async |n: usize| {
        let form = json!({ "name": n.to_string(), "scenario": "eoatx", "config": "throughput: 1" });
        Some((
            daemon.request("POST /api/spammer", &form).send().await.ok()?.text().await.ok()?,
            n.to_string(),
        ))
    };
    let mut creating: FuturesUnordered<_> = (0..200).map(create).collect();
    let mut acknowledged: Vec<_> = creating.by_ref().take(20).collect().await;
    daemon.process.signal("KILL").await;
    acknowledged.extend(creating.collect::<Vec<_>>().await);
    daemon.process.finish().await;
    env.node.drained().await;
    let before = env.transfer_count(20).await;

    let daemon = env.daemon("").await;
    assert!(acknowledged.iter().flatten().count() >= 20);
    for (id, name) in acknowledged.into_iter().flatten() {
        assert_eq!(daemon.get(&format!("spammer/{id}")).await["name"], name);
        assert_eq!(daemon.get(&format!("audit-logs?entity_id={id}")).await["total_count"], 1);
    }
    let client = &daemon.get("clients").await[0];
    assert_eq!(client["name"], json!("mine"));
    assert_eq!(client["groups"], json!(["default", "extra"]));
    assert_eq!(daemon.get("spammer/2").await["member_config"]["weight"], 5);
    env.wait_for_transfers(20, before + 4).await;

    // An open stream does not hold up the stop.
    let _events = daemon.stream("spammers/events").await;
    daemon.process.signal("TERM").await;
    daemon.process.succeed().await;
    assert_eq!(env.daemon("").await.get(&format!("spammer/{running}")).await["status"], RUNNING);
}

#[tokio::test]
async fn a_database_that_is_in_use_newer_or_anothers_is_refused_untouched() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    env.spawn("").fail(1, &["another daemon", "--db"]).await;
    daemon.kill().await;
    let ours = fs::read(env.path("db")).unwrap();
    // SQLite's header has the user version at byte 60, and the application id at 68.
    let patched = |at: usize| [&ours[..at], &[99], &ours[at + 1..]].concat();
    for (bytes, words) in [
        (patched(63), "version 99, from a newer"),
        (patched(68), "not Reprise's"),
        (vec![7; 4096], "not a database"),
    ] {
        fs::write(env.path("db"), &bytes).unwrap();
        env.spawn("").fail(1, &[words]).await;
        assert!(fs::read(env.path("db")).unwrap() == bytes);
    }
}

#[tokio::test]
async fn with_no_host_it_replays_on_an_anvil_of_its_own_and_keeps_the_report() {
    let folder = TempDir::new().unwrap();
    let start = async || {
        let mut command = reprise();
        command.env("REPRISE_ANVIL", reprise_tests::devnet::anvil_path());
        Daemon::once_listening(spawn_command(
            command,
            &format!("daemon -P 0 --slot-duration 1s --db {}/db", folder.path().display()),
            &[],
        ))
        .await
    };
    let daemon = start().await;
    let form = json!({ "profile": include_str!("../../../examples/mainnet/summary.json"), "scale": 0.2, "slots": 6 });
    assert_eq!(daemon.ok("POST /api/replays", form.clone()).await, 100);
    daemon.refuses("POST /api/replays", form.clone(), 409, "a replay is running").await;
    daemon.refuses("POST /api/capacity", form, 409, "a replay is running").await;
    let ended = eventually("its end", async || {
        Some(daemon.get("replays/100").await).filter(|replay| replay["is_running"] == false)
    })
    .await;
    assert_eq!(ended["error"], json!(""));
    assert_eq!(ended["has_report"], json!(true));
    assert_eq!(daemon.get("spammer/100").await["status"], json!(FINISHED));
    assert!(ended["table"].as_array().unwrap().len() > 5, "{ended}");
    daemon.kill().await;

    let daemon = start().await;
    assert_eq!(daemon.get("replays/100").await, ended);
    assert!(daemon.get("replays/100/report.html").await.as_str().unwrap().contains("Inclusion latency"));
}
