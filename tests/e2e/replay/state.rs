//! Replays and shards on a chain that has its world from the start.

use alloy_primitives::hex;
use futures_util::future::join_all;
use reprise_tests::{
    devnet::{ANVIL, Devnet, NodeSpec},
    reprise,
};
use reprise_world::World;

use super::ReplayDir;
use crate::runner::support::{start_via, start_yaml};

/// An anvil whose genesis is the state of `dir` for these flags.
async fn anvil_with_state(dir: &ReplayDir, flags: &str) -> Devnet {
    let arguments = format!("state . {flags} --out genesis.json");
    let output = reprise().args(arguments.split(' ')).current_dir(dir.root.path()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let init = format!("--init {}", dir.path("genesis.json").display());
    NodeSpec::blocks_every(1.0).flags(&ANVIL, &init).anvil().await
}

/// Installing a world begins with the deployment of its factory.
async fn assert_nothing_was_installed(node: &Devnet) {
    let mined = node.mined().await;
    let factory_code = hex::encode_prefixed(World::factory_init_code());
    assert!(mined.len() > 60);
    assert!(mined.iter().all(|mined| mined.tx["input"] != factory_code));
}

#[tokio::test]
async fn a_replay_finds_the_state_and_reports_its_size() {
    let dir = ReplayDir::generated(|_| ());
    let node = anvil_with_state(&dir, "--state 10k").await;
    let fidelity = dir.replay(Some(&node), "--slots 14 --slot-duration 1s --trace-time 0 --strict").await;
    let state = &fidelity["state"];
    assert_eq!(state["accounts"].as_u64().unwrap() + state["slots"].as_u64().unwrap(), 10_000);
    assert_eq!(state["source"]["accounts"], 289_000_000, "{state}");
    assert_eq!(state["source_is_typical"], true, "{state}");
    dir.says("replay/report.html", "so it fits in caches");
    assert_nothing_was_installed(&node).await;

    dir.run(dir.command(Some(&node), "--state 10k"), 2).await;
    dir.says("log", "write the state with `reprise state`");
}

#[tokio::test]
async fn shards_find_the_state_and_say_that_it_was_written_for_a_smaller_load() {
    let dir = ReplayDir::generated(|_| ());
    let node = anvil_with_state(&dir, "--state 10k").await;
    let yaml = dir.export("--scale 2");
    start_via(&node, &node.url, "fund load.yaml", &[("load.yaml", &yaml)]).succeed().await;
    let shard = |index| start_yaml(&node, &yaml, &format!("--slots 3 --shard {index}/2")).succeed();
    for shard in join_all([0, 1].map(shard)).await {
        assert!(shard.count("confirmed") > 30);
        assert!(shard.report.to_string().contains("written for another load"), "{}", shard.report);
    }
    assert_nothing_was_installed(&node).await;
}

#[tokio::test]
async fn an_anvil_of_its_own_starts_with_the_state() {
    let dir = ReplayDir::generated(|_| ());
    let fidelity = dir.replay(None, "--state 5k --slots 2 --slot-duration 500ms --trace-time 0 -v").await;
    assert_eq!(
        fidelity["state"]["accounts"].as_u64().unwrap() + fidelity["state"]["slots"].as_u64().unwrap(),
        5_000
    );
    dir.says("log", "the world is in the chain's state already");
    assert!(!dir.text("log").contains("installing a world"), "{}", dir.text("log"));

    dir.run(dir.command(None, "--state 2M"), 2).await;
    dir.says("log", "anvil takes a state of up to 1M");
}
