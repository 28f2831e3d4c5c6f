//! `reprise compare` on results whose times the test has chosen.

use std::fs;

use serde_json::{Value, json};

use super::{
    Folder,
    mock::{self, CallLog},
};

/// Writes a copy of `bench/bench.json` in which each block took `time` of its index.
fn write_result(folder: &Folder, name: &str, time: impl Fn(usize) -> f64) -> Value {
    let mut result = folder.json("bench/bench.json");
    result["nodes"][0]["new_payload_ms"] = (0..24).map(time).collect();
    fs::write(folder.path(name), result.to_string()).unwrap();
    result
}

#[tokio::test]
async fn only_a_significant_slowdown_of_the_same_recording_is_a_regression() {
    let folder = mock::recorded();
    let node = mock::node("", &CallLog::default(), |_| None).await;
    folder.run(&format!("bench recording --engine name(n){} --jwt jwt.hex", node.url)).await.succeeds();
    let mut other = write_result(&folder, "base.json", |_| 100.0);
    write_result(&folder, "slower.json", |_| 125.0);
    write_result(&folder, "noisy.json", |block| if block == 5 { 700.0 } else { 100.0 });

    let slower = folder.run("compare base.json slower.json --max-regression 10%").await;
    slower.fails(1, &["Against A (n), B (n) is 20.0 % slower (18.8 to 21.2)"]);
    folder.run("compare base.json slower.json --max-regression 21%").await.succeeds();
    let faster = folder.run("compare slower.json base.json --max-regression 0%").await.succeeds();
    assert!(faster.contains("B (n) is 25.0 % faster"), "{faster}");
    // It has the same total as the slower one.
    let noisy = folder.run("compare base.json noisy.json --max-regression 10% --json").await.succeeds();
    let noisy: Value = serde_json::from_str(&noisy).unwrap();
    assert_eq!(noisy["differences"][0]["is_significant"], false);
    assert!(noisy["verdicts"][0].as_str().unwrap().contains("no difference above 1.5 % was found"));
    assert!(noisy["notes"][1].as_str().unwrap().contains("By total time, B (n) is 20.0 % slower"));

    other["recording"]["traffic_hash"] = json!(mock::hash_of(1));
    fs::write(folder.path("other.json"), other.to_string()).unwrap();
    folder.run("compare base.json other.json").await.fails(1, &["results of different recordings"]);
    folder.run("compare bench mainnet").await.fails(2, &["different kinds"]);
}
