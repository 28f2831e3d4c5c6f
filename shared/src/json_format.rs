//! The layout of the JSON files that Reprise writes, which keeps them short and easy to compare line by line.

use std::io;

use serde::Serialize;
use serde_json::ser::{Formatter, PrettyFormatter, Serializer};

/// Writes indented JSON in which each element of a list takes one line, and the numbers of a list share one line.
///
/// # Panics
/// Panics if `value` has a map whose keys are not strings.
pub fn to_json(value: &impl Serialize) -> String {
    let mut out = Vec::new();
    let formatter = RowFormatter { pretty: PrettyFormatter::new(), lists: 0 };
    value
        .serialize(&mut Serializer::with_formatter(&mut out, formatter))
        .expect("our types have string keys");
    let text = String::from_utf8_lossy(&out);
    let mut joined = String::with_capacity(text.len());
    for line in text.lines() {
        let is_number = line.trim_start().starts_with(|c: char| c.is_ascii_digit());
        if is_number && joined.ends_with(',') {
            joined += line.trim_start();
            continue;
        }
        if !joined.is_empty() {
            joined.push('\n');
        }
        joined += line;
    }
    joined + "\n"
}

/// Indents objects outside of lists, and writes each element of an outermost list compactly on its own line.
struct RowFormatter {
    pretty: PrettyFormatter<'static>,
    /// How many lists are open.
    lists: usize,
}

/// Forwards methods to the indenting formatter while at most `$lists` lists are open, else writes compactly.
macro_rules! indent_within {
    ($lists:literal: $($method:ident($($first:ident)?)),*) => {$(
        fn $method<W: ?Sized + io::Write>(&mut self, out: &mut W $(, $first: bool)?) -> io::Result<()> {
            if self.lists <= $lists {
                self.pretty.$method(out $(, $first)?)
            } else {
                serde_json::ser::CompactFormatter.$method(out $(, $first)?)
            }
        }
    )*};
}

impl Formatter for RowFormatter {
    indent_within!(0: begin_object(), end_object(), begin_object_key(first), begin_object_value(), end_object_value());
    indent_within!(1: begin_array_value(first), end_array_value());

    fn begin_array<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.lists += 1;
        if self.lists == 1 { self.pretty.begin_array(out) } else { out.write_all(b"[") }
    }

    fn end_array<W: ?Sized + io::Write>(&mut self, out: &mut W) -> io::Result<()> {
        self.lists -= 1;
        if self.lists == 0 { self.pretty.end_array(out) } else { out.write_all(b"]") }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn list_elements_take_a_line_each_and_numbers_share_one() {
        let value = json!({ "a": [{ "b": [1, 2] }, { "b": [] }], "c": [3, 4], "d": [] });
        let expected = "{\n  \"a\": [\n    {\"b\":[1,2]},\n    {\"b\":[]}\n  ],\n  \"c\": [\n    3,4\n  ],\n  \"d\": []\n}\n";
        assert_eq!(to_json(&value), expected);
    }
}
