//! Progress and warnings on standard error.

use std::io::{self, IsTerminal};

use tracing::Level;
use tracing_subscriber::{Layer, Registry, filter::Targets, fmt, layer::Identity, prelude::*};

/// How much is logged.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Logging")]
pub(crate) struct LogArgs {
    /// Also log each error that is retried
    #[arg(short, long)]
    verbose: bool,
    /// Also log each transaction
    #[arg(long)]
    trace: bool,
}

/// The parts of the engine that log lines for each spammer.
const CHATTY: [&str; 4] = [
    "reprise_engine::follow",
    "reprise_engine::journal",
    "reprise_engine::run::drive",
    "reprise_engine::scenario",
];

impl LogArgs {
    pub(crate) fn install(&self) {
        self.install_with(&[], Identity::new());
    }

    /// For a command that logs its own progress.
    pub(crate) fn install_briefly(&self) {
        self.install_with(&CHATTY, Identity::new());
    }

    /// `layer` gets all lines, and the terminal only the brief ones.
    pub(crate) fn install_beside(&self, layer: impl Layer<Registry> + Send + Sync) {
        self.install_with(&CHATTY, layer);
    }

    fn install_with(&self, quiet: &[&str], layer: impl Layer<Registry> + Send + Sync) {
        let level = match (self.trace, self.verbose) {
            (true, _) => Level::TRACE,
            (_, true) => Level::DEBUG,
            _ => Level::INFO,
        };
        let is_coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let lines = fmt::layer().with_writer(io::stderr).with_target(false).with_ansi(is_coloured);
        // The HTTP libraries would log URLs and headers.
        let own = Targets::new().with_target("reprise", level);
        let quiet = quiet.iter().filter(|_| level == Level::INFO).map(|part| (*part, Level::WARN));
        let lines = lines.log_internal_errors(false).with_filter(own.clone().with_targets(quiet));
        let _ = tracing_subscriber::registry().with(layer).with(lines).with(own).try_init();
    }
}
