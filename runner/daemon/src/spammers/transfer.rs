//! Import, and what a new database starts with.

use std::{collections::HashMap, path::PathBuf, sync::Arc};

use reprise_engine::{Plan, confined};
use reprise_shared::{
    api::{Checked, GROUP, GroupForm, ImportResult, Imported, MemberConfig, SpammerForm, status},
    config::{self, Entry, Fault, Faults, Kind, Map, OptionSpec, Options, write_map},
    text::{counted, excerpt},
};

use super::{Change, Record, plan::wallet_defaults};
use crate::{
    Daemon,
    error::{Error, Result},
    library,
    store::{Write, audit_entry},
};

/// The settings in an entry's `group_config`, as a group's and as a member's.
fn settings_of(entry: &Entry) -> Result<(GroupForm, MemberConfig)> {
    use Kind::{Bool, Integer, Text};
    let declared = [
        ("throughput_mode", Text, ""),
        ("total_throughput", Integer, "0"),
        ("total_count", Integer, "0"),
        ("total_max_pending", Integer, "0"),
        ("auto_restart_failed", Bool, "false"),
        ("auto_restart_cooldown", Integer, "0"),
        ("weight", Integer, "1"),
        ("enabled", Bool, "true"),
        ("sort_order", Text, "0"),
    ];
    let known = entry.group_config.iter().filter(|(key, _)| declared.iter().any(|(own, ..)| own == key));
    let known = known.fold(Map::default(), |map, (key, value)| map.with(key, value.clone()));
    let mut faults = Faults::default();
    let options = Options::resolve(
        &declared.map(|(key, kind, default)| OptionSpec::new(key, kind, default, "")),
        &known,
        &entry.place,
        &mut faults,
    );
    let sort_order = options
        .get::<String>("sort_order")
        .parse()
        .map_err(|_| options.fault("sort_order", "`sort_order` must be a whole number"));
    let member = MemberConfig {
        weight: options.get("weight"),
        enabled: options.get("enabled"),
        sort_order: faults.keep(sort_order).unwrap_or(0),
    };
    let mut form = GroupForm {
        name: entry.name.clone(),
        description: entry.description.clone(),
        config: write_map(&entry.settings()),
        ..GroupForm::default()
    };
    let group = &mut form.settings;
    group.throughput_mode = options.find("throughput_mode").unwrap_or_default();
    [group.total_throughput, group.total_count, group.total_max_pending, group.auto_restart_cooldown] =
        ["total_throughput", "total_count", "total_max_pending", "auto_restart_cooldown"]
            .map(|key| options.get(key));
    group.auto_restart_failed = options.get("auto_restart_failed");
    Ok(faults.or((form, member))?)
}

/// A fault may quote its file, and the caller may name any: so only of the caller's own text is it told.
fn without_content(fault: &Fault) -> Fault {
    match fault.place.source() {
        Some("(inline)") if !fault.message.starts_with("cannot read") => fault.clone(),
        _ => config::Place::default().fault(
            "a file or URL cannot be read, or is no list of spammers. `reprise run FILE --dry-run` says why",
        ),
    }
}

/// Whether `entry` may start by itself. One with a misspelt key, or without its `group`, is not what its author meant.
fn is_sound(entry: &Entry, screened: &[(Entry, Result<Record>)]) -> bool {
    let mut groups =
        screened.iter().filter(|(other, _)| other.scenario == GROUP && other.name == entry.group);
    let has_group = matches!((groups.next(), groups.next()), (Some((group, Ok(_))), None) if group.ignored_keys.is_empty());
    entry.ignored_keys.is_empty() && (entry.group.is_empty() || has_group)
}

/// Whether `entry` describes `stored`. A built-in spammer is known by its key, since Spamoor's files name it otherwise.
fn is_same(stored: &Record, entry: &Entry) -> bool {
    stored.scenario == entry.scenario
        && (stored.name == entry.name || library::default_id(&entry.key) == Some(stored.id))
}

impl Daemon {
    /// Each entry as a record, or why it cannot be one. The warnings that `reprise run` would print go to `hints`.
    async fn screened(&self, entries: Vec<Entry>, hints: &mut Vec<String>) -> Vec<(Entry, Result<Record>)> {
        let mut screened = Vec::new();
        let mut seeds = HashMap::new();
        for entry in entries.into_iter().map(|entry| self.played(entry)) {
            let label = excerpt(&entry.name, 100);
            let seed = entry.settings().get("seed").and_then(|seed| seed.as_str().map(str::to_owned));
            if let Some(other) =
                seed.filter(|_| entry.scenario != GROUP).and_then(|seed| seeds.insert(seed, label.clone()))
            {
                hints.push(format!("`{label}` shares its seed, and so its wallets, with `{other}`"));
            }
            let record = async {
                let (group, member) = settings_of(&entry)?;
                if entry.scenario == GROUP {
                    return self.regrouped(Record::default(), &group);
                }
                let config = entry
                    .settings()
                    .iter()
                    .fold(wallet_defaults(&entry.scenario), |map, (key, value)| map.with(key, value.clone()));
                let GroupForm { name, description, .. } = group;
                let form = SpammerForm {
                    name,
                    description,
                    scenario: entry.scenario.clone(),
                    config: write_map(&config),
                    start_immediately: false,
                };
                let (record, own) = self.validated_with_hints(&form).await?;
                hints.extend(own.iter().map(|hint| format!("`{label}`: {hint}")));
                Ok(Record { member, ..record })
            };
            let record = record.await;
            screened.push((entry, record));
        }
        // Groups first, so that members find them.
        screened.sort_by_key(|(entry, _)| entry.scenario != GROUP);
        screened
    }

    /// Adds what is valid and new. `starts` says which are stored as running, given their entry and their group's.
    fn adopt(
        &self,
        change: &mut Change,
        screened: &[(Entry, Result<Record>)],
        mut warnings: Vec<String>,
        starts: impl Fn(&Entry, Option<&Entry>) -> bool,
    ) -> Result<ImportResult> {
        let mut result = ImportResult::default();
        let mut errors = Vec::new();
        let mut imported = Vec::new();
        let mut unmatched: Vec<_> = self.records.read().values().cloned().collect();
        unmatched.extend(change.saved.iter().map(|(_, own)| own.clone()));
        let mut groups: HashMap<_, _> =
            unmatched.iter().filter(|own| own.is_group()).map(|own| (own.name.clone(), own.id)).collect();
        for (entry, record) in screened {
            let label = excerpt(&entry.name, 100);
            // Each stored spammer stands for one entry, so that two of one name are both imported, and only once.
            let twin = unmatched
                .iter()
                .position(|stored| is_same(stored, entry))
                .map(|at| unmatched.swap_remove(at));
            let exists = twin.is_some() || (entry.scenario == GROUP && groups.contains_key(&entry.name));
            if let Some(group) = twin.filter(Record::is_group) {
                groups.insert(entry.name.clone(), group.id);
            }
            let Entry { name, scenario, description, .. } = entry.clone();
            let mut checked = Checked {
                name: name.clone(),
                scenario: scenario.clone(),
                description: description.clone(),
                valid: record.is_ok(),
                issues: Vec::new(),
            };
            match record {
                Err(error) => {
                    errors.push(format!("`{label}`: {error}"));
                    checked.issues.push(error.to_string());
                    result
                        .validation
                        .invalid_scenarios
                        .extend((scenario != GROUP && self.scenario(&scenario).is_err()).then_some(scenario));
                }
                Ok(_) if !name.is_empty() && exists => {
                    warnings.push(format!("`{label}` exists already, and is left as it is"));
                    checked.issues.push("it exists already".into());
                    result.validation.duplicates.push(name);
                }
                Ok(record) => {
                    let group_id = groups
                        .get(&entry.group)
                        .copied()
                        .filter(|_| !entry.group.is_empty() && !record.is_group());
                    if group_id.is_none() && !entry.group.is_empty() {
                        warnings.push(format!(
                            "`{label}` stays on its own, since it cannot join a group `{}`",
                            excerpt(&entry.group, 100)
                        ));
                    }
                    let group = screened.iter().map(|(other, _)| other).find(|other| {
                        other.scenario == GROUP && group_id.is_some() && other.name == entry.group
                    });
                    let mut runs = !record.is_group()
                        && (group_id.is_none() || record.member.enabled)
                        && starts(entry, group);
                    if runs && !is_sound(entry, screened) {
                        warnings.push(format!("`{label}` is not started, since it or its group has a fault"));
                        runs = false;
                    }
                    let record = Record {
                        group_id: group_id.unwrap_or(0),
                        status: if runs { status::RUNNING } else { status::PAUSED },
                        ..record.clone()
                    };
                    let id = match library::default_id(&entry.key).filter(|_| change.user.is_empty()) {
                        Some(id) => {
                            (
                                change
                                    .save("created", Record { id, created_at: crate::unix_now(), ..record }),
                                id,
                            )
                                .1
                        }
                        None => change.create(record)?,
                    };
                    groups.extend((scenario == GROUP).then(|| (name.clone(), id)));
                    change.also.extend((entry.start == Some(false)).then_some(Write::Held(id)));
                    imported.push(Imported { id, name, scenario, description, start: entry.start });
                }
            }
            result.validation.valid_spammers += usize::from(checked.valid);
            result.validation.spammers.push(checked);
        }
        result.validation.total_spammers = screened.len();
        result.imported_count = imported.len();
        result.message =
            format!("Imported {} of {}", imported.len(), counted(screened.len() as u64, "spammer"));
        if !change.user.is_empty() {
            let names: String = imported.iter().map(|own| format!("{} {}\n", own.id, own.name)).collect();
            change.audit.push(audit_entry(
                change.user,
                "spammers_import",
                ("import", &result.message),
                ["", &names],
            ));
        }
        [result.errors, result.warnings] =
            [errors, warnings].map(|list| Some(list).filter(|list| !list.is_empty()));
        result.imported = Some(imported).filter(|list| !list.is_empty());
        Ok(result)
    }

    /// Nothing is started.
    pub(crate) async fn import(&self, user: &str, input: &str) -> Result<ImportResult> {
        if input.trim().is_empty() {
            return Err(Error::invalid("`input` is empty: give YAML, a URL or a path"));
        }
        let anywhere: Arc<[PathBuf]> = [PathBuf::from("/")].into();
        let read = confined(anywhere, Plan::read_entries(library::text_at(input).unwrap_or(input))).await;
        let (entries, warnings) = read.map_err(|faults| {
            let mut told: Vec<_> = faults.0.iter().map(without_content).collect();
            told.dedup();
            Faults(told)
        })?;
        let mut hints = warnings.iter().map(ToString::to_string).collect();
        let screened = self.screened(entries, &mut hints).await;
        let mut change = self.change(user).await;
        let result = self.adopt(&mut change, &screened, hints, |_, _| false)?;
        change.commit().map(|()| result)
    }

    /// The defaults and the start-up file, in one change: a daemon that is killed meanwhile starts afresh.
    pub(crate) async fn first_launch(&self) -> Result<()> {
        let defaults = Plan::read_entries(library::DEFAULTS).await?.0;
        let wanted = &self.settings.startup_defaults;
        let is_wanted = |entry: &Entry| wanted.contains(&entry.key) || wanted.contains(&entry.name);
        for key in wanted.iter().filter(|key| {
            !key.is_empty() && !defaults.iter().any(|own| own.key == **key || own.name == **key)
        }) {
            tracing::warn!("--startup-defaults: this release has no default `{}`", excerpt(key, 60));
        }
        let (own, warnings) = match &self.settings.startup_file {
            Some(file) => Plan::read_entries(file).await?,
            None => Default::default(),
        };
        let mut hints = warnings.iter().map(ToString::to_string).collect();
        let defaults = self.screened(defaults, &mut Vec::new()).await;
        let own = self.screened(own, &mut hints).await;
        // With no user, they leave no audit entry.
        let mut change = self.change("").await;
        self.adopt(&mut change, &defaults, Vec::new(), |entry, group| {
            is_wanted(entry) || group.is_some_and(is_wanted)
        })?;
        if !own.is_empty() {
            change.user = "system";
            let result = self.adopt(&mut change, &own, hints, |entry, group| {
                entry.start.or(group.and_then(|group| group.start)) != Some(false)
            })?;
            result
                .errors
                .iter()
                .chain(&result.warnings)
                .flatten()
                .for_each(|problem| tracing::warn!("--startup-spammer: {problem}"));
        }
        change.also.push(Write::Launched);
        change.commit()
    }
}
