//! Reads the command line, by the name under which the binary was called.

use std::{
    ffi::{OsStr, OsString},
    path::Path,
    process::ExitCode,
};

use clap::{Arg, ArgAction, ArgMatches, Args, Command, FromArgMatches, Subcommand, error::ErrorKind};
use reprise_engine::Registry;
use reprise_shared::text::printable;

use crate::{
    bench::{BenchArgs, RecordArgs, StateArgs},
    capacity::CapacityArgs,
    contracts::ContractsArgs,
    convert_eest::ConvertArgs,
    daemon::DaemonArgs,
    failure::{Failure, print},
    merge::MergeArgs,
    page::PageArgs,
    play::{self, RunArgs},
    plugins::{Loaded, PluginArgs, PluginCommand, ValidateArgs},
    profiler::ProfilerCommand,
    replay::ReplayArgs,
    wallet_key::WalletKeyArgs,
};

/// The commands that Spamoor does not have.
#[derive(Debug, Subcommand)]
enum OwnCommand {
    #[command(flatten)]
    Profiler(Box<ProfilerCommand>),
    /// Open the profiler in a browser. It needs no node and no key
    Page(PageArgs),
    /// Play a profile on a devnet, or with no host on an anvil of its own, and measure how close the copy came
    Replay(Box<ReplayArgs>),
    /// Find how many times a profile or a scenario file a devnet carries, and what gives way first
    Capacity(Box<CapacityArgs>),
    /// Have one node build exact blocks of a profile's traffic, and write them as a recording
    Record(Box<RecordArgs>),
    /// Measure how fast nodes execute a profile's traffic or a recording, and whether one is faster than another
    Bench(Box<BenchArgs>),
    /// Write a state with the shape of a real chain's, at any size, for a client to load
    State(Box<StateArgs>),
    /// Fund the wallets and deploy the contracts of a file, or of a scenario with its flags, for shards to use
    Fund(Box<RunArgs>),
    /// Join the profiles or the run reports of shards
    Merge(MergeArgs),
    /// Serve the REST API and the web console, for a devnet or with no host for an anvil of its own
    Daemon(Box<DaemonArgs>),
    /// Get the published contracts of the protocol scenarios now, for use offline
    Contracts(ContractsArgs),
    /// Print the completion script for a shell
    Completions { shell: clap_complete::Shell },
    /// Make, pack, try and install plugins
    #[command(subcommand)]
    Plugin(PluginCommand),
}

#[derive(Debug, Subcommand)]
enum RunnerCommand {
    /// Run the spammers of a YAML file
    Run(Box<RunArgs>),
    /// List the scenarios by category
    Scenarios(PluginArgs),
    #[command(flatten)]
    Utility(UtilityCommand),
}

/// The commands of `spamoor-utils`.
#[derive(Debug, Subcommand)]
enum UtilityCommand {
    /// Print the keys of the wallets that are derived from a root key
    WalletKey(WalletKeyArgs),
    /// Convert fixtures of the execution-spec tests for replay-eest
    ConvertEest(ConvertArgs),
    /// Load a plugin and report on it
    ValidatePlugin(ValidateArgs),
}

/// Commands that play no scenario of a plugin, and so load none.
const PLUGIN_FREE: [&str; 8] =
    ["completions", "merge", "profile", "export", "compare", "wallet-key", "plugin", "validate-plugin"];

/// Commands that the first release lacked. A plugin's scenario of the same name goes first.
const LATER_COMMANDS: [&str; 7] =
    ["capacity", "page", "contracts", "convert-eest", "record", "bench", "state"];

pub(crate) async fn run(arguments: Vec<OsString>) -> ExitCode {
    dispatch(&arguments).await.unwrap_or_else(|mut failure| {
        failure.message = without_secrets(failure.message, &arguments);
        failure.report()
    })
}

async fn dispatch(arguments: &[OsString]) -> Result<ExitCode, Failure> {
    let called = arguments.first().and_then(|path| Path::new(path).file_stem()).and_then(OsStr::to_str);
    let as_daemon = called == Some("spamoor-daemon");
    let mut arguments = arguments.to_vec();
    if as_daemon && arguments.get(1).is_none_or(|first| first != "--version") {
        arguments.insert(1, "daemon".into());
    }
    let early = PluginArgs::early(&arguments)?;
    let mut loaded = Loaded::new(&early);
    if !arguments.get(1).is_some_and(|first| PLUGIN_FREE.iter().any(|name| first == name)) {
        // The daemon registers those of its flags by itself.
        let is_daemon = arguments.get(1).is_some_and(|first| first == "daemon");
        loaded.add_all(if is_daemon { &[] } else { early.sources() }).await?;
    }
    let registry = loaded.plugins.registry();
    let mut command = command(called.unwrap_or_default(), &registry);
    let is_linked = command.get_name() != "reprise";
    let mut arguments = normalised(&command, arguments);
    if !is_linked && arguments.get(1).is_some_and(|first| first == "fund") {
        if arguments.get(2).and_then(|word| word.to_str()).is_some_and(|word| registry.get(word).is_ok()) {
            arguments.remove(1);
        }
        arguments.insert(2, "--fund-only".into());
        arguments = normalised(&command, arguments);
    }
    let matches = match command.try_get_matches_from_mut(&arguments) {
        Ok(matches) => matches,
        Err(error) => {
            return Ok(usage_error(&error, &arguments, &registry, command.get_name() == "spamoor-utils"));
        }
    };
    match matches.subcommand() {
        // Spamoor's programs print their help and succeed.
        None if is_linked => print(command.render_help()),
        None => {
            say!("{}", command.render_help().to_string().trim_end());
            return Ok(ExitCode::from(2));
        }
        Some((name, flags)) if OwnCommand::has_subcommand(name) && registry.get(name).is_err() => {
            match parsed(&matches)? {
                OwnCommand::Profiler(command) => command.run().await,
                OwnCommand::Replay(args) => args.run(&loaded).await,
                OwnCommand::Capacity(args) => Box::pin(args.run(&loaded)).await,
                OwnCommand::Record(args) => Box::pin(args.run(flags)).await,
                OwnCommand::Bench(args) => Box::pin(args.run(flags)).await,
                OwnCommand::State(args) => Box::pin(args.run(flags)).await,
                OwnCommand::Page(args) => args.run().await,
                OwnCommand::Fund(args) => args.run(&loaded).await,
                OwnCommand::Merge(args) => args.run(),
                OwnCommand::Contracts(args) => args.run().await,
                OwnCommand::Completions { shell } => {
                    let mut script = Vec::new();
                    let mut command = command.mut_subcommands(|own| own.hide(false));
                    clap_complete::generate(shell, &mut command, "reprise", &mut script);
                    print(String::from_utf8_lossy(&script))
                }
                OwnCommand::Daemon(args) => args.run(&loaded, as_daemon).await,
                OwnCommand::Plugin(command) => command.run(&loaded).await,
            }
        }
        Some((name, flags)) => match registry.get(name) {
            Ok(scenario) => play::scenario(scenario, flags, &loaded).await,
            Err(_) => match parsed(&matches)? {
                RunnerCommand::Run(args) => args.run(&loaded).await,
                RunnerCommand::Scenarios(_) => crate::scenarios::list(&registry),
                RunnerCommand::Utility(UtilityCommand::WalletKey(args)) => args.run(),
                RunnerCommand::Utility(UtilityCommand::ConvertEest(args)) => args.run(),
                RunnerCommand::Utility(UtilityCommand::ValidatePlugin(args)) => args.run(&loaded).await,
            },
        },
    }
    .map(|()| ExitCode::SUCCESS)
}

/// The commands, and the flags that every scenario has: what a plugin cannot use for its own.
pub(crate) fn reserved_words() -> Vec<String> {
    let commands = command("reprise", &Registry::default());
    let flags = play::common_flags();
    let spellings = flags.get_arguments().chain(commands.get_arguments()).flat_map(|arg| {
        arg.get_long()
            .map(|long| format!("--{long}"))
            .into_iter()
            .chain(arg.get_short().map(|short| format!("-{short}")))
    });
    let names = commands
        .get_subcommands()
        .map(Command::get_name)
        .filter(|name| !LATER_COMMANDS.contains(name))
        .chain(["help"]);
    names.map(str::to_owned).chain(spellings).collect()
}

pub(crate) fn parsed<T: FromArgMatches>(matches: &ArgMatches) -> Result<T, Failure> {
    T::from_arg_matches(matches).map_err(Failure::usage)
}

fn command(called: &str, registry: &Registry) -> Command {
    let with_scenarios = |command: Command| {
        let give_way = |own: Command| match own.get_name().to_owned() {
            name if registry.get(&name).is_ok() => own.name(format!("reprise-{name}")).hide(true),
            _ => own,
        };
        // The help lists them below the commands.
        let scenarios = registry.iter().map(|scenario| play::scenario_command(scenario).hide(true));
        let command = RunnerCommand::augment_subcommands(command).mut_subcommands(give_way);
        command.subcommands(scenarios).after_help(crate::scenarios::in_brief(registry))
    };
    let own = || with_scenarios(OwnCommand::augment_subcommands(Command::new("reprise")));
    let command = match called {
        "spamoor-utils" => UtilityCommand::augment_subcommands(Command::new("spamoor-utils")),
        "spamoor" => with_scenarios(Command::new("spamoor")),
        "spamoor-daemon" => own().mut_subcommand("daemon", DaemonArgs::as_spamoor),
        _ => own(),
    };
    // `-h` is the RPC host, as in Spamoor.
    let help = Arg::new("help").long("help").global(true).action(ArgAction::Help).help("Print help");
    PluginArgs::augment_args(command)
        .about("Profiles an EVM chain's traffic and plays it on a devnet")
        .long_about(None)
        .version(env!("CARGO_PKG_VERSION"))
        .disable_help_flag(true)
        .args_override_self(true)
        .arg(help.help_heading("Options"))
}

/// Puts the arguments as Spamoor takes them in the form that clap does: the command first, and switches
/// without `=true` or `=false`.
fn normalised(command: &Command, mut arguments: Vec<OsString>) -> Vec<OsString> {
    let find = |word: &OsString| command.find_subcommand(word);
    let is_value = |at: usize, of: &Command| {
        let previous = arguments[at - 1].to_str().unwrap_or_default();
        of.get_arguments().any(|arg| is_flag(arg, previous) && arg.get_action().takes_values())
    };
    let starts_with_flag = arguments.get(1).is_some_and(|first| first.as_encoded_bytes().starts_with(b"-"));
    let last = if starts_with_flag { arguments.len() } else { arguments.len().min(2) };
    let found =
        (1..last).find_map(|at| find(&arguments[at]).filter(|of| !is_value(at, of)).map(|of| (at, of)));
    let Some((at, chosen)) = found else { return arguments };
    arguments[1..=at].rotate_right(1);
    let switch = |word: OsString| {
        let Some((flag, value)) = word.to_str().and_then(|word| word.split_once('=')) else {
            return Some(word);
        };
        let is_switch = chosen
            .get_arguments()
            .any(|arg| is_flag(arg, flag) && matches!(arg.get_action(), ArgAction::SetTrue));
        match value.to_ascii_lowercase().as_str() {
            "true" | "t" | "1" if is_switch => Some(flag.into()),
            "false" | "f" | "0" if is_switch => None,
            _ => Some(word),
        }
    };
    arguments.into_iter().filter_map(switch).collect()
}

fn is_flag(arg: &Arg, word: &str) -> bool {
    match word.strip_prefix("--") {
        Some(long) => arg.get_long() == Some(long),
        None => arg.get_short().is_some_and(|short| word == format!("-{short}")),
    }
}

fn usage_error(error: &clap::Error, arguments: &[OsString], registry: &Registry, is_utils: bool) -> ExitCode {
    if !error.use_stderr() {
        let has_failed = error.print().is_err_and(|error| error.kind() != std::io::ErrorKind::BrokenPipe);
        return if has_failed { ExitCode::FAILURE } else { ExitCode::SUCCESS };
    }
    let first = arguments.get(1).and_then(|word| word.to_str()).unwrap_or_default();
    let has_own_hint = error.get(clap::error::ContextKind::SuggestedSubcommand).is_some();
    let message = match registry.get(first) {
        Err(cause) if error.kind() == ErrorKind::InvalidSubcommand && !is_utils && !has_own_hint => cause,
        _ => error.render().to_string().trim_start_matches("error: ").to_owned(),
    };
    let mut failure = Failure::usage("");
    failure.message =
        without_secrets(message, arguments).lines().map(printable).collect::<Vec<_>>().join("\n");
    failure.report()
}

/// A key or a URL in the wrong place would be quoted back, and end up in a CI log.
fn without_secrets(message: String, arguments: &[OsString]) -> String {
    let words = arguments.iter().filter_map(|word| word.to_str());
    let values = words
        .map(|word| word.split_once('=').filter(|_| word.starts_with('-')).map_or(word, |(_, value)| value));
    let is_key = |word: &str| {
        (60..=68).contains(&word.len()) && word.chars().filter(char::is_ascii_hexdigit).count() >= 60
    };
    values.filter(|word| is_key(word) || word.contains("://")).fold(message, |message, secret| {
        // Messages quote only the start of a long value.
        let starts =
            (20..=secret.len()).rev().chain([secret.len()]).filter_map(|length| secret.get(..length));
        let is_example = secret == "http://localhost:8545";
        starts
            .take(400)
            .filter(|_| !is_example)
            .fold(message, |message, start| message.replace(start, "[redacted]"))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn normal(line: &str) -> String {
        let command = command("spamoor", &reprise_scenarios::registry());
        let words = normalised(&command, line.split(' ').map(OsString::from).collect());
        words.join(OsStr::new(" ")).into_string().unwrap()
    }

    #[test]
    fn no_two_flags_clash() {
        for name in ["reprise", "spamoor", "spamoor-utils"] {
            command(name, &reprise_scenarios::registry()).debug_assert();
        }
    }

    #[test]
    fn flags_may_come_before_the_scenario_and_switches_may_have_values() {
        assert_eq!(normal("x -s eoatx -v erctx -c 1"), "x erctx -s eoatx -v -c 1");
        assert_eq!(normal("x eoatx --log-txs=true --verbose=false --seed=0"), "x eoatx --log-txs --seed=0");
        assert_eq!(normal("x typo eoatx"), "x typo eoatx");
    }
}
