//! Several hosts, their prefixes, and nodes with limits.

use reprise_tests::{
    devnet::{Devnet, NodeSpec, eventually},
    proxy::{Action, Proxy},
};

use super::support::*;

const LOAD: &str = "eoatx -c 100 -t 25 --max-wallets 6";

fn three_proxies(node: &Devnet) -> [Proxy; 3] {
    [(); 3].map(|()| Proxy::start(&node.url))
}

#[tokio::test]
async fn one_of_three_nodes_dies_and_is_used_again_when_it_is_back() {
    on_anvil_and_geth_in_real_time(async |node| {
        let proxies = three_proxies(node);
        let hosts = host_list(&proxies);
        let mut run = start_via(node, &hosts, "eoatx -c 200 -t 20 --max-wallets 6", &[]);
        run.sends_for(1).await;
        proxies[0].go_down();
        run.logs("host 1 is down", 1).await;
        run.sends_for(2).await;
        let before = proxies[0].sends();
        proxies[0].come_up();
        let run = run.succeed().await;
        run.landed(node, 200).await;
        assert!(run.stderr.contains("host 1 is in use again") && proxies[0].sends() > before);
    })
    .await;
}

#[tokio::test]
async fn one_of_three_nodes_hangs_and_no_send_waits_for_its_timeout() {
    on_anvil_and_geth_in_real_time(async |node| {
        let proxies = three_proxies(node);
        let hosts = host_list(&proxies);
        let mut run = start_via(node, &hosts, LOAD, &[]);
        run.sends_for(1).await;
        proxies[0].rule(|_, _| Action::Hang);
        let run = run.succeed().await;
        run.landed(node, 100).await;
        let example = run.report["errors"]["no_answer"]["example"].as_str().unwrap_or("it stopped answering");
        assert!(example.starts_with("it stopped answering"), "{example}");
    })
    .await;
}

#[tokio::test]
async fn one_of_three_nodes_lags_and_gets_nothing() {
    on_anvil_and_geth(async |node| {
        eventually("some blocks", async || (node.head().await > 3).then_some(())).await;
        let proxies = three_proxies(node);
        let hosts = host_list(&proxies);
        proxies[0].faults().lag = 100;
        let mut run = start_via(node, &hosts, LOAD, &[]);
        run.logs("host 1 lags", 1).await;
        run.sends_for(1).await;
        let before = proxies[0].sends();
        run.succeed().await.landed(node, 100).await;
        assert_eq!(proxies[0].sends(), before);
    })
    .await;
}

#[tokio::test]
async fn hosts_that_are_dead_or_on_another_chain_from_the_start_are_set_aside() {
    let node = Devnet::anvil("").await;
    let other = Devnet::anvil("--chain-id 4242").await;
    let dead = Proxy::start(&node.url);
    let foreign = Proxy::start(&other.url);
    dead.go_down();
    let hosts = format!("{} -h {} -h name(stranger){}", dead.url, node.url, foreign.url);
    let run = start_via(&node, &hosts, "eoatx -c 20", &[]).succeed().await;
    run.landed(&node, 20).await;
    assert!(run.stderr.contains("stranger serves chain 4242") && foreign.sends() == 0);
}

#[tokio::test]
async fn a_websocket_carries_a_whole_run() {
    on_anvil_and_geth_in_real_time(async |node| {
        start_via(node, &node.url.replace("http", "ws"), LOAD, &[]).succeed().await.landed(node, 100).await;
    })
    .await;
}

#[tokio::test]
async fn a_hosts_file_gives_headers_groups_and_builders() {
    let node = Devnet::anvil("").await;
    let [reader, grouped, builder] = three_proxies(&node);
    grouped.faults().required_header = Some(("authorization", "Basic a:b"));
    let file = format!(
        "# the devnet\nheaders(Authorization: Basic a:b){}#group=fast\ntype(builder)group(x,fast){}\n",
        grouped.url, builder.url
    );
    let arguments = "eoatx -c 30 --rpchost-file hosts.txt --client-group fast";
    start_via(&node, &reader.url, arguments, &[("hosts.txt", &file)]).succeed().await.landed(&node, 30).await;
    // Funding uses every host.
    assert!(reader.sends() <= 1);
    assert!(grouped.sends() >= 30);
    assert!(builder.sends() >= 30);
    assert_eq!(builder.calls("eth_blockNumber") + builder.calls("eth_chainId"), 0);
    start(&node, "eoatx --client-group slow").fail(1, &["no host is in the group `slow`"]).await;
}

#[tokio::test]
async fn a_node_with_small_batches_no_block_receipts_and_strange_transactions_will_do() {
    on_anvil_and_geth(async |node| {
        let proxy = Proxy::start(&node.url);
        proxy.faults().max_batch = Some(3);
        proxy.rule(|method, _| match method {
            "eth_getBlockReceipts" => {
                Action::Reject("the method eth_getBlockReceipts does not exist/is not available")
            }
            _ => Action::Forward,
        });
        proxy.faults().adds_unknown_tx = true;
        start_via(node, &proxy.url, "eoatx -c 50 -t 0", &[]).succeed().await.landed(node, 50).await;
        assert!(proxy.calls("eth_getTransactionReceipt") >= 50);
        assert_eq!(proxy.calls("eth_getBlockReceipts"), 1);
    })
    .await;
}

#[tokio::test]
async fn receipts_of_unknown_transaction_types_are_passed_over() {
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let proxy = Proxy::start(&node.url);
    proxy.faults().adds_unknown_tx = true;
    start_via(&node, &proxy.url, "eoatx -c 20", &[]).succeed().await.landed(&node, 20).await;
    assert_eq!(proxy.calls("eth_getTransactionReceipt"), 0);
}

#[tokio::test]
async fn reads_that_fail_now_and_then_lose_no_block() {
    let node = NodeSpec::blocks_every(0.25).anvil().await;
    let proxy = Proxy::start(&node.url);
    proxy.rule(|method, count| match (method, count % 4) {
        ("eth_sendRawTransaction", _) | (_, 0 | 3) => Action::Forward,
        (_, 1) => Action::Reject("rate limit exceeded"),
        _ => Action::Answer(serde_json::Value::Null),
    });
    start_via(&node, &proxy.url, LOAD, &[]).succeed().await.landed(&node, 100).await;
}

#[tokio::test]
async fn a_chain_without_a_base_fee_gets_legacy_transactions() {
    let node = Devnet::anvil("--hardfork berlin").await;
    let transfers = play(&node, "eoatx -c 10").await.landed(&node, 10).await;
    assert_eq!(distinct(&transfers, "type"), ["0x0".to_owned()].into());
}

#[tokio::test]
async fn a_builder_that_hangs_is_set_aside() {
    let node = Devnet::anvil("--block-time 0.5").await;
    let builder = Proxy::start(&node.url);
    builder.rule(|_, _| Action::Hang);
    let hosts = format!("{},type(builder){}", node.url, builder.url);
    let run = start_via(&node, &hosts, "eoatx -c 200 -t 25 --max-wallets 6", &[]).succeed().await;
    run.landed(&node, 200).await;
    // Half of the wallets start at the builder.
    assert!((1..60).contains(&run.count("errors/no_answer/count")), "{}", run.stdout);
}
