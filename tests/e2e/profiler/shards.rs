//! A scan in shards, and `reprise merge`.

use reprise_tests::chain_node::{Limit, Refusal};

use super::*;

fn merge_in(dir: TempDir, parts: &[&Outcome]) -> Outcome {
    let mut command = reprise();
    command.arg("merge").arg("--out-dir").arg(dir.path()).args(parts.iter().map(|part| part.dir.path()));
    Outcome::run(&mut command, dir)
}

fn merge(parts: &[&Outcome]) -> Outcome {
    merge_in(TempDir::new().unwrap(), parts)
}

/// Asserts that two summaries are equal, apart from the rounding of means.
fn assert_same(merged: &Value, whole: &Value, path: &str) {
    match (merged, whole) {
        (Value::Object(a), Value::Object(b)) if a.keys().eq(b.keys()) => {
            for (key, value) in a {
                assert_same(value, &b[key], &format!("{path}/{key}"));
            }
        }
        (Value::Number(a), Value::Number(b)) if path.contains("/avg_") => {
            assert!((a.as_f64().unwrap() / b.as_f64().unwrap() - 1.0).abs() < 1e-8, "{path}: {a} for {b}");
        }
        _ => assert_eq!(merged, whole, "{path}"),
    }
}

fn four_shards_give_what_one_scan_does(node: &ChainNode, arguments: &str) {
    let whole = scan(node, arguments).ok();
    let shards = [2, 0, 3, 1].map(|index| scan(node, &format!("{arguments} --shard {index}/4")).ok());
    let merged = merge(&shards.each_ref()).ok();
    for name in ["per_block.csv", "tokens.json"] {
        assert_eq!(merged.text(name), whole.text(name), "{name}");
    }
    // A shard lists only its own most called, so the joined lists are lower bounds below their top.
    let [merged, whole] = [merged, whole].map(|outcome| outcome.summary()).map(|mut summary| {
        for list in ["top_contracts", "top_contracts_by_gas", "top_selectors"] {
            summary[list] = summary[list][0].take();
        }
        summary
    });
    assert_same(&merged, &whole, "");
}

#[test]
fn four_shards_of_a_generated_chain_merge_to_the_whole_whether_sampled_or_not() {
    for arguments in ["", "--sample-every 7", "--dual-pass"] {
        four_shards_give_what_one_scan_does(&healthy(), arguments);
    }
}

#[test]
fn four_shards_of_the_looped_mainnet_merge_to_the_whole() {
    let Some(data) = reprise_tests::recorded::data_dir() else { return };
    four_shards_give_what_one_scan_does(
        &ChainNode::start(reprise_tests::recorded::looped_mainnet(&data, 34), Faults::default()),
        "",
    );
}

#[test]
fn a_shard_that_is_missing_repeated_partial_or_of_another_scan_is_named_and_nothing_is_written() {
    let node = healthy();
    let [first, second] = ["0/2", "1/2"].map(|shard| scan(&node, &format!("--shard {shard}")).ok());
    assert!(merge(&[&first]).fails(1, "shard 1/2 is missing").files().is_empty());
    merge(&[&first, &second, &first]).fails(1, "shard 0/2 is repeated");
    merge(&[&first, &scan(&node, "--shard 1/2 --end 1050").ok()]).fails(1, "shards of different scans");
    merge(&[&scan(&node, "").ok(), &scan(&node, "--start 1059").ok()]).fails(1, "overlap");

    let refusal = Refusal::new(401, -32000, "invalid key");
    node.set_faults(Faults { refuse_from: Some(Limit { at: 1_040, refusal }), ..Faults::default() });
    let partial = scan(&node, "--shard 1/2").fails(1, "--resume");
    merge(&[&first, &partial]).fails(1, "is partial");
    node.set_faults(Faults::default());
    let resumed = profile_in(
        partial.dir,
        &format!("--rpc {} --start 1000 --end 1059 --shard 1/2 --resume", node.url()),
    )
    .ok();
    assert_eq!(merge(&[&first, &resumed]).ok().files(), merge(&[&first, &second]).ok().files());

    let mut onto_itself = reprise();
    onto_itself
        .args(["merge", "summary.json", "--out-dir", "."])
        .arg(second.dir.path())
        .current_dir(first.dir.path());
    Outcome::run(&mut onto_itself, first.dir).fails(1, "would be replaced");
}

#[test]
fn a_shard_needs_a_fixed_range_and_takes_its_index_from_an_indexed_job() {
    let node = healthy();
    for (arguments, words) in [
        ("--shard 4/4", "0/4 to 3/4"),
        ("--shard 0/61", "number of shards"),
        ("--shard 0/2 --tx-cap 5", "cap"),
    ] {
        scan(&node, arguments).fails(2, words);
    }
    profile(&format!("--rpc {} --last 10 --shard 0/2", node.url())).fails(2, "--start and --end");
    let dir = TempDir::new().unwrap();
    let mut command =
        profile_command(&dir, &format!("--rpc {} --start 1000 --end 1059 --shard auto/3", node.url()));
    let summary = Outcome::run(command.env("JOB_COMPLETION_INDEX", "2"), dir).ok().summary();
    assert_eq!(summary["start_block"], 1040);
    assert_eq!(summary["end_block"], 1059);
}
