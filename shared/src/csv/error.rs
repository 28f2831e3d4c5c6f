//! The errors of reading a CSV file.

use std::fmt;

/// The position of a cell in a CSV file.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Place {
    /// The line, counted from 1.
    pub line: usize,
    /// The column, counted from 1.
    pub column: usize,
    /// The column's name.
    pub name: String,
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "line {}, column {}", self.line, self.column)?;
        if self.name.is_empty() { Ok(()) } else { write!(f, " ({})", self.name) }
    }
}

/// Why a CSV file cannot be loaded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CsvError {
    /// The file is above [`MAX_CSV_BYTES`](super::MAX_CSV_BYTES).
    #[error("the file is above the limit of 256 MiB. Keep every Nth row, or a shorter range")]
    TooLarge,
    /// The file has more than [`MAX_CSV_ROWS`](super::MAX_CSV_ROWS) rows.
    #[error("the file has more than the limit of 2,000,000 rows. Keep every Nth row, or a shorter range")]
    TooManyRows,
    /// The file is a workbook, an archive or other binary data.
    #[error("the file is not text (a workbook or an archive?). Unpack it, or save it as CSV")]
    Binary,
    /// None of the first lines names all required columns. The text lists those that the closest line lacks.
    #[error(
        "no header with {0} was found. The first lines must name the columns block_number, timestamp and tx_count"
    )]
    NoHeader(String),
    /// The file is empty, or has only a header.
    #[error(
        "the file has no rows. It needs a header with block_number, timestamp and tx_count, then a row for each block"
    )]
    NoRows,
    /// A cell is unreadable, ambiguous or contradicts another.
    #[error("{0}: {1}")]
    Cell(Place, Fault),
}

/// What is wrong with a cell. A variant's text is the content of the cell, made printable.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Fault {
    /// Two columns have the same name. The number is that of the first one.
    #[error("column {0} has the same name. Remove one of the two")]
    RepeatedColumn(usize),
    /// A required cell is blank.
    #[error("the cell is empty. Fill it in, or remove the row")]
    Empty,
    /// The row ends before a column that is read.
    #[error("the row ends before this column. Complete the row, or remove it")]
    ShortRow,
    /// The row has more cells than the header.
    #[error("the row has more cells than the header. Put quotes around numbers that contain the separator")]
    LongRow,
    /// The row is above 16 MiB.
    #[error("the row is longer than 16 MiB. Check for a quote that is never closed")]
    HugeRow,
    /// The cell is not a whole number of 0 or more.
    #[error("\"{0}\" is not a whole number of 0 or more. Correct the cell")]
    NotWhole(String),
    /// The number is larger than any chain's.
    #[error("\"{0}\" is too large for this column. Correct the cell")]
    TooBig(String),
    /// A spreadsheet has dropped digits.
    #[error(
        "\"{0}\" has lost digits to scientific notation. Format the column as whole numbers and save again"
    )]
    Rounded(String),
    /// The separator may group thousands or start decimals.
    #[error("\"{0}\" may have thousands or decimals. Save the numbers without separators")]
    AmbiguousNumber(String),
    /// The cell is neither Unix time nor a date.
    #[error("\"{0}\" is not a time. Use Unix seconds, or a date such as 2024-10-19 13:45:47")]
    NotTime(String),
    /// No date in the file shows whether day or month comes first.
    #[error(
        "\"{0}\" may have the day or the month first. Choose the date order (--date-order), or save dates as 2024-10-19"
    )]
    AmbiguousDate(String),
    /// The dates have no seconds, and span too little time to give accurate rates without them.
    #[error(
        "\"{0}\" has no seconds, and the range is too short to measure rates without them. Save the times with seconds"
    )]
    CoarseTime(String),
    /// The types add up to more than `tx_count`.
    #[error("the type columns add up to {0}, more than the {1} transactions here. Correct the row")]
    TypesExceedCount(u64, u64),
    /// A block has two rows that differ.
    #[error("block {0} has another value on line {1}. Remove one of the two rows")]
    Conflict(u64, usize),
    /// A later block has an earlier time.
    #[error("the time is before that of the earlier block on line {0}. Correct one of the two")]
    TimeRunsBack(usize),
}
