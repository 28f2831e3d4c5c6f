//! Reports a command line that cannot be parsed, and keeps its secrets out of every error.

use std::{ffi::OsString, io, ops::RangeInclusive, process::ExitCode};

use clap::error::{ContextKind, ErrorKind};
use reprise_engine::Registry;
use reprise_shared::text::printable;

use super::commands::Program;
use crate::failure::Failure;

/// A private key has 64 hex digits. A word of about that length is taken for a key, even if it is mistyped.
const KEY_LENGTHS: RangeInclusive<usize> = 60..=68;
const MIN_KEY_HEX_DIGITS: usize = 60;
/// Messages may quote only the start of a long value, so the starts of a secret are redacted too, down to this length.
const MIN_REDACTED_PREFIX: usize = 20;
const MAX_REDACTED_PREFIXES: usize = 400;
/// Messages give this URL as an example, so it is never redacted.
const EXAMPLE_URL: &str = "http://localhost:8545";

/// Prints what clap has to say. That is an error, or else the help or the version that the user asked for.
pub(super) fn report_parse_error(
    error: &clap::Error,
    arguments: &[OsString],
    registry: &Registry,
    program: Program,
) -> ExitCode {
    if !error.use_stderr() {
        let has_failed = error.print().is_err_and(|error| error.kind() != io::ErrorKind::BrokenPipe);
        return if has_failed { ExitCode::FAILURE } else { ExitCode::SUCCESS };
    }
    // Where clap knows no similar command, the registry may know a similar scenario.
    let may_be_scenario = error.kind() == ErrorKind::InvalidSubcommand
        && program != Program::SpamoorUtils
        && error.get(ContextKind::SuggestedSubcommand).is_none();
    let first_word = arguments.get(1).and_then(|word| word.to_str()).unwrap_or_default();
    let message = match registry.get(first_word) {
        Err(unknown_scenario) if may_be_scenario => unknown_scenario,
        _ => error.render().to_string().trim_start_matches("error: ").to_owned(),
    };
    // Each line is made printable by itself, so that the line breaks survive.
    let lines: Vec<_> = without_secrets(message, arguments).lines().map(printable).collect();
    let mut failure = Failure::usage("");
    failure.message = lines.join("\n");
    failure.report()
}

/// Redacts the keys and URLs of the command line. One in the wrong place would be quoted back, and end up in a CI log.
pub(super) fn without_secrets(mut message: String, arguments: &[OsString]) -> String {
    let values = arguments.iter().filter_map(|word| word.to_str()).map(without_flag_name);
    for secret in values.filter(|value| is_secret(value)) {
        let lengths = (MIN_REDACTED_PREFIX..=secret.len()).rev().chain([secret.len()]);
        for prefix in lengths.filter_map(|length| secret.get(..length)).take(MAX_REDACTED_PREFIXES) {
            message = message.replace(prefix, "[redacted]");
        }
    }
    message
}

/// The value of `--flag=value`, and any other word as it is.
fn without_flag_name(word: &str) -> &str {
    match word.split_once('=') {
        Some((_, value)) if word.starts_with('-') => value,
        _ => word,
    }
}

fn is_secret(value: &str) -> bool {
    let hex_digits = value.chars().filter(char::is_ascii_hexdigit).count();
    let is_key = KEY_LENGTHS.contains(&value.len()) && hex_digits >= MIN_KEY_HEX_DIGITS;
    is_key || (value.contains("://") && value != EXAMPLE_URL)
}
