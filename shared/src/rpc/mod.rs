//! JSON-RPC as real nodes and providers speak it.
//!
//! [`encode`] and [`decode`] handle one exchange. [`Client`] adds retries, back-off and batch sizing
//! on top of a [`Transport`] and a [`Clock`], which the page and the command line each supply.

mod client;
mod envelope;
mod error;
mod ledger;
mod quantity;
mod redact;
mod throttle;
mod transport;

pub use client::{Client, Head, RpcError};
pub use envelope::{Answer, decode, encode};
pub use error::{ErrorKind, NodeError};
pub use quantity::Quantity;
pub use redact::Redactor;
pub use transport::{Clock, HttpReply, MAX_REPLY_BYTES, Transport, TransportError, UrlError, check_url};
