//! `--metrics`, and the comparison of two runs.

use std::net::TcpListener;

use super::*;

/// A port of this machine on which nothing listens.
fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

#[tokio::test]
async fn in_real_time_geths_own_series_are_read_and_charted_beside_the_load() {
    let port = free_port();
    let results = ResultsDir::new();
    let flags = format!("--dev.period 1 --metrics --metrics.addr 127.0.0.1 --metrics.port {port}");
    let Some(node) = Devnet::geth(&flags).await else { return };
    let metrics =
        format!("--metrics http://127.0.0.1:{port} --metric txpool_valid --metric chain_head_block");
    let run =
        start_yaml(&node, TRANSFERS, &format!("--slots 8 {metrics} --html {}", results.path("run.html")))
            .succeed()
            .await;
    let all = items(run.report["node_metrics"].clone());
    let page = results.text("run.html");
    let names = ["Execution", "Commit", "Pool", "CPU", "Go heap", "txpool_valid", "chain_head_block"];
    let warnings = items(run.report["warnings"].clone());
    assert!(
        warnings.len() == 1 && warnings[0].to_string().contains("geth restarts its timers"),
        "{warnings:?}"
    );
    for (series, name) in all.iter().zip(names) {
        assert!(
            series["name"] == name && run.stdout.contains(name) && page.contains(&format!("<h2>{name}</h2>"))
        );
    }
    let highest = |at: usize| {
        items(all[at]["points"].clone()).iter().map(|point| figure(&point[1])).fold(0.0, f64::max)
    };
    let ranges = [0.01..1e3, 0.01..1e3, 1.0..80.0, 0.0..64.0, 1e7..1e10];
    for (at, range) in ranges.iter().enumerate() {
        assert!(range.contains(&highest(at)), "{}", all[at]);
    }
    assert!((0.0..=2.0).contains(&(run.count("end_block") as f64 - highest(6))));

    let flags = format!("--max-scale 1 --slots 3 {metrics} --fail-if import_mgas_per_second>1e6");
    let finished = results.start(&node, &node.url, TRANSFERS, &flags).succeed().await;
    let result = results.result();
    let page = results.text("report.html");
    assert!(result["node_metrics"][0]["name"] == "Execution" && page.contains("<h2>Go heap</h2>"));
    assert!(
        figure(&result["import_mgas_per_second"]) > 0.1 && finished.stdout.contains("Import Mgas/s"),
        "{result:#}"
    );
    assert!(page.contains("The step at 1×") && result["notes"].to_string().contains("waits a whole period"));
}

#[tokio::test]
async fn an_endpoint_that_is_down_costs_a_warning_and_two_runs_are_compared() {
    let node = Devnet::anvil("--block-time 0.5").await;
    let results = ResultsDir::new();
    let flags = format!("--slots 3 --metrics http://me:hunter2@127.0.0.1:{}/secret", free_port());
    let run = start_yaml(&node, TRANSFERS, &flags).succeed().await;
    assert!(
        run.count("confirmed") == 30 && run.stdout.contains("Warning: The node's metrics could not be read")
    );
    assert!(["hunter2", "secret"].iter().all(|word| !format!("{run:?}").contains(word)), "{run:?}");

    let mut slower = run.report.clone();
    slower["latency_ms"]["p99"] = json!(figure(&run.report["latency_ms"]["p99"]) + 5_000.0);
    let change = 5_000.0 / figure(&run.report["latency_ms"]["p99"]);
    fs::write(results.path("run.json"), run.report.to_string()).unwrap();
    let compare = |flags: &str| {
        spawn(&format!("compare {} b {flags}", results.path("")), &[("b", &slower.to_string())])
    };
    let finished = compare("--json --max-regression 20%").fail(1, &["p99 inclusion went from"]).await;
    let measures = serde_json::from_str::<Value>(&finished.stdout).unwrap()["measures"].take();
    assert_eq!(measures[1]["change"], 0.0, "{measures}");
    assert!(is_near(&measures[7]["change"], change), "{measures}");
    compare(&format!("--max-regression {}%", change * 120.0)).succeed().await;
    compare("--max-regression 0.2").fail(2, &["such as 10%"]).await;
}
