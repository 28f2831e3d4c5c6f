//! Replays and shards on a chain that has its world from the start.

use alloy_primitives::hex;
use futures_util::future::join_all;
use reprise_tests::{
    devnet::{ANVIL, Devnet, NodeSpec},
    reprise,
};
use reprise_world::World;

use super::Case;
use crate::runner::support::{start_via, start_yaml};

/// An anvil whose genesis is the state of `case` for these flags.
async fn anvil_with_state(case: &Case, flags: &str) -> Devnet {
    let arguments = format!("state . {flags} --out genesis.json");
    let output = reprise().args(arguments.split(' ')).current_dir(case.0.path()).output().unwrap();
    assert!(output.status.success(), "{output:?}");
    let init = format!("--init {}", case.0.path().join("genesis.json").display());
    NodeSpec::blocks_every(1.0).flags(&ANVIL, &init).anvil().await
}

/// Installing a world begins with the creation of its founder.
async fn assert_nothing_was_installed(node: &Devnet) {
    let mined = node.mined().await;
    let founder = hex::encode_prefixed(World::factory_init_code());
    assert!(mined.len() > 60 && mined.iter().all(|own| own.tx["input"] != founder));
}

#[tokio::test]
async fn a_replay_finds_the_state_and_reports_its_size() {
    let case = Case::generated(|_| ());
    let node = anvil_with_state(&case, "--state 10k").await;
    let fidelity = case.replay(Some(&node), "--slots 14 --slot-duration 1s --trace-time 0 --strict").await;
    let state = &fidelity["state"];
    assert_eq!(state["accounts"].as_u64().unwrap() + state["slots"].as_u64().unwrap(), 10_000);
    assert!(state["source"]["accounts"] == 289_000_000 && state["source_is_typical"] == true, "{state}");
    case.says("replay/report.html", "so it fits in caches");
    assert_nothing_was_installed(&node).await;

    case.ends(case.spawn(case.command(Some(&node), "--state 10k")), 2).await;
    case.says("log", "write the state with `reprise state`");
}

#[tokio::test]
async fn shards_find_the_state_and_say_that_it_was_written_for_a_smaller_load() {
    let case = Case::generated(|_| ());
    let node = anvil_with_state(&case, "--state 10k").await;
    let yaml = case.export("--scale 2");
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
    let case = Case::generated(|_| ());
    let fidelity = case.replay(None, "--state 5k --slots 2 --slot-duration 500ms --trace-time 0 -v").await;
    assert_eq!(
        fidelity["state"]["accounts"].as_u64().unwrap() + fidelity["state"]["slots"].as_u64().unwrap(),
        5_000
    );
    case.says("log", "the world is in the chain's state already");
    assert!(!case.text("log").contains("installing a world"), "{}", case.text("log"));

    case.ends(case.spawn(case.command(None, "--state 2M")), 2).await;
    case.says("log", "anvil takes a state of up to 1M");
}
