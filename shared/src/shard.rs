//! One of several processes that share a scan or a run.

use std::{collections::BTreeMap, fmt, ops::Range, str::FromStr};

use serde::{Deserialize, Serialize};

/// The most shards: what an Indexed Job may run at once.
pub const MAX_SHARDS: u32 = 100_000;
/// How many missing shards an error names.
const MAX_NAMED: usize = 20;

/// Shard `I` of `N`, counted from 0, and written as `I/N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard {
    /// Below `count`.
    index: u32,
    count: u32,
}

/// Text that is no shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a shard is I/N with I from 0 to N-1, such as 0/4 to 3/4, and N is 100,000 at most")]
pub struct ShardError;

impl Shard {
    /// Its position, from 0.
    pub fn index(self) -> u32 {
        self.index
    }

    /// How many there are.
    pub fn count(self) -> u32 {
        self.count
    }

    /// Its stretch of `0..total`. Those of all shards follow each other, and differ in length by 1 at most.
    pub fn part_of(self, total: u64) -> Range<u64> {
        let edge = |index: u32| (u128::from(total) * u128::from(index)).div_ceil(self.count.into()) as u64;
        edge(self.index)..edge(self.index + 1)
    }

    /// Checks that files, by their names, are each shard of one split once. Files that are all no shards pass.
    ///
    /// # Errors
    /// A sentence that names what is missing, repeated or foreign.
    pub fn check_complete<'a>(
        files: impl IntoIterator<Item = (&'a str, Option<Self>)>,
    ) -> Result<(), String> {
        let files: Vec<_> = files.into_iter().collect();
        let Some((first, count)) = files.iter().find_map(|(name, shard)| Some((name, (*shard)?.count)))
        else {
            return Ok(());
        };
        let mut seen = BTreeMap::new();
        let mut faults = Vec::new();
        for (name, shard) in &files {
            let shard = shard.filter(|shard| shard.count == count);
            let shard = shard.ok_or_else(|| {
                format!("{first} is one of {count} shards, and {name} is not: merge the shards of one split")
            })?;
            faults.extend(
                seen.insert(shard, name)
                    .map(|twin| format!("shard {shard} is repeated, in {twin} and {name}")),
            );
        }
        let mut missing =
            (0..count).map(|index| Self { index, count }).filter(|shard| !seen.contains_key(shard));
        faults.extend(missing.by_ref().take(MAX_NAMED).map(|shard| format!("shard {shard} is missing")));
        faults
            .extend(Some(missing.count()).filter(|more| *more > 0).map(|more| format!("so are {more} more")));
        if faults.is_empty() { Ok(()) } else { Err(faults.join("; ") + ". Give each shard once") }
    }
}

impl FromStr for Shard {
    type Err = ShardError;

    fn from_str(text: &str) -> Result<Self, ShardError> {
        let number = |text: &str| text.trim().parse().ok();
        let shard = text
            .split_once('/')
            .and_then(|(index, count)| Some(Self { index: number(index)?, count: number(count)? }));
        shard.filter(|shard| shard.index < shard.count && shard.count <= MAX_SHARDS).ok_or(ShardError)
    }
}

impl TryFrom<String> for Shard {
    type Error = ShardError;

    fn try_from(text: String) -> Result<Self, ShardError> {
        text.parse()
    }
}

impl From<Shard> for String {
    fn from(shard: Shard) -> Self {
        shard.to_string()
    }
}

impl fmt::Display for Shard {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn shards_count_from_zero() {
        assert_eq!("3/4".parse::<Shard>().unwrap().to_string(), "3/4");
        for text in ["4/4", "0/0", "-1/4", "1", "1/2/3", "0/100001", ""] {
            assert_eq!(text.parse::<Shard>(), Err(ShardError), "{text}");
        }
    }

    #[test]
    fn what_is_missing_repeated_or_foreign_is_named() {
        let check = |shards: &[&str]| {
            Shard::check_complete(
                ["a", "b", "c"].into_iter().zip(shards.iter().map(|text| text.parse().ok())),
            )
        };
        assert_eq!([check(&["1/2", "0/2"]), check(&["", ""])], [Ok(()), Ok(())]);
        assert_eq!(
            check(&["0/3", "2/3", "0/3"]).unwrap_err(),
            "shard 0/3 is repeated, in a and c; shard 1/3 is missing. Give each shard once"
        );
        assert!(check(&["", "0/1"]).unwrap_err().starts_with("b is one of 1 shards, and a is not"));
        assert!(check(&["0/100"]).unwrap_err().contains("shard 20/100 is missing; so are 79 more"));
    }

    proptest! {
        #![proptest_config(crate::seeded(200))]

        #[test]
        fn the_parts_tile_the_whole_evenly(total in prop_oneof![0..50_u64, any::<u64>()], count in 1..40_u32) {
            let mut next = 0;
            for part in (0..count).map(|index| Shard { index, count }.part_of(total)) {
                prop_assert!(part.start == next && part.end - part.start - total / u64::from(count) <= 1);
                next = part.end;
            }
            prop_assert_eq!(next, total);
        }
    }
}
