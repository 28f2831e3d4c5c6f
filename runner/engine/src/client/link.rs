//! Carries one request and its reply, over HTTP or WebSocket.

use std::{collections::HashMap, sync::LazyLock, time::Duration};

use parking_lot::Mutex;
use reprise_shared::rpc::{Budget, Host, HttpReply, Transport, TransportError};
use reqwest::{
    Url,
    header::{self, HeaderMap, HeaderName, HeaderValue},
};

use super::socket::Socket;
use crate::{
    Error,
    http::{http_builder, innermost, is_local},
};

pub(super) const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);

/// The memory that all replies of this process may take together.
pub(super) static BUDGET: LazyLock<Budget> = LazyLock::new(Budget::default);

/// Why no reply arrived.
#[derive(Debug)]
pub(super) struct LinkError {
    pub(super) cause: String,
    /// Whether the node may have received the request.
    pub(super) was_sent: bool,
}

/// The connection to one host, with its headers and its login. It is the scanner's [`Transport`] too.
pub struct Link {
    http: reqwest::Client,
    url: Url,
    headers: HeaderMap,
    /// Idle WebSocket connections. Each carries one request at a time, so a reply needs no matching, and a
    /// request that is given up takes its connection with it.
    idle: Mutex<Vec<Socket>>,
}

/// What a host needs of its HTTP client.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Route {
    /// It is on this machine, and has no TLS.
    LocalPlain,
    /// It is on this machine, and has TLS.
    LocalTls,
    /// It may be behind a proxy, which may have TLS even if the host has none.
    Remote,
}

impl Route {
    fn to(url: &Url) -> Self {
        match url.scheme() {
            _ if !is_local(url) => Self::Remote,
            "http" | "ws" => Self::LocalPlain,
            _ => Self::LocalTls,
        }
    }
}

/// The HTTP clients that links share.
#[derive(Default)]
pub(super) struct HttpClients(HashMap<Route, reqwest::Client>);

impl HttpClients {
    fn for_url(&mut self, url: &Url) -> Result<reqwest::Client, Error> {
        let route = Route::to(url);
        if let Some(http) = self.0.get(&route) {
            return Ok(http.clone());
        }
        let http = http_builder(url)
            // A redirect would hand headers to a host that the user did not name.
            .redirect(reqwest::redirect::Policy::none())
            // Reading the system's certificates takes longer than the rest of a command's start.
            .tls_built_in_root_certs(route != Route::LocalPlain)
            .connect_timeout(CONNECT_TIMEOUT)
            .build()
            .map_err(|error| Error::Unreachable(innermost(&error)))?;
        self.0.insert(route, http.clone());
        Ok(http)
    }
}

impl Link {
    /// Prepares the connection to `host`. Nothing is sent yet.
    ///
    /// # Errors
    /// If the host's URL is malformed, or no HTTP client can be made.
    pub fn new(host: &Host) -> Result<Self, Error> {
        Self::sharing(host, &mut HttpClients::default())
    }

    pub(super) fn sharing(host: &Host, clients: &mut HttpClients) -> Result<Self, Error> {
        let url = Url::parse(&host.address())
            .map_err(|error| Error::Unreachable(format!("its URL is malformed: {error}")))?;
        let http = clients.for_url(&url)?;
        let header = |(name, value): (String, String)| {
            let mut value = HeaderValue::from_bytes(value.as_bytes()).ok()?;
            value.set_sensitive(true);
            Some((name.parse::<HeaderName>().ok()?, value))
        };
        let headers = host.headers().into_iter().map(header).collect::<Option<_>>();
        let headers = headers.ok_or_else(|| Error::Unreachable("one of its headers is malformed".into()))?;
        Ok(Self { http, url, headers, idle: Mutex::default() })
    }

    pub(super) async fn exchange(&self, body: String) -> Result<HttpReply, LinkError> {
        // These futures are kilobytes, and every caller's would hold a copy.
        if self.url.scheme().starts_with("http") {
            Box::pin(self.over_http(body)).await
        } else {
            Box::pin(self.over_socket(body)).await
        }
    }

    async fn over_socket(&self, body: String) -> Result<HttpReply, LinkError> {
        let reused = self.idle.lock().pop();
        let mut socket = match reused {
            Some(socket) => socket,
            None => Socket::open(&self.url, &self.headers).await?,
        };
        // When one connection is dead, the others usually are too.
        let reply = socket.request(body).await.inspect_err(|_| self.idle.lock().clear())?;
        if reply.status == 200 {
            self.idle.lock().push(socket);
        }
        Ok(reply)
    }

    async fn over_http(&self, body: String) -> Result<HttpReply, LinkError> {
        let failure = |error: reqwest::Error| LinkError {
            was_sent: !error.is_connect(),
            cause: innermost(&error.without_url()),
        };
        let request = self.http.post(self.url.clone()).header(header::CONTENT_TYPE, "application/json");
        let mut response = request.headers(self.headers.clone()).body(body).send().await.map_err(failure)?;
        let retry_after =
            response.headers().get(header::RETRY_AFTER).and_then(|wait| Some(wait.to_str().ok()?.to_owned()));
        let mut body = Budget::buffer(response.content_length());
        let mut share = BUDGET.share();
        while let Some(chunk) = response.chunk().await.map_err(failure)? {
            if let Err(overflow) = share.grow(chunk.len()) {
                return Ok(overflow.into());
            }
            body.extend_from_slice(&chunk);
        }
        Ok(HttpReply { status: response.status().as_u16(), retry_after, body })
    }
}

impl Transport for Link {
    async fn post(&self, body: String) -> Result<HttpReply, TransportError> {
        self.exchange(body).await.map_err(|failure| TransportError(failure.cause))
    }
}

impl std::fmt::Debug for Link {
    fn fmt(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.debug_struct("Link").finish_non_exhaustive()
    }
}
