//! Classifies the errors that nodes return.
//!
//! The message is checked before the code, because one code can mean several things. Depending on the server,
//! `-32005` stands for a rate limit, for too many logs, or for a batch that is too large.

use std::{fmt, time::Duration};

use serde_json::Value;

use crate::text::excerpt;

pub(crate) const HTTP_OK: u16 = 200;
pub(crate) const HTTP_TOO_LARGE: u16 = 413;

/// The longest message that is shown.
const MAX_MESSAGE_CHARS: usize = 400;

/// What a refusal means for the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ErrorKind {
    /// The plan's daily or monthly allowance is spent.
    Quota,
    /// The node no longer has, or will not serve, data this old.
    Pruned,
    /// The key, origin or host is not accepted.
    Denied,
    /// Too many requests: slow down.
    RateLimited,
    /// The batch, the block range or the reply is too large: ask for less.
    TooLarge,
    /// The node does not offer the method.
    Unsupported,
    /// The called contract reverted or ran out of gas.
    Execution,
    /// A timeout, an overload or a backend behind the head: ask again.
    Transient,
    /// None of the above.
    Other,
}

impl ErrorKind {
    /// Whether the same request may succeed later.
    pub fn is_retryable(self) -> bool {
        matches!(self, Self::RateLimited | Self::Transient | Self::Other)
    }
}

/// Lower-case fragments of real messages. The first row with a match wins.
const MESSAGE_FRAGMENTS: &[(ErrorKind, &[&str])] = &[
    (
        ErrorKind::Execution,
        &[
            "revert",
            "out of gas",
            "invalid opcode",
            "invalid jump",
            "stack underflow",
            "evm error",
            "vm execution",
            "execution aborted",
        ],
    ),
    (ErrorKind::Quota, &["daily request", "monthly capacity", "monthly quota", "out of credits"]),
    (ErrorKind::Pruned, &["pruned", "archive request", "historical state", "missing trie node"]),
    (
        ErrorKind::RateLimited,
        &[
            "rate limit",
            "rate exceeded",
            "too many requests",
            "too many connections",
            "request limit",
            "credits limited",
            "per second capacity",
            "concurrent requests",
            "too much load",
            "exceeded the quota",
        ],
    ),
    (
        ErrorKind::Transient,
        &[
            "beyond current head",
            "block is out of range",
            "header not found",
            "unknown block",
            "block not found",
            "indexing is in progress",
            "timed out",
            "timeout",
            "syncing",
        ],
    ),
    (
        ErrorKind::TooLarge,
        &[
            "batch",
            "too large",
            "too big",
            "range",
            "too many logs",
            "more than",
            "max results",
            "logs matched",
        ],
    ),
    (
        ErrorKind::Unsupported,
        &[
            "does not exist",
            "method not",
            "unsupported method",
            "method is not",
            "not supported",
            "not allowed to access method",
            "not included in your current plan",
            "is disabled",
            "specify an address",
        ],
    ),
    (
        ErrorKind::Denied,
        &[
            "unauthorized",
            "authenticate",
            "not on whitelist",
            "app is inactive",
            "invalid project id",
            "api key",
            "invalid host",
        ],
    ),
];

/// An error as the node returned it. Pass its text through a [`Redactor`](super::Redactor) before showing it.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct NodeError {
    /// The JSON-RPC error code, if the reply had one.
    pub code: Option<i64>,
    /// The message, followed by the error's `data` where that is text.
    pub message: String,
    /// The HTTP status, if it was not a success.
    pub http_status: Option<u16>,
    /// How long the node asked the caller to wait.
    pub retry_after: Option<Duration>,
}

impl NodeError {
    /// An error that is only text, such as a proxy's page.
    pub fn plain(http_status: u16, message: &str) -> Self {
        let http_status = Some(http_status).filter(|status| !(200..300).contains(status));
        Self { message: message.to_owned(), http_status, ..Self::default() }
    }

    /// Reads the `error` field of a reply, whatever its form.
    pub fn from_json(http_status: u16, error: &Value) -> Self {
        let mut message = match error.as_str().or(error["message"].as_str()) {
            Some(message) => message.to_owned(),
            None => error.to_string(),
        };
        let data = &error["data"];
        if let Some(detail) = data.as_str().filter(|detail| !detail.is_empty() && !detail.starts_with("0x")) {
            message = format!("{message}: {detail}");
        }
        let backoff = data["backoff_seconds"].as_f64().or(data["rate"]["backoff_seconds"].as_f64());
        Self {
            code: error["code"].as_i64(),
            retry_after: backoff.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()),
            ..Self::plain(http_status, &message)
        }
    }

    /// Whether the error says that the node has no such block or transaction. Other nodes return `null` for that.
    pub fn is_absence(&self) -> bool {
        let message = self.message.to_lowercase();
        let fragments = ["not found", "unknown block", "null round", "block is out of range"];
        let says_not_found = fragments.iter().any(|fragment| message.contains(fragment));
        says_not_found
            && self.code.is_some()
            && matches!(self.kind(), ErrorKind::Transient | ErrorKind::Other)
    }

    /// Whether the error says that the chain has no block at that height, and never will.
    pub fn is_null_round(&self) -> bool {
        self.message.to_lowercase().contains("null round")
    }

    /// What the refusal means.
    pub fn kind(&self) -> ErrorKind {
        let message = self.message.to_lowercase();
        let is_match = |fragments: &[&str]| fragments.iter().any(|fragment| message.contains(fragment));
        if let Some((kind, _)) = MESSAGE_FRAGMENTS.iter().find(|(_, fragments)| is_match(fragments)) {
            return *kind;
        }
        match (self.code, self.http_status) {
            // Nodes return this code for history that has expired under EIP-4444.
            (Some(4444), _) => ErrorKind::Pruned,
            (Some(3), _) => ErrorKind::Execution,
            (Some(-32601 | -32604), _) => ErrorKind::Unsupported,
            (_, Some(402)) => ErrorKind::Quota,
            (_, Some(401 | 403)) => ErrorKind::Denied,
            (_, Some(HTTP_TOO_LARGE)) => ErrorKind::TooLarge,
            (Some(429 | -32005 | -32055), _) | (_, Some(429)) => ErrorKind::RateLimited,
            (_, Some(408 | 500..)) => ErrorKind::Transient,
            _ => ErrorKind::Other,
        }
    }
}

impl fmt::Display for NodeError {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "\"{}\"", excerpt(&self.message, MAX_MESSAGE_CHARS))?;
        match (self.code, self.http_status) {
            (Some(code), Some(status)) => write!(f, " (code {code}, HTTP {status})"),
            (Some(code), None) => write!(f, " (code {code})"),
            (None, Some(status)) => write!(f, " (HTTP {status})"),
            (None, None) => Ok(()),
        }
    }
}

impl std::error::Error for NodeError {}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::{ErrorKind::*, *};

    #[test]
    fn real_refusals_are_sorted_by_meaning() {
        let cases = [
            (429, -32005, "project ID request rate exceeded", RateLimited),
            (429, -32005, "daily request count exceeded, request rate limited", Quota),
            (200, -32007, "100/second request limit reached - reduce calls per second", RateLimited),
            (200, -32005, "limit exceeded", RateLimited),
            (403, -32600, "Monthly capacity limit exceeded.", Quota),
            (403, -32600, "Origin not on whitelist.", Denied),
            (200, -32000, "Unauthorized: You must authenticate your request with an API key", Denied),
            (403, -32602, "Archive requests require a personal token.", Pruned),
            (200, 4444, "history expired", Pruned),
            (200, -32000, "historical state 0x1 is not available", Pruned),
            (200, -32005, "Batch size limit exceeded", TooLarge),
            (500, 31, "Batch of more than 3 requests are not allowed on free tier", TooLarge),
            (200, -32003, "response too large", TooLarge),
            (200, -32005, "query returned more than 10000 results", TooLarge),
            (200, -32005, "Requested range exceeds maximum RPC range limit", TooLarge),
            (200, -32000, "ranges over 10000 blocks are not supported on freetier", TooLarge),
            (200, -32602, "block range extends beyond current head block", Transient),
            (200, -32019, "block is out of range", Transient),
            (200, -32002, "request timed out", Transient),
            (200, -32601, "the method eth_getBlockReceipts does not exist/is not available", Unsupported),
            (403, -32001, "rpc method is not whitelisted", Unsupported),
            (400, -32600, "Unsupported method: eth_getBlockReceipts.", Unsupported),
            (200, 3, "execution reverted: rate limit", Execution),
            (200, -32603, "internal error", Other),
        ];
        for (status, code, message, kind) in cases {
            let error = NodeError::from_json(status, &json!({ "code": code, "message": message }));
            assert_eq!(error.kind(), kind, "{message}");
        }
    }

    #[test]
    fn the_data_member_carries_causes_and_waits() {
        let cause =
            json!({ "code": -32005, "message": "Limit", "data": "MaxBatchResponseBodySize exceeded" });
        assert_eq!(NodeError::from_json(200, &cause).kind(), TooLarge);
        let wait = json!({ "code": -32005, "message": "x", "data": { "backoff_seconds": 1.5 } });
        assert_eq!(NodeError::from_json(429, &wait).retry_after, Some(Duration::from_millis(1500)));
    }
}
