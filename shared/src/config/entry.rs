//! The entries of a scenario file.

use super::{Fault, Faults, MAX_FILE_BYTES, Map, Place, Value, decode_text, spec, suggestion, yaml};
use crate::text::excerpt;

/// The newest `format_version` of the `reprise:` map that this release reads.
pub const FORMAT_VERSION: u64 = 3;
/// That of a `reprise:` map without `play`, which every release reads.
pub const PLAIN_FORMAT_VERSION: u64 = 1;
/// The most entries in one run, includes expanded.
pub const MAX_ENTRIES: usize = 10_000;

const KEYS: [&str; 10] = [
    "scenario",
    "name",
    "description",
    "config",
    "reprise",
    "start",
    "group",
    "group_config",
    "include",
    "key",
];

/// One spammer, or with the scenario `group` a group of them. Empty fields are not written.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Entry {
    /// A scenario's name or alias, or `group`.
    pub scenario: String,
    /// The name in logs and reports.
    pub name: String,
    /// What it is for.
    pub description: String,
    /// Scenario and wallet options. For a group, values that replace those of its members.
    pub config: Map,
    /// Options that replace those of `config` in Reprise, `format_version`, and [`play`](Self::played). Spamoor ignores them.
    pub reprise: Map,
    /// The name of the group that it belongs to.
    pub group: String,
    /// A group's totals, or a member's weight.
    pub group_config: Map,
    /// Whether it starts by itself.
    pub start: Option<bool>,
    /// The identifier of a built-in default.
    pub key: String,
    /// Keys that an entry does not have, such as a misspelt `config`. They are not written.
    pub ignored_keys: Vec<String>,
    /// Where it begins.
    pub place: Place,
}

impl Entry {
    /// An entry of `scenario` with nothing set.
    pub fn new(scenario: &str) -> Self {
        Self { scenario: scenario.to_owned(), ..Self::default() }
    }

    /// `config` with the `reprise` options laid over it.
    pub fn settings(&self) -> Map {
        let exact = self.reprise.iter().filter(|(key, _)| !["format_version", "play"].contains(key));
        exact.fold(self.config.clone(), |map, (key, value)| map.with(key, value.clone()))
    }

    /// The entry that Reprise plays: itself, unless `reprise.play` names another scenario and its options.
    ///
    /// That scenario gets the [settings](Self::settings) too, but for those that only the entry's own has.
    /// `declares(scenario, key)` says whether a scenario has an option.
    #[must_use]
    pub fn played(self, declares: impl Fn(&str, &str) -> bool) -> Self {
        let Some(mut play) = self.reprise.get("play").and_then(Value::as_map).cloned() else { return self };
        let scenario = play.remove("scenario");
        let scenario = scenario.as_ref().and_then(Value::as_str).unwrap_or(&self.scenario).to_owned();
        let mut config = self.settings();
        config.0.retain(|(key, _)| declares(&scenario, key) || !declares(&self.scenario, key));
        play.0.into_iter().for_each(|(key, value)| config.set(&key, value));
        Self { scenario, config, reprise: Map::default(), ..self }
    }
}

/// One element of a file's list.
#[derive(Clone, Debug)]
pub enum Item {
    /// A spammer or a group.
    Entry(Box<Entry>),
    /// A path or URL whose items belong here, and where it was named.
    Include(String, Place),
}

/// A file's content.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Document {
    /// The items of all its documents, in order.
    pub items: Vec<Item>,
    /// Keys that were ignored, as Spamoor ignores them, and an encoding that had to be guessed.
    pub warnings: Vec<Fault>,
}

/// Reads a list of entries, or a stream of such lists or of single entries. `source` names it in faults.
///
/// # Errors
/// If the bytes are not YAML, pass a limit, or do not have the shape of entries.
pub fn read(bytes: &[u8], source: &str) -> Result<Document, Faults> {
    if bytes.len() > MAX_FILE_BYTES {
        let limit = MAX_FILE_BYTES >> 20;
        return Err(Place::new(source, 0).fault(format!("larger than {limit} MiB: split it")).into());
    }
    let text = decode_text(bytes);
    let is_code_page = str::from_utf8(bytes).is_err() && !bytes.contains(&0);
    let mut reader = Reader { document: Document::default(), faults: Faults::default(), is_code_page };
    if is_code_page {
        let warning = "the file is not UTF-8, so names may be misread: save it as UTF-8";
        reader.document.warnings.push(Place::new(source, 0).fault(warning));
    }
    for document in yaml::parse(&text, source)?.iter().filter(|document| !document.is_null()) {
        let items = document.as_list().unwrap_or(std::slice::from_ref(document));
        items.iter().for_each(|item| reader.item(item));
    }
    reader.faults.or(reader.document)
}

struct Reader {
    document: Document,
    faults: Faults,
    /// The encoding was guessed, so text beyond ASCII may be misread.
    is_code_page: bool,
}

impl Reader {
    fn item(&mut self, item: &Value) {
        let place = item.place().clone();
        let Some(map) = item.as_map() else {
            return self.faults.push(place.fault("expected an entry, such as `- scenario: eoatx`"));
        };
        let include = self.text(map, "include");
        if !include.is_empty() {
            return self.document.items.push(Item::Include(include, place));
        }
        let start = map.get("start").filter(|value| !value.is_null()).and_then(|value| {
            let flag = spec::parse_bool(value.as_str().unwrap_or_default());
            self.faults.keep(flag.map_err(|cause| value.place().fault(format!("`start` {cause}"))))
        });
        let entry = Entry {
            scenario: self.text(map, "scenario"),
            name: self.text(map, "name"),
            description: self.text(map, "description"),
            config: self.map(map, "config"),
            reprise: self.map(map, "reprise"),
            group: self.text(map, "group"),
            group_config: self.map(map, "group_config"),
            key: self.text(map, "key"),
            ignored_keys: map
                .iter()
                .map(|(key, _)| key.to_owned())
                .filter(|key| !KEYS.contains(&&**key))
                .collect(),
            start,
            place,
        };
        if entry.scenario.is_empty() {
            self.faults.push(entry.place.fault("the entry names no scenario: add `scenario: eoatx`, say"));
        }
        self.check_version(&entry.reprise);
        self.map(&entry.reprise, "play");
        for (key, value) in map.iter().filter(|(key, _)| !KEYS.contains(key)) {
            let hint = suggestion(key, KEYS).map_or_else(
                || "Options belong under `config:`".to_owned(),
                |meant| format!("Did you mean `{meant}`?"),
            );
            let warning = format!("`{}` is not a key of an entry and is ignored. {hint}", excerpt(key, 60));
            self.document.warnings.push(value.place().fault(warning));
        }
        self.document.items.push(Item::Entry(Box::new(entry)));
    }

    fn check_version(&mut self, reprise: &Map) {
        let Some(value) = reprise.get("format_version") else { return };
        match value.as_str().and_then(|text| text.parse::<u64>().ok()) {
            Some(..=FORMAT_VERSION) => {}
            Some(version) => self.faults.push(value.place().fault(format!(
                "format_version {version} comes from a newer Reprise, and this one reads up to \
                 {FORMAT_VERSION}: update Reprise"
            ))),
            None => self.faults.push(value.place().fault("`format_version` must be a whole number")),
        }
    }

    fn text(&mut self, map: &Map, key: &str) -> String {
        let Some(value) = map.get(key).filter(|value| !value.is_null()) else { return String::new() };
        let text = value.as_str().ok_or_else(|| value.place().fault(format!("`{key}` must be text")));
        self.faults.keep(text).unwrap_or_default().to_owned()
    }

    fn map(&mut self, map: &Map, key: &str) -> Map {
        let Some(value) = map.get(key).filter(|value| !value.is_null()) else { return Map::default() };
        let fault =
            || value.place().fault(format!("`{key}` must be a map: indent `key: value` lines below it"));
        let inner = self.faults.keep(value.as_map().ok_or_else(fault)).cloned().unwrap_or_default();
        // A misread seed would derive other wallets.
        for (key, value) in inner.iter().filter(|_| self.is_code_page) {
            if value.as_str().is_some_and(|text| !text.is_ascii()) {
                let cause =
                    format!("`{}` is in an unknown encoding: save the file as UTF-8", excerpt(key, 60));
                self.faults.push(value.place().fault(cause));
            }
        }
        inner
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn names(text: &str) -> Vec<String> {
        let name = |item| match item {
            Item::Entry(entry) => entry.scenario,
            Item::Include(target, _) => format!("include {target}"),
        };
        read(text.as_bytes(), "f").unwrap().items.into_iter().map(name).collect()
    }

    #[test]
    fn lists_streams_and_json_are_read() {
        let stream = "- scenario: a\n- include: x.yaml\n---\nscenario: b\n---\n---\n[{\"scenario\": \"c\"}]";
        assert_eq!(names(stream), ["a", "include x.yaml", "b", "c"]);
    }

    #[test]
    fn every_fault_is_named_with_its_line() {
        let text =
            "- name: x\n- scenario: a\n  config: 5\n- 7\n- scenario: b\n  reprise: {format_version: 4}";
        let faults = read(text.as_bytes(), "f").unwrap_err();
        let lines: Vec<_> = faults.0.iter().filter_map(|fault| fault.place.line()).collect();
        assert_eq!(lines, [1, 3, 4, 6]);
        assert!(faults.to_string().contains("update Reprise"));
    }

    #[test]
    fn a_mistyped_entry_key_is_a_warning() {
        let document = read(b"- scenario: a\n  confg: {}", "f").unwrap();
        assert!(document.warnings[0].to_string().ends_with("Did you mean `config`?"));
    }

    #[test]
    fn a_guessed_encoding_is_a_warning_for_names_and_a_fault_for_seeds() {
        let warnings = read(b"- scenario: a\n  name: caf\xe9", "f").unwrap().warnings;
        assert!(warnings[0].to_string().starts_with("f: the file is not UTF-8"));
        let faults = read(b"- scenario: a\n  config: {seed: caf\xe9}", "f").unwrap_err();
        assert!(faults.to_string().contains("save the file as UTF-8"));
    }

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

    proptest! {
        #![proptest_config(crate::seeded(2_000))]

        #[test]
        fn no_text_panics(text in r#"(- |scenario: |config:|\n|  |[\[\]{}&*:,'"|>!#%?a1é]|<<|---){0,40}"#) {
            if let Err(faults) = read(text.as_bytes(), "f") {
                prop_assert!(faults.0.iter().all(|fault| fault.place.line().is_some()));
            }
        }
    }
}
