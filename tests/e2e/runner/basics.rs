//! The four scenarios, and what each leaves on the chain.

use reprise_tests::devnet::{Devnet, number};
use serde_json::{Value, json};

use super::support::*;

/// Deploys a contract that logs its calldata.
const ECHO: &str = "0x600a600c600039600a6000f3366000600037366000a0";
/// Deploys a contract that reverts.
const REVERTER: &str = "0x6005600c60003960056000f360006000fd";

/// The receipts of the transactions that call a contract with calldata.
fn call_receipts(mined: Vec<reprise_tests::devnet::Mined>) -> Vec<Value> {
    mined
        .into_iter()
        .filter(|mined| mined.tx["input"] != "0x" && !mined.tx["to"].is_null())
        .map(|mined| mined.receipt)
        .collect()
}

#[tokio::test]
async fn eoatx_puts_exactly_the_count_on_the_chain() {
    on_anvil_and_geth(async |node| {
        let run = play(node, "eoatx -c 150 -t 50 --max-wallets 12 --log-txs").await;
        let transfers = run.landed(node, 150).await;
        assert_eq!(distinct(&transfers, "from").len(), 12);
        assert_eq!(distinct(&transfers, "from"), distinct(&transfers, "to"));
        assert_eq!(distinct(&transfers, "maxFeePerGas"), [format!("{:#x}", 20 * GWEI)].into());
        assert!(distinct(&transfers, "hash").iter().all(|hash| run.stderr.contains(hash)));
        assert!(run.stderr.contains("pending=") && run.stdout.contains("Confirmed"));
        assert_eq!(run.count("format_version"), 1);
        assert_eq!(run.count("latency_ms/count"), 150);
        assert_eq!(run.count("setup/confirmed"), 1, "twelve wallets are funded in one transaction");
    })
    .await;
}

#[tokio::test]
async fn eoatx_sends_from_the_wallets_that_spamoor_derives() {
    let node = Devnet::anvil("").await;
    let transfers = play(&node, "eoatx -c 4 --max-wallets 2").await.landed(&node, 4).await;
    let expected =
        ["0xbc7a668f0b1595d535b4a2de710461e1c6eba785", "0x97d85277e62c57d15268b3e644cdbbda3706fbea"];
    assert_eq!(distinct(&transfers, "from"), expected.map(String::from).into());
}

#[tokio::test]
async fn eoatx_finds_the_gas_for_calldata_and_for_new_recipients() {
    on_anvil_and_geth(async |node| {
        let run = play(node, "eoatx -c 10 --random-target --data 0xabcd,random:3000").await;
        let transfers = run.landed(node, 10).await;
        assert_eq!(distinct(&transfers, "to").len(), 10);
        assert!(
            distinct(&transfers, "input")
                .iter()
                .all(|data| data.starts_with("0xabcd") && data.len() == 6_006)
        );
    })
    .await;
}

#[tokio::test]
async fn erc20tx_deploys_its_token_once_and_reuses_it_in_later_runs() {
    on_anvil_and_geth(async |node| {
        assert!(play(node, "erc20tx -c 20 -s one").await.stderr.contains("deployed 0x"));
        assert!(play(node, "erctx -c 10 -s two").await.stderr.contains("reusing 0x"));
        let receipts = call_receipts(node.mined().await);
        assert_eq!(receipts.len(), 30);
        let token = &receipts[0]["to"];
        assert!(
            receipts
                .iter()
                .all(|receipt| receipt["to"] == *token && receipt["logs"].as_array().unwrap().len() == 2)
        );
        let total_supply =
            node.rpc("eth_call", json!([{ "to": token, "data": "0x18160ddd" }, "latest"])).await;
        assert_eq!(number(&total_supply), 30 * 20 * GWEI);
    })
    .await;
}

#[tokio::test]
async fn deploytx_takes_its_codes_in_turn_from_the_flag_and_the_file() {
    let node = Devnet::anvil("").await;
    let arguments = format!("deploytx -c 9 --gaslimit 0 --bytecodes {ECHO} --bytecodes-file codes.txt");
    let file = format!("\u{feff}# reverts\r\n\r\n{REVERTER}\r\n");
    let run = start_via(&node, &node.url, &arguments, &[("codes.txt", &file)]).succeed().await;
    let mut codes = Vec::new();
    for mined in node.mined().await.iter().filter(|mined| mined.tx["value"] == "0x0") {
        codes.push(node.rpc("eth_getCode", json!([mined.receipt["contractAddress"], "latest"])).await);
    }
    let copies = |code: &str| codes.iter().filter(|deployed| **deployed == code).count();
    assert_eq!(copies("0x366000600037366000a0"), 5);
    assert_eq!(copies("0x60006000fd"), 4);
    assert_eq!(run.count("confirmed"), 9);
}

#[tokio::test]
async fn calltx_encodes_its_arguments_for_each_transaction() {
    let node = Devnet::anvil("").await;
    let call = r#"--call-fn-sig transfer(address,uint256) --call-args ["{factory_address}",{txid}]"#;
    play(&node, &format!("calltx -c 3 --contract-code {ECHO} {call}")).await;
    let mut logged: Vec<_> = call_receipts(node.mined().await)
        .iter()
        .map(|receipt| receipt["logs"][0]["data"].to_string())
        .collect();
    logged.sort();
    let factory = "7dc4d193051240848c7f4f19679e8514b148080f";
    assert_eq!(logged, [0, 1, 2].map(|index| format!("\"0xa9059cbb{factory:0>64}{index:064x}\"")));
}

#[tokio::test]
async fn reverts_are_counted_apart_and_a_threshold_makes_them_fail_the_run() {
    on_anvil_and_geth(async |node| {
        let arguments =
            format!("calltx -c 7 --contract-code {REVERTER} --call-data 0x01 --fail-if failed>0,reverted>5%");
        let run = start(node, &arguments).fail(1, &["reverted>5%: reverted is 100%"]).await;
        let receipts = call_receipts(node.mined().await);
        assert!(receipts.iter().all(|receipt| receipt["status"] == "0x0"));
        assert_eq!(receipts.len(), 7);
        assert_eq!(run.count("reverted"), 7);
        assert_eq!(run.count("confirmed"), 0);
    })
    .await;
}

#[tokio::test]
async fn a_deployment_that_fails_stops_the_run_before_it_starts() {
    let node = Devnet::anvil("").await;
    start(&node, "calltx -c 5 --contract-code 0x60006000fd").fail(1, &["the deployment would fail"]).await;
    let arguments = format!("calltx -c 5 --contract-code {ECHO} --deploy-gas-limit 54000");
    let run = start(&node, &arguments).fail(1, &["the deployment reverted or ran out of gas"]).await;
    assert_eq!(run.count("submitted"), 0);
}
