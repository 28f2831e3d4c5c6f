//! The two things that the platform supplies: HTTP and time.

use std::time::Duration;

/// The largest reply that a transport reads.
pub const MAX_REPLY_BYTES: usize = 256 << 20;

/// An HTTP reply of any status.
#[derive(Clone, Debug)]
pub struct HttpReply {
    /// The status code.
    pub status: u16,
    /// The `Retry-After` header. Browsers hide it unless the server exposes it.
    pub retry_after: Option<String>,
    /// The body.
    pub body: Vec<u8>,
}

impl HttpReply {
    /// How long the `Retry-After` header asks the client to wait.
    pub fn wait(&self) -> Option<Duration> {
        Duration::try_from_secs_f64(self.retry_after.as_ref()?.trim().parse().ok()?).ok()
    }

    /// Stands in for a reply above [`MAX_REPLY_BYTES`], so that the client asks for less.
    pub fn too_large() -> Self {
        super::Overflow::TooLarge.into()
    }
}

/// No complete HTTP reply arrived. The text gives the cause.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct TransportError(pub String);

/// Posts JSON to one endpoint.
pub trait Transport {
    /// Sends `body`. Dropping the future abandons the request.
    fn post(&self, body: String) -> impl Future<Output = Result<HttpReply, TransportError>>;
}

/// Monotonic time.
pub trait Clock {
    /// The time since some fixed moment.
    fn now(&self) -> Duration;

    /// Completes after `duration`.
    fn sleep(&self, duration: Duration) -> impl Future<Output = ()>;

    /// Yields to the event loop. It is called before each piece of heavy work, so that a web page stays responsive.
    fn breathe(&self) -> impl Future<Output = ()> {
        async {}
    }
}

/// Why text cannot be the URL of an endpoint to scan. It never repeats the text, which may hold a key.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum UrlError {
    /// The text is blank.
    #[error("the RPC URL is empty: enter one such as http://localhost:8545")]
    Empty,
    /// The scheme is `ws` or `wss`.
    #[error("the page scans over HTTP, not WebSocket: enter the endpoint's http:// or https:// URL")]
    WebSocket,
    /// The scheme or the host is missing.
    #[error("the RPC URL must start with http:// or https:// and name a host")]
    NotHttp,
}

/// Returns the trimmed URL if it can be scanned.
///
/// # Errors
/// See [`UrlError`].
pub fn check_url(url: &str) -> Result<&str, UrlError> {
    let url = url.trim();
    let (scheme, rest) = url.split_once("://").unwrap_or_default();
    match scheme.to_ascii_lowercase().as_str() {
        "http" | "https" if !rest.is_empty() && !rest.starts_with('/') => Ok(url),
        "ws" | "wss" => Err(UrlError::WebSocket),
        _ if url.is_empty() => Err(UrlError::Empty),
        _ => Err(UrlError::NotHttp),
    }
}
