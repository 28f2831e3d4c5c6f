//! One JSON-RPC port of a node. A request is sent once and never repeated, since its time may be a result.

use std::{
    fmt,
    str::FromStr,
    time::{Duration, Instant},
};

use alloy_primitives::hex;
use bytes::Bytes;
use jsonwebtoken::{EncodingKey, Header};
use reprise_engine::{Host, http_builder, innermost};
use reprise_shared::{
    rpc::{HttpReply, Redactor, Transport, TransportError},
    text::excerpt,
};
use reqwest::{RequestBuilder, StatusCode, Url, header::CONTENT_TYPE};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::{json, value::RawValue};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(10);
/// Idle connections are dropped sooner than any client drops them, so that no request hits a closing connection.
const IDLE_TIMEOUT: Duration = Duration::from_secs(20);
/// The receipts of the largest blocks have a few hundred megabytes.
const MAX_REPLY_BYTES: usize = 1 << 30;
/// The most characters of a node's text that a message quotes.
const MAX_QUOTED_CHARS: usize = 400;

/// The secret that a node shares with its consensus client. `Debug` does not show it.
#[derive(Clone)]
pub struct JwtSecret([u8; 32]);

impl JwtSecret {
    pub(super) fn random() -> Result<Self, getrandom::Error> {
        let mut bytes = [0; 32];
        getrandom::fill(&mut bytes).map(|()| Self(bytes))
    }

    pub(super) fn to_hex(&self) -> String {
        hex::encode(self.0)
    }

    /// Creates a new token. Nodes accept a token for one minute.
    fn token(&self) -> String {
        let claims = json!({ "iat": jsonwebtoken::get_current_timestamp() });
        let key = EncodingKey::from_secret(&self.0);
        key.and_then(|key| jsonwebtoken::encode(&Header::default(), &claims, &key))
            .expect("HS256 takes 32 bytes")
    }
}

impl FromStr for JwtSecret {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let bytes = hex::decode_to_array(text.trim_start_matches('\u{feff}').trim());
        bytes.map(Self).map_err(|_| "a JWT secret is 64 hex digits, with or without 0x")
    }
}

impl fmt::Debug for JwtSecret {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("JwtSecret")
    }
}

/// The reason that a request failed. No text in it contains the URL.
#[derive(Clone, Debug)]
pub(crate) enum CallError {
    Unreachable(String),
    TimedOut(Duration),
    Unauthorized(String),
    Refused { code: i64, text: String },
    Unreadable(String),
}

impl CallError {
    pub(crate) const UNKNOWN_METHOD: i64 = -32601;
    pub(crate) const INVALID_PARAMS: i64 = -32602;

    pub(crate) fn has_code(&self, wanted: i64) -> bool {
        matches!(self, Self::Refused { code, .. } if *code == wanted)
    }
}

/// A reply that is not decoded yet.
#[derive(Debug)]
pub(crate) struct Reply {
    status: StatusCode,
    body: Vec<u8>,
    /// The time from sending the first byte of the request to receiving the last byte of the reply.
    pub(crate) time: Duration,
}

#[derive(Clone)]
pub(crate) struct Endpoint {
    http: reqwest::Client,
    url: Url,
    headers: Vec<(String, String)>,
    secret: Option<JwtSecret>,
    redactor: Redactor,
    timeout: Duration,
}

/// Encodes a JSON-RPC request.
pub(crate) fn request(method: &str, params: impl Serialize) -> Bytes {
    #[derive(Serialize)]
    struct Request<'a, P> {
        jsonrpc: &'a str,
        id: u8,
        method: &'a str,
        params: P,
    }
    let text = serde_json::to_vec(&Request { jsonrpc: "2.0", id: 1, method, params });
    text.expect("parameters have string keys").into()
}

impl Endpoint {
    pub(super) fn new(host: &Host, secret: Option<JwtSecret>, timeout: Duration) -> Result<Self, String> {
        let url = Url::parse(&host.address()).map_err(|error| format!("its URL is malformed: {error}"))?;
        // A redirect would hand the token to a host that the user did not name.
        let builder = http_builder(&url).redirect(reqwest::redirect::Policy::none()).no_gzip();
        let http = builder.connect_timeout(CONNECT_TIMEOUT).pool_idle_timeout(IDLE_TIMEOUT).build();
        let http = http.map_err(|error| innermost(&error))?;
        Ok(Self { http, url, headers: host.headers(), secret, redactor: host.redactor(), timeout })
    }

    pub(crate) fn redactor(&self) -> Redactor {
        self.redactor.clone()
    }

    pub(crate) async fn call<T: DeserializeOwned>(
        &self,
        method: &str,
        params: impl Serialize,
    ) -> Result<T, CallError> {
        self.decode(&self.exchange(request(method, params)).await?)
    }

    /// Sends `body` and times the reply. The request is prepared before the clock starts, and the reply is not
    /// decoded.
    pub(crate) async fn exchange(&self, body: Bytes) -> Result<Reply, CallError> {
        let mut request =
            self.http.post(self.url.clone()).header(CONTENT_TYPE, "application/json").body(body);
        for (name, value) in &self.headers {
            request = request.header(name, value);
        }
        if let Some(secret) = &self.secret {
            request = request.bearer_auth(secret.token());
        }
        let timed = tokio::time::timeout(self.timeout, self.send(request)).await;
        timed.map_err(|_| CallError::TimedOut(self.timeout))?
    }

    async fn send(&self, request: RequestBuilder) -> Result<Reply, CallError> {
        let broken =
            |error: reqwest::Error| CallError::Unreachable(self.sanitize(&innermost(&error.without_url())));
        let start = Instant::now();
        let mut response = request.send().await.map_err(broken)?;
        let mut body = Vec::new();
        while let Some(chunk) = response.chunk().await.map_err(broken)? {
            if body.len() + chunk.len() > MAX_REPLY_BYTES {
                return Err(CallError::Unreadable("a reply of more than 1 GiB".into()));
            }
            body.extend_from_slice(&chunk);
        }
        Ok(Reply { status: response.status(), body, time: start.elapsed() })
    }

    pub(crate) fn decode<T: DeserializeOwned>(&self, reply: &Reply) -> Result<T, CallError> {
        #[derive(Deserialize)]
        struct RpcResponse<'a> {
            #[serde(borrow)]
            result: Option<&'a RawValue>,
            error: Option<RpcError>,
        }
        #[derive(Deserialize)]
        struct RpcError {
            code: i64,
            message: String,
            data: Option<serde_json::Value>,
        }
        let as_text = || {
            let start = String::from_utf8_lossy(&reply.body[..reply.body.len().min(4 * MAX_QUOTED_CHARS)]);
            self.sanitize(&format!("HTTP {}: {}", reply.status.as_u16(), start.trim()))
        };
        if matches!(reply.status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) {
            return Err(CallError::Unauthorized(as_text()));
        }
        match serde_json::from_slice(&reply.body) {
            Ok(RpcResponse { error: Some(RpcError { code, message, data }), .. }) => {
                let data = data.map(|data| format!(" {data}")).unwrap_or_default();
                Err(CallError::Refused { code, text: self.sanitize(&(message + &data)) })
            }
            Ok(RpcResponse { result, .. }) if reply.status.is_success() => {
                serde_json::from_str(result.map_or("null", RawValue::get))
                    .map_err(|error| CallError::Unreadable(self.sanitize(&error.to_string())))
            }
            _ => Err(CallError::Unreadable(as_text())),
        }
    }

    /// Makes a node's text safe to show, by removing secrets and shortening it.
    pub(crate) fn sanitize(&self, text: &str) -> String {
        excerpt(&self.redactor.apply(text), MAX_QUOTED_CHARS)
    }
}

impl Transport for Endpoint {
    async fn post(&self, body: String) -> Result<HttpReply, TransportError> {
        match self.exchange(body.into()).await {
            Ok(Reply { status, body, .. }) => {
                Ok(HttpReply { status: status.as_u16(), retry_after: None, body })
            }
            Err(CallError::Unreachable(cause)) => Err(TransportError(cause)),
            Err(CallError::TimedOut(_)) => Err(TransportError("no answer came in time".into())),
            Err(_) => Ok(HttpReply::too_large()),
        }
    }
}

impl fmt::Debug for Endpoint {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.debug_struct("Endpoint").finish_non_exhaustive()
    }
}
