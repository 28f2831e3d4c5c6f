//! The nodes that the engine sends to, and the user's changes to their settings, which outlast a restart.

use std::sync::Arc;

use futures_util::future::join_all;
use parking_lot::Mutex;
use reprise_engine::{ClientState, Engine};
use reprise_shared::{api, text::excerpt};
use serde::{Deserialize, Serialize};
use tokio::time::{Duration, Instant};

use crate::{
    audit::AuditEvent,
    error::{Error, Result},
    record::to_json,
    repository::Repository,
    store::Write,
};

const MAX_NAME_CHARS: usize = 100;
const MAX_GROUPS: usize = 100;
const MAX_GROUP_NAME_BYTES: usize = 100;
/// How long a client's version is shown before the client is asked again.
const MAX_VERSION_AGE: Duration = Duration::from_secs(60);
const UNKNOWN_VERSION: &str = "Unknown";

/// Fails at once while no node answers, whereas the engine would wait a minute for one.
pub(crate) fn require_node(engine: &Engine) -> Result<()> {
    match engine.outage() {
        Some(outage) => Err(outage.into()),
        None => Ok(()),
    }
}

/// What the user has changed about a client. Everything else follows the command line of each start.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Overrides {
    pub(crate) name: String,
    pub(crate) groups: Option<Vec<String>>,
    pub(crate) is_builder: Option<bool>,
    pub(crate) is_disabled: bool,
}

impl Overrides {
    fn audit_text(&self) -> String {
        serde_json::to_string_pretty(self).unwrap_or_default()
    }

    fn check_groups(&self) -> Result<()> {
        let groups = self.groups.as_deref().unwrap_or_default();
        if groups.len() > MAX_GROUPS || groups.iter().any(|group| group.len() > MAX_GROUP_NAME_BYTES) {
            return Err(Error::invalid("a client may have up to 100 groups of up to 100 characters"));
        }
        Ok(())
    }
}

/// What the daemon knows about its clients, beyond what the engine knows.
#[derive(Debug)]
pub(crate) struct Clients {
    engine: Engine,
    repository: Arc<Repository>,
    /// One for each client, in the engine's order.
    clients: Mutex<Vec<Client>>,
}

#[derive(Clone, Debug)]
struct Client {
    /// The client as the command line gave it.
    configured: ClientState,
    overrides: Overrides,
    version: Option<CachedVersion>,
}

#[derive(Clone, Debug)]
struct CachedVersion {
    text: String,
    fetched_at: Instant,
}

impl Clients {
    pub(crate) fn new(engine: Engine, repository: Arc<Repository>) -> Self {
        Self { engine, repository, clients: Mutex::default() }
    }

    /// Applies the stored overrides to the engine's clients. It must be called once, before the other methods.
    pub(crate) fn restore(&self) -> Result<()> {
        let stored = self.repository.store().client_settings::<Overrides>()?;
        for (index, configured) in self.engine.clients().into_iter().enumerate() {
            let overrides = stored.get(&configured.fingerprint.to_string()).cloned().unwrap_or_default();
            let client = Client { configured, overrides, version: None };
            if let Err(error) = self.apply_to_engine(index, &client) {
                tracing::warn!("the stored settings of {} are not used: {error}", client.configured.name);
            }
            self.clients.lock().push(client);
        }
        Ok(())
    }

    fn apply_to_engine(&self, index: usize, Client { configured, overrides, .. }: &Client) -> Result<()> {
        let mut settings = configured.settings.clone();
        settings.groups = overrides.groups.clone().unwrap_or(settings.groups);
        settings.is_builder = overrides.is_builder.unwrap_or(settings.is_builder);
        settings.is_enabled = !overrides.is_disabled;
        self.engine.set_client(index, settings).map_err(Error::conflict)
    }

    /// Has `edit` change a client's overrides, and audits that as `action`.
    pub(crate) async fn edit(
        &self,
        user: &str,
        index: usize,
        action: &str,
        edit: impl FnOnce(&mut Overrides),
    ) -> Result<()> {
        let mut change = self.repository.begin_change(user).await;
        let old = self.clients.lock().get(index).cloned();
        let old = old.ok_or_else(|| Error::missing(format_args!("client {index}")))?;
        let mut new = old.clone();
        edit(&mut new.overrides);
        new.overrides.name = excerpt(&new.overrides.name, MAX_NAME_CHARS);
        new.overrides.check_groups()?;
        // The engine comes first, since it may refuse the settings.
        self.apply_to_engine(index, &new)?;
        change.audit(&AuditEvent {
            user,
            action,
            entity_id: &old.configured.origin,
            entity_name: &old.configured.name,
            before: &old.overrides.audit_text(),
            after: &new.overrides.audit_text(),
        });
        change.add_write(Write::Client {
            fingerprint: old.configured.fingerprint.to_string(),
            settings: to_json(&new.overrides),
        });
        if let Err(error) = change.commit() {
            let _ = self.apply_to_engine(index, &old);
            return Err(error);
        }
        self.clients.lock()[index] = new;
        Ok(())
    }

    /// All clients. Their hosts are left out unless `may_see_hosts`.
    pub(crate) async fn list(&self, may_see_hosts: bool) -> Vec<api::Client> {
        let mut descriptions = Vec::new();
        for (index, state) in self.engine.clients().into_iter().enumerate() {
            descriptions.push(self.describe(index, state, may_see_hosts));
        }
        join_all(descriptions).await
    }

    async fn describe(&self, index: usize, state: ClientState, may_see_hosts: bool) -> api::Client {
        let name_override = self.clients.lock()[index].overrides.name.clone();
        let version = self.version(index, state.is_healthy).await;
        api::Client {
            index,
            name: if name_override.is_empty() { state.name } else { name_override.clone() },
            group: state.settings.groups.first().cloned().unwrap_or_default(),
            groups: state.settings.groups,
            kind: if state.settings.is_builder { "builder" } else { "client" }.into(),
            version,
            block_height: state.head,
            ready: state.is_healthy,
            rpc_host: if may_see_hosts { state.origin } else { String::new() },
            enabled: state.settings.is_enabled,
            name_override,
        }
    }

    /// A client's version. One that is not healthy is not asked, so that the list does not wait for it.
    async fn version(&self, index: usize, is_healthy: bool) -> String {
        let cached = self.clients.lock()[index].version.clone();
        match cached {
            Some(cached) if !is_healthy || cached.fetched_at.elapsed() < MAX_VERSION_AGE => cached.text,
            None if !is_healthy => UNKNOWN_VERSION.into(),
            _ => {
                let text = self.engine.client_version(index).await.unwrap_or_else(|| UNKNOWN_VERSION.into());
                let fetched = CachedVersion { text: text.clone(), fetched_at: Instant::now() };
                self.clients.lock()[index].version = Some(fetched);
                text
            }
        }
    }
}
