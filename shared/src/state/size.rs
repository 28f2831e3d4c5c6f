//! The size of a state, as counts and as `--state` takes it.

use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use crate::text::compact;

/// The most accounts and slots of a state, which is two and a half times mainnet's.
pub const MAX_ENTRIES: u64 = 4_000_000_000;
/// A number without a unit is read as a share if it is below this, and as a count otherwise.
const MIN_COUNT: f64 = 1_000.0;

/// The bytes of an account or a storage slot in geth's database, with its share of the trie's nodes. Compacted
/// databases of 1 M to 50 M entries have 177 to 181 bytes for each.
pub(super) const ENTRY_BYTES: u64 = 180;

/// The size of a state.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct StateCounts {
    /// The accounts, with and without code.
    pub accounts: u64,
    /// The storage slots that are not empty.
    pub slots: u64,
}

impl StateCounts {
    /// Accounts and storage slots together.
    pub fn entries(self) -> u64 {
        self.accounts.saturating_add(self.slots)
    }

    /// About how many bytes the state takes in a node's database, without code.
    pub fn database_bytes(self) -> u64 {
        self.entries().saturating_mul(ENTRY_BYTES)
    }
}

impl fmt::Display for StateCounts {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{} accounts and {} slots", compact(self.accounts as f64), compact(self.slots as f64))
    }
}

/// How large a state is to be.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StateSize {
    /// This many times the accounts and slots of the source chain.
    Share(f64),
    /// This many accounts and slots.
    Entries(u64),
}

impl StateSize {
    /// The accounts and slots that it stands for, where the source chain has `source`.
    pub fn entries(self, source: StateCounts) -> u64 {
        match self {
            Self::Share(share) => (share * source.entries() as f64).round() as u64,
            Self::Entries(entries) => entries,
        }
    }
}

impl FromStr for StateSize {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        const EXPECTED: &str = "expected a share of the source's state, such as 0.01, or a number of accounts and \
            slots up to 4G, such as 25M";
        let digits = text.trim().replace(['_', ','], "").to_ascii_lowercase();
        let units = [('%', 0.01), ('k', 1e3), ('m', 1e6), ('g', 1e9), ('b', 1e9)];
        let with_unit =
            units.into_iter().find_map(|(suffix, unit)| Some((digits.strip_suffix(suffix)?, unit)));
        let (number, unit) = with_unit.unwrap_or((&digits, 1.0));
        let amount = number.trim().parse::<f64>().map_err(|_| EXPECTED)? * unit;
        if !(amount > 0.0 && amount <= MAX_ENTRIES as f64) {
            return Err(EXPECTED);
        }
        let is_percent = unit < 1.0;
        let is_share = is_percent || (unit == 1.0 && amount < MIN_COUNT);
        Ok(if is_share { Self::Share(amount) } else { Self::Entries(amount.round() as u64) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::state::SourceState;

    #[test]
    fn a_size_is_a_share_or_a_count() {
        let entries =
            |text: &str| text.parse::<StateSize>().map(|size| size.entries(SourceState::mainnet().counts));
        for text in ["25M", "25 m", "0.025G", "25_000_000", "25,000k", "2.5e7"] {
            assert_eq!(entries(text), Ok(25_000_000), "{text}");
        }
        assert_eq!(["0.01", "1%", "2"].map(entries), [Ok(15_790_000), Ok(15_790_000), Ok(3_158_000_000)]);
        assert!(["", "M", "0", "-1", "NaN", "inf", "5G", "25MB"].map(entries).iter().all(Result::is_err));
    }
}
