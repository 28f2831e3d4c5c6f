use std::{fmt::Display, path::Path, process::ExitCode};

use reprise_shared::text::printable;

/// Why a command ends without success: one message, and an exit code.
#[derive(Debug)]
pub(super) struct Failure {
    pub(super) message: String,
    code: u8,
}

impl Failure {
    pub(super) fn new(cause: impl Display) -> Self {
        Self { message: cause.to_string(), code: 1 }
    }

    /// The command line is wrong in itself.
    pub(super) fn usage(cause: impl Display) -> Self {
        Self { code: 2, ..Self::new(cause) }
    }

    pub(super) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::new(format_args!("{}: {cause}", path.display()))
    }

    pub(super) fn report(self) -> ExitCode {
        eprintln!("error: {}", printable(&self.message));
        ExitCode::from(self.code)
    }
}
