//! Shows how far a recording or a benchmark is: as one line on a terminal, and elsewhere as a line every few seconds.
//!
//! It writes only when it is told of a step, and so never while a node is timed.

use std::time::{Duration, Instant};

use indicatif::ProgressBar;
use reprise_bench::{Progress, Stage};
use reprise_shared::text::{counted, grouped, percent, span};

use crate::profiler::{LINE_EVERY, progress_bar};

/// An earlier estimate of the time left would be a guess.
const LEAST_FOR_ESTIMATE: Duration = Duration::from_secs(1);

pub(super) struct ProgressLine {
    bar: ProgressBar,
    /// The current stage, and when it began.
    stage: Option<(Stage, Instant)>,
    last_line: Instant,
}

impl ProgressLine {
    pub(super) fn new() -> Self {
        Self { bar: progress_bar(), stage: None, last_line: Instant::now() }
    }
}

impl Progress for ProgressLine {
    fn advance(&mut self, stage: Stage, done: u64, total: u64) {
        let ongoing = self.stage.filter(|(current, _)| *current == stage);
        let (_, began) = *self.stage.insert(ongoing.unwrap_or((stage, Instant::now())));
        let mut text = stage.label().to_owned();
        if total > 0 && stage.counts_blocks() {
            text += &format!(": {} of {}", grouped(done), counted(total, "block"));
        } else if total > 0 {
            text += &format!(": {}", percent(done as f64 / total as f64));
        }
        if done > 0 && began.elapsed() >= LEAST_FOR_ESTIMATE {
            let seconds_left =
                began.elapsed().as_secs_f64() * total.saturating_sub(done) as f64 / done as f64;
            text += &format!(", {} left", span(seconds_left.ceil() as u64));
        }
        if !self.bar.is_hidden() {
            self.bar.set_length(total.max(1));
            self.bar.set_position(done);
            self.bar.set_message(text);
            self.bar.force_draw();
        } else if ongoing.is_none() || self.last_line.elapsed() >= LINE_EVERY {
            say!("{text}");
            self.last_line = Instant::now();
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
