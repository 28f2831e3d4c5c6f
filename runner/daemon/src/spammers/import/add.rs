//! Adding the checked entries of a file to the stored spammers.

use std::collections::HashMap;

use reprise_shared::{
    api::{Checked, GROUP, ImportResult, Imported, status},
    config::Entry,
    text::{counted, excerpt},
};

use super::{
    SHOWN_NAME_CHARS,
    check::{CheckedEntry, CheckedFile},
};
use crate::{
    audit::AuditEvent,
    error::{Error, Result},
    library,
    planner::Planner,
    record::{NO_GROUP, Record},
    repository::Change,
    spammers::Spammers,
    store::Write,
};

/// Where the entries come from, which decides whether they start.
#[derive(Clone, Copy)]
pub(super) enum Origin<'a> {
    /// The built-in spammers. They get Spamoor's ids, and leave no audit entry.
    BuiltIn {
        /// The keys or names of the spammers and groups to start.
        to_start: &'a [String],
    },
    /// The file of `--startup-spammer`, whose entries start unless they or their group say `start: false`.
    StartupFile,
    /// A request to the API, which starts nothing.
    Request,
}

impl Origin<'_> {
    fn is_built_in(self) -> bool {
        matches!(self, Self::BuiltIn { .. })
    }

    fn starts(self, entry: &Entry, group: Option<&Entry>) -> bool {
        match self {
            Self::BuiltIn { to_start } => {
                let is_wanted = |entry: &Entry| to_start.iter().any(|name| is_named(entry, name));
                is_wanted(entry) || group.is_some_and(is_wanted)
            }
            Self::StartupFile => entry.start.or(group.and_then(|group| group.start)) != Some(false),
            Self::Request => false,
        }
    }
}

/// Whether `name` is the entry's key or its name.
pub(super) fn is_named(entry: &Entry, name: &str) -> bool {
    entry.key == name || entry.name == name
}

impl Spammers {
    /// Saves in `change` the entries that are valid and not stored yet.
    pub(super) fn add_entries(
        &self,
        change: &mut Change,
        file: &CheckedFile,
        origin: Origin,
    ) -> Result<ImportResult> {
        let mut existing = self.repository.select(|_| true);
        existing.extend(change.uncommitted_records().cloned());
        let groups = existing.iter().filter(|record| record.is_group());
        let mut import = Import {
            planner: &self.planner,
            entries: &file.entries,
            origin,
            group_ids: groups.map(|group| (group.name.clone(), group.id)).collect(),
            unmatched: existing,
            imported: Vec::new(),
            errors: Vec::new(),
            warnings: file.warnings.clone(),
            result: ImportResult::default(),
        };
        for checked in &file.entries {
            import.add(change, checked)?;
        }
        let result = import.finish();
        if !origin.is_built_in() {
            audit_import(change, &result);
        }
        Ok(result)
    }
}

/// An import that is under way.
struct Import<'a> {
    planner: &'a Planner,
    entries: &'a [CheckedEntry],
    origin: Origin<'a>,
    /// The ids of the groups that members can join, by their names.
    group_ids: HashMap<String, i64>,
    /// The existing records that no entry has matched so far.
    unmatched: Vec<Record>,
    imported: Vec<Imported>,
    errors: Vec<String>,
    warnings: Vec<String>,
    result: ImportResult,
}

impl Import<'_> {
    fn add(&mut self, change: &mut Change, checked: &CheckedEntry) -> Result<()> {
        let entry = &checked.entry;
        let exists = self.match_existing(entry);
        let mut issues = Vec::new();
        match &checked.record {
            Err(error) => {
                self.note_invalid(entry, error);
                issues.push(error.to_string());
            }
            Ok(_) if exists && !entry.name.is_empty() => {
                self.warn(entry, "exists already, and is left as it is");
                self.result.validation.duplicates.push(entry.name.clone());
                issues.push("it exists already".into());
            }
            Ok(record) => self.create(change, entry, record)?,
        }
        let valid = checked.record.is_ok();
        if valid {
            self.result.validation.valid_spammers += 1;
        }
        self.result.validation.spammers.push(Checked {
            name: entry.name.clone(),
            scenario: entry.scenario.clone(),
            description: entry.description.clone(),
            valid,
            issues,
        });
        Ok(())
    }

    /// Says whether `entry` exists already. Each existing record matches one entry at most, so that two entries
    /// with the same name are both imported, and each only once.
    fn match_existing(&mut self, entry: &Entry) -> bool {
        let Some(position) = self.unmatched.iter().position(|record| describes(entry, record)) else {
            return entry.scenario == GROUP && self.group_ids.contains_key(&entry.name);
        };
        let record = self.unmatched.swap_remove(position);
        if record.is_group() {
            self.group_ids.insert(entry.name.clone(), record.id);
        }
        true
    }

    fn note_invalid(&mut self, entry: &Entry, error: &Error) {
        self.errors.push(format!("`{}`: {error}", excerpt(&entry.name, SHOWN_NAME_CHARS)));
        if entry.scenario != GROUP && self.planner.scenario(&entry.scenario).is_err() {
            self.result.validation.invalid_scenarios.push(entry.scenario.clone());
        }
    }

    /// Adds a warning that consists of the entry's name and `rest`.
    fn warn(&mut self, entry: &Entry, rest: &str) {
        self.warnings.push(format!("`{}` {rest}", excerpt(&entry.name, SHOWN_NAME_CHARS)));
    }

    fn create(&mut self, change: &mut Change, entry: &Entry, record: &Record) -> Result<()> {
        let names_group = !entry.group.is_empty();
        let group_id =
            self.group_ids.get(&entry.group).copied().filter(|_| names_group && !record.is_group());
        if names_group && group_id.is_none() {
            let group_name = excerpt(&entry.group, SHOWN_NAME_CHARS);
            self.warn(entry, &format!("stays on its own, since it cannot join a group `{group_name}`"));
        }
        let mut record = Record { group_id: group_id.unwrap_or(NO_GROUP), ..record.clone() };
        record.status = status::PAUSED;
        if self.is_asked_to_start(entry, &record) {
            if self.is_free_of_faults(entry) {
                record.status = status::RUNNING;
            } else {
                self.warn(entry, "is not started, since it or its group has a fault");
            }
        }

        let id = match library::built_in_id(&entry.key) {
            Some(id) if self.origin.is_built_in() => {
                change.create_with_id(id, record);
                id
            }
            _ => change.create(record)?,
        };
        if entry.scenario == GROUP {
            self.group_ids.insert(entry.name.clone(), id);
        }
        if entry.start == Some(false) {
            change.add_write(Write::MarkNoStart(id));
        }
        self.imported.push(Imported {
            id,
            name: entry.name.clone(),
            scenario: entry.scenario.clone(),
            description: entry.description.clone(),
            start: entry.start,
        });
        Ok(())
    }

    /// The groups of this file that have the name which `member` gives as its group.
    fn groups_named_by(&self, member: &Entry) -> Vec<&CheckedEntry> {
        let is_named = |other: &Entry| other.scenario == GROUP && other.name == member.group;
        self.entries.iter().filter(|other| is_named(&other.entry)).collect()
    }

    fn is_asked_to_start(&self, entry: &Entry, record: &Record) -> bool {
        if record.is_group() {
            return false;
        }
        if !record.is_member() {
            return self.origin.starts(entry, None);
        }
        let group = self.groups_named_by(entry).first().map(|group| &group.entry);
        record.member_config.enabled && self.origin.starts(entry, group)
    }

    /// An entry with a misspelt key, or without its group, is not what its author meant. It must not start unasked.
    fn is_free_of_faults(&self, entry: &Entry) -> bool {
        let has_valid_group = match self.groups_named_by(entry)[..] {
            [group] => group.record.is_ok() && group.entry.ignored_keys.is_empty(),
            _ => false,
        };
        entry.ignored_keys.is_empty() && (entry.group.is_empty() || has_valid_group)
    }

    fn finish(self) -> ImportResult {
        let mut result = self.result;
        let entry_count = self.entries.len();
        result.validation.total_spammers = entry_count;
        result.imported_count = self.imported.len();
        result.message =
            format!("Imported {} of {}", self.imported.len(), counted(entry_count as u64, "spammer"));
        result.errors = unless_empty(self.errors);
        result.warnings = unless_empty(self.warnings);
        result.imported = unless_empty(self.imported);
        result
    }
}

/// Whether `entry` describes `record`. A built-in spammer is also known by its key, since Spamoor's files give it
/// another name.
fn describes(entry: &Entry, record: &Record) -> bool {
    record.scenario == entry.scenario
        && (record.name == entry.name || library::built_in_id(&entry.key) == Some(record.id))
}

/// Spamoor's API has `null` in place of an empty list.
fn unless_empty<T>(list: Vec<T>) -> Option<Vec<T>> {
    Some(list).filter(|list| !list.is_empty())
}

fn audit_import(change: &mut Change, result: &ImportResult) {
    let imported = result.imported.iter().flatten();
    let lines: String = imported.map(|spammer| format!("{} {}\n", spammer.id, spammer.name)).collect();
    change.audit(&AuditEvent {
        user: change.user(),
        action: "spammers_import",
        entity_id: "import",
        entity_name: &result.message,
        before: "",
        after: &lines,
    });
}
