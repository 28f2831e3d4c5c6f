//! Spammers and groups as they are stored, and the one way in which they change.

mod edit;
mod export;
mod groups;
mod plan;
mod reclaim;
mod runs;
mod transfer;

use std::collections::BTreeMap;

use reprise_shared::api::{self, AuditEntry, GROUP, GroupConfig, MemberConfig, status};
pub(crate) use runs::{Activity, Launch};
use serde_json::{Value, json};
use tokio::sync::MutexGuard;

use crate::{
    Daemon,
    error::{Error, Result},
    store::{Write, audit_entry, to_json},
    unix_text,
};

/// The most spammers and groups together.
const MAX_RECORDS: usize = 10_000;

/// A spammer or a group.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub(crate) id: i64,
    pub(crate) scenario: String,
    pub(crate) name: String,
    pub(crate) description: String,
    /// YAML, as the user wrote it.
    pub(crate) config: String,
    /// Not used for a group.
    pub(crate) status: u8,
    pub(crate) error: String,
    pub(crate) created_at: i64,
    pub(crate) group_id: i64,
    /// Used for a group only.
    pub(crate) group: GroupConfig,
    /// Used for a member only.
    pub(crate) member: MemberConfig,
}

pub(crate) type Records = BTreeMap<i64, Record>;

impl Record {
    pub(crate) fn is_group(&self) -> bool {
        self.scenario == GROUP
    }

    /// Its own, or for a group what follows from its members'.
    fn status_in(&self, records: &Records) -> u8 {
        if !self.is_group() {
            return self.status;
        }
        let all: Vec<_> = members(records, self.id).into_iter().map(|member| member.status).collect();
        let is_finished = !all.is_empty() && all.iter().all(|own| *own == status::FINISHED);
        let telling = [status::RUNNING, status::FAILED].into_iter().find(|status| all.contains(status));
        telling.unwrap_or(if is_finished { status::FINISHED } else { status::PAUSED })
    }

    /// What the audit log compares.
    fn text(&self) -> String {
        let settings = match self.group_id {
            _ if self.is_group() => format!("group_config: {}\n", to_json(&self.group)),
            0 => String::new(),
            group => format!("group: {group} {}\n", to_json(&self.member)),
        };
        let text =
            format!("name: {}\ndescription: {}\n{settings}{}", self.name, self.description, self.config);
        text.trim_end().to_owned() + "\n"
    }

    /// The form in which events carry it.
    fn flat(&self, records: &Records) -> Value {
        let mut flat = json!({
            "id": self.id, "name": self.name, "description": self.description, "scenario": self.scenario,
            "status": self.status_in(records), "is_group": self.is_group(), "group_id": self.group_id,
            "enabled": self.group_id != 0 && self.member.enabled,
        });
        let settings = if self.is_group() {
            json!(self.group)
        } else if self.group_id != 0 {
            json!(self.member)
        } else {
            json!({})
        };
        for (key, value) in
            settings.as_object().into_iter().flatten().filter(|(_, value)| **value != 0 && **value != false)
        {
            flat[key] = value.clone();
        }
        flat
    }
}

/// A group's members, in their order.
pub(crate) fn members(records: &Records, group: i64) -> Vec<&Record> {
    let mut members: Vec<_> = records.values().filter(|record| record.group_id == group).collect();
    members.sort_by_key(|member| member.member.sort_order);
    members
}

/// What one request changes. Holding it keeps every other change out.
pub(crate) struct Change<'a> {
    daemon: &'a Daemon,
    user: &'a str,
    /// Each with the type of its event.
    saved: Vec<(&'static str, Record)>,
    deleted: Vec<i64>,
    pub(crate) audit: Vec<AuditEntry>,
    pub(crate) also: Vec<Write<'a>>,
    _alone: MutexGuard<'a, ()>,
}

impl Change<'_> {
    pub(crate) fn save(&mut self, event: &'static str, record: Record) {
        self.saved.push((event, record));
    }

    /// Gives `record` the next id, and saves it.
    pub(crate) fn create(&mut self, mut record: Record) -> Result<i64> {
        if self.daemon.records.read().len() + self.saved.len() >= MAX_RECORDS {
            return Err(Error::conflict(
                "the daemon has the most spammers that it keeps, 10,000: delete some",
            ));
        }
        let unsaved = self.saved.iter().map(|(_, record)| record.id + 1).max();
        record.id = self.daemon.store.next_id()?.max(unsaved.unwrap_or(0));
        record.created_at = crate::unix_now();
        let id = record.id;
        self.save("created", record);
        Ok(id)
    }

    /// Audits `action` on what was saved last, with what that changes.
    pub(crate) fn note_saved(&mut self, action: &str) {
        let Some((_, new)) = self.saved.last() else { return };
        let old = self.daemon.records.read().get(&new.id).map(Record::text).unwrap_or_default();
        self.audit.push(audit_entry(self.user, action, (new.id, &new.name), [&old, &new.text()]));
    }

    /// Audits an `action` that changes no text.
    pub(crate) fn note(&mut self, action: &str, record: &Record) {
        self.audit.push(audit_entry(self.user, action, (record.id, &record.name), ["", ""]));
    }

    /// Puts it on disk, then in memory, then tells of it. The lock is kept, so that runs can be started under it.
    pub(crate) fn commit(&mut self) -> Result<()> {
        self.apply(false)
    }

    /// For a stop, which must work on a full disk too: if it cannot be stored, it holds until the daemon ends.
    pub(crate) fn commit_stop(&mut self) {
        if self.apply(true).is_err() {
            tracing::error!(
                "the database cannot be written, so the next start of the daemon resumes what was stopped"
            );
        }
    }

    fn apply(&mut self, in_any_case: bool) -> Result<()> {
        let saved = std::mem::take(&mut self.saved);
        let deleted = std::mem::take(&mut self.deleted);
        let spammers = saved
            .iter()
            .map(|(_, record)| Write::Spammer(record))
            .chain(deleted.iter().map(|id| Write::DeleteSpammer(*id)));
        let also: Vec<Write> = std::mem::take(&mut self.also);
        let stored =
            self.daemon.store.commit(spammers.chain(also).chain(self.audit.drain(..).map(Write::Audit)));
        if !in_any_case {
            stored.clone()?;
        }

        let mut records = self.daemon.records.write();
        records.extend(saved.iter().map(|(_, record)| (record.id, record.clone())));
        records.retain(|id, _| !deleted.contains(id));
        let mut groups: Vec<_> = saved
            .iter()
            .filter(|(event, _)| *event == "status")
            .filter_map(|(_, own)| records.get(&own.group_id))
            .collect();
        groups.dedup_by_key(|group| group.id);
        let told = saved
            .iter()
            .map(|(event, record)| (*event, record))
            .chain(groups.into_iter().map(|group| ("status", group)));
        for (event, record) in told.filter(|(event, _)| !event.is_empty()) {
            self.daemon.tell(&json!({ "type": event, "id": record.id, "spammer": record.flat(&records) }));
        }
        deleted.iter().for_each(|id| self.daemon.tell(&json!({ "type": "deleted", "id": id })));
        stored
    }
}

impl Daemon {
    pub(crate) async fn change<'a>(&'a self, user: &'a str) -> Change<'a> {
        let _alone = self.writing.lock().await;
        Change {
            daemon: self,
            user,
            saved: Vec::new(),
            deleted: Vec::new(),
            audit: Vec::new(),
            also: Vec::new(),
            _alone,
        }
    }

    fn tell(&self, event: &Value) {
        let _ = self.events.send(event.to_string());
    }

    pub(crate) fn record(&self, id: i64) -> Result<Record> {
        self.records.read().get(&id).cloned().ok_or_else(|| Error::missing(format_args!("spammer {id}")))
    }

    /// A group's members, or the spammer itself.
    fn family(&self, record: &Record) -> Vec<Record> {
        if record.is_group() {
            members(&self.records.read(), record.id).into_iter().cloned().collect()
        } else {
            vec![record.clone()]
        }
    }

    fn listed(&self, record: &Record, records: &Records) -> api::Spammer {
        api::Spammer {
            id: record.id,
            name: record.name.clone(),
            description: record.description.clone(),
            scenario: record.scenario.clone(),
            status: record.status_in(records),
            created_at: unix_text(record.created_at),
            is_group: record.is_group(),
            group_id: record.group_id,
            group_config: record.is_group().then(|| record.group.clone()),
            member_config: (record.group_id != 0).then_some(record.member),
            totals: self.totals(record.id),
            ..api::Spammer::default()
        }
    }

    /// Highest id first.
    pub(crate) fn list(&self) -> Vec<api::Spammer> {
        let records = self.records.read();
        records.values().rev().map(|record| self.listed(record, &records)).collect()
    }

    pub(crate) fn details(&self, id: i64) -> Result<api::Spammer> {
        let record = self.record(id)?;
        let listed = self.listed(&record, &self.records.read());
        Ok(api::Spammer { config: Some(record.config), error: record.error, ..listed })
    }
}
