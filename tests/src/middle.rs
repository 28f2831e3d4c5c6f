//! A node that is written as one function, in front of another node or of none.

use std::sync::Arc;

use axum::{Router, body::Bytes, extract::DefaultBodyLimit};
use serde_json::{Value, json};
use tokio::{net::TcpListener, task::JoinHandle};

use crate::devnet::{http_client, items, post};

/// A result, or an error's message.
pub type Answer = Result<Value, String>;

/// One call, and the node behind.
#[derive(Clone, Debug)]
pub struct Asked {
    /// Its method.
    pub method: String,
    /// Its parameters.
    pub params: Value,
    node: Arc<(reqwest::Client, String)>,
}

impl Asked {
    /// What the node behind answers.
    ///
    /// # Errors
    /// With that node's message.
    pub async fn forward(&self) -> Answer {
        let call = json!({ "jsonrpc": "2.0", "id": 1, "method": self.method, "params": self.params });
        let mut reply = post(&self.node.0, &self.node.1, &call).await;
        reply["error"]["message"].as_str().map(str::to_owned).map_or_else(|| Ok(reply["result"].take()), Err)
    }

    /// Another call to the same node.
    #[must_use]
    pub fn other(&self, method: &str, params: Value) -> Self {
        Self { method: method.into(), params, node: self.node.clone() }
    }

    /// Whether it is a send.
    pub fn is_send(&self) -> bool {
        self.method == "eth_sendRawTransaction"
    }

    /// The block that it asks for, or for the receipts of, by number.
    pub fn height(&self) -> Option<u64> {
        let digits = self.params[0]
            .as_str()
            .filter(|_| self.method.starts_with("eth_getBlock"))?
            .strip_prefix("0x")?;
        u64::from_str_radix(digits, 16).ok()
    }
}

/// Listens on loopback until it is dropped.
#[derive(Debug)]
pub struct Middle {
    /// Its endpoint.
    pub url: String,
    server: JoinHandle<()>,
}

impl Middle {
    /// `answer` gets the calls of a batch one after another.
    pub async fn start<F>(node: &str, answer: impl Fn(Asked) -> F + Clone + Send + Sync + 'static) -> Self
    where
        F: Future<Output = Answer> + Send,
    {
        let node = Arc::new((http_client(), node.to_owned()));
        let serve = async move |body: Bytes| {
            let request: Value = serde_json::from_slice(&body).expect("a JSON request");
            let is_batch = request.is_array();
            let mut replies = Vec::new();
            for mut call in items(request) {
                let method = call["method"].as_str().unwrap_or_default().to_owned();
                replies.push(
                    match answer(Asked { method, params: call["params"].take(), node: node.clone() }).await {
                        Ok(result) => json!({ "id": call["id"], "result": result }),
                        Err(message) => {
                            json!({ "id": call["id"], "error": { "code": -32000, "message": message } })
                        }
                    },
                );
            }
            if is_batch { json!(replies) } else { replies.remove(0) }.to_string()
        };
        let listener = TcpListener::bind("127.0.0.1:0").await.expect("a loopback port");
        let url = format!("http://{}", listener.local_addr().expect("an address"));
        let listener = axum::serve::ListenerExt::tap_io(listener, |socket| drop(socket.set_nodelay(true)));
        let server = axum::serve(listener, Router::new().fallback(serve).layer(DefaultBodyLimit::disable()));
        Self { url, server: tokio::spawn(async { drop(server.await) }) }
    }
}

impl Drop for Middle {
    fn drop(&mut self) {
        self.server.abort();
    }
}
