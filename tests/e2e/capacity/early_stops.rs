//! What ends a search early, and what it refuses.

use reprise_tests::{clock::eventually, devnet::anvil_path, reprise};

use super::*;

const FAST: &str = "--slots 3";

async fn wait_for_steps(search: &mut Running, count: usize) {
    search.logs("per second were mined", count).await;
}

#[tokio::test]
async fn a_node_that_dies_is_a_result() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let results = ResultsDir::new();
    let mut search = results.start(&node, &node.url, TRANSFERS, FAST);
    wait_for_steps(&mut search, 1).await;
    drop(node);
    let finished = search.succeed().await;
    let result = results.result();
    assert_eq!(result["limited_by"], json!("node_failure"));
    assert_eq!(result["scale"], json!(1.0));
    assert_eq!(result["is_confirmed"], json!(false));
    let headline = finished.stdout.lines().next().unwrap();
    assert!(headline.ends_with("at 4× it went down."), "{}", finished.stdout);
}

#[tokio::test]
async fn ctrl_c_keeps_the_steps_so_far() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let results = ResultsDir::new();
    let mut search = results.start(&node, &node.url, TRANSFERS, &format!("{FAST} --strict"));
    wait_for_steps(&mut search, 2).await;
    search.signal("INT").await;
    search.fail(1, &["--strict"]).await;
    let result = results.result();
    assert_eq!(result["limited_by"], "stopped", "{result:#}");
    assert_eq!(result["scale"], 4.0, "{result:#}");
    assert_eq!(result["is_lower_bound"], true, "{result:#}");
    assert!(results.text("report.html").contains("carries at least 4×"));
}

#[tokio::test]
async fn the_ceilings_on_scale_time_and_eth_hold() {
    struct Search {
        /// The content of `capacity.json`.
        result: Value,
        spent_wei: u128,
    }

    let search = async |yaml: &str, flags: &str| {
        let node = NodeSpec::blocks_every(1.0).anvil().await;
        let results = ResultsDir::new();
        let root = json!([node.key.parse::<reprise_engine::Key>().unwrap().address(), "latest"]);
        let before = number(&node.rpc("eth_getBalance", root.clone()).await);
        results.start(&node, &node.url, yaml, &format!("{FAST} {flags}")).succeed().await;
        let after = number(&node.rpc("eth_getBalance", root).await);
        Search { result: results.result(), spent_wei: before - after }
    };
    // A wallet is refilled after about 12 transfers.
    let expensive = "- {scenario: eoatx, config: {throughput: 10, max_wallets: 10, tip_fee: 20, refill_amount: 5000000000000000, \
        refill_balance: 5000000000000000}}";
    let (by_scale, by_time, by_eth) = tokio::join!(
        search(TRANSFERS, "--max-scale 2"),
        search(TRANSFERS, "--timeout 35s"),
        search(expensive, "--max-eth 0.2")
    );
    let scale = by_scale.result;
    let time = by_time.result;
    let Search { result: eth, spent_wei: spent } = by_eth;
    assert_eq!(scale["limited_by"], "max_scale", "{scale:#}");
    assert_eq!(scale["scale"], 2.0, "{scale:#}");
    assert_eq!(scale["is_confirmed"], true, "{scale:#}");
    assert_eq!(time["limited_by"], "time", "{time:#}");
    assert_eq!(time["is_lower_bound"], true, "{time:#}");
    assert_eq!(eth["limited_by"], "eth", "{spent} {eth:#}");
    assert!((ETHER / 10..=ETHER / 5).contains(&spent), "{spent} {eth:#}");
}

/// Starts a search with a plugin that takes 40 ms for each transaction. `delay` is the JavaScript that spends that time.
fn search_with_slow_plugin(node: &Devnet, results: &ResultsDir, delay: &str) -> Running {
    let plugin = "import * as api from 'reprise'; let queue = Promise.resolve(); \
        export const PluginDescriptor = { name: 't', categories: [{ name: 'C', scenarios: [{ name: 'slow', \
        async run(context) { await context.pace(async (turn) => { DELAY; return { to: turn.wallet, gas: 21000 } }) } }] }] }"
        .replace("DELAY", delay);
    fs::write(results.path("plugin.js"), plugin).unwrap();
    let yaml = "- {scenario: slow, config: {throughput: 10, max_wallets: 10}}";
    let flags = format!("{FAST} --plugin {}", results.path(""));
    results.start(node, &node.url, yaml, &flags)
}

async fn assert_the_runner_is_the_limit(search: Running, results: &ResultsDir) {
    let finished = search.succeed().await;
    let result = results.result();
    assert_eq!(result["limited_by"], "runner", "{result:#}");
    assert_eq!(result["is_lower_bound"], true, "{result:#}");
    assert!(
        finished.stdout.contains("shards") && finished.stdout.contains("carries at least"),
        "{}",
        finished.stdout
    );
    assert!(!finished.stdout.contains("fell 0 transactions"), "{}", finished.stdout);
}

#[tokio::test]
async fn in_real_time_a_runner_that_cannot_make_the_load_gives_a_lower_bound() {
    let node = Devnet::anvil("--block-time 1").await;
    let results = ResultsDir::new();
    let spin = "const until = Date.now() + 40; while (Date.now() < until)";
    let search = search_with_slow_plugin(&node, &results, spin);
    // This plugin takes a whole core, so its search is stopped at the first failure. The next test plays a whole search.
    eventually("a failure after a step that held", async || {
        let log = search.read("stderr");
        log.split_once("mined; held")?.1.contains("mined; failed").then_some(())
    })
    .await;
    search.signal("INT").await;
    assert_the_runner_is_the_limit(search, &results).await;
}

#[tokio::test]
async fn in_real_time_turns_that_wait_in_a_plugin_are_the_runners_limit_too() {
    let node = Devnet::anvil("--block-time 1").await;
    let results = ResultsDir::new();
    let search = search_with_slow_plugin(&node, &results, "await (queue = queue.then(() => api.sleep(40)))");
    assert_the_runner_is_the_limit(search, &results).await;
}

#[tokio::test]
async fn a_dry_run_shows_the_ceilings_and_bad_input_costs_nothing() {
    let node = NodeSpec::blocks_every(1.0).anvil().await;
    let results = ResultsDir::new();
    let start = |yaml: &str, flags: &str| results.start(&node, &node.url, yaml, flags);
    let shown = start(TRANSFERS, "--dry-run --max-scale 50 --max-eth 120.5").succeed().await.stdout;
    assert!(
        shown.contains("Ceilings: 50× (--max-scale), 6 min 0 s (--timeout), 120.5 ETH (--max-eth)"),
        "{shown}"
    );
    start("- {scenario: eoatx, config: {throughput: 0, total_count: 5}}", "")
        .fail(1, &["no `throughput`"])
        .await;
    start(TRANSFERS, "--fail-if scal<5").fail(2, &["`scale`"]).await;
    start(TRANSFERS, "--max-scale 0").fail(2, &["--max-scale"]).await;
    start(TRANSFERS, "--metrics localhost:6060").fail(2, &["http://"]).await;
    start(TRANSFERS, "--max-block-slowdown 1").fail(2, &["above 1"]).await;
    for flags in ["", "--dry-run"] {
        start(TRANSFERS, &format!("--max-eth 99 {flags}"))
            .fail(1, &["the ceiling on ETH leaves 99 ETH"])
            .await;
        // Its one wallet gets 5 ETH, and its world costs more than the rest.
        let world = "- {scenario: worldtx, config: {throughput: 1, max_wallets: 1, world_contracts: 200}}";
        start(world, &format!("--max-eth 5.1 {flags}")).fail(1, &["the ceiling on ETH leaves 5.1 ETH"]).await;
    }
    assert!(node.mined().await.is_empty());
}

#[tokio::test]
async fn in_real_time_with_no_host_it_starts_an_anvil() {
    let mut command = reprise();
    command.env("REPRISE_ANVIL", anvil_path());
    let search = spawn_command(command, "capacity load --max-scale 6 --scale 6", &[("load", TRANSFERS)]);
    let result = search.writes("capacity/capacity.json").await;
    assert_eq!(result["chain_id"], 31_337, "{result:#}");
    assert!(is_near(&result["tx_per_second"], 5.0), "{result:#}");
}

#[tokio::test]
async fn a_result_that_is_cut_short_is_called_damaged() {
    let cut = r#"{"format_version": 1, "summary": "This node carries", "steps": [{"sca"#;
    spawn("compare a a", &[("a", cut)]).fail(1, &["this capacity result is damaged"]).await;
}
