//! Why a recording or a benchmark ends early.

use std::{
    fmt::Display,
    io,
    path::{Path, PathBuf},
};

use reprise_shared::plan::PlanError;
use serde::{Deserialize, Serialize};

/// The reason that a recording or a benchmark could not be made.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The profile cannot be planned.
    #[error(transparent)]
    Plan(#[from] PlanError),
    /// What was asked for cannot be done with these nodes or this chain.
    #[error("{0}")]
    Unsupported(String),
    /// A file cannot be used.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file or the folder.
        path: PathBuf,
        /// What is wrong with the file, and how to fix it.
        cause: String,
    },
    /// A node failed, or rejected a request.
    #[error(transparent)]
    Node(#[from] NodeFault),
}

impl Error {
    pub(crate) fn in_file(path: &Path, cause: impl Display) -> Self {
        Self::File { path: path.to_owned(), cause: cause.to_string() }
    }

    pub(crate) fn unreadable(path: &Path, error: &io::Error) -> Self {
        Self::in_file(path, format_args!("cannot be read: {error}. Check the path"))
    }

    pub(crate) fn unwritable(path: &Path, error: &io::Error) -> Self {
        Self::in_file(path, format_args!("cannot be written: {error}. Check that its disk has room"))
    }
}

/// A failure that ended a recording or a benchmark. It is stored as `error` in `bench.json`.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize, thiserror::Error)]
#[error("{message}")]
#[non_exhaustive]
pub struct NodeFault {
    /// What was observed.
    pub kind: FaultKind,
    /// The node's name. It is absent if no node is the cause.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub node: Option<String>,
    /// The number of the block that the node was processing.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub block: Option<u64>,
    /// The complete message for the user.
    pub message: String,
}

impl NodeFault {
    pub(crate) fn new(kind: FaultKind, node: &str, message: String) -> Self {
        Self { kind, node: Some(node.to_owned()), block: None, message }
    }

    pub(crate) fn at_block(self, block: u64) -> Self {
        Self { block: Some(block), ..self }
    }
}

/// The kind of failure that ended a recording or a benchmark.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum FaultKind {
    /// The client did not start.
    NotStarted,
    /// The node's block 0 is not the recording's.
    WrongGenesis,
    /// The node's head is not the parent of the first block.
    WrongHead,
    /// The node does not accept the JWT.
    BadToken,
    /// The node calls a block invalid.
    InvalidBlock,
    /// The node keeps answering `SYNCING` or `ACCEPTED`.
    Syncing,
    /// The node's process has ended.
    Exited,
    /// The connection failed.
    Unreachable,
    /// No answer came in time.
    TimedOut,
    /// The node answered with an error, or with something other than was asked for.
    Refused,
    /// The user asked for a stop.
    Interrupted,
    /// A file of the recording became unreadable during the run.
    UnreadableRecording,
}
