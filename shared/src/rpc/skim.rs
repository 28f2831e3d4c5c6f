//! A quick reader for the JSON that nearly all replies are: no escapes, and no numbers but whole ones.
//!
//! Without escapes a string ends at the next quote, and blocks are little else than strings. That takes a third off
//! the time of serde_json, where sonic-rs takes off a fourteenth. All other text is left to serde_json, which also
//! words the errors. The one difference is that a string may hold control characters here.

use serde::{
    Deserialize, Deserializer,
    de::{self, DeserializeSeed, MapAccess, SeqAccess, Visitor},
    forward_to_deserialize_any,
};

/// Within serde_json's limit.
const MAX_DEPTH: u8 = 100;

/// `None` if `text` is not of that kind, or is no `T`.
pub(super) fn skim<'de, T: Deserialize<'de>>(text: &'de str) -> Option<T> {
    if memchr::memchr(b'\\', text.as_bytes()).is_some() {
        return None;
    }
    let mut skim = Skim { text, at: 0, depth: 0 };
    T::deserialize(&mut skim).ok().filter(|_| skim.peek().is_none())
}

#[derive(Debug, thiserror::Error)]
#[error("left to serde_json")]
struct GaveUp;

impl de::Error for GaveUp {
    fn custom<T>(_: T) -> Self {
        Self
    }
}

struct Skim<'de> {
    text: &'de str,
    at: usize,
    depth: u8,
}

impl<'de> Skim<'de> {
    /// The next byte that is no white space.
    #[inline(always)]
    fn peek(&mut self) -> Option<u8> {
        loop {
            match *self.text.as_bytes().get(self.at)? {
                b' ' | b'\n' | b'\r' | b'\t' => self.at += 1,
                byte => return Some(byte),
            }
        }
    }

    #[inline(always)]
    fn take(&mut self, byte: u8) -> Result<(), GaveUp> {
        let is_next = self.text.as_bytes().get(self.at) == Some(&byte) || self.peek() == Some(byte);
        is_next.then(|| self.at += 1).ok_or(GaveUp)
    }

    fn word(&mut self, word: &str) -> Result<(), GaveUp> {
        self.text.as_bytes()[self.at..]
            .starts_with(word.as_bytes())
            .then(|| self.at += word.len())
            .ok_or(GaveUp)
    }

    #[inline(always)]
    fn string(&mut self) -> Result<&'de str, GaveUp> {
        self.take(b'"')?;
        let start = self.at;
        let length = quote_in(&self.text.as_bytes()[self.at..]).ok_or(GaveUp)?;
        self.at += length + 1;
        self.text.get(start..start + length).ok_or(GaveUp)
    }

    /// A fraction or an exponent fails as what follows the number.
    fn number(&mut self) -> Result<u64, GaveUp> {
        let rest = self.text.get(self.at..).ok_or(GaveUp)?;
        let length =
            if rest.starts_with('0') { 1 } else { rest.bytes().take_while(u8::is_ascii_digit).count() };
        self.at += length;
        rest[..length].parse().map_err(|_| GaveUp)
    }

    #[inline(always)]
    fn within<T>(
        &mut self,
        end: u8,
        read: impl FnOnce(Items<'_, 'de>) -> Result<T, GaveUp>,
    ) -> Result<T, GaveUp> {
        self.at = self.at + 1;
        self.depth = self.depth + 1;
        if self.depth > MAX_DEPTH {
            return Err(GaveUp);
        }
        let value = read(Items { skim: self, end, is_first: true })?;
        self.depth -= 1;
        self.take(end).map(|()| value)
    }
}

/// Names and quantities are short, and a call of `memchr` takes longer than a look at their bytes as one number.
#[inline(always)]
fn quote_in(bytes: &[u8]) -> Option<usize> {
    const ONES: u128 = u128::MAX / 255;
    if let Some(start) = bytes.first_chunk() {
        let others = u128::from_le_bytes(*start) ^ (ONES * u128::from(b'"'));
        let quotes = others.wrapping_sub(ONES) & !others & (ONES << 7);
        if quotes != 0 {
            return Some(quotes.trailing_zeros() as usize / 8);
        }
    }
    memchr::memchr(b'"', bytes)
}

impl<'de> Deserializer<'de> for &mut Skim<'de> {
    type Error = GaveUp;

    #[inline]
    fn deserialize_any<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, GaveUp> {
        match self.peek().ok_or(GaveUp)? {
            b'"' => visitor.visit_borrowed_str(self.string()?),
            b'{' => self.within(b'}', |members| visitor.visit_map(members)),
            b'[' => self.within(b']', |items| visitor.visit_seq(items)),
            b'n' => self.word("null").and_then(|()| visitor.visit_unit()),
            b't' => self.word("true").and_then(|()| visitor.visit_bool(true)),
            b'f' => self.word("false").and_then(|()| visitor.visit_bool(false)),
            _ => visitor.visit_u64(self.number()?),
        }
    }

    #[inline]
    fn deserialize_option<V: Visitor<'de>>(self, visitor: V) -> Result<V::Value, GaveUp> {
        if self.peek() == Some(b'n') {
            self.word("null").and_then(|()| visitor.visit_none())
        } else {
            visitor.visit_some(self)
        }
    }

    forward_to_deserialize_any! {
        bool i8 i16 i32 i64 i128 u8 u16 u32 u64 u128 f32 f64 char str string bytes byte_buf unit unit_struct
        newtype_struct seq tuple tuple_struct map struct enum identifier ignored_any
    }
}

/// The inside of a list or an object.
struct Items<'a, 'de> {
    skim: &'a mut Skim<'de>,
    end: u8,
    is_first: bool,
}

impl Items<'_, '_> {
    #[inline(always)]
    fn has_next(&mut self) -> Result<bool, GaveUp> {
        match self.skim.peek() {
            Some(byte) if byte == self.end => Ok(false),
            _ if std::mem::take(&mut self.is_first) => Ok(true),
            _ => self.skim.take(b',').map(|()| true),
        }
    }
}

impl<'de> SeqAccess<'de> for Items<'_, 'de> {
    type Error = GaveUp;

    #[inline]
    fn next_element_seed<T: DeserializeSeed<'de>>(&mut self, seed: T) -> Result<Option<T::Value>, GaveUp> {
        if self.has_next()? { seed.deserialize(&mut *self.skim).map(Some) } else { Ok(None) }
    }
}

impl<'de> MapAccess<'de> for Items<'_, 'de> {
    type Error = GaveUp;

    #[inline(always)]
    fn next_key_seed<K: DeserializeSeed<'de>>(&mut self, seed: K) -> Result<Option<K::Value>, GaveUp> {
        if !self.has_next()? {
            return Ok(None);
        }
        seed.deserialize(de::value::BorrowedStrDeserializer::new(self.skim.string()?)).map(Some)
    }

    #[inline]
    fn next_value_seed<V: DeserializeSeed<'de>>(&mut self, seed: V) -> Result<V::Value, GaveUp> {
        self.skim.take(b':')?;
        seed.deserialize(&mut *self.skim)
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
            assert_eq!(skim::<Value>(text), None, "{text:.20}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded(512))]

        #[test]
        fn usual_json_is_read_however_it_is_spaced(value in usual()) {
            for text in [format!("{value}"), format!(" {value:#}\r\n")] {
                prop_assert_eq!(skim::<Value>(&text), Some(value.clone()));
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
            if let Some(skimmed) = skim::<Value>(&text) {
                prop_assert_eq!(Some(skimmed), serde_json::from_str::<Value>(&text).ok());
            }
        }
    }
}
