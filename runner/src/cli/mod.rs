//! Reads the command line and runs the command. The name under which the binary was called decides which commands exist.

mod arguments;
mod commands;
mod errors;

use std::{
    ffi::{OsStr, OsString},
    process::ExitCode,
};

use clap::{ArgMatches, Command, Subcommand};
use reprise_engine::Registry;

use self::{
    arguments::{normalised, with_fund_as_flag},
    commands::{Program, RepriseCommand, SpamoorCommand, UtilityCommand, reserved_words},
    errors::{report_parse_error, without_secrets},
};
use crate::{
    failure::{Failure, from_matches},
    logging::LogStyle,
    output::print,
    play,
    plugins::{LoadedPlugins, PluginArgs},
    scenarios,
};

/// These commands play no scenario of a plugin, so no plugin is loaded for them.
const COMMANDS_WITHOUT_PLUGINS: [&str; 8] =
    ["completions", "merge", "profile", "export", "compare", "wallet-key", "plugin", "validate-plugin"];

pub(crate) async fn run(arguments: Vec<OsString>) -> ExitCode {
    dispatch(&arguments).await.unwrap_or_else(|mut failure| {
        failure.message = without_secrets(failure.message, &arguments);
        failure.report()
    })
}

fn first_word(arguments: &[OsString]) -> Option<&str> {
    arguments.get(1).map(OsString::as_os_str).and_then(OsStr::to_str)
}

async fn dispatch(arguments: &[OsString]) -> Result<ExitCode, Failure> {
    let program = Program::called_as(arguments.first());
    let mut arguments = arguments.to_vec();
    if program == Program::SpamoorDaemon && first_word(&arguments) != Some("--version") {
        arguments.insert(1, "daemon".into());
    }
    let loaded = load_plugins(&arguments).await?;
    let registry = loaded.plugins.registry();
    let mut command = program.command(&registry);
    let mut arguments = normalised(&command, arguments);
    if program.has_reprise_commands() && first_word(&arguments) == Some("fund") {
        arguments = normalised(&command, with_fund_as_flag(arguments, &registry));
    }
    let matches = match command.try_get_matches_from_mut(&arguments) {
        Ok(matches) => matches,
        Err(error) => return Ok(report_parse_error(&error, &arguments, &registry, program)),
    };
    let Some((name, flags)) = matches.subcommand() else {
        return show_help(&mut command, program);
    };
    let log_style = if program == Program::Spamoor { LogStyle::Spamoor } else { LogStyle::Brief };
    if let Ok(scenario) = registry.get(name) {
        play::run_scenario(scenario, flags, &loaded, log_style).await?;
    } else if RepriseCommand::has_subcommand(name) {
        run_reprise_command(from_matches(&matches)?, flags, command, &loaded, program).await?;
    } else {
        run_spamoor_command(from_matches(&matches)?, &registry, &loaded, log_style).await?;
    }
    Ok(ExitCode::SUCCESS)
}

/// Plugins are loaded before the command line is parsed, because their scenarios add commands and flags to it.
async fn load_plugins(arguments: &[OsString]) -> Result<LoadedPlugins, Failure> {
    let plugin_args = PluginArgs::pick_from(arguments)?;
    let mut loaded = LoadedPlugins::new(&plugin_args, reserved_words());
    match first_word(arguments) {
        Some(name) if COMMANDS_WITHOUT_PLUGINS.contains(&name) => {}
        // The daemon registers the plugins of `--plugin` itself, so only the installed ones are added here.
        Some("daemon") => loaded.add_all(&[]).await?,
        _ => loaded.add_all(plugin_args.sources()).await?,
    }
    Ok(loaded)
}

/// Answers a command line that names no command. Spamoor's programs succeed in that case, and `reprise` fails.
fn show_help(command: &mut Command, program: Program) -> Result<ExitCode, Failure> {
    if program.has_reprise_commands() {
        say!("{}", command.render_help().to_string().trim_end());
        return Ok(ExitCode::from(Failure::USAGE_EXIT_CODE));
    }
    print(command.render_help())?;
    Ok(ExitCode::SUCCESS)
}

async fn run_reprise_command(
    chosen: RepriseCommand,
    flags: &ArgMatches,
    all_commands: Command,
    loaded: &LoadedPlugins,
    program: Program,
) -> Result<(), Failure> {
    // The largest futures are boxed, so that they do not fill the stack.
    match chosen {
        RepriseCommand::Profiler(command) => command.run().await,
        RepriseCommand::Replay(args) => Box::pin(args.run(loaded)).await,
        RepriseCommand::Capacity(args) => Box::pin(args.run(loaded)).await,
        RepriseCommand::Record(args) => Box::pin(args.run(flags)).await,
        RepriseCommand::Bench(args) => Box::pin(args.run(flags)).await,
        RepriseCommand::State(args) => Box::pin(args.run(flags)).await,
        RepriseCommand::Page(args) => args.run().await,
        RepriseCommand::Fund(args) => Box::pin(args.run(loaded, LogStyle::Brief)).await,
        RepriseCommand::Merge(args) => args.run(),
        RepriseCommand::Contracts(args) => args.run().await,
        RepriseCommand::Completions { shell } => print_completions(shell, all_commands),
        RepriseCommand::Daemon(args) => args.run(loaded, program == Program::SpamoorDaemon).await,
        RepriseCommand::Plugin(command) => command.run(loaded).await,
    }
}

async fn run_spamoor_command(
    chosen: SpamoorCommand,
    registry: &Registry,
    loaded: &LoadedPlugins,
    log_style: LogStyle,
) -> Result<(), Failure> {
    match chosen {
        SpamoorCommand::Run(args) => Box::pin(args.run(loaded, log_style)).await,
        SpamoorCommand::Scenarios(_) => scenarios::list(registry),
        SpamoorCommand::Utility(UtilityCommand::WalletKey(args)) => args.run(),
        SpamoorCommand::Utility(UtilityCommand::ConvertEest(args)) => args.run(),
        SpamoorCommand::Utility(UtilityCommand::ValidatePlugin(args)) => args.run(loaded).await,
    }
}

fn print_completions(shell: clap_complete::Shell, all_commands: Command) -> Result<(), Failure> {
    // The scenarios are hidden from the list of commands in the help, but the shell should complete them.
    let mut all_commands = all_commands.mut_subcommands(|subcommand| subcommand.hide(false));
    let mut script = Vec::new();
    clap_complete::generate(shell, &mut all_commands, "reprise", &mut script);
    print(String::from_utf8_lossy(&script))
}
