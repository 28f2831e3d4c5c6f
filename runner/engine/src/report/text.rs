//! The closing summary.

use std::fmt;

use reprise_shared::text::{compact, counted, excerpt, grouped, millis, printable, significant};

use super::{Case, Counts, Figures, Report, Series};

const SHOWN_FINDINGS: usize = 5;
/// The most characters that are shown of a spammer's name in a table, and in a sentence.
const MAX_NAME_CELL_CHARS: usize = 48;
const MAX_NAME_CHARS: usize = 100;
/// The most characters that are shown of an error's kind, and of its message.
const MAX_KIND_CHARS: usize = 60;
const MAX_MESSAGE_CHARS: usize = 160;

/// Columns as wide as their content. The first `left` are aligned left, the others right.
pub(crate) fn table(titles: &[&str], left: usize, mut rows: Vec<Vec<String>>) -> String {
    rows.insert(0, titles.iter().map(|title| (*title).to_owned()).collect());
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0);
    let widths: Vec<_> = (0..titles.len()).map(widest).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, width))| match column < left {
            true => format!("{cell:<width$}"),
            false => format!("{cell:>width$}"),
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

fn outcomes(figures: &Figures) -> Vec<String> {
    let Counts { submitted, confirmed, reverted, replaced, failed, abandoned, .. } = figures.counts;
    [submitted, confirmed, reverted, replaced, failed, abandoned].map(grouped).into()
}

fn rates(figures: &Figures) -> Vec<String> {
    let latency = figures.latency_ms;
    let cells = [
        figures.asked_per_slot.map(|rate| significant(rate, 3)),
        figures.achieved_per_slot.map(|rate| significant(rate, 3)),
        figures.gas_per_second.map(compact),
        latency.map(|latency| millis(latency.p50)),
        latency.map(|latency| millis(latency.p90)),
        latency.map(|latency| millis(latency.p99)),
        figures.limited_by.map(|limit| limit.to_string()),
    ];
    cells.map(|cell| cell.unwrap_or_else(|| "-".to_owned())).into()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.write_figures(f)?;
        self.write_errors(f)?;
        self.write_recoveries(f)?;
        for warning in &self.warnings {
            writeln!(f, "\nWarning: {}", printable(warning))?;
        }
        self.write_scenario_results(f)
    }
}

impl Report {
    fn write_figures(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let named = self
            .scenarios
            .iter()
            .map(|scenario| (excerpt(&scenario.name, MAX_NAME_CELL_CHARS), &scenario.figures));
        let named: Vec<_> =
            named.chain((self.scenarios.len() > 1).then(|| ("Total".to_owned(), &self.total))).collect();
        let rows = |cells: fn(&Figures) -> Vec<String>| {
            named.iter().map(|(name, figures)| [vec![name.clone()], cells(figures)].concat()).collect()
        };
        let seconds = significant(self.total.seconds, 3);
        let slot = significant(self.slot_seconds, 3);
        write!(f, "Chain {}, {seconds} s in slots of {slot} s", self.chain_id)?;
        if let Some(first) = self.start_block.map(|start| start + 1).filter(|first| *first <= self.end_block)
        {
            write!(f, ", blocks {first} to {}", self.end_block)?;
        }
        let titles = ["Spammer", "Submitted", "Confirmed", "Reverted", "Replaced", "Failed", "Abandoned"];
        write!(f, "\n\n{}", table(&titles, 1, rows(outcomes)))?;
        let titles = ["Spammer", "Asked/slot", "Achieved/slot", "Gas/s", "p50", "p90", "p99", "Limited by"];
        write!(f, "\n{}", table(&titles, 1, rows(rates)))?;

        let node: Vec<_> = self.node_metrics.iter().filter_map(Series::summary).map(Vec::from).collect();
        if !node.is_empty() {
            write!(f, "\n{}", table(&["The node's", "Median", "Highest"], 1, node))?;
        }
        Ok(())
    }

    fn write_errors(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let setup_errors = self.setup_errors.iter().map(|(kind, error)| (format!("{kind} (set-up)"), error));
        let errors = self.total.errors.iter().map(|(kind, error)| (kind.clone(), error)).chain(setup_errors);
        let errors = errors.chain(self.rpc_errors.iter().map(|(method, error)| (method.clone(), error)));
        let errors: Vec<_> = errors
            .map(|(kind, error)| {
                vec![
                    excerpt(&kind, MAX_KIND_CHARS),
                    grouped(error.count),
                    excerpt(&error.example, MAX_MESSAGE_CHARS),
                ]
            })
            .collect();
        if !errors.is_empty() {
            write!(f, "\n{}", table(&["Error", "Times", "First message"], 3, errors))?;
        }
        Ok(())
    }

    fn write_recoveries(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let done = self.total.recoveries;
        let recoveries = [
            (done.rebroadcasts, "rebroadcast"),
            (done.fee_bumps, "fee bump"),
            (done.gaps_filled, "filled gap"),
            (done.rivals, "accepted replacement"),
            (done.reorged, "reorged transaction"),
        ];
        let recoveries: Vec<_> = recoveries
            .iter()
            .filter(|(count, _)| *count > 0)
            .map(|(count, noun)| counted(*count, noun))
            .collect();
        if !recoveries.is_empty() {
            writeln!(f, "\nRecoveries: {}", recoveries.join(", "))?;
        }
        Ok(())
    }

    /// Writes each scenario's test cases, findings, output and error.
    fn write_scenario_results(&self, f: &mut fmt::Formatter) -> fmt::Result {
        for scenario in self.scenarios.iter().filter(|scenario| !scenario.cases.is_empty()) {
            let row =
                |case: &Case| [&case.result, &case.name, &case.detail].map(|text| printable(text)).into();
            write!(f, "\n{}", table(&["Result", "Case", ""], 3, scenario.cases.iter().map(row).collect()))?;
        }
        for scenario in self.scenarios.iter().filter(|scenario| scenario.figures.found > 0) {
            let name = excerpt(&scenario.name, MAX_NAME_CHARS);
            let found = counted(scenario.figures.found, "finding");
            let more = if scenario.findings.len() > SHOWN_FINDINGS { "; --report has more" } else { "" };
            writeln!(f, "\n{name} has {found}{more}:")?;
            for finding in scenario.findings.iter().take(SHOWN_FINDINGS) {
                writeln!(f, "  {}\n    {}", printable(&finding.message), printable(&finding.repeat))?;
            }
        }
        for scenario in self.scenarios.iter().filter(|scenario| !scenario.output.is_empty()) {
            writeln!(
                f,
                "\n{}",
                scenario.output.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")
            )?;
        }
        for (scenario, error) in
            self.scenarios.iter().filter_map(|scenario| Some((scenario, scenario.error.as_ref()?)))
        {
            writeln!(f, "\n{} ended early: {}", excerpt(&scenario.name, MAX_NAME_CHARS), printable(error))?;
        }
        Ok(())
    }
}
