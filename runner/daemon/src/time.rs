//! Times as the database stores them and as the API shows them.

use jiff::Timestamp;

/// The current time in Unix seconds.
pub(crate) fn unix_now() -> i64 {
    Timestamp::now().as_second()
}

/// A time in Unix seconds, written as RFC 3339.
pub(crate) fn unix_to_rfc3339(seconds: i64) -> String {
    Timestamp::from_second(seconds).unwrap_or_default().to_string()
}
