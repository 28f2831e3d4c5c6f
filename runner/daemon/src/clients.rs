//! The settings of the clients, which outlast a restart.

use futures_util::future::join_all;
use reprise_engine::ClientState;
use reprise_shared::{api, text::excerpt};
use serde::{Deserialize, Serialize};
use tokio::time::{Duration, Instant};

use crate::{
    Daemon,
    error::{Error, Result},
    store::{Write, audit_entry, to_json},
};

const MAX_GROUPS: usize = 100;
const VERSION_AGE: Duration = Duration::from_secs(60);

/// What the user has changed. The rest follows the host as it is written at each start.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
pub(crate) struct Overrides {
    pub(crate) name: String,
    pub(crate) groups: Option<Vec<String>>,
    pub(crate) is_builder: Option<bool>,
    pub(crate) is_disabled: bool,
}

/// What the daemon knows of a client beside the engine.
#[derive(Clone, Debug)]
pub(crate) struct Extras {
    written: ClientState,
    overrides: Overrides,
    version: Option<(String, Instant)>,
}

impl Daemon {
    pub(crate) fn restore_clients(&self) -> Result<()> {
        let stored = self.store.clients::<Overrides>()?;
        for (index, written) in self.engine.clients().into_iter().enumerate() {
            let own = stored.iter().find(|(fingerprint, _)| *fingerprint == written.fingerprint.to_string());
            let extras = Extras {
                written,
                overrides: own.map(|(_, own)| own.clone()).unwrap_or_default(),
                version: None,
            };
            if let Err(error) = self.apply(index, &extras) {
                tracing::warn!("the stored settings of {} are not used: {error}", extras.written.name);
            }
            self.clients.lock().push(extras);
        }
        Ok(())
    }

    fn apply(&self, index: usize, Extras { written, overrides, .. }: &Extras) -> Result<()> {
        let mut settings = written.settings.clone();
        settings.groups = overrides.groups.clone().unwrap_or(settings.groups);
        settings.is_builder = overrides.is_builder.unwrap_or(settings.is_builder);
        settings.is_enabled = !overrides.is_disabled;
        self.engine.set_client(index, settings).map_err(Error::conflict)
    }

    pub(crate) async fn change_client(
        &self,
        user: &str,
        index: usize,
        action: &str,
        edit: impl FnOnce(&mut Overrides),
    ) -> Result<()> {
        let mut change = self.change(user).await;
        let old = self
            .clients
            .lock()
            .get(index)
            .cloned()
            .ok_or_else(|| Error::missing(format_args!("client {index}")))?;
        let mut new = old.clone();
        edit(&mut new.overrides);
        new.overrides.name = excerpt(&new.overrides.name, 100);
        if new
            .overrides
            .groups
            .as_ref()
            .is_some_and(|groups| groups.len() > MAX_GROUPS || groups.iter().any(|group| group.len() > 100))
        {
            return Err(Error::invalid("a client has up to 100 groups of up to 100 characters"));
        }
        self.apply(index, &new)?;
        let [before, after] =
            [&old, &new].map(|own| serde_json::to_string_pretty(&own.overrides).unwrap_or_default());
        change.audit.push(audit_entry(
            user,
            action,
            (&old.written.origin, &old.written.name),
            [&before, &after],
        ));
        change.also.push(Write::Client {
            fingerprint: old.written.fingerprint.to_string(),
            settings: to_json(&new.overrides),
        });
        change.commit().inspect_err(|_| drop(self.apply(index, &old)))?;
        self.clients.lock()[index] = new;
        Ok(())
    }

    pub(crate) async fn list_clients(&self, may_see_hosts: bool) -> Vec<api::Client> {
        let describe = async |(index, state): (usize, ClientState)| {
            let Extras { overrides, version, .. } = self.clients.lock()[index].clone();
            let version = match version {
                Some((version, asked_at)) if asked_at.elapsed() < VERSION_AGE || !state.is_healthy => version,
                None if !state.is_healthy => "Unknown".into(),
                _ => {
                    let version = self.engine.client_version(index).await.unwrap_or_else(|| "Unknown".into());
                    self.clients.lock()[index].version.insert((version, Instant::now())).0.clone()
                }
            };
            api::Client {
                index,
                name: if overrides.name.is_empty() { state.name } else { overrides.name.clone() },
                group: state.settings.groups.first().cloned().unwrap_or_default(),
                groups: state.settings.groups,
                kind: if state.settings.is_builder { "builder" } else { "client" }.into(),
                version,
                block_height: state.head,
                ready: state.is_healthy,
                rpc_host: if may_see_hosts { state.origin } else { String::new() },
                enabled: state.settings.is_enabled,
                name_override: overrides.name,
            }
        };
        let mut all = Vec::new();
        for client in self.engine.clients().into_iter().enumerate() {
            all.push(describe(client));
        }
        join_all(all).await
    }
}
