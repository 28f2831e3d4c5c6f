//! Shards, which divide a scan or a run among several processes.

use std::{collections::BTreeMap, fmt, ops::Range, str::FromStr};

use serde::{Deserialize, Serialize};

/// The largest number of shards, which is the most that a Kubernetes Indexed Job may run at once.
pub const MAX_SHARDS: u32 = 100_000;
/// How many missing shards an error names.
const MAX_NAMED: usize = 20;

/// Shard `I` of `N`, counted from 0, and written as `I/N`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct Shard {
    /// Always less than `count`.
    index: u32,
    count: u32,
}

/// The text does not name a shard.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a shard is I/N with I from 0 to N-1, such as 0/4 to 3/4, and N is 100,000 at most")]
pub struct ShardError;

impl Shard {
    /// The shard's position, counted from 0.
    pub fn index(self) -> u32 {
        self.index
    }

    /// The number of shards in all.
    pub fn count(self) -> u32 {
        self.count
    }

    /// The shard's part of `0..total`. The parts of all shards are consecutive, and differ in length by at most 1.
    pub fn part_of(self, total: u64) -> Range<u64> {
        let edge = |index: u32| (u128::from(total) * u128::from(index)).div_ceil(self.count.into()) as u64;
        edge(self.index)..edge(self.index + 1)
    }

    /// Checks that `files`, each given by its name and its shard, hold every shard of one split exactly once. The
    /// check also passes if none of the files is a shard.
    ///
    /// # Errors
    /// Returns a sentence that names the shards that are missing, repeated or from another split.
    pub fn check_complete<'a>(
        files: impl IntoIterator<Item = (&'a str, Option<Self>)>,
    ) -> Result<(), String> {
        let files: Vec<_> = files.into_iter().collect();
        let first_shard = files.iter().find_map(|(name, shard)| Some((name, (*shard)?.count)));
        let Some((first_name, count)) = first_shard else { return Ok(()) };
        let mut file_of = BTreeMap::new();
        let mut problems = Vec::new();
        for (name, shard) in &files {
            let Some(shard) = shard.filter(|shard| shard.count == count) else {
                return Err(format!(
                    "{first_name} is one of {count} shards, and {name} is not: merge the shards of one split"
                ));
            };
            if let Some(earlier_name) = file_of.insert(shard, name) {
                problems.push(format!("shard {shard} is repeated, in {earlier_name} and {name}"));
            }
        }
        let all_shards = (0..count).map(|index| Self { index, count });
        let mut missing = all_shards.filter(|shard| !file_of.contains_key(shard));
        problems.extend(missing.by_ref().take(MAX_NAMED).map(|shard| format!("shard {shard} is missing")));
        let unnamed = missing.count();
        if unnamed > 0 {
            problems.push(format!("so are {unnamed} more"));
        }
        if problems.is_empty() { Ok(()) } else { Err(problems.join("; ") + ". Give each shard once") }
    }
}

impl FromStr for Shard {
    type Err = ShardError;

    fn from_str(text: &str) -> Result<Self, ShardError> {
        let number = |text: &str| text.trim().parse::<u32>().map_err(|_| ShardError);
        let (index, count) = text.split_once('/').ok_or(ShardError)?;
        let shard = Self { index: number(index)?, count: number(count)? };
        if shard.index < shard.count && shard.count <= MAX_SHARDS { Ok(shard) } else { Err(ShardError) }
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
