//! Formats numbers for people, and makes untrusted text safe to display.

/// The longest part of a parser's error that a message quotes.
pub(crate) const MAX_PARSE_ERROR_CHARS: usize = 200;

/// Makes text from a user, token or node safe for one line of a terminal, page or YAML comment.
///
/// Line breaks and tabs become spaces. Other control characters, and the invisible ones that
/// reorder text, become U+FFFD.
pub fn printable(text: &str) -> String {
    text.chars()
        .map(|c| match c {
            '\n' | '\r' | '\t' | '\u{2028}' | '\u{2029}' => ' ',
            '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}' => '\u{fffd}',
            '\u{feff}' | '\u{fffe}' | '\u{ffff}' => '\u{fffd}',
            c if c.is_control() => '\u{fffd}',
            c => c,
        })
        .collect()
}

/// Like [`printable`], but also trims the text, and cuts it to `max_chars` with an ellipsis.
pub fn excerpt(text: &str, max_chars: usize) -> String {
    let text = text.trim();
    match text.char_indices().nth(max_chars) {
        Some((end, _)) => printable(&text[..end]) + "…",
        None => printable(text),
    }
}

/// Escapes text for HTML or SVG, inside an element or a quoted attribute.
pub fn markup(text: &str) -> String {
    text.replace('&', "&amp;")
        .replace('<', "&lt;")
        .replace('>', "&gt;")
        .replace('"', "&quot;")
        .replace('\'', "&#39;")
}

/// Formats a number with thousands separators: `1,234,567`.
pub fn grouped(number: u64) -> String {
    let digits = number.to_string();
    let mut out = String::new();
    for (i, digit) in digits.chars().enumerate() {
        if i > 0 && (digits.len() - i).is_multiple_of(3) {
            out.push(',');
        }
        out.push(digit);
    }
    out
}

/// Formats a count with its noun: `1 block`, `1,200 blocks`.
pub fn counted(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// Formats a number with at least `digits` significant digits, and without an exponent or trailing zeros.
pub fn significant(value: f64, digits: i32) -> String {
    if value == 0.0 || !value.is_finite() {
        return format!("{}", value.abs());
    }
    let decimals = (digits - 1 - value.abs().log10().floor() as i32).max(0) as usize;
    let text = format!("{value:.decimals$}");
    if decimals == 0 { text } else { text.trim_end_matches('0').trim_end_matches('.').to_owned() }
}

/// Formats a number with three significant digits and a suffix: `15.6M`.
pub fn compact(value: f64) -> String {
    /// From this fraction of a unit on, three digits round up to one whole unit.
    const ROUNDS_TO_ONE: f64 = 0.9995;
    let units = [(1e12, "T"), (1e9, "G"), (1e6, "M"), (1e3, "k")];
    let (unit, suffix) =
        units.into_iter().find(|(unit, _)| value >= unit * ROUNDS_TO_ONE).unwrap_or((1.0, ""));
    significant(value / unit, 3) + suffix
}

/// Formats a fraction as a percentage. A fraction above zero is never shown as `0.0%`.
pub fn percent(share: f64) -> String {
    /// A smaller fraction would round to `0.0%`.
    const SMALLEST_SHOWN: f64 = 0.0005;
    if share > 0.0 && share < SMALLEST_SHOWN { "<0.1%".to_owned() } else { format!("{:.1}%", share * 100.0) }
}

/// Formats milliseconds with three significant digits: `45.1 ms`, `1.2 s`.
pub fn millis(ms: f64) -> String {
    /// From this many milliseconds on, three digits round up to a second.
    const ROUNDS_TO_A_SECOND: f64 = 999.5;
    if ms < ROUNDS_TO_A_SECOND { significant(ms, 3) + " ms" } else { significant(ms / 1e3, 3) + " s" }
}

/// Formats a duration in its two largest units: `45 s`, `3 min 5 s`, `2 h 10 min`.
pub fn span(seconds: u64) -> String {
    const MINUTE: u64 = 60;
    const HOUR: u64 = 60 * MINUTE;
    const DAY: u64 = 24 * HOUR;
    const TWO_DAYS: u64 = 2 * DAY;
    match seconds {
        0..MINUTE => format!("{seconds} s"),
        MINUTE..HOUR => format!("{} min {} s", seconds / MINUTE, seconds % MINUTE),
        HOUR..TWO_DAYS => format!("{} h {} min", seconds / HOUR, seconds % HOUR / MINUTE),
        _ => format!("{} d {} h", seconds / DAY, seconds % DAY / HOUR),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escape_sequences_and_line_breaks_do_not_survive() {
        assert_eq!(printable("a\u{1b}[2J\nb\u{202e}é"), "a\u{fffd}[2J b\u{fffd}é");
        assert_eq!(excerpt(" ééé ", 2), "éé…");
        assert_eq!(markup("<a b=\"'\">&"), "&lt;a b=&quot;&#39;&quot;&gt;&amp;");
    }

    #[test]
    fn numbers_read_as_people_write_them() {
        assert_eq!([grouped(0), grouped(999), grouped(1_234_567)], ["0", "999", "1,234,567"]);
        assert_eq!(
            [significant(0.375, 2), significant(1500.0, 2), significant(12.0, 4)],
            ["0.38", "1500", "12"]
        );
        assert_eq!([compact(15_600_000.0), compact(999_900.0), compact(12.5)], ["15.6M", "1M", "12.5"]);
        assert_eq!([percent(0.0), percent(1e-6), percent(0.256)], ["0.0%", "<0.1%", "25.6%"]);
        assert_eq!([span(59), span(185), span(7_800)], ["59 s", "3 min 5 s", "2 h 10 min"]);
    }
}
