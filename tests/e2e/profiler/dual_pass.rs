//! The dual pass gives a single pass's counts, whatever `eth_getLogs` does.

use reprise_tests::chain_node::{Limit, Refusal, RequestStats, generated_counts};

use super::*;

/// Asserts that a dual pass over a node with `faults` counts what a single pass over a healthy node does.
#[track_caller]
fn assert_same_counts(faults: Faults, arguments: &str) -> RequestStats {
    let counts = |outcome: &Outcome| {
        outcome.counts().into_iter().map(|(name, totals)| (name, totals.count)).collect::<Vec<_>>()
    };
    let node = node(faults.clone());
    let dual = scan(&node, &format!("--dual-pass {arguments}")).ok();
    let single = scan(&healthy(), arguments).ok();
    assert_eq!(counts(&dual), counts(&single), "{faults:?}");
    assert_eq!(dual.text("tokens.json"), single.text("tokens.json"), "{faults:?}");
    node.stats()
}

#[test]
fn receipts_are_read_for_token_transactions_only_and_other_gas_is_marked_as_an_estimate() {
    let node = healthy();
    let outcome = scan(&node, "--dual-pass").ok();
    let expected = generated_counts(1_000..1_060);
    let counts = outcome.counts();
    let summary = outcome.summary();
    let token_types = ["erc20_transfer", "erc721_transfer", "erc1155_transfer", "mixed_token_activity"];
    for tx_type in token_types {
        assert_eq!(counts[tx_type], expected[tx_type]);
        assert_eq!(summary["tx_types"][tx_type]["gas_estimated"], Value::Null);
    }
    let stats = node.stats();
    assert_eq!(
        stats.count("eth_getTransactionReceipt"),
        token_types.iter().map(|tx_type| expected[*tx_type].count).sum::<u64>()
    );
    assert_eq!(stats.count("eth_getBlockReceipts"), 0);

    let gas = |counts: &BTreeMap<_, TxTotals>| counts.values().map(|totals| totals.gas).sum::<u64>();
    assert_eq!(gas(&counts), gas(&expected), "the estimates add up to the headers' gas");
    assert_eq!(summary["tx_types"]["other_contract_call"]["gas_estimated"], true);
    assert_eq!(summary["tx_types"]["erc20_transfer"]["failed"], Value::Null);
    assert!(outcome.stdout.contains('≈') && outcome.stderr.contains("estimate"));
}

#[test]
fn log_limits_shrink_the_step() {
    let ranges = [
        Refusal::new(200, -32602, "exceed maximum block range 3"),
        Refusal::new(
            400,
            -32600,
            "Under the Free tier plan, you can make eth_getLogs requests with up to a 3 block range.",
        ),
        Refusal::new(413, -32614, "eth_getLogs is limited to a 3 range"),
    ];
    for refusal in ranges {
        let stats =
            assert_same_counts(Faults { log_range: Some(Limit { at: 3, refusal }), ..Faults::default() }, "");
        assert!(stats.refusals > 0);
        assert_eq!(stats.count("eth_getBlockReceipts"), 0);
    }
    // At 9 some single blocks are too much, and fall back to all their receipts.
    let log_results =
        Some(Limit { at: 9, refusal: Refusal::new(200, -32005, "query returned more than 9 results") });
    let stats = assert_same_counts(Faults { log_results, ..Faults::default() }, "");
    assert!(stats.count("eth_getBlockReceipts") > 0);
}

#[test]
fn logs_that_stop_without_an_error_lose_nothing() {
    for most in [4, 25] {
        assert_same_counts(Faults { cut_logs_at: Some(most), ..Faults::default() }, "");
    }
}

#[test]
fn lag_reorgs_and_missing_methods_lose_nothing() {
    assert_same_counts(Faults { lagging: true, ..Faults::default() }, "");
    assert_same_counts(Faults { reorg: true, ..Faults::default() }, "");
    assert_same_counts(Faults { no_tx_index: true, ..Faults::default() }, "");
    for method in ["eth_getLogs", "eth_getBlockReceipts"] {
        let refuse_method = [(method.into(), Refusal::new(200, -32601, "Method not found"))].into();
        assert_same_counts(Faults { refuse_method, ..Faults::default() }, "");
    }
}

#[test]
fn it_combines_with_sampling_the_cap_and_the_contract_check() {
    assert_same_counts(Faults::default(), "--sample-every 4 --tx-cap 200 --check-contracts");
}
