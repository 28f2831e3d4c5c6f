//! Groups and their members.

use reprise_shared::{
    api::{GROUP, GroupConfig, GroupForm, Membership},
    config::{Faults, Map, Options, Place},
    text::excerpt,
};

use super::Spammers;
use crate::{
    error::{Error, Result},
    record::{INDEPENDENT_MODE, Record, SHARED_MODE, parse_config},
    repository::EventKind,
};

/// How much of an unknown option's key an error shows.
const SHOWN_KEY_CHARS: usize = 60;

impl Spammers {
    /// Creates a group, and returns its id.
    pub(crate) async fn create_group(&self, user: &str, form: &GroupForm) -> Result<i64> {
        let mut change = self.repository.begin_change(user).await;
        let id = change.create(self.apply_group_form(Record::default(), form)?)?;
        change.audit_last_saved("spammer_create");
        change.commit()?;
        Ok(id)
    }

    pub(crate) async fn edit_group(&self, user: &str, id: i64, form: &GroupForm) -> Result<()> {
        let mut change = self.repository.begin_change(user).await;
        let group = self.apply_group_form(self.group(id)?, form)?;
        for member in self.repository.spammers_of(&group) {
            self.check_sharing(&group.group_config, &member)?;
        }
        change.save(EventKind::Updated, group);
        change.audit_last_saved("spammer_update");
        change.commit()
    }

    /// Puts a group's members in the order of their ids in `order`. Ids of other spammers are ignored.
    pub(crate) async fn reorder(&self, user: &str, id: i64, order: &[i64]) -> Result<()> {
        let mut change = self.repository.begin_change(user).await;
        let group = self.group(id)?;
        for mut member in self.repository.spammers_of(&group) {
            let Some(position) = order.iter().position(|id| *id == member.id) else { continue };
            member.member_config.sort_order = position as i64;
            change.save_without_event(member);
        }
        change.audit_action("spammer_update", &group);
        change.commit()?;
        self.repository.announce_order(id, order);
        Ok(())
    }

    /// Has a spammer join a group, or with `None` leave its group.
    pub(crate) async fn set_membership(
        &self,
        user: &str,
        id: i64,
        membership: Option<Membership>,
    ) -> Result<()> {
        let mut change = self.repository.begin_change(user).await;
        let mut record = self.repository.record(id)?;
        if let Some(membership) = &membership {
            if record.is_group() {
                return Err(Error::invalid("groups do not nest: only a spammer can join one"));
            }
            self.check_sharing(&self.group(membership.group_id)?.group_config, &record)?;
        }
        let membership = membership.unwrap_or_default();
        record.group_id = membership.group_id;
        record.member_config = membership.settings;
        change.save(EventKind::Membership, record);
        change.audit_last_saved("spammer_update");
        change.commit()
    }

    fn group(&self, id: i64) -> Result<Record> {
        let group = self.repository.record(id).ok().filter(Record::is_group);
        group.ok_or_else(|| Error::missing(format_args!("group {id}")))
    }

    /// `group` with the texts and settings of `form`, if they are valid.
    pub(super) fn apply_group_form(&self, mut group: Record, form: &GroupForm) -> Result<Record> {
        self.check_group_options(&form.config)?;
        group.set_texts(&form.name, &form.description, &form.config)?;
        group.scenario = GROUP.into();
        group.group_config = form.settings.clone();
        match form.settings.throughput_mode.as_str() {
            "" => group.group_config.throughput_mode = INDEPENDENT_MODE.into(),
            INDEPENDENT_MODE | SHARED_MODE => {}
            _ => return Err(Error::invalid("`throughput_mode` must be `shared` or `independent`")),
        }
        Ok(group)
    }

    /// Checks the options that a group gives its members. Each must be an option of some scenario, with a value
    /// that the option takes.
    pub(super) fn check_group_options(&self, config: &str) -> Result<()> {
        let registry = self.planner.registry();
        let specs: Vec<_> = registry.iter().flat_map(|scenario| scenario.all_options()).collect();
        let mut faults = Faults::default();
        for (key, value) in parse_config(config)?.iter() {
            let Some(spec) = specs.iter().find(|spec| spec.key == key) else {
                let key = excerpt(key, SHOWN_KEY_CHARS);
                return Err(Error::invalid(format_args!("no scenario has the option `{key}`")));
            };
            let given = Map::default().with(key, value.clone());
            let mut option_faults = Faults::default();
            Options::resolve(std::slice::from_ref(spec), &given, &Place::default(), &mut option_faults);
            faults.0.extend(option_faults.0);
        }
        Ok(faults.or(())?)
    }

    /// Checks that `member` can take a share of the group's totals. Its scenario needs an option for one of them.
    fn check_sharing(&self, group: &GroupConfig, member: &Record) -> Result<()> {
        let mut shared_keys = Vec::new();
        if group.total_throughput > 0 {
            shared_keys.push("throughput");
        }
        if group.total_count > 0 {
            shared_keys.push("total_count");
        }
        if group.throughput_mode != SHARED_MODE || shared_keys.is_empty() {
            return Ok(());
        }
        let Ok(scenario) = self.planner.scenario(&member.scenario) else { return Ok(()) };
        if scenario.options.iter().any(|spec| shared_keys.contains(&spec.key.as_str())) {
            return Ok(());
        }
        Err(Error::invalid(format_args!(
            "{} sets its own pace, so it cannot share a total: use an independent group",
            member.scenario
        )))
    }
}
