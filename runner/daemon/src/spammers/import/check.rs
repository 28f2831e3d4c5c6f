//! Turning the entries of a file into records.

use std::collections::HashMap;

use reprise_shared::{
    api::{GROUP, GroupConfig, GroupForm, MemberConfig, SpammerForm},
    config::{Entry, Fault, Faults, Kind, Map, OptionSpec, Options, write_map},
    text::excerpt,
};

use super::SHOWN_NAME_CHARS;
use crate::{
    default_config::wallet_defaults,
    error::Result,
    record::Record,
    spammers::{Spammers, edit::Validated},
};

pub(super) struct CheckedFile {
    /// The groups come first, so that they have ids when their members are added.
    pub(super) entries: Vec<CheckedEntry>,
    pub(super) warnings: Vec<String>,
}

pub(super) struct CheckedEntry {
    pub(super) entry: Entry,
    /// The entry as a record, or why it cannot be one.
    pub(super) record: Result<Record>,
}

impl Spammers {
    /// Checks each entry by itself. The result has `file_warnings`, and the warnings that `reprise run` would print.
    pub(super) async fn check_entries(&self, entries: Vec<Entry>, file_warnings: &[Fault]) -> CheckedFile {
        let mut warnings: Vec<_> = file_warnings.iter().map(ToString::to_string).collect();
        let mut checked = Vec::new();
        let mut names_by_seed = HashMap::new();
        for entry in entries {
            let entry = self.planner.as_played(entry);
            let name = excerpt(&entry.name, SHOWN_NAME_CHARS);
            if let Some(seed) = spammer_seed(&entry) {
                let earlier_name = names_by_seed.insert(seed, name.clone());
                if let Some(other) = earlier_name {
                    warnings.push(format!("`{name}` shares its seed, and so its wallets, with `{other}`"));
                }
            }
            let validated = self.validate_entry(&entry).await;
            if let Ok(validated) = &validated {
                warnings.extend(validated.warnings.iter().map(|warning| format!("`{name}`: {warning}")));
            }
            checked.push(CheckedEntry { entry, record: validated.map(|validated| validated.record) });
        }
        checked.sort_by_key(|checked| checked.entry.scenario != GROUP);
        CheckedFile { entries: checked, warnings }
    }

    async fn validate_entry(&self, entry: &Entry) -> Result<Validated> {
        let settings = GroupSettings::read(entry)?;
        if entry.scenario == GROUP {
            let form = GroupForm {
                name: entry.name.clone(),
                description: entry.description.clone(),
                config: write_map(&entry.settings()),
                settings: settings.as_group,
            };
            let record = self.apply_group_form(Record::default(), &form)?;
            return Ok(Validated { record, warnings: Vec::new() });
        }
        let mut config = wallet_defaults(&entry.scenario);
        for (key, value) in entry.settings().iter() {
            config.set(key, value.clone());
        }
        let form = SpammerForm {
            name: entry.name.clone(),
            description: entry.description.clone(),
            scenario: entry.scenario.clone(),
            config: write_map(&config),
            start_immediately: false,
        };
        let mut validated = self.validate(&form).await?;
        validated.record.member_config = settings.as_member;
        Ok(validated)
    }
}

/// The seed that an entry sets, unless the entry is a group.
fn spammer_seed(entry: &Entry) -> Option<String> {
    if entry.scenario == GROUP {
        return None;
    }
    entry.settings().get("seed")?.as_str().map(str::to_owned)
}

/// An entry's `group_config`, which holds a group's settings or a member's.
struct GroupSettings {
    as_group: GroupConfig,
    as_member: MemberConfig,
}

impl GroupSettings {
    /// Unknown keys are ignored.
    fn read(entry: &Entry) -> Result<Self> {
        let spec = |key, kind, default| OptionSpec::new(key, kind, default, "");
        let specs = [
            spec("throughput_mode", Kind::Text, ""),
            spec("total_throughput", Kind::Integer, "0"),
            spec("total_count", Kind::Integer, "0"),
            spec("total_max_pending", Kind::Integer, "0"),
            spec("auto_restart_failed", Kind::Bool, "false"),
            spec("auto_restart_cooldown", Kind::Integer, "0"),
            spec("weight", Kind::Integer, "1"),
            spec("enabled", Kind::Bool, "true"),
            // It may be negative, which an integer option may not.
            spec("sort_order", Kind::Text, "0"),
        ];
        let mut known = Map::default();
        for (key, value) in entry.group_config.iter() {
            if specs.iter().any(|spec| spec.key == key) {
                known.set(key, value.clone());
            }
        }
        let mut faults = Faults::default();
        let options = Options::resolve(&specs, &known, &entry.place, &mut faults);
        let sort_order = options
            .get::<String>("sort_order")
            .parse()
            .map_err(|_| options.fault("sort_order", "`sort_order` must be a whole number"));
        let sort_order = faults.keep(sort_order).unwrap_or(0);
        let as_member =
            MemberConfig { weight: options.get("weight"), enabled: options.get("enabled"), sort_order };
        let as_group = GroupConfig {
            throughput_mode: options.find("throughput_mode").unwrap_or_default(),
            total_throughput: options.get("total_throughput"),
            total_count: options.get("total_count"),
            total_max_pending: options.get("total_max_pending"),
            auto_restart_failed: options.get("auto_restart_failed"),
            auto_restart_cooldown: options.get("auto_restart_cooldown"),
        };
        Ok(faults.or(Self { as_group, as_member })?)
    }
}
