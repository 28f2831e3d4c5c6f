//! The progress of a long task within a scenario's set-up.

use std::time::Duration;

use tokio::time::Instant;

/// A long task of a set-up that is under way, such as installing many contracts.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct SetUpTask {
    /// What is being done, as the start of a sentence.
    pub activity: &'static str,
    /// The share of the task that is done, from 0 to 1.
    pub share_done: f64,
    pub(crate) began: Instant,
}

impl SetUpTask {
    /// The time since the task began.
    pub fn elapsed(&self) -> Duration {
        self.began.elapsed()
    }
}
