//! Loads a profile from a `summary.json` or from a per-block CSV.

use std::path::Path;

use reprise_shared::{
    csv::DateOrder,
    profile::{BlockRow, Profile},
    source,
};

use crate::{failure::Failure, file_names::SUMMARY, files::read_input};

/// The flags that say how to read a CSV.
#[derive(Debug, clap::Args)]
pub(crate) struct CsvArgs {
    /// Whether the day or the month comes first in a CSV's dates. It is needed only if they are all ambiguous, as
    /// 01/02/2024 is
    #[arg(long, value_name = "ORDER", help_heading = "CSV")]
    date_order: Option<DateOrderFlag>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum DateOrderFlag {
    #[value(alias = "dmy")]
    DayFirst,
    #[value(alias = "mdy")]
    MonthFirst,
}

impl CsvArgs {
    /// Loads a `summary.json`, a CSV, or the `summary.json` in a folder. Only a CSV has rows.
    pub(crate) fn load(&self, path: &Path) -> Result<(Profile, Option<Vec<BlockRow>>), Failure> {
        let path = if path.is_dir() { &path.join(SUMMARY) } else { path };
        self.parse(path, &read_input(path)?)
    }

    pub(super) fn parse(
        &self,
        path: &Path,
        bytes: &[u8],
    ) -> Result<(Profile, Option<Vec<BlockRow>>), Failure> {
        let order = self.date_order.map(|order| match order {
            DateOrderFlag::DayFirst => DateOrder::DayFirst,
            DateOrderFlag::MonthFirst => DateOrder::MonthFirst,
        });
        source::load(bytes, order).map_err(|error| Failure::in_file(path, error))
    }
}
