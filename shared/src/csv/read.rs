//! Makes a profile of a CSV file.

use super::{
    CsvError, DateOrder, Fault,
    columns::{Field, Table},
    rows::RowReader,
};
use crate::{
    encoding,
    profile::{BlockRow, Profile, Timeline, TxType, TypeStats},
    text::{counted, excerpt, grouped},
};

/// The largest CSV file that is read. Check a file's size against it before loading the file.
pub const MAX_CSV_BYTES: usize = 256 << 20;
/// The most rows that are read.
pub const MAX_CSV_ROWS: usize = 2_000_000;

/// Times without seconds must span this many of their units, which keeps rates within 1 %.
const MIN_COARSE_UNITS: u64 = 100;
/// The longest heading that a warning quotes.
const MAX_HEADING_CHARS: usize = 60;
/// How ZIP (and so `.xlsx` and `.ods`), gzip, `.xls` and Parquet files start.
const BINARY_MAGIC: [&[u8]; 4] = [b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1"];

/// A row with its position, for error messages.
struct LocatedRow {
    row: BlockRow,
    /// The byte offset at which the row starts in the text.
    offset: usize,
}

/// Reads a file into its profile and its rows, which come sorted and without repeats.
///
/// `date_order` is needed only where no date in the file shows it.
///
/// # Errors
/// See [`CsvError`]. Nothing ambiguous is guessed.
pub fn read(bytes: &[u8], date_order: Option<DateOrder>) -> Result<(Profile, Vec<BlockRow>), CsvError> {
    if bytes.len() > MAX_CSV_BYTES {
        return Err(CsvError::TooLarge);
    }
    if BINARY_MAGIC.iter().any(|magic| bytes.starts_with(magic)) {
        return Err(CsvError::Binary);
    }
    let text = encoding::decode(bytes);
    if text.trim().is_empty() {
        return Err(CsvError::NoRows);
    }
    let mut table = Table::find(&text)?;
    let rows = loop {
        match read_rows(&table, date_order) {
            // A column that only looked like one of ours is ignored, and the rows are read again.
            Err(CsvError::Cell(place, _)) if table.ignore_guessed_column(place.column - 1) => {}
            rows => break rows?,
        }
    };
    let mut profile = profile(&rows).ok_or(CsvError::NoRows)?;
    let ignored: Vec<_> = table.ignored().map(|heading| excerpt(heading, MAX_HEADING_CHARS)).collect();
    if !ignored.is_empty() {
        profile.warnings.push(format!("These columns of the CSV are not used: {}.", ignored.join(", ")));
    }
    Ok((profile, rows))
}

fn read_rows(table: &Table, date_order: Option<DateOrder>) -> Result<Vec<BlockRow>, CsvError> {
    let mut reader = RowReader::new(table, date_order);
    let mut rows: Vec<LocatedRow> = Vec::new();
    let failure = table.find_in_rows(|offset, cells| match reader.read(offset, cells) {
        Ok(Some(_)) if rows.len() == MAX_CSV_ROWS => Some(CsvError::TooManyRows),
        Ok(Some(row)) => {
            rows.push(LocatedRow { row, offset });
            None
        }
        Ok(None) => None,
        Err(error) => Some(error),
    })?;
    if let Some(error) = failure {
        return Err(error);
    }

    rows.sort_unstable_by_key(|located| (located.row.number, located.offset));
    rows.windows(2).try_for_each(|pair| check_neighbours(table, &pair[0], &pair[1]))?;
    rows.dedup_by_key(|located| located.row.number);
    let (first, last) = rows.first().zip(rows.last()).ok_or(CsvError::NoRows)?;
    let lacks_seconds = reader.time_resolution > 1;
    if lacks_seconds
        && rows.len() > 1
        && last.row.timestamp - first.row.timestamp < reader.time_resolution * MIN_COARSE_UNITS
    {
        let column = table.column(Field::Timestamp).unwrap_or_default();
        return Err(table.fault(
            first.offset,
            column,
            Fault::CoarseTime(reader.cell_at(first.offset, column)),
        ));
    }
    Ok(rows.into_iter().map(|located| located.row).collect())
}

/// Checks that two rows for the same block agree, and that time does not run backwards from one block to the next.
fn check_neighbours(table: &Table, earlier: &LocatedRow, later: &LocatedRow) -> Result<(), CsvError> {
    let fail = |field, fault| {
        let column = table.column(field).or(table.column(Field::OtherEoaCall)).unwrap_or_default();
        Err(table.fault(later.offset, column, fault))
    };
    if earlier.row.number == later.row.number {
        if let Some(field) = Field::written().find(|field| field.of(&earlier.row) != field.of(&later.row)) {
            return fail(field, Fault::Conflict(later.row.number, table.line(earlier.offset)));
        }
    } else if later.row.timestamp < earlier.row.timestamp {
        return fail(Field::Timestamp, Fault::TimeRunsBack(table.line(earlier.offset)));
    }
    Ok(())
}

fn profile(rows: &[BlockRow]) -> Option<Profile> {
    let mut timeline = Timeline::default();
    rows.iter().for_each(|row| timeline.add(row));
    let mut profile = timeline.profile()?;
    profile.offline = true;
    for tx_type in TxType::ALL {
        let index = tx_type as usize;
        let counts = rows.iter().filter_map(|row| row.types[index]).map(u64::from);
        let Some(count) = counts.reduce(|sum, count| sum + count) else { continue };
        let gas_used = rows.iter().try_fold(0_u64, |sum, row| Some(sum.saturating_add(row.type_gas?[index])));
        profile.tx_types.insert(tx_type, TypeStats { count, gas_used, ..TypeStats::default() });
    }
    profile.unclassified_tx =
        profile.total_tx - profile.tx_types.values().map(|stats| stats.count).sum::<u64>();
    if profile.tx_types.is_empty() {
        profile.warnings.push(
            "The CSV has no type columns, so the mix is unknown. An export assumes that every transaction is a \
             contract call."
                .into(),
        );
    } else if profile.unclassified_tx > 0 {
        profile.warnings.push(format!(
            "The CSV's type columns leave out {} of {}. An export assumes that they are contract calls.",
            grouped(profile.unclassified_tx),
            counted(profile.total_tx, "transaction"),
        ));
    }
    let absent = (profile.end_block - profile.start_block) - (profile.block_count - 1);
    if absent > 0 {
        let absent = counted(absent, "block");
        profile
            .warnings
            .push(format!("The range has {absent} with no row: totals cover only the rows, and rates apply to the whole chain."));
    }
    Some(profile)
}
