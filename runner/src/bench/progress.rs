//! The progress line of a recording, a benchmark, or a state that is being written.
//!
//! In a phase that counts its work, the line is redrawn only when the work reports progress, and so never while a node
//! is being timed. In a phase that has nothing to count, a timer keeps the line alive.

use std::sync::{Arc, Mutex, PoisonError, Weak};

use reprise_bench::{Phase, Progress};
use reprise_shared::text::{counted, grouped, percent};
use tokio::{
    task::JoinHandle,
    time::{Instant, sleep},
};

use crate::progress::{ProgressLine, REDRAW_INTERVAL, Status};

pub(super) struct BenchProgress {
    line: Arc<Mutex<ProgressLine>>,
    phase: Option<Phase>,
    phase_began: Instant,
    /// The task that shows the time so far, while there is nothing to count.
    timer: Option<JoinHandle<()>>,
}

impl BenchProgress {
    pub(super) fn new() -> Self {
        Self {
            line: Arc::new(Mutex::new(ProgressLine::new())),
            phase: None,
            phase_began: Instant::now(),
            timer: None,
        }
    }

    fn status(&self, phase: Phase, done: u64, total: u64) -> Status {
        let label = phase.label();
        if total == 0 {
            return Status { text: label.to_owned(), share_done: None };
        }
        let share_done = done as f64 / total as f64;
        let amount = if phase.counts_blocks() {
            format!("{} of {}", grouped(done), counted(total, "block"))
        } else {
            percent(share_done)
        };
        Status::partly_done(&format!("{label}: {amount}"), share_done, self.phase_began.elapsed())
    }
}

impl Progress for BenchProgress {
    fn advance(&mut self, phase: Phase, done: u64, total: u64) {
        if let Some(timer) = self.timer.take() {
            timer.abort();
        }
        let mut line = self.line.lock().unwrap_or_else(PoisonError::into_inner);
        if self.phase == Some(phase) {
            line.update(self.status(phase, done, total));
        } else {
            self.phase = Some(phase);
            self.phase_began = Instant::now();
            line.show(self.status(phase, done, total));
        }
        if total == 0 {
            let showing = show_time_so_far(Arc::downgrade(&self.line), phase, self.phase_began);
            self.timer = Some(tokio::spawn(showing));
        }
    }
}

/// Keeps `line` up to date until it is dropped.
async fn show_time_so_far(line: Weak<Mutex<ProgressLine>>, phase: Phase, began: Instant) {
    loop {
        sleep(REDRAW_INTERVAL).await;
        let Some(line) = line.upgrade() else { return };
        line.lock()
            .unwrap_or_else(PoisonError::into_inner)
            .update(Status::open_ended(phase.label(), began.elapsed()));
    }
}
