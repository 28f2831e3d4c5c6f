//! Two run reports, or two capacity results, side by side.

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
}

type Measure<T> = (&'static str, Better, fn(f64) -> String, fn(&T) -> Option<f64>);

fn rows<T>([a, b]: [&T; 2], measures: &[Measure<T>]) -> Vec<Row> {
    let row = |&(name, better, show, value): &Measure<T>| {
        let (a, b) = (value(a), value(b));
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

impl Differences {
    /// The rates, the shares that were mined and succeeded, and the latencies.
    pub fn of_runs(both: [&Report; 2]) -> Self {
        use Better::{Higher, Lower, Neither};
        fn share(part: u64, whole: u64) -> Option<f64> {
            (whole > 0).then(|| part as f64 / whole as f64)
        }
        let measures: [Measure<Report>; 8] = [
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
        ];
        let measures = rows(both, &measures);
        let caption = |own: &Report| {
            let limit = own.total.limited_by.map(|limit| format!(", limited by {limit}")).unwrap_or_default();
            let error = own.error.as_ref().map(|error| format!(", which failed: {}", excerpt(error, 200)));
            let mix = own.mix.as_ref().map(|mix| format!(" with the mix {mix}")).unwrap_or_default();
            format!(
                "a run of {} s on chain {}{mix}{limit}{}",
                compact(own.total.seconds),
                own.chain_id,
                error.unwrap_or_default()
            )
        };
        let is_other_load = measures[0].change.is_some_and(|change| change.abs() > 0.01);
        let other_load = is_other_load.then(|| "The two runs asked for different loads.".to_owned());
        let [a, b] = both;
        let notes = mix_note(a.mix.as_ref(), b.mix.as_ref()).into_iter().chain(other_load).collect();
        Self { captions: both.map(caption), measures, notes }
    }

    /// What each node carries.
    pub fn of_capacities(both @ [a, b]: [&Capacity; 2]) -> Self {
        use Better::{Higher, Neither};
        let is_alike = a.traffic == b.traffic && a.mix == b.mix;
        let scales = if is_alike { Higher } else { Neither };
        let measures: [Measure<Capacity>; 6] = [
            ("Scale", scales, times, |own| own.scale),
            ("Scale with steady fees", scales, times, |own| own.metric("steady_scale")),
            ("Transactions per second", Higher, compact, |own| own.tx_per_second),
            ("Gas per second", Higher, compact, |own| own.gas_per_second),
            ("Lowest scale that failed", Neither, times, |own| own.lowest_failed_scale),
            ("p99 inclusion", Neither, millis, |own| own.p99_ms),
        ];
        let notes = [
            (!is_alike, "The two searches played different traffic, so their scales are not judged."),
            (a.is_lower_bound, "A is a lower bound."),
            (b.is_lower_bound, "B is a lower bound."),
        ];
        let notes = notes.into_iter().filter(|(holds, _)| *holds).map(|(_, note)| note.to_owned());
        Self {
            captions: both.map(|own| excerpt(&own.summary, 400)),
            measures: rows(both, &measures),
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

    /// The measures in which B is worse by more than `share` of A, or which only A has.
    pub fn regressions(&self, share: f64) -> Vec<String> {
        let regression = |own: &Row| {
            let (a, sign) = (
                own.a.filter(|_| own.better != Better::Neither)?,
                if own.better == Better::Higher { -1.0 } else { 1.0 },
            );
            let Some(b) = own.b else { return Some(format!("{} was not measured in B", own.name)) };
            ((b - a) * sign > a * share)
                .then(|| format!("{} went from {} to {}", own.name, (own.show)(a), (own.show)(b)))
        };
        self.measures.iter().filter_map(regression).collect()
    }
}
