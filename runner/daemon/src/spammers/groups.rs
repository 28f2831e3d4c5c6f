//! Groups and their members.

use reprise_shared::{
    api::{GROUP, GroupConfig, GroupForm, Membership},
    config::{Faults, Map, Options, Place},
    text::excerpt,
};
use serde_json::json;

use super::{Record, plan::parse};
use crate::{
    Daemon,
    error::{Error, Result},
};

impl Daemon {
    /// Each key must be an option of some scenario, with a value that it takes.
    pub(super) fn check_overlay(&self, config: &str) -> Result<()> {
        let registry = self.registry();
        let mut faults = Faults::default();
        let specs: Vec<_> = registry.iter().flat_map(|scenario| scenario.all_options()).collect();
        for (key, value) in parse(config)?.iter() {
            let given = Map::default().with(key, value.clone());
            let mut own = Faults::default();
            let spec = specs.iter().find(|spec| spec.key == key);
            let spec = spec.ok_or_else(|| {
                Error::invalid(format_args!("no scenario has the option `{}`", excerpt(key, 60)))
            })?;
            Options::resolve(std::slice::from_ref(spec), &given, &Place::default(), &mut own);
            faults.0.extend(own.0);
        }
        Ok(faults.or(())?)
    }

    /// A total can only be shared with a scenario that has an option for it.
    fn check_sharing(&self, group: &GroupConfig, member: &Record) -> Result<()> {
        let totals = [("throughput", group.total_throughput), ("total_count", group.total_count)];
        let keys: Vec<_> = totals.into_iter().filter(|(_, total)| *total > 0).map(|(key, _)| key).collect();
        let lacks_all = |scenario: reprise_engine::Descriptor| {
            scenario.options.iter().all(|spec| !keys.contains(&spec.key.as_str()))
        };
        if group.throughput_mode == "shared"
            && !keys.is_empty()
            && self.scenario(&member.scenario).is_ok_and(lacks_all)
        {
            return Err(Error::invalid(format_args!(
                "{} sets its own pace, so it cannot share a total: use an independent group",
                member.scenario
            )));
        }
        Ok(())
    }

    fn group(&self, id: i64) -> Result<Record> {
        self.record(id)
            .ok()
            .filter(Record::is_group)
            .ok_or_else(|| Error::missing(format_args!("group {id}")))
    }

    /// `group` with what `form` says, if that is valid.
    pub(super) fn regrouped(&self, mut group: Record, form: &GroupForm) -> Result<Record> {
        self.check_overlay(&form.config)?;
        group.set_texts(&form.name, &form.description, &form.config)?;
        group.scenario = GROUP.into();
        group.group = form.settings.clone();
        match group.group.throughput_mode.as_str() {
            "" => group.group.throughput_mode = "independent".into(),
            "independent" | "shared" => {}
            _ => return Err(Error::invalid("`throughput_mode` must be `shared` or `independent`")),
        }
        Ok(group)
    }

    pub(crate) async fn create_group(&self, user: &str, form: &GroupForm) -> Result<i64> {
        let mut change = self.change(user).await;
        let id = change.create(self.regrouped(Record::default(), form)?)?;
        change.note_saved("spammer_create");
        change.commit().map(|()| id)
    }

    pub(crate) async fn edit_group(&self, user: &str, id: i64, form: &GroupForm) -> Result<()> {
        let mut change = self.change(user).await;
        let group = self.regrouped(self.group(id)?, form)?;
        self.family(&group).iter().try_for_each(|member| self.check_sharing(&group.group, member))?;
        change.save("updated", group);
        change.note_saved("spammer_update");
        change.commit()
    }

    /// Ids that are not the group's are passed over.
    pub(crate) async fn reorder(&self, user: &str, id: i64, order: &[i64]) -> Result<()> {
        let mut change = self.change(user).await;
        let group = self.group(id)?;
        for mut member in self.family(&group) {
            let Some(position) = order.iter().position(|own| *own == member.id) else { continue };
            member.member.sort_order = position as i64;
            change.save("", member);
        }
        change.note("spammer_update", &group);
        change.commit()?;
        self.tell(&json!({ "type": "reorder", "id": id, "order": order }));
        Ok(())
    }

    /// Joins a group, or with `None` leaves it.
    pub(crate) async fn set_membership(
        &self,
        user: &str,
        id: i64,
        membership: Option<Membership>,
    ) -> Result<()> {
        let mut change = self.change(user).await;
        let mut record = self.record(id)?;
        if let Some(Membership { group_id, .. }) = membership {
            if record.is_group() {
                return Err(Error::invalid("groups do not nest"));
            }
            self.check_sharing(&self.group(group_id)?.group, &record)?;
        }
        Membership { group_id: record.group_id, settings: record.member } = membership.unwrap_or_default();
        change.save("membership", record);
        change.note_saved("spammer_update");
        change.commit()
    }
}
