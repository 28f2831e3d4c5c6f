//! A scenario's options once they have been checked against its declaration.

use std::time::Duration;

use alloy_primitives::{Address, Bytes, U256};

use super::{
    Fault, Faults, Kind, Map, OptionSpec, Place, Setting, Value, fault::QUOTED_NAME_CHARS, suggestion,
};
use crate::text::excerpt;

/// How much of a faulty value a message repeats.
const QUOTED_VALUE_CHARS: usize = 24;

/// A type that a [`Setting`] can be read as. [`Kind`] says which goes with which.
pub trait FromSetting: Sized {
    /// The value, if `setting` holds this type.
    fn from_setting(setting: &Setting) -> Option<Self>;
}

/// Implements [`FromSetting`] for the type that each variant holds.
macro_rules! from_setting {
    ($($variant:ident => $target:ty),*) => {$(
        impl FromSetting for $target {
            fn from_setting(setting: &Setting) -> Option<Self> {
                if let Setting::$variant(value) = setting { Some(value.to_owned()) } else { None }
            }
        }
    )*};
}

from_setting!(
    Bool => bool, Integer => u64, Decimal => f64, Wei => U256, Duration => Duration, Text => String,
    Address => Address, Hex => Bytes
);

/// An option that has a value.
#[derive(Clone, Debug)]
struct ResolvedOption {
    key: String,
    setting: Setting,
    /// Where the user gave the value. `None` if it is the default.
    given_at: Option<Place>,
}

/// The checked values of a scenario's options, with the defaults filled in.
#[derive(Clone, Debug)]
pub struct Options {
    resolved: Vec<ResolvedOption>,
    /// The line on which the entry begins.
    place: Place,
}

impl Options {
    /// Checks `given` against `specs`. `place` is the entry's, for faults that concern no single line.
    ///
    /// An option with a fault is left at its default, so that checking can go on.
    pub fn resolve(specs: &[OptionSpec], given: &Map, place: &Place, faults: &mut Faults) -> Self {
        for (key, value) in given.iter().filter(|(key, _)| specs.iter().all(|spec| spec.key != *key)) {
            faults.push(value.place().fault(unknown_option_message(key, specs)));
        }
        let mut resolved = Vec::new();
        for spec in specs {
            resolved.extend(resolve_option(spec, given, faults));
        }
        Self { resolved, place: place.clone() }
    }

    /// The value of `key`, or `None` if it is empty or not declared with this type.
    pub fn find<T: FromSetting>(&self, key: &str) -> Option<T> {
        self.iter().find(|(name, _)| *name == key).and_then(|(_, setting)| T::from_setting(setting))
    }

    /// The value of an option that has a default.
    ///
    /// # Panics
    /// If the scenario did not declare `key` with this type and a default. No input can cause that.
    pub fn get<T: FromSetting>(&self, key: &str) -> T {
        self.find(key).unwrap_or_else(|| panic!("`{key}` is not declared with this type and a default"))
    }

    /// The options that have a value, in the order of their declaration.
    pub fn iter(&self) -> impl Iterator<Item = (&str, &Setting)> {
        self.resolved.iter().map(|option| (option.key.as_str(), &option.setting))
    }

    /// Whether the user gave `key` a value.
    pub fn is_given(&self, key: &str) -> bool {
        self.place_of(key).is_some()
    }

    /// A fault at the line of `key`, or of the entry if `key` was not written.
    pub fn fault(&self, key: &str, message: impl Into<String>) -> Fault {
        self.place_of(key).filter(|place| place.line().is_some()).unwrap_or(&self.place).fault(message)
    }

    fn place_of(&self, key: &str) -> Option<&Place> {
        self.resolved.iter().find(|option| option.key == key)?.given_at.as_ref()
    }
}

/// The value that was given for one option, or else its default. `None` if there is neither.
fn resolve_option(spec: &OptionSpec, given: &Map, faults: &mut Faults) -> Option<ResolvedOption> {
    let key = spec.key.clone();
    if let Some(value) = given.given(&key)
        && let Some(setting) = faults.keep(parse(spec, value)).flatten()
    {
        return Some(ResolvedOption { key, setting, given_at: Some(value.place().clone()) });
    }
    let default = Value::from(spec.default.as_str());
    let setting = faults.keep(parse(spec, &default)).flatten()?;
    Some(ResolvedOption { key, setting, given_at: None })
}

/// Returns `None` for an empty value. Templates such as ethereum-package's write an empty value as `"null"`.
fn parse(spec: &OptionSpec, value: &Value) -> Result<Option<Setting>, Fault> {
    let key = &spec.key;
    let Some(text) = value.as_str() else {
        let cause = format!("`{key}` takes one value, not a list or map: put it in quotes");
        return Err(value.place().fault(cause));
    };
    if text.is_empty() || (spec.kind != Kind::Text && ["", "null"].contains(&text.trim())) {
        return Ok(None);
    }
    let fault =
        |cause| value.place().fault(format!("`{key}: {}` {cause}", excerpt(text, QUOTED_VALUE_CHARS)));
    spec.kind.parse(text).map(Some).map_err(fault)
}

fn unknown_option_message(key: &str, specs: &[OptionSpec]) -> String {
    let keys = || specs.iter().map(|spec| spec.key.as_str());
    let by_flag = specs.iter().find(|spec| spec.flags.contains(&key.replace('_', "-")));
    let hint = match by_flag.map(|spec| spec.key.as_str()).or_else(|| suggestion(key, keys())) {
        Some(meant) => format!("Did you mean `{meant}`?"),
        None => format!("The options are {}", keys().collect::<Vec<_>>().join(", ")),
    };
    format!("unknown option `{}`. {hint}", excerpt(key, QUOTED_NAME_CHARS))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::yaml;

    fn resolve(text: &str) -> (Options, Faults) {
        let specs = [
            OptionSpec::new("total_count", Kind::Integer, "0", "").flag("count"),
            OptionSpec::new("throughput", Kind::Decimal, "200", ""),
            OptionSpec::new("base_fee", Kind::Gwei, "20", ""),
            OptionSpec::new("seed", Kind::Text, "", ""),
            OptionSpec::new("to", Kind::Address, "", ""),
        ];
        let documents = yaml::parse(text, "f").unwrap();
        let mut faults = Faults::default();
        let options =
            Options::resolve(&specs, documents[0].as_map().unwrap(), &Place::default(), &mut faults);
        (options, faults)
    }

    #[test]
    fn values_keep_their_text_and_defaults_fill_the_rest() {
        let (options, faults) = resolve("seed: 0x0012\nthroughput: 0.38\nto: ''\nbase_fee:");
        assert_eq!(faults, Faults::default());
        assert_eq!(options.get::<String>("seed"), "0x0012");
        assert_eq!(options.get::<f64>("throughput"), 0.38);
        assert_eq!(options.get::<U256>("base_fee"), U256::from(20_000_000_000_u64));
        assert_eq!(options.find::<Address>("to"), None);
        assert!(options.is_given("seed") && !options.is_given("base_fee"));
    }

    #[test]
    fn each_fault_has_its_line_and_a_way_out() {
        let (_, faults) = resolve("count: 1\nthroughput: -2\nbase_fee: 1e-10\nto: 0x12");
        let expected = "4 faults:
  f:1: unknown option `count`. Did you mean `total_count`?
  f:2: `throughput: -2` must not be negative
  f:3: `base_fee: 1e-10` is less than 1 wei
  f:4: `to: 0x12` must be an address: 0x and 40 hex digits";
        assert_eq!(faults.to_string(), expected);
    }
}
