//! A JSON-RPC server whose answers come from a closure. The closure usually forwards each call to a real node, and
//! changes or refuses some of them to imitate another kind of node.

use std::sync::Arc;

use axum::{Router, body::Bytes, extract::DefaultBodyLimit};
use serde_json::{Value, json};
use tokio::{net::TcpListener, task::JoinHandle};

use crate::devnet::{http_client, items, post};

/// The result of a call, or the message of its error.
pub type Answer = Result<Value, String>;

/// The real node behind a [`Middleware`].
#[derive(Debug)]
struct Upstream {
    http: reqwest::Client,
    url: String,
}

/// A call that a [`Middleware`] has received.
#[derive(Clone, Debug)]
pub struct RpcCall {
    /// The name of the JSON-RPC method.
    pub method: String,
    /// The parameters, which the closure may change before it forwards the call.
    pub params: Value,
    upstream: Arc<Upstream>,
}

impl RpcCall {
    /// Sends the call to the real node, and returns its result.
    ///
    /// # Errors
    /// Returns the node's message if it answers with an error.
    pub async fn forward(&self) -> Answer {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": self.method, "params": self.params });
        let mut reply = post(&self.upstream.http, &self.upstream.url, &request).await;
        match reply["error"]["message"].as_str() {
            Some(message) => Err(message.to_owned()),
            None => Ok(reply["result"].take()),
        }
    }

    /// Makes another call for the same node. [`Self::forward`] sends it.
    #[must_use]
    pub fn other(&self, method: &str, params: Value) -> Self {
        Self { method: method.into(), params, upstream: self.upstream.clone() }
    }

    /// Whether the call sends a transaction.
    pub fn is_send(&self) -> bool {
        self.method == "eth_sendRawTransaction"
    }

    /// The block number, if the call asks for a block or its receipts by number.
    pub fn height(&self) -> Option<u64> {
        if !self.method.starts_with("eth_getBlock") {
            return None;
        }
        let digits = self.params[0].as_str()?.strip_prefix("0x")?;
        u64::from_str_radix(digits, 16).ok()
    }
}

/// The server. It listens on loopback until it is dropped.
#[derive(Debug)]
pub struct Middleware {
    /// The URL to use in place of the real node's.
    pub url: String,
    server: JoinHandle<()>,
}

impl Middleware {
    /// Starts a server in front of the node at `node_url`. `answer` gets the calls of a batch one after another.
    pub async fn start<F>(
        node_url: &str,
        answer: impl Fn(RpcCall) -> F + Clone + Send + Sync + 'static,
    ) -> Self
    where
        F: Future<Output = Answer> + Send,
    {
        let upstream = Arc::new(Upstream { http: http_client(), url: node_url.to_owned() });
        let serve = async move |body: Bytes| {
            let request: Value = serde_json::from_slice(&body).expect("a JSON request");
            let is_batch = request.is_array();
            let mut replies = Vec::new();
            for mut item in items(request) {
                let call = RpcCall {
                    method: item["method"].as_str().unwrap_or_default().to_owned(),
                    params: item["params"].take(),
                    upstream: upstream.clone(),
                };
                let reply = match answer(call).await {
                    Ok(result) => json!({ "id": item["id"], "result": result }),
                    Err(message) => {
                        json!({ "id": item["id"], "error": { "code": -32000, "message": message } })
                    }
                };
                replies.push(reply);
            }
            let response = if is_batch { json!(replies) } else { replies.remove(0) };
            response.to_string()
        };
        let listener = TcpListener::bind("127.0.0.1:0").await.expect("a loopback port");
        let url = format!("http://{}", listener.local_addr().expect("an address"));
        let listener = axum::serve::ListenerExt::tap_io(listener, |socket| drop(socket.set_nodelay(true)));
        let server = axum::serve(listener, Router::new().fallback(serve).layer(DefaultBodyLimit::disable()));
        Self { url, server: tokio::spawn(async { drop(server.await) }) }
    }
}

impl Drop for Middleware {
    fn drop(&mut self) {
        self.server.abort();
    }
}
