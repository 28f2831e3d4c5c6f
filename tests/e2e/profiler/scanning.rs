//! What a scan of a healthy node gives, and what it asks.

use reprise_tests::chain_node::generated_counts;

use super::*;

#[test]
fn a_scan_makes_two_calls_per_block_and_counts_exactly() {
    let node = healthy();
    let outcome = scan(&node, "").ok();
    assert_eq!(outcome.counts(), generated_counts(1_000..1_060));
    let calls = [
        ("eth_blockNumber", 1),
        ("eth_chainId", 1),
        ("eth_getBlockByNumber", 60),
        ("eth_getBlockReceipts", 60),
    ];
    assert_eq!(node.stats().calls, calls.map(|(method, count)| (method.to_owned(), count)).into());

    let summary = outcome.summary();
    let fields =
        ["format_version", "chain_id", "start_block", "end_block", "block_count", "offline", "partial"];
    assert_eq!(
        Value::from(fields.map(|field| summary[field].clone())).to_string(),
        "[1,1337,1000,1059,60,false,false]"
    );
    assert_eq!(summary["tx_types"]["other_contract_call"]["failed"], 26);
    // Deployments are the seventh transaction of their blocks, and each position pays 0.1 gwei more.
    assert_eq!(summary["tx_types"]["contract_creation"]["avg_gas_price_gwei"], 8.6);
    assert_eq!(summary["top_selectors"][0]["id"], "0x12345678");
    assert_eq!(outcome.text("per_block.csv").lines().count(), 61);
    assert!(outcome.stdout.contains("1000 to 1059") && outcome.stdout.contains("erc1155_transfer"));
}

#[test]
fn the_files_are_the_same_whatever_the_concurrency() {
    let node = node(Faults { delay_ms: 3, ..Faults::default() });
    let serial = scan(&node, "--concurrency 1 --page 1").ok().files();
    assert_eq!(node.stats().most_in_flight, 1);
    assert_eq!(node.stats().largest_batch, 1);
    for tuning in
        ["--concurrency 3 --page 7", "--concurrency 64 --page 2", "--preset infura", "--preset erigon"]
    {
        assert_eq!(scan(&node, tuning).ok().files(), serial, "{tuning}");
    }
}

#[test]
fn requests_overlap_up_to_the_concurrency_and_no_further() {
    let node = node(Faults { delay_ms: 200, ..Faults::default() });
    scan(&node, "--concurrency 5 --page 4").ok();
    assert_eq!(node.stats().most_in_flight, 5);
    assert_eq!(node.stats().largest_batch, 4);
}

#[test]
fn last_blocks_end_at_the_head_and_the_url_may_come_from_the_environment() {
    let node = healthy();
    let dir = TempDir::new().unwrap();
    let outcome = Outcome::run(profile_command(&dir, "--last 5").env("REPRISE_RPC", node.url()), dir).ok();
    assert_eq!(outcome.counts(), generated_counts(1_055..1_060));
}

#[test]
fn the_cap_takes_the_same_transactions_every_time_and_keeps_the_rate() {
    let node = healthy();
    // The first two blocks have 13 and 17 transactions, and the third starts with 6 plain transfers.
    let capped = scan(&node, "--tx-cap 34 --concurrency 1").ok();
    let mut expected = generated_counts(1_000..1_002);
    expected.get_mut("eth_transfer").unwrap().add(4, 21_000);
    assert_eq!(capped.counts(), expected);
    assert_eq!(capped.summary()["covered_blocks"].as_f64().map(|blocks| (blocks * 17.0).round()), Some(38.0));
    assert_eq!(capped.summary()["partial"], false);
    assert_eq!(scan(&node, "--tx-cap 34 --concurrency 32 --page 1").ok().files(), capped.files());
}

#[test]
fn sampling_asks_for_every_nth_block_only_and_keeps_the_pace() {
    let node = healthy();
    let outcome = scan(&node, "--sample-every 10").ok();
    assert_eq!(outcome.counts(), generated_counts((1_000..1_060).step_by(10)));
    assert_eq!(node.stats().count("eth_getBlockReceipts"), 6);
    assert_eq!(outcome.summary()["timing"]["slot_seconds"], 12.0);
    assert!(outcome.stderr.contains("Sampled one block in 10"));
}

#[test]
fn the_contract_check_moves_calls_to_accounts_without_code() {
    let node = healthy();
    let mut expected = generated_counts(1_000..1_060);
    let moved = 60;
    let gas_each = 22_000;
    expected.get_mut("eth_transfer").unwrap().add(moved, gas_each);
    let calls = expected.get_mut("other_contract_call").unwrap();
    calls.count -= moved;
    calls.gas -= moved * gas_each;
    assert_eq!(scan(&node, "--check-contracts --concurrency 1").ok().counts(), expected);
    assert_eq!(node.stats().count("eth_getCode"), 2, "each recipient is asked about once");
}

#[test]
fn the_summary_does_not_grow_with_the_range() {
    let size = |blocks| {
        scan(&ChainNode::start(generated(blocks), Faults::default()), "").ok().text("summary.json").len()
    };
    let short = size(384);
    let long = size(1_536);
    assert!(long < short + short / 20, "{short} bytes grew to {long}");
}
