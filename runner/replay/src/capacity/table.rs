//! The steps of a search as a table.

use reprise_shared::text::{compact, millis, percent};

use super::result::{Capacity, Cause, SearchStep, times};

impl Capacity {
    /// A header, and a row for each step.
    pub fn table(&self) -> Vec<[String; 9]> {
        let header = ["Scale", "Asked/s", "Mined/s", "Gas/s", "Full", "Block time", "p50", "p99", "Result"];
        let mut rows = vec![header.map(String::from)];
        rows.extend(self.steps.iter().map(SearchStep::cells));
        rows
    }

    /// [`Self::table`] with the node's speed in each step. It is `None` if the node's metrics gave no speed.
    pub fn table_with_speeds(&self) -> Option<Vec<[String; 11]>> {
        let has_speed =
            |step: &SearchStep| step.import_mgas_per_second.is_some() || step.mgas_per_cpu_second.is_some();
        if !self.steps.iter().any(has_speed) {
            return None;
        }
        let mut plain_rows = self.table().into_iter();
        let mut rows = vec![with_speeds(plain_rows.next()?, "Import Mgas/s".into(), "Mgas/CPU s".into())];
        for (row, step) in plain_rows.zip(&self.steps) {
            rows.push(with_speeds(
                row,
                cell(step.import_mgas_per_second, compact),
                cell(step.mgas_per_cpu_second, compact),
            ));
        }
        Some(rows)
    }
}

/// Inserts the two speeds before the last column.
fn with_speeds(row: [String; 9], import_speed: String, cpu_speed: String) -> [String; 11] {
    let [scale, asked, mined, gas, full, block_time, p50, p99, result] = row;
    [scale, asked, mined, gas, full, block_time, p50, p99, import_speed, cpu_speed, result]
}

fn cell(value: Option<f64>, format: fn(f64) -> String) -> String {
    value.map_or("-".into(), format)
}

impl SearchStep {
    /// `held`, `confirmed`, or what limited the step.
    pub(super) fn outcome(&self) -> &'static str {
        match self.limited_by {
            Some(cause) => cause.label(),
            None if self.is_long => "confirmed",
            None => "held",
        }
    }

    fn cells(&self) -> [String; 9] {
        [
            times(self.scale),
            compact(self.asked_tx_per_second),
            compact(self.tx_per_second),
            compact(self.gas_per_second),
            cell(self.block_fill, percent),
            cell(self.block_seconds.map(|seconds| seconds * 1e3), millis),
            cell(self.p50_ms, millis),
            cell(self.p99_ms, millis),
            self.result_cell(),
        ]
    }

    fn result_cell(&self) -> String {
        let outcome = if self.is_void && self.limited_by == Some(Cause::BlobLimit) {
            "void: blobs filled up".to_owned()
        } else if self.is_void {
            "void: a reorg".to_owned()
        } else if self.held {
            self.outcome().to_owned()
        } else {
            format!("failed: {}", self.outcome())
        };
        match self.blob_scale {
            Some(scale) => format!("{outcome}; blobs at {}", times(scale)),
            None => outcome,
        }
    }
}
