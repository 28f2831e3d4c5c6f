//! Times as people save them: Unix time in any unit, spreadsheet day numbers, and dates.
//!
//! A date with no zone is taken as UTC. Rates depend only on differences, so another zone does no harm.

use jiff::{civil::DateTime, tz::Offset};

use super::number::Number;

/// A spreadsheet's day number for 1970-01-01.
const UNIX_EPOCH_DAY: f64 = 25_569.0;
/// Day numbers from 2009 to 2119.
const PLAUSIBLE_DAYS: std::ops::Range<u64> = 40_000..80_000;
const MONTHS: [&str; 12] = [
    "january",
    "february",
    "march",
    "april",
    "may",
    "june",
    "july",
    "august",
    "september",
    "october",
    "november",
    "december",
];
const WEEKDAYS: [&str; 7] = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"];

/// Which comes first in a date such as `01/02/2024`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum DateOrder {
    /// 1 February.
    DayFirst,
    /// 2 January.
    MonthFirst,
}

/// Unix seconds from seconds, milliseconds, microseconds, nanoseconds or a spreadsheet's days.
pub(super) fn from_number(number: Number) -> u64 {
    if number.fraction > 0.0 && PLAUSIBLE_DAYS.contains(&number.whole) {
        return ((number.whole as f64 + number.fraction - UNIX_EPOCH_DAY) * 86_400.0).round() as u64;
    }
    crate::wire::whole_seconds(number.whole)
}

/// A date, read both ways round. The two agree unless day and month could be swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Date {
    day_first: Option<u64>,
    month_first: Option<u64>,
    /// The seconds in its smallest unit.
    pub(super) resolution: u64,
}

impl Date {
    pub(super) fn parse(cell: &str) -> Option<Self> {
        let text = cell.to_lowercase();
        let (date, time) = match text.find(':') {
            Some(colon) => text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len()),
            None => (text.as_str(), ""),
        };
        let (clock, rest) =
            time.split_at(time.find(|c: char| !matches!(c, '0'..='9' | ':' | '.')).unwrap_or(time.len()));
        let clock: Vec<i8> = match clock.split('.').next().filter(|clock| !clock.is_empty()) {
            Some(clock) => clock.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?,
            None => Vec::new(),
        };
        let (hour, minute, second, resolution) = match clock[..] {
            [] => (0, 0, 0, 86_400),
            [hour, minute] => (hour, minute, 0, 60),
            [hour, minute, second] => (hour, minute, second, 1),
            _ => return None,
        };
        let rest: String = rest.chars().filter(|c| !c.is_whitespace() && *c != '.').collect();
        let (hour, zone) = match rest.split_at_checked(2) {
            Some(("am", zone)) if hour <= 12 => (hour % 12, zone),
            Some(("pm", zone)) if hour <= 12 => (hour % 12 + 12, zone),
            _ => (hour, rest.as_str()),
        };
        let offset = offset(zone)?;
        let [day_first, month_first] = calendar_days(date)?.map(|[year, month, day]| {
            let time =
                DateTime::new(year, month.try_into().ok()?, day.try_into().ok()?, hour, minute, second, 0);
            offset.to_timestamp(time.ok()?).ok()?.as_second().try_into().ok()
        });
        day_first.or(month_first).map(|_| Self { day_first, month_first, resolution })
    }

    /// The order that this date proves.
    pub(super) fn order_shown(self) -> Option<DateOrder> {
        match (self.day_first, self.month_first) {
            (Some(_), None) => Some(DateOrder::DayFirst),
            (None, Some(_)) => Some(DateOrder::MonthFirst),
            _ => None,
        }
    }

    /// Whether the order matters for this date.
    pub(super) fn depends_on_order(self) -> bool {
        self.day_first != self.month_first
    }

    pub(super) fn unix_seconds(self, order: DateOrder) -> Option<u64> {
        if order == DateOrder::DayFirst { self.day_first } else { self.month_first }
    }
}

/// Year, month and day: with the day first, and with the month first.
fn calendar_days(text: &str) -> Option<[[i16; 3]; 2]> {
    let starts =
        |names: &[&str], word: &str| names.iter().position(|name| word.len() >= 3 && name.starts_with(word));
    let mut month = None;
    for word in text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()) {
        match starts(&MONTHS, word) {
            Some(index) => month = Some(index as i16 + 1),
            None if starts(&WEEKDAYS, word).is_some()
                || ["t", "at", "st", "nd", "rd", "th"].contains(&word) => {}
            None => return None,
        }
    }
    let parts = text.split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty());
    let numbers: Vec<i16> = parts.map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let full = |year| if year < 100 { year + 2000 } else { year };
    Some(match (month, &numbers[..]) {
        (Some(month), &[year, day]) if year > 31 => [[year, month, day]; 2],
        (Some(month), &[day, year]) => [[full(year), month, day]; 2],
        (None, &[year, month, day]) if year > 31 => [[year, month, day]; 2],
        // No country writes the month first with dots.
        (None, &[day, month, year]) if text.contains('.') => [[full(year), month, day]; 2],
        (None, &[a, b, year]) => [[full(year), b, a], [full(year), a, b]],
        _ => return None,
    })
}

/// `z`, `utc`, `+02:00`, `gmt-0500` and the like.
fn offset(zone: &str) -> Option<Offset> {
    let shift = ["+utc", "utc", "gmt", "z"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    let shift = shift.trim_end_matches("utc").replace(':', "");
    if shift.is_empty() {
        return Some(Offset::UTC);
    }
    let number: i16 = shift.parse().ok().filter(|_| shift.starts_with(['+', '-']))?;
    let minutes = if shift.len() <= 3 { number * 60 } else { number / 100 * 60 + number % 100 };
    Offset::from_seconds(i32::from(minutes) * 60).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// 2024-10-19 13:45:47 UTC.
    const INSTANT: u64 = 1_729_345_547;

    #[test]
    fn every_spelling_gives_the_same_instant() {
        let cells = [
            "2024-10-19T13:45:47Z",
            "2024-10-19 13:45:47.250 UTC",
            "2024-10-19 15:45:47+02:00",
            "2024/10/19 08:15:47 -0530",
            "19.10.2024 13:45:47",
            "19/10/24 13:45:47",
            "10/19/2024 1:45:47 PM",
            "Sat, 19 Oct 2024 13:45:47 GMT",
            "October 19, 2024 at 1:45:47\u{202f}p.m.",
            "Oct-19-2024 01:45:47 PM +UTC",
        ];
        for cell in cells {
            let date = Date::parse(cell).expect(cell);
            assert_eq!(
                date.unix_seconds(date.order_shown().unwrap_or(DateOrder::DayFirst)),
                Some(INSTANT),
                "{cell}"
            );
        }
    }

    #[test]
    fn numbers_are_read_in_their_unit() {
        let number = |whole, fraction| from_number(Number { whole, fraction, rounded: false });
        assert_eq!(
            [1, 1_000, 1_000_000, 1_000_000_000].map(|unit| number(INSTANT * unit, 0.0)),
            [INSTANT; 4]
        );
        assert_eq!([number(45_584, 0.573_460_648), number(45_584, 0.0)], [INSTANT, 45_584]);
    }

    #[test]
    fn impossible_dates_and_unknown_zones_are_refused() {
        for cell in
            ["2024-02-30 10:00:00", "13/13/2024", "2024-10-19 25:00:00", "2024-10-19 10:00:00 CEST", "soon"]
        {
            assert_eq!(Date::parse(cell), None, "{cell}");
        }
    }
}
