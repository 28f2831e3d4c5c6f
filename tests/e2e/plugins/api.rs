//! The host API and the two examples, held against the chain.

use std::fs;

use axum::{Router, routing::get};
use reprise_tests::devnet::{Devnet, number};
use serde_json::json;

use super::{EXAMPLES, PluginDir, logged_result, tool};
use crate::runner::support::{GWEI, distinct, play, serve, start_yaml, with_value};

/// An example as a folder, an archive and a URL.
async fn sources(example: &str, scratch: &PluginDir) -> [String; 3] {
    let folder = format!("{EXAMPLES}/{example}");
    let archive = format!("{}/packed", scratch.path());
    tool(&format!("plugin pack {folder} --out {archive}")).await;
    let bytes = fs::read(&archive).unwrap();
    let url = serve(Router::new().route("/plugin.tar.gz", get(async move || bytes))).await + "/plugin.tar.gz";
    [folder, archive, url]
}

#[tokio::test]
async fn the_counter_example_deploys_from_its_well_known_wallet_and_counts() {
    let scratch = PluginDir::with(&[]);
    for source in sources("counter", &scratch).await {
        let node = Devnet::anvil("").await;
        play(&node, &format!("tally --plugin {source} -s s -c 7 -t 50 --start 100 --step 3")).await;
        let mined = node.mined().await;
        let contract = &mined.iter().find(|mined| mined.receipt["logs"] != json!([])).unwrap().tx["to"];
        assert_eq!(number(&node.rpc("eth_getStorageAt", json!([contract, "0x0", "latest"])).await), 121);
        let deployment = mined.iter().find(|mined| mined.receipt["contractAddress"] == *contract).unwrap();
        let deployer = node.key.parse::<reprise_engine::Key>().unwrap().well_known("deployer", "s").address();
        assert_eq!(deployment.tx["from"], json!(deployer));
    }
}

#[tokio::test]
async fn the_journey_example_takes_its_steps_in_order_and_its_hook_sees_native_scenarios_too() {
    let scratch = PluginDir::with(&[]);
    let yaml = "- {scenario: shopper, name: Shop, config: {total_count: 6, throughput: 50}}\n\
                - {scenario: eoatx, name: Plain, config: {total_count: 4}}";
    for source in sources("journey", &scratch).await {
        let node = Devnet::anvil("").await;
        let run = start_yaml(&node, yaml, &format!("--plugin {source}")).succeed().await;
        let mut calls = node.mined().await;
        calls.retain(|mined| mined.tx["to"].is_string() && mined.tx["input"] != "0x");
        assert_eq!(calls.len(), 18);
        assert!(calls.iter().all(|mined| mined.receipt["status"] == "0x1"));
        let gas: u128 = calls.iter().map(|mined| number(&mined.receipt["gasUsed"])).sum();
        for line in [format!("Shop used {gas} gas"), "Plain used 84000 gas".into()] {
            assert!(run.stderr.contains(&line), "no {line:?} in {}", run.stderr);
        }
    }
}

#[tokio::test]
async fn transactions_of_types_0_to_4_are_mined() {
    let code = "async function run(c) {
        const base = { from: c.wallet(0), to: c.wallet(1), value: api.gwei(7) };
        const authorization = await c.authorize('alice', '0x' + '11'.repeat(20));
        const accessList = [{ address: c.wallet(1).address, storageKeys: ['0x' + '00'.repeat(32)] }];
        const blobs = [new Uint8Array([1, 2, 3])];
        for (const rest of [{ type: 0 }, { type: 1, accessList }, {}, { blobs }, { authorizations: [authorization] }]) {
            await c.confirm({ ...base, ...rest });
        }
        console.log('RESULT', [authorization.authority]);
    }";
    let node = Devnet::anvil("").await;
    let run = PluginDir::of("run", code).start(&node, "mine --max-wallets 2").succeed().await;
    let types: Vec<_> = with_value(&node, 7).await.iter().map(|mined| number(&mined.tx["type"])).collect();
    assert_eq!(types, [0, 1, 2, 3, 4]);
    let code = node.rpc("eth_getCode", json!([logged_result(&run)[0], "latest"])).await;
    assert_eq!(code, format!("0xef0100{}", "11".repeat(20)));
}

#[tokio::test]
async fn batches_callbacks_reads_options_and_config_work() {
    let members = "run, needs: () => ({ walletCount: 3 }), options: { \
        big: { type: 'wei' }, wait: { type: 'duration', default: '2s' }, on: { type: 'bool', short: 'o' }, unset: { type: 'text' } }";
    let code = "import data from './data.json';
    async function run(c) {
        const to = '0x' + '22'.repeat(20), seen = [];
        const txs = [1, 2, 3, 4, 5, 6].map((n) => ({ from: c.wallet(n % 2), to, value: api.gwei(n), onConfirm: () => { seen.push(n) } }));
        const outcomes = await c.sendBatch(txs, { pendingLimit: 2 });
        const again = await c.awaitTransaction(outcomes[5].receipt.hash);
        let ending;
        c.send({ data: '0xfe', gas: 100000, client: 'random', onComplete: ({ status }) => { ending = status } });
        await c.pace((turn) => ({ to, value: api.gwei(100), gas: 21000 }));
        const before = await c.balance(c.wallet(2));
        await c.fund(c.wallet(2), 5);
        const { big, wait, on, unset } = c.options;
        console.log('RESULT', [seen, again.hash, ending, String(big + 1n), wait, on, unset ?? 'none', c.config, data, c.wallets.length,
            await c.nonce(to), await c.code(to), before > 0n]);
    }";
    let node = Devnet::anvil("").await;
    let plugin = PluginDir::of(members, code);
    plugin.write("data.json", "{\"a\": 1}");
    let run = plugin.start(&node, "mine -c 2 -t 1 --big 1e30 -o --plugin-config net=dev").succeed().await;
    let sixth = &with_value(&node, 6).await[0].tx["hash"];
    let big = "1000000000000000000000000000001";
    assert_eq!(
        logged_result(&run),
        json!([[1, 2, 3, 4, 5, 6], sixth, "reverted", big, 2000, true, "none", { "net": "dev" }, { "a": 1 }, 3, 0, "0x", true])
    );
    let balance = node.rpc("eth_getBalance", json!([format!("0x{}", "22".repeat(20)), "latest"])).await;
    assert_eq!(number(&balance), 221 * GWEI);
    assert_eq!(run.count("confirmed"), 8);
    assert_eq!(run.count("reverted"), 1);
    let nonces = [with_value(&node, 2).await, with_value(&node, 4).await, with_value(&node, 6).await]
        .map(|mined| number(&mined[0].tx["nonce"]));
    assert_eq!(nonces, [0, 1, 2]);
}

#[tokio::test]
async fn the_same_seed_draws_the_same_and_another_does_not() {
    let plugin = PluginDir::of(
        "next: (c) => ({ to: c.random.address(), value: api.gwei(9), data: api.utf8(String(Math.random())), gas: 50000 })",
        "",
    );
    let mut drawn = Vec::new();
    for seed in ["a", "a", "b"] {
        let node = Devnet::anvil("").await;
        plugin.start(&node, &format!("mine -c 4 -t 100 -s {seed}")).succeed().await;
        let mined = with_value(&node, 9).await;
        drawn.push((distinct(&mined, "to"), distinct(&mined, "input")));
    }
    assert_eq!(drawn[0], drawn[1]);
    let (recipients, _) = &drawn[0];
    let (recipients_of_other_seed, _) = &drawn[2];
    assert_eq!(recipients.len(), 4, "{drawn:?}");
    assert!(recipients.is_disjoint(recipients_of_other_seed), "{drawn:?}");
}
