//! Real nodes on loopback: anvil, Hardhat, and `geth --dev` where `REPRISE_GETH` names the binary.

use std::{
    env,
    ffi::OsString,
    fs::{self, File},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    time::Duration,
};

use serde_json::{Value, json};
use tempfile::TempDir;

/// The first of anvil's funded development keys.
pub const ANVIL_KEY: &str = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";
/// The funded key that `geth --dev` prints at its start.
const GETH_KEY: &str = "0xb71c71a67e1177ad4e901695e1b4b9ee17ae16c6668d313eac2f96dbcda3f291";
const GETH_ADDRESS: &str = "71562b71999873db5b286df957af199ec94617f7";
/// How long [`eventually`] waits. Far more than is needed, so that a loaded machine passes.
const PATIENCE: Duration = Duration::from_secs(120);

/// A node that is killed when this is dropped.
#[derive(Debug)]
pub struct Devnet {
    /// Its HTTP endpoint. WebSocket is on the same port.
    pub url: String,
    /// A funded key.
    pub key: &'static str,
    /// Whether it is geth.
    pub is_geth: bool,
    http: reqwest::Client,
    process: Child,
    folder: TempDir,
}

/// A transaction on the chain.
#[derive(Clone, Debug)]
pub struct Mined {
    /// As `eth_getBlockByNumber` gives it.
    pub tx: Value,
    /// As `eth_getBlockReceipts` gives it.
    pub receipt: Value,
}

/// The path of anvil: `REPRISE_ANVIL`, or the one that `npm ci` installs.
pub fn anvil_path() -> PathBuf {
    env::var_os("REPRISE_ANVIL").map(PathBuf::from).unwrap_or_else(|| {
        let os = if env::consts::OS == "macos" { "darwin" } else { env::consts::OS };
        let arch = if env::consts::ARCH == "aarch64" { "arm64" } else { "amd64" };
        Path::new(env!("CARGO_MANIFEST_DIR"))
            .join(format!("../node_modules/@foundry-rs/anvil-{os}-{arch}/bin/anvil"))
    })
}

fn geth_path() -> Option<OsString> {
    let path = env::var_os("REPRISE_GETH");
    if path.is_none() {
        crate::say_skipped("its geth part needs REPRISE_GETH");
    }
    path
}

fn new_folder() -> TempDir {
    tempfile::tempdir().expect("a temporary folder")
}

impl Devnet {
    /// anvil with these further arguments. Without `--block-time` it mines each transaction at once.
    pub async fn anvil(arguments: &str) -> Self {
        let mut command = Command::new(anvil_path());
        command.args(["--host", "127.0.0.1", "--port", "0"]).args(arguments.split_whitespace());
        Self::start(command, new_folder(), "Listening on ", false).await
    }

    /// Hardhat's node, with `network` as its settings in JavaScript. By default it mines each transaction at once.
    pub async fn hardhat(network: &str) -> Self {
        let (folder, modules) = (new_folder(), Path::new(env!("CARGO_MANIFEST_DIR")).join("../node_modules"));
        let config = format!("module.exports = {{ networks: {{ hardhat: {{ {network} }} }} }};");
        fs::write(folder.path().join("hardhat.config.js"), config).expect("a file");
        let mut command = Command::new("node");
        command.arg(modules.join("hardhat/internal/cli/cli.js")).args([
            "node",
            "--hostname",
            "127.0.0.1",
            "--port",
            "0",
        ]);
        // It then asks nothing, and reports nothing home.
        command.env("CI", "true").env("HARDHAT_EXPERIMENTAL_ALLOW_NON_LOCAL_INSTALLATION", "true");
        Self::start(command, folder, "server at http://", false).await
    }

    /// Ends anvil, and starts it afresh on the same port with these arguments.
    pub async fn restart_anvil(self, arguments: &str) -> Self {
        let mut command = Command::new(anvil_path());
        let port = self.url.rsplit(':').next().unwrap_or_default();
        command.args(["--host", "127.0.0.1", "--port", port]).args(arguments.split_whitespace());
        drop(self);
        Self::start(command, new_folder(), "Listening on ", false).await
    }

    /// `geth --dev` with these further arguments, or `None`, said aloud, if there is no geth.
    pub async fn geth(arguments: &str) -> Option<Self> {
        Some(Self::geth_in(geth_path()?, new_folder(), arguments).await)
    }

    /// The same with mainnet's rules and gas limit: without Bogota, which brings Amsterdam's storage prices. It
    /// keeps every state.
    pub async fn osaka_geth(arguments: &str) -> Option<Self> {
        let (path, folder) = (geth_path()?, new_folder());
        let run = |arguments: &str| {
            let mut command = Command::new(&path);
            let command = command.args(arguments.split(' ')).current_dir(&folder).env("HOME", folder.path());
            let output = command.output().expect("geth starts");
            assert!(output.status.success(), "{output:?}");
            output.stdout
        };
        let mut genesis: Value = serde_json::from_slice(&run("--dev dumpgenesis")).expect("a genesis");
        genesis["config"].as_object_mut().expect("a config").remove("bogotaTime");
        genesis["alloc"][GETH_ADDRESS] = json!({ "balance": format!("{:#x}", 10_u128.pow(30)) });
        genesis["gasLimit"] = json!(format!("{:#x}", 60_000_000));
        fs::write(folder.path().join("genesis.json"), genesis.to_string()).expect("a file");
        let data = "--datadir data --state.scheme hash";
        run(&format!("init {data} genesis.json"));
        let arguments = format!("{data} --gcmode archive --miner.gaslimit 60000000 {arguments}");
        Some(Self::geth_in(path, folder, &arguments).await)
    }

    async fn geth_in(path: OsString, folder: TempDir, arguments: &str) -> Self {
        let fixed = "--dev --nodiscover --maxpeers 0 --nat none --ipcdisable --cache 64 --authrpc.port 0 \
            --http --http.addr 127.0.0.1 --http.port 0 --http.api eth,txpool,debug \
            --ws --ws.addr 127.0.0.1 --ws.port 0";
        let mut command = Command::new(path);
        command.args(fixed.split_whitespace()).args(arguments.split_whitespace());
        Self::start(command, folder, "endpoint=", true).await
    }

    /// `announcement` comes before the address in the node's log.
    async fn start(mut command: Command, folder: TempDir, announcement: &str, is_geth: bool) -> Self {
        let log = File::create(folder.path().join("log")).expect("a log file");
        command
            .current_dir(&folder)
            .env("HOME", folder.path())
            // A killed geth would leave its keystore in the shared one.
            .env("TMPDIR", folder.path())
            .stdin(Stdio::null())
            .stdout(log.try_clone().expect("a log file"))
            .stderr(log);
        let process = command.spawn().expect("the node starts; scripts/test installs anvil");
        let http = reqwest::Client::builder().no_proxy().build().expect("an HTTP client");
        let key = if is_geth { GETH_KEY } else { ANVIL_KEY };
        let mut node = Self { url: String::new(), key, is_geth, http, process, folder };
        node.url = eventually("the node to listen", async || {
            let log = fs::read_to_string(node.folder.path().join("log")).ok()?;
            assert!(matches!(node.process.try_wait(), Ok(None)), "the node has exited:\n{log}");
            let address = log.split_once(announcement)?.1.split_once(char::is_whitespace)?.0;
            Some(format!("http://{}", address.split('/').next()?))
        })
        .await;
        node
    }

    /// The result of a call that must succeed.
    pub async fn rpc(&self, method: &str, params: Value) -> Value {
        let mut reply = self.try_rpc(method, params).await;
        assert!(reply.get("error").is_none(), "{method}: {reply}");
        reply["result"].take()
    }

    /// The whole reply to one call, which may be an error.
    pub async fn try_rpc(&self, method: &str, params: Value) -> Value {
        post(&self.http, &self.url, &json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }))
            .await
    }

    /// The number of the latest block.
    pub async fn head(&self) -> u64 {
        number(&self.rpc("eth_blockNumber", json!([])).await) as u64
    }

    /// Every transaction on the chain, in order.
    pub async fn mined(&self) -> Vec<Mined> {
        let mut mined = Vec::new();
        for block in (1..=self.head().await).map(|number| format!("{number:#x}")) {
            let txs =
                items(self.rpc("eth_getBlockByNumber", json!([block, true])).await["transactions"].take());
            if !txs.is_empty() {
                let call =
                    json!({ "jsonrpc": "2.0", "id": 1, "method": "eth_getBlockReceipts", "params": [block] });
                let mut receipts = post(&self.http, &self.url, &call).await["result"]
                    .as_array()
                    .cloned()
                    .unwrap_or_default();
                // Hardhat lacks that method.
                for tx in &txs[receipts.len().min(txs.len())..] {
                    receipts.push(self.rpc("eth_getTransactionReceipt", json!([tx["hash"]])).await);
                }
                assert_eq!(txs.len(), receipts.len());
                mined.extend(txs.into_iter().zip(receipts).map(|(tx, receipt)| Mined { tx, receipt }));
            }
        }
        mined
    }

    /// Waits until its pool is empty, and panics with what is stuck there if it stays.
    pub async fn drained(&self) {
        let empty = eventually("an empty pool", async || (self.pooled().await == 0).then_some(()));
        if tokio::time::timeout(PATIENCE / 4, empty).await.is_err() {
            panic!(
                "stuck in the pool (geth: {}): {}",
                self.is_geth,
                self.rpc("txpool_inspect", json!([])).await
            );
        }
    }

    /// How many transactions its pool holds, whether or not they can be mined.
    pub async fn pooled(&self) -> u128 {
        let status = self.rpc("txpool_status", json!([])).await;
        number(&status["pending"]) + number(&status["queued"])
    }
}

impl Drop for Devnet {
    fn drop(&mut self) {
        let _ = self.process.kill();
        let _ = self.process.wait();
    }
}

pub(crate) async fn post(http: &reqwest::Client, url: &str, body: &Value) -> Value {
    let request = http.post(url).header("content-type", "application/json").body(body.to_string());
    let bytes = request.send().await.expect("the node answers").bytes().await.expect("the node answers");
    serde_json::from_slice(&bytes).expect("the node answers in JSON")
}

/// The items of a list, or the value itself as the only one.
pub fn items(value: Value) -> Vec<Value> {
    if let Value::Array(items) = value { items } else { vec![value] }
}

/// A hexadecimal quantity.
pub fn number(value: &Value) -> u128 {
    let digits = value.as_str().and_then(|text| text.strip_prefix("0x"));
    digits
        .and_then(|digits| u128::from_str_radix(digits, 16).ok())
        .unwrap_or_else(|| panic!("{value} is no quantity"))
}

/// Asks `check` until it gives something, and panics if that takes minutes.
pub async fn eventually<T>(what: &str, mut check: impl AsyncFnMut() -> Option<T>) -> T {
    let deadline = tokio::time::Instant::now() + PATIENCE;
    loop {
        if let Some(value) = check().await {
            return value;
        }
        assert!(tokio::time::Instant::now() < deadline, "gave up waiting for {what}");
        tokio::time::sleep(Duration::from_millis(25)).await;
    }
}
