//! What a mix can and cannot do with the files of releases that had none.

use reprise_shared::{compare::Measures, profile::Profile};
use reprise_tests::{chain_node::generated, released};

use super::*;

const SCAN_AGAIN: [&str; 3] = ["An earlier release", "Scan the range again", "`blobs` and `authorizations`"];

fn ecdd527(name: &str) -> PathBuf {
    released("ecdd527").join(name)
}

/// A folder with a copy of a folder that the release wrote, under the same name.
fn with_copy_of(name: &str) -> Folder {
    let folder = Folder::new();
    let copy = folder.path(name);
    fs::create_dir(&copy).unwrap();
    for file in fs::read_dir(ecdd527(name)).unwrap().map(Result::unwrap) {
        fs::copy(file.path(), copy.join(file.file_name())).unwrap();
    }
    folder
}

#[test]
fn a_released_profile_opens_whole() {
    for name in ["summary.json", "mainnet.json"] {
        let text = fs::read_to_string(ecdd527(name)).unwrap();
        assert_eq!(Profile::from_json(text.as_bytes()).unwrap().to_json(), text);
    }
}

#[test]
fn a_released_profile_takes_a_factor_for_blobs_and_none_for_an_activity() {
    let folder = Folder::new();
    for path in [released("mainnet.json"), ecdd527("mainnet.json")] {
        fs::copy(path, folder.path("summary.json")).unwrap();
        folder.fails("export . --mix swap=2,blobs=0", 1, &SCAN_AGAIN);
        assert!(!folder.succeeds("export . --mix blobs=0").contains("scenario: blobs"));
    }
    // Its ten blocks have 1,073 transactions, of which four carry 18 blobs.
    let profile = Profile::from_json(folder.text("summary.json").as_bytes()).unwrap();
    let measures = Measures::of(&profile.with_mix(&"blobs=2.5".parse().unwrap()).unwrap());
    assert_within(measures.tx_per_slot, (1_073.0 + 1.5 * 4.0) / 10.0, 1e-9);
    assert_within(measures.blobs_per_slot.unwrap(), 2.5 * 18.0 / 10.0, 1e-9);
    assert!(measures.work.is_some());
}

#[test]
fn a_scan_that_a_release_began_ends_as_that_release_would_have_ended_it() {
    let folder = with_copy_of("stopped");
    let node = ChainNode::start(generated(8), Faults::default());
    folder.succeeds(&format!("profile --rpc {} --resume --out-dir stopped", node.url()));
    assert_eq!(folder.text("stopped/summary.json"), fs::read_to_string(ecdd527("summary.json")).unwrap());
    folder.fails("export stopped --mix transfer=2", 1, &SCAN_AGAIN);
}

#[test]
fn a_merge_with_a_released_shard_has_all_counts_and_no_weights_by_activity() {
    let folder = with_copy_of("shard");
    let node = ChainNode::start(generated(8), Faults::default());
    folder
        .succeeds(&format!("profile --rpc {} --start 1000 --end 1007 --shard 0/2 --out-dir new", node.url()));
    folder.succeeds("export new --mix transfer=2");
    folder.succeeds("merge new shard --out-dir merged");
    let whole: Value = serde_json::from_slice(&fs::read(ecdd527("summary.json")).unwrap()).unwrap();
    assert_eq!(folder.json("merged/summary.json")["activities"], whole["activities"]);
    folder.fails("export merged --mix transfer=2", 1, &SCAN_AGAIN);
}
