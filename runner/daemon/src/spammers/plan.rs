//! From stored text to a plan that the engine can run.

use reprise_engine::{Descriptor, Plan, confined, wallet_options};
use reprise_shared::{
    api::GROUP,
    config::{Entry, Faults, Kind, Map, OptionSpec, Value, read_value, resolve_groups, write_map},
};

use super::{Record, members};
use crate::{
    Daemon,
    error::{Error, Result},
};

const MAX_CONFIG_BYTES: usize = 1 << 20;

pub(super) fn parse(config: &str) -> Result<Map> {
    if config.len() > MAX_CONFIG_BYTES {
        return Err(Error::invalid("the config is larger than 1 MiB: name a file or a URL for long data"));
    }
    let value = read_value(config, "config").map_err(Faults::from)?;
    match value.as_map() {
        None if !value.is_null() => {
            Err(Error::invalid("the config must be a map of options, such as `throughput: 10`"))
        }
        map => Ok(map.cloned().unwrap_or_default()),
    }
}

impl Record {
    /// As an entry of a file, in which its group is named `group`.
    pub(super) fn entry(&self, group: &str) -> Result<Entry> {
        let mut entry = Entry::new(&self.scenario);
        entry.name = self.name.clone();
        entry.description = self.description.clone();
        entry.config = parse(&self.config)?;
        if self.is_group() || !group.is_empty() {
            entry.group = if self.is_group() { String::new() } else { group.into() };
            let settings = if self.is_group() {
                serde_json::to_string(&self.group)
            } else {
                serde_json::to_string(&self.member)
            };
            entry.group_config = parse(&settings.map_err(Error::internal)?)?;
        }
        Ok(entry)
    }
}

/// The wallet options that a spammer is given where it has none, as lines of YAML.
pub(super) fn wallet_defaults(scenario: &str) -> Map {
    let refills = wallet_options().into_iter().filter(|option| option.key.starts_with("refill_"));
    let seeded = Map::default().with("seed", format!("{scenario}-{}", fastrand::u32(..1_000_000)));
    refills.fold(seeded, |map, option| map.with(&option.key, default_of(&option)))
}

/// Numbers and switches go without quotes, since Spamoor and scripts would take them for text.
fn default_of(option: &OptionSpec) -> Value {
    let is_bare = matches!(option.kind, Kind::Bool | Kind::Integer | Kind::Decimal | Kind::Gwei | Kind::Wei);
    let bare = read_value(&option.default, "").ok().filter(|_| is_bare && !option.default.is_empty());
    bare.unwrap_or_else(|| option.default.as_str().into())
}

impl Daemon {
    /// Every option of a scenario with its default and its meaning.
    pub(crate) fn default_config(&self, name: &str) -> Result<String> {
        let scenario =
            self.scenario(name).map_err(|error| Error::new(axum::http::StatusCode::NOT_FOUND, error))?;
        let wallet = wallet_defaults(name);
        let specs = scenario.all_options();
        let line = |key: &str, default: Value| {
            let spec = specs.iter().find(|spec| spec.key == key);
            let pair = match default.as_str() {
                None | Some("") if spec.is_some_and(|spec| spec.kind != Kind::Text) => format!("{key}:"),
                _ => write_map(&Map::default().with(key, default)).trim_end().to_owned(),
            };
            format!("{pair} # {}\n", spec.map_or("", |spec| &spec.help))
        };
        let first: String = wallet.iter().map(|(key, value)| line(key, value.clone())).collect();
        let own = scenario.options.iter().filter(|spec| wallet.get(&spec.key).is_none());
        Ok(format!("{first}\n{}", own.map(|spec| line(&spec.key, default_of(spec))).collect::<String>()))
    }

    pub(super) fn scenario(&self, name: &str) -> Result<Descriptor> {
        self.registry().get(name).cloned().map_err(Error::invalid)
    }

    /// `entry` as the scenario that plays it here, which is what is stored.
    pub(crate) fn played(&self, entry: Entry) -> Entry {
        let registry = self.registry();
        entry.played(|scenario, key| registry.declares(scenario, key))
    }

    /// Checks entries as a run would. They may name only the files that the daemon may read.
    pub(crate) async fn check(&self, entries: Vec<Entry>) -> Result<Plan> {
        Ok(confined(self.settings.file_folders.clone(), Plan::check(entries, &self.registry(), &[])).await?)
    }

    /// Its entry, with what its group decides written in.
    fn effective(&self, record: &Record) -> Result<Entry> {
        let records = self.records.read();
        let registry = self.registry();
        let Some(group) = records.get(&record.group_id) else { return record.entry("") };
        let family = members(&records, group.id);
        let mut entries = family.iter().map(|member| member.entry(GROUP)).collect::<Result<Vec<_>>>()?;
        entries.push(group.entry("").map(|mut entry| (entry.name = GROUP.into(), entry).1)?);
        let declares = |scenario: &str, key: &str| registry.declares(scenario, key);
        let mut faults = Faults::default();
        let resolved = resolve_groups(entries, declares, &mut faults)
            .into_iter()
            .zip(family)
            .find(|(_, member)| member.id == record.id);
        let mut entry =
            faults.or(resolved)?.ok_or_else(|| Error::missing(format_args!("spammer {}", record.id)))?.0;
        entry.group.clear();
        Ok(entry)
    }

    pub(crate) fn effective_config(&self, id: i64) -> Result<String> {
        match self.record(id)? {
            record if record.is_group() => {
                Err(Error::invalid("a group has no effective config: ask for a member's"))
            }
            record if record.group_id == 0 => Ok(record.config),
            record => Ok(write_map(&self.effective(&record)?.config)),
        }
    }

    /// Whether its group leaves it something to send.
    pub(super) fn has_share(&self, record: &Record) -> bool {
        self.effective(record).map_or(true, |entry| entry.start != Some(false))
    }

    pub(super) async fn plan(&self, record: &Record) -> Result<Plan> {
        self.check(vec![self.runnable(record.id, self.effective(record)?)]).await
    }

    /// `entry` as the spammer `id` runs it.
    pub(crate) fn runnable(&self, id: i64, mut entry: Entry) -> Entry {
        // The same wallets on each start, so that none is stranded and all can be reclaimed.
        if entry.config.get("seed").is_none_or(|seed| seed.is_null()) {
            entry.config.set("seed", format!("{}-{id}", entry.scenario));
        }
        let takes_fulu = self
            .scenario(&entry.scenario)
            .is_ok_and(|own| own.options.iter().any(|spec| spec.key == "fulu_activation"));
        let own_fulu =
            entry.config.get("fulu_activation").and_then(|time| time.as_str()?.parse::<u64>().ok());
        if takes_fulu
            && self.settings.fulu_activation > 0
            && matches!(own_fulu, None | Some(0 | 0x7fff_ffff_ffff_ffff))
        {
            entry.config.set("fulu_activation", self.settings.fulu_activation);
        }
        entry.name = crate::logs::lane_name(id, &entry.name);
        entry.start = None;
        entry
    }
}
