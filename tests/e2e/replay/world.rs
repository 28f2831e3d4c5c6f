//! The world: what installing it costs, that later runs reuse it, and that shards can share it.

use std::collections::BTreeSet;

use futures_util::future::join_all;
use reprise_tests::{
    devnet::{ANVIL, Devnet, Fork, Mined, NodeSpec, figure, number},
    released,
};
use serde_json::{Value, json};

use super::{ReplayDir, fidelity::devnet, measured_blocks};
use crate::runner::support::{Finished, play, spawn, start_via, start_yaml};

fn gas(mined: &[Mined]) -> u128 {
    mined.iter().map(|mined| number(&mined.receipt["gasUsed"])).sum()
}

/// The transactions that `runs` sent after their set-up. Their number and gas must match the reports.
async fn load_of(node: &Devnet, runs: &[&Finished]) -> Vec<Mined> {
    let start = runs.iter().map(|run| run.count("start_block")).min().unwrap();
    let mined = node.mined_after(start).await;
    let sum = |path| runs.iter().map(|run| u128::from(run.count(path))).sum::<u128>();
    assert_eq!(mined.len() as u128, sum("submitted"), "{}", runs[0].stderr);
    assert_eq!(gas(&mined), sum("gas_used"), "{}", runs[0].stderr);
    mined
}

/// Reads the number before `unit` in `text`. It may have commas, or the suffix M or G.
fn quoted_figure(text: &str, unit: &str) -> f64 {
    let (before, _) = text.split_once(unit).unwrap_or_else(|| panic!("no {unit:?} in {text}"));
    let word = before.rsplit(' ').next().unwrap();
    word.replace(',', "").replace('M', "e6").replace('G', "e9").parse().unwrap()
}

#[tokio::test]
async fn installing_a_world_shows_its_time_left() {
    let yaml = ReplayDir::generated(|_| ()).export("");
    let node = NodeSpec::blocks_every(3.0).gas_limit(20_000_000).anvil().await;
    let run = start_yaml(&node, &yaml, "--slots 1").succeed().await;
    let shows_time_left = |line: &str| line.starts_with("Installing the world: ") && line.ends_with(" left");
    assert!(run.stderr.lines().any(shows_time_left), "{}", run.stderr);
}

#[tokio::test]
async fn a_world_costs_what_a_dry_run_says_is_reused_and_can_grow() {
    let dir = ReplayDir::generated(|_| ());
    let node = NodeSpec::blocks_every(1.0).gas_limit(60_000_000).anvil().await;
    let yaml = dir.export("");
    let larger = dir.export("--world 2");
    let quote = spawn("run load.yaml --dry-run", &[("load.yaml", &yaml)]).succeed().await.stdout;
    let first = start_yaml(&node, &yaml, "--slots 2").succeed().await;
    assert!(first.stderr.contains("installing a world of"), "{}", first.stderr);
    let mut set_up = node.mined().await;
    // This drops the funding and the factory's deployment, which are contract creations.
    set_up.retain(|mined| {
        number(&mined.tx["blockNumber"]) <= first.count("start_block").into() && mined.tx["to"].is_string()
    });
    let quoted = quoted_figure(&quote, " gas, or ");
    assert!((gas(&set_up) as f64 / quoted - 1.0).abs() < 0.05, "{} for {quote}", gas(&set_up));
    let mined = load_of(&node, &[&first]).await;
    let recipients = mined.iter().filter_map(|mined| mined.tx["to"].as_str());
    let codes = join_all(recipients.map(|to| node.rpc("eth_getCode", json!([to, "latest"])))).await;
    assert!(codes.iter().filter_map(Value::as_str).collect::<BTreeSet<_>>().len() > 5);

    let again = start_yaml(&node, &yaml, "--slots 2").succeed().await;
    assert!(
        again.stderr.contains("the world is there already") && again.count("setup/submitted") == 0,
        "{}",
        again.stderr
    );
    let grown = start_yaml(&node, &larger, "--slots 2").succeed().await;
    let ratio = quoted_figure(&grown.stderr, " gas in ") / quoted;
    assert!((0.8..1.2).contains(&ratio), "{ratio}: {}", grown.stderr);
    assert_eq!(grown.count("reverted"), first.count("reverted"), "{ratio}: {}", grown.stderr);
}

#[tokio::test]
async fn the_world_for_full_mainnet_blocks_is_planned_within_30_blocks() {
    // The example's blocks have 7.9 M gas, and mainnet's target is 30 M.
    let yaml = ReplayDir::example().export("--scale 3.8");
    let quote = spawn("run load.yaml --dry-run", &[("load.yaml", &yaml)]).succeed().await.stdout;
    assert!(
        quoted_figure(&quote, " blocks of 60M") <= 22.0 && !quote.contains("of mainnet's sizes"),
        "{quote}"
    );
}

#[tokio::test]
async fn a_world_shrinks_to_what_the_devnet_affords_and_the_reports_say_so() {
    let dir = ReplayDir::generated(|_| ());
    let yaml = dir.export("");
    let spec = NodeSpec::blocks_every(0.5).gas_limit(3_000_000);
    let replayed = spec.anvil().await;
    let run = spec.anvil().await;
    let (fidelity, finished) = tokio::join!(
        dir.replay(Some(&replayed), "--slots 3 --slot-duration 1s --trace-time 0"),
        start_yaml(&run, &yaml, "--slots 3").succeed()
    );
    for said in [fidelity["changes"].to_string(), finished.report["scenarios"].to_string()] {
        assert!(
            said.matches("The world is smaller").count() == 1 && said.contains("of mainnet's sizes"),
            "{said}"
        );
    }
    load_of(&run, &[&finished]).await;
}

#[tokio::test]
async fn shards_play_in_the_world_that_fund_installs() {
    let yaml = ReplayDir::generated(|_| ()).export("--scale 2");
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    start_yaml(&node, &yaml, "--slots 4 --shard 0/2").fail(1, &["run `reprise fund`"]).await;
    start_via(&node, &node.url, "fund load.yaml", &[("load.yaml", &yaml)]).succeed().await;
    let shards = join_all(
        [0, 1].map(|index| start_yaml(&node, &yaml, &format!("--slots 6 --shard {index}/2")).succeed()),
    )
    .await;
    let mined = load_of(&node, &[&shards[0], &shards[1]]).await;
    assert!(shards.iter().all(|shard| shard.count("setup/submitted") == 0 && shard.count("submitted") > 80));
    // The generated chain has 1.1 M gas in a slot.
    assert!((gas(&mined) as f64 / (2.0 * 6.0 * 1.1e6) - 1.0).abs() < 0.1, "{}", gas(&mined));
    let called: BTreeSet<_> = mined
        .iter()
        .filter(|mined| mined.tx["input"] != "0x")
        .filter_map(|mined| mined.tx["to"].as_str())
        .collect();
    assert!(called.len() > 15, "{called:?}");
}

/// Its 30 blocks have transactions of over 4 M gas, and of types 0, 1 and 2. So must the 30 slots that are measured.
#[tokio::test]
async fn the_first_releases_example_keeps_its_heavy_tail_and_its_envelopes() {
    let dir = ReplayDir::released("mainnet.json");
    let node = devnet().anvil().await;
    let fidelity = dir.replay(Some(&node), "--slots 30 --slot-duration 2s --trace-time 0").await;
    let source = dir.json("summary.json");
    let mined = node.mined_in(measured_blocks(&fidelity)).await;
    let types = || source["tx_types"].as_object().unwrap().values();
    for least in [1_000_000, 4_000_000] {
        let shapes = types().flat_map(|stats| stats["weights"]["shapes"].as_array().into_iter().flatten());
        let real: u64 = shapes
            .filter(|shape| shape["min_gas"].as_u64().unwrap() >= least)
            .filter_map(|shape| shape["count"].as_u64())
            .sum();
        let copied =
            mined.iter().filter(|mined| number(&mined.receipt["gasUsed"]) >= least.into()).count() as u64;
        assert!(real > 0, "from {least}: {copied}, not {real}");
        assert!(copied > 0, "from {least}: {copied}, not {real}");
        assert!(copied.abs_diff(real) <= 1 + real / 10, "from {least}: {copied}, not {real}");
    }
    for (name, envelope) in [("legacy", "0x0"), ("other", "0x1"), ("eip1559", "0x2")] {
        let real = types().filter_map(|stats| stats["envelopes"][name].as_f64()).sum::<f64>()
            / source["total_tx"].as_f64().unwrap();
        let copied =
            mined.iter().filter(|mined| mined.tx["type"] == envelope).count() as f64 / mined.len() as f64;
        assert!((copied / real - 1.0).abs() < 0.15, "{name}: {copied}, not {real}");
    }
    let legacy = mined.iter().find(|mined| mined.tx["type"] == "0x0").unwrap();
    assert!(number(&legacy.tx["gasPrice"]) < 20_000_000_000, "it pays the whole cap: {legacy:?}");
}

#[tokio::test]
async fn the_first_releases_export_still_plays() {
    let yaml = std::fs::read_to_string(released("spamoor_scenarios.yaml")).unwrap();
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let run = start_yaml(&node, &yaml, "--slots 14").succeed().await;
    // Its profile has 250 transactions and 15.4 M gas in 14 blocks.
    let mined = load_of(&node, &[&run]).await;
    assert_eq!(mined.len(), 250);
    assert!((gas(&mined) as f64 / 15.4e6 - 1.0).abs() < 0.02, "{}", gas(&mined));
}

/// Spamoor sees the file without its `reprise` maps.
#[tokio::test]
async fn at_whole_rates_the_stock_scenarios_keep_gas_calldata_and_logs() {
    let dir = ReplayDir::released("mainnet.json");
    let node = devnet().anvil().await;
    let export = dir.export("");
    let yaml: String = export
        .split("\n\n")
        .map(|entry| entry.split("\n  reprise:").next().unwrap().to_owned() + "\n")
        .collect();
    assert!(export.contains("worldtx"));
    assert!(!yaml.contains("worldtx"));
    let run = start_yaml(&node, &yaml, "--slots 6 --slot-duration 2s").succeed().await;
    let mined = load_of(&node, &[&run]).await;
    let source = dir.json("summary.json");
    let shapes = source["tx_types"]
        .as_object()
        .unwrap()
        .values()
        .flat_map(|stats| stats["weights"]["shapes"].as_array().into_iter().flatten());
    let sum = |amount: &dyn Fn(&Mined) -> usize| mined.iter().map(amount).sum::<usize>() as f64;
    for (name, copied) in [
        ("gas", gas(&mined) as f64),
        ("calldata_bytes", sum(&|mined| mined.tx["input"].as_str().unwrap().len() / 2 - 1)),
        ("logs", sum(&|mined| mined.receipt["logs"].as_array().unwrap().len())),
    ] {
        let real: f64 = shapes.clone().filter_map(|shape| shape[name].as_f64()).sum();
        assert!(
            (copied / 6.0 / (real / 30.0) - 1.0).abs() < 0.15,
            "{name}: {copied} in 6 slots, {real} in 30"
        );
    }
}

/// A precompile that refuses its input burns all its gas, and does none of its work.
#[tokio::test]
async fn every_precompile_takes_its_input_and_every_kind_of_step_runs() {
    let kinds = "ecrecover 128,sha256 64,ripemd160 64,identity 99,modexp 192,modexp 640,bn254_add 128,bn254_mul 96,\
        bn254_pairing 384,blake2f 213,point_evaluation 192,bls_g1_add 256,bls_g1_msm 320,bls_g2_add 512,bls_g2_msm 288,\
        bls_pairing 768,bls_map_g1 64,bls_map_g2 128";
    let entry = |kinds: &str| {
        let precompiles = kinds.split(',').map(|kind| format!("{kind} x 2")).collect::<Vec<_>>().join(", ");
        json!({ "scenario": "worldtx", "config": {
            "total_count": 2, "max_wallets": 2, "gas": 3_000_000, "calldata": 9_000, "calls": 50, "codes": 2, "depth": 2,
            "deployments": 1, "deployed_bytes": 500, "precompiles": precompiles,
        }})
    };
    let yaml = json!([entry(kinds), entry("p256_verify 160")]).to_string();
    NodeSpec::blocks_every(1.0)
        .gas_limit(60_000_000)
        .flags(&ANVIL, "--hardfork osaka")
        .on_each_client(async |node| {
            let run = start_yaml(node, &yaml, "").succeed().await;
            let mut called = BTreeSet::new();
            let mut inputs = Vec::new();
            for mined in load_of(node, &[&run]).await {
                let mut unvisited = vec![
                    node.rpc("debug_traceTransaction", json!([mined.tx["hash"], { "tracer": "callTracer" }]))
                        .await,
                ];
                assert!((2_990_000..3_010_000).contains(&number(&mined.receipt["gasUsed"])), "{mined:?}");
                while let Some(mut frame) = unvisited.pop() {
                    unvisited.extend(frame["calls"].as_array_mut().into_iter().flat_map(std::mem::take));
                    assert!(frame["error"].is_null(), "{frame}");
                    let to = frame["to"].as_str().unwrap().to_owned();
                    if let Ok(address) = u64::from_str_radix(&to[2..], 16) {
                        // P256VERIFY answers nothing to a signature that is not the hash's.
                        assert!(
                            address == 0x100
                                || frame["output"].as_str().is_some_and(|output| output.len() > 2),
                            "{frame}"
                        );
                        called.insert(address);
                        inputs.push(format!("{to}{}", frame["input"]));
                    }
                }
            }
            assert_eq!(called.len(), 18);
            assert_eq!(inputs.iter().collect::<BTreeSet<_>>().len(), inputs.len());
        })
        .await;
}

#[tokio::test]
async fn under_amsterdams_prices_nothing_runs_out_of_gas() {
    let spec = NodeSpec::blocks_every(1.0).fork(Fork::Amsterdam).gas_limit(60_000_000);
    let Some(node) = spec.geth().await else { return };
    let dir = ReplayDir::example();
    let fidelity = dir.replay(Some(&node), "--scale 0.3 --slots 10 --slot-duration 1s --trace-time 0").await;
    for entry in dir.json("replay/run.json")["scenarios"].as_array().unwrap() {
        let outcome =
            if entry["name"].as_str().unwrap().contains("that fail") { "reverted" } else { "confirmed" };
        assert_eq!(entry[outcome], entry["submitted"], "{entry}");
    }
    assert!(figure(&fidelity["measures"]["gas_per_slot"]["error"]) < 0.15, "{fidelity:#}");
    deployments_leave_their_code_and_logs(&node).await;
}

async fn deployments_leave_their_code_and_logs(node: &Devnet) {
    play(node, "worldtx -c 3 --kind deploy --gas 900000 --calldata 800 --own-code-bytes 300 --other-logs 2")
        .await;
    let deployment = node.mined().await.pop().unwrap();
    let code = node.rpc("eth_getCode", json!([deployment.receipt["contractAddress"], "latest"])).await;
    assert_eq!(code.as_str().unwrap().len(), 602);
    assert_eq!(deployment.receipt["logs"].as_array().unwrap().len(), 2);
}

#[tokio::test]
async fn a_deployment_keeps_the_gas_for_its_code() {
    NodeSpec::blocks_every(1.0)
        .gas_limit(60_000_000)
        .on_each_client(deployments_leave_their_code_and_logs)
        .await;
}
