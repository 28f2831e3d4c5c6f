//! Sets two profiles side by side, measure by measure, against the tolerances of a faithful copy.

mod measures;
mod pace;
mod work;

use std::collections::BTreeMap;

pub use measures::Measures;
pub use pace::{pace, pace_warning};
use serde::{Serialize, Serializer};
pub use work::WorkMeasures;

use crate::{
    profile::TxType,
    state::MAINNET_TRIE_NODES,
    text::{compact, percent, significant},
};

/// Types with this share of the source's transactions, or less, are too rare for a stable mean.
const MIN_SHARE_FOR_MEAN_GAS: f64 = 0.01;

/// The columns of [`Comparison::table`], after the two names that the caller gives.
const VERDICT_HEADER: [&str; 3] = ["Difference", "Tolerance", "Within"];

/// What was measured on one side.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Reading {
    /// An amount, or a share of one.
    Number(f64),
    /// Each type's share of one.
    Shares(BTreeMap<TxType, f64>),
}

/// How an error is expressed. Either way it is a share of one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ErrorUnit {
    /// The difference of two shares.
    Points,
    /// The difference over the source's value.
    Relative,
}

/// One measure on both sides. A side that did not measure it is `None`, and so is the error then.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Measure {
    /// Its name in files.
    #[serde(skip)]
    pub name: String,
    /// Its name for people.
    #[serde(skip)]
    pub label: String,
    /// The first profile's value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub source: Option<Reading>,
    /// Where the first profile has none: the value that is typical of mainnet, which the replay played.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub typical: Option<Reading>,
    /// The second profile's value.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub replay: Option<Reading>,
    /// How far apart they are; never negative.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<f64>,
    /// See [`ErrorUnit`].
    pub unit: ErrorUnit,
    /// The largest error of a faithful copy.
    #[serde(skip_serializing_if = "is_none")]
    pub tolerance: f64,
    /// Whether the error is at most the tolerance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub within: Option<bool>,
    /// It is a part of the measure before it, and has no tolerance of its own.
    #[serde(skip)]
    is_detail: bool,
}

fn is_none(tolerance: &f64) -> bool {
    *tolerance == 0.0
}

impl Measure {
    fn of(
        name: &str,
        label: &str,
        unit: ErrorUnit,
        tolerance: f64,
        [source, replay]: [Option<f64>; 2],
    ) -> Self {
        let error = source.zip(replay).map(|(source, replay)| match unit {
            ErrorUnit::Points => (replay - source).abs(),
            ErrorUnit::Relative if source > 0.0 => (replay - source).abs() / source,
            ErrorUnit::Relative => f64::from(replay > 0.0),
        });
        let source = source.map(Reading::Number);
        let replay = replay.map(Reading::Number);
        let within = error.map(|error| error <= tolerance);
        let name = name.into();
        let label = label.into();
        Self { name, label, source, typical: None, replay, error, unit, tolerance, within, is_detail: false }
    }

    /// An error or a tolerance in this measure's unit: `0.4 points`, `1.2%`.
    pub fn format_error(&self, error: f64) -> String {
        match self.unit {
            ErrorUnit::Points => format!("{:.1} points", error * 100.0),
            ErrorUnit::Relative => format!("{:.1}%", error * 100.0),
        }
    }

    /// A side's value as text.
    pub fn format_reading(&self, reading: Option<&Reading>) -> String {
        match (reading, self.unit) {
            (None, _) => "not measured".into(),
            (Some(Reading::Shares(_)), _) => String::new(),
            (Some(Reading::Number(share)), ErrorUnit::Points) => percent(*share),
            (Some(Reading::Number(value)), ErrorUnit::Relative) if *value < 1e4 => significant(*value, 4),
            (Some(Reading::Number(value)), ErrorUnit::Relative) => compact(*value),
        }
    }
}

/// Two profiles, measure by measure. Serialises as a map by name.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// What transactions weigh. The type mix comes first.
    pub measures: Vec<Measure>,
    /// What they make a node do. Empty if neither side has traces.
    pub work: Vec<Measure>,
}

impl Comparison {
    /// Compares `replay` with `source`.
    pub fn new(source: &Measures, replay: &Measures) -> Self {
        use ErrorUnit::{Points, Relative};
        let both = |value: &dyn Fn(&Measures) -> Option<f64>| [value(source), value(replay)];
        let mut measures = vec![
            type_mix(source, replay),
            Measure::of(
                "tx_per_slot",
                "Transactions per slot",
                Relative,
                0.02,
                both(&|m| Some(m.tx_per_slot)),
            ),
            Measure::of("gas_per_slot", "Gas per slot", Relative, 0.05, both(&|m| m.gas_per_slot)),
        ];
        for t in TxType::ALL {
            if source.shares.is_some_and(|shares| shares[t as usize] > MIN_SHARE_FOR_MEAN_GAS) {
                let name = format!("mean_gas_{t}");
                let label = format!("Mean gas: {}", t.label());
                measures.push(Measure::of(&name, &label, Relative, 0.10, both(&|m| m.mean_gas[t as usize])));
            }
        }
        measures.extend([
            Measure::of(
                "calldata_bytes_per_slot",
                "Calldata bytes per slot",
                Relative,
                0.10,
                both(&|m| m.calldata_per_slot),
            ),
            Measure::of("logs_per_slot", "Logs per slot", Relative, 0.10, both(&|m| m.logs_per_slot)),
            Measure::of("failed_share", "Failed transactions", Points, 0.01, both(&|m| m.failed_share)),
            Measure::of("blobs_per_slot", "Blobs per slot", Relative, 0.15, both(&|m| m.blobs_per_slot)),
            Measure::of(
                "authorizations_per_slot",
                "7702 authorizations per slot",
                Relative,
                0.15,
                both(&|m| m.authorizations_per_slot),
            ),
        ]);
        let mut work =
            work::compare([source, replay].map(|side| side.work.as_ref()), source.typical_work.as_ref());
        work.extend(trie_nodes(source, replay));
        Self { measures, work }
    }

    /// The measures that both sides have and that are outside their tolerance.
    pub fn misses(&self) -> impl Iterator<Item = &Measure> {
        self.measures.iter().chain(&self.work).filter(|measure| measure.within == Some(false))
    }

    /// How many measures hold, and which side lacks those of the node's work.
    pub fn verdict(&self) -> String {
        let is_traced = |side: fn(&Measure) -> bool| self.work.iter().any(side);
        let untraced = match (is_traced(|m| m.source.is_some()), is_traced(|m| m.replay.is_some())) {
            (true, true) if self.work.iter().any(|measure| measure.within.is_some()) => None,
            (true, true) => Some("in enough blocks of the copy"),
            (false, true) => Some("in the source"),
            (true, false) => Some("in the copy"),
            (false, false) => Some("on either side"),
        };
        let work = self.work.iter().filter(|measure| untraced.is_none() && !measure.is_detail);
        let (compared, unknown): (Vec<_>, Vec<_>) =
            self.measures.iter().chain(work).partition(|measure| measure.within.is_some());
        let compared = compared.len();
        let mut verdict = match self.misses().count() {
            0 => format!("All {compared} measures are within tolerance"),
            1 => format!("1 of {compared} measures is outside tolerance"),
            misses => format!("{misses} of {compared} measures are outside tolerance"),
        };
        verdict += &if unknown.is_empty() {
            ".".into()
        } else {
            format!("; {} more could not be compared.", unknown.len())
        };
        verdict.extend(
            untraced.map(|side| format!(" What the transactions make a node do was not measured {side}.")),
        );
        verdict
    }

    /// A header with the two sides' names, then a row for each measure. The mix is followed by its shares.
    pub fn table(&self, source: &str, replay: &str) -> Vec<[String; 6]> {
        let [difference, tolerance, within] = VERDICT_HEADER;
        let mut rows = vec![["Measure", source, replay, difference, tolerance, within].map(String::from)];
        for (i, m) in self.measures.iter().chain(&self.work).enumerate() {
            if i == self.measures.len() {
                rows.push(["What the node does, amounts per 10M gas:", "", "", "", "", ""].map(String::from));
            }
            let typical =
                m.typical.as_ref().map(|typical| format!("{} (typical)", m.format_reading(Some(typical))));
            rows.push([
                m.label.clone(),
                typical.unwrap_or_else(|| m.format_reading(m.source.as_ref())),
                m.format_reading(m.replay.as_ref()),
                m.error.map_or("–".into(), |error| m.format_error(error)),
                if m.is_detail { "–".into() } else { m.format_error(m.tolerance) },
                m.within.map_or("–", |within| if within { "yes" } else { "NO" }).into(),
            ]);
            if let (Some(Reading::Shares(a)), Some(Reading::Shares(b))) = (&m.source, &m.replay) {
                let occurring = TxType::ALL.into_iter().filter(|t| a[t] + b[t] > 0.0);
                let blank = String::new;
                rows.extend(occurring.map(|t| {
                    [format!("· {}", t.label()), percent(a[&t]), percent(b[&t]), blank(), blank(), blank()]
                }));
            }
        }
        rows
    }
}

impl Serialize for Comparison {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.measures.iter().chain(&self.work).map(|measure| (&measure.name, measure)))
    }
}

/// It is shown and not judged, since it follows from the size of the state and of the blocks, which the user chooses.
fn trie_nodes(source: &Measures, replay: &Measures) -> Option<Measure> {
    let sides = [source.trie_nodes, Some(replay.trie_nodes?)];
    Some(Measure {
        typical: source.trie_nodes.is_none().then_some(Reading::Number(MAINNET_TRIE_NODES)),
        within: None,
        is_detail: true,
        ..Measure::of("trie_nodes", "Trie nodes", ErrorUnit::Relative, 0.0, sides)
    })
}

/// Half the sum of the differences in share: the share of transactions that would have to change type.
fn type_mix(source: &Measures, replay: &Measures) -> Measure {
    let distance =
        |(a, b): ([f64; 7], [f64; 7])| a.iter().zip(b).map(|(a, b)| (a - b).abs()).sum::<f64>() / 2.0;
    let reading = |shares: [f64; 7]| Reading::Shares(TxType::ALL.into_iter().zip(shares).collect());
    let apart = [Some(0.0), source.shares.zip(replay.shares).map(distance)];
    Measure {
        source: source.shares.map(reading),
        replay: replay.shares.map(reading),
        ..Measure::of("type_mix", "Type mix", ErrorUnit::Points, 0.02, apart)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn errors_are_relative_or_in_points_and_unmeasured_sides_are_not_judged() {
        let source = Measures {
            tx_per_slot: 100.0,
            shares: Some([0.5, 0.01, 0.49, 0.0, 0.0, 0.0, 0.0]),
            mean_gas: [Some(21_000.0); 7],
            failed_share: Some(0.04),
            logs_per_slot: Some(9.0),
            blobs_per_slot: Some(0.0),
            ..Measures::default()
        };
        let replay = Measures {
            tx_per_slot: 97.0,
            shares: Some([0.485, 0.01, 0.49, 0.0, 0.0, 0.0, 0.015]),
            failed_share: Some(0.045),
            logs_per_slot: None,
            blobs_per_slot: Some(1.0),
            ..source
        };
        let comparison = Comparison::new(&source, &replay);
        let error = |name: &str| {
            let measure = comparison.measures.iter().find(|measure| measure.name == name);
            measure.map(|measure| measure.error.map(|error| (error * 1e4).round()))
        };
        let names = [
            "type_mix",
            "tx_per_slot",
            "failed_share",
            "blobs_per_slot",
            "logs_per_slot",
            "mean_gas_contract_creation",
        ];
        assert_eq!(
            names.map(error),
            [Some(Some(150.0)), Some(Some(300.0)), Some(Some(50.0)), Some(Some(1e4)), Some(None), None]
        );
        assert_eq!(
            comparison.verdict(),
            "2 of 6 measures are outside tolerance; 4 more could not be compared. What the transactions make a node do \
             was not measured on either side."
        );
    }
}
