//! Parses numbers as spreadsheets and locales write them: `1,234`, `1.234`, `1 234`, `1234.0`, `3e+07`, `0x4d2`.

/// From this size on, a spreadsheet switches to scientific notation, and saves only the digits that it shows.
const SPREADSHEET_ROUNDS_FROM: f64 = 1e11;

/// A number of 0 or more.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Number {
    pub(super) whole: u64,
    pub(super) fraction: f64,
    /// Whether digits may have been lost to scientific notation.
    pub(super) rounded: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum NumberFault {
    Invalid,
    TooBig,
    /// The number can be read in two ways, like `12.000`, which is either 12 or 12,000.
    Ambiguous,
}

/// Whether `c` can only separate groups of digits, and is never a decimal mark.
fn is_group_separator(c: char) -> bool {
    // 0xFF and 0xCA are the no-break spaces of DOS and Mac code pages, read as Windows-1252.
    c.is_whitespace() || matches!(c, '\'' | '’' | '_' | 'ÿ' | 'Ê')
}

/// The thousands separator, if this cell leaves no doubt about it.
pub(super) fn grouping_shown(cell: &str) -> Option<char> {
    let other = |mark| if mark == '.' { ',' } else { '.' };
    let last = cell.chars().rfind(|c| matches!(c, '.' | ','))?;
    if cell.contains(['e', 'E']) {
        return Some(other(last)).filter(|_| parse(cell, || None).is_ok());
    }
    let number = parse(cell, || None).ok()?;
    let digits: String = cell.chars().filter(char::is_ascii_digit).collect();
    Some(if digits.parse() == Ok(number.whole) { last } else { other(last) })
}

/// Parses a trimmed cell. `grouping` returns the file's thousands separator, and is called only for an ambiguous cell.
pub(super) fn parse(cell: &str, grouping: impl FnOnce() -> Option<char>) -> Result<Number, NumberFault> {
    let exact = |whole| Number { whole, fraction: 0.0, rounded: false };
    if let Ok(whole) = cell.parse() {
        return Ok(exact(whole));
    }
    if let Some(digits) = cell.strip_prefix("0x").or(cell.strip_prefix("0X")) {
        return integer(digits, 16).map(exact);
    }
    if cell.contains(['e', 'E']) {
        return scientific(cell);
    }
    let (whole, decimals) = match cell.rfind(['.', ',']) {
        Some(at) if starts_decimals(cell, at, grouping)? => (&cell[..at], &cell[at + 1..]),
        _ => (cell, ""),
    };
    let groups: Vec<_> = whole.split(|c| is_group_separator(c) || c == '.' || c == ',').collect();
    // Groups of two before the last are the Indian style: 2,10,00,000.
    let is_grouped = |first: &str, middle: &[&str], last: &str| {
        (1..=3).contains(&first.len()) && middle.iter().all(|g| (2..=3).contains(&g.len())) && last.len() == 3
    };
    let has_valid_groups = match groups[..] {
        [first, ref middle @ .., last] => is_grouped(first, middle, last),
        _ => true,
    };
    if !has_valid_groups || !decimals.bytes().all(|byte| byte.is_ascii_digit()) {
        return Err(NumberFault::Invalid);
    }
    let fraction = format!("0.{decimals}0").parse().map_err(|_| NumberFault::Invalid)?;
    Ok(Number { fraction, ..exact(integer(&groups.concat(), 10)?) })
}

/// Whether the last `.` or `,` of a cell, at `at`, is a decimal mark.
fn starts_decimals(
    cell: &str,
    at: usize,
    grouping: impl FnOnce() -> Option<char>,
) -> Result<bool, NumberFault> {
    let before = &cell[..at];
    let mark = char::from(cell.as_bytes()[at]);
    let after = &cell[at + 1..];
    if before.contains(mark) {
        return Ok(false);
    }
    if after.len() != 3 || before.len() > 3 || before.starts_with('0') {
        return Ok(true);
    }
    // The columns hold whole numbers, so `1.234` has no decimals. Only `1.000` could be either.
    if after != "000" {
        return Ok(false);
    }
    grouping().map(|groups| groups != mark).ok_or(NumberFault::Ambiguous)
}

fn integer(digits: &str, radix: u32) -> Result<u64, NumberFault> {
    if digits.is_empty() || !digits.chars().all(|c| c.is_digit(radix)) {
        return Err(NumberFault::Invalid);
    }
    u64::from_str_radix(digits, radix).map_err(|_| NumberFault::TooBig)
}

fn scientific(cell: &str) -> Result<Number, NumberFault> {
    let value = cell.replace(',', ".").parse::<f64>().ok().filter(|value| value.is_sign_positive());
    let value = value.ok_or(NumberFault::Invalid)?;
    if value >= u64::MAX as f64 {
        return Err(NumberFault::TooBig);
    }
    let digits_shown =
        cell.bytes().take_while(|byte| !b"eE".contains(byte)).filter(u8::is_ascii_digit).count();
    let whole = value as u64;
    // Other programs pick this notation below that size only for round numbers, which lose nothing.
    // A spreadsheet told to use it pads the digits with zeros, as in 2.10E+07.
    let is_padded = cell.contains("E+") && digits_shown >= 3;
    let rounded = digits_shown < whole.to_string().len() && (value >= SPREADSHEET_ROUNDS_FROM || is_padded);
    Ok(Number { whole, fraction: value.fract(), rounded })
}

#[cfg(test)]
mod tests {
    use super::{NumberFault::*, *};

    fn whole(cell: &str) -> Result<u64, NumberFault> {
        parse(cell, || None).map(|number| number.whole)
    }

    #[test]
    fn every_locale_gives_the_same_number() {
        let cells = [
            "21000123",
            "21,000,123",
            "21.000.123",
            "21 000 123",
            "21\u{202f}000\u{202f}123",
            "21'000'123",
            "2,10,00,123",
            "21000123.0",
            "21.000.123,00",
            "21 000 123,000",
            "0x1406FBB",
            "2.1000123e7",
        ];
        for cell in cells {
            assert_eq!(
                parse(cell, || None),
                Ok(Number { whole: 21_000_123, fraction: 0.0, rounded: false }),
                "{cell}"
            );
        }
        assert_eq!([whole("1.234"), whole("1,234")], [Ok(1_234); 2]);
    }

    #[test]
    fn what_is_unclear_is_not_guessed() {
        assert_eq!(["-1", "1,2,3", "12 34", "", "0x", "n/a", "1e", "1.5x"].map(whole), [Err(Invalid); 8]);
        assert_eq!(["99999999999999999999", "1e30"].map(whole), [Err(TooBig); 2]);
        assert_eq!(whole("12.000"), Err(Ambiguous));
        assert_eq!([Some('.'), Some(',')].map(|mark| parse("12.000", || mark).unwrap().whole), [12_000, 12]);
        assert_eq!(
            ["1.72935E+12", "2.10E+07", "3e+07"].map(|c| parse(c, || None).unwrap().rounded),
            [true, true, false]
        );
    }

    #[test]
    fn a_cell_can_show_the_files_grouping() {
        let shown = ["21.000.000", "1,234", "21000000.000", "239,0", "12.000", "7"].map(grouping_shown);
        assert_eq!(shown, [Some('.'), Some(','), Some(','), Some('.'), None, None]);
    }
}
