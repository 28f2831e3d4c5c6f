//! Writing spammers as a scenario file that runs in Spamoor too.

use reprise_engine::{Descriptor, Registry};
use reprise_shared::config::{self, Entry, Kind, Map, OptionSpec, Setting, Value};

use super::Spammers;
use crate::{
    error::{Error, Result},
    record::{Record, Records},
};

const WEI_PER_GWEI: f64 = 1e9;

impl Spammers {
    /// The YAML of the spammers `ids`, or of all if `ids` is empty. A group is always exported whole.
    pub(crate) fn export(&self, ids: &[i64]) -> Result<String> {
        let mut wanted_ids = Vec::new();
        for id in ids {
            wanted_ids.push(top_level_id(&self.repository.record(*id)?));
        }
        let no_start_ids = self.repository.store().no_start_ids()?;
        let registry = self.planner.registry();
        let is_wanted = |record: &&Record| ids.is_empty() || wanted_ids.contains(&top_level_id(record));
        let entries = self.repository.read(|records| {
            let mut chosen: Vec<_> = records.iter().filter(is_wanted).collect();
            chosen.sort_by_key(|record| !record.is_group());
            let export = Export { records, chosen, no_start_ids: &no_start_ids, registry: &registry };
            export.entries()
        })?;
        if entries.is_empty() {
            return Err(Error::missing("spammer to export"));
        }
        Ok(config::write("", &entries))
    }
}

/// The id of a member's group, and of any other record its own id.
fn top_level_id(record: &Record) -> i64 {
    if record.is_member() { record.group_id } else { record.id }
}

struct Export<'a> {
    records: &'a Records,
    /// The records to write, with the groups first.
    chosen: Vec<&'a Record>,
    /// The records that were imported with `start: false`.
    no_start_ids: &'a [i64],
    registry: &'a Registry,
}

impl Export<'_> {
    fn entries(&self) -> Result<Vec<Entry>> {
        self.chosen.iter().map(|record| self.entry(record)).collect()
    }

    fn entry(&self, record: &Record) -> Result<Entry> {
        let group_name = self.records.get(record.group_id).map(|group| self.group_name(group));
        let mut entry = record.to_entry(&group_name.unwrap_or_default())?;
        entry.start = self.no_start_ids.contains(&record.id).then_some(false);
        if record.is_group() {
            entry.name = self.group_name(record);
        }
        // A group's config holds options of its members' scenarios.
        let specs = self
            .chosen
            .iter()
            .filter(|other| other.id == record.id || other.group_id == record.id)
            .filter_map(|spammer| self.registry.get(&spammer.scenario).ok())
            .flat_map(Descriptor::all_options)
            .collect();
        Ok(for_spamoor(entry, specs, self.registry))
    }

    /// A file refers to a group by its name, so a name that is empty or not unique gets the group's id.
    fn group_name(&self, group: &Record) -> String {
        let with_same_name = self.chosen.iter().filter(|other| other.is_group() && other.name == group.name);
        if with_same_name.count() == 1 && !group.name.is_empty() {
            group.name.clone()
        } else {
            format!("{} ({})", group.name, group.id)
        }
    }
}

/// Moves everything that Spamoor would refuse from the entry's `config` to its `reprise` section.
///
/// `specs` are the options that the config may hold.
fn for_spamoor(mut entry: Entry, mut specs: Vec<OptionSpec>, registry: &Registry) -> Entry {
    let play = use_stock_scenario(&mut entry, &mut specs, registry);
    let mut reprise_only = take_reprise_options(&mut entry.config, &specs);
    let mut format_version = config::PLAIN_FORMAT_VERSION;
    if !play.is_empty() {
        reprise_only.set("play", play);
        format_version = config::FORMAT_VERSION;
    }
    if !reprise_only.is_empty() {
        entry.reprise = Map::default().with("format_version", format_version);
        for (key, value) in reprise_only.iter() {
            entry.reprise.set(key, value.clone());
        }
    }
    entry
}

/// Puts a stock scenario in place of one that Spamoor lacks, and removes the options that the stock one does not
/// take from the config and from `specs`.
///
/// Returns the `play` section, which holds what was replaced. It is empty if nothing was.
fn use_stock_scenario(entry: &mut Entry, specs: &mut Vec<OptionSpec>, registry: &Registry) -> Map {
    let mut play = Map::default();
    let Some((stock_scenario, stock_config)) = reprise_scenarios::stand_in(entry) else { return play };
    play.set("scenario", entry.scenario.clone());
    entry.scenario = stock_scenario.into();
    let stock_specs = registry.get(stock_scenario).map(Descriptor::all_options).unwrap_or_default();
    for spec in specs.extract_if(.., |spec| stock_specs.iter().all(|stock| stock.key != spec.key)) {
        if let Some(value) = entry.config.remove(&spec.key) {
            play.set(&spec.key, value);
        }
    }
    for (key, value) in stock_config.iter() {
        entry.config.set(key, value.clone());
    }
    play
}

/// Removes the options that only Reprise has from `config`, and returns those that differ from their defaults.
/// The other options are rewritten in the form that Spamoor reads.
fn take_reprise_options(config: &mut Map, specs: &[OptionSpec]) -> Map {
    let mut reprise_only = Map::default();
    for (key, value) in config.clone().iter() {
        // If a key is Reprise's own in any of the scenarios, it counts as such.
        let Some(spec) = specs.iter().filter(|spec| spec.key == key).max_by_key(|spec| spec.is_ours) else {
            continue;
        };
        let setting = value.as_str().and_then(|text| spec.kind.parse(text).ok());
        if spec.is_ours {
            config.remove(key);
            let default = spec.kind.parse(&spec.default).ok();
            if setting.is_some() && setting != default {
                reprise_only.set(key, value.clone());
            }
            continue;
        }
        match setting {
            // Spamoor takes only whole rates.
            Some(Setting::Decimal(rate)) if key == "throughput" && rate.fract() != 0.0 => {
                config.set(key, rate.round().max(1.0) as u64);
                reprise_only.set(key, rate);
            }
            Some(setting) => {
                if let Some(value) = spamoor_spelling(spec, setting) {
                    config.set(key, value);
                }
            }
            None => {}
        }
    }
    reprise_only
}

/// Spamoor reads numbers and switches in one spelling only, and refuses `"5"`, `1e3` or `on`.
fn spamoor_spelling(spec: &OptionSpec, setting: Setting) -> Option<Value> {
    match setting {
        Setting::Bool(flag) => Some(flag.into()),
        Setting::Integer(number) => Some(number.into()),
        Setting::Decimal(number) => Some(number.into()),
        Setting::Wei(wei) if spec.kind == Kind::Gwei => Some((f64::from(wei) / WEI_PER_GWEI).into()),
        Setting::Wei(wei) => Some(wei.into()),
        _ => None,
    }
}
