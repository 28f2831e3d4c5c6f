//! Parses the cells of one row. An ambiguous cell is resolved from the rest of the file, or else is an error.

use std::cell::OnceCell;

use ::csv::StringRecord;

use super::{
    CsvError, DateOrder, Fault,
    columns::{Field, Table},
    date::{self, Date},
    number::{self, Number, NumberFault},
};
use crate::{
    profile::{BlockRow, TxType},
    text::excerpt,
};

/// What spreadsheets and data frames write for "no value".
const BLANKS: [&str; 8] = ["", "-", "na", "n/a", "#n/a", "nan", "null", "none"];
/// How a line of totals below the rows starts.
const FOOTERS: [&str; 5] = ["total", "grand total", "sum", "average", "mean"];
/// The most transactions in one block.
const MAX_TX_PER_BLOCK: u64 = 100_000_000;

/// The part of a cell that an error message quotes.
fn quoted(cell: &str) -> String {
    const MAX_CHARS: usize = 40;
    excerpt(cell, MAX_CHARS)
}

/// Removes spaces, and the wrappers that keep a spreadsheet from reformatting: `="12"` and `'12`.
fn unwrapped(cell: &str) -> &str {
    let padding = |c: char| c.is_whitespace() || matches!(c, '"' | '\u{feff}' | '\u{200b}' | '\u{1a}');
    cell.trim_matches(padding).trim_start_matches(['=', '\'']).trim_matches(padding)
}

pub(super) struct RowReader<'a> {
    table: &'a Table<'a>,
    date_order: OnceCell<Option<DateOrder>>,
    grouping: OnceCell<Option<char>>,
    /// The length in seconds of the smallest unit in any time that has been read.
    pub(super) time_resolution: u64,
}

impl<'a> RowReader<'a> {
    pub(super) fn new(table: &'a Table<'a>, date_order: Option<DateOrder>) -> Self {
        let date_order = date_order.map_or_else(OnceCell::new, |order| Some(order).into());
        Self { table, date_order, grouping: OnceCell::new(), time_resolution: u64::MAX }
    }

    /// The row at `offset`, or `None` for a blank line, a comment, a repeated header or a line of totals.
    pub(super) fn read(&mut self, offset: usize, cells: &StringRecord) -> Result<Option<BlockRow>, CsvError> {
        let table = self.table;
        if self.is_not_a_block(cells) {
            return Ok(None);
        }
        if let Some(extra) = (table.fields.len()..cells.len()).find(|&i| !unwrapped(&cells[i]).is_empty()) {
            return Err(table.fault(offset, extra, Fault::LongRow));
        }
        let mut row = BlockRow::default();
        let mut type_gas = [None; TxType::COUNT];
        for (column, field) in table.fields.iter().enumerate() {
            let Some(field) = *field else { continue };
            let cell = cells.get(column).map(unwrapped).ok_or(Fault::ShortRow);
            let value = cell.and_then(|cell| self.value(field, cell));
            let Some(value) = value.map_err(|fault| table.fault(offset, column, fault))? else { continue };
            let mut count = |tx_type: TxType| *row.types[tx_type as usize].get_or_insert(0) += value as u32;
            match field {
                Field::Type(tx_type) => count(tx_type),
                Field::OtherEoaCall => count(TxType::EthTransfer),
                Field::Number => row.number = value,
                Field::Timestamp => row.timestamp = value,
                Field::TxCount => row.tx_count = value,
                Field::GasUsed => row.gas_used = Some(value),
                Field::GasLimit => row.gas_limit = Some(value),
                Field::BaseFee => row.base_fee = Some(value),
                Field::TypeGas(tx_type) => type_gas[tx_type as usize] = Some(value),
                Field::Uncounted => row.uncounted_tx = value,
            }
        }
        row.type_gas = type_gas.iter().all(Option::is_some).then(|| type_gas.map(Option::unwrap_or_default));
        let typed = row.types.iter().flatten().map(|count| u64::from(*count)).sum();
        if typed > row.tx_count {
            let column = table.column(Field::TxCount).unwrap_or_default();
            return Err(table.fault(offset, column, Fault::TypesExceedCount(typed, row.tx_count)));
        }
        Ok(Some(row))
    }

    fn is_not_a_block(&self, cells: &StringRecord) -> bool {
        let Some((column, first)) =
            cells.iter().map(unwrapped).enumerate().find(|(_, cell)| !cell.is_empty())
        else {
            return true;
        };
        if first.starts_with(|c: char| c.is_ascii_digit()) {
            return false;
        }
        let number =
            self.table.column(Field::Number).and_then(|column| cells.get(column)).map_or("", unwrapped);
        let is_footer = FOOTERS.iter().any(|word| first.to_lowercase().starts_with(word));
        let is_comment = column == 0 && first.starts_with("# ");
        !number.starts_with(|c: char| c.is_ascii_digit())
            && (is_footer || is_comment || Field::Number.rank(number).is_some())
    }

    fn value(&mut self, field: Field, cell: &str) -> Result<Option<u64>, Fault> {
        if !cell.starts_with(|c: char| c.is_ascii_digit())
            && BLANKS.iter().any(|b| cell.eq_ignore_ascii_case(b))
        {
            return if field.is_required() { Err(Fault::Empty) } else { Ok(None) };
        }
        let is_count =
            matches!(field, Field::TxCount | Field::Type(_) | Field::OtherEoaCall | Field::Uncounted);
        match number::parse(cell, || self.grouping()) {
            // Gas and fees only give averages, which a lost digit does not move.
            Ok(Number { rounded: true, .. }) if is_count || field.is_required() => {
                Err(Fault::Rounded(quoted(cell)))
            }
            Ok(number) if field == Field::Timestamp => {
                self.time_resolution = 1;
                Ok(Some(date::from_number(number)))
            }
            Ok(Number { whole, .. }) if is_count && whole > MAX_TX_PER_BLOCK => {
                Err(Fault::TooBig(quoted(cell)))
            }
            Ok(Number { whole, fraction: 0.0, .. }) => Ok(Some(whole)),
            Err(NumberFault::TooBig) => Err(Fault::TooBig(quoted(cell))),
            Err(NumberFault::Ambiguous) => Err(Fault::AmbiguousNumber(quoted(cell))),
            Err(NumberFault::Invalid) if field == Field::Timestamp => self.date(cell).map(Some),
            Ok(_) | Err(NumberFault::Invalid) => Err(Fault::NotWhole(quoted(cell))),
        }
    }

    fn date(&mut self, cell: &str) -> Result<u64, Fault> {
        let date = Date::parse(cell).ok_or_else(|| Fault::NotTime(quoted(cell)))?;
        self.time_resolution = self.time_resolution.min(date.resolution);
        let order = if date.depends_on_order() { self.date_order() } else { Some(DateOrder::DayFirst) };
        let order = order.ok_or_else(|| Fault::AmbiguousDate(quoted(cell)))?;
        date.unix_seconds(order).ok_or_else(|| Fault::NotTime(quoted(cell)))
    }

    /// The date order that the user chose, or else that of the first unambiguous date in the file.
    fn date_order(&self) -> Option<DateOrder> {
        *self.date_order.get_or_init(|| {
            let column = self.table.column(Field::Timestamp)?;
            self.table
                .find_in_rows(|_, cells| Date::parse(unwrapped(cells.get(column)?))?.order_shown())
                .ok()?
        })
    }

    /// The thousands separator of the first number in the file that shows one unambiguously.
    fn grouping(&self) -> Option<char> {
        *self.grouping.get_or_init(|| {
            self.table
                .find_in_rows(|_, cells| {
                    let mut known = cells.iter().zip(&self.table.fields).filter(|(_, field)| field.is_some());
                    known.find_map(|(cell, _)| number::grouping_shown(unwrapped(cell)))
                })
                .ok()?
        })
    }

    /// The cell of the row at `offset`, for a message.
    pub(super) fn cell_at(&self, offset: usize, column: usize) -> String {
        let cell = self.table.find_in_rows(|at, cells| (at == offset).then(|| cells.get(column).map(quoted)));
        cell.ok().flatten().flatten().unwrap_or_default()
    }
}
