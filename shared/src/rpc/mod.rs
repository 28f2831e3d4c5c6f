//! A JSON-RPC client that copes with the limits and the quirks of real nodes and providers.
//!
//! A [`Host`] names a node, and a [`Call`] is a method with its parameters. [`encode`] builds a request, and [`read`]
//! parses its reply. [`Client`] adds retries, back-off and batch sizing. It runs on a [`Transport`] and a [`Clock`],
//! which the page and the command line each supply.

mod budget;
mod call;
mod client;
mod envelope;
mod error;
mod fast_json;
mod host;
mod pending_calls;
mod redact;
mod throttle;
mod transport;

pub use budget::{Budget, Overflow, Share};
pub use call::{At, Call};
pub use client::{Client, Head, RpcError};
pub use envelope::{Answer, decode, encode, read};
pub(crate) use envelope::{ReplyReader, read_fast};
pub use error::{ErrorKind, NodeError};
pub(crate) use error::{HTTP_OK, HTTP_TOO_LARGE};
pub use host::{Host, HostError};
pub use redact::Redactor;
pub use transport::{Clock, HttpReply, MAX_REPLY_BYTES, Transport, TransportError, UrlError, check_url};

pub use crate::wire::Quantity;
