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
const MAX_NAME: usize = 64;
/// Of a description or a help text.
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

/// Other keys are let be, since its functions may keep their state there.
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
    options: BTreeMap<String, OwnOption>,
    #[serde(default)]
    defaults: BTreeMap<String, Value>,
    functions: Vec<String>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields, expecting = "an option, such as { type: \"integer\", default: 1 }")]
struct OwnOption {
    r#type: String,
    default: Option<Value>,
    #[serde(default)]
    help: String,
    short: Option<char>,
}

/// Names become commands, flags and file names.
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
    /// Adds its aliases, the common options and its own to `bare`.
    pub(crate) fn complete(&self, bare: Descriptor) -> Result<Descriptor, String> {
        check_name(&self.name, "its name")?;
        self.aliases.iter().try_for_each(|alias| check_name(alias, "the alias"))?;
        if self.functions.iter().filter(|name| matches!(name.as_str(), "next" | "run")).count() != 1 {
            return Err("it needs either a function `next` or a function `run`".into());
        }
        let mut descriptor = self
            .aliases
            .iter()
            .fold(bare.paced(DEFAULT_THROUGHPUT).deploying(), |own, alias| own.alias(alias));
        for (key, value) in &self.defaults {
            let keys: Vec<_> = descriptor.options.iter().map(|option| option.key.clone()).collect();
            let option =
                descriptor.options.iter_mut().find(|option| option.key == *key).ok_or_else(|| {
                    let hint = suggestion(key, keys.iter().map(String::as_str))
                        .map(|meant| format!(". Did you mean `{meant}`?"));
                    format!(
                        "`defaults` has `{}`, which is no common option{}",
                        excerpt(key, MAX_NAME),
                        hint.unwrap_or_default()
                    )
                })?;
            set_default(option, value)?;
        }
        for (key, own) in &self.options {
            let option = own.spec(key)?;
            let clashes = |other: &OptionSpec| {
                other.key == *key
                    || other.flags.contains(&option.flags[0])
                    || (own.short.is_some() && other.short == own.short)
            };
            if let Some(other) =
                descriptor.options.iter().chain(&wallet_options()).find(|other| clashes(other))
            {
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

impl OwnOption {
    fn spec(&self, key: &str) -> Result<OptionSpec, String> {
        check_name(key, "the option")?;
        let kind = KINDS.into_iter().find(|kind| kind.label() == self.r#type);
        let kind = kind.ok_or_else(|| {
            format!("the `type` of `{key}` must be one of {}", KINDS.map(Kind::label).join(", "))
        })?;
        let mut option = OptionSpec::new(
            key,
            kind,
            if kind == Kind::Bool { "false" } else { "" },
            &excerpt(&self.help, MAX_LINE),
        );
        option.short = self.short;
        if self.short.is_some_and(|letter| !letter.is_ascii_alphabetic()) {
            return Err(format!("the `short` of `{key}` must be a letter"));
        }
        self.default.iter().try_for_each(|value| set_default(&mut option, value))?;
        Ok(option)
    }
}
