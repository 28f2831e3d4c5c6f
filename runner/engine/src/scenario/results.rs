//! What a scenario adds to the report and to the progress line.

use reprise_shared::text::{excerpt, printable};
use tokio::time::Instant;

use super::Context;
use crate::{
    SetUpTask,
    report::{Case, Finding},
};

/// The findings that a report lists for one scenario. All are counted.
const MAX_FINDINGS: usize = 100;
/// The most characters that are kept of an error's message.
pub(super) const MAX_ERROR_CHARS: usize = 400;
/// The most characters that are kept of a finding or a test case.
const MAX_DETAIL_CHARS: usize = 600;

impl Context {
    /// Adds a line to the scenario's part of the report.
    pub fn output(&self, line: &str) {
        self.spammer.results.lock().output.push(printable(line));
    }

    /// Replaces all lines of the scenario's output, for a summary that must be current whenever the run is stopped.
    pub fn set_output(&self, lines: impl IntoIterator<Item = String>) {
        self.spammer.results.lock().output = lines.into_iter().map(|line| printable(&line)).collect();
    }

    /// Announces a long task of the set-up, so that the user sees its time left. `activity` starts a sentence.
    pub fn begin_set_up_task(&self, activity: &'static str) {
        let task = SetUpTask { activity, share_done: 0.0, began: Instant::now() };
        *self.spammer.set_up_task.lock() = Some(task);
    }

    /// Says how much of the announced task is done, from 0 to 1.
    pub fn advance_set_up_task(&self, share_done: f64) {
        if let Some(task) = &mut *self.spammer.set_up_task.lock() {
            task.share_done = share_done;
        }
    }

    /// Says that the announced task has ended.
    pub fn end_set_up_task(&self) {
        *self.spammer.set_up_task.lock() = None;
    }

    /// Counts an error that the scenario goes on after, under `kind`. The first of a kind is logged.
    pub fn note_error(&self, kind: &'static str, message: &str) {
        let message = excerpt(message, MAX_ERROR_CHARS);
        if self.spammer.current_lane().stats().note_error(kind, &message) {
            tracing::warn!("{}: {message}", self.name());
        }
    }

    /// Reports that a node did wrong. `kind` is one word, and `repeat` the command that makes it happen again.
    pub fn find(&self, kind: &str, message: &str, repeat: &str) {
        let mut results = self.spammer.results.lock();
        results.found += 1;
        if results.findings.len() < MAX_FINDINGS {
            let message = excerpt(message, MAX_DETAIL_CHARS);
            let repeat = printable(repeat);
            tracing::warn!("{}: finding: {message}. Repeat it with: {repeat}", self.name());
            results.findings.push(Finding { kind: kind.to_owned(), message, repeat });
        }
    }

    /// Lists a test case in the report.
    pub fn conclude_case(&self, name: &str, result: &str, detail: &str) {
        let case = Case {
            name: excerpt(name, MAX_DETAIL_CHARS),
            result: result.to_owned(),
            detail: excerpt(detail, MAX_DETAIL_CHARS),
        };
        self.spammer.results.lock().cases.push(case);
    }
}
