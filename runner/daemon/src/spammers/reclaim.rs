//! Sends the root what every wallet holds that a spammer has ever funded.

use std::sync::Arc;

use reprise_engine::{Reclaimed, WalletSet};
use reprise_shared::{
    api::Reclaim,
    config::format_ether,
    text::{counted, grouped},
};

use super::Record;
use crate::{
    Daemon,
    error::{Error, Result},
    logs::lane_name,
    store::audit_entry,
};

impl Daemon {
    /// Of a group, it takes the members' wallets. It returns once that is mined.
    pub(crate) async fn reclaim(self: &Arc<Self>, user: &str, id: i64) -> Result<Reclaim> {
        let record = self.record(id)?;
        let family = self.family(&record);
        if family.iter().any(|own| self.launch_of(own.id).is_some()) {
            return Err(Error::conflict("it is running, and would be funded again at once: pause it first"));
        }
        self.require_node()?;
        let mut sets = Vec::new();
        for own in &family {
            sets.extend(self.wallet_sets(own).await?);
        }
        {
            let mut reclaims = self.reclaims.lock();
            if reclaims.get(&id).is_some_and(|own| own.is_running) {
                return Err(Error::conflict("its wallets are being reclaimed already"));
            }
            let message = "Reading the wallets.".to_owned();
            reclaims.insert(id, Reclaim { is_running: true, message, ..Reclaim::default() });
        }
        let daemon = self.clone();
        let user = user.to_owned();
        // A caller that hangs up does not stop it halfway.
        let task = tokio::spawn(async move {
            let outcome = daemon.reclaim_on_record(&user, &record, sets).await;
            let mut reclaims = daemon.reclaims.lock();
            let state = reclaims.entry(id).or_default();
            state.is_running = false;
            state.message = ending(&outcome);
            state.has_failed = !matches!(outcome, Ok(Reclaimed { failure: None, .. }));
            let reclaimed = outcome?;
            state.emptied = reclaimed.emptied;
            state.wei = reclaimed.wei.to_string();
            Ok(state.clone())
        });
        task.await.map_err(Error::internal)?
    }

    /// The latest reclaim since the daemon started.
    pub(crate) fn latest_reclaim(&self, id: i64) -> Result<Reclaim> {
        self.record(id)?;
        Ok(self.reclaims.lock().get(&id).cloned().unwrap_or_default())
    }

    /// Those on record, and those of its present config, which an earlier release or another daemon may have funded.
    async fn wallet_sets(&self, record: &Record) -> Result<Vec<WalletSet>> {
        let mut sets = self.store.wallet_sets(record.id)?;
        match self.plan(record).await {
            Ok(plan) => sets.extend(plan.wallet_sets().concat()),
            Err(error) if sets.is_empty() => return Err(error),
            // Its plugin may be gone.
            Err(_) => {}
        }
        Ok(sets)
    }

    async fn reclaim_on_record(
        &self,
        user: &str,
        record: &Record,
        sets: Vec<WalletSet>,
    ) -> Result<Reclaimed> {
        let entry = |text: &str| audit_entry(user, "spammer_reclaim", (record.id, &record.name), ["", text]);
        // On record before anything is sent.
        let entry_id = self.store.add_audit_entry(&entry(""))?;
        let progress = |emptied, wallets| {
            let message =
                format!("Reclaiming: {} of {} are emptied.", grouped(emptied), counted(wallets, "wallet"));
            let state = Reclaim { is_running: true, wallets, emptied, message, ..Reclaim::default() };
            self.reclaims.lock().insert(record.id, state);
        };
        let outcome = self.engine.reclaim_wallets(sets, progress).await.map_err(Error::from);
        let message = ending(&outcome);
        tracing::info!("{}: {message}", lane_name(record.id, &record.name));
        if self.store.amend_audit_entry(entry_id, Some(&entry(&format!("{message}\n")))).is_err() {
            tracing::error!(
                "the database cannot be written, so audit entry {entry_id} does not tell how that ended"
            );
        }
        outcome
    }
}

fn ending(outcome: &Result<Reclaimed>) -> String {
    match outcome {
        Ok(Reclaimed { wei, emptied, failure, .. }) => {
            let failure = failure.as_ref().map(|failure| format!(", but {failure}")).unwrap_or_default();
            format!("Reclaimed {} from {}{failure}.", format_ether(*wei), counted(*emptied, "wallet"))
        }
        Err(error) => format!("The reclaim has failed: {error}."),
    }
}
