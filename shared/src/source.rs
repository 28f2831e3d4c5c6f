//! Loads a saved profile, whichever of the two formats it has.

use crate::{
    csv::{self, CsvError, DateOrder},
    encoding,
    profile::{BlockRow, Profile, SummaryError},
};

/// The largest file that is loaded. Check a file's size against it before reading the file.
pub const MAX_FILE_BYTES: usize = csv::MAX_CSV_BYTES;

/// How much of a file is looked at to tell JSON from CSV.
const SNIFFED_BYTES: usize = 256;

/// Why a file cannot be loaded.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum LoadError {
    /// The file looked like a CSV, and is not a valid one.
    #[error(transparent)]
    Csv(#[from] CsvError),
    /// The file looked like a `summary.json`, and is not a valid one.
    #[error(transparent)]
    Summary(#[from] SummaryError),
}

/// Reads a `summary.json` or a CSV, and tells them apart by their content. Only a CSV also gives its rows.
///
/// # Errors
/// See [`LoadError`].
pub fn load(
    bytes: &[u8],
    date_order: Option<DateOrder>,
) -> Result<(Profile, Option<Vec<BlockRow>>), LoadError> {
    let head = encoding::decode(&bytes[..bytes.len().min(SNIFFED_BYTES)]);
    let head: String = head.chars().filter(|c| !c.is_whitespace()).collect();
    if ["{", "[{", "[]"].iter().any(|start| head.starts_with(start)) {
        return Ok((Profile::from_json(bytes)?, None));
    }
    let (profile, rows) = csv::read(bytes, date_order)?;
    Ok((profile, Some(rows)))
}
