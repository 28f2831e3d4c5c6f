//! Writes entries as YAML that Spamoor and Reprise read alike.

use std::fmt::Write;

use super::{Entry, Map, Value, value::ValueData};
use crate::text::printable;

/// Words that YAML 1.1 readers take for something other than text.
const RESERVED: [&str; 9] = ["true", "false", "yes", "no", "on", "off", "y", "n", "null"];

/// Writes `entries` as a YAML list under `comment`. Any text is safe in the comment and in the entries.
pub fn write(comment: &str, entries: &[Entry]) -> String {
    let mut out = String::new();
    for line in comment.lines() {
        let _ = writeln!(out, "{}", format!("# {}", printable(line)).trim_end());
    }
    if entries.is_empty() {
        out.push_str("[]\n");
    }
    for entry in entries {
        if !out.is_empty() {
            out.push('\n');
        }
        let _ = writeln!(out, "- scenario: {}", name_or_quoted(&entry.scenario));
        for (key, text) in [
            ("key", &entry.key),
            ("name", &entry.name),
            ("description", &entry.description),
            ("group", &entry.group),
        ] {
            if !text.is_empty() {
                let _ = writeln!(out, "  {key}: {}", quoted(text));
            }
        }
        if let Some(start) = entry.start {
            let _ = writeln!(out, "  start: {start}");
        }
        for (key, map) in
            [("group_config", &entry.group_config), ("config", &entry.config), ("reprise", &entry.reprise)]
        {
            if !map.is_empty() {
                write_block(&mut out, key, map, "  ");
            }
        }
    }
    out
}

/// Writes `map` under `key` with one line for each pair. Maps within it are written in the same way.
fn write_block(out: &mut String, key: &str, map: &Map, indent: &str) {
    let _ = writeln!(out, "{indent}{}:", name_or_quoted(key));
    for (key, value) in map.iter() {
        match value.as_map().filter(|inner| !inner.is_empty()) {
            Some(inner) => write_block(out, key, inner, &format!("{indent}  ")),
            None => out.extend([indent, "  ", &pair(key, value), "\n"]),
        }
    }
}

/// Writes `map` as a YAML document of its own, with a line for each key.
pub fn write_map(map: &Map) -> String {
    pairs(map).map(|pair| pair + "\n").collect()
}

fn pairs(map: &Map) -> impl Iterator<Item = String> {
    map.iter().map(|(key, value)| pair(key, value))
}

fn pair(key: &str, value: &Value) -> String {
    format!("{}: {}", name_or_quoted(key), inline(value))
}

/// Writes a value on one line.
fn inline(value: &Value) -> String {
    let is_simple = |text: &str| {
        text.starts_with(|c: char| c.is_ascii_alphanumeric())
            && text.chars().all(|c| c.is_ascii_alphanumeric() || "._+-".contains(c))
    };
    match &value.data {
        ValueData::Null => "null".to_owned(),
        ValueData::Bare(text) if is_simple(text) => text.clone(),
        ValueData::Bare(text) | ValueData::Text(text) => quoted(text),
        ValueData::List(items) => format!("[{}]", items.iter().map(inline).collect::<Vec<_>>().join(", ")),
        ValueData::Map(map) => format!("{{{}}}", pairs(map).collect::<Vec<_>>().join(", ")),
    }
}

/// Writes a key or a scenario's name, without quotes where that is safe.
fn name_or_quoted(text: &str) -> String {
    let is_safe = text.starts_with(|c: char| c.is_ascii_lowercase())
        && text.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || "_-".contains(c))
        && !RESERVED.contains(&text);
    if is_safe { text.to_owned() } else { quoted(text) }
}

/// Writes text in double quotes, and escapes all that is not printable.
fn quoted(text: &str) -> String {
    let mut out = String::from('"');
    for c in text.chars() {
        match c {
            '"' | '\\' => out.extend(['\\', c]),
            '\n' => out.push_str("\\n"),
            ' '..='~' => out.push(c),
            _ if printable(c.encode_utf8(&mut [0; 4])).starts_with(c) => out.push(c),
            _ => out.push_str(&format!("\\u{:04x}", u32::from(c))),
        }
    }
    out + "\""
}

#[cfg(test)]
mod tests {
    use alloy_primitives::U256;
    use proptest::prelude::*;

    use super::*;
    use crate::config::{Item, read};

    #[test]
    fn numbers_are_bare_and_everything_that_could_be_misread_is_quoted() {
        let mut entry = Entry::new("calltx");
        entry.name = "a: b".into();
        entry.config = Map::default()
            .with("call_data", "0x10")
            .with("refill_amount", U256::from(10).pow(U256::from(22)))
            .with("refill_balance", U256::from(7))
            .with("log_txs", true);
        entry.reprise = Map::default().with("throughput", 0.38);
        let expected = r#"# one
#
# two

- scenario: calltx
  name: "a: b"
  config:
    call_data: "0x10"
    refill_amount: "10000000000000000000000"
    refill_balance: 7
    log_txs: true
  reprise:
    throughput: 0.38
"#;
        assert_eq!(write("one\n\ntwo", &[entry]), expected);
    }

    proptest! {
        #![proptest_config(crate::seeded(500))]

        #[test]
        fn any_text_comes_back_unchanged(comment in any::<String>(), text in r"(?s)(.|[\x00-\xa0\u{2028}])+") {
            let mut entry = Entry::new(&text);
            entry.name = text.clone();
            entry.config = Map::default().with(&text, text.as_str()).with("list", vec![text.as_str().into()]);
            let items = read(write(&(comment + &text), &[entry.clone()]).as_bytes(), "f").unwrap().items;
            let [Item::Entry(back)] = items.as_slice() else { panic!("{items:?}") };
            prop_assert_eq!((&back.scenario, &back.name, &back.config), (&text, &text, &entry.config));
        }
    }
}
