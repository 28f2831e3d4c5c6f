//! A replay and a search with a mix, on anvil. Nothing here depends on when a transaction is mined.

use reprise_tests::{
    devnet::{Devnet, number},
    released,
};

use super::{chain::per_slot, *};

const MIX: &str = "swap=2,transfer=0.5,blobs=0,authorizations=0";

/// Runs a command that sends, and gives its standard output.
fn play(folder: &Folder, node: &Devnet, arguments: &str) -> String {
    let devnet = format!("-h {} -p {} --slot-duration 1s --world 0", node.url, node.key);
    folder.succeeds(&format!("{arguments} --mix {MIX} {devnet}"))
}

#[tokio::test(flavor = "multi_thread")]
async fn a_replay_plays_the_changed_traffic_and_is_judged_against_it() {
    let folder = Folder::scanned();
    let node = Devnet::anvil("--block-time 0.5").await;
    let printed = play(&folder, &node, "replay . --slots 8 --trace-time 0");

    let run = folder.json("replay/run.json");
    let start_block = u128::from(run["start_block"].as_u64().unwrap());
    let mut load = node.mined().await;
    load.retain(|mined| number(&mined.receipt["blockNumber"]) > start_block);
    assert!(load.iter().all(|mined| mined.tx["type"] != "0x3" && mined.tx["type"] != "0x4"));
    let gas: u128 = load.iter().map(|mined| number(&mined.receipt["gasUsed"])).sum();
    let expected_rate = per_slot(MIX, |_| 1.0);
    let expected_gas = per_slot(MIX, |kind| kind.gas as f64);
    assert_within(gas as f64 / load.len() as f64, expected_gas / expected_rate, 0.05);
    assert_within(run["asked_per_slot"].as_f64().unwrap(), expected_rate, 1e-4);

    let fidelity = folder.json("replay/fidelity.json");
    let source = |measure: &str| fidelity["measures"][measure]["source"].as_f64().unwrap();
    assert_within(source("tx_per_slot"), expected_rate, 1e-9);
    assert_within(source("gas_per_slot"), expected_gas, 1e-9);
    assert_eq!(source("blobs_per_slot"), 0.0);
    assert_eq!(fidelity["mix"], MIX);
    assert_eq!(run["mix"], MIX);
    let caption = printed.lines().find(|line| line.starts_with("Blocks ")).unwrap();
    assert!(caption.ends_with(MIX), "{printed}");
    assert!(folder.text("replay/report.html").contains(&format!("with the mix {MIX}")));

    let unchanged = released("ecdd527/run.json");
    let compared = folder.succeeds(&format!("compare {} replay", unchanged.display()));
    assert!(compared.contains(&format!("A played no changed mix and B played the mix {MIX}")), "{compared}");
}

#[tokio::test(flavor = "multi_thread")]
async fn a_search_names_its_mix_and_is_not_held_against_one_without() {
    let folder = Folder::scanned();
    let node = Devnet::anvil("--block-time 0.5").await;
    let printed = play(&folder, &node, "capacity . --max-scale 0.5 --slots 3 --timeout 5m");

    let capacity = folder.json("capacity/capacity.json");
    assert_eq!(capacity["mix"], MIX);
    assert!(capacity["notes"].to_string().contains("in place of 14 transactions"), "{capacity}");
    assert_eq!(folder.json("capacity/run.json")["mix"], MIX);
    for text in [printed, capacity["summary"].to_string(), folder.text("capacity/report.html")] {
        assert!(text.contains(&format!("with the mix {MIX}")), "{text}");
    }

    let unchanged = released("ecdd527/capacity.json");
    let compared = folder.succeeds(&format!("compare {} capacity", unchanged.display()));
    assert!(
        compared.contains(&format!("B played the mix {MIX}, so they are not the same traffic")),
        "{compared}"
    );
    assert!(compared.contains("their scales are not judged"), "{compared}");
    assert!(!folder.succeeds("compare capacity capacity").contains("not the same traffic"));
}

#[tokio::test(flavor = "multi_thread")]
async fn a_range_picks_entries_of_a_profile_too() {
    let folder = Folder::scanned();
    let node = Devnet::anvil("").await;
    for command in ["replay", "capacity"] {
        let plan = play(&folder, &node, &format!("{command} . --mapping simple --dry-run -s 1-1"));
        assert!(plan.contains("profiled-erctx"), "{plan}");
        assert!(!plan.contains("profiled-eoatx"), "{plan}");
    }
}
