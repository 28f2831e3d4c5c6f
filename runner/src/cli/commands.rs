//! The commands that each of the program's names offers.

use std::{
    ffi::{OsStr, OsString},
    path::Path,
};

use clap::{Arg, ArgAction, Args, Command, Subcommand};
use reprise_engine::Registry;

use crate::{
    bench::{BenchArgs, RecordArgs, StateArgs},
    capacity::CapacityArgs,
    contracts::ContractsArgs,
    convert_eest::ConvertArgs,
    daemon::DaemonArgs,
    merge::MergeArgs,
    page::PageArgs,
    play::{self, RunArgs},
    plugins::{PluginArgs, PluginCommand, ValidateArgs},
    profiler::ProfilerCommand,
    replay::ReplayArgs,
    scenarios,
    wallet_key::WalletKeyArgs,
};

/// The first release lacked these commands, so a plugin may already have a scenario of the same name. Such a
/// scenario takes precedence over the command.
const UNRESERVED_COMMANDS: [&str; 7] =
    ["capacity", "page", "contracts", "convert-eest", "record", "bench", "state"];

/// The commands that Spamoor does not have.
#[derive(Debug, Subcommand)]
pub(super) enum RepriseCommand {
    #[command(flatten)]
    Profiler(Box<ProfilerCommand>),
    /// Open the profiler in a browser. It needs no node and no key
    Page(PageArgs),
    /// Play a profile's traffic on a devnet, and measure how close it came. Without a host, it starts an anvil
    Replay(Box<ReplayArgs>),
    /// Find the highest multiple of some traffic that a devnet carries, and what limits it
    Capacity(Box<CapacityArgs>),
    /// Have a node build blocks of a profile's traffic, and save them as a recording for `bench`
    Record(Box<RecordArgs>),
    /// Measure how fast nodes execute a profile's traffic or a recording, and whether one is faster than another
    Bench(Box<BenchArgs>),
    /// Write a state with the shape of a real chain's, at any size, for a client to load
    State(Box<StateArgs>),
    /// Fund the wallets and deploy the contracts of a scenario file or a scenario, before its shards start
    Fund(Box<RunArgs>),
    /// Join the profiles or the run reports that the shards of one job have written
    Merge(MergeArgs),
    /// Serve the REST API and the web console for a devnet. Without a host, it starts an anvil
    Daemon(Box<DaemonArgs>),
    /// Download the published contracts that the protocol scenarios deploy, for later use offline
    Contracts(ContractsArgs),
    /// Print the completion script for a shell
    Completions {
        /// The shell that the script is for
        shell: clap_complete::Shell,
    },
    /// Create, pack, try out and install plugins
    #[command(subcommand)]
    Plugin(PluginCommand),
}

/// The commands that `spamoor` has beside its scenarios. `reprise` has them too.
#[derive(Debug, Subcommand)]
pub(super) enum SpamoorCommand {
    /// Send the transactions that the spammers of a YAML scenario file describe
    Run(Box<RunArgs>),
    /// List the scenarios by category
    Scenarios(PluginArgs),
    #[command(flatten)]
    Utility(UtilityCommand),
}

/// The commands of `spamoor-utils`.
#[derive(Debug, Subcommand)]
pub(super) enum UtilityCommand {
    /// Print the keys of the wallets that are derived from a root key
    WalletKey(WalletKeyArgs),
    /// Convert fixtures of the execution-spec tests into a payload file for the replay-eest scenario
    ConvertEest(ConvertArgs),
    /// Check that a plugin loads, and list what it provides
    ValidatePlugin(ValidateArgs),
}

/// The name under which the binary was called.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Program {
    Reprise,
    Spamoor,
    SpamoorDaemon,
    SpamoorUtils,
}

impl Program {
    pub(super) fn called_as(path: Option<&OsString>) -> Self {
        match path.and_then(|path| Path::new(path).file_stem()).and_then(OsStr::to_str) {
            Some("spamoor") => Self::Spamoor,
            Some("spamoor-daemon") => Self::SpamoorDaemon,
            Some("spamoor-utils") => Self::SpamoorUtils,
            _ => Self::Reprise,
        }
    }

    /// `spamoor-daemon` has them because it is run as `reprise daemon`.
    pub(super) fn has_reprise_commands(self) -> bool {
        matches!(self, Self::Reprise | Self::SpamoorDaemon)
    }

    /// Builds the parser for this program, with a command for each scenario of `registry`.
    pub(super) fn command(self, registry: &Registry) -> Command {
        let reprise =
            || with_scenarios(RepriseCommand::augment_subcommands(Command::new("reprise")), registry);
        let command = match self {
            Self::Reprise => reprise(),
            Self::Spamoor => with_scenarios(Command::new("spamoor"), registry),
            Self::SpamoorDaemon => reprise().mut_subcommand("daemon", DaemonArgs::with_spamoor_help),
            Self::SpamoorUtils => UtilityCommand::augment_subcommands(Command::new("spamoor-utils")),
        };
        // The help has no short flag, because `-h` is the RPC host, as in Spamoor.
        let help = Arg::new("help").long("help").global(true).action(ArgAction::Help).help("Print help");
        PluginArgs::augment_args(command)
            .about("Copies an EVM chain's traffic, to benchmark clients and to load devnets with it")
            .long_about(None)
            .version(env!("CARGO_PKG_VERSION"))
            .disable_help_flag(true)
            .args_override_self(true)
            .arg(help.help_heading(None))
    }
}

/// Adds Spamoor's commands, and one command for each scenario.
fn with_scenarios(command: Command, registry: &Registry) -> Command {
    let rename_if_shadowed = |subcommand: Command| {
        let name = subcommand.get_name().to_owned();
        if registry.get(&name).is_ok() {
            subcommand.name(format!("reprise-{name}")).hide(true)
        } else {
            subcommand
        }
    };
    // The scenarios are hidden among the commands, since the help lists them separately at its end.
    let scenario_commands = registry.iter().map(|scenario| play::scenario_command(scenario).hide(true));
    SpamoorCommand::augment_subcommands(command)
        .mut_subcommands(rename_if_shadowed)
        .subcommands(scenario_commands)
        .after_help(scenarios::names_by_category(registry))
}

/// The names of commands and the common flags, which a plugin cannot use for its scenarios and their options.
pub(super) fn reserved_words() -> Vec<String> {
    let reprise = Program::Reprise.command(&Registry::default());
    let command_names = reprise.get_subcommands().map(Command::get_name);
    let mut words: Vec<_> =
        command_names.filter(|name| !UNRESERVED_COMMANDS.contains(name)).map(str::to_owned).collect();
    words.push("help".to_owned());
    for flag in play::common_flags().get_arguments().chain(reprise.get_arguments()) {
        words.extend(flag.get_long().map(|long| format!("--{long}")));
        words.extend(flag.get_short().map(|short| format!("-{short}")));
    }
    words
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_two_flags_clash() {
        for program in [Program::Reprise, Program::Spamoor, Program::SpamoorDaemon, Program::SpamoorUtils] {
            program.command(&reprise_scenarios::registry()).debug_assert();
        }
    }
}
