//! Spammers as a scenario file.

use reprise_engine::{Descriptor, Registry};
use reprise_shared::config::{self, Entry, Kind, Map, OptionSpec, Setting, Value};

use super::Record;
use crate::{
    Daemon,
    error::{Error, Result},
};

/// `entry` with nothing in `config` that Spamoor would refuse. `scenarios` are its own, or those of its members.
fn for_spamoor(mut entry: Entry, scenarios: &[&Descriptor], registry: &Registry) -> Entry {
    let mut specs: Vec<_> = scenarios.iter().flat_map(|scenario| scenario.all_options()).collect();
    let mut play = Map::default();
    if let Some((scenario, options)) = reprise_scenarios::stand_in(&entry) {
        play.set("scenario", std::mem::replace(&mut entry.scenario, scenario.into()));
        let common = registry.get(scenario).map(Descriptor::all_options).unwrap_or_default();
        for spec in specs.extract_if(.., |spec| common.iter().all(|own| own.key != spec.key)) {
            entry.config.remove(&spec.key).into_iter().for_each(|value| play.set(&spec.key, value));
        }
        options.iter().for_each(|(key, value)| entry.config.set(key, value.clone()));
    }
    let mut ours = Map::default();
    for (key, value) in entry.config.clone().iter() {
        let Some(spec) = specs.iter().filter(|spec| spec.key == key).max_by_key(|spec| spec.is_ours) else {
            continue;
        };
        let read = |text: &str| spec.kind.parse(text).ok();
        match value.as_str().and_then(read) {
            setting if spec.is_ours => {
                entry.config.remove(key);
                if setting.is_some() && setting != read(&spec.default) {
                    ours.set(key, value.clone());
                }
            }
            // It takes only whole rates.
            Some(Setting::Decimal(rate)) if key == "throughput" && rate.fract() != 0.0 => {
                entry.config.set(key, rate.round().max(1.0) as u64);
                ours.set(key, rate);
            }
            Some(setting) => plain(spec, setting).into_iter().for_each(|value| entry.config.set(key, value)),
            None => {}
        }
    }
    if !play.is_empty() {
        ours.set("play", play);
    }
    if !ours.is_empty() {
        let version =
            if ours.get("play").is_some() { config::FORMAT_VERSION } else { config::PLAIN_FORMAT_VERSION };
        let first = Map::default().with("format_version", version);
        entry.reprise = ours.iter().fold(first, |map, (key, value)| map.with(key, value.clone()));
    }
    entry
}

/// Spamoor reads numbers and switches in one spelling only: not `"5"`, `1e3` or `on`.
fn plain(spec: &OptionSpec, setting: Setting) -> Option<Value> {
    match setting {
        Setting::Bool(flag) => Some(flag.into()),
        Setting::Integer(number) => Some(number.into()),
        Setting::Decimal(number) => Some(number.into()),
        Setting::Wei(wei) if spec.kind == Kind::Gwei => Some((f64::from(wei) / 1e9).into()),
        Setting::Wei(wei) => Some(wei.into()),
        _ => None,
    }
}

impl Daemon {
    /// The YAML of `ids`, or of all. A group comes whole.
    pub(crate) fn export(&self, ids: &[i64]) -> Result<String> {
        let family = |record: &Record| if record.group_id == 0 { record.id } else { record.group_id };
        let wanted = ids
            .iter()
            .map(|id| self.record(*id).map(|record| family(&record)))
            .collect::<Result<Vec<_>>>()?;
        let held = self.store.held()?;
        let registry = self.registry();
        let records = self.records.read();
        let mut chosen: Vec<_> =
            records.values().filter(|record| ids.is_empty() || wanted.contains(&family(record))).collect();
        chosen.sort_by_key(|record| !record.is_group());
        // A file names a group by its name, which must then be its alone.
        let name_of = |group: &Record| match chosen
            .iter()
            .filter(|other| other.is_group() && other.name == group.name)
            .count()
        {
            1 if !group.name.is_empty() => group.name.clone(),
            _ => format!("{} ({})", group.name, group.id),
        };
        let entry = |record: &&Record| {
            let mut entry = record.entry(&records.get(&record.group_id).map(name_of).unwrap_or_default())?;
            entry.start = held.contains(&record.id).then_some(false);
            if record.is_group() {
                entry.name = name_of(record);
            }
            let members =
                chosen.iter().filter(|member| member.group_id == record.id || member.id == record.id);
            let scenarios: Vec<_> =
                members.filter_map(|member| registry.get(&member.scenario).ok()).collect();
            Ok(for_spamoor(entry, &scenarios, &registry))
        };
        match chosen.iter().map(entry).collect::<Result<Vec<_>>>()? {
            entries if entries.is_empty() => Err(Error::missing("spammer to export")),
            entries => Ok(config::write("", &entries)),
        }
    }
}
