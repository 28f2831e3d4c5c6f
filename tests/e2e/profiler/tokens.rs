//! `tokens.json`, with and without metadata.

use reprise_tests::chain_node::{Refusal, token_address};
use serde_json::json;

use super::*;

/// Symbol, name, decimals and `resolved` of the generated chain's eight tokens.
fn metadata(outcome: &Outcome) -> Value {
    let tokens = outcome.json("tokens.json");
    let find = |i| {
        tokens.as_array().unwrap().iter().find(|token| token["address"] == json!(token_address(i))).unwrap()
    };
    (0..8)
        .map(find)
        .map(|token| json!([token["symbol"], token["name"], token["decimals"], token["resolved"]]))
        .collect()
}

#[test]
fn a_token_counts_transactions_not_logs() {
    let node = healthy();
    let outcome = profile(&format!("--rpc {} --start 1000 --end 1000", node.url())).ok();
    // Three transfers and two swaps, each with a token of its own. A swap logs its token twice.
    let unresolved = |i| json!({ "address": token_address(i), "tx_count": 1, "symbol": null, "name": null, "decimals": null, "resolved": false });
    assert_eq!(outcome.json("tokens.json"), json!([0, 4, 5, 6, 7].map(unresolved)));
}

#[test]
fn odd_tokens_resolve_alike_with_multicall_without_it_and_with_an_impostor() {
    let blank = json!([null, null, null, false]);
    let expected = json!([
        ["T0", "Token 0", 18, true],
        ["OLD", "Old Style", 8, true],
        blank,
        ["PAD", "Padded", 0, true],
        blank,
        blank,
        ["=cmd()\u{fffd}[2J", "<img src=x onerror=\"document.title='hit'\">", 6, true],
        ["HUGE", "H".repeat(100) + "…", null, true],
    ]);
    let mut calls = Vec::new();
    for (multicall, impostor) in [(false, false), (true, false), (true, true)] {
        let node = node(Faults { multicall, impostor, ..Faults::default() });
        let outcome = scan(&node, "--resolve-tokens").ok();
        assert_eq!(metadata(&outcome), expected);
        assert!(outcome.stdout.contains("Old Style") && !outcome.stdout.contains('\u{1b}'));
        calls.push(node.stats().count("eth_call"));
    }
    assert_eq!(calls[0], 24, "{calls:?}");
    assert!(calls[1] < 16, "{calls:?}");
    assert_eq!(calls[2], 25, "{calls:?}");
}

#[test]
fn a_node_that_refuses_calls_leaves_the_profile_whole() {
    let refuse_method = [("eth_call".into(), Refusal::new(200, -32601, "Method not found"))].into();
    let outcome = scan(&node(Faults { refuse_method, ..Faults::default() }), "--resolve-tokens");
    assert_eq!(outcome.fails(1, "The profile is complete").files(), scan(&healthy(), "").ok().files());
}
