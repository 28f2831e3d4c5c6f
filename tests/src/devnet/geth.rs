//! Starts go-ethereum. The node never has a peer, and listens on loopback only.

use std::{env, ffi::OsStr, fs, path::Path, process::Command};

use alloy_primitives::B256;
use serde_json::{Value, json};

use super::spec::{BlockMode, Client, Fork, NodeSpec};

/// The funded key that `geth --dev` prints at its start, and its address.
const KEY: &str = "0xb71c71a67e1177ad4e901695e1b4b9ee17ae16c6668d313eac2f96dbcda3f291";
const ADDRESS: &str = "71562b71999873db5b286df957af199ec94617f7";
const BALANCE_WEI: u128 = 10_u128.pow(30);

/// The flags of every geth. `--gogc` is raised because a test's geth has a small heap, and would otherwise collect
/// garbage all the time. No test gains from the prefetcher, which executes each block once more, or from the log index.
const COMMON_FLAGS: &str = "--nodiscover --maxpeers 0 --nat none --ipcdisable --cache 64 --gogc 400 \
    --cache.noprefetch --history.logs.disable \
    --authrpc.addr 127.0.0.1 --authrpc.port 0 --http --http.addr 127.0.0.1 --http.port 0 \
    --http.api eth,web3,txpool,debug,testing --ws --ws.addr 127.0.0.1 --ws.port 0";
/// Old blocks can be traced only while their states are kept.
const ARCHIVE_FLAGS: &str = "--state.scheme hash --gcmode archive";
/// `--dev` lacks `testing_commitBlockV1`, so these flags and this file set up what `--dev` would. The time limits on
/// building a block and on answering are lifted, since a busy machine would otherwise make smaller blocks, or none.
const TEST_DRIVEN_FLAGS: &str = "--config config.toml --override.genesis genesis.json --networkid 1337 --syncmode full \
    --miner.gasprice 1 --miner.recommit 1h --rpc.evmtimeout 0";
const CONFIG: &str = r#"
[Node]
DataDir = ""

[Node.HTTPTimeouts]
# In nanoseconds.
WriteTimeout = 300_000_000_000

[Node.P2P]
ListenAddr = ""
NoDial = true
BootstrapNodes = []
BootstrapNodesV5 = []
"#;

/// geth, where `REPRISE_GETH` names the binary. Unless a test names a fork, it has the rules of `geth --dev`, which
/// are Osaka's with Amsterdam's storage prices.
pub static GETH: Client = Client { name: "geth", key: KEY, address_prefix: "endpoint=", command, make_block };

fn command(spec: &NodeSpec, folder: &Path) -> Option<Command> {
    let Some(geth) = env::var_os("REPRISE_GETH").filter(|path| !path.is_empty()) else {
        crate::say_skipped("its geth part needs REPRISE_GETH");
        return None;
    };
    let mut command = spec.command(&geth);
    command.args(COMMON_FLAGS.split_whitespace());
    match spec.blocks {
        BlockMode::OnDemand => command.arg("--dev"),
        BlockMode::InRealTime(interval) => {
            command.args(["--dev", &format!("--dev.period={}", interval.as_secs())])
        }
        BlockMode::ByTheTest(_) => command.args(TEST_DRIVEN_FLAGS.split_whitespace()),
    };
    if let BlockMode::ByTheTest(_) = spec.blocks {
        write_genesis(&geth, spec, folder);
        fs::write(folder.join("config.toml"), CONFIG).expect("a file");
        command.args(ARCHIVE_FLAGS.split_whitespace());
    } else if spec.fork == Some(Fork::Osaka) {
        // `--dev` takes another genesis only from a database.
        write_genesis(&geth, spec, folder);
        run(&geth, folder, "init --datadir data --state.scheme hash genesis.json");
        command.args(["--datadir", "data"]).args(ARCHIVE_FLAGS.split_whitespace());
    }
    if spec.fork == Some(Fork::Amsterdam) {
        command.args(["--override.amsterdam", "0"]);
    }
    if let Some(gas) = spec.gas_limit {
        command.arg(format!("--dev.gaslimit={gas}")).arg(format!("--miner.gaslimit={gas}"));
    }
    Some(command)
}

/// Writes the genesis of `geth --dev`, with the fork and the gas limit of `spec`, to `genesis.json`.
fn write_genesis(geth: &OsStr, spec: &NodeSpec, folder: &Path) {
    let mut genesis: Value =
        serde_json::from_slice(&run(geth, folder, "--dev dumpgenesis")).expect("a genesis");
    genesis["alloc"][ADDRESS] = json!({ "balance": format!("{BALANCE_WEI:#x}") });
    if spec.fork == Some(Fork::Osaka) {
        // Bogota brings Amsterdam's storage prices.
        genesis["config"].as_object_mut().expect("a config").remove("bogotaTime");
    }
    if let Some(gas) = spec.gas_limit {
        genesis["gasLimit"] = json!(format!("{gas:#x}"));
    }
    fs::write(folder.join("genesis.json"), genesis.to_string()).expect("a file");
}

/// Runs a subcommand of geth to its end, and returns its standard output.
fn run(geth: &OsStr, folder: &Path, arguments: &str) -> Vec<u8> {
    let mut command = Command::new(geth);
    command.args(arguments.split(' ')).current_dir(folder).env("HOME", folder).env("TMPDIR", folder);
    let output = command.output().expect("geth starts");
    assert!(output.status.success(), "{output:?}");
    output.stdout
}

fn make_block(timestamp: u64) -> (&'static str, Value) {
    let attributes = json!({
        "timestamp": format!("{timestamp:#x}"),
        "prevRandao": alloy_primitives::keccak256(timestamp.to_be_bytes()),
        "suggestedFeeRecipient": format!("0x{ADDRESS}"),
        "withdrawals": [],
        "parentBeaconBlockRoot": B256::ZERO,
        "slotNumber": "0x0",
    });
    // When it is given no list of transactions, geth takes those of its pool.
    ("testing_commitBlockV1", json!([attributes, null, null]))
}
