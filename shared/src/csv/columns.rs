//! Defines the columns, and finds them in a file's header.

use std::io::{Read, Take};

use ::csv::{Reader, ReaderBuilder, StringRecord};

use super::{CsvError, Fault, Place};
use crate::profile::{BlockRow, TxType};

/// How many lines of title and notes may stand above the header.
const MAX_PREAMBLE_LINES: usize = 100;
/// Longer lines are not taken for the header.
const MAX_HEADER_BYTES: usize = 64 << 10;
/// The longest row. The limit is needed because each parsed cell takes several times the memory of its delimiter.
const MAX_ROW_BYTES: u64 = 16 << 20;
const DELIMITERS: [u8; 4] = *b",;\t|";
const REQUIRED: [Field; 3] = [Field::Number, Field::Timestamp, Field::TxCount];

/// A column that Reprise knows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Field {
    Number,
    Timestamp,
    TxCount,
    Type(TxType),
    GasUsed,
    GasLimit,
    BaseFee,
    TypeGas(TxType),
    Uncounted,
    /// The original profiler's eighth type, which counts as `eth_transfer`.
    OtherEoaCall,
}

impl Field {
    /// The columns of our own files, in order.
    pub(super) fn written() -> impl Iterator<Item = Self> {
        (REQUIRED.into_iter())
            .chain(TxType::ALL.map(Self::Type))
            .chain([Self::GasUsed, Self::GasLimit, Self::BaseFee])
            .chain(TxType::ALL.map(Self::TypeGas))
            .chain([Self::Uncounted])
    }

    pub(super) fn name(self) -> String {
        match self {
            Self::Number => "block_number".into(),
            Self::Timestamp => "timestamp".into(),
            Self::TxCount => "tx_count".into(),
            Self::Type(tx_type) => tx_type.name().into(),
            Self::GasUsed => "block_gas_used".into(),
            Self::GasLimit => "block_gas_limit".into(),
            Self::BaseFee => "base_fee_per_gas".into(),
            Self::TypeGas(tx_type) => format!("{tx_type}_gas"),
            Self::Uncounted => "uncounted_tx".into(),
            Self::OtherEoaCall => "other_eoa_call".into(),
        }
    }

    pub(super) fn of(self, row: &BlockRow) -> Option<u64> {
        match self {
            Self::Number => Some(row.number),
            Self::Timestamp => Some(row.timestamp),
            Self::TxCount => Some(row.tx_count),
            Self::Type(tx_type) => row.types[tx_type as usize].map(u64::from),
            Self::GasUsed => row.gas_used,
            Self::GasLimit => row.gas_limit,
            Self::BaseFee => row.base_fee,
            Self::TypeGas(tx_type) => row.type_gas.map(|gas| gas[tx_type as usize]),
            Self::Uncounted => Some(row.uncounted_tx),
            Self::OtherEoaCall => None,
        }
    }

    pub(super) fn is_required(self) -> bool {
        REQUIRED.contains(&self)
    }

    /// The names that ethereum-etl, BigQuery, Dune, Etherscan and their users give the column, with the likeliest
    /// first.
    fn aliases(self) -> &'static [&'static str] {
        match self {
            Self::Number => &["number", "blockno", "block", "block_height", "height", "block_num"],
            Self::Timestamp => {
                &["block_timestamp", "unix_timestamp", "block_time", "time", "datetime_utc", "datetime"]
            }
            Self::TxCount => &[
                "transaction_count",
                "transactions_count",
                "txn_count",
                "txn",
                "txns",
                "txs",
                "num_txs",
                "transactions",
            ],
            Self::GasUsed => &["gas_used"],
            Self::GasLimit => &["gas_limit"],
            _ => &[],
        }
    }

    /// How well `heading` matches this field: 0 for the field's own name, more for a less likely alias, and `None` for
    /// no match. Case, spaces and punctuation are ignored, so `Block Number` matches `block_number`. A percent sign is
    /// not ignored, so `Gas Used (%)` matches nothing.
    pub(super) fn rank(self, heading: &str) -> Option<usize> {
        let normalised =
            |text: &str| text.chars().filter(|c| c.is_ascii_alphanumeric() || *c == '%').collect::<String>();
        let heading = normalised(heading);
        let name = self.name();
        [name.as_str()]
            .iter()
            .chain(self.aliases())
            .position(|name| heading.eq_ignore_ascii_case(&normalised(name)))
    }

    /// The field of each heading. If several headings are aliases of one field, only the likeliest is used, and the
    /// first of those on a tie.
    fn all_in(headings: &StringRecord) -> Vec<Option<Self>> {
        let matches: Vec<_> = headings
            .iter()
            .enumerate()
            .filter_map(|(column, heading)| HeadingMatch::of(column, heading))
            .collect();
        let mut fields = vec![None; headings.len()];
        for candidate in &matches {
            // A repeat of a field's own name is kept, so that it is reported as an error.
            let is_exact = candidate.rank == 0;
            if is_exact || !matches.iter().any(|other| other.is_preferred_to(candidate)) {
                fields[candidate.column] = Some(candidate.field);
            }
        }
        fields
    }
}

/// A heading that names a field.
struct HeadingMatch {
    column: usize,
    field: Field,
    /// See [`Field::rank`].
    rank: usize,
}

impl HeadingMatch {
    fn of(column: usize, heading: &str) -> Option<Self> {
        let mut fields = Field::written().chain([Field::OtherEoaCall]);
        fields.find_map(|field| Some(Self { column, field, rank: field.rank(heading)? }))
    }

    fn is_preferred_to(&self, other: &Self) -> bool {
        self.field == other.field && (self.rank, self.column) < (other.rank, other.column)
    }
}

/// A file's text, and where its header puts each column.
#[derive(Debug)]
pub(super) struct Table<'a> {
    text: &'a str,
    /// The byte offset at which the rows start.
    body: usize,
    pub(super) delimiter: u8,
    /// The field of each cell of the header, or `None` for a column that is ignored.
    pub(super) fields: Vec<Option<Field>>,
    headings: StringRecord,
}

impl<'a> Table<'a> {
    /// Finds the header, which is the first line that names all required columns with one of the delimiters.
    pub(super) fn find(text: &'a str) -> Result<Self, CsvError> {
        let mut least_missing = REQUIRED.to_vec();
        let mut end = 0;
        let mut lines_tried = 0;
        for line in text.split_inclusive(['\n', '\r']) {
            let start = end;
            end += line.len();
            if line.trim().is_empty() {
                continue;
            }
            lines_tried += 1;
            if lines_tried > MAX_PREAMBLE_LINES {
                break;
            }
            if line.len() > MAX_HEADER_BYTES {
                continue;
            }
            for delimiter in DELIMITERS {
                let cells =
                    reader(line, delimiter).into_records().next().and_then(Result::ok).unwrap_or_default();
                let fields = Field::all_in(&cells);
                let missing: Vec<_> =
                    REQUIRED.into_iter().filter(|field| !fields.contains(&Some(*field))).collect();
                if missing.is_empty() {
                    let table = Self { text, body: end, delimiter, fields, headings: cells };
                    return table.check_no_repeats(start);
                }
                least_missing = std::cmp::min_by_key(least_missing, missing, Vec::len);
            }
        }
        Err(CsvError::NoHeader(least_missing.into_iter().map(Field::name).collect::<Vec<_>>().join(", ")))
    }

    fn check_no_repeats(self, header: usize) -> Result<Self, CsvError> {
        for (column, field) in self.fields.iter().enumerate() {
            if let Some(first) = field.and_then(|field| self.column(field)).filter(|first| *first < column) {
                return Err(self.fault(header, column, Fault::RepeatedColumn(first + 1)));
            }
        }
        Ok(self)
    }

    /// Ignores a column from now on, if it is optional and was recognised only by an alias. Returns whether it did.
    pub(super) fn ignore_guessed_column(&mut self, column: usize) -> bool {
        let is_guess =
            |field: &mut Field| !field.is_required() && field.rank(&self.headings[column]) > Some(0);
        self.fields.get_mut(column).and_then(|field| field.take_if(is_guess)).is_some()
    }

    /// The headings of the columns that are not read.
    pub(super) fn ignored(&self) -> impl Iterator<Item = &str> {
        let all = self.headings.iter().map(str::trim).zip(&self.fields);
        all.filter(|(heading, field)| field.is_none() && !heading.is_empty()).map(|(heading, _)| heading)
    }

    pub(super) fn column(&self, field: Field) -> Option<usize> {
        self.fields.iter().position(|known| *known == Some(field))
    }

    /// Calls `visit` with the offset and the cells of each row, until it returns something.
    ///
    /// # Errors
    /// Fails at a row that is longer than [`MAX_ROW_BYTES`].
    pub(super) fn find_in_rows<T>(
        &self,
        mut visit: impl FnMut(usize, &StringRecord) -> Option<T>,
    ) -> Result<Option<T>, CsvError> {
        let mut reader = reader(&self.text[self.body..], self.delimiter);
        let mut record = StringRecord::new();
        loop {
            let offset = self.body + reader.position().byte() as usize;
            reader.get_mut().set_limit(MAX_ROW_BYTES);
            // Reading valid text from memory can fail only where the limit cuts it off, which is checked next.
            let has_row = reader.read_record(&mut record).unwrap_or(false);
            if reader.get_ref().limit() == 0 {
                return Err(self.fault(offset, 0, Fault::HugeRow));
            }
            if !has_row {
                return Ok(None);
            }
            if let Some(found) = visit(offset, &record) {
                return Ok(Some(found));
            }
        }
    }

    /// The line number of the row at `offset`, counted from 1. The offset may point to blank lines before the row.
    pub(super) fn line(&self, offset: usize) -> usize {
        let bytes = self.text.as_bytes();
        let start = offset + bytes[offset..].iter().take_while(|byte| b"\r\n".contains(byte)).count();
        let ends_line =
            |i: &usize| bytes[*i] == b'\n' || (bytes[*i] == b'\r' && bytes.get(i + 1) != Some(&b'\n'));
        1 + (0..start).filter(ends_line).count()
    }

    pub(super) fn fault(&self, offset: usize, column: usize, fault: Fault) -> CsvError {
        let name = self.fields.get(column).copied().flatten().map(Field::name).unwrap_or_default();
        CsvError::Cell(Place { line: self.line(offset), column: column + 1, name }, fault)
    }
}

fn reader(text: &str, delimiter: u8) -> Reader<Take<&[u8]>> {
    ReaderBuilder::new()
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .from_reader(text.as_bytes().take(MAX_ROW_BYTES))
}
