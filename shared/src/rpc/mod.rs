//! JSON-RPC as real nodes and providers speak it.
//!
//! A [`Host`] names a node and a [`Call`] a question. [`encode`] and [`read`] handle one exchange.
//! [`Client`] adds retries, back-off and batch sizing
//! on top of a [`Transport`] and a [`Clock`], which the page and the command line each supply.

mod budget;
mod call;
mod checklist;
mod client;
mod envelope;
mod error;
mod host;
mod quantity;
mod redact;
mod skim;
mod throttle;
mod transport;

pub use budget::{Budget, Overflow, Share};
pub use call::{At, Call};
pub use client::{Client, Head, RpcError};
pub use envelope::{Answer, decode, encode, read};
pub(crate) use envelope::{Reader, read_long};
pub use error::{ErrorKind, NodeError};
pub use host::{Host, HostError};
pub use quantity::Quantity;
pub use redact::Redactor;
pub use transport::{Clock, HttpReply, MAX_REPLY_BYTES, Transport, TransportError, UrlError, check_url};
