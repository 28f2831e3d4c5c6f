//! Creating, editing and deleting spammers.

use std::sync::Arc;

use reprise_shared::{api::SpammerForm, text::printable};

use super::Record;
use crate::{
    Daemon,
    error::{Error, Result},
};

const MAX_NAME_CHARS: usize = 200;
const MAX_DESCRIPTION_CHARS: usize = 4_000;

impl Record {
    pub(super) fn set_texts(&mut self, name: &str, description: &str, config: &str) -> Result<()> {
        if name.chars().count() > MAX_NAME_CHARS || description.chars().count() > MAX_DESCRIPTION_CHARS {
            return Err(Error::invalid("a name has 200 characters at most, and a description 4,000"));
        }
        self.name = printable(name);
        self.description = description.into();
        self.config = config.into();
        Ok(())
    }
}

impl Daemon {
    /// The spammer that `form` describes, if it could run.
    pub(crate) async fn validated(&self, form: &SpammerForm) -> Result<Record> {
        self.validated_with_hints(form).await.map(|(record, _)| record)
    }

    /// With the warnings that `reprise run` would print.
    pub(super) async fn validated_with_hints(&self, form: &SpammerForm) -> Result<(Record, Vec<String>)> {
        let mut record = Record { scenario: form.scenario.clone(), ..Record::default() };
        if record.is_group() {
            return Err(Error::invalid("a group is made by POST /api/spammer-group"));
        }
        record.set_texts(&form.name, &form.description, &form.config)?;
        let plan = self.check(vec![record.entry("")?]).await?;
        Ok((record, plan.warnings().iter().map(|warning| warning.message.clone()).collect()))
    }

    pub(crate) async fn create(self: &Arc<Self>, user: &str, form: &SpammerForm) -> Result<i64> {
        let record = self.validated(form).await?;
        let mut change = self.change(user).await;
        let id = change.create(record)?;
        change.note_saved("spammer_create");
        change.commit()?;
        if form.start_immediately {
            self.start_within(&mut change, &self.record(id)?)?;
        }
        Ok(id)
    }

    /// A running spammer has the change from its next start on.
    pub(crate) async fn edit(&self, user: &str, id: i64, form: SpammerForm) -> Result<()> {
        let old = self.record(id)?;
        if old.is_group() {
            self.check_overlay(&form.config)?;
        } else {
            self.validated(&SpammerForm { scenario: old.scenario, ..form.clone() }).await?;
        }
        let mut change = self.change(user).await;
        let mut record = self.record(id)?;
        record.set_texts(&form.name, &form.description, &form.config)?;
        change.save("updated", record);
        change.note_saved("spammer_update");
        change.commit()
    }

    /// Stops it first. A group's members go too with `cascade`, and otherwise stay on their own.
    pub(crate) async fn delete(&self, user: &str, id: i64, cascade: bool) -> Result<()> {
        let mut change = self.change(user).await;
        let record = self.record(id)?;
        let mut gone = vec![id];
        for member in self.family(&record).into_iter().filter(|member| member.id != id) {
            if cascade {
                gone.push(member.id);
            } else {
                change.save("membership", Record { group_id: 0, ..member });
            }
        }
        change.deleted.clone_from(&gone);
        change.note("spammer_delete", &record);
        change.commit()?;
        drop(change);
        self.stop_all(&gone).await;
        self.retire(&gone);
        self.logs.forget(&gone);
        Ok(())
    }
}
