//! One change: it is written to disk, then applied in memory, and then announced.

use reprise_shared::api::AuditEntry;
use tokio::sync::MutexGuard;

use super::{EventKind, Repository};
use crate::{
    audit::AuditEvent,
    error::{Error, Result},
    record::Record,
    store::Write,
    time::unix_now,
};

/// The most spammers and groups together.
const MAX_RECORDS: usize = 10_000;

/// What one request changes. No other change can begin until this one is dropped, even after a commit, so that
/// runs can be started or stopped before anything else changes.
pub(crate) struct Change<'a> {
    repository: &'a Repository,
    user: &'a str,
    staged: Staged,
    _lock: MutexGuard<'a, ()>,
}

/// What the next commit writes.
#[derive(Default)]
struct Staged {
    saved: Vec<SavedRecord>,
    deleted_ids: Vec<i64>,
    other_writes: Vec<Write<'static>>,
    audit_entries: Vec<AuditEntry>,
}

struct SavedRecord {
    record: Record,
    /// The event that announces it, if any does.
    event: Option<EventKind>,
}

impl<'a> Change<'a> {
    pub(super) fn new(repository: &'a Repository, user: &'a str, lock: MutexGuard<'a, ()>) -> Self {
        Self { repository, user, staged: Staged::default(), _lock: lock }
    }

    /// The user who makes the change.
    pub(crate) fn user(&self) -> &'a str {
        self.user
    }

    /// The records that were saved since the last commit.
    pub(crate) fn uncommitted_records(&self) -> impl Iterator<Item = &Record> {
        self.staged.saved.iter().map(|saved| &saved.record)
    }

    pub(crate) fn save(&mut self, event: EventKind, record: Record) {
        self.staged.saved.push(SavedRecord { record, event: Some(event) });
    }

    pub(crate) fn save_without_event(&mut self, record: Record) {
        self.staged.saved.push(SavedRecord { record, event: None });
    }

    /// Saves `record` under the next free id, and returns that id.
    pub(crate) fn create(&mut self, record: Record) -> Result<i64> {
        let stored_count = self.repository.read(|records| records.count());
        if stored_count + self.staged.saved.len() >= MAX_RECORDS {
            return Err(Error::conflict(
                "the daemon has reached its limit of 10,000 spammers and groups: delete some",
            ));
        }
        let after_uncommitted = self.uncommitted_records().map(|record| record.id + 1).max();
        let id = self.repository.store.next_id()?.max(after_uncommitted.unwrap_or(0));
        self.create_with_id(id, record);
        Ok(id)
    }

    /// Saves `record` as a new one under `id`, which must be free.
    pub(crate) fn create_with_id(&mut self, id: i64, record: Record) {
        self.save(EventKind::Created, Record { id, created_at: unix_now(), ..record });
    }

    pub(crate) fn delete(&mut self, ids: &[i64]) {
        self.staged.deleted_ids.extend(ids);
    }

    /// Adds a write of something that is not a record.
    pub(crate) fn add_write(&mut self, write: Write<'static>) {
        self.staged.other_writes.push(write);
    }

    pub(crate) fn audit(&mut self, event: &AuditEvent) {
        self.staged.audit_entries.push(event.to_entry());
    }

    /// Audits `action` on the record that was saved last, with the difference from its stored version.
    pub(crate) fn audit_last_saved(&mut self, action: &str) {
        let Some(SavedRecord { record, .. }) = self.staged.saved.last() else { return };
        let before = self.repository.read(|records| records.get(record.id).map(Record::audit_text));
        let entry = AuditEvent {
            user: self.user,
            action,
            entity_id: &record.id.to_string(),
            entity_name: &record.name,
            before: &before.unwrap_or_default(),
            after: &record.audit_text(),
        }
        .to_entry();
        self.staged.audit_entries.push(entry);
    }

    /// Audits an `action` that changes none of the record's text.
    pub(crate) fn audit_action(&mut self, action: &str, record: &Record) {
        self.audit(&AuditEvent {
            user: self.user,
            action,
            entity_id: &record.id.to_string(),
            entity_name: &record.name,
            ..AuditEvent::default()
        });
    }

    /// Makes the change. If it cannot be written to disk, nothing changes.
    pub(crate) fn commit(&mut self) -> Result<()> {
        self.commit_with(Vec::new())
    }

    /// Makes the change, with `borrowed_writes` in the same transaction.
    pub(crate) fn commit_with(&mut self, borrowed_writes: Vec<Write<'_>>) -> Result<()> {
        let mut staged = std::mem::take(&mut self.staged);
        self.write_to_disk(&mut staged, borrowed_writes)?;
        self.apply_and_announce(&staged);
        Ok(())
    }

    /// Makes a change that stops spammers, which must work on a full disk too. If it cannot be written, it still
    /// holds until the daemon ends.
    pub(crate) fn commit_stop(&mut self) {
        let mut staged = std::mem::take(&mut self.staged);
        let written = self.write_to_disk(&mut staged, Vec::new());
        self.apply_and_announce(&staged);
        if written.is_err() {
            tracing::error!(
                "the database cannot be written, so the next start of the daemon resumes what was stopped"
            );
        }
    }

    fn write_to_disk(&self, staged: &mut Staged, borrowed_writes: Vec<Write<'_>>) -> Result<()> {
        let mut writes: Vec<_> = staged.saved.iter().map(|saved| Write::Spammer(&saved.record)).collect();
        writes.extend(staged.deleted_ids.iter().map(|id| Write::DeleteSpammer(*id)));
        writes.extend(std::mem::take(&mut staged.other_writes));
        writes.extend(borrowed_writes);
        writes.extend(staged.audit_entries.drain(..).map(Write::Audit));
        self.repository.store.commit(writes)
    }

    fn apply_and_announce(&self, staged: &Staged) {
        let mut records = self.repository.records.write();
        for saved in &staged.saved {
            records.insert(saved.record.clone());
        }
        for id in &staged.deleted_ids {
            records.remove(*id);
        }

        let events = &self.repository.events;
        for saved in &staged.saved {
            if let Some(kind) = saved.event {
                events.announce_saved(kind, &saved.record, &records);
            }
        }
        // A group's status follows from its members', so it may have changed with theirs.
        let with_new_status = staged.saved.iter().filter(|saved| saved.event == Some(EventKind::Status));
        let mut groups: Vec<_> =
            with_new_status.filter_map(|saved| records.get(saved.record.group_id)).collect();
        groups.dedup_by_key(|group| group.id);
        for group in groups {
            events.announce_saved(EventKind::Status, group, &records);
        }
        for id in &staged.deleted_ids {
            events.announce_deleted(*id);
        }
    }
}
