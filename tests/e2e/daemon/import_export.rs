//! Importing and exporting spammers, and the start-up file.

use reprise_tests::{devnet::items, recorded::data_dir};

use super::*;

const FILE: &str = "
- { scenario: eoatx, name: member, group: both, group_config: { weight: 3 }, config: { total_count: 4, throughput: 0.5 } }
- { scenario: group, name: both, config: { max_wallets: 2 }, group_config: { auto_restart_failed: true } }
- { scenario: erctx, name: \"a: 'b' #c\", group: none, config: { throughput: 1 } }
- { scenario: nothing, name: odd }
";

#[tokio::test]
async fn an_import_takes_what_is_valid_and_new_and_an_export_brings_it_to_another_daemon() {
    let (env, other) = tokio::join!(DaemonEnv::new(), DaemonEnv::new());
    let (daemon, second) = tokio::join!(env.daemon(""), other.daemon(""));
    let result = daemon.ok("POST /api/spammers/import", json!({ "input": FILE })).await;
    assert_eq!(field_of_each(&result["imported"], "name"), json!(["both", "member", "a: 'b' #c"]));
    assert_eq!(result["validation"]["invalid_scenarios"], json!(["nothing"]));
    assert!(result["errors"][0].as_str().unwrap().contains("odd"), "{result}");
    assert!(result["warnings"][0].as_str().unwrap().contains("none"), "{result}");
    let again =
        daemon.ok("POST /api/spammers/import", json!({ "input": env.write("file.yaml", FILE) })).await;
    assert_eq!(again["imported"], Value::Null);
    assert_eq!(again["validation"]["duplicates"].as_array().unwrap().len(), 3);
    assert_eq!(field_of_each(&daemon.get("spammers").await, "status"), json!(vec![PAUSED; 28]));

    let export = json!({ "spammer_ids": [101, 102] });
    let yaml = daemon.ok("POST /api/spammers/export", export.clone()).await;
    assert!(yaml.as_str().unwrap().contains("refill_balance: 1000000000000000000\n"), "{yaml}");
    assert_eq!(second.ok("POST /api/spammers/import", json!({ "input": yaml })).await["imported_count"], 3);
    assert_eq!(second.ok("POST /api/spammers/export", export).await, yaml);
    let member = second.get("spammer/101").await;
    assert_eq!(member["group_id"], 100);
    assert_eq!(member["member_config"]["weight"], 3);
    assert!(member["config"].as_str().unwrap().contains("throughput: 0.5\n"), "{member}");

    let library = daemon.get("spammers/library").await;
    for config in library["configs"].as_array().unwrap() {
        let input = format!("{}{}", library["base_url"].as_str().unwrap(), config["file"].as_str().unwrap());
        assert_eq!(
            daemon.ok("POST /api/spammers/import", json!({ "input": input })).await["imported_count"],
            config["spammer_count"]
        );
    }
}

#[tokio::test]
async fn spamoors_published_files_import_whole() {
    let Some(data) = data_dir() else { return };
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let paths =
        data.join("spamoor-configs/spammer-configs").read_dir().unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> = paths.filter(|path| path.is_file()).collect();
    assert!(!files.is_empty());
    for path in files {
        let result = daemon.ok("POST /api/spammers/import", json!({ "input": path })).await;
        assert!(result["errors"].is_null(), "{}: {result}", path.display());
        assert!(result["imported_count"] != 0, "{}: {result}", path.display());
    }
}

#[tokio::test]
async fn a_new_database_starts_its_file_and_its_defaults_after_the_delay_and_only_once() {
    let env = DaemonEnv::new().await;
    let lines = r#"- {"scenario": "eoatx", "name": "on", "config": {"total_count": 3, "amount": 4}}
- {"scenario": "eoatx", "name": "off", "start": false, "config": {"total_count": 3, "amount": 5}}
- {"scenario": "sushi-swaps", "name": "missing"}"#;
    let arguments = format!(
        "--startup-spammer={} --startup-defaults=regular-chain-load,fussing",
        env.write("start.yaml", lines)
    );
    let mut daemon = env.daemon(&format!("{arguments} --startup-delay 3600")).await;
    for words in ["no default `fussing`", "`missing`", "#100 waits"] {
        daemon.process.logs(words, 1).await;
    }
    let active = async |daemon: &Daemon| {
        let all = items(daemon.get("spammers").await).into_iter().filter(|spammer| spammer["status"] != 0);
        all.map(|spammer| (spammer["id"].as_i64().unwrap(), spammer["status"].as_i64().unwrap()))
            .collect::<Vec<_>>()
    };
    let running: Vec<_> = (10..=23).chain([100]).rev().map(|id| (id, 1)).collect();
    assert_eq!(active(&daemon).await, running);
    daemon.call("POST /api/spammer/10/pause").await;
    daemon.call("DELETE /api/spammer/1").await;
    assert_eq!(env.node.mined().await.len(), 0);
    assert_eq!(env.node.pooled().await, 0);
    daemon.kill().await;

    let daemon = env.daemon(&arguments).await;
    daemon.wait_for_status(100, FINISHED).await;
    assert_eq!(active(&daemon).await, [(100, 2)]);
    daemon.refuses("GET /api/spammer/1", Value::Null, 404, "no spammer 1").await;
    assert_eq!(env.transfer_count(4).await, 3);
    assert_eq!(env.transfer_count(5).await, 0);
}
