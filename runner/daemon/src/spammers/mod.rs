//! Listing, creating, editing, grouping, importing and exporting spammers.

mod edit;
mod export;
mod groups;
mod import;

use std::sync::Arc;

use reprise_shared::api;

use crate::{
    activity::Activity,
    error::Result,
    logs::Logs,
    planner::Planner,
    record::{Record, Records},
    repository::Repository,
    runs::Runs,
    time::unix_to_rfc3339,
};

/// Checks what users ask of spammers and groups, and makes those changes in the repository.
#[derive(Debug)]
pub(crate) struct Spammers {
    pub(crate) logs: Logs,
    pub(crate) repository: Arc<Repository>,
    pub(crate) activity: Arc<Activity>,
    pub(crate) planner: Arc<Planner>,
    pub(crate) runs: Arc<Runs>,
}

impl Spammers {
    /// All spammers and groups, highest id first.
    pub(crate) fn list(&self) -> Vec<api::Spammer> {
        self.repository
            .read(|records| records.iter().rev().map(|record| self.summary(record, records)).collect())
    }

    /// One spammer or group, with its config and its error.
    pub(crate) fn details(&self, id: i64) -> Result<api::Spammer> {
        let record = self.repository.record(id)?;
        let summary = self.repository.read(|records| self.summary(&record, records));
        Ok(api::Spammer { config: Some(record.config), error: record.error, ..summary })
    }

    fn summary(&self, record: &Record, records: &Records) -> api::Spammer {
        api::Spammer {
            id: record.id,
            name: record.name.clone(),
            description: record.description.clone(),
            scenario: record.scenario.clone(),
            status: records.status_of(record),
            created_at: unix_to_rfc3339(record.created_at),
            is_group: record.is_group(),
            group_id: record.group_id,
            group_config: record.is_group().then(|| record.group_config.clone()),
            member_config: record.is_member().then_some(record.member_config),
            totals: self.activity.totals(record.id),
            ..api::Spammer::default()
        }
    }
}
