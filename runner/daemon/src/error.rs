//! The error of a request, or of the daemon's start.

use std::fmt::{self, Display};

use axum::{
    http::StatusCode,
    response::{IntoResponse, Response},
};
use reprise_shared::{config::Faults, text::excerpt};

const MAX_MESSAGE_CHARS: usize = 4_000;

/// Why a request, or the daemon's start, has failed: an HTTP status and one line of text.
#[derive(Clone, Debug)]
pub struct Error {
    status: StatusCode,
    message: String,
}

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

impl Error {
    pub(crate) fn new(status: StatusCode, cause: impl Display) -> Self {
        Self { status, message: excerpt(&cause.to_string(), MAX_MESSAGE_CHARS) }
    }

    pub(crate) fn status(&self) -> StatusCode {
        self.status
    }

    /// The request itself is wrong.
    pub(crate) fn invalid(cause: impl Display) -> Self {
        Self::new(StatusCode::BAD_REQUEST, cause)
    }

    /// The request names something that does not exist. `what` reads like "spammer 7".
    pub(crate) fn missing(what: impl Display) -> Self {
        Self::new(StatusCode::NOT_FOUND, format_args!("there is no {what}"))
    }

    /// The request is valid, but cannot be met in the daemon's present state.
    pub(crate) fn conflict(cause: impl Display) -> Self {
        Self::new(StatusCode::CONFLICT, cause)
    }

    pub(crate) fn internal(cause: impl Display) -> Self {
        Self::new(StatusCode::INTERNAL_SERVER_ERROR, cause)
    }
}

impl Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(&self.message)
    }
}

impl std::error::Error for Error {}

impl From<rusqlite::Error> for Error {
    fn from(error: rusqlite::Error) -> Self {
        Self::internal(format_args!("the database failed, and nothing was changed: {error}"))
    }
}

impl From<Faults> for Error {
    fn from(faults: Faults) -> Self {
        Self::invalid(faults.0.iter().map(ToString::to_string).collect::<Vec<_>>().join("; "))
    }
}

impl From<reprise_engine::Error> for Error {
    fn from(error: reprise_engine::Error) -> Self {
        let status = match error {
            reprise_engine::Error::Undecided { .. } => StatusCode::GATEWAY_TIMEOUT,
            _ if error.is_retryable() => StatusCode::BAD_GATEWAY,
            _ => StatusCode::BAD_REQUEST,
        };
        Self::new(status, error)
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        (self.status, self.message + "\n").into_response()
    }
}
