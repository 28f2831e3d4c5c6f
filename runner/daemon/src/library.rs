//! The built-in spammers and the library of scenario files, which are both embedded in the binary.

use reprise_shared::{
    api::{Library, LibraryConfig},
    config::{Item, read},
};

use crate::time::{unix_now, unix_to_rfc3339};

/// The YAML of the spammers that a new database gets.
pub(crate) const BUILT_IN: &str = include_str!("../defaults.yaml");
/// The route under which the library's files are served.
const BASE_URL: &str = "/api/spammers/library/";

struct LibraryFile {
    name: &'static str,
    text: &'static str,
}

static FILES: [LibraryFile; 3] = [
    LibraryFile { name: "transaction-types.yaml", text: include_str!("../library/transaction-types.yaml") },
    LibraryFile { name: "state-growth.yaml", text: include_str!("../library/state-growth.yaml") },
    LibraryFile { name: "ramp.yaml", text: include_str!("../library/ramp.yaml") },
];

/// The id of the built-in spammer with this key. The ids are Spamoor's, since scripts rely on them.
pub(crate) fn built_in_id(wanted_key: &str) -> Option<i64> {
    let mut id = 0;
    for key in BUILT_IN.lines().filter_map(|line| line.strip_prefix("  key: ")) {
        id = match key {
            "eoatx-heavy" => 1,
            "regular-chain-load" => 10,
            "fuzzing" => 30,
            _ => id + 1,
        };
        if key == wanted_key {
            return Some(id);
        }
    }
    None
}

/// The text of the library's file with this name.
pub(crate) fn text(name: &str) -> Option<&'static str> {
    FILES.iter().find(|file| file.name == name).map(|file| file.text)
}

/// The text of the library's file at `url`, which is the index's `base_url` followed by a file's name.
pub(crate) fn text_at(url: &str) -> Option<&'static str> {
    text(url.strip_prefix(BASE_URL)?)
}

pub(crate) fn index() -> Library {
    let now = unix_to_rfc3339(unix_now());
    Library {
        generated: now.clone(),
        cached_at: now,
        base_url: BASE_URL.into(),
        configs: FILES.iter().map(LibraryFile::describe).collect(),
    }
}

impl LibraryFile {
    /// The value of a comment such as `# Name: Ramp`.
    fn header(&self, key: &str) -> &'static str {
        let prefix = format!("# {key}: ");
        self.text.lines().find_map(|line| line.strip_prefix(&prefix)).unwrap_or_default()
    }

    fn describe(&self) -> LibraryConfig {
        let items = read(self.text.as_bytes(), self.name).map(|document| document.items).unwrap_or_default();
        let mut scenarios = Vec::new();
        for item in items {
            if let Item::Entry(entry) = item {
                scenarios.push(entry.scenario);
            }
        }
        LibraryConfig {
            file: self.name.into(),
            name: self.header("Name").into(),
            description: self.header("Description").into(),
            tags: self.header("Tags").split(", ").map(str::to_owned).collect(),
            spammer_count: scenarios.len(),
            scenarios,
        }
    }
}

#[cfg(test)]
mod tests {
    use reprise_engine::Plan;

    use super::*;

    #[tokio::test]
    async fn every_default_has_an_id_and_all_that_is_embedded_could_run() {
        let (defaults, _) = Plan::read_entries(BUILT_IN).await.unwrap();
        assert!(
            defaults
                .iter()
                .filter_map(|entry| built_in_id(&entry.key))
                .eq((1..=7).chain(10..=23).chain(30..=33))
        );
        for text in FILES.iter().map(|file| file.text).chain([BUILT_IN]) {
            assert_eq!(Plan::load(text, &reprise_scenarios::registry(), &[]).await.unwrap().warnings(), []);
        }
    }
}
