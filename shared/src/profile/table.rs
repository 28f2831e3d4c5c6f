//! Writes a list of records as `columns` and `rows`, so that a file names each field only once.
//!
//! A field of a nested record is the column `outer.inner`. A record that lacks a field has 0 in that cell.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Deserializer, Serialize, Serializer, de, ser};
use serde_json::{Map, Value};

/// No field has a longer name. The limit keeps a damaged file from taking long to read.
const MAX_NAME_BYTES: usize = 100;

#[derive(Serialize, Deserialize)]
struct Table {
    columns: Vec<String>,
    rows: Vec<Vec<Value>>,
}

/// Writes `records` with `first_columns` first, and the other columns in alphabetical order.
pub(super) fn serialize<T: Serialize, S: Serializer>(
    records: &[T],
    first_columns: &[&str],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    let records = records.iter().map(cells_of).collect::<Result<Vec<_>, _>>().map_err(ser::Error::custom)?;
    let names: BTreeSet<&str> = records.iter().flat_map(BTreeMap::keys).map(String::as_str).collect();
    let other_columns = names.into_iter().filter(|name| !first_columns.contains(name));
    let columns: Vec<String> = first_columns.iter().copied().chain(other_columns).map(String::from).collect();
    let row_of = |cells: &BTreeMap<String, Value>| {
        columns.iter().map(|name| cells.get(name).cloned().unwrap_or(Value::from(0))).collect()
    };
    let rows = records.iter().map(row_of).collect();
    Table { columns, rows }.serialize(serializer)
}

fn cells_of(record: impl Serialize) -> serde_json::Result<BTreeMap<String, Value>> {
    let fields: Map<String, Value> = serde_json::from_value(serde_json::to_value(record)?)?;
    let mut cells = BTreeMap::new();
    for (name, value) in fields {
        if let Value::Object(nested) = value {
            cells.extend(nested.into_iter().map(|(inner, cell)| (format!("{name}.{inner}"), cell)));
        } else {
            cells.insert(name, value);
        }
    }
    Ok(cells)
}

/// Reads up to `max_rows` records.
pub(super) fn deserialize<'de, T: de::DeserializeOwned, D: Deserializer<'de>>(
    deserializer: D,
    max_rows: usize,
) -> Result<Vec<T>, D::Error> {
    let Table { columns, rows } = Table::deserialize(deserializer)?;
    if rows.len() > max_rows || columns.iter().any(|name| name.len() > MAX_NAME_BYTES) {
        return Err(de::Error::custom("a table is larger than any that a scan writes"));
    }
    if rows.iter().any(|row| row.len() != columns.len()) {
        return Err(de::Error::custom("a row of a table does not have one value for each column"));
    }
    let read = |row| serde_json::from_value(record_of(&columns, row)).map_err(de::Error::custom);
    rows.into_iter().map(read).collect()
}

fn record_of(columns: &[String], row: Vec<Value>) -> Value {
    let mut fields = Map::new();
    let mut nested = BTreeMap::<&str, Map<String, Value>>::new();
    for (name, cell) in columns.iter().zip(row) {
        match name.split_once('.') {
            Some((outer, inner)) => nested.entry(outer).or_default().insert(inner.to_owned(), cell),
            None => fields.insert(name.clone(), cell),
        };
    }
    fields.extend(nested.into_iter().map(|(name, record)| (name.to_owned(), Value::Object(record))));
    Value::Object(fields)
}
