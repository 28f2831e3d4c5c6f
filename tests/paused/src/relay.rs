//! A relay between the command and each node. It stops the clock while that node works on a request.

use std::io;

use axum::{
    Router,
    body::Bytes,
    extract::{DefaultBodyLimit, State},
    http::{HeaderMap, StatusCode, header},
    serve::ListenerExt,
};
use tokio::{net::TcpListener, runtime::Handle, task::spawn_blocking};

use crate::ticks::NODE_ACCESS;

const LOOPBACK: &str = "http://127.0.0.1:";

#[derive(Clone)]
struct Node {
    url: String,
    http: reqwest::Client,
    /// The runtime that the requests are made on.
    real_time: Handle,
}

/// Starts a relay for each loopback URL in `argument`, and puts the relay's port in place of the node's.
pub(crate) async fn reroute(argument: &str, real_time: &Handle) -> io::Result<String> {
    let mut parts = argument.split(LOOPBACK);
    let mut rerouted = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let rest = part.trim_start_matches(|digit: char| digit.is_ascii_digit());
        let node_port = &part[..part.len() - rest.len()];
        let relay_port = start(format!("{LOOPBACK}{node_port}"), real_time.clone()).await?;
        rerouted += &format!("{LOOPBACK}{relay_port}{rest}");
    }
    Ok(rerouted)
}

async fn start(url: String, real_time: Handle) -> io::Result<u16> {
    let builder = reqwest::Client::builder().no_proxy().no_gzip().tls_built_in_root_certs(false);
    let node = Node { url, http: builder.build().map_err(io::Error::other)?, real_time };
    let listener = TcpListener::bind("127.0.0.1:0").await?;
    let port = listener.local_addr()?.port();
    let listener = listener.tap_io(|socket| drop(socket.set_nodelay(true)));
    let routes = Router::new().fallback(forward).layer(DefaultBodyLimit::disable()).with_state(node);
    tokio::spawn(axum::serve(listener, routes).into_future());
    Ok(port)
}

async fn forward(State(node): State<Node>, mut headers: HeaderMap, body: Bytes) -> (StatusCode, Bytes) {
    headers.remove(header::HOST);
    headers.remove(header::ACCEPT_ENCODING);
    let exchange = async move {
        let response = node.http.post(&node.url).headers(headers).body(body).send().await?;
        reqwest::Result::Ok((response.status(), response.bytes().await?))
    };
    let in_a_tick = NODE_ACCESS.read().await;
    let answer = spawn_blocking(move || {
        let _in_a_tick = in_a_tick;
        node.real_time.block_on(exchange)
    });
    match answer.await {
        Ok(Ok(answer)) => answer,
        _ => (StatusCode::BAD_GATEWAY, Bytes::new()),
    }
}
