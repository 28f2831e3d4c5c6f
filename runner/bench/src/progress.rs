//! How far a recording or a benchmark is.

/// A part of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// The state goes to a file, or into a client's database.
    WritingState,
    /// A client reads the state from a file.
    LoadingState,
    /// A client sorts the database that it has just loaded.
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

impl Stage {
    /// What is being done, to start a line with.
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

    /// Whether its progress is counted in blocks. Otherwise only the share that is done has a meaning.
    pub fn counts_blocks(self) -> bool {
        !matches!(self, Self::WritingState | Self::CopyingDatabase)
    }
}

/// Is told of each step. It is never called while a node is timed.
pub trait Progress {
    /// `done` of the stage's `total` are finished. A stage that has nothing to count has a `total` of 0.
    fn advance(&mut self, stage: Stage, done: u64, total: u64);
}
