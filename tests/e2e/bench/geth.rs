//! A geth that is driven through the Engine API. It is started without any of the product's code, so that it can
//! check the product.

use std::{env, fs, path::PathBuf, process::Stdio};

use reprise_tests::devnet::http_client;
use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

use super::{Folder, token};

const FLAGS: &str = "--config geth.toml --networkid 1337 --syncmode full --maxpeers 0 --nodiscover --nat none --ipcdisable \
    --cache 64 --authrpc.addr 127.0.0.1 --authrpc.port 0 --authrpc.jwtsecret jwt.hex --http --http.addr 127.0.0.1 \
    --http.port 0 --http.api eth,web3,debug,testing";
/// Every geth in these tests gets these variables, which save CPU time. It collects garbage less often, does not
/// execute each block a second time in order to prefetch its state, and keeps no index of logs.
pub(super) const VARIABLES: [(&str, &str); 5] = [
    ("GOGC", "400"),
    ("GOMEMLIMIT", "3GiB"),
    // A node sets its own value in place of `GOGC`.
    ("GETH_GOGC", "400"),
    ("GETH_CACHE_NOPREFETCH", "true"),
    ("GETH_HISTORY_LOGS_DISABLE", "true"),
];
/// The database is in memory.
const CONFIG: &str = "[Node]\nDataDir = \"\"\n[Node.P2P]\nListenAddr = \"\"\nNoDial = true\n";

pub(super) fn binary_if_any() -> Option<PathBuf> {
    env::var_os("REPRISE_GETH").filter(|path| !path.is_empty()).map(PathBuf::from)
}

/// Whether geth is installed. If it is not, this reports that the test is skipped.
pub(super) fn is_installed() -> bool {
    if binary_if_any().is_none() {
        reprise_tests::say_skipped("it needs REPRISE_GETH");
    }
    binary_if_any().is_some()
}

pub(super) struct Geth {
    pub(super) engine: String,
    pub(super) rpc: String,
    process: Child,
}

impl Geth {
    pub(super) async fn start(folder: &Folder, genesis: &str) -> Self {
        Self::start_with(folder, "--override.genesis", genesis).await
    }

    /// Starts geth on an existing database.
    pub(super) async fn start_on(folder: &Folder, datadir: &str) -> Self {
        Self::start_with(folder, "--datadir", datadir).await
    }

    /// Kills geth, and returns once it has released its database.
    pub(super) async fn stop(mut self) {
        self.process.kill().await.unwrap();
    }

    async fn start_with(folder: &Folder, flag: &str, value: &str) -> Self {
        fs::write(folder.path("geth.toml"), CONFIG).unwrap();
        let mut command = Command::new(binary_if_any().unwrap());
        command.args(FLAGS.split_whitespace()).args([flag, value]).current_dir(folder.path(""));
        command.env("HOME", folder.path("")).env("TMPDIR", folder.path("")).envs(VARIABLES);
        let mut process = command.stderr(Stdio::piped()).kill_on_drop(true).spawn().unwrap();
        let mut log = BufReader::new(process.stderr.take().unwrap());
        let mut engine = None;
        let mut rpc = None;
        let mut lines = String::new();
        while engine.is_none() || rpc.is_none() {
            let start = lines.len();
            assert!(log.read_line(&mut lines).await.unwrap() > 0, "geth has ended: {lines}");
            let line = &lines[start..];
            if let Some((_, rest)) =
                line.split_once("endpoint=").filter(|_| line.contains("HTTP server started"))
            {
                let url = format!("http://{}", rest.split_whitespace().next().unwrap());
                if line.contains("auth=true") {
                    engine = Some(url);
                } else {
                    rpc = Some(url);
                }
            }
        }
        tokio::spawn(async move { tokio::io::copy(&mut log, &mut tokio::io::sink()).await });
        Self { engine: engine.unwrap(), rpc: rpc.unwrap(), process }
    }

    pub(super) async fn rpc_result(&self, method: &str, params: Value) -> Value {
        let mut reply =
            post(&self.rpc, &json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params })).await;
        assert!(reply["error"].is_null(), "{reply}");
        reply["result"].take()
    }

    /// Sends the lines of a recording, which must all be valid.
    pub(super) async fn import(&self, folder: &Folder, recording: &str) {
        let [payloads, fcus] =
            ["payloads", "fcus"].map(|name| folder.json_lines(&format!("{recording}/{name}.jsonl")));
        assert_eq!(payloads.len(), fcus.len());
        for (payload, fcu) in payloads.iter().zip(&fcus) {
            let reply = post(&self.engine, payload).await;
            assert_eq!(reply["result"]["status"], "VALID", "{reply}");
            let reply = post(&self.engine, fcu).await;
            assert_eq!(reply["result"]["payloadStatus"]["status"], "VALID", "{reply}");
        }
    }
}

pub(super) async fn post(url: &str, request: &Value) -> Value {
    let request =
        http_client().post(url).header("content-type", "application/json").body(request.to_string());
    serde_json::from_slice(&request.bearer_auth(token()).send().await.unwrap().bytes().await.unwrap())
        .unwrap()
}
