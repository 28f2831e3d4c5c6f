//! Shows on standard error how far long work has come.
//!
//! A terminal gets one line that is redrawn in place. A file or a pipe gets a plain line every few seconds.
//!
//! Time comes from `tokio::time`, because this code runs beside sending, which the tests put on a paused clock.

use std::{
    convert::Infallible,
    io::{self, Write},
    sync::{Mutex, MutexGuard, PoisonError},
    time::Duration,
};

use indicatif::{ProgressBar, ProgressStyle};
use reprise_shared::text::span;
use tokio::time::{Instant, sleep};

/// How often the line on a terminal is redrawn.
pub(crate) const REDRAW_INTERVAL: Duration = Duration::from_millis(200);
/// How often a file or a pipe gets a line.
const PLAIN_LINE_INTERVAL: Duration = Duration::from_secs(5);
/// Work must have lasted this long before its pace is used to estimate the time left.
const MIN_TIME_FOR_ESTIMATE: Duration = Duration::from_secs(1);
const BAR_LENGTH: u64 = 1_000;
const TEMPLATE_WITH_BAR: &str = "{bar:20} {wide_msg}";
const TEMPLATE_WITHOUT_BAR: &str = "{wide_msg}";

/// The progress line that is on the terminal now. A command shows at most one at a time.
static VISIBLE_BAR: Mutex<Option<ProgressBar>> = Mutex::new(None);

fn visible_bar() -> MutexGuard<'static, Option<ProgressBar>> {
    VISIBLE_BAR.lock().unwrap_or_else(PoisonError::into_inner)
}

/// Writes whole lines to standard error, and redraws the progress line below them. Errors are ignored.
pub(crate) fn write_above(lines: &[u8]) {
    let write = || drop(io::stderr().write_all(lines));
    match &*visible_bar() {
        Some(bar) => bar.suspend(write),
        None => write(),
    }
}

/// What the progress line says at one moment.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Status {
    pub(crate) text: String,
    /// The share of the work that is done, from 0 to 1. It is `None` if the end is not known.
    pub(crate) share_done: Option<f64>,
}

impl Status {
    /// The status of work whose end is not known. It ends with the time so far.
    pub(crate) fn open_ended(text: &str, elapsed: Duration) -> Self {
        Self { text: format!("{text}, {} so far", span(elapsed.as_secs())), share_done: None }
    }

    /// The status of work whose end is known. It ends with the time left, as soon as that can be estimated.
    pub(crate) fn partly_done(text: &str, share_done: f64, elapsed: Duration) -> Self {
        let share_done = share_done.clamp(0.0, 1.0);
        let mut text = text.to_owned();
        if share_done > 0.0 && elapsed >= MIN_TIME_FOR_ESTIMATE {
            let seconds_left = elapsed.as_secs_f64() * (1.0 - share_done) / share_done;
            text += &format!(", {} left", span(seconds_left.ceil() as u64));
        }
        Self { text, share_done: Some(share_done) }
    }
}

/// The progress line. Dropping it removes it from the terminal.
pub(crate) struct ProgressLine {
    /// It is hidden unless standard error is a terminal.
    bar: ProgressBar,
    last_plain_line: Instant,
}

impl ProgressLine {
    pub(crate) fn new() -> Self {
        let bar = ProgressBar::new(BAR_LENGTH).with_style(style(TEMPLATE_WITHOUT_BAR));
        if !bar.is_hidden() {
            *visible_bar() = Some(bar.clone());
        }
        Self { bar, last_plain_line: Instant::now() }
    }

    /// Shows `status` on a terminal, and elsewhere if the last line is a few seconds old.
    pub(crate) fn update(&mut self, status: Status) {
        if !self.bar.is_hidden() || self.last_plain_line.elapsed() >= PLAIN_LINE_INTERVAL {
            self.show(status);
        }
    }

    /// Shows `status` at once, wherever standard error goes.
    pub(crate) fn show(&mut self, status: Status) {
        if self.bar.is_hidden() {
            say!("{}", status.text);
            self.last_plain_line = Instant::now();
            return;
        }
        let template = if status.share_done.is_some() { TEMPLATE_WITH_BAR } else { TEMPLATE_WITHOUT_BAR };
        self.bar.set_style(style(template));
        self.bar.set_position((status.share_done.unwrap_or(0.0) * BAR_LENGTH as f64) as u64);
        self.bar.set_message(status.text);
        self.bar.force_draw();
    }

    async fn keep_showing(mut self, mut status: impl FnMut() -> Status) -> Infallible {
        let interval = if self.bar.is_hidden() { PLAIN_LINE_INTERVAL } else { REDRAW_INTERVAL };
        loop {
            sleep(interval).await;
            self.show(status());
        }
    }
}

impl Drop for ProgressLine {
    fn drop(&mut self) {
        let mut visible = visible_bar();
        *visible = None;
        self.bar.finish_and_clear();
    }
}

fn style(template: &str) -> ProgressStyle {
    ProgressStyle::with_template(template).unwrap_or_else(|_| ProgressStyle::default_bar())
}

/// Awaits `work`, and meanwhile keeps the progress line up to date with what `status` returns.
pub(crate) async fn show_during<T>(work: impl Future<Output = T>, status: impl FnMut() -> Status) -> T {
    tokio::select! {
        biased;
        outcome = work => outcome,
        never = ProgressLine::new().keep_showing(status) => match never {},
    }
}

/// Awaits `work` whose progress cannot be counted, and meanwhile shows `activity` and the time so far.
pub(crate) async fn show_activity<T>(activity: &str, work: impl Future<Output = T>) -> T {
    let began = Instant::now();
    show_during(work, || Status::open_ended(activity, began.elapsed())).await
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_follows_from_the_pace_once_there_is_one() {
        let text = |share, millis| Status::partly_done("Sending", share, Duration::from_millis(millis)).text;
        assert_eq!(text(0.25, 30_000), "Sending, 1 min 30 s left");
        assert_eq!(text(1.5, 30_000), "Sending, 0 s left");
        assert_eq!(text(0.0, 30_000), "Sending");
        assert_eq!(text(0.25, 300), "Sending");
    }

    #[test]
    fn work_without_a_known_end_shows_the_time_so_far() {
        let status = Status::open_ended("Sending", Duration::from_secs(75));
        assert_eq!(status, Status { text: "Sending, 1 min 15 s so far".into(), share_done: None });
    }
}
