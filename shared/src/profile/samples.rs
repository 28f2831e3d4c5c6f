//! A bounded sample of the scanned blocks. It lets the blocks of a recording vary as the source's blocks do.
//!
//! Blocks are divided into classes by their gas. The sample has one block of every class, so the heavy ones are in it,
//! and [`EVEN_SAMPLE`] more that are spread over the range. Whether a block is kept depends only on which blocks were
//! scanned, so shards that are merged give the same sample as one scan.

use std::collections::{BTreeMap, BTreeSet};

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::{GAS_BANDS, Shape, TxType, stats::gas_band_index, table};
use crate::work::Work;

/// How many blocks are kept regardless of their gas.
const EVEN_SAMPLE: usize = 24;
/// Each doubling of the gas has 2 to the power of this many classes.
const CLASS_BITS: u32 = 2;
/// Blocks with some gas, but less than this, share one class.
const MIN_CLASS_GAS: u64 = 1 << 18;
const MAX_BLOCKS: usize = EVEN_SAMPLE + (64 << CLASS_BITS);
/// The columns that come first in a file.
const KEY_COLUMNS: [&str; 4] = ["number", "class_blocks", "blobs", "shapes"];

/// A type, an outcome and a gas band, as one number: `(type × 2 + failed) × 18 + band`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct ShapeId(u16);

impl ShapeId {
    pub(crate) fn new(tx_type: TxType, shape: &Shape) -> Self {
        let kind = tx_type as usize * 2 + usize::from(shape.failed);
        let band = gas_band_index(shape.min_gas);
        Self((kind * GAS_BANDS.len() + band) as u16)
    }
}

/// The transactions of one shape in one block. In a file it is `[shape, count, gas]`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(from = "(ShapeId, u64, u64)", into = "(ShapeId, u64, u64)")]
#[non_exhaustive]
pub struct ShapeSum {
    /// The shape of the transactions.
    pub shape: ShapeId,
    /// The number of transactions.
    pub count: u64,
    /// Their gas in total.
    pub gas: u64,
}

impl From<(ShapeId, u64, u64)> for ShapeSum {
    fn from((shape, count, gas): (ShapeId, u64, u64)) -> Self {
        Self { shape, count, gas }
    }
}

impl From<ShapeSum> for (ShapeId, u64, u64) {
    fn from(sum: ShapeSum) -> Self {
        (sum.shape, sum.count, sum.gas)
    }
}

/// The gas and the work of one scanned block, without its system transactions.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SampleBlock {
    /// The block's number on the source chain.
    pub number: u64,
    /// How many of the scanned blocks are in its class.
    class_blocks: u64,
    /// The number of blobs in the block.
    pub blobs: u64,
    /// One sum for each shape that occurs in the block.
    pub shapes: Vec<ShapeSum>,
    /// All amounts are 0 if the block was not traced.
    #[serde(default)]
    work: Work,
}

impl SampleBlock {
    fn new(number: u64, transactions: impl Iterator<Item = (TxType, Shape)>, work: Work) -> Self {
        let mut blobs = 0_u64;
        let mut sums = BTreeMap::new();
        for (tx_type, transaction) in transactions {
            let shape = ShapeId::new(tx_type, &transaction);
            let sum = sums.entry(shape).or_insert(ShapeSum { shape, count: 0, gas: 0 });
            sum.count += 1;
            sum.gas = sum.gas.saturating_add(transaction.load.gas);
            blobs = blobs.saturating_add(transaction.load.blobs);
        }
        Self { number, class_blocks: 1, blobs, shapes: sums.into_values().collect(), work }
    }

    /// The gas of the block's user transactions.
    pub fn gas(&self) -> u64 {
        self.shapes.iter().map(|sum| sum.gas).fold(0, u64::saturating_add)
    }

    /// The work of the block's user transactions, if the block was traced.
    pub fn work(&self) -> Option<&Work> {
        Some(&self.work).filter(|work| **work != Work::default())
    }
}

/// The class of a block with this much gas, on a logarithmic scale.
fn class_of(gas: u64) -> u32 {
    if gas < MIN_CLASS_GAS {
        return u32::from(gas > 0);
    }
    let exponent = gas.ilog2();
    let leading_bits = gas >> (exponent - CLASS_BITS);
    (exponent << CLASS_BITS) + leading_bits as u32
}

/// The blocks with the lowest ranks are kept. Traced ones come first, since more is known about them.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Rank {
    lacks_traces: bool,
    hash: u64,
}

impl Rank {
    fn new(number: u64, is_traced: bool) -> Self {
        /// 2^64 divided by the golden ratio, whose multiples spread consecutive numbers evenly.
        const SPREAD: u64 = 0x9e37_79b9_7f4a_7c15;
        Self { lacks_traces: !is_traced, hash: number.wrapping_mul(SPREAD) }
    }
}

/// A sampled block with its rank and its class, which are cached because every new block is compared with them.
#[derive(Clone, Debug, PartialEq)]
struct RankedBlock {
    rank: Rank,
    class: u32,
    block: SampleBlock,
}

impl From<SampleBlock> for RankedBlock {
    fn from(block: SampleBlock) -> Self {
        Self { rank: Rank::new(block.number, block.work().is_some()), class: class_of(block.gas()), block }
    }
}

/// The sampled blocks of a profile. It is empty for a CSV, and for a scan by an earlier release.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct BlockSample {
    /// Sorted by rank.
    kept: Vec<RankedBlock>,
}

impl BlockSample {
    /// Whether the sample has no blocks.
    pub fn is_empty(&self) -> bool {
        self.kept.is_empty()
    }

    /// Each block, with the number of scanned blocks that it stands for.
    pub fn weighted(&self) -> impl Iterator<Item = (&SampleBlock, f64)> {
        self.kept.iter().map(|kept| {
            let kept_of_class = self.kept.iter().filter(|other| other.class == kept.class).count();
            (&kept.block, kept.block.class_blocks.max(1) as f64 / kept_of_class as f64)
        })
    }

    /// How many blocks the sample was drawn from.
    pub(super) fn scanned_blocks(&self) -> u64 {
        self.class_counts().into_values().fold(0, u64::saturating_add)
    }

    fn class_counts(&self) -> BTreeMap<u32, u64> {
        self.kept.iter().map(|kept| (kept.class, kept.block.class_blocks)).collect()
    }

    /// Counts a scanned block, whose `transactions` have `gas` in total.
    pub(super) fn add(
        &mut self,
        number: u64,
        gas: u64,
        transactions: impl Iterator<Item = (TxType, Shape)>,
        work: Option<Work>,
    ) {
        let class = class_of(gas);
        let rank = Rank::new(number, work.is_some());
        let mut class_blocks = 1;
        let mut is_first_of_class = true;
        for kept in self.kept.iter_mut().filter(|kept| kept.class == class) {
            kept.block.class_blocks = kept.block.class_blocks.saturating_add(1);
            class_blocks = kept.block.class_blocks;
            is_first_of_class &= rank < kept.rank;
        }
        let is_in_even_sample = self.kept.get(EVEN_SAMPLE - 1).is_none_or(|last| rank < last.rank);
        if is_first_of_class || is_in_even_sample {
            let block = SampleBlock::new(number, transactions, work.unwrap_or_default());
            self.kept.push(SampleBlock { class_blocks, ..block }.into());
            self.prune();
        }
    }

    /// Merges the samples of ranges that do not overlap. The result is empty unless every range has a sample.
    pub(super) fn merge<'a>(parts: impl Iterator<Item = &'a Self>) -> Self {
        let mut totals = BTreeMap::<u32, u64>::new();
        let mut merged = Self::default();
        for part in parts {
            if part.is_empty() {
                return Self::default();
            }
            for (class, count) in part.class_counts() {
                let total = totals.entry(class).or_default();
                *total = total.saturating_add(count);
            }
            merged.kept.extend(part.kept.iter().cloned());
        }
        merged.kept.iter_mut().for_each(|kept| kept.block.class_blocks = totals[&kept.class]);
        merged.prune();
        merged
    }

    /// The same blocks without their work, which no longer holds once a mix has changed the traffic.
    pub(crate) fn without_work(&self) -> Self {
        let untraced = |kept: &RankedBlock| SampleBlock { work: Work::default(), ..kept.block.clone() };
        Self::of(self.kept.iter().map(untraced))
    }

    fn of(blocks: impl IntoIterator<Item = SampleBlock>) -> Self {
        let mut kept: Vec<RankedBlock> = blocks.into_iter().map(RankedBlock::from).collect();
        kept.sort_by_key(|kept| kept.rank);
        Self { kept }
    }

    /// Keeps the [`EVEN_SAMPLE`] blocks with the lowest ranks, and the lowest-ranked block of each class.
    fn prune(&mut self) {
        self.kept.sort_by_key(|kept| kept.rank);
        let mut classes = BTreeSet::new();
        let mut position = 0;
        self.kept.retain(|kept| {
            let is_first_of_class = classes.insert(kept.class);
            position += 1;
            is_first_of_class || position <= EVEN_SAMPLE
        });
    }
}

impl Serialize for BlockSample {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let blocks: Vec<_> = self.kept.iter().map(|kept| &kept.block).collect();
        table::serialize(&blocks, &KEY_COLUMNS, serializer)
    }
}

impl<'de> Deserialize<'de> for BlockSample {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        table::deserialize::<SampleBlock, D>(deserializer, MAX_BLOCKS).map(Self::of)
    }
}

#[cfg(test)]
mod tests {
    use std::ops::Range;

    use proptest::prelude::*;

    use super::*;
    use crate::{profile::Load, work::Item};

    /// Each block has one transaction. Every seventh is traced.
    fn scanned(gas: &[u64], numbers: Range<usize>) -> BlockSample {
        let mut sample = BlockSample::default();
        for number in numbers {
            let shape = Shape::of(false, Load { count: 1, gas: gas[number], ..Load::default() });
            let mut work = Work::default();
            work[Item::AccountsRead] = 2.0;
            let transactions = [(TxType::OtherContractCall, shape)].into_iter();
            sample.add(number as u64, gas[number], transactions, (number % 7 == 0).then_some(work));
        }
        sample
    }

    #[test]
    fn one_heavy_block_among_many_is_kept_and_stands_for_itself_alone() {
        let mut gas = vec![15_000_000; 10_000];
        gas[4_321] = 60_000_000;
        let sample = scanned(&gas, 0..gas.len());
        let heavy = sample.weighted().find(|(block, _)| block.gas() == 60_000_000).unwrap();
        assert_eq!((heavy.0.number, heavy.1), (4_321, 1.0));
        assert_eq!(sample.weighted().count(), EVEN_SAMPLE + 1);
    }

    proptest! {
        #![proptest_config(crate::seeded(50))]

        #[test]
        fn shards_and_files_give_the_sample_of_one_scan_which_stands_for_every_block(
            gas in prop::collection::vec(0..60_000_000_u64, 2..300), cut in 0.0..1.0_f64,
        ) {
            let cut = 1 + (cut * (gas.len() - 1) as f64) as usize;
            let whole = scanned(&gas, 0..gas.len());
            let shards = [scanned(&gas, 0..cut), scanned(&gas, cut..gas.len())];
            prop_assert_eq!(&BlockSample::merge(shards.iter()), &whole);
            prop_assert!(BlockSample::merge([&whole, &BlockSample::default()].into_iter()).is_empty());
            let read: BlockSample = serde_json::from_str(&serde_json::to_string(&whole).unwrap()).unwrap();
            prop_assert_eq!(&read, &whole);
            let weights: f64 = whole.weighted().map(|(_, weight)| weight).sum();
            prop_assert!((weights - gas.len() as f64).abs() < 1e-6);
        }
    }
}
