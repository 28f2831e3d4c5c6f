//! Spammers and groups as they are stored.

use std::collections::BTreeMap;

use reprise_shared::{
    api::{GROUP, GroupConfig, MemberConfig, status},
    config::{Entry, Faults, Map, read_value},
    text::printable,
};
use serde::Serialize;

use crate::error::{Error, Result};

/// The `group_id` of a record that is in no group.
pub(crate) const NO_GROUP: i64 = 0;
/// The `throughput_mode` of a group whose members keep their own rates.
pub(crate) const INDEPENDENT_MODE: &str = "independent";
/// The `throughput_mode` of a group whose members share its totals by weight.
pub(crate) const SHARED_MODE: &str = "shared";

const MAX_NAME_CHARS: usize = 200;
const MAX_DESCRIPTION_CHARS: usize = 4_000;
const MAX_CONFIG_BYTES: usize = 1 << 20;

/// A spammer or a group.
#[derive(Clone, Debug, Default)]
pub(crate) struct Record {
    pub(crate) id: i64,
    pub(crate) scenario: String,
    pub(crate) name: String,
    pub(crate) description: String,
    /// YAML, as the user wrote it.
    pub(crate) config: String,
    /// A spammer's status. That of a group comes from [`Records::status_of`].
    pub(crate) status: u8,
    pub(crate) error: String,
    /// The time of creation, in Unix seconds.
    pub(crate) created_at: i64,
    pub(crate) group_id: i64,
    /// Its settings if it is a group.
    pub(crate) group_config: GroupConfig,
    /// Its settings if it is a member of a group.
    pub(crate) member_config: MemberConfig,
}

impl Record {
    pub(crate) fn is_group(&self) -> bool {
        self.scenario == GROUP
    }

    pub(crate) fn is_member(&self) -> bool {
        self.group_id != NO_GROUP
    }

    pub(crate) fn is_running(&self) -> bool {
        self.status == status::RUNNING
    }

    /// Sets the texts that the user writes, unless one is too long.
    pub(crate) fn set_texts(&mut self, name: &str, description: &str, config: &str) -> Result<()> {
        if name.chars().count() > MAX_NAME_CHARS || description.chars().count() > MAX_DESCRIPTION_CHARS {
            return Err(Error::invalid("a name may have at most 200 characters, and a description 4,000"));
        }
        self.name = printable(name);
        self.description = description.into();
        self.config = config.into();
        Ok(())
    }

    /// The JSON of its settings as a group if it is one, and otherwise of its settings as a member.
    pub(crate) fn settings_json(&self) -> String {
        if self.is_group() { to_json(&self.group_config) } else { to_json(&self.member_config) }
    }

    /// The text whose changes the audit log shows.
    pub(crate) fn audit_text(&self) -> String {
        let settings = if self.is_group() {
            format!("group_config: {}\n", self.settings_json())
        } else if self.is_member() {
            format!("group: {} {}\n", self.group_id, self.settings_json())
        } else {
            String::new()
        };
        let text =
            format!("name: {}\ndescription: {}\n{settings}{}", self.name, self.description, self.config);
        text.trim_end().to_owned() + "\n"
    }

    /// The record as an entry of a scenario file. With an empty `group_name`, a spammer is in no group there.
    pub(crate) fn to_entry(&self, group_name: &str) -> Result<Entry> {
        let mut entry = Entry::new(&self.scenario);
        entry.name = self.name.clone();
        entry.description = self.description.clone();
        entry.config = parse_config(&self.config)?;
        if self.is_group() {
            entry.group_config = parse_config(&self.settings_json())?;
        } else if !group_name.is_empty() {
            entry.group = group_name.into();
            entry.group_config = parse_config(&self.settings_json())?;
        }
        Ok(entry)
    }
}

/// All spammers and groups.
#[derive(Debug, Default)]
pub(crate) struct Records {
    by_id: BTreeMap<i64, Record>,
}

impl Records {
    pub(crate) fn count(&self) -> usize {
        self.by_id.len()
    }

    pub(crate) fn get(&self, id: i64) -> Option<&Record> {
        self.by_id.get(&id)
    }

    /// Every record, lowest id first.
    pub(crate) fn iter(&self) -> impl DoubleEndedIterator<Item = &Record> {
        self.by_id.values()
    }

    /// Adds `record`, or replaces the one with its id.
    pub(crate) fn insert(&mut self, record: Record) {
        self.by_id.insert(record.id, record);
    }

    pub(crate) fn remove(&mut self, id: i64) {
        self.by_id.remove(&id);
    }

    /// A group's members, in their order.
    pub(crate) fn members(&self, group_id: i64) -> Vec<&Record> {
        let mut members: Vec<_> = self.iter().filter(|record| record.group_id == group_id).collect();
        members.sort_by_key(|member| member.member_config.sort_order);
        members
    }

    /// A spammer's status, or for a group the one that follows from its members'.
    pub(crate) fn status_of(&self, record: &Record) -> u8 {
        if !record.is_group() {
            return record.status;
        }
        let statuses: Vec<_> = self.members(record.id).iter().map(|member| member.status).collect();
        let have_all_finished = statuses.iter().all(|status| *status == status::FINISHED);
        if statuses.contains(&status::RUNNING) {
            status::RUNNING
        } else if statuses.contains(&status::FAILED) {
            status::FAILED
        } else if have_all_finished && !statuses.is_empty() {
            status::FINISHED
        } else {
            status::PAUSED
        }
    }
}

/// Reads the YAML of a config. An empty text is an empty map.
pub(crate) fn parse_config(config: &str) -> Result<Map> {
    if config.len() > MAX_CONFIG_BYTES {
        return Err(Error::invalid("the config is larger than 1 MiB: name a file or a URL for long data"));
    }
    let value = read_value(config, "config").map_err(Faults::from)?;
    match value.as_map() {
        Some(map) => Ok(map.clone()),
        None if value.is_null() => Ok(Map::default()),
        None => Err(Error::invalid("the config must be a map of options, such as `throughput: 10`")),
    }
}

/// The JSON of one of the daemon's plain data types, whose serialisation cannot fail.
pub(crate) fn to_json(value: &impl Serialize) -> String {
    serde_json::to_string(value).unwrap_or_default()
}
