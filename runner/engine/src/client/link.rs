//! Carries one request and its reply, over HTTP or WebSocket.

use std::{error::Error, time::Duration};

use futures_util::{SinkExt, StreamExt};
use parking_lot::Mutex;
use reprise_shared::rpc::MAX_REPLY_BYTES;
use reqwest::header;
use tokio::net::TcpStream;
use tokio_tungstenite::{
    MaybeTlsStream, WebSocketStream, connect_async_with_config,
    tungstenite::{self, Message, client::IntoClientRequest, protocol::WebSocketConfig},
};

use super::Host;

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

type Socket = WebSocketStream<MaybeTlsStream<TcpStream>>;

/// No reply arrived.
#[derive(Debug)]
pub(super) struct Broken {
    pub(super) cause: String,
    /// Whether the node may have received the request.
    pub(super) was_sent: bool,
}

#[derive(Debug)]
pub(super) struct Reply {
    pub(super) status: u16,
    pub(super) retry_after: Option<Duration>,
    pub(super) body: Vec<u8>,
}

#[derive(Debug)]
pub(super) struct Link {
    http: reqwest::Client,
    /// Idle WebSocket connections. Each carries one request at a time, so a reply needs no matching, and a
    /// request that is given up takes its connection with it.
    idle: Mutex<Vec<Socket>>,
}

/// A client for all HTTP hosts. A redirect would hand headers to a host that the user did not name.
pub(super) fn http_client() -> Result<reqwest::Client, String> {
    let builder = reqwest::Client::builder().user_agent(concat!("reprise/", env!("CARGO_PKG_VERSION")));
    let builder = builder.redirect(reqwest::redirect::Policy::none()).connect_timeout(CONNECT_TIMEOUT);
    builder.build().map_err(|error| innermost(&error))
}

/// The cause that says what happened. The outer ones name the URL.
pub(crate) fn innermost(error: &(dyn Error + 'static)) -> String {
    let causes = std::iter::successors(Some(error), |error| (*error).source());
    causes.last().map(ToString::to_string).unwrap_or_default()
}

impl Link {
    pub(super) fn new(http: &reqwest::Client) -> Self {
        Self { http: http.clone(), idle: Mutex::default() }
    }

    pub(super) async fn exchange(&self, host: &Host, body: String) -> Result<Reply, Broken> {
        // These futures are kilobytes, and every caller's would hold a copy.
        if host.url.scheme().starts_with("http") {
            Box::pin(post(&self.http, host, body)).await
        } else {
            Box::pin(self.over_socket(host, body)).await
        }
    }

    async fn over_socket(&self, host: &Host, body: String) -> Result<Reply, Broken> {
        let reused = self.idle.lock().pop();
        let mut socket = match reused {
            Some(socket) => socket,
            None => open(&self.http, host).await?,
        };
        // When one connection is dead, the others usually are too.
        let body = converse(&mut socket, body).await.inspect_err(|_| self.idle.lock().clear())?;
        self.idle.lock().push(socket);
        Ok(Reply { status: 200, retry_after: None, body })
    }
}

async fn post(http: &reqwest::Client, host: &Host, body: String) -> Result<Reply, Broken> {
    let broken = |error: reqwest::Error| Broken {
        was_sent: !error.is_connect(),
        cause: innermost(&error.without_url()),
    };
    let request = http.post(host.url.clone()).header(header::CONTENT_TYPE, "application/json");
    let mut response = request.headers(host.headers.clone()).body(body).send().await.map_err(broken)?;
    let retry_after =
        response.headers().get(header::RETRY_AFTER).and_then(|wait| wait.to_str().ok()?.parse().ok());
    let mut body =
        Vec::with_capacity(response.content_length().unwrap_or(0).min(MAX_REPLY_BYTES as u64) as usize);
    while let Some(chunk) = response.chunk().await.map_err(broken)? {
        if body.len() + chunk.len() > MAX_REPLY_BYTES {
            return Ok(Reply { status: 413, retry_after: None, body: b"the reply is too large".to_vec() });
        }
        body.extend_from_slice(&chunk);
    }
    Ok(Reply { status: response.status().as_u16(), retry_after: retry_after.map(Duration::from_secs), body })
}

async fn open(http: &reqwest::Client, host: &Host) -> Result<Socket, Broken> {
    let broken = |error: tungstenite::Error| Broken { cause: innermost(&error), was_sent: false };
    let mut request = host.url.as_str().into_client_request().map_err(broken)?;
    // reqwest turns a login in the URL into its header.
    if let Ok(login) = http.get(host.url.clone()).build() {
        request.headers_mut().extend(login.headers().clone());
    }
    request.headers_mut().extend(host.headers.clone());
    let config = WebSocketConfig::default()
        .max_message_size(Some(MAX_REPLY_BYTES))
        .max_frame_size(Some(MAX_REPLY_BYTES));
    match tokio::time::timeout(CONNECT_TIMEOUT, connect_async_with_config(request, Some(config), true)).await
    {
        Ok(connected) => Ok(connected.map_err(broken)?.0),
        Err(_) => Err(Broken { cause: "no connection in time".to_owned(), was_sent: false }),
    }
}

async fn converse(socket: &mut Socket, body: String) -> Result<Vec<u8>, Broken> {
    let broken = |error: tungstenite::Error| Broken { cause: innermost(&error), was_sent: true };
    socket.send(Message::text(body)).await.map_err(broken)?;
    while let Some(message) = socket.next().await {
        if let message @ (Message::Text(_) | Message::Binary(_)) = message.map_err(broken)? {
            return Ok(message.into_data().into());
        }
    }
    Err(Broken { cause: "the connection was closed".to_owned(), was_sent: true })
}
