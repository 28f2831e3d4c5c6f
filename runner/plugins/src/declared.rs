//! `PluginDescriptor` as `descriptor.js` reports it, and the checks on it.

use std::collections::BTreeMap;

use reprise_engine::{
    Descriptor,
    config::{Kind, OptionSpec, suggestion},
    wallet_options,
};
use reprise_shared::text::excerpt;
use serde::Deserialize;
use serde_json::Value;

const KINDS: [Kind; 9] = [
    Kind::Bool,
    Kind::Integer,
    Kind::Decimal,
    Kind::Gwei,
    Kind::Wei,
    Kind::Duration,
    Kind::Text,
    Kind::Address,
    Kind::Hex,
];
const DEFAULT_THROUGHPUT: u64 = 10;
pub(crate) const MAX_NAME: usize = 64;
/// The most characters that are kept of a description or a help text.
pub(crate) const MAX_LINE: usize = 300;

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an object with a name and categories")]
pub(crate) struct Declared {
    #[serde(default)]
    pub(crate) name: String,
    #[serde(default)]
    pub(crate) description: String,
    #[serde(default)]
    pub(crate) categories: Vec<Category>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "a category, such as { name, scenarios }")]
pub(crate) struct Category {
    pub(crate) name: String,
    #[serde(default)]
    pub(crate) description: String,
    #[serde(default)]
    pub(crate) scenarios: Vec<Scenario>,
    #[serde(default)]
    pub(crate) children: Vec<Self>,
}

/// Unknown keys are allowed, because the scenario's functions may keep their state in them.
#[derive(Debug, Deserialize)]
#[serde(expecting = "a scenario, such as { name, next }")]
pub(crate) struct Scenario {
    #[serde(default)]
    pub(crate) name: String,
    #[serde(default)]
    aliases: Vec<String>,
    #[serde(default)]
    pub(crate) description: String,
    #[serde(default)]
    options: BTreeMap<String, DeclaredOption>,
    #[serde(default)]
    defaults: BTreeMap<String, Value>,
    functions: Vec<String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an option, such as { type: \"integer\", default: 1 }")]
struct DeclaredOption {
    r#type: String,
    default: Option<Value>,
    #[serde(default)]
    help: String,
    short: Option<char>,
}

/// Checks that `name` can serve as a command, a flag and a file name. `what` names it in the error.
pub(crate) fn check_name(name: &str, what: &str) -> Result<(), String> {
    let is_plain = name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_' | '.'));
    if is_plain && name.len() <= MAX_NAME && name.starts_with(|c: char| c.is_ascii_alphanumeric()) {
        return Ok(());
    }
    let found = if name.is_empty() {
        "is missing".into()
    } else {
        format!("`{}` will not do", excerpt(name, MAX_NAME))
    };
    Err(format!(
        "{what} {found}: use up to {MAX_NAME} letters, digits, `-`, `_` and `.`, starting with a letter or a digit"
    ))
}

fn set_default(option: &mut OptionSpec, value: &Value) -> Result<(), String> {
    option.default = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    match option.kind.parse(&option.default) {
        Err(cause) if !option.default.is_empty() => Err(format!("the default of `{}` {cause}", option.key)),
        _ => Ok(()),
    }
}

impl Scenario {
    /// Adds the scenario's aliases, the common options and its own options to `descriptor`.
    pub(crate) fn complete(&self, descriptor: Descriptor) -> Result<Descriptor, String> {
        check_name(&self.name, "its name")?;
        let mut descriptor = descriptor.paced(DEFAULT_THROUGHPUT).deploying();
        for alias in &self.aliases {
            check_name(alias, "the alias")?;
            descriptor = descriptor.alias(alias);
        }
        let entry_points = self.functions.iter().filter(|name| matches!(name.as_str(), "next" | "run"));
        if entry_points.count() != 1 {
            return Err("it needs either a function `next` or a function `run`".into());
        }
        for (key, value) in &self.defaults {
            match descriptor.options.iter_mut().find(|option| option.key == *key) {
                Some(option) => set_default(option, value)?,
                None => return Err(no_common_option(key, &descriptor.options)),
            }
        }
        for (key, declared) in &self.options {
            let option = declared.spec(key)?;
            let wallet_options = wallet_options();
            let mut others = descriptor.options.iter().chain(&wallet_options);
            if let Some(other) = others.find(|other| clashes(&option, other)) {
                return Err(format!(
                    "the option `{key}` clashes with `{}`. Rename it; `defaults` changes a common option's default",
                    other.key
                ));
            }
            descriptor = descriptor.option(option);
        }
        Ok(descriptor)
    }
}

fn no_common_option(key: &str, common: &[OptionSpec]) -> String {
    let meant = suggestion(key, common.iter().map(|option| option.key.as_str()));
    let hint = meant.map(|meant| format!(". Did you mean `{meant}`?")).unwrap_or_default();
    format!("`defaults` has `{}`, which is no common option{hint}", excerpt(key, MAX_NAME))
}

/// Whether `other` already has the key, the flag or the letter of `option`.
fn clashes(option: &OptionSpec, other: &OptionSpec) -> bool {
    let has_same_letter = option.short.is_some() && other.short == option.short;
    other.key == option.key || other.flags.contains(&option.flags[0]) || has_same_letter
}

impl DeclaredOption {
    fn spec(&self, key: &str) -> Result<OptionSpec, String> {
        check_name(key, "the option")?;
        let kind = KINDS.into_iter().find(|kind| kind.label() == self.r#type);
        let kind = kind.ok_or_else(|| {
            format!("the `type` of `{key}` must be one of {}", KINDS.map(Kind::label).join(", "))
        })?;
        let default = if kind == Kind::Bool { "false" } else { "" };
        let mut option = OptionSpec::new(key, kind, default, &excerpt(&self.help, MAX_LINE));
        option.short = self.short;
        if self.short.is_some_and(|letter| !letter.is_ascii_alphabetic()) {
            return Err(format!("the `short` of `{key}` must be a letter"));
        }
        if let Some(value) = &self.default {
            set_default(&mut option, value)?;
        }
        Ok(option)
    }
}
