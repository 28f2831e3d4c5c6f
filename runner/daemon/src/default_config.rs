//! The config that a new spammer starts from.

use reprise_engine::{Descriptor, wallet_options};
use reprise_shared::config::{Kind, Map, OptionSpec, Value, read_value, write_map};

/// A new spammer's seed ends in a random number below this.
const SEED_NUMBERS: u32 = 1_000_000;

/// The wallet options that a spammer is given where it has none: a random seed, and the default refills.
pub(crate) fn wallet_defaults(scenario: &str) -> Map {
    let seed = format!("{scenario}-{}", fastrand::u32(..SEED_NUMBERS));
    let mut defaults = Map::default().with("seed", seed);
    for option in wallet_options() {
        if option.key.starts_with("refill_") {
            defaults.set(&option.key, default_value(&option));
        }
    }
    defaults
}

/// YAML with every option of `scenario`, each with its default and a comment on its meaning.
///
/// `name` is the name or alias by which the scenario was asked for. The seed starts with it.
pub(crate) fn commented_defaults(name: &str, scenario: &Descriptor) -> String {
    let wallet_defaults = wallet_defaults(name);
    let specs = scenario.all_options();
    let mut yaml = String::new();
    for (key, value) in wallet_defaults.iter() {
        yaml += &commented_line(key, value.clone(), &specs);
    }
    yaml.push('\n');
    for spec in &scenario.options {
        if wallet_defaults.get(&spec.key).is_none() {
            yaml += &commented_line(&spec.key, default_value(spec), &specs);
        }
    }
    yaml
}

fn commented_line(key: &str, default: Value, specs: &[OptionSpec]) -> String {
    let spec = specs.iter().find(|spec| spec.key == key);
    let is_empty = matches!(default.as_str(), None | Some(""));
    // An empty string is a valid value only for a text option. The others are left without a value.
    let assignment = if is_empty && spec.is_some_and(|spec| spec.kind != Kind::Text) {
        format!("{key}:")
    } else {
        write_map(&Map::default().with(key, default)).trim_end().to_owned()
    };
    let help = spec.map_or("", |spec| &spec.help);
    format!("{assignment} # {help}\n")
}

/// Numbers and switches are written without quotes, since Spamoor and scripts would otherwise take them for text.
fn default_value(option: &OptionSpec) -> Value {
    let is_unquoted =
        matches!(option.kind, Kind::Bool | Kind::Integer | Kind::Decimal | Kind::Gwei | Kind::Wei);
    if is_unquoted
        && !option.default.is_empty()
        && let Ok(value) = read_value(&option.default, "")
    {
        return value;
    }
    option.default.as_str().into()
}
