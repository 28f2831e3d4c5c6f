//! A proxy that injects faults between Reprise and a real node.

use std::{
    collections::HashMap,
    net::SocketAddr,
    sync::{Arc, Mutex, MutexGuard},
    time::Duration,
};

use axum::{
    Router,
    body::Bytes,
    extract::State,
    http::{HeaderMap, StatusCode},
    response::{IntoResponse, Response},
};
use serde_json::{Value, json};
use tokio::{net::TcpSocket, sync::oneshot};

use crate::devnet::{http_client, items, number, post};

/// What the proxy does with one call.
#[derive(Clone, Debug)]
pub enum Action {
    /// The node answers it.
    Forward,
    /// The node never sees it, and the caller gets this error.
    Reject(&'static str),
    /// The node never sees it, and the caller gets this result.
    Answer(Value),
    /// The node gets it, and the whole request is never answered.
    ForwardAndHang,
    /// The node never sees it, and the whole request is never answered.
    Hang,
}

/// A request that hangs is held for longer than any test waits for it.
const HANG: Duration = Duration::from_secs(600);

type Rule = dyn FnMut(&str, u64) -> Action + Send;

/// The faults that the proxy injects, and its counts of calls.
#[derive(Default)]
#[allow(missing_debug_implementations, reason = "it holds a closure")]
pub struct ProxyFaults {
    rule: Option<Box<Rule>>,
    /// The number of blocks to subtract from the answer to `eth_blockNumber`.
    pub lag: u64,
    /// A larger batch is refused as geth refuses it.
    pub max_batch: Option<usize>,
    /// A request without this header and value gets HTTP 401.
    pub required_header: Option<(&'static str, &'static str)>,
    /// Whether to add a transaction of an unknown type to each block and its receipts.
    pub adds_unknown_tx: bool,
    calls: HashMap<String, u64>,
}

struct ProxyState {
    node_url: String,
    http: reqwest::Client,
    faults: Mutex<ProxyFaults>,
}

/// The proxy. It listens on loopback until it is dropped.
#[allow(missing_debug_implementations, reason = "it holds a closure")]
pub struct Proxy {
    /// The URL to use in place of the real node's.
    pub url: String,
    shared: Arc<ProxyState>,
    /// This socket is bound but does not listen. While the proxy is down, it keeps the port and refuses
    /// connections.
    reserved: TcpSocket,
    /// The server stops when this sender is dropped.
    stop_server: Mutex<Option<oneshot::Sender<()>>>,
}

fn bind(address: SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().expect("a socket");
    socket.set_reuseport(true).and_then(|()| socket.bind(address)).expect("a loopback port");
    socket
}

impl Proxy {
    /// Starts a proxy for the node at `node_url`. At first it forwards every call.
    pub fn start(node_url: &str) -> Self {
        let reserved = bind(SocketAddr::from(([127, 0, 0, 1], 0)));
        let http = http_client();
        let proxy = Self {
            url: format!("http://{}", reserved.local_addr().expect("an address")),
            shared: Arc::new(ProxyState { node_url: node_url.to_owned(), http, faults: Mutex::default() }),
            reserved,
            stop_server: Mutex::default(),
        };
        proxy.come_up();
        proxy
    }

    /// Closes its connections and refuses new ones.
    pub fn go_down(&self) {
        self.stop_server.lock().expect("no panic").take();
    }

    /// Listens again, on the same port.
    pub fn come_up(&self) {
        let listener = bind(self.reserved.local_addr().expect("an address")).listen(256).expect("a listener");
        let (stop, stopped) = oneshot::channel::<()>();
        let server = axum::serve(listener, Router::new().fallback(serve).with_state(self.shared.clone()));
        tokio::spawn(
            server.with_graceful_shutdown(async { stopped.await.unwrap_or_default() }).into_future(),
        );
        *self.stop_server.lock().expect("no panic") = Some(stop);
    }

    /// Sets the rule that chooses the action for each call. The rule gets the call's method, and its position among
    /// the calls of that method, counted from 1.
    pub fn rule(&self, rule: impl FnMut(&str, u64) -> Action + Send + 'static) {
        self.faults().rule = Some(Box::new(rule));
    }

    /// Applies `action` to every `period`th transaction that is sent, and forwards all other calls.
    pub fn every_send(&self, period: u64, action: Action) {
        self.rule(move |method, count| match method {
            "eth_sendRawTransaction" if count.is_multiple_of(period) => action.clone(),
            _ => Action::Forward,
        });
    }

    /// Locks the faults, so that a test can change them.
    pub fn faults(&self) -> MutexGuard<'_, ProxyFaults> {
        self.shared.faults.lock().expect("no panic")
    }

    /// How many calls of `method` have arrived.
    pub fn calls(&self, method: &str) -> u64 {
        self.faults().calls.get(method).copied().unwrap_or(0)
    }

    /// How many transactions have arrived.
    pub fn sends(&self) -> u64 {
        self.calls("eth_sendRawTransaction")
    }
}

impl ProxyFaults {
    /// Counts `call`, and chooses the action for it.
    fn action_for(&mut self, call: &Value) -> Action {
        let method = call["method"].as_str().unwrap_or_default();
        let count = self.calls.entry(method.to_owned()).or_default();
        *count += 1;
        self.rule.as_mut().map_or(Action::Forward, |rule| rule(method, *count))
    }

    /// Applies the faults that change the node's result for `method`.
    fn alter_result(&self, method: &Value, result: &mut Value) {
        let unknown_tx_hash = json!(format!("0x{}", "7e".repeat(32)));
        match method.as_str().unwrap_or_default() {
            "eth_blockNumber" => {
                let lagging_head = number(result).saturating_sub(self.lag.into());
                *result = json!(format!("{lagging_head:#x}"));
            }
            "eth_getBlockByNumber" if self.adds_unknown_tx => {
                if let Some(hashes) = result.get_mut("transactions").and_then(Value::as_array_mut) {
                    hashes.insert(0, unknown_tx_hash);
                }
            }
            "eth_getBlockReceipts" if self.adds_unknown_tx => {
                if let Some(receipts) = result.as_array_mut() {
                    let receipt = json!({
                        "type": "0x7e", "transactionHash": unknown_tx_hash, "depositNonce": "0x1", "status": null,
                    });
                    receipts.insert(0, receipt);
                }
            }
            _ => {}
        }
    }

    fn is_authorized(&self, headers: &HeaderMap) -> bool {
        self.required_header.is_none_or(|(name, value)| headers.get(name).is_some_and(|given| given == value))
    }
}

fn error_reply(call: &Value, message: &str) -> Value {
    json!({ "id": call["id"], "error": { "code": -32000, "message": message } })
}

async fn serve(State(shared): State<Arc<ProxyState>>, headers: HeaderMap, body: Bytes) -> Response {
    let request: Value = serde_json::from_slice(&body).expect("a JSON request");
    let is_batch = request.is_array();
    let calls = items(request);
    let actions: Vec<_> = {
        let mut faults = shared.faults.lock().expect("no panic");
        if !faults.is_authorized(&headers) {
            return (StatusCode::UNAUTHORIZED, "Must be authenticated!").into_response();
        }
        if faults.max_batch.is_some_and(|most| calls.len() > most) {
            return json!([error_reply(&calls[0], "batch too large")]).to_string().into_response();
        }
        calls.iter().map(|call| faults.action_for(call)).collect()
    };

    let forwarded: Vec<_> = calls
        .iter()
        .zip(&actions)
        .filter(|(_, action)| matches!(action, Action::Forward | Action::ForwardAndHang))
        .map(|(call, _)| call)
        .collect();
    let mut replies = if forwarded.is_empty() {
        Vec::new()
    } else {
        items(post(&shared.http, &shared.node_url, &json!(forwarded)).await)
    };
    for reply in &mut replies {
        let Some(call) = calls.iter().find(|call| call["id"] == reply["id"]) else { continue };
        if let Some(result) = reply.get_mut("result") {
            shared.faults.lock().expect("no panic").alter_result(&call["method"], result);
        }
    }

    for (call, action) in calls.iter().zip(actions) {
        match action {
            Action::Forward => {}
            Action::Reject(message) => replies.push(error_reply(call, message)),
            Action::Answer(result) => replies.push(json!({ "id": call["id"], "result": result })),
            Action::ForwardAndHang | Action::Hang => tokio::time::sleep(HANG).await,
        }
    }
    let response = if is_batch { json!(replies) } else { replies.remove(0) };
    response.to_string().into_response()
}
