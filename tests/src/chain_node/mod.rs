//! A JSON-RPC node that serves recorded or generated blocks, with the faults of real providers.

mod chain;
mod faults;
mod generated;
mod methods;
mod tokens;
mod traces;

use std::{
    net::SocketAddr,
    sync::{Arc, Mutex, MutexGuard},
    thread,
    time::Duration,
};

use axum::{
    Router,
    extract::{DefaultBodyLimit, State},
    http::{HeaderMap, HeaderName, Method, StatusCode, header},
    response::{AppendHeaders, IntoResponse, Response},
};
pub use chain::{Chain, ChainStart, quantity};
use faults::HttpReply;
pub use faults::{Faults, Limit, Outage, Refusal, RequestStats};
pub use generated::{CODELESS, TxTotals, generated, generated_counts, many_tokens, token_address};
use serde_json::Value;
use tokio::sync::oneshot;
pub use traces::Dialect;

/// The node. It stops when dropped.
#[derive(Debug)]
pub struct ChainNode {
    address: SocketAddr,
    shared: Arc<Shared>,
    _stop: oneshot::Sender<()>,
}

#[derive(Debug)]
struct Shared {
    chain: Chain,
    state: Mutex<NodeState>,
}

#[derive(Debug)]
struct NodeState {
    faults: Faults,
    stats: RequestStats,
}

impl Shared {
    fn state(&self) -> MutexGuard<'_, NodeState> {
        self.state.lock().expect("no handler panics")
    }
}

impl ChainNode {
    /// Serves `chain` on a free loopback port, from a thread of its own.
    pub fn start(chain: Chain, faults: Faults) -> Self {
        let listener = std::net::TcpListener::bind("127.0.0.1:0").expect("a free port");
        let address = listener.local_addr().expect("a bound port");
        listener.set_nonblocking(true).expect("a socket");
        let state = Mutex::new(NodeState { faults, stats: RequestStats::default() });
        let shared = Arc::new(Shared { chain, state });
        let app =
            Router::new().fallback(handle).layer(DefaultBodyLimit::disable()).with_state(shared.clone());
        let (stop, stopped) = oneshot::channel();
        thread::spawn(move || {
            let runtime =
                tokio::runtime::Builder::new_current_thread().enable_all().build().expect("a runtime");
            runtime.block_on(async {
                let listener = tokio::net::TcpListener::from_std(listener).expect("a listener");
                let listener =
                    axum::serve::ListenerExt::tap_io(listener, |socket| drop(socket.set_nodelay(true)));
                tokio::select! {
                    _ = axum::serve(listener, app).into_future() => {}
                    _ = stopped => {}
                }
            });
        });
        Self { address, shared, _stop: stop }
    }

    /// The node's URL. Any path below it reaches the node too.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// The chain that is served.
    pub fn chain(&self) -> &Chain {
        &self.shared.chain
    }

    /// Changes how the node behaves from now on.
    pub fn set_faults(&self, faults: Faults) {
        self.shared.state().faults = faults;
    }

    /// What the node has been asked so far.
    pub fn stats(&self) -> RequestStats {
        self.shared.state().stats.clone()
    }
}

async fn handle(
    State(shared): State<Arc<Shared>>,
    method: Method,
    request_headers: HeaderMap,
    body: String,
) -> Response {
    let faults = shared.state().faults.clone();
    let mut headers: Vec<(HeaderName, String)> = Vec::new();
    if !faults.no_cors {
        headers.push((header::ACCESS_CONTROL_ALLOW_ORIGIN, "*".into()));
        headers.push((header::ACCESS_CONTROL_ALLOW_HEADERS, "content-type, authorization".into()));
    }
    if method != Method::POST {
        headers.push((header::ACCESS_CONTROL_MAX_AGE, "600".into()));
        return (StatusCode::NO_CONTENT, AppendHeaders(headers)).into_response();
    }
    let given = request_headers.get(header::AUTHORIZATION);
    if faults.authorization.as_ref().is_some_and(|wanted| given.is_none_or(|given| given != wanted)) {
        return (StatusCode::UNAUTHORIZED, AppendHeaders(headers)).into_response();
    }
    let Ok(request) = serde_json::from_str::<Value>(&body) else {
        return StatusCode::BAD_REQUEST.into_response();
    };

    shared.state().stats.enter();
    if faults.delay_ms > 0 {
        tokio::time::sleep(Duration::from_millis(faults.delay_ms)).await;
    }
    let stats = &mut shared.state().stats;
    stats.leave();
    let HttpReply { status, body } = faults.answer(&shared.chain, &request, stats);
    headers.push((header::CONTENT_TYPE, "application/json".into()));
    if status == 429
        && let Some(seconds) = faults.retry_after
    {
        headers.push((header::RETRY_AFTER, seconds.to_string()));
    }
    (StatusCode::from_u16(status).expect("a valid status"), AppendHeaders(headers), body).into_response()
}
