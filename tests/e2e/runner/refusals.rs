//! Bad input gets one message and a non-zero exit, and secrets stay out of all output.

use reprise_tests::{
    devnet::{ANVIL_KEY, Devnet},
    proxy::{Action, Proxy},
    reprise,
};

use super::support::*;

#[tokio::test]
async fn an_unreachable_node_is_named_without_its_url() {
    let dead = Proxy::start("");
    dead.go_down();
    for url in [dead.url.clone(), dead.url.replace("http", "ws")] {
        let arguments = format!("eoatx -p {ANVIL_KEY} -h {url}/v3/hushhushhush --connect-timeout 1s");
        let run =
            spawn(&arguments, &[]).fail(1, &["cannot reach a node", "host 1: Connection refused"]).await;
        assert!(!run.stderr.contains("hush") && !run.stderr.contains("127.0.0.1"));
    }
}

#[tokio::test]
async fn a_node_that_wants_a_key_is_not_waited_for() {
    let proxy = Proxy::start("");
    proxy.faults().required_header = Some(("x-key", "right"));
    let arguments = format!("eoatx -p {ANVIL_KEY} -h {} --connect-timeout 1h", proxy.url);
    spawn(&arguments, &[]).fail(1, &["Must be authenticated", "HTTP 401"]).await;
}

#[tokio::test]
async fn bad_keys_hosts_and_flags_are_usage_errors_that_repeat_no_secret() {
    let key = ANVIL_KEY;
    let short = &ANVIL_KEY[..65];
    for (arguments, words) in [
        (format!("eoatx -h http://node -p {short}"), "64 hex digits"),
        ("eoatx -h http://node".to_owned(), "no root key"),
        (format!("eoatx -p {key}"), "no node to send to"),
        (format!("eoatx -p {key} -h node:8545/hush"), "starts with http://"),
        (format!("eoatx -h http://node {key}"), "unexpected argument"),
        (format!("eoatx -p {key} https://node/hush"), "unexpected argument"),
        (format!("eoatx --count {key}"), "is too large"),
        (format!("wallet-key --root-key {short} --index 0"), "64 hex digits"),
        ("eoatx --slot-duration 50ms".to_owned(), "100ms at least"),
        ("eoatx --timeout 30".to_owned(), "`--timeout 30` must be a duration"),
        ("eoatx --fail-if faild>0".to_owned(), "`failed`"),
        ("eoatx -t 0".to_owned(), "for ever"),
        ("deploytx".to_owned(), "`--bytecodes`"),
        ("deploytx --bytecodes 0x60,0x6z".to_owned(), "item 2 of `--bytecodes` is not hex"),
        ("uniswap-swap".to_owned(), "uniswap-swaps"),
    ] {
        let run = spawn(&arguments, &[]).fail(2, &[words]).await;
        assert!(!run.stderr.contains("ac0974") && !run.stderr.contains("hush"), "{}", run.stderr);
    }
}

#[tokio::test]
async fn bad_files_are_named_with_their_line() {
    for (yaml, words) in [
        ("- scenario: eoatx\n  config: {a: [}", "load.yaml:2: not valid YAML"),
        ("", "no spammer to run"),
        ("scenarios: []", "load.yaml:1: the entry names no scenario"),
        ("- include: load.yaml", "includes itself"),
        ("- include: gone.yaml", "load.yaml:1: cannot read gone.yaml"),
        ("- {scenario: eoatx, reprise: {format_version: 4}}", "update Reprise"),
        ("- {scenario: eoatx, reprise: {throughpt: 2}}", "Did you mean `throughput`?"),
        ("- {scenario: eoatx, config: {max_wallets: 1e9}}", "100,000 at most"),
        ("- {scenario: \"\\e[2J\"}", "unknown scenario `\u{fffd}[2J`"),
        (&"#".repeat(17 << 20), "larger than 16 MiB"),
    ] {
        spawn("run load.yaml --dry-run", &[("load.yaml", yaml)]).fail(1, &[words]).await;
    }
    spawn("eoatx --dry-run --report none/r.json", &[]).fail(1, &["cannot write the report"]).await;
    spawn("eoatx --rpchost-file h.txt", &[("h.txt", "http://a\nb")]).fail(1, &["h.txt:2: "]).await;
}

#[tokio::test]
async fn a_production_chain_id_needs_allow_mainnet() {
    let node = Devnet::anvil("--chain-id 1").await;
    start(&node, "eoatx -c 3").fail(1, &["Ethereum mainnet", "--allow-mainnet"]).await;
    assert_eq!(node.head().await, 0);
    play(&node, "eoatx -c 3 --allow-mainnet").await.landed(&node, 3).await;
}

#[tokio::test]
async fn what_a_node_says_reaches_no_log_or_report_with_secrets_or_escapes() {
    let node = Devnet::anvil("").await;
    let proxy = Proxy::start(&node.url);
    proxy.every_send(3, Action::Reject("\u{1b}[2Jbad key hushhushhush, token Bearer tokentokentoken"));
    let mut command = reprise();
    let host = format!("headers(Authorization: Bearer tokentokentoken){}/v3/hushhushhush", proxy.url);
    command.env("REPRISE_RPC", host).env("REPRISE_PRIVKEY", node.key);
    let run = spawn_command(command, "eoatx -c 9 --trace --report report.json", &[]).succeed().await;
    run.landed(&node, 9).await;
    let all = format!("{}{}{}", run.stdout, run.stderr, run.report);
    assert!(all.contains("bad key [redacted]"));
    for secret in ["hush", "tokentoken", "\u{1b}", "\\u001b", "127.0.0.1", &node.key[2..]] {
        assert!(!all.contains(secret), "{secret}");
    }
}
