//! Writes `per_block.csv`, and reads it back in the many forms in which spreadsheets and other tools save it.

mod columns;
mod date;
mod error;
mod number;
mod read;
mod rows;

use std::fmt::Write;

pub use date::DateOrder;
pub use error::{CsvError, Fault, Place};
pub use read::{MAX_CSV_BYTES, MAX_CSV_ROWS, read};

use self::columns::Field;
use crate::profile::BlockRow;

/// The first line of `per_block.csv`. The format has no version number of its own: columns are found by
/// name, and later releases only add columns.
pub fn header() -> String {
    Field::written().map(Field::name).collect::<Vec<_>>().join(",") + "\n"
}

/// Appends the line of one block. What was not measured is left blank.
pub fn push_row(out: &mut String, row: &BlockRow) {
    for (column, field) in Field::written().enumerate() {
        if column > 0 {
            out.push(',');
        }
        if let Some(value) = field.of(row) {
            let _ = write!(out, "{value}");
        }
    }
    out.push('\n');
}

/// The whole text of `per_block.csv`.
pub fn write(rows: &[BlockRow]) -> String {
    let mut out = header();
    rows.iter().for_each(|row| push_row(&mut out, row));
    out
}

/// Reads a whole number that a user typed, in the spellings that a cell may have: `21,000,000`, `0x1406f40`.
pub fn whole_number(text: &str) -> Option<u64> {
    let text = text.trim();
    // People type `1,000` for a thousand, and nobody types it for one.
    let number = number::parse(text, || text.chars().find(|c| matches!(c, ',' | '.'))).ok()?;
    (number.fraction == 0.0 && !number.rounded).then_some(number.whole)
}

#[cfg(test)]
mod tests;
