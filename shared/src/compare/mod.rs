//! Sets two profiles side by side, measure by measure, against the tolerances of a faithful copy.

mod measure;
mod measures;
mod pace;
mod report;
mod work;

pub use measure::{ErrorUnit, Measure, Reading};
pub use measures::Measures;
pub use pace::{pace, pace_warning};
use serde::{Serialize, Serializer};

use crate::profile::TxType;
pub use crate::work::WorkMeasures;

/// Types with this share of the source's transactions, or less, are too rare for a stable mean.
const MIN_SHARE_FOR_MEAN_GAS: f64 = 0.01;

// The largest errors of a faithful copy. Those of the two shares are in points, and the others are relative.
const TYPE_MIX_TOLERANCE: f64 = 0.02;
const FAILED_SHARE_TOLERANCE: f64 = 0.01;
const TX_TOLERANCE: f64 = 0.02;
const GAS_TOLERANCE: f64 = 0.05;
const MEAN_GAS_TOLERANCE: f64 = 0.10;
const CALLDATA_TOLERANCE: f64 = 0.10;
const LOG_TOLERANCE: f64 = 0.10;
const BLOB_TOLERANCE: f64 = 0.15;
const AUTHORIZATION_TOLERANCE: f64 = 0.15;

/// Two profiles, measure by measure. It is serialised as a map from each measure's name to the measure.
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
        let relative = |name: &str, label: &str, tolerance: f64, value: &dyn Fn(&Measures) -> Option<f64>| {
            Measure::new(name, label, ErrorUnit::Relative, tolerance, value(source), value(replay))
        };
        let mut measures = vec![
            type_mix(source, replay),
            relative("tx_per_slot", "Transactions per slot", TX_TOLERANCE, &|side| Some(side.tx_per_slot)),
            relative("gas_per_slot", "Gas per slot", GAS_TOLERANCE, &|side| side.gas_per_slot),
        ];
        for tx_type in TxType::ALL {
            let index = tx_type as usize;
            if source.shares.is_some_and(|shares| shares[index] > MIN_SHARE_FOR_MEAN_GAS) {
                let name = format!("mean_gas_{tx_type}");
                let label = format!("Mean gas: {}", tx_type.label());
                measures.push(relative(&name, &label, MEAN_GAS_TOLERANCE, &|side| side.mean_gas[index]));
            }
        }
        measures.extend([
            relative("calldata_bytes_per_slot", "Calldata bytes per slot", CALLDATA_TOLERANCE, &|side| {
                side.calldata_per_slot
            }),
            relative("logs_per_slot", "Logs per slot", LOG_TOLERANCE, &|side| side.logs_per_slot),
            Measure::new(
                "failed_share",
                "Failed transactions",
                ErrorUnit::Points,
                FAILED_SHARE_TOLERANCE,
                source.failed_share,
                replay.failed_share,
            ),
            relative("blobs_per_slot", "Blobs per slot", BLOB_TOLERANCE, &|side| side.blobs_per_slot),
            relative(
                "authorizations_per_slot",
                "7702 authorizations per slot",
                AUTHORIZATION_TOLERANCE,
                &|side| side.authorizations_per_slot,
            ),
        ]);
        Self { measures, work: work::measures(source, replay) }
    }

    /// The measures that both sides have and that are outside their tolerance.
    pub fn misses(&self) -> impl Iterator<Item = &Measure> {
        self.measures.iter().chain(&self.work).filter(|measure| measure.within == Some(false))
    }
}

impl Serialize for Comparison {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.measures.iter().chain(&self.work).map(|measure| (&measure.name, measure)))
    }
}

/// Compares the shares of the types. The error is the share of transactions that would have to change their type,
/// which is half the sum of the differences.
fn type_mix(source: &Measures, replay: &Measures) -> Measure {
    let error = source.shares.zip(replay.shares).map(|(source, replay)| {
        source.iter().zip(replay).map(|(source, replay)| (source - replay).abs()).sum::<f64>() / 2.0
    });
    let reading = |shares: [f64; 7]| Reading::Shares(TxType::ALL.into_iter().zip(shares).collect());
    Measure {
        source: source.shares.map(reading),
        replay: replay.shares.map(reading),
        error,
        within: error.map(|error| error <= TYPE_MIX_TOLERANCE),
        ..Measure::new("type_mix", "Type mix", ErrorUnit::Points, TYPE_MIX_TOLERANCE, None, None)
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
