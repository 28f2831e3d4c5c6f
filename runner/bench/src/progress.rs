//! Progress reports for recordings and benchmarks.

/// A phase of a recording or a benchmark.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Phase {
    /// The state goes to a file, or into a client's database.
    WritingState,
    /// A client reads the state from a file.
    LoadingState,
    /// A client compacts the database that it has just loaded.
    CompactingDatabase,
    /// A node gets its own copy of that database.
    CopyingDatabase,
    /// Clients load the genesis and start.
    Starting,
    /// The world and the wallets go into the first blocks.
    SettingUp,
    /// One node builds the blocks.
    Recording,
    /// The recorded blocks are scanned and traced.
    Measuring,
    /// The nodes import the blocks that are not timed.
    WarmingUp,
    /// The nodes import the measured blocks.
    Timing,
}

impl Phase {
    /// Returns the text that starts a progress line.
    pub fn label(self) -> &'static str {
        match self {
            Self::WritingState => "Writing the state",
            Self::LoadingState => "Loading the state",
            Self::CompactingDatabase => "Compacting the database",
            Self::CopyingDatabase => "Copying the database",
            Self::Starting => "Starting the nodes",
            Self::SettingUp => "Installing the world",
            Self::Recording => "Recording",
            Self::Measuring => "Comparing the recording with its source",
            Self::WarmingUp => "Warming up",
            Self::Timing => "Timing",
        }
    }

    /// Returns whether progress is counted in blocks. Otherwise only the finished share is meaningful.
    pub fn counts_blocks(self) -> bool {
        !matches!(self, Self::WritingState | Self::CopyingDatabase)
    }
}

/// Receives progress reports. It is never called while a request to a node is being timed.
pub trait Progress {
    /// Reports that `done` of the phase's `total` units are finished. A phase with nothing to count has a `total`
    /// of 0.
    fn advance(&mut self, phase: Phase, done: u64, total: u64);
}
