//! Bad input gets one clear message, a non-zero exit, and no files.

use reprise_tests::chain_node::Refusal;

use super::*;

const KEY: &str = "s3cr3tKey0123456789";

#[test]
fn an_unreachable_node_is_reported_without_its_url() {
    // The socket is bound but never listens, so nothing else can take the port meanwhile.
    let socket = tokio::net::TcpSocket::new_v4().unwrap();
    socket.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let url = format!("http://{}/v3/{KEY}", socket.local_addr().unwrap());
    let outcome =
        profile(&format!("--rpc {url} --last 1")).fails(1, "cannot reach the node: Connection refused");
    assert!(
        !outcome.stderr.contains(KEY) && !outcome.stderr.contains("127.0.0.1") && outcome.files().is_empty()
    );
}

#[test]
fn a_nodes_words_carry_neither_the_key_nor_escape_sequences() {
    let refuse_all = Some(Refusal::new(401, 0, &format!("invalid project id {KEY}\u{1b}[2J\nerror: forged")));
    let node = node(Faults { refuse_all, ..Faults::default() });
    let outcome =
        profile(&format!("--rpc {}/v3/{KEY} --last 1", node.url())).fails(1, "invalid project id [redacted]");
    assert!(!outcome.stderr.contains(KEY) && !outcome.stderr.contains('\u{1b}'));
}

#[test]
fn a_web_page_is_not_taken_for_a_node() {
    let node =
        node(Faults { refuse_all: Some(Refusal::new(200, 0, "<html>Hello</html>")), ..Faults::default() });
    scan(&node, "").fails(1, "JSON-RPC endpoint");
}

#[test]
fn bad_ranges_and_settings_name_the_way_out() {
    let node = healthy();
    let cases = [
        ("--start 1020 --end 1010", 2, "start 1020 is after end 1010"),
        ("--start 1050 --end 1060", 1, "head, which is block 1059"),
        ("--start 2000", 1, "block 2000 is past"),
        ("", 2, "--last N"),
        ("--last 0", 2, "at least 1"),
        ("--last 5 --concurrency 0", 2, "from 1 to 256"),
        ("--last 5 --sample-every 0", 2, "sampling step"),
        ("--last 5 --preset fast", 2, "infura, alchemy"),
        ("--start soon", 2, "block number"),
    ];
    for (arguments, code, words) in cases {
        assert!(profile(&format!("--rpc {} {arguments}", node.url())).fails(code, words).files().is_empty());
    }
    profile("--last 5").fails(2, "--rpc");
    profile("--last 5 --rpc localhost").fails(2, "http://");
}

#[test]
fn an_unusable_folder_is_refused_before_the_scan() {
    let node = healthy();
    let dir = TempDir::new().unwrap();
    fs::write(dir.path().join("file"), "").unwrap();
    let mut command = reprise();
    command
        .args(["profile", "--rpc", &node.url(), "--last", "5", "--out-dir"])
        .arg(dir.path().join("file/out"));
    Outcome::run(&mut command, dir).fails(1, "--out-dir");
    assert_eq!(node.stats().count("eth_getBlockByNumber"), 0);
}
