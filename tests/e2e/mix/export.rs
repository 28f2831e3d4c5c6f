//! What a mix makes of a scanned profile, and of its export.

use reprise_shared::{compare::Measures, profile::Profile};

use super::{chain::per_slot, *};

const MIXES: [&str; 4] = [
    "swap=2,blobs=0",
    "swap=0.38,transfer=0.07",
    "other=0,bridge=1.5,blobs=3",
    "transfer=2,authorizations=0.25",
];

/// The sum of the exact rates, which are those right under an entry's `reprise:`.
fn exact_rate(yaml: &str) -> f64 {
    let rate_of = |entry: &str| {
        let (_, reprise_keys) = entry.split_once("\n  reprise:\n").unwrap_or(("", entry));
        let rate =
            |text: &str| text.lines().find_map(|line| line.strip_prefix("    throughput: ")?.parse().ok());
        rate(reprise_keys).or(rate(entry)).unwrap_or(f64::NAN)
    };
    yaml.split("\n- ").skip(1).map(rate_of).sum()
}

#[test]
fn the_changed_traffic_is_that_of_the_chain_times_the_factors() {
    let profile = Profile::from_json(Folder::scanned().text("summary.json").as_bytes()).unwrap();
    for mix in MIXES {
        let measures = Measures::of(&profile.with_mix(&mix.parse().unwrap()).unwrap());
        assert_within(measures.tx_per_slot, per_slot(mix, |_| 1.0), 1e-9);
        assert_within(measures.gas_per_slot.unwrap(), per_slot(mix, |kind| kind.gas as f64), 1e-9);
        assert_within(measures.blobs_per_slot.unwrap(), per_slot(mix, |kind| kind.blobs as f64), 1e-9);
        let authorizations = per_slot(mix, |kind| kind.authorizations as f64);
        assert_within(measures.authorizations_per_slot.unwrap(), authorizations, 1e-9);
    }
}

#[test]
fn an_export_has_the_changed_rates_in_both_mappings_and_names_its_mix() {
    let folder = Folder::scanned();
    for mix in MIXES {
        for mapping in ["faithful", "simple"] {
            let yaml = folder.succeeds(&format!("export . --mix {mix} --mapping {mapping} --scale 2"));
            assert_within(exact_rate(&yaml), 2.0 * per_slot(mix, |_| 1.0), 1e-4);
            assert!(comment_of(&yaml).contains("(56 transactions in 4 blocks) with the mix "), "{yaml}");
        }
    }
    let yaml = folder.succeeds("export . --mix blobs=0,swap=2");
    let change = "With the mix swap=2,blobs=0, a slot of the source has 16 transactions and 1.64M gas in place of \
                  14 transactions and 1.09M gas.";
    assert!(comment_of(&yaml).contains(change), "{yaml}");
    assert!(!yaml.contains("scenario: blobs"));
    let unchanged = folder.succeeds("export .");
    assert!(unchanged.contains("scenario: blobs"));
    assert_eq!(folder.succeeds("export . --mix swap=1"), unchanged);
}

#[test]
fn merged_shards_take_a_mix_as_one_scan_does() {
    let folder = Folder::scanned();
    let node = ChainNode::start(chain::with_activities(), Faults::default());
    let scan =
        format!("profile --rpc {} --start {} --end {}", node.url(), node.chain().first, node.chain().head);
    folder.succeeds(&format!("{scan} --shard 0/2 --out-dir early"));
    folder.succeeds(&format!("{scan} --shard 1/2 --out-dir late"));
    folder.succeeds("merge early late --out-dir merged");
    assert_eq!(folder.succeeds("export merged --mix swap=0.38"), folder.succeeds("export . --mix swap=0.38"));
}
