//! Reads a scenario file into its entries and includes.

use super::{
    Entry, FORMAT_VERSION, Fault, Faults, MAX_FILE_BYTES, Map, Place, Value, decode_text,
    fault::QUOTED_NAME_CHARS, spec, suggestion, yaml,
};
use crate::text::excerpt;

/// The keys that an element of a file's list can have.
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

/// One element of a file's list.
#[derive(Clone, Debug)]
pub enum Item {
    /// A spammer or a group.
    Entry(Box<Entry>),
    /// A path or URL whose items belong here, and the line that names it.
    Include(String, Place),
}

/// The content of a scenario file.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Document {
    /// The items of all YAML documents in the file, in order.
    pub items: Vec<Item>,
    /// A warning for each key that was ignored, as Spamoor ignores it, and one if the encoding had to be guessed.
    pub warnings: Vec<Fault>,
}

/// Reads a list of entries, or a YAML stream of such lists or of single entries. Faults name the file as `source`.
///
/// # Errors
/// If the bytes are not YAML, exceed a limit, or do not have the shape of entries.
pub fn read(bytes: &[u8], source: &str) -> Result<Document, Faults> {
    let whole_file = Place::new(source, 0);
    if bytes.len() > MAX_FILE_BYTES {
        let limit = MAX_FILE_BYTES >> 20;
        return Err(whole_file.fault(format!("the file is larger than {limit} MiB: split it")).into());
    }
    let text = decode_text(bytes);
    // A file that is not UTF-8 is UTF-16 if it has zero bytes. Otherwise it is taken to be Windows-1252.
    let is_encoding_guessed = str::from_utf8(bytes).is_err() && !bytes.contains(&0);
    let mut reader =
        DocumentReader { document: Document::default(), faults: Faults::default(), is_encoding_guessed };
    if is_encoding_guessed {
        let warning = "the file is not UTF-8, so names may be misread: save it as UTF-8";
        reader.document.warnings.push(whole_file.fault(warning));
    }
    for root in yaml::parse(&text, source)?.iter().filter(|root| !root.is_null()) {
        for item in root.as_list().unwrap_or(std::slice::from_ref(root)) {
            reader.add_item(item);
        }
    }
    reader.faults.or(reader.document)
}

/// Collects a file's items. It goes on after a fault, so that the user learns of all faults at once.
struct DocumentReader {
    document: Document,
    faults: Faults,
    /// If the encoding was guessed, text beyond ASCII may have been misread.
    is_encoding_guessed: bool,
}

impl DocumentReader {
    fn add_item(&mut self, item: &Value) {
        let place = item.place().clone();
        let Some(fields) = item.as_map() else {
            self.faults.push(place.fault("expected an entry, such as `- scenario: eoatx`"));
            return;
        };
        let include = self.text(fields, "include");
        let item = if include.is_empty() {
            Item::Entry(Box::new(self.entry(fields, place)))
        } else {
            Item::Include(include, place)
        };
        self.document.items.push(item);
    }

    fn entry(&mut self, fields: &Map, place: Place) -> Entry {
        let mut entry = Entry {
            start: self.flag(fields, "start"),
            scenario: self.text(fields, "scenario"),
            name: self.text(fields, "name"),
            description: self.text(fields, "description"),
            config: self.map(fields, "config"),
            reprise: self.map(fields, "reprise"),
            group: self.text(fields, "group"),
            group_config: self.map(fields, "group_config"),
            key: self.text(fields, "key"),
            ignored_keys: Vec::new(),
            place,
        };
        if entry.scenario.is_empty() {
            self.faults
                .push(entry.place.fault("the entry names no scenario: add a line such as `scenario: eoatx`"));
        }
        self.check_version(&entry.reprise);
        // `play` stays in the `reprise:` map. It is read here only for its faults.
        self.map(&entry.reprise, "play");
        for (key, value) in fields.iter().filter(|(key, _)| !KEYS.contains(key)) {
            entry.ignored_keys.push(key.to_owned());
            self.document.warnings.push(value.place().fault(ignored_key_warning(key)));
        }
        entry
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

    fn flag(&mut self, fields: &Map, key: &str) -> Option<bool> {
        let value = fields.given(key)?;
        let flag = spec::parse_bool(value.as_str().unwrap_or_default());
        self.faults.keep(flag.map_err(|cause| value.place().fault(format!("`{key}` {cause}"))))
    }

    /// The text under `key`. It is empty if there is none.
    fn text(&mut self, fields: &Map, key: &str) -> String {
        let Some(value) = fields.given(key) else { return String::new() };
        let text = value.as_str().ok_or_else(|| value.place().fault(format!("`{key}` must be text")));
        self.faults.keep(text).unwrap_or_default().to_owned()
    }

    /// The map under `key`. It is empty if there is none.
    fn map(&mut self, fields: &Map, key: &str) -> Map {
        let Some(value) = fields.given(key) else { return Map::default() };
        let fault =
            || value.place().fault(format!("`{key}` must be a map: indent `key: value` lines below it"));
        let map = self.faults.keep(value.as_map().ok_or_else(fault)).cloned().unwrap_or_default();
        if self.is_encoding_guessed {
            self.refuse_non_ascii(&map);
        }
        map
    }

    /// A misread name does no harm, but a misread option does. Another seed would derive other wallets.
    fn refuse_non_ascii(&mut self, options: &Map) {
        for (key, value) in options.iter() {
            if value.as_str().is_some_and(|text| !text.is_ascii()) {
                let key = excerpt(key, QUOTED_NAME_CHARS);
                let cause = format!("`{key}` is in an unknown encoding: save the file as UTF-8");
                self.faults.push(value.place().fault(cause));
            }
        }
    }
}

fn ignored_key_warning(key: &str) -> String {
    let hint = match suggestion(key, KEYS) {
        Some(meant) => format!("Did you mean `{meant}`?"),
        None => "Options belong under `config:`".to_owned(),
    };
    format!("`{}` is not a key of an entry and is ignored. {hint}", excerpt(key, QUOTED_NAME_CHARS))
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
