//! Returning to the root the funds of every wallet that a spammer has ever funded.

use std::{collections::HashMap, sync::Arc};

use parking_lot::Mutex;
use reprise_engine::{Engine, Reclaimed, WalletSet};
use reprise_shared::{
    api::{AuditEntry, Reclaim},
    config::format_ether,
    text::{counted, grouped},
};

use crate::{
    activity::Activity,
    audit::AuditEvent,
    clients::require_node,
    error::{Error, Result},
    logs::log_name,
    planner::Planner,
    record::Record,
    repository::Repository,
};

/// Runs reclaims, and knows how far each has come.
#[derive(Debug)]
pub(crate) struct Reclaims {
    engine: Engine,
    repository: Arc<Repository>,
    activity: Arc<Activity>,
    planner: Arc<Planner>,
    /// The latest reclaim of each spammer or group, by its id.
    latest: Mutex<HashMap<i64, Reclaim>>,
}

impl Reclaims {
    pub(crate) fn new(
        engine: Engine,
        repository: Arc<Repository>,
        activity: Arc<Activity>,
        planner: Arc<Planner>,
    ) -> Self {
        Self { engine, repository, activity, planner, latest: Mutex::default() }
    }

    /// Empties the wallets of a spammer, or of a group's members. It returns once the transfers are mined.
    pub(crate) async fn reclaim(self: &Arc<Self>, user: &str, id: i64) -> Result<Reclaim> {
        let record = self.repository.record(id)?;
        let spammers = self.repository.spammers_of(&record);
        if spammers.iter().any(|spammer| self.activity.is_launched(spammer.id)) {
            return Err(Error::conflict(
                "the spammer is running, and its wallets would be funded again at once: pause it first",
            ));
        }
        require_node(&self.engine)?;
        let mut sets = Vec::new();
        for spammer in &spammers {
            sets.extend(self.wallet_sets(spammer).await?);
        }
        self.mark_running(id)?;
        let reclaims = self.clone();
        let user = user.to_owned();
        // It has a task of its own, so that a caller who hangs up does not stop it halfway.
        let task = tokio::spawn(async move {
            let outcome = reclaims.empty_wallets(&user, &record, sets).await;
            reclaims.mark_ended(id, outcome)
        });
        task.await.map_err(Error::internal)?
    }

    /// The latest reclaim of a spammer or group since the daemon started.
    pub(crate) fn latest(&self, id: i64) -> Result<Reclaim> {
        self.repository.record(id)?;
        Ok(self.latest.lock().get(&id).cloned().unwrap_or_default())
    }

    fn mark_running(&self, id: i64) -> Result<()> {
        let mut latest = self.latest.lock();
        if latest.get(&id).is_some_and(|reclaim| reclaim.is_running) {
            return Err(Error::conflict("the spammer's wallets are being reclaimed already"));
        }
        let message = "Reading the wallets.".to_owned();
        latest.insert(id, Reclaim { is_running: true, message, ..Reclaim::default() });
        Ok(())
    }

    fn mark_progress(&self, id: i64, emptied: u64, wallets: u64) {
        let message =
            format!("Reclaiming: {} of {} are emptied.", grouped(emptied), counted(wallets, "wallet"));
        let reclaim = Reclaim { is_running: true, wallets, emptied, message, ..Reclaim::default() };
        self.latest.lock().insert(id, reclaim);
    }

    fn mark_ended(&self, id: i64, outcome: Result<Reclaimed>) -> Result<Reclaim> {
        let mut latest = self.latest.lock();
        let reclaim = latest.entry(id).or_default();
        reclaim.is_running = false;
        reclaim.message = summary(&outcome);
        reclaim.has_failed = !matches!(outcome, Ok(Reclaimed { failure: None, .. }));
        let reclaimed = outcome?;
        reclaim.emptied = reclaimed.emptied;
        reclaim.wei = reclaimed.wei.to_string();
        Ok(reclaim.clone())
    }

    /// The wallets that are stored for a spammer, and those of its present config. An earlier release or another
    /// daemon may have funded the latter.
    async fn wallet_sets(&self, record: &Record) -> Result<Vec<WalletSet>> {
        let mut sets = self.repository.store().wallet_sets(record.id)?;
        match self.planner.plan(record).await {
            Ok(plan) => sets.extend(plan.wallet_sets().concat()),
            Err(error) if sets.is_empty() => return Err(error),
            // The spammer's plugin may be gone, and the stored wallets can be emptied without it.
            Err(_) => {}
        }
        Ok(sets)
    }

    /// Sends the transfers. The audit entry is written before anything is sent, and gets the outcome afterwards.
    async fn empty_wallets(&self, user: &str, record: &Record, sets: Vec<WalletSet>) -> Result<Reclaimed> {
        let store = self.repository.store();
        let entry_id = store.add_audit_entry(&audit_entry(user, record, ""))?;
        let on_progress = |emptied, wallets| self.mark_progress(record.id, emptied, wallets);
        let outcome = self.engine.reclaim_wallets(sets, on_progress).await.map_err(Error::from);
        let message = summary(&outcome);
        tracing::info!("{}: {message}", log_name(record.id, &record.name));
        let amended = store.amend_audit_entry(entry_id, &audit_entry(user, record, &format!("{message}\n")));
        if amended.is_err() {
            tracing::error!(
                "the database cannot be written, so audit entry {entry_id} does not say how the reclaim ended"
            );
        }
        outcome
    }
}

fn audit_entry(user: &str, record: &Record, outcome: &str) -> AuditEntry {
    let event = AuditEvent {
        user,
        action: "spammer_reclaim",
        entity_id: &record.id.to_string(),
        entity_name: &record.name,
        before: "",
        after: outcome,
    };
    event.to_entry()
}

/// One sentence on how a reclaim has ended.
fn summary(outcome: &Result<Reclaimed>) -> String {
    match outcome {
        Ok(Reclaimed { wei, emptied, failure, .. }) => {
            let failure = failure.as_ref().map(|failure| format!(", but {failure}")).unwrap_or_default();
            format!("Reclaimed {} from {}{failure}.", format_ether(*wei), counted(*emptied, "wallet"))
        }
        Err(error) => format!("The reclaim has failed: {error}."),
    }
}
