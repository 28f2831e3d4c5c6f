//! Command lines that are refused before any node is started.

use std::fs;

use super::mock;

#[tokio::test]
async fn a_wrong_argument_is_named_with_the_way_out() {
    let folder = mock::recorded();
    fs::write(folder.path("short.hex"), "abcd").unwrap();
    let node = mock::node("", &Default::default(), |_| panic!("no node is asked")).await;
    let engine = format!("--engine {}", node.url);
    let secret = "07".repeat(32);
    for (arguments, code, phrase) in [
        ("record mainnet --block-gas 3G", 2, "21k to 2G"),
        ("record mainnet --block-gas 30M --scale 2", 2, "cannot be used with"),
        ("record mainnet --scale 1000", 2, "the most is 2G"),
        ("record mainnet --scale 0", 2, "from 0.001"),
        ("record mainnet --blocks 0", 2, "--blocks"),
        ("record mainnet --world 0", 2, "from 0.01"),
        ("record mainnet --fork london", 2, "cancun, prague or osaka"),
        ("record mainnet --client a --client b", 2, "one node builds"),
        ("record mainnet --client geth+--datadir+x", 2, "--datadir cannot be passed"),
        ("record mainnet --genesis jwt.hex", 1, "jwt.hex: is not a genesis"),
        ("record missing", 1, "missing: cannot be read"),
        ("bench recording --blocks 5", 2, "--blocks shapes a new recording"),
        ("bench recording --fail-if slowdown>5%", 2, "there is only one"),
        ("bench recording --fail-if speed<5", 2, "'slowdown>5%'"),
        (&format!("bench recording {engine}"), 2, "--jwt"),
        (&format!("bench recording {engine} --jwt short.hex"), 1, "64 hex digits"),
        (&format!("bench recording {engine} --jwt {secret}"), 2, "and not the secret"),
        (&format!("bench recording {engine} --jwt jwt.hex --jwt jwt.hex"), 2, "once for each"),
        (&format!("bench recording {} --jwt jwt.hex", engine.replace("http", "ws")), 2, "no WebSocket"),
        (&format!("bench mainnet {engine} --jwt jwt.hex"), 2, "--genesis FILE"),
    ] {
        folder.run(arguments).await.fails(code, &[phrase]);
    }
    assert_eq!(folder.list("recording"), ["fcus.jsonl", "payloads.jsonl", "recording.json"]);
}
