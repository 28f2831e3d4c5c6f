//! Numbers in JSON-RPC replies.

use std::{fmt, marker::PhantomData};

use serde::de::{self, Deserialize, Deserializer, Visitor};

/// A number on the wire: `"0x1a"` by the standard, `26` or `"26"` from some servers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Quantity<T = u64>(pub T);

impl<'de, T: TryFrom<u128>> Deserialize<'de> for Quantity<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(QuantityVisitor(PhantomData))
    }
}

struct QuantityVisitor<T>(PhantomData<T>);

impl<T: TryFrom<u128>> Visitor<'_> for QuantityVisitor<T> {
    type Value = Quantity<T>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "a hexadecimal number of at most {} bits", size_of::<T>() * 8)
    }

    fn visit_u64<E: de::Error>(self, value: u64) -> Result<Self::Value, E> {
        let fitted = T::try_from(value.into()).map(Quantity);
        fitted.map_err(|_| E::invalid_value(de::Unexpected::Unsigned(value), &self))
    }

    fn visit_str<E: de::Error>(self, text: &str) -> Result<Self::Value, E> {
        let value = match text.strip_prefix("0x") {
            Some("") => Ok(0),
            Some(digits) => u128::from_str_radix(digits, 16),
            None => text.parse(),
        };
        let fitted = value.ok().and_then(|value| T::try_from(value).ok());
        fitted.map(Quantity).ok_or_else(|| E::invalid_value(de::Unexpected::Str(text), &self))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_is_read_and_overflow_is_refused() {
        let read = |json| serde_json::from_str::<Quantity>(json).ok().map(|q| q.0);
        assert_eq!([r#""0x1a""#, "26", r#""26""#].map(read), [Some(26); 3]);
        assert_eq!([r#""0x10000000000000000""#, r#""0xg""#, "-1"].map(read), [None; 3]);
    }
}
