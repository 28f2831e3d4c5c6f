//! A node that takes blocks over the Engine API, and the messages that describe its failures.

mod command;
mod database;
mod endpoint;
pub(crate) mod geth_log;
mod import;
mod launch;
mod process;
pub(crate) mod usage;

use std::time::Duration;

use alloy_primitives::{B256, Bytes};
use reprise_engine::Host;
use reprise_shared::{rpc::Quantity, text::millis};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::json;

pub use self::{command::ClientCommand, endpoint::JwtSecret};
pub(crate) use self::{
    endpoint::{CallError, Endpoint, request},
    import::ImportTimes,
    launch::{Client, Role},
    process::Process,
};
use crate::{Error, FaultKind, NodeFault};

/// How long to wait for a process to exit after its connection has failed, to tell a crash from a network error.
const EXIT_TIMEOUT: Duration = Duration::from_secs(2);

/// Where a node comes from.
#[derive(Clone, Debug)]
pub enum NodeSource {
    /// A client that Reprise initialises, starts and stops.
    Client(ClientCommand),
    /// A node that the user has started.
    Running(Box<RunningNode>),
}

/// A node that the user has started.
#[derive(Clone, Debug)]
pub struct RunningNode {
    /// The address of the Engine API.
    pub engine: Host,
    /// The JWT secret of the Engine API.
    pub secret: JwtSecret,
    /// The address of the ordinary JSON-RPC port. Without one, all requests go to the Engine API's port.
    pub rpc: Option<Host>,
}

impl NodeSource {
    /// Returns the cache size that a client's command sets with `--cache`, in bytes.
    pub(crate) fn cache_bytes(&self) -> Option<u64> {
        let Self::Client(command) = self else { return None };
        command.value_of("cache")?.parse::<u64>().ok()?.checked_mul(1 << 20)
    }

    /// Returns a unique name for each of `sources`.
    pub(crate) fn names(sources: &[Self]) -> Vec<String> {
        let mut names = Vec::new();
        for (index, source) in sources.iter().enumerate() {
            let wanted = match source {
                Self::Client(command) => command.name.clone(),
                Self::Running(node) => {
                    node.engine.name().map_or(format!("node {}", index + 1), str::to_owned)
                }
            };
            let mut name = wanted.clone();
            let mut number = 1;
            while names.contains(&name) {
                number += 1;
                name = format!("{wanted} ({number})");
            }
            names.push(name);
        }
        names
    }
}

/// How long Reprise waits for a node.
#[derive(Clone, Copy, Debug)]
pub struct NodeTimeouts {
    /// How long the node may take to answer one request.
    pub answer: Duration,
    /// How long the node may keep answering `SYNCING` or `ACCEPTED` to one block.
    pub syncing: Duration,
}

/// The fields of a block header that this crate needs. It can also be read from an execution payload.
#[derive(Clone, Debug, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(crate) struct Header {
    #[serde(alias = "blockNumber")]
    pub(crate) number: Quantity,
    #[serde(alias = "blockHash")]
    pub(crate) hash: B256,
    pub(crate) timestamp: Quantity,
    pub(crate) gas_limit: Quantity,
    #[serde(default)]
    pub(crate) base_fee_per_gas: Option<Quantity<u128>>,
    #[serde(default)]
    pub(crate) extra_data: Bytes,
    pub(crate) parent_beacon_block_root: Option<B256>,
    pub(crate) requests_hash: Option<B256>,
    pub(crate) slot_number: Option<Quantity>,
}

#[derive(Debug)]
pub(crate) struct Node {
    pub(crate) name: String,
    pub(crate) engine: Endpoint,
    pub(crate) rpc: Endpoint,
    timeouts: NodeTimeouts,
    /// The node's process, or `None` if the user has started the node.
    pub(crate) process: Option<Process>,
}

impl Node {
    /// Prepares the connections to a running node, without sending anything.
    pub(crate) fn running(source: &RunningNode, name: &str, timeouts: NodeTimeouts) -> Result<Self, Error> {
        let endpoint = |host, secret| {
            Endpoint::new(host, secret, timeouts.answer)
                .map_err(|cause| Error::Unsupported(format!("{name} cannot be used: {cause}")))
        };
        let engine = endpoint(&source.engine, Some(source.secret.clone()))?;
        let rpc = source.rpc.as_ref().map_or(Ok(engine.clone()), |host| endpoint(host, None))?;
        Ok(Self { name: name.into(), engine, rpc, timeouts, process: None })
    }

    /// Calls `method` on the Engine API's port, which also serves the common `eth_` methods.
    pub(crate) async fn call<T: DeserializeOwned>(
        &mut self,
        method: &str,
        params: impl Serialize,
    ) -> Result<T, NodeFault> {
        let answer = self.engine.call(method, params).await;
        self.explain(answer, method).await
    }

    /// Fetches the header of the block `tag`, which is `latest` or a number in hex.
    pub(crate) async fn header(&mut self, tag: &str) -> Result<Header, NodeFault> {
        let header: Option<Header> = self.call("eth_getBlockByNumber", (tag, false)).await?;
        header.ok_or_else(|| self.fault(FaultKind::Refused, &format!("has no block {tag}")))
    }

    /// Asks for the client's version by `web3_clientVersion`, and then by `engine_getClientVersionV1`.
    pub(crate) async fn client_version(&self) -> Option<String> {
        #[derive(Deserialize)]
        struct Version {
            name: String,
            version: String,
        }
        if let Ok(version) = self.rpc.call::<String>("web3_clientVersion", [(); 0]).await {
            return Some(self.rpc.sanitize(&version));
        }
        let our_version = json!({
            "code": "XX",
            "name": "Reprise",
            "version": env!("CARGO_PKG_VERSION"),
            "commit": "0x00000000",
        });
        let versions: Vec<Version> =
            self.engine.call("engine_getClientVersionV1", [our_version]).await.ok()?;
        versions.first().map(|first| self.engine.sanitize(&format!("{}/{}", first.name, first.version)))
    }

    /// Suspends or resumes a node that Reprise has started, and returns whether that was possible.
    pub(crate) fn set_paused(&self, is_paused: bool) -> bool {
        self.process.as_ref().is_some_and(|process| process.set_paused(is_paused))
    }

    /// Builds a failure whose message is the node's name followed by `predicate`.
    pub(crate) fn fault(&self, kind: FaultKind, predicate: &str) -> NodeFault {
        NodeFault::new(kind, &self.name, format!("{} {predicate}", self.name))
    }

    /// Converts a failed request into a [`NodeFault`]. `subject` names the request in the message.
    pub(crate) async fn explain<T>(
        &mut self,
        answer: Result<T, CallError>,
        subject: &str,
    ) -> Result<T, NodeFault> {
        let error = match answer {
            Ok(result) => return Ok(result),
            Err(error) => error,
        };
        if matches!(error, CallError::Unreachable(_))
            && let Some(process) = &mut self.process
            && let Some(status) = process.wait(EXIT_TIMEOUT).await
        {
            let log = process.log_summary();
            return Err(self.fault(FaultKind::Exited, &format!("died with {status} at {subject}. {log}")));
        }
        Err(match error {
            CallError::Unreachable(cause) => self.fault(
                FaultKind::Unreachable,
                &format!("could not be reached for {subject}: {cause}. Check that it is running, and its URL"),
            ),
            CallError::TimedOut(waited) => self.fault(
                FaultKind::TimedOut,
                &format!(
                    "did not answer {subject} in {}. A longer --block-timeout waits longer",
                    millis(waited.as_secs_f64() * 1e3)
                ),
            ),
            CallError::Unauthorized(text) => self.fault(
                FaultKind::BadToken,
                &format!(
                    "refused the JWT token with {text}. Pass the node's own secret with --jwt, and check that the two \
                     machines' clocks agree"
                ),
            ),
            CallError::Refused { code, text } => {
                self.fault(FaultKind::Refused, &format!("refused {subject} with error {code}: {text}"))
            }
            CallError::Unreadable(text) => {
                self.fault(FaultKind::Refused, &format!("gave an answer to {subject} that cannot be read: {text}"))
            }
        })
    }
}
