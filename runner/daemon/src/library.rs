//! The defaults and the library, both part of the binary.

use reprise_shared::{
    api::{Library, LibraryConfig},
    config::{Item, read},
};

pub(crate) const DEFAULTS: &str = include_str!("../defaults.yaml");
const BASE_URL: &str = "/api/spammers/library/";
const FILES: [(&str, &str); 3] = [
    ("transaction-types.yaml", include_str!("../library/transaction-types.yaml")),
    ("state-growth.yaml", include_str!("../library/state-growth.yaml")),
    ("ramp.yaml", include_str!("../library/ramp.yaml")),
];
/// Spamoor's ids, on which scripts rely. The defaults after each of these have the next ones.
const IDS: [(i64, &str); 3] = [(1, "eoatx-heavy"), (10, "regular-chain-load"), (30, "fuzzing")];

pub(crate) fn default_id(key: &str) -> Option<i64> {
    let keys = DEFAULTS.lines().filter_map(|line| line.strip_prefix("  key: "));
    let mut numbered = keys.scan(0, |id, own| {
        *id = IDS.iter().find(|(_, first)| *first == own).map_or(*id + 1, |(id, _)| *id);
        Some((own, *id))
    });
    numbered.find(|(own, _)| *own == key).map(|(_, id)| id)
}

pub(crate) fn text(file: &str) -> Option<&'static str> {
    FILES.iter().find(|(own, _)| *own == file).map(|(_, text)| *text)
}

/// The file that `base_url` and a `file` of the index name.
pub(crate) fn text_at(url: &str) -> Option<&'static str> {
    text(url.strip_prefix(BASE_URL)?)
}

pub(crate) fn index() -> Library {
    let config = |(file, text): (&str, &str)| {
        let field = |name: &str| {
            text.lines().find_map(|line| line.strip_prefix(&format!("# {name}: "))).unwrap_or_default()
        };
        let items = read(text.as_bytes(), file).map(|document| document.items).unwrap_or_default();
        let scenarios: Vec<_> = items
            .into_iter()
            .filter_map(|item| if let Item::Entry(entry) = item { Some(entry.scenario) } else { None })
            .collect();
        let tags = field("Tags").split(", ").map(str::to_owned).collect();
        LibraryConfig {
            file: file.into(),
            name: field("Name").into(),
            description: field("Description").into(),
            tags,
            spammer_count: scenarios.len(),
            scenarios,
        }
    };
    let now = crate::unix_text(crate::unix_now());
    Library {
        generated: now.clone(),
        cached_at: now,
        base_url: BASE_URL.into(),
        configs: FILES.map(config).into(),
    }
}

#[cfg(test)]
mod tests {
    use reprise_engine::Plan;

    use super::*;

    #[tokio::test]
    async fn every_default_has_an_id_and_all_that_is_embedded_could_run() {
        let (defaults, _) = Plan::read_entries(DEFAULTS).await.unwrap();
        assert!(
            defaults
                .iter()
                .filter_map(|entry| default_id(&entry.key))
                .eq((1..=7).chain(10..=23).chain(30..=33))
        );
        for text in FILES.map(|(_, text)| text).into_iter().chain([DEFAULTS]) {
            assert_eq!(Plan::load(text, &reprise_scenarios::registry(), &[]).await.unwrap().warnings(), []);
        }
    }
}
