//! `reprise profile --traces`.

use std::sync::{
    Arc,
    atomic::{AtomicU64, Ordering::Relaxed},
};

use reprise_tests::{
    chain_node::{Dialect, Limit, Refusal},
    middleware::{Middleware, RpcCall},
    recorded, released, typical,
};
use serde_json::json;

use super::*;

const TRACE: &str = "debug_traceBlockByNumber";
/// Three small blocks.
const SMALL: [u64; 3] = [19_426_587, 19_933_122, 21_230_867];

/// The sum of an item over all shapes.
fn sum(summary: &Value, item: &str) -> u64 {
    let shapes = summary["traces"]["shapes"].as_array().unwrap();
    shapes.iter().filter_map(|shape| shape["work"][item].as_u64()).sum()
}

#[test]
fn each_recorded_block_has_the_counts_of_its_execution() {
    let Some(data) = recorded::data_dir() else { return };
    let numbers = recorded::traced_numbers(&data);
    let expected = recorded::traced_counts(&data);
    let node = ChainNode::start(recorded::traced(&data, &numbers, numbers.len() as u64), Faults::default());
    for (served, number) in (node.chain().first..).zip(numbers) {
        let summary =
            profile(&format!("--traces --rpc {} --start {served} --end {served}", node.url())).ok().summary();
        let block = &expected[number.to_string()];
        for (ours, theirs) in [
            ("accounts_read", "accountsRead"),
            ("accounts_written", "accountsWritten"),
            ("accounts_created", "accountsNew"),
            ("slots_read", "slotsRead"),
            ("slots_written", "slotsWritten"),
            ("slots_created", "slotsNew"),
            ("slots_cleared", "slotsCleared"),
            ("storage_tries", "storageTriesWritten"),
            ("codes", "codes"),
            ("calls", "calls"),
            ("depth", "depthSum"),
            ("dependent", "dependentTxs"),
            ("critical_gas", "criticalPathGas"),
        ] {
            // Traces do not distinguish reading a balance from reading code, and do not show a storage slot at
            // which gas ran out.
            let slack = if ["codes", "dependent", "slots_read"].contains(&ours) { 2 } else { 0 };
            let found = sum(&summary, ours);
            let count = block["counts"][theirs].as_u64().unwrap();
            assert!(found.abs_diff(count) <= slack, "{ours} of {number}: {found}, not {count}");
        }
        let bytes = sum(&summary, "code_bytes") as f64 / block["counts"]["codeBytes"].as_f64().unwrap();
        assert!((bytes - 1.0).abs() < 0.02, "{number}: {bytes}");
        assert_eq!(sum(&summary, "ecrecover_calls"), block["precompileCalls"]["ECREC"].as_u64().unwrap_or(0));
    }
}

#[test]
fn every_dialect_gives_the_same_profile_and_the_terminal_shows_it() {
    let Some(data) = recorded::data_dir() else { return };
    let node = ChainNode::start(recorded::traced(&data, &SMALL, 6), Faults::default());
    let geth = scan(&node, "--traces").ok();
    assert_eq!(node.stats().count(TRACE), 18);
    assert_eq!(geth.summary()["traces"]["blocks"], json!(6));
    for words in
        ["cannot run in parallel, in 6 traced blocks", "Slots cleared", "· ecrecover", "Per transaction"]
    {
        assert!(geth.stdout.contains(words), "{}", geth.stdout);
    }
    let plain = Dialect::default();
    let no_code = [("eth_getCode".to_owned(), Refusal::new(200, -32601, "Method not found"))].into();
    for faults in [
        Faults { dialect: Dialect { always_code: true, ..plain }, ..Faults::default() },
        Faults { dialect: Dialect { no_code_hash: true, ..plain }, ..Faults::default() },
        Faults { dialect: Dialect { no_tx_hash: true, ..plain }, ..Faults::default() },
        Faults { refuse_method: no_code, ..Faults::default() },
        Faults { fail_every: Some(7), ..Faults::default() },
    ] {
        node.set_faults(faults.clone());
        assert_eq!(scan(&node, "--traces").ok().files(), geth.files(), "{faults:?}");
    }
}

#[tokio::test]
async fn a_trace_that_fails_four_times_on_a_node_that_traces_is_not_lost() {
    let Some(data) = recorded::data_dir() else { return };
    let node = ChainNode::start(recorded::traced(&data, &SMALL, 6), Faults::default());
    let last = SMALL[0] + 5;
    let tries = Arc::new(AtomicU64::new(0));
    let counted = tries.clone();
    let middleware = Middleware::start(&node.url(), move |call: RpcCall| {
        let is_meant = call.method == TRACE && call.params[0] == format!("{last:#x}");
        let fails = is_meant && counted.fetch_add(1, Relaxed) < 4;
        async move { if fails { Err("internal error".into()) } else { call.forward().await } }
    })
    .await;
    let arguments = format!("--rpc {} --last 6 --traces", middleware.url);
    let scanned = tokio::task::spawn_blocking(move || profile(&arguments)).await.unwrap().ok();
    assert_eq!(tries.load(Relaxed), 4 + 3);
    assert_eq!(scanned.summary()["traces"]["blocks"], json!(6));
}

#[test]
fn a_node_that_does_not_trace_gives_a_whole_profile_and_a_warning() {
    let plain = scan(&healthy(), "").ok().summary();
    for (refusal, most_calls) in [
        (Refusal::new(200, -32601, "the method debug_traceBlockByNumber does not exist/is not available"), 2),
        (Refusal::new(403, -32600, "Forbidden"), 2),
        (Refusal::new(400, -32600, "upgrade to a paid plan"), 40),
    ] {
        let node = node(Faults { refuse_method: [(TRACE.to_owned(), refusal)].into(), ..Faults::default() });
        let scanned = scan(&node, "--traces").ok();
        let mut summary = scanned.summary();
        assert!(
            scanned.stderr.contains("warning: No block could be traced: the node answered"),
            "{}",
            scanned.stderr
        );
        assert_eq!(summary["warnings"].as_array().unwrap().len(), 1);
        summary["warnings"] = json!([]);
        assert_eq!(summary, plain, "{:?}", node.stats().calls);
        assert!(node.stats().count(TRACE) <= most_calls, "{:?}", node.stats().calls);
    }
    scan(&healthy(), "--traces --dual-pass").fails(2, "needs every receipt");
}

#[test]
fn blocks_whose_state_is_gone_are_named_and_the_later_ones_traced() {
    let Some(data) = recorded::data_dir() else { return };
    let faults = Faults { states_from: SMALL[0] + 9, ..Faults::default() };
    let scanned = scan(&ChainNode::start(recorded::traced(&data, &SMALL, 12), faults), "--traces").ok();
    assert_eq!(scanned.summary()["traces"]["blocks"], 3);
    assert!(scanned.stderr.contains("9 of 12 blocks were not traced. At block 19426587, the node answered"));
}

#[test]
fn a_long_range_is_traced_in_stretches_and_reuse_outlasts_a_stop() {
    let Some(data) = recorded::data_dir() else { return };
    let node = ChainNode::start(recorded::traced(&data, &SMALL[1..2], 400), Faults::default());
    let whole = scan(&node, "--traces").ok();
    let summary = whole.summary();
    assert_eq!(summary["block_count"], json!(400));
    assert_eq!(summary["traces"]["blocks"], json!(240));
    // Each stretch's second half has a history, in which the one block that repeats has touched everything.
    assert_eq!(sum(&summary, "slots_with_history") * 2, sum(&summary, "slots_read"));
    assert_eq!(sum(&summary, "cold_slots"), 0);
    assert_eq!(sum(&summary, "cold_accounts"), 0);

    let quota = Refusal::new(403, -32600, "Monthly capacity limit exceeded.");
    node.set_faults(Faults {
        refuse_from: Some(Limit { at: SMALL[1] + 30, refusal: quota }),
        ..Faults::default()
    });
    let partial = scan(&node, "--traces").fails(1, "--resume");
    node.set_faults(Faults::default());
    assert!(profile_in(partial.dir, &format!("--rpc {} --resume", node.url())).ok().files() == whole.files());
}

#[test]
fn shards_trace_what_one_scan_does() {
    let Some(data) = recorded::data_dir() else { return };
    let node = ChainNode::start(recorded::traced(&data, &SMALL, 7), Faults::default());
    let parts = [0, 1].map(|index| scan(&node, &format!("--traces --shard {index}/2")).ok());
    let dir = TempDir::new().unwrap();
    let mut merge = reprise();
    merge.arg("merge").args(parts.iter().map(|part| part.dir.path())).arg("--out-dir").arg(dir.path());
    assert_eq!(
        Outcome::run(&mut merge, dir).ok().summary()["traces"],
        scan(&node, "--traces").ok().summary()["traces"]
    );
}

#[test]
fn the_typical_figures_and_the_example_are_what_the_traced_blocks_give() {
    let Some(data) = recorded::data_dir() else { return };
    for (path, text) in typical::derived_files(&data) {
        assert!(
            fs::read_to_string(&path).unwrap() == text,
            "{} is stale: run scripts/typical",
            path.display()
        );
    }
}

#[test]
fn a_scan_that_the_first_release_stopped_goes_on_to_its_summary() {
    let dir = TempDir::new().unwrap();
    for name in ["checkpoint.json", "per_block.csv"] {
        fs::copy(released("stopped").join(name), dir.path().join(name)).unwrap();
    }
    let node = healthy();
    let resumed = profile_in(dir, &format!("--rpc {} --resume", node.url())).ok();
    assert_eq!(resumed.text("summary.json"), fs::read_to_string(released("summary.json")).unwrap());
}
