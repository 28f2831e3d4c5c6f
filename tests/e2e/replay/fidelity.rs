//! The fidelity table of docs/replay.md, over 40 slots of real traffic. `--no-capture` prints the figures.

use reprise_tests::{
    chain_node::Chain,
    devnet::{ANVIL, Devnet, Fork, NodeSpec, number},
    recorded,
};
use serde_json::json;

use super::{
    ReplayDir, measured_blocks,
    totals::{Deviation, TrafficTotals},
    with_blobs_and_authorizations,
};

const GAS_LIMIT: u64 = 60_000_000;

/// A block every 2 s. anvil keeps no old states, which would slow it down.
pub(super) fn devnet() -> NodeSpec {
    with_mainnet_gas_limit(NodeSpec::blocks_every(2.0))
}

fn real_time_devnet() -> NodeSpec {
    with_mainnet_gas_limit(NodeSpec::real_time_blocks_every(2.0))
}

fn with_mainnet_gas_limit(spec: NodeSpec) -> NodeSpec {
    spec.gas_limit(GAS_LIMIT).flags(&ANVIL, "--prune-history")
}

/// Replays `chain` on `node`. Each error must be within its tolerance, and must be what `fidelity.json` reports.
async fn assert_faithful(name: &str, chain: Chain, node: &Devnet) {
    let (dir, source) = ReplayDir::scanned(chain);
    let fidelity = dir.replay(Some(node), "--slots 40 --slot-duration 2s --strict --trace-time 0").await;
    let replay = TrafficTotals::of_devnet(node, measured_blocks(&fidelity), 2.0).await;
    assert!((39.0..=41.0).contains(&replay.slots()), "{replay:?}");
    let errors = TrafficTotals::of_source(source.chain()).errors_of(&replay);
    assert_eq!(errors.len(), fidelity["measures"].as_object().unwrap().len());
    for Deviation { measure, error, tolerance } in errors {
        let reported = fidelity["measures"][&measure]["error"].as_f64().unwrap();
        println!("{name}: {measure} {:.2}", error * 100.0);
        // Only the time may differ, since a timestamp is up to a second off the clock.
        let slack = if measure.ends_with("per_slot") { 0.02 } else { 1e-9 };
        assert!(error <= tolerance, "{measure}: {error}, reported as {reported}");
        assert!((reported - error).abs() <= slack, "{measure}: {error}, reported as {reported}");
    }
}

#[tokio::test]
async fn the_looped_mainnet_on_anvil() {
    let Some(data) = recorded::data_dir() else { return };
    assert_faithful("looped mainnet, anvil", recorded::looped_mainnet(&data, 8), &devnet().anvil().await)
        .await;
}

#[tokio::test]
async fn in_real_time_the_looped_mainnet_on_geth() {
    let Some(data) = recorded::data_dir() else { return };
    let Some(node) = real_time_devnet().geth().await else { return };
    assert_faithful("looped mainnet, geth", recorded::looped_mainnet(&data, 8), &node).await;
}

#[tokio::test]
async fn thirty_mainnet_blocks_on_anvil() {
    let Some(data) = recorded::data_dir() else { return };
    assert_faithful("thirty blocks", recorded::thirty_blocks(&data), &devnet().anvil().await).await;
}

#[tokio::test]
async fn a_polygon_block_on_anvil() {
    let Some(data) = recorded::data_dir() else { return };
    assert_faithful("Polygon", recorded::repeated(&data, "polygon/50000000", 1, 2), &devnet().anvil().await)
        .await;
}

#[tokio::test]
async fn in_real_time_an_optimism_block_on_anvil() {
    let Some(data) = recorded::data_dir() else { return };
    assert_faithful(
        "Optimism",
        recorded::repeated(&data, "optimism/154497277", 1, 2),
        &real_time_devnet().anvil().await,
    )
    .await;
}

#[tokio::test]
async fn blobs_and_authorizations_reach_the_chain_at_their_rate() {
    let test = async |node: &Devnet| {
        let fidelity = ReplayDir::generated(with_blobs_and_authorizations)
            .replay(Some(node), "--slots 15 --slot-duration 2s --trace-time 0")
            .await;
        let replay = TrafficTotals::of_devnet(node, measured_blocks(&fidelity), 2.0).await;
        for (sum, expected) in [("blobs", 4.0), ("authorizations", 3.0)] {
            assert!((replay.per_slot(sum) / expected - 1.0).abs() <= 0.15, "{sum}: {replay:?}");
        }
    };
    devnet().on_each_client(test).await;
}

/// The planner raises such gas to the least that it believes the contracts need.
async fn least_gas_is_enough(node: Option<&Devnet>, world: u8) {
    let dir = ReplayDir::generated(|summary| {
        let logs =
            [("erc20_transfer", [9, 0, 0]), ("erc721_transfer", [0, 9, 0]), ("erc1155_transfer", [0, 0, 9])];
        let others = [
            ("mixed_token_activity", [1, 1, 1]),
            ("other_contract_call", [0; 3]),
            ("contract_creation", [0; 3]),
        ];
        for (tx_type, [erc20, erc721, erc1155]) in logs.into_iter().chain(others) {
            let shape = json!({
                "min_gas": 21_000, "count": 28, "gas": 28 * 21_000, "calldata_bytes": 28 * 14, "logs": 28 * (erc20 + erc721 + erc1155),
                "erc20_logs": 28 * erc20, "erc721_logs": 28 * erc721, "erc1155_logs": 28 * erc1155,
            });
            let stats = json!({ "count": 28, "gas_used": 28 * 21_000, "failed": 0, "with_status": 28, "weights": { "shapes": [shape] } });
            summary["tx_types"][tx_type] = stats;
        }
        summary["total_tx"] =
            (summary["tx_types"]["eth_transfer"]["count"].as_u64().unwrap() + 6 * 28).into();
    });
    dir.replay(node, &format!("--world {world} --slots 4 --slot-duration 1s --trace-time 0")).await;
    let run = dir.json("replay/run.json");
    let scan = dir.json("replay/replay_summary.json");
    assert_eq!(run["reverted"], json!(0), "{run:#}");
    assert_eq!(run["confirmed"], run["submitted"], "{run:#}");
    assert!(scan["tx_types"].as_object().unwrap().values().all(|stats| stats["count"] != 0), "{scan:#}");
}

#[tokio::test]
async fn the_least_gas_that_a_plan_gives_is_enough() {
    tokio::join!(least_gas_is_enough(None, 0), least_gas_is_enough(None, 1));
    for spec in [NodeSpec::blocks_every(1.0), NodeSpec::blocks_every(1.0).fork(Fork::Amsterdam)] {
        let Some(node) = spec.geth().await else { return };
        least_gas_is_enough(Some(&node), 0).await;
        least_gas_is_enough(Some(&node), 1).await;
    }
}

/// Gas that is spent on writes which then run out of gas would look the same in every measure.
#[tokio::test]
async fn the_contracts_use_their_gas_and_leave_state_behind_under_each_set_of_prices() {
    let test = async |node: &Devnet| {
        let dir = ReplayDir::generated(|summary| {
            let stats = &mut summary["tx_types"]["mixed_token_activity"];
            stats["weights"]["shapes"][0]["gas"] = 4_000_000.into();
            stats["gas_used"] = 4_000_000.into();
            stats["weights"]["repeat_recipients"] = 1.into();
            summary["tx_types"]["contract_creation"]["weights"]["shapes"][0]["code_bytes_estimate"] =
                2_000.into();
        });
        dir.replay(Some(node), "--world 0 --scale 7 --slots 2 --slot-duration 2s --trace-time 0").await;
        let mined = node.mined().await;
        let heavy = mined
            .iter()
            .rfind(|mined| mined.tx["to"].is_string() && number(&mined.tx["gas"]) > 1_900_000)
            .unwrap();
        assert!(number(&heavy.tx["gas"]) - number(&heavy.receipt["gasUsed"]) < 200, "{heavy:?}");
        let deployment = mined.iter().rfind(|mined| mined.tx["to"].is_null()).unwrap();
        assert_eq!(number(&deployment.tx["gas"]), 400_000);
        assert_eq!(deployment.receipt["status"], json!("0x1"));
        assert!(number(&deployment.receipt["gasUsed"]) > 399_000, "{deployment:?}");
        let storage = async |key: &str| {
            number(&node.rpc("eth_getStorageAt", json!([heavy.tx["to"], key, "latest"])).await)
        };
        let mut hot_writes = 0;
        for hot in 1..=16 {
            hot_writes += storage(&format!("{hot:#x}")).await - 1;
        }
        let fresh_writes = storage("0x0").await - 1;
        assert!(fresh_writes > 10, "{fresh_writes} and {hot_writes} on geth: {}", node.is_geth);
        assert!(hot_writes > 10, "{fresh_writes} and {hot_writes} on geth: {}", node.is_geth);
    };
    devnet().on_each_client(&test).await;
    devnet().fork(Fork::Amsterdam).on_each_client(&test).await;
}
