//! Builds the command line with which a user can reproduce a finding.

use reprise_engine::{
    Descriptor,
    config::{Options, Setting},
};

/// Quotes `word` for a POSIX shell, unless it needs no quotes.
pub(crate) fn shell_quoted(word: &str) -> String {
    let is_plain =
        !word.is_empty() && word.chars().all(|c| c.is_ascii_alphanumeric() || "_-.,/:".contains(c));
    if is_plain { word.to_owned() } else { format!("'{}'", word.replace('\'', r"'\''")) }
}

/// Returns `reprise SCENARIO`, followed by a flag for each of the options `keys` that the user has set.
pub(crate) fn repeat_command(descriptor: &Descriptor, options: &Options, keys: &[&str]) -> String {
    let flag = |(key, setting): (&str, &Setting)| {
        if !keys.contains(&key) || !options.is_given(key) {
            return None;
        }
        let spec = descriptor.options.iter().find(|spec| spec.key == key)?;
        let value = match setting {
            Setting::Integer(number) => number.to_string(),
            Setting::Decimal(number) => number.to_string(),
            // A URL is left out, because it may hold an access token.
            Setting::Text(text) if text.contains("://") => "URL".into(),
            Setting::Text(text) => shell_quoted(text),
            _ => return None,
        };
        Some(format!(" --{} {value}", spec.flags[0]))
    };
    format!("reprise {}{}", descriptor.name, options.iter().filter_map(flag).collect::<String>())
}
