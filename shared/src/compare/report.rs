//! A comparison as text: its verdict, and its table.

use super::{Comparison, Measure, Reading};
use crate::{profile::TxType, text::percent};

/// A row of the table: the measure, the two sides, the difference, the tolerance, and whether that was kept.
type TableRow = [String; 6];

/// Stands in a cell to which nothing applies.
const NO_VALUE: &str = "–";

impl Comparison {
    /// Says how many measures are within their tolerance, and on which side the node's work was not measured.
    pub fn verdict(&self) -> String {
        let missing_work = self.where_work_is_missing();
        let work = self.work.iter().filter(|measure| missing_work.is_none() && !measure.is_informational);
        let counted = self.measures.iter().chain(work);
        let compared = counted.clone().filter(|measure| measure.within.is_some()).count();
        let not_compared = counted.count() - compared;

        let mut verdict = match self.misses().count() {
            0 => format!("All {compared} measures are within tolerance"),
            1 => format!("1 of {compared} measures is outside tolerance"),
            misses => format!("{misses} of {compared} measures are outside tolerance"),
        };
        if not_compared > 0 {
            verdict += &format!("; {not_compared} more could not be compared");
        }
        verdict.push('.');
        if let Some(side) = missing_work {
            verdict += &format!(" What the transactions make a node do was not measured {side}.");
        }
        verdict
    }

    /// The end of a sentence that says where the node's work was not measured. `None` if it was judged.
    fn where_work_is_missing(&self) -> Option<&'static str> {
        let in_source = self.work.iter().any(|measure| measure.source.is_some());
        let in_replay = self.work.iter().any(|measure| measure.replay.is_some());
        let is_judged = self.work.iter().any(|measure| measure.within.is_some());
        match (in_source, in_replay) {
            (true, true) if is_judged => None,
            (true, true) => Some("in enough blocks of the copy"),
            (false, true) => Some("in the source"),
            (true, false) => Some("in the copy"),
            (false, false) => Some("on either side"),
        }
    }

    /// A header with the two sides' names, then a row for each measure. The type mix is followed by its shares.
    pub fn table(&self, source: &str, replay: &str) -> Vec<[String; 6]> {
        self.table_of(source, replay, |_| true)
    }

    /// [`Self::table`] without the rows that lack a value on either side. [`Self::unmeasured_line`] names those.
    pub fn measured_table(&self, source: &str, replay: &str) -> Vec<[String; 6]> {
        self.table_of(source, replay, Measure::has_both_sides)
    }

    /// One sentence that names the rows which [`Self::measured_table`] leaves out. `None` if it leaves out none.
    pub fn unmeasured_line(&self) -> Option<String> {
        let mut labels: Vec<_> = unmeasured_labels(&self.measures).collect();
        if self.work.iter().any(Measure::has_both_sides) {
            labels.extend(unmeasured_labels(&self.work));
        } else if !self.work.is_empty() {
            labels.push("What the node does");
        }
        (!labels.is_empty()).then(|| format!("Not measured on one side or both: {}.", labels.join("; ")))
    }

    fn table_of(&self, source: &str, replay: &str, is_shown: fn(&Measure) -> bool) -> Vec<TableRow> {
        let mut rows =
            vec![["Measure", source, replay, "Difference", "Tolerance", "Within"].map(String::from)];
        for measure in self.measures.iter().filter(|measure| is_shown(measure)) {
            rows.push(measure.row());
            rows.extend(measure.share_rows());
        }
        if self.work.iter().any(is_shown) {
            rows.push(["What the node does, amounts per 10M gas:", "", "", "", "", ""].map(String::from));
        }
        for measure in self.work.iter().filter(|measure| is_shown(measure)) {
            rows.push(measure.row());
        }
        rows
    }
}

fn unmeasured_labels(measures: &[Measure]) -> impl Iterator<Item = &str> {
    let unmeasured = measures.iter().filter(|measure| !measure.has_both_sides());
    unmeasured.map(|measure| measure.label.trim_start_matches("· "))
}

impl Measure {
    /// Whether there are two values to set side by side. A typical figure counts as the source's.
    fn has_both_sides(&self) -> bool {
        (self.source.is_some() || self.typical.is_some()) && self.replay.is_some()
    }

    fn row(&self) -> TableRow {
        let source = match &self.typical {
            Some(typical) => format!("{} (typical)", self.format_reading(Some(typical))),
            None => self.format_reading(self.source.as_ref()),
        };
        let replay = self.format_reading(self.replay.as_ref());
        let difference = self.error.map_or(NO_VALUE.into(), |error| self.format_error(error));
        let tolerance =
            if self.is_informational { NO_VALUE.into() } else { self.format_error(self.tolerance) };
        let within = match self.within {
            Some(true) => "yes",
            Some(false) => "NO",
            None => NO_VALUE,
        };
        [self.label.clone(), source, replay, difference, tolerance, within.into()]
    }

    /// For the type mix, a row for each type that occurs on either side. Other measures have none.
    fn share_rows(&self) -> Vec<TableRow> {
        let Some(Reading::Shares(source)) = &self.source else { return Vec::new() };
        let Some(Reading::Shares(replay)) = &self.replay else { return Vec::new() };
        let occurring = TxType::ALL.into_iter().filter(|tx_type| source[tx_type] + replay[tx_type] > 0.0);
        let blank = String::new;
        let row = |tx_type: TxType| {
            let label = format!("· {}", tx_type.label());
            [label, percent(source[&tx_type]), percent(replay[&tx_type]), blank(), blank(), blank()]
        };
        occurring.map(row).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::{
        compare::{Measures, WorkMeasures},
        work::Work,
    };

    fn counts_and_gas() -> Measures {
        Measures { tx_per_slot: 100.0, gas_per_slot: Some(1e7), ..Measures::default() }
    }

    fn some_work() -> Option<WorkMeasures> {
        Some(WorkMeasures::new(100.0, 1e7, Work::default()))
    }

    fn labels(table: &[TableRow]) -> Vec<&str> {
        table.iter().map(|[label, ..]| label.as_str()).collect()
    }

    #[test]
    fn the_rows_that_were_not_measured_take_one_line_together() {
        let source = Measures { logs_per_slot: Some(9.0), work: some_work(), ..counts_and_gas() };
        let comparison = Comparison::new(&source, &counts_and_gas());
        assert_eq!(
            labels(&comparison.measured_table("A", "B")),
            ["Measure", "Transactions per slot", "Gas per slot"]
        );
        assert_eq!(
            comparison.unmeasured_line().unwrap(),
            "Not measured on one side or both: Type mix; Calldata bytes per slot; Logs per slot; Failed transactions; \
             Blobs per slot; 7702 authorizations per slot; What the node does."
        );
        assert!(labels(&comparison.table("A", "B")).contains(&"Logs per slot"));
        assert!(comparison.verdict().starts_with("All 2 measures are within tolerance"));
    }

    #[test]
    fn a_typical_figure_keeps_its_row_and_work_that_is_missing_is_named() {
        let source = Measures { typical_work: some_work(), ..counts_and_gas() };
        let replay = Measures { work: some_work(), ..counts_and_gas() };
        let comparison = Comparison::new(&source, &replay);
        let table = comparison.measured_table("A", "B");
        assert!(labels(&table).contains(&"Accounts read"));
        assert!(table.iter().flatten().all(|cell| cell != "not measured"));
        assert!(comparison.unmeasured_line().unwrap().ends_with("; Cold accounts; Cold slots."));
    }
}
