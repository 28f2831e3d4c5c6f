//! Parses the values of `--spammers`, which are positions of entries in a file, or ranges of them.

use std::str::FromStr;

use reprise_shared::config::MAX_ENTRIES;

/// One position, or all from one to another, such as `3` or `0-4`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Positions {
    first: usize,
    last: usize,
}

/// Why a value of `--spammers` cannot be read.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum PositionsError {
    #[error("expected positions from 0, or ranges of them, such as 0,2,5-8")]
    Malformed,
    #[error("the range ends before it starts. Write it as {last}-{first}")]
    Reversed { first: usize, last: usize },
}

impl Positions {
    /// Every position that `ranges` name, once and in order.
    ///
    /// A range is cut where it is longer than any file. It then still names a position that the file lacks, which
    /// the plan refuses.
    pub(crate) fn expand(ranges: &[Self]) -> Vec<usize> {
        let positions = ranges.iter().flat_map(|range| (range.first..=range.last).take(MAX_ENTRIES + 1));
        positions.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
    }
}

impl FromStr for Positions {
    type Err = PositionsError;

    fn from_str(text: &str) -> Result<Self, PositionsError> {
        let position = |number: &str| number.trim().parse().map_err(|_| PositionsError::Malformed);
        let (first, last) = text.split_once('-').unwrap_or((text, text));
        let first = position(first)?;
        let last = position(last)?;
        if last < first {
            return Err(PositionsError::Reversed { first, last });
        }
        Ok(Self { first, last })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn expand(text: &str) -> Result<Vec<usize>, PositionsError> {
        let ranges = text.split(',').map(str::parse).collect::<Result<Vec<Positions>, _>>()?;
        Ok(Positions::expand(&ranges))
    }

    #[test]
    fn ranges_include_both_ends_and_may_overlap() {
        assert_eq!(expand("7,2-4,0,3-3, 4 - 5"), Ok(vec![0, 2, 3, 4, 5, 7]));
    }

    #[test]
    fn reversed_and_open_ranges_are_refused() {
        assert_eq!(expand("4-2"), Err(PositionsError::Reversed { first: 4, last: 2 }));
        for text in ["", "-1", "1-", "1-2-3", "a", "1..3"] {
            assert_eq!(expand(text), Err(PositionsError::Malformed), "{text}");
        }
    }

    #[test]
    fn a_huge_range_is_cut_just_past_the_longest_file() {
        assert_eq!(expand("0-99999999999").unwrap().last(), Some(&MAX_ENTRIES));
    }
}
