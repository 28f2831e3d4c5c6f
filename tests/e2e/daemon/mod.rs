//! The daemon, driven through its API as a script drives it.

mod access;
mod chain;
mod faults;
mod import_export;
mod plugins;
mod released;
mod restart;
mod spammers;
mod spamoor;

use std::process::Command;

use reprise_tests::{
    devnet::{Devnet, NodeSpec, eventually, http_client},
    reprise,
};
use reqwest::{RequestBuilder, Response};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::runner::support::{Running, spawn_command, with_value};

/// The values of a spammer's `status`.
const PAUSED: u8 = 0;
const RUNNING: u8 = 1;
const FINISHED: u8 = 2;
const FAILED: u8 = 3;

/// What a daemon runs on: a devnet, and a folder with the database. Both outlast the daemon, so that a test can
/// restart it.
struct DaemonEnv {
    node: Devnet,
    folder: TempDir,
}

struct Daemon {
    url: String,
    process: Running,
    http: reqwest::Client,
}

impl DaemonEnv {
    async fn new() -> Self {
        Self { node: Devnet::anvil("--block-time 0.5").await, folder: TempDir::new().unwrap() }
    }

    fn path(&self, name: &str) -> String {
        self.folder.path().join(name).display().to_string()
    }

    fn write(&self, name: &str, text: &str) -> String {
        std::fs::write(self.path(name), text).unwrap();
        self.path(name)
    }

    fn spawn_as(&self, command: Command, arguments: &str) -> Running {
        let Devnet { url, key, .. } = &self.node;
        let db = self.path("db");
        let common_flags =
            format!("-h {url} -p {key} -P 0 --db {db} --slot-duration 500ms --startup-delay 0");
        spawn_command(command, &format!("{common_flags} {arguments}"), &[])
    }

    fn spawn(&self, arguments: &str) -> Running {
        let mut command = reprise();
        command.arg("daemon").env_remove("REPRISE_AUTH_TOKEN");
        self.spawn_as(command, arguments)
    }

    async fn daemon(&self, arguments: &str) -> Daemon {
        Daemon::once_listening(self.spawn(arguments)).await
    }

    /// How many transfers of `gwei` each the chain has.
    async fn transfer_count(&self, gwei: u128) -> usize {
        with_value(&self.node, gwei).await.len()
    }

    /// Waits until the chain has at least `count` transfers of `gwei` each, and returns their number.
    async fn wait_for_transfers(&self, gwei: u128, count: usize) -> usize {
        eventually("transfers", async || {
            Some(self.transfer_count(gwei).await).filter(|found| *found >= count)
        })
        .await
    }
}

impl Daemon {
    /// Waits until `process` listens.
    async fn once_listening(mut process: Running) -> Self {
        let address = process.prints("Listening on http://").await;
        let port = address.rsplit(':').next().unwrap();
        Self { url: format!("http://127.0.0.1:{port}"), process, http: http_client() }
    }

    /// Builds a request. `call` is a method and a path, such as `GET /api/spammers`.
    fn request(&self, call: &str, body: &Value) -> RequestBuilder {
        let (method, path) = call.split_once(' ').unwrap();
        let request = self.http.request(method.parse().unwrap(), format!("{}{path}", self.url));
        if body.is_null() { request } else { request.body(body.to_string()) }
    }

    /// Makes a request that must get status 200, and returns the body. A body that is not JSON is returned as a
    /// string.
    async fn ok(&self, call: &str, body: Value) -> Value {
        let reply = reply_to(self.request(call, &body)).await;
        assert_eq!(reply.status, 200, "{call}: {}", reply.body);
        serde_json::from_str(&reply.body).unwrap_or(reply.body.into())
    }

    async fn call(&self, call: &str) -> Value {
        self.ok(call, Value::Null).await
    }

    async fn get(&self, route: &str) -> Value {
        self.call(&format!("GET /api/{route}")).await
    }

    /// Makes a request that must get `status` and a body that holds `words`, and returns the body.
    async fn refuses(&self, call: &str, body: Value, status: u16, words: &str) -> String {
        let reply = reply_to(self.request(call, &body)).await;
        assert_eq!(reply.status, status, "{call}: {}", reply.body);
        assert!(reply.body.contains(words), "{call}: {}", reply.body);
        reply.body
    }

    /// Like [`Self::create`], for a spammer that starts at once.
    async fn create_running(&self, scenario: &str, config: &str) -> i64 {
        self.create(scenario, config, true).await
    }

    /// Like [`Self::create`], for a spammer that waits to be started.
    async fn create_paused(&self, scenario: &str, config: &str) -> i64 {
        self.create(scenario, config, false).await
    }

    /// Creates a spammer, and returns its id. `config` is the inside of a YAML flow map.
    async fn create(&self, scenario: &str, config: &str, starts: bool) -> i64 {
        let form = json!({ "name": config, "scenario": scenario, "config": format!("{{{config}}}"), "startImmediately": starts });
        self.ok("POST /api/spammer", form).await.as_i64().unwrap()
    }

    /// Waits until a spammer has `status`, and returns the spammer. A failure that was not expected fails the test.
    async fn wait_for_status(&self, id: i64, status: u8) -> Value {
        eventually("a status", async || {
            let spammer = self.get(&format!("spammer/{id}")).await;
            assert!(spammer["status"] != FAILED || status == FAILED, "{spammer}");
            (spammer["status"] == status).then_some(spammer)
        })
        .await
    }

    async fn stream(&self, route: &str) -> Events {
        let response = self.request(&format!("GET /api/{route}"), &Value::Null).send().await.unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Events { response, buffer: String::new() }
    }

    async fn kill(self) {
        self.process.signal("KILL").await;
        assert_eq!(self.process.finish().await.code, None);
    }
}

/// The daemon's answer to a request.
struct Reply {
    status: u16,
    body: String,
}

async fn reply_to(request: RequestBuilder) -> Reply {
    let response = request.send().await.unwrap();
    let status = response.status().as_u16();
    Reply { status, body: response.text().await.unwrap() }
}

/// One field of each item of a list.
fn field_of_each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

/// A stream of server-sent events.
struct Events {
    response: Response,
    /// Text that has been read, but not yet returned as an event.
    buffer: String,
}

impl Events {
    async fn next(&mut self) -> Value {
        let reading = async {
            while !self.buffer.contains("\n\n") {
                self.buffer += std::str::from_utf8(&self.response.chunk().await.unwrap().unwrap()).unwrap();
            }
        };
        tokio::time::timeout(std::time::Duration::from_secs(120), reading).await.unwrap();
        let frame_end = self.buffer.find("\n\n").unwrap() + 2;
        let frame: String = self.buffer.drain(..frame_end).collect();
        let (_, data) = frame.split_once("data: ").unwrap();
        serde_json::from_str(data).unwrap()
    }
}
