use std::{
    fmt::Display,
    io::{self, Write},
    path::Path,
    process::ExitCode,
};

use reprise_engine::ErrorKind;
use reprise_shared::{config::Faults, text::printable};

/// Why a command ends without success: one message, and an exit code.
#[derive(Debug)]
pub(crate) struct Failure {
    pub(crate) message: String,
    /// Set for an error of the engine.
    pub(crate) kind: Option<ErrorKind>,
    code: u8,
}

impl Failure {
    pub(crate) fn new(cause: impl Display) -> Self {
        Self { message: printable(&cause.to_string()), kind: None, code: 1 }
    }

    /// The command line is wrong in itself.
    pub(crate) fn usage(cause: impl Display) -> Self {
        Self { code: 2, ..Self::new(cause) }
    }

    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::new(format_args!("{}: {cause}", path.display()))
    }

    /// Makes it a fault of the command line.
    pub(crate) fn into_usage(self) -> Self {
        Self { code: 2, ..self }
    }

    pub(crate) fn report(self) -> ExitCode {
        let _ = writeln!(io::stderr(), "error: {}", self.message);
        ExitCode::from(self.code)
    }
}

impl From<reprise_engine::Error> for Failure {
    fn from(error: reprise_engine::Error) -> Self {
        Self { kind: Some(error.kind()), ..Self::new(error) }
    }
}

impl From<Faults> for Failure {
    /// Each fault is printable already, and keeps its own line.
    fn from(faults: Faults) -> Self {
        Self { message: faults.to_string(), kind: None, code: 1 }
    }
}

/// Writes a result to standard output. A reader that has gone, as `head` does, is no failure.
pub(crate) fn print(text: impl Display) -> Result<(), Failure> {
    match writeln!(io::stdout(), "{}", text.to_string().trim_end()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format_args!("cannot print: {error}")))
        }
        _ => Ok(()),
    }
}
