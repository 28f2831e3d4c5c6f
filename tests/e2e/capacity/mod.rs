//! `reprise capacity` on nodes whose limits are known beforehand, and the node's metrics.

mod early_stops;
mod limits;
mod metrics;

use std::{fs, time::Duration};

use reprise_tests::devnet::{Devnet, NodeSpec, figure, items, number};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::runner::support::*;

/// Ten transfers a second.
const TRANSFERS: &str = "- {scenario: eoatx, config: {seed: s, throughput: 10, max_wallets: 20}}";

/// A folder for the results of one search.
struct ResultsDir {
    root: TempDir,
}

impl ResultsDir {
    fn new() -> Self {
        Self { root: TempDir::new().unwrap() }
    }

    fn path(&self, name: &str) -> String {
        self.root.path().join(name).display().to_string()
    }

    fn start(&self, node: &Devnet, url: &str, yaml: &str, arguments: &str) -> Running {
        let arguments = format!("capacity load.yaml --out-dir {} {arguments}", self.path(""));
        start_via(node, url, &arguments, &[("load.yaml", yaml)]).with_time_limit(Duration::from_secs(330))
    }

    fn text(&self, name: &str) -> String {
        fs::read_to_string(self.path(name)).unwrap()
    }

    fn result(&self) -> Value {
        serde_json::from_str(&self.text("capacity.json")).unwrap()
    }
}

/// Whether `value` is within 10 % of `expected`.
fn is_near(value: &Value, expected: f64) -> bool {
    (figure(value) / expected - 1.0).abs() <= 0.1
}

fn confirming_step(result: &Value) -> Value {
    let is_answer = |step: &Value| step["scale"] == result["scale"] && step["is_long"] == true;
    items(result["steps"].clone()).into_iter().find(is_answer).unwrap()
}

/// The step that confirmed the answer must have mined what `node` shows in its blocks.
async fn check_against_chain(node: &Devnet, result: &Value) {
    let step = confirming_step(result);
    let mut gas = 0;
    for block in step["first_block"].as_u64().unwrap()..=step["last_block"].as_u64().unwrap() {
        gas +=
            number(&node.rpc("eth_getBlockByNumber", json!([format!("{block:#x}"), false])).await["gasUsed"]);
    }
    let reported = figure(&result["gas_per_second"]) * figure(&step["seconds"]);
    assert!((reported / gas as f64 - 1.0).abs() < 0.06, "{reported} against {gas}");
}
