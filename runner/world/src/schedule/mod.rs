//! Decides what each of a number of exact blocks holds, so that the blocks differ as the source's do.
//!
//! Each block follows one block of the profile's sample. A sample is not the whole source, so its amounts are scaled
//! until the blocks together have the totals of the plan.

mod sequence;
mod template;

use reprise_shared::plan::BlockPlan;

use self::template::Template;
use crate::{Variation, WorkFactors, random::Random};

/// A band, by its stream and its place in that.
#[derive(Clone, Copy, Debug)]
struct BandId {
    stream: usize,
    band: usize,
}

/// The contents of a number of blocks.
#[derive(Clone, Debug)]
pub struct Schedule {
    bands: Vec<BandId>,
    templates: Vec<Template>,
    /// For each block, the template that it follows.
    sequence: Vec<usize>,
    seed: u64,
}

/// One block of a schedule.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct ScheduledBlock<'a> {
    /// Its transactions without blobs, in their order.
    pub orders: Vec<Order<'a>>,
    /// How many transactions with blobs it has beside those.
    pub blob_transactions: u64,
}

/// What to ask [`Generator::next_of_band`](crate::Generator::next_of_band) for.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Order<'a> {
    /// An index into the plan's streams.
    pub stream: usize,
    /// An index into that stream's bands.
    pub band: usize,
    /// How the transaction differs from that band's mean.
    pub variation: Variation<'a>,
}

impl Schedule {
    /// The same plan, number of blocks and seed give the same schedule.
    pub fn new(plan: &BlockPlan, blocks: usize, seed: u64) -> Self {
        let streams = plan.streams.iter().enumerate();
        let bands: Vec<_> = streams
            .flat_map(|(stream, planned)| (0..planned.shapes.len()).map(move |band| BandId { stream, band }))
            .collect();
        let sources = template::sources(plan);
        let repeats = sequence::repeats(&sources, blocks);
        let templates = template::fit(plan, &bands, &sources, &repeats);
        let sequence = sequence::interleave(&repeats, &mut Random::new(&[seed]));
        Self { bands, templates, sequence, seed }
    }

    /// About the gas of its heaviest block.
    pub fn most_gas(&self) -> f64 {
        self.sequence.iter().map(|template| self.templates[*template].gas).fold(0.0, f64::max)
    }

    /// About the most bytes that the signed transactions of one block have.
    pub fn most_bytes(&self) -> f64 {
        self.sequence.iter().map(|template| self.templates[*template].bytes).fold(0.0, f64::max)
    }

    /// Its blocks, in their order.
    pub fn blocks(&self) -> impl Iterator<Item = ScheduledBlock<'_>> {
        let mut random = Random::new(&[self.seed, self.sequence.len() as u64]);
        let mut counters = vec![Counter::default(); self.bands.len()];
        let mut blob_counter = Counter::default();
        self.sequence.iter().map(move |template| {
            let template = &self.templates[*template];
            // Each band's transactions are spread evenly over the block.
            let mut placed = Vec::new();
            for ((id, amount), counter) in self.bands.iter().zip(&template.bands).zip(&mut counters) {
                let count = counter.take(amount.count);
                let order = order(*id, amount.gas_factor, &template.work);
                placed
                    .extend((0..count).map(|turn| ((turn as f64 + random.fraction()) / count as f64, order)));
            }
            placed.sort_by(|a, b| a.0.total_cmp(&b.0));
            ScheduledBlock {
                orders: placed.into_iter().map(|(_, order)| order).collect(),
                blob_transactions: blob_counter.take(template.blob_transactions),
            }
        })
    }
}

fn order(id: BandId, gas: f64, work: &WorkFactors) -> Order<'_> {
    Order { stream: id.stream, band: id.band, variation: Variation { gas, work } }
}

/// Turns amounts into whole numbers whose sum stays nearest to theirs.
#[derive(Clone, Copy, Debug, Default)]
struct Counter {
    asked: f64,
    given: u64,
}

impl Counter {
    fn take(&mut self, amount: f64) -> u64 {
        self.asked += amount;
        let count = (self.asked.round() as u64).saturating_sub(self.given);
        self.given += count;
        count
    }
}
