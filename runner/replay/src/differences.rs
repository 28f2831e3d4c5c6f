//! Two run reports, or two capacity results, side by side.

use alloy_primitives::B256;
use reprise_engine::report::Report;
use reprise_shared::{
    mix::Mix,
    text::{compact, excerpt, millis, percent},
};
use serde::Serialize;

use crate::capacity::{Capacity, times};

/// Which way a measure should go.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Better {
    Higher,
    /// A latency. It is worse only if it also rises by more than its noise.
    Lower,
    /// It is shown and not judged.
    Neither,
}

#[derive(Clone, Debug, Serialize)]
struct Row {
    name: &'static str,
    a: Option<f64>,
    b: Option<f64>,
    /// `b` over `a`, less 1.
    change: Option<f64>,
    #[serde(skip)]
    better: Better,
    #[serde(skip)]
    show: fn(f64) -> String,
}

/// How B differs from A. It serialises to the JSON of `reprise compare --json`.
#[derive(Clone, Debug, Serialize)]
pub struct Differences {
    /// One line on each side.
    pub captions: [String; 2],
    measures: Vec<Row>,
    /// Why the two may not be comparable.
    pub notes: Vec<String>,
    /// Why A or B is no measure of its node.
    #[serde(skip)]
    failures: Vec<String>,
    /// In milliseconds, how far latencies differ by chance.
    #[serde(skip)]
    latency_noise: f64,
}

type Measure<T> = (&'static str, Better, fn(f64) -> String, fn(&T) -> Option<f64>);

fn rows<T>([a, b]: [&T; 2], measures: &[Measure<T>]) -> Vec<Row> {
    let row = |&(name, better, show, value): &Measure<T>| {
        let a = value(a);
        let b = value(b);
        let change =
            a.zip(b).map(|(a, b)| if a == b { 0.0 } else { b / a - 1.0 }).filter(|change| change.is_finite());
        Row { name, a, b, change, better, show }
    };
    measures.iter().map(row).collect()
}

/// Says so if A and B played different mixes.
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

fn on_client(version: Option<&String>) -> String {
    version.map(|version| format!(" on {}", excerpt(version, 120))).unwrap_or_default()
}

/// The mean time between the blocks of a run, or else its slot, in milliseconds.
///
/// A transaction waits for the next block, so its latency depends by up to this on where the slots fall between blocks.
fn block_millis(report: &Report) -> f64 {
    match &report.blocks[..] {
        [first, .., last] => {
            (last.seen_seconds - first.seen_seconds) * 1e3 / (report.blocks.len() - 1) as f64
        }
        _ => report.slot_seconds * 1e3,
    }
}

impl Differences {
    /// The rates, the shares that were mined and succeeded, and the latencies.
    pub fn of_runs(both: [&Report; 2]) -> Self {
        use Better::{Higher, Lower, Neither};
        fn share(part: u64, whole: u64) -> Option<f64> {
            (whole > 0).then(|| part as f64 / whole as f64)
        }
        let measures: [Measure<Report>; 10] = [
            ("Asked per second", Neither, compact, |own| Some(own.total.asked_per_slot? / own.slot_seconds)),
            ("Mined per second", Higher, compact, |own| {
                Some(own.total.achieved_per_slot? / own.slot_seconds)
            }),
            ("Gas per second", Higher, compact, |own| own.total.gas_per_second),
            ("Mined, of those sent", Higher, percent, |own| {
                share(
                    own.total.counts.confirmed.saturating_add(own.total.counts.reverted),
                    own.total.counts.submitted,
                )
            }),
            ("Succeeded, of those sent", Higher, percent, |own| {
                share(own.total.counts.confirmed, own.total.counts.submitted)
            }),
            ("p50 inclusion", Lower, millis, |own| Some(own.total.latency_ms?.p50)),
            ("p90 inclusion", Lower, millis, |own| Some(own.total.latency_ms?.p90)),
            ("p99 inclusion", Lower, millis, |own| Some(own.total.latency_ms?.p99)),
            ("Slot", Neither, millis, |own| Some(own.slot_seconds * 1e3)),
            ("Block time", Neither, millis, |own| (own.blocks.len() > 1).then(|| block_millis(own))),
        ];
        let measures = rows(both, &measures);
        let caption = |own: &Report| {
            let limit = own.total.limited_by.map(|limit| format!(", limited by {limit}")).unwrap_or_default();
            let error = own.failure().map(|error| format!(", which failed: {}", excerpt(&error, 200)));
            let mix = own.mix.as_ref().map(|mix| format!(" with the mix {mix}")).unwrap_or_default();
            format!(
                "a run of {} s{}, chain {}{mix}{limit}{}",
                compact(own.total.seconds),
                on_client(own.client_version.as_ref()),
                own.chain_id,
                error.unwrap_or_default()
            )
        };
        let is_other_load = measures[0].change.is_some_and(|change| change.abs() > 0.01);
        let other_load = is_other_load.then(|| "The two runs asked for different loads.".to_owned());
        let [a, b] = both;
        let other_traffic = is_other_traffic(a.traffic_hash, b.traffic_hash)
            .then(|| "The two runs played different traffic: their entries differ.".to_owned());
        let notes = [mix_note(a.mix.as_ref(), b.mix.as_ref()), other_load, other_traffic];
        let failure =
            |(side, own): (&str, &Report)| Some(format!("{side} failed: {}", excerpt(&own.failure()?, 200)));
        Self {
            captions: both.map(caption),
            measures,
            notes: notes.into_iter().flatten().collect(),
            failures: [("A", a), ("B", b)].into_iter().filter_map(failure).collect(),
            latency_noise: block_millis(a).max(block_millis(b)),
        }
    }

    /// What each node carries.
    pub fn of_capacities(both @ [a, b]: [&Capacity; 2]) -> Self {
        use Better::{Higher, Neither};
        let is_alike =
            a.traffic == b.traffic && a.mix == b.mix && !is_other_traffic(a.traffic_hash, b.traffic_hash);
        let scales = if is_alike { Higher } else { Neither };
        let measures: [Measure<Capacity>; 9] = [
            ("Scale", scales, times, |own| own.scale),
            ("Scale with steady fees", scales, times, |own| own.metric("steady_scale")),
            ("Transactions per second", Higher, compact, |own| own.tx_per_second),
            ("Gas per second", Higher, compact, |own| own.gas_per_second),
            ("Lowest scale that failed", Neither, times, |own| own.lowest_failed_scale),
            ("p99 inclusion", Neither, millis, |own| own.p99_ms),
            ("Slot", Neither, millis, |own| Some(own.slot_seconds * 1e3)),
            ("Mgas per second of import", Higher, compact, |own| own.import_mgas_per_second),
            ("Mgas per CPU second", Higher, compact, |own| own.mgas_per_cpu_second),
        ];
        let mut measures = rows(both, &measures);
        // Without --metrics, neither has the last two.
        measures.retain(|row| !row.name.starts_with("Mgas") || row.a.or(row.b).is_some());
        let caption = |own: &Capacity| {
            format!("a search{}. {}", on_client(own.client_version.as_ref()), excerpt(&own.summary, 700))
        };
        let failure = |(side, own): (&str, &Capacity)| {
            own.scale.is_none().then(|| format!("no step of {side} has held"))
        };
        let notes = [
            (!is_alike, "The two searches played different traffic, so their scales are not judged."),
            (a.is_lower_bound, "A is a lower bound."),
            (b.is_lower_bound, "B is a lower bound."),
            (a.is_limited_by_setting, "A setting of the chain has limited A, and not its node."),
            (b.is_limited_by_setting, "A setting of the chain has limited B, and not its node."),
        ];
        let notes = notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.to_owned());
        Self {
            captions: both.map(caption),
            measures,
            failures: [("A", a), ("B", b)].into_iter().filter_map(failure).collect(),
            latency_noise: 0.0,
            notes: mix_note(a.mix.as_ref(), b.mix.as_ref()).into_iter().chain(notes).collect(),
        }
    }

    /// A header, and a row for each measure.
    pub fn table(&self) -> Vec<[String; 4]> {
        let row = |own: &Row| {
            let [a, b] = [own.a, own.b].map(|value| value.map_or("-".into(), own.show));
            [
                own.name.into(),
                a,
                b,
                own.change.map_or("-".into(), |change| format!("{:+.1}%", change * 100.0)),
            ]
        };
        [["Measure", "A", "B", "Change"].map(String::from)]
            .into_iter()
            .chain(self.measures.iter().map(row))
            .collect()
    }

    /// The measures in which B is worse by more than `share` of A, or which only A has. A run that failed is one too.
    pub fn regressions(&self, share: f64) -> Vec<String> {
        let regression = |own: &Row| {
            let a = own.a.filter(|_| own.better != Better::Neither)?;
            let sign = if own.better == Better::Higher { -1.0 } else { 1.0 };
            let Some(b) = own.b else { return Some(format!("{} was not measured in B", own.name)) };
            let noise = if own.better == Better::Lower { self.latency_noise } else { 0.0 };
            ((b - a) * sign > (a * share).max(noise))
                .then(|| format!("{} went from {} to {}", own.name, (own.show)(a), (own.show)(b)))
        };
        self.failures.iter().cloned().chain(self.measures.iter().filter_map(regression)).collect()
    }
}

#[cfg(test)]
mod tests {
    use reprise_engine::report::Percentiles;

    use super::*;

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
