//! One entry of a scenario file.

use super::{Map, Place, Value};

/// The newest `format_version` of the `reprise:` map that this release reads.
pub const FORMAT_VERSION: u64 = 3;
/// The `format_version` of a `reprise:` map without `play`. Every release reads it.
pub const PLAIN_FORMAT_VERSION: u64 = 1;
/// The most entries in one run, with those of all included files.
pub const MAX_ENTRIES: usize = 10_000;

/// The keys of the `reprise:` map that are not options of a scenario.
const RESERVED_KEYS: [&str; 2] = ["format_version", "play"];

/// One spammer, or a group of spammers if its scenario is `group`. Empty fields are not written to a file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Entry {
    /// A scenario's name or alias, or `group`.
    pub scenario: String,
    /// The name in logs and reports.
    pub name: String,
    /// What the entry is for, in the user's words.
    pub description: String,
    /// Scenario and wallet options. For a group, values that replace those of its members.
    pub config: Map,
    /// What only Reprise reads: options that replace those of `config`, the `format_version`, and
    /// [`play`](Self::played).
    pub reprise: Map,
    /// The name of the group that it belongs to.
    pub group: String,
    /// A group's totals, or a member's weight.
    pub group_config: Map,
    /// Whether it starts without being picked. `None` if the file does not say.
    pub start: Option<bool>,
    /// Identifies an entry that the daemon creates by default.
    pub key: String,
    /// The unknown keys that it was written with, such as a misspelt `config`. They are not written back.
    pub ignored_keys: Vec<String>,
    /// The line on which it begins.
    pub place: Place,
}

impl Entry {
    /// An entry of `scenario` with nothing set.
    pub fn new(scenario: &str) -> Self {
        Self { scenario: scenario.to_owned(), ..Self::default() }
    }

    /// The options of `config`, where those under `reprise` replace any of the same name.
    pub fn settings(&self) -> Map {
        let mut settings = self.config.clone();
        for (key, value) in self.reprise.iter().filter(|(key, _)| !RESERVED_KEYS.contains(key)) {
            settings.set(key, value.clone());
        }
        settings
    }

    /// The entry that Reprise plays. It is this one, unless `reprise.play` names another scenario and its options.
    ///
    /// The other scenario also gets this entry's [settings](Self::settings), except those that only the original
    /// scenario has. `declares(scenario, key)` says whether a scenario has an option.
    #[must_use]
    pub fn played(self, declares: impl Fn(&str, &str) -> bool) -> Self {
        let Some(mut play) = self.reprise.get("play").and_then(Value::as_map).cloned() else { return self };
        let scenario = play.remove("scenario");
        let scenario = scenario.as_ref().and_then(Value::as_str).unwrap_or(&self.scenario).to_owned();
        let mut config = self.settings();
        // A key that neither scenario has is kept, so that it is reported as unknown.
        config.retain(|key| declares(&scenario, key) || !declares(&self.scenario, key));
        config.set_all(&play);
        Self { scenario, config, reprise: Map::default(), ..self }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::{Item, read};

    #[test]
    fn reprise_options_replace_those_of_config() {
        let mut entry = Entry::new("eoatx");
        entry.config = Map::default().with("throughput", 1).with("amount", 2);
        entry.reprise = Map::default().with("format_version", 1).with("throughput", 0.38);
        assert_eq!(entry.settings(), Map::default().with("throughput", 0.38).with("amount", 2));
    }

    #[test]
    fn play_replaces_the_scenario_and_keeps_what_is_not_the_old_ones_alone() {
        let text = "- scenario: old\n  config: {seed: a, own: 1, typo: 2, rate: 1}\n  \
                    reprise: {format_version: 2, rate: 0.5, play: {scenario: new, size: 3}}";
        let Item::Entry(entry) = read(text.as_bytes(), "f").unwrap().items.remove(0) else { panic!() };
        assert!(entry.settings().get("play").is_none());
        let played = entry
            .played(|scenario, key| ["seed", "rate"].contains(&key) || (scenario, key) == ("old", "own"));
        let expected = "seed: a\ntypo: 2\nrate: 0.5\nsize: 3\n";
        assert_eq!(
            (played.scenario.as_str(), crate::config::write_map(&played.settings()).as_str()),
            ("new", expected)
        );
        assert!(
            read(b"- scenario: a\n  reprise: {play: 5}", "f")
                .unwrap_err()
                .to_string()
                .contains("must be a map")
        );
    }
}
