//! What transactions make a node do, beyond what they weigh: state, code, calls and conflicts.
//!
//! A scan with traces measures this work. For a profile without traces, [`Typical`] has mainnet's figures. A replay does
//! the work in a [world](crate::world).

mod item;
mod measures;
mod precompile;

use std::{
    collections::BTreeMap,
    ops::{AddAssign, Index, IndexMut, Mul},
};

pub use item::Item;
pub(crate) use item::Per;
pub(crate) use measures::WorkFigure;
pub use measures::WorkMeasures;
pub use precompile::Precompile;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

// These were released under this module, and keep their paths here.
pub use crate::world::{BuildPrices, Typical, WorldSize as World};

/// An account or a storage slot is cold if none of this many preceding blocks touched it.
pub const COLD_BLOCKS: usize = 20;

/// [`Work`] holds an amount for each item, and then the calls and the input bytes of each precompile.
const LEN: usize = Item::ALL.len() + 2 * Precompile::ALL.len();

/// An amount of each [`Item`] and of each [`Precompile`]: whole sums in a profile, and means in a plan.
///
/// In a file it is a map by name, without the amounts that are 0.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Work([f64; LEN]);

impl Work {
    /// The calls to a precompile, and the bytes of their input.
    pub fn precompile(&self, kind: Precompile) -> (f64, f64) {
        (self.0[Self::calls_index(kind)], self.0[Self::bytes_index(kind)])
    }

    /// The calls to all precompiles.
    pub fn precompile_calls(&self) -> f64 {
        Precompile::ALL.into_iter().map(|kind| self.0[Self::calls_index(kind)]).sum()
    }

    /// Whether all of these `transactions` were measured for clones, repeated reads and writes, and the critical
    /// path through storage. Scans by earlier releases did not measure those.
    pub(crate) fn is_detailed(&self, transactions: f64) -> bool {
        /// Sums that a mix has multiplied are rounded, so they may fall short by this share.
        const ROUNDING: f64 = 1e-3;
        self[Item::Detailed] >= transactions * (1.0 - ROUNDING)
    }

    /// Counts one call to a precompile with `bytes` of input.
    pub(crate) fn add_precompile_call(&mut self, kind: Precompile, bytes: u64) {
        self.0[Self::calls_index(kind)] += 1.0;
        self.0[Self::bytes_index(kind)] += bytes as f64;
    }

    /// Each amount combined with the same one of `other`.
    pub(crate) fn zip(&self, other: &Self, combine: impl Fn(f64, f64) -> f64) -> Self {
        Self(std::array::from_fn(|i| combine(self.0[i], other.0[i])))
    }

    fn calls_index(kind: Precompile) -> usize {
        Item::ALL.len() + 2 * kind as usize
    }

    fn bytes_index(kind: Precompile) -> usize {
        Self::calls_index(kind) + 1
    }

    /// The name of each amount in files, in the order of the array.
    fn names() -> impl Iterator<Item = String> {
        let of_kind = |kind: Precompile| ["calls", "bytes"].map(|unit| format!("{}_{unit}", kind.name()));
        let items = Item::ALL.into_iter().map(|item| item.name().to_owned());
        items.chain(Precompile::ALL.into_iter().flat_map(of_kind))
    }
}

impl Default for Work {
    fn default() -> Self {
        Self([0.0; LEN])
    }
}

impl Index<Item> for Work {
    type Output = f64;

    fn index(&self, item: Item) -> &f64 {
        &self.0[item as usize]
    }
}

impl IndexMut<Item> for Work {
    fn index_mut(&mut self, item: Item) -> &mut f64 {
        &mut self.0[item as usize]
    }
}

impl AddAssign for Work {
    fn add_assign(&mut self, other: Self) {
        *self = self.zip(&other, |a, b| a + b);
    }
}

impl Mul<f64> for Work {
    type Output = Self;

    fn mul(self, factor: f64) -> Self {
        Self(self.0.map(|amount| amount * factor))
    }
}

impl std::iter::Sum for Work {
    fn sum<I: Iterator<Item = Self>>(parts: I) -> Self {
        parts.fold(Self::default(), |sum, part| sum.zip(&part, |a, b| a + b))
    }
}

impl Serialize for Work {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let sums = Self::names().zip(self.0.map(|sum| sum.round() as u64));
        serializer.collect_map(sums.filter(|(_, sum)| *sum > 0))
    }
}

impl<'de> Deserialize<'de> for Work {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let sums = BTreeMap::<String, u64>::deserialize(deserializer)?;
        let mut work = Self::default();
        for (amount, name) in work.0.iter_mut().zip(Self::names()) {
            *amount = sums.get(&name).map_or(0.0, |sum| *sum as f64);
        }
        Ok(work)
    }
}
