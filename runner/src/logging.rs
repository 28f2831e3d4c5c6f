//! Log lines on standard error.

use std::io::{self, IsTerminal};

use reprise_engine::{BLOCK_LOG_TARGET, DEPLOYMENT_LOG_TARGET, DETAIL_LOG_TARGET};
use tracing::Level;
use tracing_subscriber::{Layer, Registry, filter::Targets, fmt, layer::Identity, prelude::*};

use crate::progress;

/// The flags that say how much is logged.
#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Logging")]
pub(crate) struct LogArgs {
    /// Log a line for each spammer in each block, the details of the set-up, and each error that is retried
    #[arg(short, long)]
    verbose: bool,
    /// Log everything that --verbose logs, and also each transaction
    #[arg(long)]
    trace: bool,
}

/// What is logged without `--verbose` or `--trace`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum LogStyle {
    /// Warnings, the main events and the addresses of contracts. The progress line shows the rest.
    Brief,
    /// Also each spammer's progress, since the daemon has no progress line.
    Daemon,
    /// Also a line for each spammer in each block, which Spamoor's users and their scripts expect.
    Spamoor,
}

impl LogStyle {
    /// Takes the routine lines that this style hides out of `all_lines`.
    fn shown_of(self, all_lines: Targets) -> Targets {
        match self {
            Self::Brief => all_lines
                .with_target(BLOCK_LOG_TARGET, Level::WARN)
                .with_target(DETAIL_LOG_TARGET, Level::WARN)
                .with_target(DEPLOYMENT_LOG_TARGET, Level::INFO),
            Self::Daemon => all_lines.with_target(BLOCK_LOG_TARGET, Level::WARN),
            Self::Spamoor => all_lines,
        }
    }
}

impl LogArgs {
    /// Starts logging in the [brief](LogStyle::Brief) style.
    pub(crate) fn install(&self) {
        self.install_as(LogStyle::Brief);
    }

    pub(crate) fn install_as(&self, style: LogStyle) {
        self.install_with(style, Identity::new());
    }

    fn level(&self) -> Level {
        if self.trace {
            Level::TRACE
        } else if self.verbose {
            Level::DEBUG
        } else {
            Level::INFO
        }
    }

    /// Starts logging in `style`. `layer` gets every line, including those that the style hides.
    pub(crate) fn install_with(&self, style: LogStyle, layer: impl Layer<Registry> + Send + Sync) {
        let level = self.level();
        // Only Reprise's crates may log, because the HTTP libraries would log URLs and headers.
        let all_lines = Targets::new().with_target("reprise", level);
        let shown_lines =
            if level == Level::INFO { style.shown_of(all_lines.clone()) } else { all_lines.clone() };
        let is_coloured = io::stderr().is_terminal() && std::env::var_os("NO_COLOR").is_none();
        let terminal = fmt::layer()
            .with_writer(|| AboveProgressLine)
            .with_target(false)
            .with_ansi(is_coloured)
            .log_internal_errors(false)
            .with_filter(shown_lines);
        let _ = tracing_subscriber::registry().with(layer).with(terminal).with(all_lines).try_init();
    }
}

/// Writes to standard error without garbling the progress line. The formatter passes each log line in one write.
struct AboveProgressLine;

impl io::Write for AboveProgressLine {
    fn write(&mut self, line: &[u8]) -> io::Result<usize> {
        progress::write_above(line);
        Ok(line.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
