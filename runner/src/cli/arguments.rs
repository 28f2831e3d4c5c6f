//! Rewrites a command line into the form that clap parses.

use std::ffi::OsString;

use clap::{Arg, ArgAction, Command};
use reprise_engine::Registry;

/// Spamoor accepts flags before the command, and switches with `=true` or `=false`. clap accepts neither, so this
/// moves the command to the front and rewrites such switches.
pub(super) fn normalised(program: &Command, mut arguments: Vec<OsString>) -> Vec<OsString> {
    let Some((position, command)) = find_command(program, &arguments) else { return arguments };
    arguments[1..=position].rotate_right(1);
    arguments.into_iter().filter_map(|word| without_switch_value(command, word)).collect()
}

/// The position of the first word that names a command and is not the value of a flag, and that command.
fn find_command<'a>(program: &'a Command, arguments: &[OsString]) -> Option<(usize, &'a Command)> {
    let starts_with_flag = arguments.get(1).is_some_and(|first| first.as_encoded_bytes().starts_with(b"-"));
    let end = if starts_with_flag { arguments.len() } else { arguments.len().min(2) };
    (1..end).find_map(|position| {
        let command = program.find_subcommand(&arguments[position])?;
        let previous = arguments[position - 1].to_str().unwrap_or_default();
        let is_flag_value = command
            .get_arguments()
            .any(|flag| is_spelled(flag, previous) && flag.get_action().takes_values());
        (!is_flag_value).then_some((position, command))
    })
}

/// Turns `--switch=true` into `--switch`, and `--switch=false` into nothing. Other words stay as they are.
fn without_switch_value(command: &Command, word: OsString) -> Option<OsString> {
    let Some((name, value)) = word.to_str().and_then(|word| word.split_once('=')) else {
        return Some(word);
    };
    let is_switch = command
        .get_arguments()
        .any(|flag| is_spelled(flag, name) && matches!(flag.get_action(), ArgAction::SetTrue));
    match value.to_ascii_lowercase().as_str() {
        "true" | "t" | "1" if is_switch => Some(name.into()),
        "false" | "f" | "0" if is_switch => None,
        _ => Some(word),
    }
}

fn is_spelled(flag: &Arg, word: &str) -> bool {
    match word.strip_prefix("--") {
        Some(long) => flag.get_long() == Some(long),
        None => flag.get_short().is_some_and(|short| word == format!("-{short}")),
    }
}

/// Turns `fund FILE` into `fund --fund-only FILE`, and `fund SCENARIO` into `SCENARIO --fund-only`.
pub(super) fn with_fund_as_flag(mut arguments: Vec<OsString>, registry: &Registry) -> Vec<OsString> {
    let subject = arguments.get(2).and_then(|word| word.to_str());
    if subject.is_some_and(|name| registry.get(name).is_ok()) {
        arguments.remove(1);
    }
    arguments.insert(2, "--fund-only".into());
    arguments
}

#[cfg(test)]
mod tests {
    use std::ffi::OsStr;

    use super::*;
    use crate::cli::commands::Program;

    fn normal(line: &str) -> String {
        let command = Program::Spamoor.command(&reprise_scenarios::registry());
        let words = normalised(&command, line.split(' ').map(OsString::from).collect());
        words.join(OsStr::new(" ")).into_string().unwrap()
    }

    #[test]
    fn flags_may_come_before_the_scenario_and_switches_may_have_values() {
        assert_eq!(normal("x -s eoatx -v erctx -c 1"), "x erctx -s eoatx -v -c 1");
        assert_eq!(normal("x eoatx --log-txs=true --verbose=false --seed=0"), "x eoatx --log-txs --seed=0");
        assert_eq!(normal("x typo eoatx"), "x typo eoatx");
    }
}
