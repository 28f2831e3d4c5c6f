//! Reads the files that commands are given.

use std::{fs::File, io::Read, path::Path};

use reprise_shared::{
    csv::{CsvError, DateOrder},
    profile::{BlockRow, Profile},
    source::{self, MAX_FILE_BYTES},
};

use crate::failure::Failure;

/// How to read a CSV.
#[derive(Debug, clap::Args)]
pub(crate) struct CsvArgs {
    /// For a CSV with dates such as 01/02/2024 that do not show which comes first
    #[arg(long, value_name = "ORDER", help_heading = "CSV")]
    date_order: Option<Order>,
}

#[derive(Clone, Copy, Debug, clap::ValueEnum)]
enum Order {
    #[value(alias = "dmy")]
    DayFirst,
    #[value(alias = "mdy")]
    MonthFirst,
}

impl CsvArgs {
    /// Loads a `summary.json` or a CSV, or the `summary.json` in a folder.
    pub(crate) fn load(&self, path: &Path) -> Result<(Profile, Option<Vec<BlockRow>>), Failure> {
        let path = if path.is_dir() { &path.join(super::saved::SUMMARY) } else { path };
        self.parse(path, &read(path)?)
    }

    pub(super) fn parse(
        &self,
        path: &Path,
        bytes: &[u8],
    ) -> Result<(Profile, Option<Vec<BlockRow>>), Failure> {
        let order = self.date_order.map(|order| match order {
            Order::DayFirst => DateOrder::DayFirst,
            Order::MonthFirst => DateOrder::MonthFirst,
        });
        source::load(bytes, order).map_err(|error| Failure::in_file(path, error))
    }
}

/// Reads a file or a pipe, up to the size limit.
pub(crate) fn read(path: &Path) -> Result<Vec<u8>, Failure> {
    let unreadable = |error| Failure::in_file(path, format_args!("cannot be read: {error}. Check the path"));
    let file = File::open(path).map_err(unreadable)?;
    if file.metadata().map_err(unreadable)?.len() > MAX_FILE_BYTES as u64 {
        return Err(Failure::in_file(path, CsvError::TooLarge));
    }
    let mut bytes = Vec::new();
    file.take(MAX_FILE_BYTES as u64 + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    Ok(bytes)
}
