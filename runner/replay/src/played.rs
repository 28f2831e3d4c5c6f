//! The record of a replay's run.

use reprise_engine::report::{BlockRecord, Report};

/// What a run has done so far.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Played {
    /// The engine's report of the run.
    pub report: Report,
    /// All blocks of the run. The report keeps only the latest.
    pub(crate) blocks: Vec<BlockRecord>,
    pub(crate) seconds_sent: f64,
    /// How often the chain had been reset when the run began. A later reset means that its blocks are gone.
    pub(crate) resets: u64,
}
