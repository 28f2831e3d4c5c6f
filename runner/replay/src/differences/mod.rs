//! Compares two run reports, or two capacity results.

mod capacities;
mod row;
mod runs;

use alloy_primitives::B256;
use reprise_shared::{mix::Mix, text::excerpt};
use serde::Serialize;

use self::row::Row;

const MAX_CLIENT_VERSION_CHARS: usize = 120;

/// How B differs from A. It serialises to the JSON of `reprise compare --json`.
#[derive(Clone, Debug, Serialize)]
pub struct Differences {
    /// A line that describes A, and one that describes B.
    pub captions: [String; 2],
    measures: Vec<Row>,
    /// Why the two may not be comparable.
    pub notes: Vec<String>,
    /// Why A or B says nothing about its node.
    #[serde(skip)]
    failures: Vec<String>,
    /// How far latencies differ by chance.
    #[serde(skip)]
    latency_noise_ms: f64,
    /// The verdict names only the measures that changed by more than this share.
    #[serde(skip)]
    notable_change: f64,
}

impl Differences {
    /// Sentences that say in which measures B is worse or better than A.
    pub fn verdict(&self) -> String {
        if !self.failures.is_empty() {
            return format!("A and B cannot be compared fairly, because {}.", self.failures.join(", and "));
        }
        let mut worse = Vec::new();
        let mut better = Vec::new();
        for row in &self.measures {
            match row.loss_beyond(self.notable_change, self.latency_noise_ms) {
                Some(loss) if loss > 0.0 => worse.push(row.movement()),
                Some(_) => better.push(row.movement()),
                None => {}
            }
        }
        let mut sentences = Vec::new();
        if !worse.is_empty() {
            sentences.push(format!("B is worse than A: {}.", worse.join("; ")));
        }
        if !better.is_empty() {
            sentences.push(format!("B is better than A: {}.", better.join("; ")));
        }
        if sentences.is_empty() {
            let noise =
                if self.latency_noise_ms > 0.0 { ", or by more than one block time in latency" } else { "" };
            let percent = self.notable_change * 100.0;
            return format!(
                "B is about the same as A: no judged measure differs by more than {percent:.0}%{noise}."
            );
        }
        sentences.join("\n")
    }

    /// A header, and a row for each measure.
    pub fn table(&self) -> Vec<[String; 4]> {
        self.table_of(|_| true)
    }

    /// [`Self::table`] without the measures that neither side has. [`Self::unmeasured_line`] names those.
    pub fn measured_table(&self) -> Vec<[String; 4]> {
        self.table_of(Row::is_measured)
    }

    /// A sentence that names the measures that neither side has, if there are any.
    pub fn unmeasured_line(&self) -> Option<String> {
        let names: Vec<_> =
            self.measures.iter().filter(|row| !row.is_measured()).map(|row| row.name).collect();
        (!names.is_empty()).then(|| format!("Not measured on either side: {}.", names.join("; ")))
    }

    fn table_of(&self, is_shown: fn(&Row) -> bool) -> Vec<[String; 4]> {
        let mut table = vec![["Measure", "A", "B", "Change"].map(String::from)];
        table.extend(self.measures.iter().filter(|row| is_shown(row)).map(Row::cells));
        table
    }

    /// The measures in which B is worse by more than `share` of A, or which only A has. A failed run is listed too.
    pub fn regressions(&self, share: f64) -> Vec<String> {
        let mut regressions = self.failures.clone();
        for row in &self.measures {
            if row.is_missing_in_b() {
                regressions.push(format!("{} was not measured in B", row.name));
            } else if row.loss_beyond(share, self.latency_noise_ms).is_some_and(|loss| loss > 0.0) {
                regressions.push(row.movement());
            }
        }
        regressions
    }
}

/// A note that A and B played different mixes, if they did.
fn mix_note(a: Option<&Mix>, b: Option<&Mix>) -> Option<String> {
    let played = |mix: Option<&Mix>| mix.map_or("no changed mix".to_owned(), |mix| format!("the mix {mix}"));
    (a != b).then(|| {
        format!("A played {} and B played {}, so they are not the same traffic.", played(a), played(b))
    })
}

/// Whether both results have a hash of their traffic, and the two differ.
fn is_other_traffic(a: Option<B256>, b: Option<B256>) -> bool {
    a.zip(b).is_some_and(|(a, b)| a != b)
}

/// The words " on CLIENT" for a caption, or nothing if the client is not known.
fn on_client(version: Option<&String>) -> String {
    version.map(|version| format!(" on {}", excerpt(version, MAX_CLIENT_VERSION_CHARS))).unwrap_or_default()
}

#[cfg(test)]
mod tests {
    use reprise_engine::report::{Percentiles, Report};

    use super::*;
    use crate::capacity::Capacity;

    fn run(p99: f64) -> Report {
        let mut latency = Percentiles::default();
        latency.p99 = p99;
        let mut report = Report::default();
        report.start_block = Some(1);
        report.slot_seconds = 1.0;
        report.total.latency_ms = Some(latency);
        report
    }

    #[test]
    fn a_latency_fails_the_gate_only_if_it_rises_by_more_than_a_block() {
        let regressions = |p99| Differences::of_runs([&run(500.0), &run(p99)]).regressions(0.1).len();
        assert_eq!([1_400.0, 1_600.0].map(regressions), [0, 1]);
    }

    #[test]
    fn the_verdict_names_what_changed_beyond_the_noise() {
        let verdict = |a, b| Differences::of_runs([&run(a), &run(b)]).verdict();
        assert!(verdict(500.0, 1_400.0).starts_with("B is about the same as A"));
        assert!(verdict(500.0, 1_600.0).starts_with("B is worse than A: p99 inclusion went from"));
        assert!(verdict(1_600.0, 500.0).starts_with("B is better than A: p99 inclusion went from"));
    }

    #[test]
    fn measures_that_neither_side_has_share_one_line() {
        let differences = Differences::of_runs([&run(500.0), &run(500.0)]);
        assert!(differences.unmeasured_line().unwrap().contains("Mined per second; Gas per second"));
        assert!(differences.measured_table().iter().all(|row| row[1] != "-"));
    }

    #[test]
    fn a_run_that_failed_never_passes_the_gate() {
        let mut failed = run(500.0);
        failed.error = Some("the chain was reset".into());
        assert_eq!(
            Differences::of_runs([&run(500.0), &failed]).regressions(9.0),
            ["B failed: the chain was reset"]
        );
        assert_eq!(
            Differences::of_runs([&failed, &run(500.0)]).regressions(9.0),
            ["A failed: the chain was reset"]
        );
    }

    #[test]
    fn the_scales_of_different_traffic_are_not_judged() {
        let search = |scale, hash| Capacity {
            scale: Some(scale),
            traffic_hash: Some(B256::with_last_byte(hash)),
            ..Capacity::default()
        };
        let regressions =
            |hash| Differences::of_capacities([&search(8.0, 1), &search(4.0, hash)]).regressions(0.1);
        assert!(regressions(1)[0].starts_with("Scale went") && regressions(2).is_empty());
    }
}
