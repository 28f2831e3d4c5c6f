//! The columns, and finding them in a file.

use std::io::{Read, Take};

use ::csv::{Reader, ReaderBuilder, StringRecord};

use super::{CsvError, Fault, Place};
use crate::profile::{BlockRow, TxType};

/// How many lines of title and notes may stand above the header.
const MAX_PREAMBLE_LINES: usize = 100;
/// Longer lines are not taken for the header.
const MAX_HEADER_BYTES: usize = 64 << 10;
/// Each cell of a row takes several times the memory of its comma.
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

    /// What ethereum-etl, BigQuery, Dune, Etherscan and their users call it, the likeliest first.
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

    /// 0 if `heading` is its own name, and more for an alias. Case, spaces and punctuation do not count, so
    /// `Block Number` is `block_number`. `Gas Used (%)` is something else.
    pub(super) fn rank(self, heading: &str) -> Option<usize> {
        let plain =
            |text: &str| text.chars().filter(|c| c.is_ascii_alphanumeric() || *c == '%').collect::<String>();
        let heading = plain(heading);
        let name = self.name();
        [name.as_str()]
            .iter()
            .chain(self.aliases())
            .position(|name| heading.eq_ignore_ascii_case(&plain(name)))
    }

    /// The field of each heading. An alias yields to a likelier name, and to its own first use.
    fn all_in(headings: &StringRecord) -> Vec<Option<Self>> {
        let named = |heading| {
            Self::written().chain([Self::OtherEoaCall]).find_map(|own| Some((own, own.rank(heading)?)))
        };
        let ranked: Vec<_> = headings.iter().map(named).collect();
        let best = |field| {
            ranked
                .iter()
                .enumerate()
                .filter_map(|(at, own)| Some((own.filter(|own| own.0 == field)?.1, at)))
                .min()
        };
        let kept = |(at, own): (usize, &Option<(Self, usize)>)| {
            own.filter(|(field, rank)| *rank == 0 || best(*field) == Some((*rank, at)))
                .map(|(field, _)| field)
        };
        ranked.iter().enumerate().map(kept).collect()
    }
}

/// A file's text, and where its header puts each column.
#[derive(Debug)]
pub(super) struct Table<'a> {
    text: &'a str,
    /// Where the rows start.
    body: usize,
    pub(super) delimiter: u8,
    /// One for each cell of the header.
    pub(super) fields: Vec<Option<Field>>,
    headings: StringRecord,
}

impl<'a> Table<'a> {
    pub(super) fn find(text: &'a str) -> Result<Self, CsvError> {
        let mut least_missing = REQUIRED.to_vec();
        let mut end = 0;
        let lines = text.split_inclusive(['\n', '\r']).map(|line| {
            end += line.len();
            (line, end)
        });
        let lines = lines.filter(|(line, _)| !line.trim().is_empty()).take(MAX_PREAMBLE_LINES);
        for (line, end) in lines.filter(|(line, _)| line.len() <= MAX_HEADER_BYTES) {
            for delimiter in DELIMITERS {
                let cells =
                    reader(line, delimiter).into_records().next().and_then(Result::ok).unwrap_or_default();
                let fields = Field::all_in(&cells);
                let missing: Vec<_> = REQUIRED.into_iter().filter(|f| !fields.contains(&Some(*f))).collect();
                if missing.is_empty() {
                    return Self { text, body: end, delimiter, fields, headings: cells }
                        .without_repeats(end - line.len());
                }
                least_missing = std::cmp::min_by_key(least_missing, missing, Vec::len);
            }
        }
        Err(CsvError::NoHeader(least_missing.into_iter().map(Field::name).collect::<Vec<_>>().join(", ")))
    }

    fn without_repeats(self, header: usize) -> Result<Self, CsvError> {
        for (column, field) in self.fields.iter().enumerate() {
            if let Some(first) = field.and_then(|field| self.column(field)).filter(|first| *first < column) {
                return Err(self.fault(header, column, Fault::RepeatedColumn(first + 1)));
            }
        }
        Ok(self)
    }

    /// Ignores a column from now on, if it is an optional one that only an alias names.
    pub(super) fn give_up(&mut self, column: usize) -> bool {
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
    /// At a row above [`MAX_ROW_BYTES`].
    pub(super) fn find_in_rows<T>(
        &self,
        mut visit: impl FnMut(usize, &StringRecord) -> Option<T>,
    ) -> Result<Option<T>, CsvError> {
        let mut reader = reader(&self.text[self.body..], self.delimiter);
        let mut record = StringRecord::new();
        loop {
            let offset = self.body + reader.position().byte() as usize;
            reader.get_mut().set_limit(MAX_ROW_BYTES);
            // Valid text in memory fails to be read only where the limit cuts it.
            let has_row = reader.read_record(&mut record).unwrap_or(false);
            if reader.get_ref().limit() == 0 {
                return Err(self.fault(offset, 0, Fault::HugeRow));
            }
            match has_row.then(|| visit(offset, &record)) {
                Some(None) => {}
                found => return Ok(found.flatten()),
            }
        }
    }

    /// The line, from 1, of the row at `offset`. The reader's offset may lie before blank lines.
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
