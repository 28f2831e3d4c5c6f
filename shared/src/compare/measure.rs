//! One measure with its values on both sides, and how far apart they are.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::{
    profile::TxType,
    text::{compact, percent, significant},
};

/// Amounts from this on are shortened, as in `15.6M`.
const MIN_COMPACT_AMOUNT: f64 = 1e4;

/// What was measured on one side.
#[derive(Clone, Debug, PartialEq, Serialize)]
#[serde(untagged)]
#[non_exhaustive]
pub enum Reading {
    /// An amount, or a share from 0 to 1.
    Number(f64),
    /// Each type's share, from 0 to 1.
    Shares(BTreeMap<TxType, f64>),
}

/// How an error is expressed. In both units, 0.01 is one per cent.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ErrorUnit {
    /// The difference of two shares.
    Points,
    /// The difference divided by the source's value.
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
    #[serde(skip_serializing_if = "is_zero")]
    pub tolerance: f64,
    /// Whether the error is at most the tolerance.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub within: Option<bool>,
    /// Whether the measure is only shown. It then has no tolerance, and does not count in the verdict.
    #[serde(skip)]
    pub(super) is_informational: bool,
}

fn is_zero(tolerance: &f64) -> bool {
    *tolerance == 0.0
}

impl Measure {
    pub(super) fn new(
        name: &str,
        label: &str,
        unit: ErrorUnit,
        tolerance: f64,
        source: Option<f64>,
        replay: Option<f64>,
    ) -> Self {
        let error = source.zip(replay).map(|(source, replay)| match unit {
            ErrorUnit::Points => (replay - source).abs(),
            ErrorUnit::Relative if source > 0.0 => (replay - source).abs() / source,
            // Any amount is 100 % off a source that has none.
            ErrorUnit::Relative => f64::from(replay > 0.0),
        });
        let source = source.map(Reading::Number);
        let replay = replay.map(Reading::Number);
        let within = error.map(|error| error <= tolerance);
        let name = name.into();
        let label = label.into();
        Self {
            name,
            label,
            source,
            typical: None,
            replay,
            error,
            unit,
            tolerance,
            within,
            is_informational: false,
        }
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
        let value = match reading {
            None => return "not measured".into(),
            Some(Reading::Shares(_)) => return String::new(),
            Some(Reading::Number(value)) => *value,
        };
        match self.unit {
            ErrorUnit::Points => percent(value),
            ErrorUnit::Relative if value < MIN_COMPACT_AMOUNT => significant(value, 4),
            ErrorUnit::Relative => compact(value),
        }
    }
}
