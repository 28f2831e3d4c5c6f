//! Formats a profile's figures as text, which the page and the terminal both show.

use super::{Profile, TxType};
use crate::text::{compact, counted, grouped, percent, significant, span};

/// Shown in place of a figure that was not measured.
const UNKNOWN: &str = "–";

/// The columns of [`Profile::type_table`].
pub const TYPE_TABLE_HEADER: [&str; 7] =
    ["Type", "Count", "Share", "Gas used", "Mean gas", "Avg gas price (gwei)", "Failed"];

/// One figure of the overview.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Figure {
    /// What the figure measures.
    pub label: &'static str,
    /// The figure itself, formatted.
    pub value: String,
    /// A few words of context.
    pub detail: String,
}

fn or_unknown<T>(value: Option<T>, format: impl FnOnce(T) -> String) -> String {
    value.map_or_else(|| UNKNOWN.to_owned(), format)
}

impl Profile {
    /// Where the profile came from, and the mix that changed it, in a few words.
    pub fn caption(&self) -> String {
        let source = self.chain_id.map_or("a CSV".into(), |id| format!("chain {id}"));
        let scanned_tx = self.mix.as_ref().map_or(self.total_tx, |mix| mix.source_tx);
        let transactions = counted(scanned_tx, "transaction");
        let blocks = counted(self.block_count, "block");
        let mix = self.applied_mix().map(|mix| format!(" with the mix {mix}")).unwrap_or_default();
        format!(
            "{source}, blocks {} to {} ({transactions} in {blocks}){mix}",
            self.start_block, self.end_block
        )
    }

    /// The headline figures.
    pub fn overview(&self) -> Vec<Figure> {
        let figure = |label, value, detail| Figure { label, value, detail };
        let dominant = self.dominant_type();
        let gas_used_and_limit =
            self.avg_block_gas_used.zip(self.avg_block_gas_limit).filter(|(_, limit)| *limit > 0.0);
        let failed: u64 =
            self.tx_types.values().filter_map(|stats| stats.failed).fold(0, u64::saturating_add);
        let mut figures = vec![
            figure(
                "Blocks",
                grouped(self.block_count),
                format!("{} to {}", self.start_block, self.end_block),
            ),
            figure(
                "Transactions",
                grouped(self.total_tx),
                format!("{} per slot", significant(self.total_tx as f64 / self.slots(), 4)),
            ),
            figure(
                "Tx per second",
                or_unknown(self.tx_per_second(), |rate| significant(rate, 3)),
                self.timing.map_or("the timestamps span no time".into(), |timing| {
                    let length = span(timing.last_timestamp.saturating_sub(timing.first_timestamp));
                    format!("{} s slots, over {length}", significant(timing.slot_seconds, 3))
                }),
            ),
            figure(
                "Dominant type",
                or_unknown(dominant, |tx_type| tx_type.label().to_owned()),
                match dominant {
                    Some(tx_type) => format!("{} {tx_type}", grouped(self.count(tx_type))),
                    None if self.total_tx == 0 => "no transactions".into(),
                    None => "the mix is unknown".into(),
                },
            ),
            figure(
                "Gas per block",
                or_unknown(self.avg_block_gas_used, compact),
                gas_used_and_limit.map_or("of an unknown limit".into(), |(used, limit)| {
                    format!("{} of the limit", percent(used / limit))
                }),
            ),
            figure(
                "Failed",
                or_unknown(self.failure_share(), percent),
                self.failure_share().map_or("not measured".into(), |_| counted(failed, "transaction")),
            ),
            figure(
                "Chain ID",
                or_unknown(self.chain_id, |id| id.to_string()),
                if self.offline { "from a CSV" } else { "scanned over RPC" }.into(),
            ),
        ];
        figures.extend(self.traces.as_ref().map(super::Traces::figure));
        figures
    }

    /// A row for each type, then one for unclassified transactions if there are any.
    /// Estimates start with `≈`.
    pub fn type_table(&self) -> Vec<(Option<TxType>, [String; 7])> {
        let mut rows = Vec::new();
        for (tx_type, stats) in &self.tx_types {
            let mark = if stats.gas_estimated { "≈" } else { "" };
            let failed = stats.failed.zip(stats.with_status.filter(|known| *known > 0));
            let cells = [
                tx_type.to_string(),
                grouped(stats.count),
                percent(self.share(stats.count)),
                or_unknown(stats.gas_used, |gas| format!("{mark}{}", grouped(gas))),
                or_unknown(stats.mean_gas(), |gas| format!("{mark}{}", grouped(gas.round() as u64))),
                or_unknown(stats.avg_gas_price_gwei, |price| significant(price, 4)),
                or_unknown(failed, |(failed, known)| percent(failed as f64 / known as f64)),
            ];
            rows.push((Some(*tx_type), cells));
        }
        if self.unclassified_tx > 0 {
            let mut cells = [UNKNOWN; 7].map(str::to_owned);
            cells[0] = "unclassified".into();
            cells[1] = grouped(self.unclassified_tx);
            cells[2] = percent(self.share(self.unclassified_tx));
            rows.push((None, cells));
        }
        rows
    }
}
