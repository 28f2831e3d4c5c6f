//! `reprise state`, and recordings and benchmarks on a large state, held against geth.

use std::{collections::BTreeSet, fs, process::Stdio};

use reprise_tests::devnet::{eventually, items};
use serde_json::{Value, json};

use super::{
    CommandOutput, Folder,
    geth::{self, Geth},
    send_signal,
    timing::write_script,
};

const SMALL: &str = "--blocks 3 --warm-up 1 --scale 0.2 --trace-time 0";

/// The length of a hash in hex, with its `0x`.
const HASH_HEX_LENGTH: usize = 66;

fn root_in(printed: &str) -> &str {
    let (_, rest) = printed.split_once("The state root is ").unwrap();
    &rest[..HASH_HEX_LENGTH]
}

/// Runs a subcommand of geth that must succeed, and returns its log.
async fn run_geth(folder: &Folder, arguments: &str) -> String {
    let mut command = std::process::Command::new(geth::binary_if_any().unwrap());
    command.args(arguments.split(' ')).current_dir(folder.path("")).envs(geth::VARIABLES);
    let output = CommandOutput::run(command).await;
    assert_eq!(output.code, Some(0), "{}", output.stderr);
    output.stderr
}

async fn state_root(node: &Geth, block: &str) -> Value {
    node.rpc_result("eth_getBlockByNumber", json!([block, false])).await["stateRoot"].take()
}

#[track_caller]
fn assert_within_twice(what: &str, estimate: f64, known: f64) {
    assert!((0.5..=2.0).contains(&(estimate / known)), "{what}: {estimate}, not {known}");
}

#[tokio::test]
async fn a_million_entries_load_into_geth_both_ways_and_proofs_tell_their_number() {
    if !geth::is_installed() {
        return;
    }
    let folder = Folder::new();
    let printed = folder.run("bench mainnet --state 1M --blocks 10 --warm-up 10").await.succeeds();
    assert!(
        printed.contains("that are typical of mainnet") && printed.contains("fits in caches"),
        "{printed}"
    );
    let result = folder.json("bench/bench.json");
    let size = &result["recording"]["state_size"];
    assert_eq!(size["accounts"].as_u64().unwrap() + size["slots"].as_u64().unwrap(), 1_000_000);
    assert!(result["nodes"][0]["disk_read_bytes"].as_u64() > Some(1_000_000), "{}", result["nodes"][0]);
    let manifest = folder.json("bench/recording/recording.json");
    assert_eq!(manifest["start_block"], 2);
    assert_eq!(manifest["unplanned"]["count"], 0);
    assert_eq!(manifest["fidelity"]["within_tolerance"], true, "{}", manifest["fidelity"]);
    // The world alone has 1,500.
    let trie_nodes = manifest["fidelity"]["measures"]["trie_nodes"]["replay"].as_f64().unwrap();
    assert!((2_800.0..4_500.0).contains(&trie_nodes), "{trie_nodes}");

    let mut roots = BTreeSet::new();
    for format in ["genesis", "geth", "reth"] {
        let printed =
            folder.run(&format!("state bench/recording --format {format} --out {format}.out")).await;
        let bytes = fs::metadata(folder.path(&format!("{format}.out"))).unwrap().len();
        let (_, forecast) = printed.stderr.split_once("file takes about ").unwrap();
        let (megabytes, _) = forecast.split_once("MB").unwrap();
        let forecast: f64 = megabytes.parse().unwrap();
        assert!(
            (0.9..=1.0).contains(&(bytes as f64 / 1e6 / forecast)),
            "{format}: {bytes}, not {forecast} MB"
        );
        roots.insert(root_in(&printed.succeeds()).to_owned());
    }
    let [root] = &Vec::from_iter(roots)[..] else { panic!("the formats have different roots") };
    run_geth(&folder, "init --datadir from-genesis --state.scheme hash genesis.out").await;
    assert_eq!(state_root(&Geth::start_on(&folder, "from-genesis").await, "0x0").await, **root);

    run_geth(&folder, "db import --datadir imported geth.out").await;
    // That command only reads, and so needs the files that geth makes at its first start.
    Geth::start_on(&folder, "imported").await.stop().await;
    let log = run_geth(&folder, "snapshot verify-state --datadir imported").await;
    assert!(log.contains("Verified the state"), "{log}");
    let node = Geth::start_on(&folder, "imported").await;
    assert_eq!(state_root(&node, "latest").await, **root);
    let header = alloy_primitives::keccak256(fs::read(folder.path("reth.out.header.rlp")).unwrap());
    assert_eq!(manifest["parent_hash"], json!(header));
    assert_eq!(folder.text("reth.out.genesis.json"), folder.text("bench/recording/genesis.json"));
    node.import(&folder, "bench/recording").await;

    let printed =
        folder.run(&format!("profile --rpc {} --last 10 --traces --out-dir copy", node.rpc)).await.succeeds();
    assert!(
        printed.contains("The chain has about") && printed.contains("trie nodes per 10M gas"),
        "{printed}"
    );
    let sample = folder.json("copy/summary.json")["state"].take();
    assert!(sample["proofs"].as_u64() <= Some(256), "{sample}");
    assert_within_twice("accounts", sample["accounts"].as_f64().unwrap(), size["accounts"].as_f64().unwrap());
    // The hot contracts have the largest tries, all of one size, and 45 % of the touched slots.
    let classes = items(sample["tries"].clone());
    let touched = |class: &Value| class["touched_slots"].as_f64().unwrap();
    let all: f64 = classes.iter().map(touched).sum();
    let hot_slots = manifest["state"]["world"]["layout"]["hot_tries"][0].as_f64().unwrap();
    let is_hot = |class: &&Value| (0.3..=1.2).contains(&(class["min_slots"].as_f64().unwrap() / hot_slots));
    let hot_share = classes.iter().filter(is_hot).map(touched).sum::<f64>() / all;
    assert!((0.35..0.55).contains(&hot_share), "{hot_share} in tries of {hot_slots}: {sample}");
}

#[tokio::test]
async fn a_database_is_built_once_for_any_seed_and_can_be_listed_and_removed() {
    if !geth::is_installed() {
        return;
    }
    let folder = Folder::new();
    let first = folder.run(&format!("record mainnet --state 20k {SMALL}")).await;
    let second =
        folder.run(&format!("record mainnet --state 20k {SMALL} --blocks 5 --seed 7 --out-dir other")).await;
    assert!(first.stderr.contains("Writing the state"), "{}", first.stderr);
    assert!(
        !second.stderr.contains("Writing the state") && second.stderr.contains("Copying"),
        "{}",
        second.stderr
    );
    first.succeeds();
    second.succeeds();
    let printed = folder.run("bench other --state 20k --client geth+--cache+1").await.succeeds();
    assert!(!printed.contains("fits in caches"), "{printed}");
    folder.run("bench other --state 30k").await.fails(2, &["a state of 20k accounts and slots"]);
    folder.run("bench other --client geth+--state.scheme+hash").await.fails(1, &["path scheme"]);
    let running = Geth::start(&folder, "other/genesis.json").await;
    let arguments = format!("bench other --engine {} --jwt jwt.hex", running.engine);
    folder.run(&arguments).await.fails(1, &["has block 0", "reprise state RECORDING"]);

    let [id] = &folder.list("cache/states")[..] else { panic!("{:?}", folder.list("cache/states")) };
    let listed = folder.run("state --list").await.succeeds();
    assert!(
        listed.contains(id) && listed.contains("geth version") && listed.contains("1 database of"),
        "{listed}"
    );
    folder.run("state --remove ../states").await.fails(1, &["has no database", "--list"]);
    assert!(folder.run(&format!("state --remove {id}")).await.succeeds().starts_with("Removed 1 database"));
    assert_eq!(folder.list("cache/states"), [""; 0]);
}

#[tokio::test]
async fn a_recording_finds_a_state_that_its_genesis_has() {
    if !geth::is_installed() {
        return;
    }
    let folder = Folder::new();
    folder.run("state mainnet --state 20k --scale 0.2 --out genesis.json").await.succeeds();
    let arguments = format!("record mainnet {SMALL} --genesis genesis.json");
    folder.run(&format!("{arguments} --state 30k")).await.fails(1, &["does not have a state of the size"]);
    folder.run(&arguments).await.succeeds();
    let manifest = folder.json("recording/recording.json");
    // One block creates the ETH, one funds the wallets, and one is the warm-up.
    assert_eq!(manifest["first_block"], 4);
    assert_eq!(manifest["unplanned"]["count"], 0);
    assert!(manifest["state"]["size"]["slots"].as_u64() > Some(10_000), "{}", manifest["state"]);
    folder.run("state recording --out again").await.fails(1, &["a chain that was given to it"]);

    folder.run(&format!("record mainnet {SMALL}")).await.succeeds();
    let genesis = folder.run("state recording --out -").await.succeeds();
    assert!(genesis == folder.text("recording/genesis.json"));
    folder.run("state recording --format geth --out again").await.fails(2, &["record with --state"]);
}

/// reth is in no package registry, so a script shows what it would be given.
#[tokio::test]
async fn reth_gets_its_three_files_and_starts_on_a_copy_of_what_it_made() {
    let folder = Folder::new();
    let script = r#"case $* in
        --version) echo Reth Version: 2.1.0;;
        *--help) echo --storage.v2;;
        init-state*) echo "$@" >init; mkdir "$5"; echo made >"$5/db"; head -n 1 "${12}" >root; cp "${11}" header;;
        *) echo "$@" >node; cat "$6/db" >copy; exit 1;;
        esac"#;
    write_script(&folder, "reth", script);
    folder.run("record mainnet --state 20k --client ./reth").await.fails(1, &["reth did not start"]);
    let printed = folder.run("state mainnet --state 20k --format reth --out state.jsonl").await.succeeds();
    assert_eq!(folder.json("root"), json!({ "root": root_in(&printed) }));
    assert_eq!(
        fs::read(folder.path("header")).unwrap(),
        fs::read(folder.path("state.jsonl.header.rlp")).unwrap()
    );
    assert!(
        folder.text("init").contains("--storage.v2=false --without-evm --header"),
        "{}",
        folder.text("init")
    );
    assert!(folder.text("node").starts_with("node --storage.v2=false --chain"), "{}", folder.text("node"));
    assert_eq!(folder.text("copy"), "made\n");
    assert!(printed.contains("reth init-state --chain state.jsonl.genesis.json"), "{printed}");
}

#[tokio::test]
async fn a_dry_run_gives_the_size_and_bad_sizes_are_refused() {
    let folder = Folder::new();
    let dry_run = folder.run("state mainnet --state 0.01 --dry-run").await;
    assert!(dry_run.stderr.contains("warning: `geth init` would need about 63.2GB"), "{}", dry_run.stderr);
    assert!(dry_run.succeeds().contains("which is 1% of the 289M accounts and 1.29G slots"));
    folder.run("state mainnet --state 5G --dry-run").await.fails(2, &["up to 4G"]);
    folder.run("state mainnet --state 3 --dry-run").await.fails(2, &["at most 4G"]);
    folder.run("state mainnet --state 1M --format besu --out x").await.fails(2, &["genesis, geth or reth"]);
    folder.run("state mainnet --state 20k --out mainnet").await.fails(1, &["is a folder"]);
    folder.run("state mainnet --state 20k --out /dev/full").await.fails(1, &["No space left"]);
    assert_eq!(folder.list(""), ["jwt.hex", "mainnet", "tmp"]);
}

#[tokio::test]
async fn no_signal_leaves_a_part_of_a_file_behind() {
    let folder = Folder::new();
    fs::create_dir(folder.path("out")).unwrap();
    fs::write(folder.path("out/state"), "earlier").unwrap();
    for signal in ["INT", "KILL"] {
        // Its first pass only hashes, so the disk fills slowly.
        let command = folder.command("state mainnet --state 10M --format reth --out out/state");
        let mut child =
            tokio::process::Command::from(command).stderr(Stdio::null()).kill_on_drop(true).spawn().unwrap();
        let has_begun =
            || folder.list("out").iter().any(|name| folder.path(&format!("out/{name}/0")).exists());
        eventually("the temporary file", async || has_begun().then_some(())).await;
        send_signal(signal, child.id().unwrap());
        assert!(!child.wait().await.unwrap().success());
        eventually("the clean-up", async || (folder.list("out") == ["state"]).then_some(())).await;
        assert_eq!(folder.text("out/state"), "earlier");
    }
}
