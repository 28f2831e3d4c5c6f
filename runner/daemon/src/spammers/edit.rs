//! Creating, editing and deleting spammers.

use reprise_shared::api::SpammerForm;

use super::Spammers;
use crate::{
    error::{Error, Result},
    record::{NO_GROUP, Record},
    repository::EventKind,
};

/// A spammer that could run. It is not stored yet.
pub(crate) struct Validated {
    pub(super) record: Record,
    /// The warnings that `reprise run` would print for it.
    pub(super) warnings: Vec<String>,
}

impl Spammers {
    /// Checks that the spammer which `form` describes could run.
    pub(crate) async fn validate(&self, form: &SpammerForm) -> Result<Validated> {
        let mut record = Record { scenario: form.scenario.clone(), ..Record::default() };
        if record.is_group() {
            return Err(Error::invalid("a group is made by POST /api/spammer-group"));
        }
        record.set_texts(&form.name, &form.description, &form.config)?;
        let plan = self.planner.check(vec![record.to_entry("")?]).await?;
        let warnings = plan.warnings().iter().map(|warning| warning.message.clone()).collect();
        Ok(Validated { record, warnings })
    }

    /// Creates a spammer, and returns its id.
    pub(crate) async fn create(&self, user: &str, form: &SpammerForm) -> Result<i64> {
        let record = self.validate(form).await?.record;
        let mut change = self.repository.begin_change(user).await;
        let id = change.create(record)?;
        change.audit_last_saved("spammer_create");
        change.commit()?;
        if form.start_immediately {
            self.runs.start_within(&mut change, &self.repository.record(id)?)?;
        }
        Ok(id)
    }

    /// Replaces the name, description and config. A running spammer uses them from its next start on.
    pub(crate) async fn edit(&self, user: &str, id: i64, form: SpammerForm) -> Result<()> {
        let old = self.repository.record(id)?;
        if old.is_group() {
            self.check_group_options(&form.config)?;
        } else {
            self.validate(&SpammerForm { scenario: old.scenario, ..form.clone() }).await?;
        }
        let mut change = self.repository.begin_change(user).await;
        // The record is read again, since it may have changed during the check.
        let mut record = self.repository.record(id)?;
        record.set_texts(&form.name, &form.description, &form.config)?;
        change.save(EventKind::Updated, record);
        change.audit_last_saved("spammer_update");
        change.commit()
    }

    /// Deletes and stops a spammer or group. With `cascade` a group's members are deleted too, and otherwise they
    /// remain without a group.
    pub(crate) async fn delete(&self, user: &str, id: i64, cascade: bool) -> Result<()> {
        let mut change = self.repository.begin_change(user).await;
        let record = self.repository.record(id)?;
        let mut deleted_ids = vec![id];
        if record.is_group() {
            for member in self.repository.spammers_of(&record) {
                if cascade {
                    deleted_ids.push(member.id);
                } else {
                    change.save(EventKind::Membership, Record { group_id: NO_GROUP, ..member });
                }
            }
        }
        change.delete(&deleted_ids);
        change.audit_action("spammer_delete", &record);
        change.commit()?;
        // A run needs a change of its own to end.
        drop(change);
        self.activity.stop(&deleted_ids).await;
        self.activity.forget(&deleted_ids);
        self.logs.forget(&deleted_ids);
        Ok(())
    }
}
