//! The behaviours of real nodes and providers. With no tuning, each must give a healthy node's files.

use std::time::Duration;

use reprise_tests::chain_node::{Limit, Outage, Refusal, RequestStats};

use super::*;

/// Asserts that a scan of a node with `faults` writes the same files as one of a healthy node.
#[track_caller]
fn assert_same_files(faults: Faults) -> RequestStats {
    let node = node(faults.clone());
    assert_eq!(scan(&node, "").ok().files(), scan(&healthy(), "").ok().files(), "{faults:?}");
    node.stats()
}

#[track_caller]
fn assert_same_files_despite_refusals(faults: Faults) -> RequestStats {
    let stats = assert_same_files(faults);
    assert!(stats.refusals > 0, "the fault never fired");
    stats
}

#[test]
fn rate_limits_are_waited_out() {
    let refusals = [
        Refusal::new(429, -32005, "project ID request rate exceeded"),
        Refusal::new(429, 0, "Too many connections. Please try again later."),
        Refusal::new(200, -32007, "100/second request limit reached - reduce calls per second"),
    ];
    for refusal in refusals {
        assert_same_files_despite_refusals(Faults {
            rate_limit: Some(Limit { at: 12, refusal }),
            ..Faults::default()
        });
    }
}

#[test]
fn a_batch_larger_than_the_whole_allowance_is_split() {
    let node = ChainNode::start(generated(8), Faults::default());
    let expected = scan(&node, "").ok().files();
    node.set_faults(Faults {
        rate_limit: Some(Limit { at: 1, refusal: Refusal::new(429, 429, "slow down") }),
        ..Faults::default()
    });
    assert_eq!(scan(&node, "").ok().files(), expected);
}

#[test]
fn retry_after_is_obeyed() {
    let outage = Some(Outage {
        requests: 4..5,
        refusal: Refusal::new(429, 429, "Your app has exceeded its compute units per second capacity."),
    });
    let node = node(Faults { outage, retry_after: Some(1), ..Faults::default() });
    scan(&node, "--concurrency 1").ok();
    assert!(node.stats().shortest_wait >= Some(Duration::from_secs(1)), "{:?}", node.stats().shortest_wait);
}

#[test]
fn batches_grow_again_after_an_outage() {
    let outage =
        Some(Outage { requests: 2..7, refusal: Refusal::new(503, 0, "<html>Service Unavailable</html>") });
    let node = ChainNode::start(generated(400), Faults { outage, ..Faults::default() });
    assert_eq!(scan(&node, "--concurrency 1").ok().summary()["block_count"], 400);
    assert_eq!(node.stats().refusals, 5);
    assert_eq!(node.stats().largest_batch, 20);
}

#[test]
fn batch_caps_are_found_down_to_none() {
    let caps = [
        (3, false, Refusal::new(500, 31, "Batch of more than 3 requests are not allowed on free tier")),
        (2, false, Refusal::new(200, -32005, "Number of requests exceeds max batch size")),
        (2, true, Refusal::new(200, -32600, "batch too large")),
        (2, false, Refusal::new(413, 0, "content length too large (400>300)")),
        (0, false, Refusal::new(400, -32700, "parse error")),
        (0, false, Refusal::new(403, 0, "Forbidden")),
        (0, false, Refusal::new(500, 0, "")),
    ];
    for (cap, batch_cap_as_array, refusal) in caps {
        assert_same_files_despite_refusals(Faults {
            batch_cap: Some(Limit { at: cap, refusal }),
            batch_cap_as_array,
            ..Faults::default()
        });
    }
}

#[test]
fn replies_may_be_reversed_short_cut_or_partly_failed() {
    assert_same_files(Faults { reversed: true, omit_every: Some(5), ..Faults::default() });
    assert_same_files_despite_refusals(Faults { reply_cap: Some(12_000), ..Faults::default() });
    assert_same_files_despite_refusals(Faults { reversed: true, fail_every: Some(11), ..Faults::default() });
}

#[test]
fn without_block_receipts_they_are_fetched_one_by_one() {
    let refusals = [
        Refusal::new(200, -32601, "the method eth_getBlockReceipts does not exist/is not available"),
        Refusal::new(200, -32604, "Method not enabled"),
        Refusal::new(403, -32001, "rpc method is not whitelisted"),
        Refusal::new(400, -32600, "Unsupported method: eth_getBlockReceipts."),
        Refusal::new(200, -32600, "no."),
        Refusal::new(200, -32008, "Response is too big"),
    ];
    for refusal in refusals {
        let refuse_method = [("eth_getBlockReceipts".into(), refusal)].into();
        let stats = assert_same_files_despite_refusals(Faults { refuse_method, ..Faults::default() });
        assert!(stats.count("eth_getTransactionReceipt") > 900);
    }
}

#[test]
fn nulls_from_a_lagging_node_are_asked_again() {
    let stats = assert_same_files_despite_refusals(Faults { lagging: true, ..Faults::default() });
    assert!(stats.count("eth_getBlockByNumber") > 80);
}

#[test]
fn a_block_replaced_before_its_receipts_is_fetched_again() {
    let stats = assert_same_files(Faults { reorg: true, ..Faults::default() });
    assert_eq!(stats.count("eth_getBlockByNumber"), 75);
}

#[test]
fn what_cannot_be_retried_stops_the_scan_in_the_nodes_words() {
    let refusals = [
        (200, 4444, "pruned history unavailable", "archive node"),
        (403, -32602, "Archive requests require a personal token.", "archive node"),
        (403, -32600, "Monthly capacity limit exceeded.", "quota"),
        (429, -32005, "daily request count exceeded, request rate limited", "quota"),
        (401, -32600, "Must be authenticated!", "API key"),
    ];
    for (status, code, words, advice) in refusals {
        let node = node(Faults {
            refuse_from: Some(Limit { at: 1_000, refusal: Refusal::new(status, code, words) }),
            ..Faults::default()
        });
        let outcome = scan(&node, "--concurrency 1").fails(1, words).fails(1, advice);
        assert!(outcome.files().is_empty(), "{words}");
        assert!(node.stats().requests <= 4, "{words}");
    }
}
