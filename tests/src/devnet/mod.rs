//! Real nodes on loopback. A test describes its node with a [`NodeSpec`], and each [`Client`] turns that into flags.

mod anvil;
mod geth;
mod producer;
mod spec;

use std::{
    fs::{self, File},
    ops::RangeInclusive,
    path::Path,
    process::{Child, Command, Stdio},
    sync::Arc,
    time::{Duration, Instant},
};

use alloy_primitives::Bytes;
pub use anvil::{ANVIL, ANVIL_KEY, anvil_path};
pub use geth::GETH;
use producer::BlockProducer;
use serde_json::{Value, json};
use spec::BlockMode;
pub use spec::{Client, Fork, NodeSpec};
use tempfile::TempDir;

pub use crate::clock::eventually;
use crate::clock::{self, WAIT_TIMEOUT};

/// How often a node's log is read while it starts.
const START_POLL: Duration = Duration::from_millis(10);
/// A node counts as hung if one request takes this long.
const MAX_REQUEST: Duration = Duration::from_secs(300);

/// A node that is killed when this is dropped.
#[derive(Debug)]
pub struct Devnet {
    /// The node's HTTP endpoint. WebSocket is on the same port.
    pub url: String,
    /// A key that the node's genesis funds.
    pub key: &'static str,
    /// Whether the node is geth.
    pub is_geth: bool,
    /// This is `None` if the node makes its own blocks.
    producer: Option<Arc<BlockProducer>>,
    http: reqwest::Client,
    process: Child,
    folder: TempDir,
}

/// A transaction on the chain.
#[derive(Clone, Debug)]
pub struct Mined {
    /// The transaction, as `eth_getBlockByNumber` returns it.
    pub tx: Value,
    /// The receipt, as `eth_getBlockReceipts` returns it.
    pub receipt: Value,
}

fn new_folder() -> TempDir {
    tempfile::tempdir().expect("a temporary folder")
}

impl Devnet {
    /// Starts anvil on the machine's clock, with these flags. Without `--block-time` it mines each transaction at
    /// once.
    pub async fn anvil(flags: &str) -> Self {
        NodeSpec::blocks_on_demand().flags(&ANVIL, flags).anvil().await
    }

    /// Starts `geth --dev` on the machine's clock, with these flags. If geth is not installed, this reports that
    /// the test is skipped and returns `None`.
    pub async fn geth(flags: &str) -> Option<Self> {
        NodeSpec::blocks_on_demand().flags(&GETH, flags).geth().await
    }

    /// Like [`Self::geth`], with mainnet's rules and gas limit. The node keeps the state of every block.
    pub async fn osaka_geth(flags: &str) -> Option<Self> {
        NodeSpec::blocks_on_demand().fork(Fork::Osaka).gas_limit(60_000_000).flags(&GETH, flags).geth().await
    }

    /// Starts Hardhat's node, with `network` as its settings in JavaScript. By default it mines each transaction at
    /// once.
    pub async fn hardhat(network: &str) -> Self {
        let folder = new_folder();
        let config = format!("module.exports = {{ networks: {{ hardhat: {{ {network} }} }} }};");
        fs::write(folder.path().join("hardhat.config.js"), config).expect("a file");
        let mut command = Command::new("node");
        command
            .arg(Path::new(env!("CARGO_MANIFEST_DIR")).join("../node_modules/hardhat/internal/cli/cli.js"));
        command.args(["node", "--hostname", "127.0.0.1", "--port", "0"]);
        // In CI, Hardhat shows no prompts and sends no telemetry.
        command.env("CI", "true").env("HARDHAT_EXPERIMENTAL_ALLOW_NON_LOCAL_INSTALLATION", "true");
        Self::launch(command, folder, "server at http://", ANVIL_KEY).await
    }

    /// Ends anvil, and starts a new chain on the same port.
    pub async fn restart_anvil(self, spec: &NodeSpec) -> Self {
        let port = format!("--port {}", self.url.rsplit(':').next().unwrap_or_default());
        drop(self);
        spec.clone().flags(&ANVIL, &port).anvil().await
    }

    async fn start(client: &'static Client, spec: &NodeSpec) -> Option<Self> {
        let folder = new_folder();
        let mut command = (client.command)(spec, folder.path())?;
        command.args(spec.flags_of(client));
        let mut node = Self::launch(command, folder, client.address_prefix, client.key).await;
        node.is_geth = client.name == GETH.name;
        if let BlockMode::ByTheTest(interval) = spec.blocks {
            node.producer =
                Some(BlockProducer::start(client, node.url.clone(), node.http.clone(), interval).await);
        }
        Some(node)
    }

    /// Runs `command`, and waits until the node logs its address after `address_prefix`.
    async fn launch(mut command: Command, folder: TempDir, address_prefix: &str, key: &'static str) -> Self {
        let log = File::create(folder.path().join("log")).expect("a log file");
        command
            .current_dir(&folder)
            .env("HOME", folder.path())
            // A killed geth would otherwise leave its keystore in the shared temporary folder.
            .env("TMPDIR", folder.path())
            .stdin(Stdio::null())
            .stdout(log.try_clone().expect("a log file"))
            .stderr(log);
        let process = command.spawn().expect("the node starts; scripts/test installs anvil");
        let mut node = Self {
            url: String::new(),
            key,
            is_geth: false,
            producer: None,
            http: http_client(),
            process,
            folder,
        };
        // The wait for a node to start uses the machine's clock, even if the test's clock is paused.
        let deadline = Instant::now() + WAIT_TIMEOUT;
        loop {
            let log = fs::read_to_string(node.folder.path().join("log")).unwrap_or_default();
            if let Some(address) = announced_address(&log, address_prefix) {
                node.url = format!("http://{address}");
                return node;
            }
            assert!(matches!(node.process.try_wait(), Ok(None)), "the node has exited:\n{log}");
            assert!(Instant::now() < deadline, "the node does not listen:\n{log}");
            tokio::time::sleep(START_POLL).await;
        }
    }

    /// Makes a block of what the pool holds, on a node whose blocks the test makes.
    pub async fn mine(&self) {
        let producer = self.producer.as_ref().expect("the node makes its own blocks");
        producer.produce(clock::now()).await.expect("a block");
    }

    /// Makes a call that must succeed, and returns its result.
    pub async fn rpc(&self, method: &str, params: Value) -> Value {
        let mut reply = self.try_rpc(method, params).await;
        assert!(reply.get("error").is_none(), "{method}: {reply}");
        reply["result"].take()
    }

    /// Makes a call, and returns the whole reply, which may be an error.
    pub async fn try_rpc(&self, method: &str, params: Value) -> Value {
        post(&self.http, &self.url, &json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params }))
            .await
    }

    /// Sends signed transactions in one request, and ignores the node's answers.
    pub async fn send_all(&self, transactions: &[Bytes]) {
        let call = |(id, raw)| json!({ "jsonrpc": "2.0", "id": id, "method": "eth_sendRawTransaction", "params": [raw] });
        if !transactions.is_empty() {
            post(&self.http, &self.url, &transactions.iter().enumerate().map(call).collect()).await;
        }
    }

    /// The number of the latest block.
    pub async fn head(&self) -> u64 {
        number(&self.rpc("eth_blockNumber", json!([])).await) as u64
    }

    /// Every transaction on the chain, in order.
    pub async fn mined(&self) -> Vec<Mined> {
        self.mined_after(0).await
    }

    /// The transactions in all blocks after this one, in order.
    pub async fn mined_after(&self, block: u64) -> Vec<Mined> {
        self.mined_in(block + 1..=self.head().await).await
    }

    /// The transactions in these blocks, in order.
    pub async fn mined_in(&self, blocks: RangeInclusive<u64>) -> Vec<Mined> {
        let mut mined = Vec::new();
        for block in blocks.map(|number| format!("{number:#x}")) {
            let mut body = self.rpc("eth_getBlockByNumber", json!([block, true])).await;
            let txs = items(body["transactions"].take());
            if !txs.is_empty() {
                let reply = self.try_rpc("eth_getBlockReceipts", json!([block])).await;
                let mut receipts = reply["result"].as_array().cloned().unwrap_or_default();
                // Hardhat lacks that method, so its receipts are fetched one by one.
                for tx in &txs[receipts.len().min(txs.len())..] {
                    receipts.push(self.rpc("eth_getTransactionReceipt", json!([tx["hash"]])).await);
                }
                assert_eq!(txs.len(), receipts.len());
                mined.extend(txs.into_iter().zip(receipts).map(|(tx, receipt)| Mined { tx, receipt }));
            }
        }
        mined
    }

    /// Waits until the pool is empty. If transactions stay in it, this panics and lists them.
    pub async fn drained(&self) {
        let is_empty = async || (self.pooled().await == 0).then_some(());
        if clock::wait_for(WAIT_TIMEOUT / 4, is_empty).await.is_none() {
            panic!(
                "stuck in the pool (geth: {}): {}",
                self.is_geth,
                self.rpc("txpool_inspect", json!([])).await
            );
        }
    }

    /// The number of transactions in the pool, whether or not they can be mined.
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

fn announced_address<'a>(log: &'a str, address_prefix: &str) -> Option<&'a str> {
    let (_, rest) = log.split_once(address_prefix)?;
    let (address, _) = rest.split_once(char::is_whitespace)?;
    address.split('/').next()
}

/// A client for servers on loopback. It reads no root certificates, which would take longer than most requests.
pub fn http_client() -> reqwest::Client {
    let builder = reqwest::Client::builder().no_proxy().no_gzip().tls_built_in_root_certs(false);
    builder.timeout(MAX_REQUEST).build().expect("an HTTP client")
}

async fn try_post(http: &reqwest::Client, url: &str, body: &Value) -> reqwest::Result<Value> {
    let request = http.post(url).header("content-type", "application/json").body(body.to_string());
    let bytes = request.send().await?.bytes().await?;
    Ok(serde_json::from_slice(&bytes).expect("the node answers in JSON"))
}

pub(crate) async fn post(http: &reqwest::Client, url: &str, body: &Value) -> Value {
    try_post(http, url, body).await.expect("the node answers")
}

/// The items of a list, or the value itself as the only one.
pub fn items(value: Value) -> Vec<Value> {
    if let Value::Array(items) = value { items } else { vec![value] }
}

/// Reads a hexadecimal quantity, and panics if `value` is not one.
pub fn number(value: &Value) -> u128 {
    let digits = value.as_str().and_then(|text| text.strip_prefix("0x"));
    digits
        .and_then(|digits| u128::from_str_radix(digits, 16).ok())
        .unwrap_or_else(|| panic!("{value} is no quantity"))
}

/// Reads a JSON number. A missing field fails the test, whereas a comparison of `Option`s might pass.
#[track_caller]
pub fn figure(value: &Value) -> f64 {
    value.as_f64().unwrap_or_else(|| panic!("{value} is no number"))
}
