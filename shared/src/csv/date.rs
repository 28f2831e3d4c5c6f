//! Parses the times found in CSV files: Unix time in any unit, spreadsheet day numbers, and written dates.
//!
//! A date with no zone is taken as UTC. Rates depend only on differences, so another zone does no harm.

use jiff::{civil::DateTime, tz::Offset};

use super::number::Number;

const SECONDS_PER_DAY: u64 = 86_400;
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

/// Converts seconds, milliseconds, microseconds, nanoseconds or a spreadsheet's day number to Unix seconds.
pub(super) fn from_number(number: Number) -> u64 {
    if number.fraction > 0.0 && PLAUSIBLE_DAYS.contains(&number.whole) {
        let days_since_epoch = number.whole as f64 + number.fraction - UNIX_EPOCH_DAY;
        return (days_since_epoch * SECONDS_PER_DAY as f64).round() as u64;
    }
    crate::wire::whole_seconds(number.whole)
}

/// A date in Unix seconds, under each [`DateOrder`]. The two values agree unless day and month could be swapped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Date {
    day_first: Option<u64>,
    month_first: Option<u64>,
    /// The length in seconds of the smallest unit that was written.
    pub(super) resolution: u64,
}

impl Date {
    pub(super) fn parse(cell: &str) -> Option<Self> {
        let text = cell.to_lowercase();
        let (date, time) = match text.find(':') {
            Some(colon) => text.split_at(text[..colon].trim_end_matches(|c: char| c.is_ascii_digit()).len()),
            None => (text.as_str(), ""),
        };
        let time = TimeOfDay::parse(time)?;
        let days = PossibleDays::parse(date)?;
        let day_first = time.unix_seconds_on(days.day_first);
        let month_first = time.unix_seconds_on(days.month_first);
        day_first.or(month_first).map(|_| Self { day_first, month_first, resolution: time.resolution })
    }

    /// The date order, if this date is valid under only one of the two.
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

/// A time of day, with its time zone.
struct TimeOfDay {
    hour: i8,
    minute: i8,
    second: i8,
    offset: Offset,
    /// The length in seconds of the smallest unit that was written.
    resolution: u64,
}

impl TimeOfDay {
    /// Parses lower-case text such as `1:45:47.250 pm +02:00`. Empty text is midnight in UTC.
    fn parse(text: &str) -> Option<Self> {
        let clock_end = text.find(|c: char| !matches!(c, '0'..='9' | ':' | '.')).unwrap_or(text.len());
        let (clock, suffix) = text.split_at(clock_end);
        let numbers: Vec<i8> = match clock.split('.').next().filter(|clock| !clock.is_empty()) {
            Some(clock) => clock.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?,
            None => Vec::new(),
        };
        let midnight =
            Self { hour: 0, minute: 0, second: 0, offset: Offset::UTC, resolution: SECONDS_PER_DAY };
        let time = match numbers[..] {
            [] => midnight,
            [hour, minute] => Self { hour, minute, resolution: 60, ..midnight },
            [hour, minute, second] => Self { hour, minute, second, resolution: 1, ..midnight },
            _ => return None,
        };
        let suffix: String = suffix.chars().filter(|c| !c.is_whitespace() && *c != '.').collect();
        let (hour, zone) = match suffix.split_at_checked(2) {
            Some(("am", zone)) if time.hour <= 12 => (time.hour % 12, zone),
            Some(("pm", zone)) if time.hour <= 12 => (time.hour % 12 + 12, zone),
            _ => (time.hour, suffix.as_str()),
        };
        Some(Self { hour, offset: parse_offset(zone)?, ..time })
    }

    /// This time on `date`, or `None` if there is no such date or time.
    fn unix_seconds_on(&self, date: CalendarDay) -> Option<u64> {
        let month = date.month.try_into().ok()?;
        let day = date.day.try_into().ok()?;
        let local = DateTime::new(date.year, month, day, self.hour, self.minute, self.second, 0).ok()?;
        self.offset.to_timestamp(local).ok()?.as_second().try_into().ok()
    }
}

/// A day as it was written. It has not been checked against the calendar.
#[derive(Clone, Copy)]
struct CalendarDay {
    year: i16,
    month: i16,
    day: i16,
}

/// The day that a text means under each [`DateOrder`].
struct PossibleDays {
    day_first: CalendarDay,
    month_first: CalendarDay,
}

impl PossibleDays {
    fn parse(text: &str) -> Option<Self> {
        const FILLER_WORDS: [&str; 6] = ["t", "at", "st", "nd", "rd", "th"];
        let index_in = |names: &[&str], word: &str| {
            names.iter().position(|name| word.len() >= 3 && name.starts_with(word))
        };
        let mut named_month = None;
        for word in text.split(|c: char| !c.is_alphabetic()).filter(|word| !word.is_empty()) {
            if let Some(index) = index_in(&MONTHS, word) {
                named_month = Some(index as i16 + 1);
            } else if index_in(&WEEKDAYS, word).is_none() && !FILLER_WORDS.contains(&word) {
                return None;
            }
        }
        let parts = text.split(|c: char| !c.is_ascii_digit()).filter(|part| !part.is_empty());
        let numbers: Vec<i16> = parts.map(|part| part.parse().ok()).collect::<Option<_>>()?;
        let with_century = |year| if year < 100 { year + 2000 } else { year };
        let date = match (named_month, &numbers[..]) {
            (Some(month), &[year, day]) if year > 31 => CalendarDay { year, month, day },
            (Some(month), &[day, year]) => CalendarDay { year: with_century(year), month, day },
            (None, &[year, month, day]) if year > 31 => CalendarDay { year, month, day },
            // No country that writes dates with dots puts the month first.
            (None, &[day, month, year]) if text.contains('.') => {
                CalendarDay { year: with_century(year), month, day }
            }
            (None, &[first, second, year]) => {
                let year = with_century(year);
                return Some(Self {
                    day_first: CalendarDay { year, month: second, day: first },
                    month_first: CalendarDay { year, month: first, day: second },
                });
            }
            _ => return None,
        };
        Some(Self { day_first: date, month_first: date })
    }
}

/// Parses a time zone such as `z`, `utc`, `+02:00` or `gmt-0500`.
fn parse_offset(zone: &str) -> Option<Offset> {
    let shift = ["+utc", "utc", "gmt", "z"].iter().find_map(|name| zone.strip_prefix(name)).unwrap_or(zone);
    let shift = shift.trim_end_matches("utc").replace(':', "");
    if shift.is_empty() {
        return Some(Offset::UTC);
    }
    let number: i16 = shift.parse().ok().filter(|_| shift.starts_with(['+', '-']))?;
    let has_only_hours = shift.len() <= "+02".len();
    let minutes = if has_only_hours { number * 60 } else { number / 100 * 60 + number % 100 };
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
