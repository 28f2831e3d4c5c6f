//! What a faulty or malicious script can and cannot do.

use axum::{Router, response::Redirect, routing::get};
use reprise_tests::{devnet::Devnet, reprise};
use serde_json::json;

use super::{PluginDir, logged_result};
use crate::runner::support::{spawn, spawn_command, start_yaml, with_value};

/// Runs a plugin whose `code` fails, beside a native scenario that shares its wallets. Only the plugin may fail,
/// with an error that holds `words`.
async fn fails_alone(members: &str, code: &str, words: &[&str]) {
    let node = Devnet::anvil("").await;
    let plugin = PluginDir::of(members, code);
    let yaml = "- {scenario: mine, name: Mine, config: {seed: s, max_wallets: 2, throughput: 20}}\n\
                - {scenario: eoatx, config: {seed: s, max_wallets: 2, throughput: 10, total_count: 20}}";
    let run = start_yaml(&node, yaml, &format!("--plugin {}", plugin.path()))
        .fail(1, &[&["Mine: "], words].concat())
        .await;
    node.drained().await;
    assert_eq!(with_value(&node, 20).await.len(), 20);
    assert_eq!(run.count("scenarios/1/confirmed"), 20);
    assert_eq!(run.count("confirmed"), run.count("submitted"), "{}", run.stdout);
}

#[tokio::test]
async fn a_throw_or_a_rejection_fails_that_scenario_alone_with_its_place() {
    let third = "function next(c, turn) { if (turn.index === 3) throw new Error('the third'); return { to: turn.wallet, gas: 21000 } }";
    tokio::join!(
        fails_alone("next", third, &["the third (at plugin.js:2:", "in next)"]),
        fails_alone("next", "function next() { throw 'text' }", &["threw text (at plugin.js:2, in next)"]),
        fails_alone(
            "next",
            "function next() { return { too: 1, gas: 1 } }",
            &["unknown field `too`", "plugin.js:2, in next"]
        ),
        fails_alone(
            "setup, next() {}",
            "async function setup(c) { await c.deploy({ data: '0xfe' }) }",
            &["would fail", "plugin.js:2:", "in setup"]
        ),
    );
    tokio::join!(
        fails_alone(
            "next",
            "function next() { Promise.reject(new Error('lost')) }",
            &["lost (at plugin.js:2:", "in next"]
        ),
        fails_alone(
            "next",
            "async function next(c) { await c.confirm({ from: '0x' + '11'.repeat(20), data: '0x00' }) }",
            &["not one of this scenario's wallets", "plugin.js:2:"]
        ),
        fails_alone("run", "function run() { return new Promise(() => {}) }", &["nothing will ever settle"]),
    );
}

#[tokio::test]
async fn time_memory_and_stack_are_limited() {
    tokio::join!(
        fails_alone(
            "next",
            "function next() { for (;;) try { for (;;); } catch {} }",
            &["endless loop", "plugin.js:2:", "in next"]
        ),
        fails_alone(
            "next",
            "function next() { return 1 + next() }",
            &["call stack", "plugin.js:2:", "in next"]
        ),
        fails_alone(
            "next",
            "function next() { for (const all = []; ; ) all.push(new ArrayBuffer(1 << 22)) }",
            &["out of memory", "plugin.js:2"]
        ),
    );
    fails_alone("setup, next() {}", "async function setup() { for (;;) await null }", &["endless loop"])
        .await;
}

#[tokio::test]
async fn time_in_the_runners_functions_and_in_built_in_ones_counts_too() {
    let search = "function next() { 'a'.repeat(4e6).indexOf('a'.repeat(2e6) + 'b') }";
    tokio::join!(
        fails_alone("next", "function next(c) { for (;;) c.random.bytes(4e6) }", &["endless loop"]),
        fails_alone("next", search, &["in built-in functions"])
    );
}

#[tokio::test]
async fn megabytes_are_hashed_and_a_scenario_that_makes_no_transaction_fails() {
    let node = Devnet::anvil("").await;
    let hashing = PluginDir::of(
        "run",
        "function run() { console.log('RESULT', [api.keccak256(new Uint8Array(2e6))]) }",
    );
    let hash = alloy_primitives::keccak256(vec![0; 2_000_000]);
    assert_eq!(logged_result(&hashing.start(&node, "mine").succeed().await), json!([hash]));
    let idle = PluginDir::of("next() {}", "");
    idle.start(&node, "mine -c 3").fail(1, &["made no transaction"]).await;
}

#[tokio::test]
async fn beyond_its_folder_a_plugin_has_only_what_it_asks_for_and_is_granted() {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap();
    let routes =
        Router::new().route("/", get(async || "hello")).route("/on", get(async || Redirect::to("/")));
    tokio::spawn(axum::serve(listener, routes).into_future());
    let outside = PluginDir::with(&[("open/a.txt", "allowed"), ("secret.txt", "secret")]);
    let open = format!("{}/open", outside.path());
    let node = Devnet::anvil("").await;
    let code = format!(
        "async function run() {{
            const tries = [
                () => api.env('COLOUR'), () => api.readOutside('{open}/a.txt'), async () => (await api.request('http://{address}/')).body,
                async () => (await api.request('http://{address}/on')).status,
                async () => (await api.execute('sh', ['-c', 'printf %s \"$COLOUR$REPRISE_PRIVKEY\"'])).stdout,
                () => api.env('HOME'), () => api.env('REPRISE_PRIVKEY'), () => api.readOutside('{open}/../secret.txt'), () => api.execute('true'),
                () => api.readText('../x'), () => api.readText('link'), () => import('os'), () => import('reprise:bridge.js'), () => host,
            ];
            const results = [];
            for (const attempt of tries) try {{ results.push(await attempt()) }} catch {{ results.push(null) }}
            console.log('RESULT', results);
        }}"
    );
    let plugin = PluginDir::of("run", &code);
    let requested = format!("env:COLOUR, file:{open}, net:{address}, run:sh");
    std::os::unix::fs::symlink(format!("{}/secret.txt", outside.path()), format!("{}/link", plugin.path()))
        .unwrap();
    let grants =
        format!("--grant {} --grant env:HOME", requested.replacen(", ", ",", 1).replace(", ", " --grant "));
    let granted = json!(["blue", "allowed", "hello", 303, "blue"]);
    for (requested, grants, expected) in
        [(&*requested, &*grants, granted), (&requested, "", json!([])), ("", &grants, json!([]))]
    {
        plugin.write("plugin.yaml", &format!("permissions: [{requested}]"));
        let mut command = reprise();
        command.env("COLOUR", "blue").env("REPRISE_PRIVKEY", node.key);
        let run =
            spawn_command(command, &format!("mine --plugin {} -h {} {grants}", plugin.path(), node.url), &[])
                .succeed()
                .await;
        let mut expected = expected.as_array().unwrap().clone();
        expected.resize(14, json!(null));
        assert_eq!(logged_result(&run), json!(expected));
    }
    spawn("scenarios --grant env:REPRISE_PRIVKEY", &[]).fail(2, &["no plugin can read"]).await;
}

#[tokio::test]
async fn a_plugin_that_cannot_load_says_why() {
    let with = |members| PluginDir::of(&format!("next() {{}}, {members}"), "");
    for (plugin, words) in [
        (PluginDir::with(&[("plugin.go", "package plugin")]), &["Go plugin", "docs/plugin-porting.md"][..]),
        (
            PluginDir::with(&[("plugin.js", ""), ("plugin.yaml", "name: later\napi_version: 9")]),
            &["`later` needs version 9", "has version 1"],
        ),
        (
            PluginDir::with(&[("plugin.js", "export const x = 1")]),
            &["must export an object named PluginDescriptor"],
        ),
        (
            PluginDir::with(&[("plugin.js", "import './lib/a.js'"), ("lib/a.js", "\nconst = 1")]),
            &["SyntaxError", "lib/a.js:2"],
        ),
        (PluginDir::with(&[("plugin.js", "import 'ethers'")]), &["`ethers` is not there"]),
        (PluginDir::with(&[("plugin.js", "for (;;);")]), &["endless loop", "plugin.js:1"]),
        (PluginDir::of("", ""), &["either a function `next`"]),
        (with("aliases: ['eoatx']"), &["`eoatx` is a native scenario"]),
        (with("options: { verbose: { type: 'bool' } }"), &["--verbose is a global flag"]),
        (with("options: { count: { type: 'integer' } }"), &["clashes with `total_count`"]),
        (with("options: { n: { type: 'integer', default: -1 } }"), &["the default of `n`"]),
    ] {
        spawn(&format!("scenarios --plugin {}", plugin.path()), &[]).fail(1, words).await;
    }
    spawn(&format!("counter --plugin {}/counter --step 0 --dry-run", super::EXAMPLES), &[])
        .fail(2, &["would count nothing"])
        .await;
}

#[tokio::test]
async fn a_plugin_keeps_a_name_that_was_free_in_the_first_release() {
    let code = "function next(c, turn) { return { to: turn.wallet, value: 77, gas: 21000 } }";
    let source = super::source("next", code).replace("'mine'", "'curve-swaps'");
    let node = Devnet::anvil("").await;
    let plugin = PluginDir::with(&[("plugin.js", &source)]);
    plugin.start(&node, "curve-swaps -c 3 -t 10").succeed().await;
    let mined = node.mined().await;
    assert_eq!(mined.iter().filter(|mined| mined.tx["value"] == "0x4d").count(), 3);
}
