//! From a stored config to a plan that the engine can run.

use std::{path::PathBuf, sync::Arc};

use reprise_engine::{Descriptor, Plan, Registry, confined};
use reprise_shared::{
    api::GROUP,
    config::{Entry, Faults, resolve_groups, write_map},
};

use crate::{
    error::{Error, Result},
    logs::log_name,
    plugins::PluginManager,
    record::{Record, Records},
    repository::Repository,
    settings::Settings,
};

const FULU_OPTION: &str = "fulu_activation";
/// The value by which Spamoor's configs say that Fulu never activates.
const FULU_NEVER: u64 = i64::MAX as u64;

/// Checks configs against the scenarios, and applies what groups and the daemon's settings decide.
#[derive(Debug)]
pub(crate) struct Planner {
    repository: Arc<Repository>,
    plugins: Arc<PluginManager>,
    file_folders: Arc<[PathBuf]>,
    fulu_activation: u64,
}

impl Planner {
    pub(crate) fn new(settings: &Settings, repository: Arc<Repository>, plugins: Arc<PluginManager>) -> Self {
        Self {
            repository,
            plugins,
            file_folders: settings.file_folders.clone(),
            fulu_activation: settings.fulu_activation,
        }
    }

    /// The native scenarios and those of the current plugins.
    pub(crate) fn registry(&self) -> Arc<Registry> {
        self.plugins.registry()
    }

    /// The scenario with this name or alias.
    pub(crate) fn scenario(&self, name: &str) -> Result<Descriptor> {
        self.registry().get(name).cloned().map_err(Error::invalid)
    }

    /// `entry` with the scenario that its `reprise.play` names, if it has one. That is the form which is stored.
    pub(crate) fn as_played(&self, entry: Entry) -> Entry {
        let registry = self.registry();
        entry.played(|scenario, key| registry.declares(scenario, key))
    }

    /// Checks entries as a run would. They may name only the files that the daemon may read.
    pub(crate) async fn check(&self, entries: Vec<Entry>) -> Result<Plan> {
        let registry = self.registry();
        let plan = confined(self.file_folders.clone(), Plan::check(entries, &registry, &[])).await?;
        Ok(plan)
    }

    /// The plan for one spammer.
    pub(crate) async fn plan(&self, record: &Record) -> Result<Plan> {
        let entry = self.runnable_entry(record.id, self.effective_entry(record)?);
        self.check(vec![entry]).await
    }

    /// A spammer's YAML, with what its group decides written in.
    pub(crate) fn effective_config(&self, id: i64) -> Result<String> {
        let record = self.repository.record(id)?;
        if record.is_group() {
            Err(Error::invalid("a group has no effective config: ask for that of a member"))
        } else if record.is_member() {
            Ok(write_map(&self.effective_entry(&record)?.config))
        } else {
            Ok(record.config)
        }
    }

    /// Whether a member's group leaves it something to send. A faulty one counts, so that its start shows the fault.
    pub(crate) fn has_share(&self, member: &Record) -> bool {
        self.effective_entry(member).map_or(true, |entry| entry.start != Some(false))
    }

    fn effective_entry(&self, record: &Record) -> Result<Entry> {
        self.repository.read(|records| effective_entry(record, records, &self.registry()))
    }

    /// `entry` as the spammer `id` runs it.
    pub(crate) fn runnable_entry(&self, id: i64, mut entry: Entry) -> Entry {
        // A seed from the id gives the same wallets on each start, so that all of them can be reclaimed.
        if entry.config.get("seed").is_none_or(|seed| seed.is_null()) {
            entry.config.set("seed", format!("{}-{id}", entry.scenario));
        }
        if self.fulu_activation > 0 && self.lacks_fulu_activation(&entry) {
            entry.config.set(FULU_OPTION, self.fulu_activation);
        }
        entry.name = log_name(id, &entry.name);
        entry.start = None;
        entry
    }

    /// Whether the entry's scenario takes a time for Fulu, and its config gives none.
    fn lacks_fulu_activation(&self, entry: &Entry) -> bool {
        let Ok(scenario) = self.scenario(&entry.scenario) else { return false };
        let takes_option = scenario.options.iter().any(|spec| spec.key == FULU_OPTION);
        let given = entry.config.get(FULU_OPTION).and_then(|time| time.as_str()?.parse::<u64>().ok());
        takes_option && matches!(given, None | Some(0 | FULU_NEVER))
    }
}

/// A spammer's entry, with what its group decides written in.
fn effective_entry(record: &Record, records: &Records, registry: &Registry) -> Result<Entry> {
    let Some(group) = records.get(record.group_id) else { return record.to_entry("") };
    // A share depends on the other members, so the whole group is resolved. Any name will do for it.
    let members = records.members(group.id);
    let mut entries = members.iter().map(|member| member.to_entry(GROUP)).collect::<Result<Vec<_>>>()?;
    let mut group_entry = group.to_entry("")?;
    group_entry.name = GROUP.into();
    entries.push(group_entry);

    let mut faults = Faults::default();
    let resolved =
        resolve_groups(entries, |scenario: &str, key: &str| registry.declares(scenario, key), &mut faults);
    let resolved = faults.or(resolved)?;
    let position = members.iter().position(|member| member.id == record.id);
    let entry = position.and_then(|position| resolved.into_iter().nth(position));
    let mut entry = entry.ok_or_else(|| Error::missing(format_args!("spammer {}", record.id)))?;
    entry.group.clear();
    Ok(entry)
}
