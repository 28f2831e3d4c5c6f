//! The values of expressions: integers of any size, which may know how many bytes they were written with.

use num_bigint::{BigInt, Sign};

/// The largest operand or result of arithmetic, which keeps each step quick.
const MAX_BITS: u64 = 1 << 13;

#[derive(Clone, Debug)]
pub(super) struct Value {
    pub(super) number: BigInt,
    /// The length in bytes, including leading zero bytes. Arithmetic drops those.
    width: usize,
    /// Whether the value was written with an odd number of hex digits, which makes its bytes ambiguous.
    is_odd: bool,
}

impl From<BigInt> for Value {
    fn from(number: BigInt) -> Self {
        Self { width: number.bits().div_ceil(8) as usize, number, is_odd: false }
    }
}

impl Value {
    pub(super) fn of_bytes(bytes: &[u8]) -> Self {
        Self { number: BigInt::from_bytes_be(Sign::Plus, bytes), width: bytes.len(), is_odd: false }
    }

    /// Parses a decimal or hex number. An error is the end of a sentence whose subject is `text`.
    pub(super) fn parse(text: &str) -> Result<Self, &'static str> {
        let hex_digits = text.strip_prefix("0x").or(text.strip_prefix("0X"));
        let digits = hex_digits.unwrap_or(text);
        let radix = if hex_digits.is_some() { 16 } else { 10 };
        if radix == 10 && text.len() as u64 > MAX_BITS / 4 {
            return Err("is too long: write it in hex");
        }
        let number = BigInt::parse_bytes(digits.as_bytes(), radix).filter(|_| !digits.contains('_'));
        match number.ok_or("is not a decimal or 0x number")? {
            number if radix == 16 => {
                Ok(Self { number, width: digits.len().div_ceil(2), is_odd: digits.len() % 2 == 1 })
            }
            _ if text.len() > 1 && text.starts_with('0') => Err("must not start with 0 unless it is hex"),
            number => Ok(number.into()),
        }
    }

    pub(super) fn width(&self) -> usize {
        self.width
    }

    pub(super) fn bytes(&self) -> Result<Vec<u8>, String> {
        if self.is_odd {
            Err("hex with an odd number of digits is not whole bytes: put a 0 after 0x".into())
        } else {
            self.padded(self.width)
        }
    }

    /// Returns the value as exactly `width` big-endian bytes.
    pub(super) fn padded(&self, width: usize) -> Result<Vec<u8>, String> {
        let needed = self.number.bits().div_ceil(8) as usize;
        match self.number.to_bytes_be() {
            (Sign::Minus, _) => Err("the value is negative".to_owned()),
            _ if needed > width => {
                Err(format!("the value needs {needed} bytes, and there is room for {width}"))
            }
            (_, bytes) => Ok([&vec![0; width - needed], &bytes[bytes.len() - needed..]].concat()),
        }
    }

    /// Applies the binary `operator`. Division rounds so that the remainder is never negative.
    pub(super) fn combined(&self, operator: char, other: &Self) -> Result<Self, String> {
        let left = &self.number;
        let right = &other.number;
        let too_large = || format!("arithmetic is limited to {MAX_BITS} bits");
        if left.bits().max(right.bits()) > MAX_BITS {
            return Err(too_large());
        }
        let shift = || {
            u64::try_from(right)
                .ok()
                .filter(|shift| *shift <= MAX_BITS)
                .ok_or(format!("a shift must be from 0 to {MAX_BITS}"))
        };
        let remainder = || match left % right {
            rest if rest.sign() == Sign::Minus => rest + BigInt::from(right.magnitude().clone()),
            rest => rest,
        };
        let number = match operator {
            '/' | '%' if right.sign() == Sign::NoSign => return Err("division by zero".to_owned()),
            '/' => (left - remainder()) / right,
            '%' => remainder(),
            '*' => left * right,
            '<' => left << shift()?,
            '>' => left >> shift()?,
            '&' => left & right,
            '|' => left | right,
            '^' => left ^ right,
            '-' => left - right,
            _ => left + right,
        };
        if number.bits() > MAX_BITS { Err(too_large()) } else { Ok(number.into()) }
    }
}
