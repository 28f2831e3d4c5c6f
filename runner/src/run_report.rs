//! Prints and writes the report of a run, and turns it into an exit code.

use std::path::Path;

use reprise_engine::report::{Report, Threshold};
use reprise_shared::text::{compact, counted, grouped};

use crate::{
    failure::Failure,
    files::write_atomic,
    output::{paragraphs, print, to_json},
};

/// Prints the outcome in a sentence or two, and then the report's tables.
pub(crate) fn print_report(report: &Report) -> Result<(), Failure> {
    print(paragraphs(&[headline(report), report.to_string()]))
}

fn headline(report: &Report) -> String {
    let total = &report.total;
    let counts = total.counts;
    let mut text =
        format!("Mined {} of {}", grouped(counts.mined()), counted(counts.submitted, "transaction"));
    if counts.reverted > 0 {
        text += &format!(", of which {} reverted", grouped(counts.reverted));
    }
    text.push('.');
    if let Some(achieved) = total.achieved_per_slot {
        text += &format!(" The rate was {} per slot", compact(achieved));
        if let Some(asked) = total.asked_per_slot {
            text += &format!(", against a target of {}", compact(asked));
        }
        if let Some(limit) = total.limited_by {
            text += &format!(", and was limited by {limit}");
        }
        text.push('.');
    }
    text
}

/// Returns a copy of `report` that lists the conditions of `--fail-if` which hold.
///
/// `describe_crossing` says how a condition was met, or returns `None` if it was not.
pub(crate) fn with_crossed_thresholds(
    report: &Report,
    fail_if: &[Threshold],
    describe_crossing: impl Fn(&Threshold) -> Option<String>,
) -> Report {
    let mut report = report.clone();
    report.crossed_thresholds = fail_if.iter().filter_map(describe_crossing).collect();
    report
}

/// Writes `report` to `path`, and fails if the run failed or a condition of `fail_if` holds.
pub(crate) fn write_and_check(
    report: &Report,
    path: Option<&Path>,
    fail_if: &[Threshold],
) -> Result<(), Failure> {
    let report = with_crossed_thresholds(report, fail_if, |threshold| threshold.crossed_by(report));
    if let Some(path) = path {
        write_file(path, to_json(&report)?)?;
    }
    if let Some(cause) = report.failure() {
        return Err(Failure::new(cause));
    }
    if report.total.counts.confirmed == 0 && report.total.counts.reverted > 0 {
        tracing::warn!("every transaction reverted; --fail-if 'reverted>0' makes that an error");
    }
    check_thresholds(&report)
}

/// Fails if `report` lists a condition of `--fail-if` that holds.
pub(crate) fn check_thresholds(report: &Report) -> Result<(), Failure> {
    if report.crossed_thresholds.is_empty() {
        return Ok(());
    }
    Err(Failure::new(format_args!("--fail-if {}", report.crossed_thresholds.join("; "))))
}

pub(crate) fn write_file(path: &Path, text: String) -> Result<(), Failure> {
    write_atomic(path, text).map_err(|error| Failure::in_file(path, error))
}
