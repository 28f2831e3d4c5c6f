//! The closing summary.

use std::fmt;

use reprise_shared::text::{compact, counted, excerpt, grouped, millis, printable, significant};

use super::{Case, Counts, Figures, Report, Series};

const SHOWN_FINDINGS: usize = 5;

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
    let or_dash = |text: Option<String>| text.unwrap_or_else(|| "-".to_owned());
    let latencies = figures.latency_ms.map(|latency| [latency.p50, latency.p90, latency.p99]);
    let rates =
        [figures.asked_per_slot, figures.achieved_per_slot].map(|rate| rate.map(|rate| significant(rate, 3)));
    let cells = rates.into_iter().chain([figures.gas_per_second.map(compact)]);
    let cells = cells.chain((0..3).map(|index| latencies.map(|latencies| millis(latencies[index]))));
    cells.chain([figures.limited_by.map(|limit| limit.to_string())]).map(or_dash).collect()
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let named = self.scenarios.iter().map(|own| (excerpt(&own.name, 48), &own.figures));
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
        let setup_errors = self.setup_errors.iter().map(|(kind, error)| (format!("{kind} (set-up)"), error));
        let errors = self.total.errors.iter().map(|(kind, error)| (kind.clone(), error)).chain(setup_errors);
        let errors = errors.chain(self.rpc_errors.iter().map(|(method, error)| (method.clone(), error)));
        let errors: Vec<_> = errors
            .map(|(kind, e)| vec![excerpt(&kind, 60), grouped(e.count), excerpt(&e.example, 160)])
            .collect();
        if !errors.is_empty() {
            write!(f, "\n{}", table(&["Error", "Times", "First message"], 3, errors))?;
        }
        let done = self.total.recoveries;
        let recoveries = [
            (done.rebroadcasts, "rebroadcast"),
            (done.fee_bumps, "fee bump"),
            (done.gaps_filled, "filled gap"),
            (done.rivals, "accepted rival"),
            (done.reorged, "reorged transaction"),
        ];
        let recoveries: Vec<_> =
            recoveries.iter().filter(|(n, _)| *n > 0).map(|(n, noun)| counted(*n, noun)).collect();
        if !recoveries.is_empty() {
            writeln!(f, "\nRecoveries: {}", recoveries.join(", "))?;
        }
        self.warnings.iter().try_for_each(|warning| writeln!(f, "\nWarning: {}", printable(warning)))?;
        for own in self.scenarios.iter().filter(|own| !own.cases.is_empty()) {
            let row =
                |case: &Case| [&case.result, &case.name, &case.detail].map(|text| printable(text)).into();
            write!(f, "\n{}", table(&["Result", "Case", ""], 3, own.cases.iter().map(row).collect()))?;
        }
        for own in self.scenarios.iter().filter(|own| own.figures.found > 0) {
            let name = excerpt(&own.name, 100);
            let found = counted(own.figures.found, "finding");
            let more = if own.findings.len() > SHOWN_FINDINGS { "; --report has more" } else { "" };
            writeln!(f, "\n{name} has {found}{more}:")?;
            for finding in own.findings.iter().take(SHOWN_FINDINGS) {
                writeln!(f, "  {}\n    {}", printable(&finding.message), printable(&finding.repeat))?;
            }
        }
        for own in self.scenarios.iter().filter(|own| !own.output.is_empty()) {
            writeln!(
                f,
                "\n{}",
                own.output.iter().map(|line| printable(line)).collect::<Vec<_>>().join("\n")
            )?;
        }
        for (own, error) in self.scenarios.iter().filter_map(|own| Some((own, own.error.as_ref()?))) {
            writeln!(f, "\n{} ended early: {}", excerpt(&own.name, 100), printable(error))?;
        }
        Ok(())
    }
}
