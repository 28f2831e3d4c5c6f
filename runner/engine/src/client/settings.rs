//! What may be changed about a client while the engine runs.

use std::sync::atomic::Ordering::Relaxed;

use alloy_primitives::B256;
use reprise_shared::{
    rpc::{Call, Host},
    text::excerpt,
};

use super::{Clients, Endpoint, health::Status};
use crate::Error;

const DEFAULT_GROUP: &str = "default";
/// How long a client may take to give its version.
const VERSION_TIME_LIMIT: std::time::Duration = std::time::Duration::from_secs(2);
/// The most characters of a version that are shown.
const MAX_VERSION_CHARS: usize = 120;

/// How a client is used.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct ClientSettings {
    /// The groups that the client is in. A scenario that names no group sends to `default`.
    pub groups: Vec<String>,
    /// Whether it only takes transactions, and is never read from.
    pub is_builder: bool,
    /// Whether it gets transactions.
    pub is_enabled: bool,
}

impl ClientSettings {
    pub(super) fn of(host: &Host) -> Self {
        let named = host.groups().iter().filter(|group| *group != DEFAULT_GROUP).cloned();
        Self {
            groups: [DEFAULT_GROUP.into()].into_iter().chain(named).collect(),
            is_builder: host.is_builder(),
            is_enabled: true,
        }
    }
}

/// A client as it is now.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ClientState {
    /// Its name in logs.
    pub name: String,
    /// The scheme, host and port of its URL, without the parts in which providers put keys.
    pub origin: String,
    /// A hash that is the same for the same URL, and reveals nothing of it.
    pub fingerprint: B256,
    /// How it is used.
    pub settings: ClientSettings,
    /// The latest block that it has named.
    pub head: u64,
    /// Whether it answers, is in step and serves the right chain.
    pub is_healthy: bool,
}

impl Endpoint {
    pub(crate) fn is_builder(&self) -> bool {
        self.settings.read().is_builder && !self.is_last_reader.load(Relaxed)
    }

    /// Whether it may be read from, and serves the right chain.
    pub(crate) fn can_answer_for_chain(&self) -> bool {
        !self.is_builder() && !matches!(self.health.borrow().status, Status::WrongChain(_))
    }

    /// Whether it gets the transactions of a scenario with this `client_group`.
    pub(crate) fn serves(&self, group: &str) -> bool {
        let settings = self.settings.read();
        let group = if group.is_empty() { DEFAULT_GROUP } else { group };
        settings.is_enabled && (group == "*" || settings.groups.iter().any(|known| known == group))
    }
}

impl Clients {
    pub(crate) fn states(&self) -> Vec<ClientState> {
        let state = |node: &std::sync::Arc<Endpoint>| ClientState {
            name: node.name.clone(),
            origin: node.origin.clone(),
            fingerprint: node.fingerprint,
            settings: node.settings.read().clone(),
            head: node.head(),
            is_healthy: node.is_healthy(),
        };
        self.endpoints.iter().map(state).collect()
    }

    pub(crate) fn set(&self, index: usize, settings: ClientSettings) -> Result<(), Error> {
        let node = self
            .endpoints
            .get(index)
            .ok_or_else(|| Error::Scenario(format!("there is no client {index}")))?;
        let is_last = self.readers().all(|reader| std::sync::Arc::ptr_eq(reader, node));
        if settings.is_builder && !is_last {
            node.set_status(Status::Healthy);
        }
        if !settings.is_builder {
            for other in &self.endpoints {
                other.is_last_reader.store(false, Relaxed);
            }
        }
        node.is_last_reader.store(settings.is_builder && is_last, Relaxed);
        *node.settings.write() = settings;
        Ok(())
    }

    pub(crate) async fn version(&self, index: usize) -> Option<String> {
        let node = self.endpoints.get(index).filter(|node| !node.is_builder())?;
        let version: String = node.call(&Call::client_version(), VERSION_TIME_LIMIT).await.ok()??;
        Some(excerpt(&node.shown(&version), MAX_VERSION_CHARS))
    }
}
