//! A proxy that puts faults between the runner and a real node.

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

/// What becomes of one call.
#[derive(Clone, Debug)]
pub enum Fate {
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

type Rule = dyn FnMut(&str, u64) -> Fate + Send;

/// What the proxy does, and what it has seen.
#[derive(Default)]
#[allow(missing_debug_implementations, reason = "it holds a closure")]
pub struct Faults {
    rule: Option<Box<Rule>>,
    /// How many blocks `eth_blockNumber` is behind.
    pub lag: u64,
    /// A larger batch is refused as geth refuses it.
    pub max_batch: Option<usize>,
    /// A request without this header and value gets HTTP 401.
    pub required_header: Option<(&'static str, &'static str)>,
    /// Adds to each block a transaction of a type that nobody knows.
    pub has_alien_txs: bool,
    calls: HashMap<String, u64>,
}

struct Shared {
    node: String,
    http: reqwest::Client,
    faults: Mutex<Faults>,
}

/// Listens on loopback until it is dropped.
#[allow(missing_debug_implementations, reason = "it holds a closure")]
pub struct Proxy {
    /// Its endpoint.
    pub url: String,
    shared: Arc<Shared>,
    /// Bound and not listening: it keeps the port while the proxy is down, and refuses connections.
    reserved: TcpSocket,
    serving: Mutex<Option<oneshot::Sender<()>>>,
}

fn bind(address: SocketAddr) -> TcpSocket {
    let socket = TcpSocket::new_v4().expect("a socket");
    socket.set_reuseport(true).and_then(|()| socket.bind(address)).expect("a loopback port");
    socket
}

impl Proxy {
    /// A proxy for `node` that passes everything on.
    pub fn start(node: &str) -> Self {
        let reserved = bind(SocketAddr::from(([127, 0, 0, 1], 0)));
        let http = http_client();
        let proxy = Self {
            url: format!("http://{}", reserved.local_addr().expect("an address")),
            shared: Arc::new(Shared { node: node.to_owned(), http, faults: Mutex::default() }),
            reserved,
            serving: Mutex::default(),
        };
        proxy.come_up();
        proxy
    }

    /// Closes its connections and refuses new ones.
    pub fn go_down(&self) {
        self.serving.lock().expect("no panic").take();
    }

    /// Listens again, on the same port.
    pub fn come_up(&self) {
        let listener = bind(self.reserved.local_addr().expect("an address")).listen(256).expect("a listener");
        let (stop, stopped) = oneshot::channel::<()>();
        let server = axum::serve(listener, Router::new().fallback(serve).with_state(self.shared.clone()));
        tokio::spawn(
            server.with_graceful_shutdown(async { stopped.await.unwrap_or_default() }).into_future(),
        );
        *self.serving.lock().expect("no panic") = Some(stop);
    }

    /// Decides the fate of each call by its method and its number among those of that method, from 1.
    pub fn rule(&self, rule: impl FnMut(&str, u64) -> Fate + Send + 'static) {
        self.faults().rule = Some(Box::new(rule));
    }

    /// Gives every `period`th send this fate.
    pub fn every_send(&self, period: u64, fate: Fate) {
        self.rule(move |method, count| match method {
            "eth_sendRawTransaction" if count.is_multiple_of(period) => fate.clone(),
            _ => Fate::Forward,
        });
    }

    /// The other faults, to be set.
    pub fn faults(&self) -> MutexGuard<'_, Faults> {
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

impl Faults {
    fn fate(&mut self, call: &Value) -> Fate {
        let method = call["method"].as_str().unwrap_or_default();
        let count = self.calls.entry(method.to_owned()).or_default();
        *count += 1;
        self.rule.as_mut().map_or(Fate::Forward, |rule| rule(method, *count))
    }

    fn distort(&self, method: &Value, result: &mut Value) {
        let alien = json!(format!("0x{}", "7e".repeat(32)));
        match method.as_str().unwrap_or_default() {
            "eth_blockNumber" => {
                *result = json!(format!("{:#x}", number(result).saturating_sub(self.lag.into())))
            }
            "eth_getBlockByNumber" if self.has_alien_txs => {
                result
                    .get_mut("transactions")
                    .and_then(Value::as_array_mut)
                    .into_iter()
                    .for_each(|txs| txs.insert(0, alien.clone()));
            }
            "eth_getBlockReceipts" if self.has_alien_txs => {
                let receipt = json!({ "type": "0x7e", "transactionHash": alien, "depositNonce": "0x1", "status": null });
                result.as_array_mut().into_iter().for_each(|receipts| receipts.insert(0, receipt.clone()));
            }
            _ => {}
        }
    }
}

async fn serve(State(shared): State<Arc<Shared>>, headers: HeaderMap, body: Bytes) -> Response {
    let request: Value = serde_json::from_slice(&body).expect("a JSON request");
    let is_batch = request.is_array();
    let calls = items(request);
    let error =
        |call: &Value, message| json!({ "id": call["id"], "error": { "code": -32000, "message": message } });
    let fates: Vec<_> = {
        let mut faults = shared.faults.lock().expect("no panic");
        if faults
            .required_header
            .is_some_and(|(name, value)| headers.get(name).is_none_or(|given| given != value))
        {
            return (StatusCode::UNAUTHORIZED, "Must be authenticated!").into_response();
        }
        if faults.max_batch.is_some_and(|most| calls.len() > most) {
            return json!([error(&calls[0], "batch too large")]).to_string().into_response();
        }
        calls.iter().map(|call| faults.fate(call)).collect()
    };
    let passing =
        calls.iter().zip(&fates).filter(|(_, fate)| matches!(fate, Fate::Forward | Fate::ForwardAndHang));
    let passing: Vec<_> = passing.map(|(call, _)| call).collect();
    let mut replies = if passing.is_empty() {
        Vec::new()
    } else {
        items(post(&shared.http, &shared.node, &json!(passing)).await)
    };
    for reply in &mut replies {
        let call = calls.iter().find(|call| call["id"] == reply["id"]);
        if let (Some(call), Some(result)) = (call, reply.get_mut("result")) {
            shared.faults.lock().expect("no panic").distort(&call["method"], result);
        }
    }
    for (call, fate) in calls.iter().zip(fates) {
        match fate {
            Fate::Forward => {}
            Fate::Reject(message) => replies.push(error(call, message)),
            Fate::Answer(result) => replies.push(json!({ "id": call["id"], "result": result })),
            Fate::ForwardAndHang | Fate::Hang => tokio::time::sleep(Duration::from_secs(600)).await,
        }
    }
    if is_batch { json!(replies) } else { replies.remove(0) }.to_string().into_response()
}
