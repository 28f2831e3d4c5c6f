//! Turns sums of work into the rates, means and shares that tables and comparisons show.

use super::{Item, Precompile, Work, item::Per};
use crate::text::{compact, percent};

/// Amounts are given for this much gas, so that neither sampling nor a scale changes them.
const GAS_UNIT: f64 = 1e7;
const PRECOMPILE_TOLERANCE: f64 = 0.20;

/// The work of some transactions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorkMeasures {
    transactions: f64,
    gas: f64,
    work: Work,
    /// Whether the work comes from too few blocks to be held against a tolerance.
    pub(crate) is_sample_too_small: bool,
}

/// One measure of work.
pub(crate) struct WorkFigure {
    /// Its name in files.
    pub(crate) name: String,
    /// Its name for people.
    pub(crate) label: String,
    pub(crate) per: Per,
    /// `None` if the measure is shown and not judged.
    pub(crate) tolerance: Option<f64>,
    /// `None` if it was not measured.
    pub(crate) value: Option<f64>,
}

impl WorkMeasures {
    pub(crate) fn new(transactions: f64, gas: f64, work: Work) -> Self {
        Self { transactions, gas, work, is_sample_too_small: false }
    }

    /// Marks the work as coming from too few blocks to stand for all. A comparison then shows it and does not judge it.
    #[must_use]
    pub fn as_small_sample(self) -> Self {
        Self { is_sample_too_small: true, ..self }
    }

    /// The earlier name of [`Self::as_small_sample`].
    #[deprecated(note = "Use `as_small_sample`.")]
    #[must_use]
    pub fn as_glimpse(self) -> Self {
        self.as_small_sample()
    }

    /// Every measure. The list has the same length and order for any work.
    pub(crate) fn figures(&self) -> Vec<WorkFigure> {
        let is_detailed = self.work.is_detailed(self.transactions);
        let mut figures = Vec::new();
        for item in Item::ALL {
            let Some(row) = item.row() else { continue };
            let mut figure = self.figure(row.name, row.label, self.work[item], row.per, row.tolerance);
            if item.is_detail() && !is_detailed {
                figure.value = None;
            }
            figures.push(figure);
        }
        // Amounts come before means and shares.
        figures.sort_by_key(|figure| !matches!(figure.per, Per::Gas));

        let all_calls = self.work.precompile_calls();
        figures.push(self.figure(
            "precompile_calls",
            "Precompile calls",
            all_calls,
            Per::Gas,
            Some(PRECOMPILE_TOLERANCE),
        ));
        for precompile in Precompile::ALL {
            let name = format!("{}_calls", precompile.name());
            let label = format!("· {}", precompile.name());
            let (calls, _) = self.work.precompile(precompile);
            figures.push(self.figure(&name, &label, calls, Per::Gas, None));
        }
        figures
    }

    fn figure(&self, name: &str, label: &str, amount: f64, per: Per, tolerance: Option<f64>) -> WorkFigure {
        let divisor = match per {
            Per::Gas => self.gas / GAS_UNIT,
            Per::ShareOfGas => self.gas,
            Per::Transaction | Per::ShareOfTransactions => self.transactions,
            Per::ShareOf(item) => self.work[item],
        };
        let value = (divisor > 0.0).then(|| amount / divisor);
        WorkFigure { name: name.into(), label: label.into(), per, tolerance, value }
    }

    /// For each measure, a table row with its label, its value for `gas`, and its value for 10 M gas.
    pub(crate) fn rows(&self, gas: f64) -> impl Iterator<Item = [String; 3]> {
        let shown = self
            .figures()
            .into_iter()
            .filter(|figure| figure.tolerance.is_some() || figure.value > Some(0.0));
        shown.map(move |WorkFigure { label, per, value, .. }| {
            let text = |factor: f64| {
                let Some(value) = value else { return "not measured".into() };
                match per {
                    Per::Gas => compact(value * factor),
                    Per::Transaction => compact(value),
                    _ => percent(value),
                }
            };
            [label, text(gas / GAS_UNIT), text(1.0)]
        })
    }
}
