//! Real blocks of twelve chains, against figures that another implementation computed.

use reprise_tests::recorded::{data_dir, load, looped_mainnet, repeated};

use super::*;

#[test]
fn every_recorded_block_gives_the_expected_counts_and_gas() {
    let Some(data) = data_dir() else { return };
    let expected = load(&data, "expected.json");
    let chains = fs::read_dir(data.join("chain-data")).unwrap().map(|entry| entry.unwrap().path());
    let blocks = chains
        .filter(|path| path.is_dir() && !path.ends_with("extras"))
        .flat_map(|path| fs::read_dir(path).unwrap());
    assert_eq!(blocks.count(), expected.as_object().unwrap().len());
    for (name, types) in expected.as_object().unwrap() {
        let node = ChainNode::start(repeated(&data, name, 1, 12), Faults::default());
        let outcome = scan(&node, "").ok();
        assert_eq!(outcome.counts(), counts_in(types), "{name}");
        // This node lists a transaction that never ran.
        assert_eq!(outcome.stderr.contains("no receipt for 1 of 3"), name == "cronos/131465", "{name}");
    }
}

#[test]
fn the_looped_mainnet_has_its_known_averages_in_one_pass_and_in_two() {
    let Some(data) = data_dir() else { return };
    let node = ChainNode::start(looped_mainnet(&data, 16), Faults::default());
    let single = scan(&node, "").ok();
    let dual = scan(&node, "--dual-pass").ok();
    assert!(single.stdout.contains("153.5 per slot") && single.stdout.contains("15.6M"), "{}", single.stdout);
    for (name, totals) in single.counts() {
        assert_eq!(dual.counts()[&name].count, totals.count, "{name}");
    }
    assert_eq!(dual.text("tokens.json"), single.text("tokens.json"));
}

#[test]
fn real_tokens_answers_are_read() {
    let Some(data) = data_dir() else { return };
    let recorded = load(&data, "extras/token-calls.json");
    let text = |value: &Value| value.as_str().unwrap().to_owned();
    // The generated chain's first three tokens answer as the recorded ones did.
    let stand_ins = ["0x86fa0498", "0xf763be8b", "0xdbdacfc9"];
    let calls = recorded.as_array().unwrap().iter().map(|call| {
        let i = stand_ins.iter().position(|start| text(&call["to"]).starts_with(start)).unwrap();
        let token = reprise_tests::chain_node::token_address(i as u64);
        (format!("{token:#x}{}", text(&call["data"])), text(&call["response"]["result"]))
    });
    let tokens = scan(&node(Faults { calls: calls.collect(), ..Faults::default() }), "--resolve-tokens")
        .ok()
        .json("tokens.json");
    let mut tokens = tokens.as_array().unwrap().clone();
    tokens.sort_by_key(|token| text(&token["address"]));
    let read: Value = tokens[..3]
        .iter()
        .map(|token| Value::from([&token["symbol"], &token["name"], &token["decimals"]].map(Value::clone)))
        .collect();
    assert_eq!(read.to_string(), r#"[["EOS",null,18],["ETH","ETH",18],[null,null,0]]"#);
}

#[test]
fn the_original_profilers_csv_loads() {
    let Some(data) = data_dir() else { return };
    let outcome = profile(&format!("--from-csv {}", data.join("samples/per_block.csv").display())).ok();
    let summary = outcome.summary();
    assert_eq!(summary["total_tx"], Value::from(2_456));
    assert_eq!(summary["unclassified_tx"], Value::Null);
    assert_eq!(outcome.counts()["eth_transfer"].count, 872);
}
