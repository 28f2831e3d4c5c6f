//! Each limit is found within 10 %, and named.

use std::{
    collections::{HashSet, VecDeque},
    sync::{Arc, Mutex},
};

use alloy_primitives::{B256, Bytes, keccak256};
use reprise_tests::{
    clock,
    devnet::ANVIL,
    middleware::{Answer, Middleware, RpcCall},
};

use reprise_shared::text::markup;

use super::*;

/// The limits of a simulated node that makes a block every second.
#[derive(Clone, Copy)]
struct Limits {
    sends_per_second: f64,
    pool: usize,
    per_block: usize,
    /// A block takes this long for each of its transactions, if that is more than a second.
    time_per_tx: Duration,
}

const UNLIMITED: Limits =
    Limits { sends_per_second: 1e9, pool: usize::MAX, per_block: usize::MAX, time_per_tx: Duration::ZERO };

struct Pool {
    waiting: VecDeque<Bytes>,
    known: HashSet<B256>,
    /// How many more transactions the rate limit admits, as of `allowance_at`.
    allowance: f64,
    allowance_at: Duration,
}

impl Pool {
    fn admit(&mut self, raw: Bytes, limits: Limits) -> Answer {
        let hash = keccak256(&raw);
        let rate = limits.sends_per_second;
        if self.known.contains(&hash) {
            return Err("already known".into());
        }
        let earned = (clock::now() - self.allowance_at).as_secs_f64() * rate;
        self.allowance = (self.allowance + earned).min(rate / 2.0);
        self.allowance_at = clock::now();
        if self.allowance < 1.0 {
            return Err("rate limit exceeded".into());
        }
        if self.waiting.len() >= limits.pool {
            return Err("txpool is full".into());
        }
        self.allowance -= 1.0;
        self.known.insert(hash);
        self.waiting.push_back(raw);
        Ok(json!(hash))
    }
}

/// A search that has ended.
struct Search {
    /// The anvil that has the search's blocks.
    node: Devnet,
    /// The content of `capacity.json`.
    result: Value,
}

/// Runs a search on a simulated pool and block builder in front of anvil.
async fn search_with(limits: Limits) -> Search {
    let node = NodeSpec::blocks_on_request().anvil().await;
    let results = ResultsDir::new();
    let pool =
        Pool { waiting: VecDeque::new(), known: HashSet::new(), allowance: 0.0, allowance_at: clock::now() };
    let pool = Arc::new(Mutex::new(pool));
    let shared = pool.clone();
    let middleware = Middleware::start(&node.url, move |call: RpcCall| {
        let pool = shared.clone();
        async move {
            let Some(raw) = call.params[0].as_str().filter(|_| call.is_send()) else {
                return call.forward().await;
            };
            pool.lock().unwrap().admit(raw.parse().unwrap(), limits)
        }
    })
    .await;
    let mut search = results.start(&node, &middleware.url, TRANSFERS, "");
    let mut next_block_at = clock::now();
    while search.is_running() {
        assert!(clock::now() < Duration::from_secs(400), "the search goes on");
        let block: Vec<_> = {
            let waiting = &mut pool.lock().unwrap().waiting;
            waiting.drain(..waiting.len().min(limits.per_block)).collect()
        };
        node.send_all(&block).await;
        node.mine().await;
        next_block_at += Duration::from_secs(1).max(limits.time_per_tx * block.len() as u32);
        clock::advance(next_block_at.saturating_sub(clock::now())).await;
    }
    search.succeed().await;
    Search { node, result: results.result() }
}

async fn assert_limit_found(node: &Devnet, result: &Value, cause: &str, per_second: f64) {
    assert_eq!(result["limited_by"], cause, "{result:#}");
    assert!(is_near(&result["tx_per_second"], per_second), "{result:#}");
    assert_eq!(result["is_confirmed"], true, "{result:#}");
    assert_eq!(result["is_lower_bound"], false, "{result:#}");
    assert!(is_near(&result["scale"], per_second / 10.0), "{result:#}");
    assert!((1.0..1.1).contains(&(figure(&result["lowest_failed_scale"]) / figure(&result["scale"]))));
    let is_lowest_failure =
        |step: &&Value| step["scale"] == result["lowest_failed_scale"] && step["held"] == false;
    assert!(result["steps"].as_array().unwrap().iter().filter(is_lowest_failure).count() >= 2, "{result:#}");
    check_against_chain(node, result).await;
}

#[tokio::test]
async fn a_node_that_admits_70_a_second() {
    let Search { node, result } = search_with(Limits { sends_per_second: 70.0, ..UNLIMITED }).await;
    assert_limit_found(&node, &result, "rpc_intake", 70.0).await;
    assert!(
        result["evidence"].as_str().unwrap().contains("rate limit exceeded") && result["steady"].is_null()
    );
}

#[tokio::test]
async fn a_pool_of_64() {
    let Search { node, result } = search_with(Limits { pool: 64, ..UNLIMITED }).await;
    assert_limit_found(&node, &result, "pool", 64.0).await;
}

#[tokio::test]
async fn a_builder_that_takes_55_per_block() {
    let Search { node, result } = search_with(Limits { per_block: 55, ..UNLIMITED }).await;
    assert_limit_found(&node, &result, "block_building", 55.0).await;
}

#[tokio::test]
async fn a_node_whose_blocks_slow_down_above_50() {
    let Search { node, result } =
        search_with(Limits { time_per_tx: Duration::from_millis(20), ..UNLIMITED }).await;
    assert_limit_found(&node, &result, "block_time", 50.0).await;
}

#[tokio::test]
async fn in_real_time_a_gas_limit_with_its_steady_half_a_threshold_and_a_comparison() {
    let node = Devnet::anvil("--block-time 1 --gas-limit 2100000").await;
    let results = ResultsDir::new();
    let search = results.start(&node, &node.url, TRANSFERS, "--fail-if scale<5,scale<20,failed>0");
    let finished = search.fail(1, &["--fail-if scale<20: scale is"]).await;
    let result = results.result();
    assert_limit_found(&node, &result, "gas_limit", 100.0).await;
    assert!(is_near(&result["steady"]["gas_per_second"], 1_050_000.0));
    assert!(is_near(&result["steady"]["scale"], 5.0));
    let sentence = result["summary"].as_str().unwrap();
    assert!(
        [
            "carries between",
            "with steady fees",
            "the limit was the gas limit.",
            "the node's own limit was not reached",
            "`reprise bench`"
        ]
        .iter()
        .all(|words| sentence.contains(words))
            && result["is_limited_by_setting"] == true,
        "{sentence}"
    );
    assert!(
        finished.stdout.starts_with(sentence) && !finished.stderr.contains("scale<5"),
        "{}",
        finished.stdout
    );
    assert_eq!(finished.stderr.matches("funding 20 wallets").count(), 1, "{}", finished.stderr);
    let page = results.text("report.html");
    assert!(page.contains(&markup(sentence)), "{page}");
    assert!(page.contains("Mined against asked"));
    assert!(page.contains("Latency against load"));

    let mut worse = result.clone();
    worse["scale"] = json!(figure(&result["scale"]) * 0.8);
    let compare = |flags: &str| {
        spawn(&format!("compare {} b.json {flags}", results.path("")), &[("b.json", &worse.to_string())])
    };
    assert!(compare("--max-regression 25%").succeed().await.stdout.contains("-20.0%"));
    compare("--max-regression 10%").fail(1, &["Scale went from"]).await;
    let mixed = format!("compare {} {}", results.path("capacity.json"), results.path("run.json"));
    spawn(&mixed, &[]).fail(2, &["different kinds"]).await;
}

#[tokio::test]
async fn a_profile_on_geth_meets_the_gas_limit() {
    let Some(node) = NodeSpec::blocks_every(2.0).gas_limit(6_000_000).geth().await else { return };
    let results = ResultsDir::new();
    let example = concat!(env!("CARGO_MANIFEST_DIR"), "/../examples/mainnet");
    let arguments =
        format!("capacity {example} -h {} -p {} --out-dir {}", node.url, node.key, results.path(""));
    spawn(&arguments, &[]).with_time_limit(Duration::from_secs(630)).succeed().await;
    let result = results.result();
    let limit = 6e6 / 2.0;
    assert_eq!(result["limited_by"], "gas_limit", "{result:#}");
    assert!(is_near(&result["gas_per_second"], limit), "{result:#}");
    assert!(result["summary"].as_str().unwrap().contains("1× is 107 transactions and 7.8"), "{result:#}");
    // The example has 107.3 transactions in 12 s.
    assert!(is_near(&result["tx_per_second"], figure(&result["scale"]) * 107.3 / 12.0), "{result:#}");
    check_against_chain(&node, &result).await;
}

#[tokio::test]
async fn blobs_that_fill_up_are_held_while_the_rest_is_raised() {
    // Prague's proofs take a fraction of the time to verify that Osaka's cell proofs take.
    let node =
        NodeSpec::blocks_every(1.0).gas_limit(2_100_000).flags(&ANVIL, "--hardfork prague").anvil().await;
    let results = ResultsDir::new();
    let blobs = "- {scenario: blobs, config: {throughput: 1, sidecars: 5, max_wallets: 8, blob_data: 'repeat:0x01:9', \
        blob_v1_percent: 0}}";
    results.start(&node, &node.url, &format!("{TRANSFERS}\n{blobs}"), "").succeed().await;
    let result = results.result();
    assert_eq!(result["limited_by"], "gas_limit", "{result:#}");
    assert!(is_near(&result["scale"], 9.9), "{result:#}");
    assert!((0.4..=1.0).contains(&figure(&result["blob_scale"])), "{result:#}");
    assert!(result["summary"].as_str().unwrap().contains("Blob transactions were held at"));
}

#[tokio::test]
async fn a_step_with_a_reorg_is_void_and_played_again() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let results = ResultsDir::new();
    let mut search = results.start(&node, &node.url, TRANSFERS, "--max-scale 2");
    search.logs("per second were mined", 1).await;
    clock::advance(Duration::from_secs(6)).await;
    node.rpc("anvil_reorg", json!([2, []])).await;
    search.succeed().await;
    let result = results.result();
    assert_eq!(result["steps"][1]["is_void"], true, "{result:#}");
    assert_eq!(result["steps"][2]["scale"], 2.0, "{result:#}");
    assert!(
        result["scale"] == 2.0 && result["notes"].to_string().contains("a reorg took back"),
        "{result:#}"
    );
}
