//! The error with which a command ends.

use std::{fmt::Display, path::Path, process::ExitCode};

use clap::{ArgMatches, FromArgMatches};
use reprise_engine::ErrorKind;
use reprise_shared::{config::Faults, text::printable};

/// Why a command ends without success: one message, and an exit code.
#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) message: String,
    /// The kind of the engine's error, if the failure comes from one.
    pub(crate) kind: Option<ErrorKind>,
    exit_code: u8,
}

impl Failure {
    const EXIT_CODE: u8 = 1;
    pub(crate) const USAGE_EXIT_CODE: u8 = 2;

    pub(crate) fn new(cause: impl Display) -> Self {
        Self { message: printable(&cause.to_string()), kind: None, exit_code: Self::EXIT_CODE }
    }

    /// A failure whose cause lies in the command line itself.
    pub(crate) fn usage(cause: impl Display) -> Self {
        Self::new(cause).into_usage()
    }

    /// A failure whose message starts with the path of the file that caused it.
    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::new(format_args!("{}: {cause}", path.display()))
    }

    /// Blames the command line for this failure.
    pub(crate) fn into_usage(self) -> Self {
        Self { exit_code: Self::USAGE_EXIT_CODE, ..self }
    }

    /// Writes the message to standard error, and returns the exit code.
    pub(crate) fn report(self) -> ExitCode {
        say!("error: {}", self.message);
        ExitCode::from(self.exit_code)
    }
}

impl From<reprise_engine::Error> for Failure {
    fn from(error: reprise_engine::Error) -> Self {
        Self { kind: Some(error.kind()), ..Self::new(error) }
    }
}

impl From<Faults> for Failure {
    /// Each fault is printable already. Making the whole text printable would join their lines.
    fn from(faults: Faults) -> Self {
        Self { message: faults.to_string(), kind: None, exit_code: Self::EXIT_CODE }
    }
}

/// Reads a struct of flags from what clap has parsed, and blames the command line if that fails.
pub(crate) fn from_matches<T: FromArgMatches>(matches: &ArgMatches) -> Result<T, Failure> {
    T::from_arg_matches(matches).map_err(Failure::usage)
}
