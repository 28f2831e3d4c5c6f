//! The life of spammers and groups.

use futures_util::future::join_all;
use reprise_tests::devnet::number;

use super::*;
use crate::runner::support::{ETHER, distinct};

#[tokio::test]
async fn a_spammer_is_created_started_once_edited_reclaimed_and_deleted() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let mut events = daemon.stream("spammers/events").await;
    assert_eq!(events.next().await, json!({}));
    assert_eq!(
        daemon.create_paused("eoatx", "total_count: 12, throughput: 3, max_wallets: 2, amount: 7").await,
        100
    );
    let mut log = daemon.stream("spammer/100/logs/stream").await;

    join_all((0..20).map(|_| daemon.call("POST /api/spammer/100/start"))).await;
    assert_eq!(daemon.wait_for_status(100, FINISHED).await["totals"]["confirmed"], 12);
    assert_eq!(env.transfer_count(7).await, 12);
    assert_eq!(log.next().await[0], daemon.get("spammer/100/logs").await[0]);

    daemon
        .ok(
            "PUT /api/spammer/100",
            json!({ "name": "again", "config": "{throughput: 2, max_wallets: 2, amount: 8}" }),
        )
        .await;
    daemon.call("POST /api/spammer/100/start").await;
    env.wait_for_transfers(8, 2).await;
    daemon.refuses("POST /api/spammer/100/reclaim", Value::Null, 409, "pause it first").await;
    daemon.call("POST /api/spammer/100/pause").await;
    env.node.drained().await;
    assert_eq!(
        daemon.wait_for_status(100, PAUSED).await["totals"]["confirmed"],
        12 + env.transfer_count(8).await
    );

    let wallets = distinct(&with_value(&env.node, 8).await, "from");
    assert_eq!(wallets, distinct(&with_value(&env.node, 7).await, "from"));
    daemon.call("POST /api/spammer/100/reclaim").await;
    for wallet in wallets {
        assert!(number(&env.node.rpc("eth_getBalance", json!([wallet, "latest"])).await) < ETHER / 100);
    }
    daemon.call("DELETE /api/spammer/100").await;
    assert_eq!(daemon.create_paused("eoatx", "throughput: 1").await, 101);

    let expected_events = [
        ("created", json!(0)),
        ("status", json!(1)),
        ("status", json!(2)),
        ("updated", json!(2)),
        ("status", json!(1)),
        ("status", json!(0)),
        ("deleted", Value::Null),
    ];
    for (kind, status) in expected_events {
        let event = events.next().await;
        assert_eq!(event["type"], json!(kind));
        assert_eq!(event["id"], json!(100));
        assert_eq!(event["spammer"]["status"], status);
    }
    let audit = daemon.get("audit-logs?entity_id=100").await;
    let actions = ["delete", "reclaim", "pause", "start", "update", "start", "create"]
        .map(|action| format!("spammer_{action}"));
    assert_eq!(field_of_each(&audit["logs"], "action_type"), json!(actions));
    assert!(audit["logs"][4]["diff"].as_str().unwrap().contains("\n+name: again\n"), "{audit}");
    assert_eq!(daemon.get("audit-logs/stats").await["logs_by_user"], json!({ "api": 8 }));
}

#[tokio::test]
async fn a_callers_mistake_is_a_4xx_with_its_cause_and_changes_nothing() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let before = daemon.get("spammers").await;
    let form = |scenario, config| json!({ "scenario": scenario, "config": config });
    for (call, body, status, words) in [
        ("POST /api/spammer", form("eoatz", ""), 400, "eoatx"),
        ("POST /api/spammer", form("uniswap-swaps", "uniswap_version: 4"), 400, "uniswap_version"),
        ("POST /api/spammer", form("eoatx", "throughput: many"), 400, "throughput"),
        ("POST /api/spammer", form("eoatx", "a: [1"), 400, "config:"),
        ("POST /api/spammer", json!([1]), 400, "JSON object"),
        ("POST /api/spammer", json!({ "name": "x".repeat(17 << 20) }), 413, "limit"),
        ("PUT /api/spammer/1", form("", "- a"), 400, "map of options"),
        ("GET /api/spammer/one", Value::Null, 400, "one"),
        ("POST /api/spammer/999/start", Value::Null, 404, "no spammer 999"),
        ("DELETE /api/spammer/999", Value::Null, 404, "no spammer 999"),
        ("POST /api/spammer/1/pause", Value::Null, 409, "not running"),
        ("GET /api/spammer/10/effective-config", Value::Null, 400, "a group"),
        ("PUT /api/spammer/10/group", json!({ "group_id": 10 }), 400, "do not nest"),
        ("PUT /api/spammer/1/group", json!({ "group_id": 2 }), 404, "no group 2"),
        ("POST /api/spammer-group", json!({ "config": "nonsense: 1" }), 400, "nonsense"),
        ("POST /api/spammer-group", json!({ "throughput_mode": "both" }), 400, "shared"),
        ("POST /api/spammers/import", json!({}), 400, "empty"),
        ("POST /api/replays", json!({ "profile": "a,b\n1,2" }), 400, "block_number"),
        ("GET /api/scenarios/nothing/config", Value::Null, 404, "nothing"),
        ("PUT /api/client/1/enabled", json!({}), 404, "no client 1"),
    ] {
        daemon.refuses(call, body, status, words).await;
    }
    assert_eq!(daemon.get("spammers").await, before);
    assert_eq!(daemon.get("audit-logs").await["total_count"], 0);
}

#[tokio::test]
async fn every_scenarios_default_config_is_valid_or_names_what_must_be_added() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let categories = daemon.get("scenarios").await;
    let mut incomplete = Vec::new();
    for scenario in
        categories.as_array().unwrap().iter().flat_map(|category| category["scenarios"].as_array().unwrap())
    {
        let name = scenario["name"].as_str().unwrap();
        let config = daemon.get(&format!("scenarios/{name}/config")).await;
        assert!(config.as_str().unwrap().starts_with(&format!("seed: \"{name}-")), "{config}");
        assert!(config.as_str().unwrap().contains("\nrefill_interval: 600 #"), "{config}");
        let Reply { status, body: cause } = reply_to(
            daemon.request("POST /api/spammers/validate", &json!({ "scenario": name, "config": config })),
        )
        .await;
        if status != 200 {
            incomplete.push((name, cause));
        }
    }
    incomplete.sort();
    let names: Vec<_> = incomplete.iter().map(|(name, _)| *name).collect();
    assert_eq!(
        names,
        ["calltx", "deploytx", "factorydeploytx", "geastx", "replay-eest", "taskrunner"],
        "{incomplete:#?}"
    );
}

#[tokio::test]
async fn a_group_shares_its_totals_by_weight_and_lays_its_options_over_its_members() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let form = json!({ "name": "g", "config": "tip_fee: 3", "throughput_mode": "shared", "total_throughput": 8, "total_count": 20 });
    assert_eq!(daemon.ok("POST /api/spammer-group", form).await, 100);
    for (gwei, weight, enabled) in [(1, 3, true), (2, 1, true), (3, 9, false)] {
        let id = daemon.create_paused("eoatx", &format!("amount: {gwei}, throughput: 1, tip_fee: 1")).await;
        daemon
            .ok(
                &format!("PUT /api/spammer/{id}/group"),
                json!({ "group_id": 100, "weight": weight, "enabled": enabled }),
            )
            .await;
    }
    daemon.ok("PUT /api/spammer-group/100/members/order", json!({ "order": [103, 1, 102, 101] })).await;
    assert_eq!(
        daemon.get("spammer/101").await["member_config"],
        json!({ "weight": 3, "enabled": true, "sort_order": 3 })
    );
    let effective = daemon.get("spammer/101/effective-config").await;
    for line in ["throughput: 6", "total_count: 15", "tip_fee: 3"] {
        assert!(effective.as_str().unwrap().lines().any(|found| found == line), "{effective}");
    }

    daemon.call("POST /api/spammer/100/start").await;
    assert_eq!(daemon.get("spammer/100").await["status"], RUNNING);
    daemon.wait_for_status(100, PAUSED).await;
    assert_eq!(env.transfer_count(1).await, 15);
    assert_eq!(env.transfer_count(2).await, 5);
    assert_eq!(env.transfer_count(3).await, 0);
    daemon.call("DELETE /api/spammer/103/group").await;
    assert_eq!(daemon.get("spammer/100").await["status"], FINISHED);
    daemon.call("DELETE /api/spammer/100?cascade=true").await;
    daemon.call("DELETE /api/spammer/10").await;
    let left = daemon.get("spammers").await;
    let ids: Vec<_> = [1..=7, 11..=23, 30..=33, 103..=103].into_iter().flatten().rev().collect();
    assert_eq!(field_of_each(&left, "id"), json!(ids));
    let groups: Vec<_> = ids.iter().map(|id| if (31..=33).contains(id) { 30 } else { 0 }).collect();
    assert_eq!(field_of_each(&left, "group_id"), json!(groups));
}

#[tokio::test]
async fn a_member_that_fails_says_why_and_is_restarted_if_its_group_asks() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let id = daemon
        .create_running("eoatx", "throughput: 2, max_wallets: 1, refill_amount: 1000000000000000000000000000")
        .await;
    let cause = daemon.wait_for_status(id, FAILED).await["error"].as_str().unwrap().to_owned();
    assert!(cause.contains("root"), "{cause}");
    assert!(daemon.get("spammer/100/logs").await.to_string().contains("failed: "));

    daemon.ok("PUT /api/spammer/100", json!({ "config": "{total_count: 3, max_wallets: 1}" })).await;
    daemon
        .ok("POST /api/spammer-group", json!({ "auto_restart_failed": true, "auto_restart_cooldown": 1 }))
        .await;
    daemon.ok("PUT /api/spammer/100/group", json!({ "group_id": 101, "enabled": true })).await;
    env.wait_for_transfers(20, 3).await;
    assert_eq!(daemon.wait_for_status(id, FINISHED).await["error"], Value::Null);
}
