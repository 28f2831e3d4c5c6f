//! `plugin.yaml`.

use reprise_engine::report::Threshold;
use reprise_shared::{
    config::{Entry, Fault, Map, Value, decode_text, read_value, suggestion},
    text::excerpt,
};
use serde_json::json;

use super::MANIFEST;
use crate::{API_VERSION, Permission, PluginError};

const MAX_NAME_CHARS: usize = 100;
const KEYS: [&str; 9] = [
    "name",
    "description",
    "build_time",
    "git_version",
    "git_url",
    "git_commit",
    "api_version",
    "permissions",
    "test_data",
];

/// What a plugin says about itself before it is run.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Manifest {
    /// The package's name.
    pub name: String,
    /// What it asks to be allowed.
    pub permissions: Vec<Permission>,
    /// Runs that show that it works.
    pub test_data: Vec<TestCase>,
    /// One warning for each unknown key.
    pub warnings: Vec<Fault>,
    all: Map,
}

/// One item of `test_data`.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TestCase {
    /// Its `scenario` and `config`.
    pub entry: Entry,
    /// Its `fail_if`, if it has one.
    pub fail_if: Option<Vec<Threshold>>,
}

fn text<'a>(value: &'a Value, what: &str) -> Result<&'a str, Fault> {
    value.as_str().ok_or_else(|| value.place().fault(format!("{what} must be text")))
}

fn given<'a>(map: &'a Map, key: &str) -> Option<&'a Value> {
    map.get(key).filter(|value| !value.is_null())
}

fn list<T>(map: &Map, key: &str, item: impl Fn(&Value) -> Result<T, Fault>) -> Result<Option<Vec<T>>, Fault> {
    let read = |value: &Value| {
        value
            .as_list()
            .ok_or_else(|| value.place().fault(format!("`{key}` must be a list")))?
            .iter()
            .map(&item)
            .collect()
    };
    given(map, key).map(read).transpose()
}

fn parsed<T: std::str::FromStr<Err: ToString>>(value: &Value) -> Result<T, Fault> {
    text(value, "each item")?.parse().map_err(|cause: T::Err| value.place().fault(cause.to_string()))
}

fn test_case(value: &Value) -> Result<TestCase, Fault> {
    let malformed =
        || value.place().fault("each item of `test_data` needs a `scenario`, and may have a `config` map");
    let map = value.as_map().ok_or_else(malformed)?;
    let mut entry = Entry::new(text(given(map, "scenario").ok_or_else(malformed)?, "`scenario`")?);
    entry.name = entry.scenario.clone();
    entry.place = value.place().clone();
    if let Some(config) = given(map, "config") {
        entry.config = config.as_map().ok_or_else(malformed)?.clone();
    }
    Ok(TestCase { entry, fail_if: list(map, "fail_if", parsed)? })
}

impl Manifest {
    pub(super) fn read(bytes: &[u8], default_name: Option<String>) -> Result<Self, PluginError> {
        let faulty = |fault: Fault| PluginError::Package(fault.to_string());
        let value = read_value(&decode_text(bytes), MANIFEST).map_err(faulty)?;
        let mut all = match value.as_map() {
            None if !value.is_null() => {
                return Err(faulty(value.place().fault("it must be a map, such as `name: my-plugin`")));
            }
            map => map.cloned().unwrap_or_default(),
        };
        let name = given(&all, "name").map(|name| text(name, "`name`")).transpose().map_err(faulty)?;
        let name = name.map(str::to_owned).or(default_name).filter(|name| !name.is_empty());
        let name = name.ok_or_else(|| faulty(value.place().fault("it has no `name`: add one")))?;
        let name = excerpt(&name, MAX_NAME_CHARS);
        // The version is checked first, because in another version the other keys may have another form.
        if let Some(needed) = given(&all, "api_version").map(|version| version.as_str().unwrap_or("?"))
            && !needed.parse().is_ok_and(|needed| (1..=API_VERSION).contains(&needed))
        {
            return Err(PluginError::ApiVersion { name, needed: excerpt(needed, 20) });
        }
        let unknown = all.iter().filter(|(key, _)| !KEYS.contains(key)).map(|(key, value)| {
            let hint =
                suggestion(key, KEYS).map(|meant| format!(". Did you mean `{meant}`?")).unwrap_or_default();
            value.place().fault(format!("unknown key `{}`{hint}", excerpt(key, 60)))
        });
        let warnings = unknown.collect();
        let permissions = list(&all, "permissions", parsed).map_err(faulty)?.unwrap_or_default();
        let test_data = list(&all, "test_data", test_case).map_err(faulty)?.unwrap_or_default();
        all.set("name", name.as_str());
        Ok(Self { name, permissions, test_data, warnings, all })
    }

    /// The text of a key such as `build_time` or `git_version`; empty if there is none.
    pub fn text(&self, key: &str) -> &str {
        self.all.get(key).and_then(Value::as_str).unwrap_or_default()
    }

    /// Its text with these keys set. Each value is written as JSON, which YAML reads.
    pub(super) fn stamped(&self, stamps: &[(&str, &str)]) -> String {
        fn to_json(value: &Value) -> serde_json::Value {
            match (value.as_list(), value.as_map()) {
                (Some(items), _) => items.iter().map(to_json).collect(),
                (_, Some(map)) => map.iter().map(|(key, value)| (key, to_json(value))).collect(),
                _ => json!(value.as_str().filter(|_| !value.is_null())),
            }
        }
        let mut all = stamps.iter().fold(self.all.clone(), |all, (key, value)| all.with(key, *value));
        if given(&all, "api_version").is_none() {
            all.set("api_version", u64::from(API_VERSION));
        }
        let key = |key: &str| if KEYS.contains(&key) { key.to_owned() } else { json!(key).to_string() };
        all.iter().map(|(name, value)| format!("{}: {}\n", key(name), to_json(value))).collect()
    }
}
