//! Clients, wallets, graphs and metrics, against what the chain shows.

use reprise_tests::{devnet::number, proxy::Proxy};

use super::*;
use crate::runner::support::GWEI;

const RECIPIENT: &str = "0x00000000000000000000000000000000000000aa";

#[tokio::test]
async fn graphs_and_metrics_add_up_to_the_chains_gas() {
    let env = DaemonEnv::new().await;
    let daemon = env.daemon("").await;
    let mut stream = daemon.stream("graphs/stream").await;
    let form = json!({ "name": "a \"b\"", "scenario": "eoatx", "config": "{throughput: 5, max_wallets: 2}", "startImmediately": true });
    daemon.ok("POST /api/spammer", form).await;
    eventually("the spammer", async || (stream.next().await["newSpammers"][0]["id"] == 100).then_some(()))
        .await;
    let labels = r#"spammer_id="100",spammer_name="a \"b\"""#;
    let metrics = async || daemon.call("GET /metrics").await.as_str().unwrap().to_owned();
    let busy = eventually("a block", async || {
        Some(metrics().await).filter(|text| text.contains("spamoor_block_gas_usage{"))
    })
    .await;
    assert!(busy.contains(&format!("spamoor_spammer_running{{scenario=\"eoatx\",{labels}}} 1")), "{busy}");
    env.wait_for_transfers(20, 15).await;
    daemon.call("POST /api/spammer/100/pause").await;
    env.node.drained().await;

    let count = env.transfer_count(20).await as u64;
    let head = env.node.head().await;
    let is_current = |dashboard: &Value| {
        dashboard["data"].as_array().unwrap().iter().any(|point| point["endBlock"].as_u64() > Some(head))
    };
    let dashboard =
        eventually("the last block", async || Some(daemon.get("graphs/dashboard").await).filter(is_current))
            .await;
    assert_eq!(dashboard["totals"]["confirmed"], count);
    assert_eq!(dashboard["totals"]["gasUsed"], count * 21_000);
    assert_eq!(dashboard["totals"]["pending"], 0);
    let gas: u128 = env.node.mined().await.iter().map(|mined| number(&mined.receipt["gasUsed"])).sum();
    assert_eq!(dashboard["others"]["gasUsed"], gas as u64 - count * 21_000);
    let series =
        field_of_each(&daemon.get("graphs/spammer/100/timeseries").await["dataPoints"], "confirmedTxCount");
    assert_eq!(series.as_array().unwrap().iter().filter_map(Value::as_u64).sum::<u64>(), count);
    let text = metrics().await;
    for line in [
        format!("spamoor_transactions_sent_total{{scenario=\"eoatx\",{labels}}} {count}\n"),
        format!("spamoor_transaction_failures_total{{scenario=\"eoatx\",{labels}}} 0\n"),
        format!("spamoor_pending_transactions{{{labels}}} 0\n"),
        "spamoor_total_block_gas{category=\"spammers\"} 0\n".into(),
    ] {
        assert!(text.contains(&line), "no {line} in {text}");
    }
}

#[tokio::test]
async fn the_root_sends_what_is_asked_and_it_is_listed_while_it_is_pending() {
    let env = DaemonEnv { node: Devnet::anvil("--no-mining").await, ..DaemonEnv::new().await };
    let daemon = env.daemon("").await;
    let send = "POST /api/root-wallet/send-transaction";
    let form = |field: &str, value: &str| {
        let mut form =
            json!({ "to": RECIPIENT, "value": "1.5", "unit": "gwei", "maxFee": "30", "maxTip": "3" });
        form[field] = value.into();
        form
    };
    for (field, value, words) in [
        ("to", "0x1", "`to`"),
        ("unit", "wei", "`value`"),
        ("maxTip", "31", "above"),
        ("value", "99999999999999999", "holds only"),
    ] {
        assert!(daemon.refuses(send, form(field, value), 400, words).await.starts_with("{\"error\":"));
    }
    let sent = daemon.ok(send, form("data", "0x01")).await;
    let pending = &daemon.get("pending-transactions").await[0];
    assert_eq!(
        [&pending["hash"], &pending["spammer_id"], &pending["base_fee_formatted"]],
        [&sent["txHash"], &json!(-1), &json!("30.00 gwei")]
    );
    assert_eq!(daemon.get(&format!("pending-transactions?wallet={RECIPIENT}")).await, json!([]));
    assert_eq!(daemon.get("wallets").await[0]["pending"], 1);

    env.node.rpc("evm_mine", json!([])).await;
    let tx = &env.node.mined().await[0].tx;
    assert_eq!(tx["hash"], sent["txHash"]);
    assert_eq!(tx["to"], json!(RECIPIENT));
    assert_eq!(number(&tx["value"]), GWEI * 3 / 2);
    assert_eq!(number(&tx["maxPriorityFeePerGas"]), 3 * GWEI);
    eventually("its end", async || (daemon.get("pending-transactions").await == json!([])).then_some(()))
        .await;
}

#[tokio::test]
async fn a_client_that_is_disabled_gets_no_transactions_and_its_key_is_never_shown() {
    let env = DaemonEnv::new().await;
    let proxy = Proxy::start(&env.node.url);
    let daemon = env.daemon(&format!("-h name(second){}/?key=hushhush", proxy.url)).await;
    daemon.ok("PUT /api/client/1/enabled", json!({ "enabled": false })).await;
    daemon.create_running("eoatx", "throughput: 8, max_wallets: 4").await;
    env.wait_for_transfers(20, 16).await;
    assert_eq!(proxy.sends(), 0);
    daemon.ok("PUT /api/client/1/enabled", json!({ "enabled": true })).await;
    eventually("a send", async || (proxy.sends() > 0).then_some(())).await;

    let clients = daemon.get("clients").await;
    assert_eq!(clients[1]["name"], "second");
    assert_eq!(clients[1]["rpc_host"], proxy.url);
    assert_eq!(clients[0]["version"], env.node.rpc("web3_clientVersion", json!([])).await);
    let stored = String::from_utf8_lossy(&std::fs::read(env.path("db")).unwrap()).into_owned();
    assert!(!stored.contains("hushhush"));
    assert!(!stored.contains(&env.node.key[2..]));

    assert_eq!(daemon.call("GET /health").await["ready"], true);
    drop(env.node);
    eventually("a 503", async || {
        (reply_to(daemon.request("GET /health", &Value::Null)).await.status == 503).then_some(())
    })
    .await;
}
