//! The measures of what transactions make a node do.

use super::{ErrorUnit, Measure, Reading};
use crate::{
    profile::Traces,
    text::{compact, percent},
    work::{Item, Per, Precompile, Work},
};

/// Amounts are given for this much gas, which neither sampling nor a scale changes.
const GAS_UNIT: f64 = 1e7;
/// Amounts that differ by less than this agree whatever their ratio, since a few transactions decide rare ones.
const NEGLIGIBLE: f64 = 0.5;

const PRECOMPILE_TOLERANCE: f64 = 0.20;

/// The work of some transactions.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct WorkMeasures {
    transactions: f64,
    gas: f64,
    work: Work,
    /// It is of too few of the blocks to be judged.
    is_glimpse: bool,
}

/// One measure on one side.
struct Value {
    name: String,
    label: String,
    per: Per,
    /// `None` for a detail, which is shown and not judged.
    tolerance: Option<f64>,
    value: Option<f64>,
}

impl WorkMeasures {
    pub(crate) fn new(transactions: f64, gas: f64, work: Work) -> Self {
        Self { transactions, gas, work, is_glimpse: false }
    }

    /// Marks it as coming from too few of the blocks to stand for all. It is then shown, and not judged.
    #[must_use]
    pub fn as_glimpse(self) -> Self {
        Self { is_glimpse: true, ..self }
    }

    pub(crate) fn of(traces: &Traces) -> Self {
        let (load, work) = traces.total();
        Self::new(load.count as f64, load.gas as f64, work)
    }

    /// The same list for any work.
    fn values(&self) -> impl Iterator<Item = Value> {
        let value = |name: &str, label: &str, amount: f64, per: Per, tolerance| {
            let whole = match per {
                Per::Gas => self.gas / GAS_UNIT,
                Per::ShareOfGas => self.gas,
                Per::Transaction | Per::ShareOfTransactions => self.transactions,
                Per::ShareOf(item) => self.work[item],
            };
            Value {
                name: name.into(),
                label: label.into(),
                per,
                tolerance,
                value: (whole > 0.0).then(|| amount / whole),
            }
        };
        let is_detailed = self.work.is_detailed(self.transactions);
        let of_item = |item: Item| {
            let row = item.row()?;
            let mut own = value(row.name, row.label, self.work[item], row.per, row.tolerance);
            own.value = own.value.filter(|_| is_detailed || !item.is_detail());
            Some(own)
        };
        let mut items: Vec<_> = Item::ALL.into_iter().filter_map(of_item).collect();
        // Amounts come before shares.
        items.sort_by_key(|own| !matches!(own.per, Per::Gas));
        let calls = self.work.precompile_calls();
        let all = value("precompile_calls", "Precompile calls", calls, Per::Gas, Some(PRECOMPILE_TOLERANCE));
        let kinds = Precompile::ALL.map(|kind| {
            let name = format!("{}_calls", kind.name());
            let label = format!("· {}", kind.name());
            value(&name, &label, self.work.precompile(kind).0, Per::Gas, None)
        });
        items.into_iter().chain([all]).chain(kinds)
    }

    /// Each measure's label, its value for `gas`, and its value for 10 M gas.
    pub(crate) fn rows(&self, gas: f64) -> impl Iterator<Item = [String; 3]> {
        let shown = self.values().filter(|own| own.tolerance.is_some() || own.value > Some(0.0));
        shown.map(move |Value { label, per, value, .. }| {
            let text = |factor: f64| match (value, per) {
                (None, _) => "not measured".into(),
                (Some(value), Per::Gas) => compact(value * factor),
                (Some(value), Per::Transaction) => compact(value),
                (Some(value), _) => percent(value),
            };
            [label, text(gas / GAS_UNIT), text(1.0)]
        })
    }
}

/// Each measure on both sides. Where `source` lacks one, that of `typical` is shown beside the replay's.
pub(super) fn compare(sides: [Option<&WorkMeasures>; 2], typical: Option<&WorkMeasures>) -> Vec<Measure> {
    let Some(any) = sides[0].or(sides[1]) else { return Vec::new() };
    let [source, replay, typical] = [sides[0], sides[1], typical]
        .map(|side| side.map(|side| side.values().map(|own| own.value).collect::<Vec<_>>()));
    let measure = |(i, Value { name, label, per, tolerance, .. }): (usize, Value)| {
        let [source, replay, typical] =
            [&source, &replay, &typical].map(|side| side.as_ref().and_then(|values| values[i]));
        let unit =
            if matches!(per, Per::Gas | Per::Transaction) { ErrorUnit::Relative } else { ErrorUnit::Points };
        let mut measure = Measure::of(&name, &label, unit, tolerance.unwrap_or(0.0), [source, replay]);
        measure.typical = typical.filter(|_| source.is_none()).map(Reading::Number);
        if tolerance.is_none() {
            measure.is_detail = true;
            measure.within = None;
        } else if sides.into_iter().flatten().any(|side| side.is_glimpse) {
            measure.within = None;
        } else if matches!(per, Per::Gas)
            && source.zip(replay).is_some_and(|(a, b)| (a - b).abs() < NEGLIGIBLE)
        {
            measure.within = Some(true);
        }
        (tolerance.is_some() || source > Some(0.0) || replay > Some(0.0)).then_some(measure)
    };
    any.values().enumerate().filter_map(measure).collect()
}
