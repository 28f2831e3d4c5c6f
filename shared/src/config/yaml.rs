//! Builds [`Value`]s from the YAML parser's events. Limits keep a small file from taking much memory or time.

use std::{
    borrow::Cow,
    cell::Cell,
    collections::{HashMap, HashSet},
    sync::Arc,
};

use saphyr_parser::{BufferedInput, Event, Parser, ScalarStyle};

use super::{Fault, Map, Place, Value, fault::QUOTED_NAME_CHARS, value::ValueData};
use crate::text::{excerpt, grouped};

/// The largest file that is read.
pub const MAX_FILE_BYTES: usize = 16 << 20;
/// The deepest nesting of lists and maps, once aliases are expanded.
const MAX_DEPTH: usize = 32;
/// The most values in one file, once aliases are expanded.
const MAX_VALUES: usize = 500_000;
/// The most text in one file, once aliases are expanded.
const MAX_TEXT_BYTES: usize = 64 << 20;
/// The most keys in one map.
const MAX_KEYS: usize = 1_000;

/// The most punctuation that the parser may read on the way to one value. Within `[` and `{` it reads ahead to the
/// closing one, and keeps about a hundred bytes for each mark.
const MAX_MARKS_AHEAD: usize = 1_500_000;

/// The parser's anchor id for a value that has no anchor.
const NO_ANCHOR: usize = 0;

/// The text of a file, whether it was saved as UTF-8, UTF-16 or Windows-1252, with `\n` ending its lines.
pub fn decode_text(bytes: &[u8]) -> Cow<'_, str> {
    let text = crate::encoding::decode(bytes);
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n").into() } else { text }
}

/// The size of a value once its aliases are expanded.
#[derive(Clone, Copy, Default)]
struct ExpandedSize {
    values: usize,
    bytes: usize,
}

/// The parser's input. It ends early once the parser has read too far ahead.
struct LimitedText<'a> {
    text: std::str::Chars<'a>,
    /// The punctuation marks that the parser has read since its last event.
    marks: &'a Cell<usize>,
}

impl Iterator for LimitedText<'_> {
    type Item = char;

    fn next(&mut self) -> Option<char> {
        let next = self.text.next().filter(|_| self.marks.get() <= MAX_MARKS_AHEAD)?;
        self.marks.set(self.marks.get() + usize::from(next.is_ascii_punctuation()));
        Some(next)
    }
}

/// A value that aliases can refer to.
struct Anchored {
    value: Value,
    size: ExpandedSize,
    /// How many levels of lists and maps it has.
    height: usize,
}

struct ValueBuilder<'a> {
    parser: Parser<'a, BufferedInput<LimitedText<'a>>>,
    /// The counter of [`LimitedText::marks`], which each event resets.
    marks: &'a Cell<usize>,
    source: Arc<str>,
    anchors: HashMap<usize, Anchored>,
    /// The size of all values so far.
    total: ExpandedSize,
}

/// Reads one YAML or JSON document, such as an option may hold as text. Faults name the text as `source`.
///
/// # Errors
/// If it is not valid, exceeds a limit, or is several documents.
pub fn read_value(text: &str, source: &str) -> Result<Value, Fault> {
    let mut documents = parse(text, source)?.into_iter().filter(|document| !document.is_null());
    match (documents.next(), documents.next()) {
        (_, Some(second)) => Err(second.place().fault("a second document starts here: join the two")),
        (first, None) => Ok(first.unwrap_or(Value { data: ValueData::Null, place: Place::new(source, 0) })),
    }
}

/// The documents of a YAML stream.
pub(super) fn parse(text: &str, source: &str) -> Result<Vec<Value>, Fault> {
    // The parser would take a NUL for the end of the stream, and drop what follows.
    if let Some(at) = text.find('\0') {
        let line = text[..at].matches('\n').count() + 1;
        return Err(Place::new(source, line).fault("this is not a text file: it holds a NUL byte"));
    }
    let marks = &Cell::new(0);
    let parser = Parser::new_from_iter(LimitedText { text: text.chars(), marks });
    let source = source.into();
    let mut builder =
        ValueBuilder { parser, marks, source, anchors: HashMap::new(), total: ExpandedSize::default() };
    let mut documents = Vec::new();
    loop {
        match builder.next_event()? {
            (Event::StreamEnd, _) => return Ok(documents),
            (Event::StreamStart | Event::DocumentStart(_) | Event::DocumentEnd | Event::Nothing, _) => {}
            (event, place) => documents.push(builder.value(event, place, 0)?),
        }
    }
}

impl<'a> ValueBuilder<'a> {
    fn next_event(&mut self) -> Result<(Event<'a>, Place), Fault> {
        let at = |line| Place::new(self.source.clone(), line);
        let event = self.parser.next_event();
        if self.marks.take() > MAX_MARKS_AHEAD {
            let limit = grouped(MAX_MARKS_AHEAD as u64);
            return Err(at(0).fault(format!("one value has more than {limit} punctuation marks: split it")));
        }
        match event {
            Some(Ok((event, span))) => Ok((event, at(span.start.line()))),
            Some(Err(error)) => Err(at(error.marker().line()).fault(format!(
                "not valid YAML: {}. Indent with spaces, and quote text that holds `: ` or ` #`",
                error.info()
            ))),
            None => Ok((Event::StreamEnd, at(0))),
        }
    }

    /// Adds `size` to the total, and checks the limits.
    fn count(&mut self, size: ExpandedSize, depth: usize, place: &Place) -> Result<(), Fault> {
        self.total.values += size.values;
        self.total.bytes += size.bytes;
        let limit = if depth > MAX_DEPTH {
            format!("nests more than {MAX_DEPTH} levels deep")
        } else if self.total.values > MAX_VALUES {
            format!("has more than {} values", grouped(MAX_VALUES as u64))
        } else if self.total.bytes > MAX_TEXT_BYTES {
            format!("has more than {} MiB of text", MAX_TEXT_BYTES >> 20)
        } else {
            return Ok(());
        };
        Err(place.fault(format!("with its aliases expanded the file {limit}: simplify or split it")))
    }

    fn value(&mut self, event: Event<'a>, place: Place, depth: usize) -> Result<Value, Fault> {
        let before = self.total;
        let bytes = if let Event::Scalar(text, ..) = &event { text.len() } else { 0 };
        self.count(ExpandedSize { values: 1, bytes }, depth, &place)?;
        let (data, anchor) = match event {
            Event::Alias(anchor) => return self.alias(anchor, place, depth),
            Event::Scalar(text, ScalarStyle::Plain, anchor, None) => match &*text {
                "" | "~" | "null" | "Null" | "NULL" => (ValueData::Null, anchor),
                _ => (ValueData::Bare(text.into_owned()), anchor),
            },
            Event::Scalar(text, _, anchor, _) => (ValueData::Text(text.into_owned()), anchor),
            Event::SequenceStart(anchor, _) => (ValueData::List(self.list(depth + 1)?), anchor),
            Event::MappingStart(anchor, _) => (ValueData::Map(self.map(depth + 1)?), anchor),
            _ => return Err(place.fault("not valid YAML: the file ends inside a list or map")),
        };
        let value = Value { data, place };
        if anchor != NO_ANCHOR {
            let size = ExpandedSize {
                values: self.total.values - before.values,
                bytes: self.total.bytes - before.bytes,
            };
            self.count(size, depth, &value.place)?;
            self.anchors.insert(anchor, Anchored { value: value.clone(), size, height: height(&value) });
        }
        Ok(value)
    }

    fn alias(&mut self, anchor: usize, place: Place, depth: usize) -> Result<Value, Fault> {
        let Some(&Anchored { size, height, .. }) = self.anchors.get(&anchor) else {
            return Err(place.fault("this alias stands inside the value that it names: move it out"));
        };
        self.count(size, depth + height, &place)?;
        Ok(Value { data: self.anchors[&anchor].value.data.clone(), place })
    }

    fn list(&mut self, depth: usize) -> Result<Vec<Value>, Fault> {
        let mut items = Vec::new();
        loop {
            match self.next_event()? {
                (Event::SequenceEnd, _) => return Ok(items),
                (event, place) => items.push(self.value(event, place, depth)?),
            }
        }
    }

    fn map(&mut self, depth: usize) -> Result<Map, Fault> {
        let mut pairs = Vec::new();
        let mut inherited = Vec::new();
        let mut seen = HashSet::new();
        loop {
            let key = match self.next_event()? {
                (Event::MappingEnd, _) => break,
                (event, place) => self.value(event, place, depth)?,
            };
            let (event, place) = self.next_event()?;
            let data = self.value(event, place, depth)?.data;
            let place = key.place;
            match key.data {
                ValueData::Bare(name) if name == "<<" => inherited.extend(merged_pairs(data, &place)?),
                ValueData::Bare(name) | ValueData::Text(name) => {
                    let is_new = seen.insert(name.clone());
                    if !is_new {
                        let name = excerpt(&name, QUOTED_NAME_CHARS);
                        return Err(place.fault(format!("`{name}` is given twice: remove one")));
                    }
                    pairs.push((name, Value { data, place: place.clone() }));
                }
                _ => return Err(place.fault("a key must be a word, as in `throughput: 10`")),
            }
            if pairs.len() + inherited.len() > MAX_KEYS {
                return Err(place.fault(format!("a map may have {} keys at most", grouped(MAX_KEYS as u64))));
            }
        }
        for (name, value) in inherited {
            let is_new = seen.insert(name.clone());
            if is_new {
                pairs.push((name, value));
            }
        }
        Ok(Map(pairs))
    }
}

/// The pairs that a merge key brings in, in order of precedence.
fn merged_pairs(data: ValueData, place: &Place) -> Result<Vec<(String, Value)>, Fault> {
    match data {
        ValueData::Map(map) => Ok(map.0),
        ValueData::List(maps) => {
            let mut pairs = Vec::new();
            for map in maps {
                pairs.extend(merged_pairs(map.data, place)?);
            }
            Ok(pairs)
        }
        _ => Err(place.fault("`<<` takes a map, as in `<<: *defaults`")),
    }
}

fn height(value: &Value) -> usize {
    match &value.data {
        ValueData::List(items) => 1 + items.iter().map(height).max().unwrap_or(0),
        ValueData::Map(map) => 1 + map.iter().map(|(_, value)| height(value)).max().unwrap_or(0),
        _ => 0,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn refusal(text: &str) -> String {
        parse(text, "f").unwrap_err().to_string()
    }

    #[test]
    fn written_keys_beat_merged_ones_wherever_they_stand() {
        let documents = parse("- &a {x: 1, y: 1}\n- &b {y: 2, z: 2}\n- {x: 3, <<: [*a, *b]}", "f").unwrap();
        let expected = Map::default().with("x", 3).with("y", 1).with("z", 2);
        assert_eq!(documents[0].as_list().unwrap()[2].as_map(), Some(&expected));
    }

    #[test]
    fn an_alias_bomb_is_refused() {
        let mut text = "- &a0 [x, x, x, x, x, x, x, x, x]\n".to_owned();
        for level in 1..12 {
            text += &format!("- &a{level} [{}]\n", vec![format!("*a{}", level - 1); 9].join(", "));
        }
        assert!(refusal(&text).contains("more than 500,000 values"));
        let wide = format!("- &a {}\n{}", "x".repeat(1 << 20), "- *a\n".repeat(100));
        assert!(refusal(&wide).contains("more than 64 MiB"));
    }

    #[test]
    fn a_list_is_refused_before_the_parser_has_read_all_of_it() {
        assert!(refusal(&format!("[[{}a]]", "a,".repeat(MAX_MARKS_AHEAD))).contains("punctuation marks"));
    }

    #[test]
    fn deep_nesting_is_refused_even_through_aliases() {
        assert!(refusal(&"- ".repeat(100_000)).contains("32 levels"));
        let chain: String = (1..40).map(|level| format!("- &a{level} [*a{}]\n", level - 1)).collect();
        assert!(refusal(&format!("- &a0 x\n{chain}")).contains("32 levels"));
        assert!(refusal("&a [*a]").contains("inside the value"));
    }

    #[test]
    fn faults_name_their_line() {
        assert!(refusal("a: 1\nb: 2\na: 3").starts_with("f:3: `a` is given twice"));
        assert!(refusal("a: 1\nb: c: d").starts_with("f:2: not valid YAML"));
        assert!(refusal("a: 1\n\0b: 2").starts_with("f:2: this is not a text file"));
    }
}
