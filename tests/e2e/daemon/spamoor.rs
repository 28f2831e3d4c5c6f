//! The daemon in Spamoor's place.

use std::time::Duration;

use reprise_engine::config::{Entry, Item, Kind, Options, Place, read};
use reprise_tests::{
    clock,
    devnet::{Mined, number},
    recorded::data_dir,
};

use super::*;

fn entries(yaml: &str) -> Vec<Entry> {
    let items = read(yaml.as_bytes(), "yaml").unwrap().items.into_iter();
    items.filter_map(|item| if let Item::Entry(entry) = item { Some(*entry) } else { None }).collect()
}

async fn export(daemon: &Daemon, ids: &[i64]) -> Vec<Entry> {
    entries(daemon.ok("POST /api/spammers/export", json!({ "spammer_ids": ids })).await.as_str().unwrap())
}

#[tokio::test]
async fn the_built_in_spammers_are_spamoors() {
    let Some(data) = data_dir() else { return };
    let files = ["01-standalone", "02-regular-chain-load", "03-fuzzing"]
        .map(|name| data.join(format!("spamoor-configs/default-spammers/{name}.yaml")));
    let theirs = entries(&files.map(|path| std::fs::read_to_string(path).unwrap()).join("\n"));
    let env = DaemonEnv::new().await;
    let registry = reprise_scenarios::registry();
    let daemon = env.daemon("").await;
    assert_eq!(daemon.get("spammers").await.as_array().unwrap().len(), theirs.len());
    for (id, theirs) in (1..=7).chain(10..=23).chain(30..=33).zip(theirs) {
        let spammer = daemon.get(&format!("spammer/{id}")).await;
        let written = |key| {
            theirs.group_config.get(key).map_or(Value::Null, |value| value.as_str().unwrap().parse().unwrap())
        };
        assert_eq!(spammer["scenario"], json!(theirs.scenario));
        assert_eq!(spammer["member_config"]["weight"], written("weight"));
        assert_eq!(spammer["group_config"]["total_throughput"], written("total_throughput"));
        let Ok(scenario) = registry.get(&theirs.scenario) else { continue };
        let ours = entries(&format!(
            "scenario: a\nconfig:\n  {}",
            spammer["config"].as_str().unwrap().replace('\n', "\n  ")
        ))
        .remove(0);
        let settings = |entry: &Entry| {
            let options = Options::resolve(
                &scenario.all_options(),
                &entry.config,
                &Place::default(),
                &mut Default::default(),
            );
            Vec::from_iter(options.iter().map(|(key, setting)| (key.to_owned(), setting.clone())))
        };
        assert_eq!(settings(&ours), settings(&theirs), "{id}");
    }
}

#[tokio::test]
async fn an_export_has_only_spamoors_keys_in_its_configs_and_comes_back_whole() {
    let Some(data) = data_dir() else { return };
    let reference = std::fs::read_to_string(data.join("reference/spamoor-scenarios.md")).unwrap();
    let wallet = ["seed", "refill_amount", "refill_balance", "refill_interval"];
    let env = DaemonEnv::new().await;
    let registry = reprise_scenarios::registry();
    let daemon = env.daemon("").await;
    for scenario in registry.iter().filter(|scenario| scenario.name != "worldtx") {
        let template = daemon.get(&format!("scenarios/{}/config", scenario.name)).await;
        let form = json!({ "name": scenario.name, "scenario": scenario.name, "config": template });
        // A few templates lack their code or their file.
        let Ok(id) = reply_to(daemon.request("POST /api/spammer", &form)).await.body.parse() else {
            continue;
        };
        let exported = export(&daemon, &[id]).await.remove(0);
        let name = &scenario.name;
        let section =
            reference.split(&format!("\n### {name}\n")).nth(1).unwrap().split("\n### ").next().unwrap();
        let common = reference.split("\n| Scenario | Aliases").next().unwrap();
        let row = reference.lines().find(|line| line.starts_with(&format!("| `{name}` |"))).unwrap();
        for (key, _) in exported.config.iter().filter(|(key, _)| !wallet.contains(key)) {
            let names = |text: &str| text.contains(&format!("`{key}`"));
            let is_common = row.split_once("has only").map_or(names(common), |(_, only)| names(only));
            let is_lacking = row.split_once("lacks").is_some_and(|(_, lacking)| names(lacking));
            assert!(names(section) || (is_common && !is_lacking), "{name} has {key}");
        }
        assert!(exported.reprise.is_empty(), "{name}");
    }

    let ramp = daemon
        .create_paused("eoatx", "throughput: '1e2', throughput_increment_interval: 5, random_amount: on")
        .await;
    let world = daemon.create_paused("worldtx", "throughput: 0.5, shares: 1 3, gas: 100000 200000").await;
    let yaml = daemon.ok("POST /api/spammers/export", json!({ "spammer_ids": [ramp, world] })).await;
    let [ramp, world] = &entries(yaml.as_str().unwrap())[..] else { panic!("{yaml}") };
    assert!(
        ["    throughput: 100\n", "    random_amount: true\n", "gas_units_to_burn: 175000\n"]
            .iter()
            .all(|line| yaml.as_str().unwrap().contains(line))
    );
    assert!(ramp.config.get("throughput_increment_interval").is_none());
    assert!(ramp.reprise.get("throughput_increment_interval").is_some());
    let played = world.clone().played(|scenario, key| registry.declares(scenario, key));
    let rate = Kind::Decimal.parse(played.config.get("throughput").unwrap().as_str().unwrap());
    assert_eq!(&*world.scenario, "gasburnertx");
    assert_eq!(&*played.scenario, "worldtx");
    assert_eq!(rate, Kind::Decimal.parse("0.5"));
    assert_eq!(played.config.get("gas").unwrap().as_str(), Some("100000 200000"));
}

#[tokio::test]
async fn the_default_load_and_the_fuzzers_run_with_none_failing_and_set_up_again_after_a_reset() {
    let spec = NodeSpec::blocks_every(1.0).gas_limit(100_000_000);
    let mut env = DaemonEnv { node: spec.anvil().await, folder: TempDir::new().unwrap() };
    let daemon = env.daemon("--slot-duration 6s --startup-defaults regular-chain-load,fuzzing").await;
    for is_second in [false, true] {
        if is_second {
            env.node = env.node.restart_anvil(&spec).await;
        }
        let so_far = async || {
            let all = daemon.get("graphs/dashboard").await["spammers"].take();
            let count =
                |id: i64| all.as_array()?.iter().find(|spammer| spammer["id"] == id)?["confirmed"].as_u64();
            (11..=23).chain([31, 32]).map(|id| count(id).unwrap_or(0)).collect::<Vec<_>>()
        };
        eventually("the new chain", async || (env.node.head().await > 4).then_some(())).await;
        let before = so_far().await;
        let mut last = before.clone();
        eventually("every member", async || {
            clock::advance(Duration::from_secs(1)).await;
            let now = so_far().await;
            if now != last {
                println!("confirmed: {now:?}, from {before:?}");
                last = now;
            }
            last.iter().zip(&before).all(|(now, then)| *now > then + 6).then_some(())
        })
        .await;
        for id in (11..=23).chain(31..=33) {
            daemon.wait_for_status(id, RUNNING).await;
        }
        // Only a fuzzer's transaction may fail, and none of those has a selector of a protocol.
        let mined = env.node.mined().await;
        for selector in [
            "0x7ff36ab5",
            "0x414bf389",
            "0x3df02124",
            "0x617ba037",
            "0xb3a34c4c",
            "0x6a761202",
            "0x765e827f",
            "0xf14fcbc8",
        ] {
            let is_call = |mined: &&Mined| mined.tx["input"].as_str().unwrap().starts_with(selector);
            let calls: Vec<_> = mined.iter().filter(is_call).collect();
            assert!(!calls.is_empty(), "{selector}");
            for call in calls {
                assert_eq!(call.receipt["status"], "0x1", "{selector}");
                assert!(number(&call.receipt["gasUsed"]) > 40_000, "{selector}");
            }
        }
    }
    let line = daemon.get("spammer/18/logs").await[0]["fields"].take();
    assert_eq!(line, json!({ "spammer_id": "18", "scenario": "uniswap-swaps", "wallets": "20" }));
}

#[tokio::test]
async fn the_only_client_may_be_a_builder_and_an_unknown_plugin_is_deleted_already() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    daemon.ok("PUT /api/client/0/type", json!({ "client_type": "builder" })).await;
    assert_eq!(daemon.get("clients").await[0]["type"], "builder");
    let id = daemon.create_running("eoatx", "total_count: 3, amount: 7").await;
    daemon.wait_for_status(id, FINISHED).await;
    assert_eq!(env.transfer_count(7).await, 3);
    daemon.call("DELETE /api/plugins/nothing").await;
}
