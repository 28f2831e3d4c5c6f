//! The daemon, driven through its API as a script drives it.

mod access;
mod chain;
mod mishaps;
mod plugins;
mod released;
mod restart;
mod spammers;
mod spamoor;
mod transfer;

use std::process::Command;

use reprise_tests::{
    devnet::{Devnet, NodeSpec, eventually, http_client},
    reprise,
};
use reqwest::{RequestBuilder, Response};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::runner::support::{Running, spawn_command, with_value};

/// The numbers in `status`.
const PAUSED: u8 = 0;
const RUNNING: u8 = 1;
const FINISHED: u8 = 2;
const FAILED: u8 = 3;

/// A devnet and a database, which outlast a daemon.
struct Site {
    node: Devnet,
    folder: TempDir,
}

struct Daemon {
    url: String,
    process: Running,
    http: reqwest::Client,
}

impl Site {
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
        let usual = format!("-h {url} -p {key} -P 0 --db {db} --slot-duration 500ms --startup-delay 0");
        spawn_command(command, &format!("{usual} {arguments}"), &[])
    }

    fn spawn(&self, arguments: &str) -> Running {
        let mut command = reprise();
        command.arg("daemon").env_remove("REPRISE_AUTH_TOKEN");
        self.spawn_as(command, arguments)
    }

    async fn daemon(&self, arguments: &str) -> Daemon {
        Daemon::of(self.spawn(arguments)).await
    }

    /// Waits until the chain has `count` transfers of `gwei` each, or more, and gives their number.
    async fn carries(&self, gwei: u128, count: usize) -> usize {
        eventually("transfers", async || {
            Some(with_value(&self.node, gwei).await.len()).filter(|found| *found >= count)
        })
        .await
    }
}

impl Daemon {
    async fn of(mut process: Running) -> Self {
        let port = process.prints("Listening on http://").await.rsplit(':').next().unwrap().to_owned();
        Self { url: format!("http://127.0.0.1:{port}"), process, http: http_client() }
    }

    /// `call` is such as `GET /api/spammers`.
    fn request(&self, call: &str, body: &Value) -> RequestBuilder {
        let (method, path) = call.split_once(' ').unwrap();
        let request = self.http.request(method.parse().unwrap(), format!("{}{path}", self.url));
        if body.is_null() { request } else { request.body(body.to_string()) }
    }

    /// The answer must be 200. What is not JSON is given as a string.
    async fn ok(&self, call: &str, body: Value) -> Value {
        let (status, text) = answer(self.request(call, &body)).await;
        assert_eq!(status, 200, "{call}: {text}");
        serde_json::from_str(&text).unwrap_or(text.into())
    }

    async fn call(&self, call: &str) -> Value {
        self.ok(call, Value::Null).await
    }

    async fn get(&self, route: &str) -> Value {
        self.call(&format!("GET /api/{route}")).await
    }

    /// Gives the text, which must hold `words`.
    async fn refuses(&self, call: &str, body: Value, status: u16, words: &str) -> String {
        let (found, text) = answer(self.request(call, &body)).await;
        assert!(found == status && text.contains(words), "{call}: {found} {text}");
        text
    }

    async fn create(&self, scenario: &str, config: &str, starts: bool) -> i64 {
        let form = json!({ "name": config, "scenario": scenario, "config": format!("{{{config}}}"), "startImmediately": starts });
        self.ok("POST /api/spammer", form).await.as_i64().unwrap()
    }

    async fn reaches(&self, id: i64, status: u8) -> Value {
        eventually("a status", async || {
            let own = self.get(&format!("spammer/{id}")).await;
            assert!(own["status"] != FAILED || status == FAILED, "{own}");
            (own["status"] == status).then_some(own)
        })
        .await
    }

    async fn stream(&self, route: &str) -> Events {
        let response = self.request(&format!("GET /api/{route}"), &Value::Null).send().await.unwrap();
        assert_eq!(response.headers()["content-type"], "text/event-stream");
        Events(response, String::new())
    }

    async fn kill(self) {
        self.process.signal("KILL").await;
        assert_eq!(self.process.finish().await.code, None);
    }
}

async fn answer(request: RequestBuilder) -> (u16, String) {
    let response = request.send().await.unwrap();
    (response.status().as_u16(), response.text().await.unwrap())
}

/// One field of each item of a list.
fn each(list: &Value, field: &str) -> Value {
    list.as_array().unwrap().iter().map(|item| item[field].clone()).collect()
}

/// Server-sent events, and what is read but not taken yet.
struct Events(Response, String);

impl Events {
    async fn next(&mut self) -> Value {
        let reading = async {
            while !self.1.contains("\n\n") {
                self.1 += std::str::from_utf8(&self.0.chunk().await.unwrap().unwrap()).unwrap();
            }
        };
        tokio::time::timeout(std::time::Duration::from_secs(120), reading).await.unwrap();
        let frame: String = self.1.drain(..self.1.find("\n\n").unwrap() + 2).collect();
        serde_json::from_str(frame.split_once("data: ").unwrap().1).unwrap()
    }
}
