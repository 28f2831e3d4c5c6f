//! The factors of a mix, such as `swap=2,blobs=0`, and their text.
//!
//! They are apart from [`crate::mix`], which applies them to a profile, because a profile records the mix that made it.

mod error;
mod key;

use std::{collections::BTreeMap, fmt, ops::RangeInclusive, str::FromStr};

use serde::{Deserialize, Serialize};

pub use self::{error::MixError, key::MixKey};
use crate::text::excerpt;

/// The smallest and the largest factor, apart from 0.
pub const FACTOR_RANGE: RangeInclusive<f64> = 0.001..=1_000.0;

/// How much of the user's text an error repeats.
const QUOTED_CHARS: usize = 40;

/// A factor for each of some parts of the traffic. It is read and written as `swap=2,blobs=0`.
///
/// Every factor is 0 or in [`FACTOR_RANGE`]. A factor of 1 is not kept, so mixes with the same effect are equal and
/// are written alike.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(into = "String", try_from = "String")]
pub struct Mix {
    factors: BTreeMap<MixKey, f64>,
}

impl Mix {
    /// Whether the mix leaves the traffic as it is.
    pub fn is_empty(&self) -> bool {
        self.factors.is_empty()
    }

    /// The factor for `key`, which is 1 unless it was set.
    pub fn factor(&self, key: MixKey) -> f64 {
        self.factors.get(&key).copied().unwrap_or(1.0)
    }

    /// Sets the factor for `key`.
    ///
    /// # Errors
    /// If `factor` is neither 0 nor in [`FACTOR_RANGE`].
    pub fn set(&mut self, key: MixKey, factor: f64) -> Result<(), MixError> {
        if factor != 0.0 && !FACTOR_RANGE.contains(&factor) {
            return Err(MixError::Factor { key, text: excerpt(&factor.to_string(), QUOTED_CHARS) });
        }
        if factor == 1.0 {
            self.factors.remove(&key);
        } else {
            // The absolute value turns -0 into 0.
            self.factors.insert(key, factor.abs());
        }
        Ok(())
    }

    /// The keys whose factor is not 1.
    pub(crate) fn keys(&self) -> impl Iterator<Item = MixKey> {
        self.factors.keys().copied()
    }
}

/// How a profile was derived from the one that was scanned.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct AppliedMix {
    /// The mix that was applied.
    pub factors: Mix,
    /// The transactions that the scan counted.
    pub source_tx: u64,
    /// How many times over the sums of the shapes and of the traces count the range. `block_count`, the number of
    /// traced blocks, system transactions and L1 data gas are as they were scanned.
    pub repeats: u64,
}

impl FromStr for Mix {
    type Err = MixError;

    fn from_str(text: &str) -> Result<Self, MixError> {
        let mut mix = Self::default();
        let mut seen = Vec::new();
        for item in text.split(',').map(str::trim).filter(|item| !item.is_empty()) {
            let (name, number) =
                item.split_once('=').ok_or_else(|| MixError::Syntax(excerpt(item, QUOTED_CHARS)))?;
            let key: MixKey = name.trim().parse()?;
            if seen.contains(&key) {
                return Err(MixError::RepeatedKey(key));
            }
            seen.push(key);
            let bad_factor = || MixError::Factor { key, text: excerpt(number, QUOTED_CHARS) };
            let factor = number.trim().parse().map_err(|_| bad_factor())?;
            mix.set(key, factor).map_err(|_| bad_factor())?;
        }
        Ok(mix)
    }
}

impl fmt::Display for Mix {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        let items: Vec<_> = self.factors.iter().map(|(key, factor)| format!("{key}={factor}")).collect();
        f.write_str(&items.join(","))
    }
}

impl From<Mix> for String {
    fn from(mix: Mix) -> Self {
        mix.to_string()
    }
}

impl TryFrom<String> for Mix {
    type Error = MixError;

    fn try_from(text: String) -> Result<Self, MixError> {
        text.parse()
    }
}
