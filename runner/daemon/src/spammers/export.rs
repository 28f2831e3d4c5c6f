//! Spammers as a scenario file.

use reprise_shared::config::{self, Map};

use super::Record;
use crate::{
    Daemon,
    error::{Error, Result},
};

impl Daemon {
    /// The YAML of `ids`, or of all. A group comes whole.
    pub(crate) fn export(&self, ids: &[i64]) -> Result<String> {
        let family = |record: &Record| if record.group_id == 0 { record.id } else { record.group_id };
        let wanted = ids
            .iter()
            .map(|id| self.record(*id).map(|record| family(&record)))
            .collect::<Result<Vec<_>>>()?;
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
            if record.is_group() {
                entry.name = name_of(record);
            }
            // Spamoor takes only whole rates.
            if let Some(rate) = entry
                .config
                .get("throughput")
                .and_then(|rate| rate.as_str()?.parse::<f64>().ok())
                .filter(|rate| rate.fract() != 0.0)
            {
                entry.config.set("throughput", rate.round().max(1.0) as u64);
                entry.reprise = Map::default()
                    .with("format_version", config::PLAIN_FORMAT_VERSION)
                    .with("throughput", rate);
            }
            Ok(entry)
        };
        match chosen.iter().map(entry).collect::<Result<Vec<_>>>()? {
            entries if entries.is_empty() => Err(Error::missing("spammer to export")),
            entries => Ok(config::write("", &entries)),
        }
    }
}
