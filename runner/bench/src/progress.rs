//! How far a recording or a benchmark is.

/// A part of the work.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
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
            Self::Starting => "Starting the nodes",
            Self::SettingUp => "Installing the world",
            Self::Recording => "Recording",
            Self::Measuring => "Comparing the recording with its source",
            Self::WarmingUp => "Warming up",
            Self::Timing => "Timing",
        }
    }
}

/// Is told of each step. It is never called while a node is timed.
pub trait Progress {
    /// `done` of the stage's `total` blocks are finished. A stage that has no blocks to count has a `total` of 0.
    fn advance(&mut self, stage: Stage, done: u64, total: u64);
}
