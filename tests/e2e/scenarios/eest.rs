//! `convert-eest` and `replay-eest`.

use std::process::Command;

use reprise_tests::recorded::data_dir;

use super::*;

fn results(run: &Finished) -> Vec<(String, String)> {
    let cases = run.report["scenarios"][0]["cases"].as_array().unwrap().iter();
    let mut all: Vec<_> = cases.map(|case| (parsed(&case["name"]), parsed(&case["result"]))).collect();
    all.sort();
    all
}

#[tokio::test]
async fn the_published_cases_pass_from_a_payload_file_and_from_a_release() {
    let Some(fixtures) = data_dir().map(|data| data.join("eest")) else { return };
    let yaml = spawn(&format!("convert-eest {}", fixtures.display()), &[]).succeed().await.stdout;
    let node = NodeSpec::blocks_every(0.5).anvil().await;
    let folder = tempfile::tempdir().unwrap();
    let run = start_via(&node, &node.url, "replay-eest -f cases.yaml -t 10", &[("cases.yaml", &yaml)])
        .succeed()
        .await;
    let all = results(&run);
    assert_eq!(all.len(), 14, "{}", run.stdout);
    assert!(all.iter().all(|(_, result)| result == "passed"), "{}", run.stdout);
    assert!(
        run.stdout.contains("passed  push0_key_sstore/test_push0_key_sstore[fork_Shanghai-blockchain_test]")
    );
    // The gas of the five with an access list, as their fixtures' headers have it.
    assert_eq!(of_type(&node, 1).await.iter().map(gas_used).collect::<Vec<_>>(), [0x7342; 5]);

    let Some(geth) = like_mainnet().geth().await else { return };
    std::os::unix::fs::symlink(fixtures, folder.path().join("blockchain_tests")).unwrap();
    assert!(
        Command::new("tar")
            .args(["czhf", "all.tgz", "blockchain_tests"])
            .current_dir(&folder)
            .status()
            .unwrap()
            .success()
    );
    let run =
        play(&geth, &format!("replay-eest -t 10 --fixtures-release {}/all.tgz", folder.path().display()))
            .await;
    assert_eq!(results(&run), all, "{}", run.stdout);
}

/// A sender that delegates to a contract which stores its own address, and then calls itself.
fn fixture(fork: &str, slot: &str) -> Value {
    let sender = format!("0x{:040x}", 0xabcdef);
    let contract = format!("0x{:040x}", 0x1000);
    let account =
        |code: &str, nonce: &str| json!({ "balance": "0x00", "code": code, "nonce": nonce, "storage": {} });
    let tx = json!({
        "type": "0x04", "sender": sender, "to": sender, "data": "0x", "value": "0x00", "gasLimit": "0x030000",
        "authorizationList": [{ "chainId": "0x01", "address": contract, "nonce": "0x08", "signer": sender }],
    });
    json!({
        "network": fork,
        "pre": { &sender: account("0x", "0x07"), &contract: account("0x30600155", "0x01") },
        "blocks": [{ "blockHeader": {}, "transactions": [tx] }],
        "postState": { &sender: { "storage": { slot: sender } } },
    })
}

#[tokio::test]
async fn each_case_has_its_result_and_a_failed_one_can_set_the_exit_code() {
    let cases = json!({
        "a.py::right[Prague]": fixture("Prague", "0x01"),
        "a.py::right[Cancun]": fixture("Cancun", "0x02"),
        "a.py::wrong[Prague]": fixture("Prague", "0x02"),
        "a.py::later[Bogota]": fixture("Bogota", "0x01"),
        "a.py::unwanted": fixture("Prague", "0x01"),
        "a.py::broken": { "pre": 1 },
    });
    let converted = spawn("convert-eest a.json --exclude-pattern ^./unw", &[("a.json", &cases.to_string())])
        .succeed()
        .await;
    assert!(converted.stderr.contains("left out: ./broken: it is not a blockchain test"));
    let node = Devnet::anvil("").await;
    let play = |more: &str| {
        start_via(
            &node,
            &node.url,
            &format!("replay-eest -f a.yaml -t 10 --max-wallets 2 {more}"),
            &[("a.yaml", &converted.stdout)],
        )
    };
    let run = play("--fail-if findings>0").fail(1, &["findings is 1"]).await;
    let expected = [
        ("later[Bogota]", "skipped"),
        ("right[Cancun]", "superseded"),
        ("right[Prague]", "passed"),
        ("wrong[Prague]", "failed"),
    ];
    assert_eq!(
        results(&run),
        expected.map(|(name, result)| (format!("./{name}"), result.to_owned())),
        "{}",
        run.stdout
    );
    assert!(
        run.stdout.contains("slot 0x2 of sender[1]")
            && run.stdout.contains("--payload a.yaml --start-offset 3 -c 1")
    );
    assert_eq!(
        results(&play("--start-offset 3 -c 1").succeed().await),
        [("./wrong[Prague]".into(), "failed".into())]
    );

    spawn("convert-eest gone", &[]).fail(1, &["gone"]).await;
    spawn("convert-eest . --test-pattern (", &[]).fail(1, &["not a regular expression"]).await;
    spawn("replay-eest -f a.yaml", &[("a.yaml", "payloads: []")]).fail(2, &["no case to play"]).await;
}
