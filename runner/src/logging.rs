//! Progress and warnings on standard error.

use std::io::{self, IsTerminal};

use tracing::Level;
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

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

impl LogArgs {
    pub(crate) fn install(&self) {
        self.install_with(Targets::new());
    }

    /// For a command that logs its own progress, where the engine logs lines for each spammer.
    pub(crate) fn install_briefly(&self) {
        let level = if self.trace || self.verbose { Level::DEBUG } else { Level::WARN };
        let parts = ["reprise_engine::follow", "reprise_engine::run::drive", "reprise_engine::scenario"];
        self.install_with(Targets::new().with_targets(parts.map(|part| (part, level))));
    }

    fn install_with(&self, exceptions: Targets) {
        let level = match (self.trace, self.verbose) {
            (true, _) => Level::TRACE,
            (_, true) => Level::DEBUG,
            _ => Level::INFO,
        };
        let is_coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let lines = fmt::layer().with_writer(io::stderr).with_target(false).with_ansi(is_coloured);
        // The HTTP libraries would log URLs and headers.
        let own = exceptions.with_target("reprise", level);
        let _ = tracing_subscriber::registry().with(lines.log_internal_errors(false)).with(own).try_init();
    }
}
