//! Reads and writes amounts, durations and hex as people write them.
//!
//! Each error is the rest of a sentence that starts with the value, such as "must be a number".

use std::time::Duration;

use alloy_primitives::{Address, U256, hex};

/// Decimal places of a gwei amount in wei.
pub(super) const GWEI_DECIMALS: u32 = 9;
const ETHER_DECIMALS: u32 = 18;
/// How many digits after the point an amount is written with. Under 1, leading zeros do not count.
const FRACTION_DIGITS: usize = 6;
/// The longest duration. It is far beyond any run, and safe to add to a clock reading.
const MAX_DURATION: Duration = Duration::from_secs(100 * 365 * 86_400);

const TOO_LARGE: &str = "is too large";

/// A number that was multiplied by a power of 10.
pub(super) struct Scaled {
    pub(super) whole_part: U256,
    /// Whether the product has no fraction.
    pub(super) is_exact: bool,
}

/// The number in `text` times `10^decimals`, exactly. It may be written as `1_000`, `0x10`, `1.5` and `5e18`.
///
/// # Errors
/// If it is no such number, or the result is not a whole number of 256 bits.
pub fn parse_scaled(text: &str, decimals: u32) -> Result<U256, String> {
    let scaled = scale(text, decimals)?;
    if scaled.is_exact {
        Ok(scaled.whole_part)
    } else if decimals == 0 {
        Err("must be a whole number".into())
    } else {
        Err(format!("has more than {decimals} decimal places"))
    }
}

/// The number in `text` times `10^decimals`.
pub(super) fn scale(text: &str, decimals: u32) -> Result<Scaled, String> {
    // Plain integers take a fast path, since plugins pass two of them with each transaction.
    if decimals == 0
        && text.starts_with(|c| matches!(c, '1'..='9'))
        && let Ok(number) = text.parse::<u64>()
    {
        return Ok(Scaled { whole_part: U256::from(number), is_exact: true });
    }
    let text = text.trim().replace('_', "").to_ascii_lowercase();
    let text = text.strip_prefix('+').unwrap_or(&text);
    let is_hex = |digits: &&str| !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_hexdigit());
    match text.strip_prefix("0x").filter(is_hex) {
        Some(digits) => {
            let number = U256::from_str_radix(digits, 16).map_err(|_| TOO_LARGE)?;
            Ok(Scaled { whole_part: times_power_of_ten(number, decimals)?, is_exact: true })
        }
        None => scale_decimal(text, decimals),
    }
}

/// [`scale`] for a decimal number in lower case, which may have a fraction and an exponent.
fn scale_decimal(text: &str, decimals: u32) -> Result<Scaled, String> {
    let (mantissa, exponent) = text.split_once('e').unwrap_or((text, "0"));
    let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
    let digits = [whole, fraction].concat();
    let has_only_digits = !digits.is_empty() && digits.bytes().all(|byte| byte.is_ascii_digit());
    let Some(exponent) = exponent.parse::<i16>().ok().filter(|_| has_only_digits) else {
        return Err(if text.starts_with('-') { "must not be negative" } else { "must be a number" }.into());
    };
    if whole.len() > 1 && whole.starts_with('0') && text == whole {
        return Err("has a leading zero, which YAML reads as octal: remove it".into());
    }

    // The result is `digits` times 10 to this power. A negative power drops digits at the end.
    let power = i64::from(decimals) + i64::from(exponent) - fraction.len() as i64;
    let dropped_count = usize::try_from(-power).unwrap_or(0).min(digits.len());
    let (kept, dropped) = digits.split_at(digits.len() - dropped_count);
    let number = U256::from_str_radix(kept, 10).map_err(|_| TOO_LARGE)?;
    Ok(Scaled {
        whole_part: times_power_of_ten(number, power.try_into().unwrap_or(0))?,
        is_exact: dropped.bytes().all(|byte| byte == b'0'),
    })
}

fn times_power_of_ten(number: U256, power: u32) -> Result<U256, &'static str> {
    let factor = U256::from(10).checked_pow(U256::from(power));
    factor.and_then(|factor| number.checked_mul(factor)).ok_or(TOO_LARGE)
}

/// A duration in Go's syntax: `250ms`, `12s`, `1h30m`, `1.5h`, or `0`.
///
/// # Errors
/// If a unit is missing or unknown, or the duration is above a century.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let malformed = || "must be a duration with a unit, such as 250ms, 12s or 1h30m".to_owned();
    let is_numeric = |c: char| c.is_ascii_digit() || c == '.';
    let mut rest = text.trim();
    let mut nanos = U256::ZERO;
    if rest == "0" {
        return Ok(Duration::ZERO);
    }
    loop {
        let (number, tail) = rest.split_at(rest.find(|c| !is_numeric(c)).ok_or_else(malformed)?);
        let (unit, tail) = tail.split_at(tail.find(is_numeric).unwrap_or(tail.len()));
        // One unit is `factor` times `10^decimals` nanoseconds.
        let (decimals, factor) = match unit.trim() {
            "ns" => (0, 1),
            "us" | "µs" | "μs" => (3, 1),
            "ms" => (6, 1),
            "s" => (9, 1),
            "m" => (9, 60),
            "h" => (9, 3_600),
            _ => return Err(malformed()),
        };
        // The exponent marks the number as decimal, so that `1m05s` is not taken for octal.
        let part = scale(&format!("{number}e0"), decimals).map_err(|_| malformed())?.whole_part;
        nanos = nanos.saturating_add(part.saturating_mul(U256::from(factor)));
        rest = tail;
        if rest.is_empty() {
            break;
        }
    }
    let duration = u64::try_from(nanos).ok().map(Duration::from_nanos);
    duration.filter(|duration| *duration <= MAX_DURATION).ok_or_else(|| "is longer than 100 years".into())
}

/// Bytes from hex digits. `0x` is optional, white space is skipped, and an odd length gets a leading zero.
///
/// # Errors
/// At the first character that is no hex digit.
pub fn parse_hex(text: &str) -> Result<Vec<u8>, String> {
    let text = text.trim();
    let digits = text.strip_prefix("0x").or(text.strip_prefix("0X")).unwrap_or(text);
    let mut digits: String = digits.split_whitespace().collect();
    if let Some((index, c)) = digits.chars().enumerate().find(|(_, c)| !c.is_ascii_hexdigit()) {
        return Err(format!("is not hex: digit {} is `{c}`", index + 1));
    }
    if digits.len() % 2 == 1 {
        digits.insert(0, '0');
    }
    hex::decode(digits).map_err(|error| format!("is not hex: {error}"))
}

/// An address of exactly 40 hex digits, in any case.
///
/// # Errors
/// If it is anything else.
pub fn parse_address(text: &str) -> Result<Address, String> {
    text.trim().to_ascii_lowercase().parse().map_err(|_| "must be an address: 0x and 40 hex digits".into())
}

/// Writes an amount of wei in ETH, with up to six significant digits after the point: `1.5 ETH`.
pub fn format_ether(wei: U256) -> String {
    format_decimal(wei, ETHER_DECIMALS) + " ETH"
}

/// Writes an amount of wei in gwei: `0.001 gwei`.
pub fn format_gwei(wei: u128) -> String {
    format_decimal(U256::from(wei), GWEI_DECIMALS) + " gwei"
}

/// Writes `number / 10^decimals`, without trailing zeros.
fn format_decimal(number: U256, decimals: u32) -> String {
    let digits = format!("{:0>width$}", number.to_string(), width = decimals as usize + 1);
    let (whole, fraction) = digits.split_at(digits.len() - decimals as usize);
    let leading_zeros = if whole == "0" { fraction.bytes().take_while(|b| *b == b'0').count() } else { 0 };
    match fraction[..fraction.len().min(leading_zeros + FRACTION_DIGITS)].trim_end_matches('0') {
        "" => whole.to_owned(),
        fraction => format!("{whole}.{fraction}"),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn amounts_are_exact() {
        for (text, decimals, expected) in [
            ("50000000000000000000001", 0, "50000000000000000000001"),
            ("5e18", 0, "5000000000000000000"),
            ("1_000", 0, "1000"),
            ("0x10", 0, "16"),
            ("1.0", 0, "1"),
            ("0.1", 9, "100000000"),
            ("1e-9", 9, "1"),
        ] {
            assert_eq!(parse_scaled(text, decimals).unwrap().to_string(), expected, "{text}");
        }
        for text in ["", "-1", "1.5", "010", "1,000", "1e99", "0x", "0xg", "ten", ".", "1e", ".nan"] {
            assert!(parse_scaled(text, 0).is_err(), "{text}");
        }
    }

    #[test]
    fn durations_follow_go() {
        for (text, millis) in [("250ms", 250), ("1h30m", 5_400_000), ("1.5s", 1_500), ("1m05s", 65_000)] {
            assert_eq!(parse_duration(text), Ok(Duration::from_millis(millis)), "{text}");
        }
        for text in ["", "12", "s", "1d", "-1s", "1s2", "9999999h"] {
            assert!(parse_duration(text).is_err(), "{text}");
        }
    }

    #[test]
    fn bad_hex_is_refused_where_spamoor_cuts_it_short() {
        assert_eq!(parse_hex(" 0x1ff\n"), Ok(vec![0x01, 0xff]));
        assert_eq!(parse_hex("0x60zz"), Err("is not hex: digit 3 is `z`".into()));
    }

    #[test]
    fn small_amounts_never_read_as_zero() {
        assert_eq!(format_ether(U256::from(1_500_000_000_000_000_001_u64)), "1.5 ETH");
        assert_eq!([format_gwei(1), format_gwei(0)], ["0.000000001 gwei", "0 gwei"]);
    }

    proptest! {
        #![proptest_config(crate::seeded(1_000))]

        #[test]
        fn every_256_bit_number_survives(bytes in any::<[u8; 32]>()) {
            let number = U256::from_be_bytes(bytes);
            prop_assert_eq!(parse_scaled(&number.to_string(), 0), Ok(number));
            prop_assert_eq!(parse_scaled(&format!("{number:#x}"), 0), Ok(number));
        }

        #[test]
        fn no_text_panics(text in "[0-9.e+_xµsmh é-]{0,24}") {
            let _ = (parse_scaled(&text, 9), parse_hex(&text), parse_address(&text));
            prop_assert!(parse_duration(&text).unwrap_or_default() <= MAX_DURATION);
        }
    }
}
