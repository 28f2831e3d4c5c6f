//! A fast parser for the JSON that nearly all replies use, which has no escapes and only unsigned integers.
//!
//! Without escapes a string ends at the next quote, and a block consists almost entirely of strings. This parser
//! saves a third of serde_json's time, where sonic-rs saves a fourteenth. Any other input is left to serde_json, which
//! also produces the error messages. The only difference is that this parser allows control characters in strings.

use serde::{
    Deserialize, Deserializer,
    de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor},
    forward_to_deserialize_any,
};

/// The deepest nesting that is parsed. It is below serde_json's limit.
const MAX_DEPTH: u8 = 100;

/// Parses `text`. Returns `None` if it uses JSON that this parser does not support, or is not a valid `T`.
pub(super) fn parse<'de, T: Deserialize<'de>>(text: &'de str) -> Option<T> {
    if memchr::memchr(b'\\', text.as_bytes()).is_some() {
        return None;
    }
    let mut parser = Parser { text, position: 0, depth: 0 };
    let value = T::deserialize(&mut parser).ok()?;
    let is_at_end = parser.peek().is_none();
    is_at_end.then_some(value)
}

#[derive(Debug, thiserror::Error)]
#[error("left to serde_json")]
struct Unsupported;

impl de::Error for Unsupported {
    fn custom<T>(_: T) -> Self {
        Self
    }
}

struct Parser<'de> {
    text: &'de str,
    position: usize,
    depth: u8,
}

impl<'de> Parser<'de> {
    /// Skips white space, and returns the next byte without consuming it.
    #[inline(always)]
    fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.position)? {
                b' ' | b'\n' | b'\r' | b'\t' => self.position += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline(always)]
    fn expect_byte(&mut self, byte: u8) -> Result<(), Unsupported> {
        let is_next = self.text.as_bytes().get(self.position) == Some(&byte) || self.peek() == Some(byte);
        if !is_next {
            return Err(Unsupported);
        }
        self.position += 1;
        Ok(())
    }

    fn expect_word(&mut self, word: &str) -> Result<(), Unsupported> {
        if !self.text.as_bytes()[self.position..].starts_with(word.as_bytes()) {
            return Err(Unsupported);
        }
        self.position += word.len();
        Ok(())
    }

    #[inline(always)]
    fn string(&mut self) -> Result<&'de str, Unsupported> {
        self.expect_byte(b'"')?;
        let start = self.position;
        let length = find_quote(&self.text.as_bytes()[self.position..]).ok_or(Unsupported)?;
        self.position += length + 1;
        self.text.get(start..start + length).ok_or(Unsupported)
    }

    /// Reads an unsigned integer. A fraction or an exponent is left unread, so the next token fails to parse.
    fn number(&mut self) -> Result<u64, Unsupported> {
        let rest = self.text.get(self.position..).ok_or(Unsupported)?;
        let length =
            if rest.starts_with('0') { 1 } else { rest.bytes().take_while(u8::is_ascii_digit).count() };
        self.position += length;
        rest[..length].parse().map_err(|_| Unsupported)
    }

    /// Reads an array or an object, whose closing byte is `end`.
    #[inline(always)]
    fn nested<T>(
        &mut self,
        end: u8,
        read: impl FnOnce(Elements<'_, 'de>) -> Result<T, Unsupported>,
    ) -> Result<T, Unsupported> {
        self.position += 1;
        self.depth += 1;
        if self.depth > MAX_DEPTH {
            return Err(Unsupported);
        }
        let value = read(Elements { parser: self, end, is_first: true })?;
        self.depth -= 1;
        self.expect_byte(end).map(|()| value)
    }
}

/// Finds the first quote. Field names and quantities are short, so the first 16 bytes are searched as one integer,
/// which is faster than a call to `memchr`.
#[inline(always)]
fn find_quote(bytes: &[u8]) -> Option<usize> {
    /// The number whose 16 bytes are all 1.
    const ONES: u128 = u128::MAX / 255;
    if let Some(start) = bytes.first_chunk() {
        let zero_at_quotes = u128::from_le_bytes(*start) ^ (ONES * u128::from(b'"'));
        // The lowest set bit of this is the top bit of the first zero byte.
        let quotes = zero_at_quotes.wrapping_sub(ONES) & !zero_at_quotes & (ONES << 7);
        if quotes != 0 {
            return Some(quotes.trailing_zeros() as usize / 8);
        }
    }
    memchr::memchr(b'"', bytes)
}

impl<'de> Deserializer<'de> for &mut Parser<'de> {
    type Error = Unsupported;

    #[inline]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Unsupported> {
        match self.peek().ok_or(Unsupported)? {
            b'"' => visitor.visit_borrowed_str(self.string()?),
            b'{' => self.nested(b'}', |members| visitor.visit_map(members)),
            b'[' => self.nested(b']', |items| visitor.visit_seq(items)),
            b'n' => self.expect_word("null").and_then(|()| visitor.visit_unit()),
            b't' => self.expect_word("true").and_then(|()| visitor.visit_bool(true)),
            b'f' => self.expect_word("false").and_then(|()| visitor.visit_bool(false)),
            _ => visitor.visit_u64(self.number()?),
        }
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, Unsupported> {
        if self.peek() == Some(b'n') {
            self.expect_word("null").and_then(|()| visitor.visit_none())
        } else {
            visitor.visit_some(self)
        }
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit unit_struct
        newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}

/// The elements of an array, or the fields of an object.
struct Elements<'a, 'de> {
    parser: &'a mut Parser<'de>,
    end: u8,
    is_first: bool,
}

impl Elements<'_, '_> {
    #[inline(always)]
    fn has_next(&mut self) -> Result<bool, Unsupported> {
        match self.parser.peek() {
            Some(byte) if byte == self.end => Ok(false),
            _ if std::mem::take(&mut self.is_first) => Ok(true),
            _ => self.parser.expect_byte(b',').map(|()| true),
        }
    }
}

impl<'de> SeqAccess<'de> for Elements<'_, 'de> {
    type Error = Unsupported;

    #[inline]
    fn next_element_seed<T: DeserializeSeed<'de>>(
        &mut self,
        seed: T,
    ) -> Result<Option<T::Value>, Unsupported> {
        if self.has_next()? { seed.deserialize(&mut *self.parser).map(Some) } else { Ok(None) }
    }
}

impl<'de> MapAccess<'de> for Elements<'_, 'de> {
    type Error = Unsupported;

    #[inline(always)]
    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, Unsupported> {
        if !self.has_next()? {
            return Ok(None);
        }
        seed.deserialize(de::value::BorrowedStrDeserializer::new(self.parser.string()?)).map(Some)
    }

    #[inline]
    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, Unsupported> {
        self.parser.expect_byte(b':')?;
        seed.deserialize(&mut *self.parser)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use serde_json::Value;

    use super::*;

    fn usual() -> impl Strategy<Value = Value> {
        let text = || "[a-f0-9é,:{}\\[\\] !#]{0,70}";
        let plain = prop_oneof![
            Just(Value::Null),
            any::<bool>().prop_map(Value::from),
            any::<u64>().prop_map(Value::from),
            text().prop_map(Value::from),
        ];
        plain.prop_recursive(4, 24, 4, move |inner| {
            prop_oneof![
                prop::collection::vec(inner.clone(), 0..4).prop_map(Value::from),
                prop::collection::vec((text(), inner), 0..4).prop_map(Value::from_iter),
            ]
        })
    }

    #[test]
    fn what_is_unusual_or_no_json_is_left() {
        let deep = "[".repeat(100_000);
        let unusual = [r#""\u0041""#, r#"["\""]"#, "-1", "1.5", "[1e3]", "18446744073709551616", &deep];
        let broken =
            ["", "01", "+1", "[1,]", "[,1]", "[1 2]", "[1}", r#"{"a":1,}"#, "{1:2}", "nul", "1 1", "\"a"];
        for text in unusual.into_iter().chain(broken) {
            assert_eq!(parse::<Value>(text), None, "{text:.20}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn usual_json_is_read_however_it_is_spaced(value in usual()) {
            for text in [format!("{value}"), format!(" {value:#}\r\n")] {
                prop_assert_eq!(parse::<Value>(&text), Some(value.clone()));
            }
        }

        #[test]
        fn damaged_json_is_left_or_read_as_serde_json_reads_it(
            value in usual(),
            at: prop::sample::Index,
            cut in 0..3_usize,
            put in r#"[\[\]{}",:\\0-9.e n-]{0,2}"#,
        ) {
            let mut letters: Vec<_> = value.to_string().chars().collect();
            let at = at.index(letters.len());
            letters.splice(at..letters.len().min(at + cut), put.chars());
            let text = String::from_iter(letters);
            if let Some(parsed) = parse::<Value>(&text) {
                prop_assert_eq!(Some(parsed), serde_json::from_str::<Value>(&text).ok());
            }
        }
    }
}
