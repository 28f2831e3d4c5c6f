//! The plan for exact blocks: the same bands as in an export, typed, and at rates per block of the source.

use super::{
    bands,
    demand::{self, Demand},
    expected,
    group::{Carrier, Group},
    merge, planned_work,
    world::Layout,
};
use crate::{
    compare::Measures,
    plan::{PlanError, SCALE_RANGE, Target, WORLD_RANGE},
    profile::{BlockSample, Profile, ShapeId},
    rules::GasSchedule,
    work::Work,
    world::{Traffic, WorldSpec},
};

/// The traffic of blocks that are built one by one, each of which stands for one block of the source.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct BlockPlan {
    /// The state that it plays in.
    pub world: WorldSpec,
    /// What the mean block does there.
    pub work: Work,
    /// All transactions that carry no blobs.
    pub streams: Vec<PlannedStream>,
    /// `None` if there are none.
    pub blobs: Option<PlannedBlobs>,
    /// How many times the source's traffic it is.
    pub scale: f64,
    /// The source blocks to follow.
    pub sample: BlockSample,
    /// Where there is no sample, the transaction counts of some source blocks.
    pub transaction_counts: Vec<u64>,
    /// What the mean block is to have.
    pub asked: Measures,
    /// What had to give way to the [`Target`].
    pub changes: Vec<String>,
    /// What was assumed or set aside.
    pub notes: Vec<String>,
}

/// Transactions that share their wallets.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PlannedStream {
    /// Its rate is per block.
    pub traffic: Traffic,
    /// How many wallets send it.
    pub wallets: usize,
    /// For each band, the source's transactions that it stands for, if a scan has counted them.
    pub shapes: Vec<Option<ShapeId>>,
}

/// Plain transfers that carry blobs.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct PlannedBlobs {
    /// How many there are in the mean block.
    pub transactions: f64,
    /// The blobs of each.
    pub blobs_each: u64,
}

impl BlockPlan {
    /// Plans `scale` times the profile's traffic. [`Target::window`] is the number of blocks that will be measured.
    ///
    /// # Errors
    /// See [`PlanError`]. Exact blocks need a world, so its size cannot be 0.
    pub fn new(profile: &Profile, scale: f64, target: &Target) -> Result<Self, PlanError> {
        if !SCALE_RANGE.contains(&scale) {
            return Err(PlanError::Scale);
        }
        if !WORLD_RANGE.contains(&target.world) {
            return Err(PlanError::World);
        }
        let blocks = profile.counted_blocks() / scale;
        let (mut demand, mut notes) = Demand::of(profile, blocks);
        let mut changes = demand.limit_to(target);
        let parts = demand.parts(GasSchedule::OSAKA, target.tx_bytes);
        let entries = merge::merged(parts.stock.clone());
        if entries.is_empty() {
            return Err(PlanError::NoTraffic);
        }
        notes.push(expected::note(profile));
        let layout = Layout::for_blocks(&demand, target, peak(profile), &mut changes);

        let mut streams = Vec::new();
        let mut blobs = None;
        for (entry, bands) in entries.iter().zip(bands::of(&entries, &parts.in_world, &demand, target)) {
            if let Carrier::Blobs(blobs_each) = entry.carrier {
                blobs = Some(PlannedBlobs { transactions: entry.rate, blobs_each });
                continue;
            }
            let bands: Vec<_> = bands.into_iter().map(with_own_authorizations).collect();
            let envelopes = profile.tx_types.get(&entry.tx_type).map(demand::envelopes).unwrap_or_default();
            let traffic = layout.traffic(&bands, envelopes);
            let wallets = (layout.wallets_for(&traffic).ceil() as usize).max(2);
            streams.push(PlannedStream {
                traffic,
                wallets,
                shapes: bands.iter().map(|band| band.shape).collect(),
            });
        }
        Ok(Self {
            world: layout.into_world(),
            work: demand.work_per_slot(),
            streams,
            blobs,
            scale,
            sample: profile.sample_blocks.clone(),
            transaction_counts: profile.bursts.clone(),
            asked: Measures { typical_work: Some(planned_work(&demand)), ..Measures::over(profile, blocks) },
            changes,
            notes,
        })
    }

    /// The gas of the mean block.
    pub fn gas_per_block(&self) -> f64 {
        let of_stream =
            |stream: &PlannedStream| stream.traffic.mean(|band| band.gas) * stream.traffic.per_block();
        let of_blobs =
            self.blobs.map_or(0.0, |blobs| blobs.transactions * GasSchedule::OSAKA.transfer as f64);
        self.streams.iter().map(of_stream).sum::<f64>() + of_blobs
    }
}

/// No stock scenario takes part in exact blocks, so the world sends what `setcodetx` would.
fn with_own_authorizations(band: Group) -> Group {
    match band.carrier {
        Carrier::SetCode(each) => Group { carrier: Carrier::Memo, own_authorizations: each as f64, ..band },
        _ => band,
    }
}

/// The heaviest block that the profile knows, as a multiple of the mean.
fn peak(profile: &Profile) -> f64 {
    let sizes: Vec<_> = if profile.sample_blocks.is_empty() {
        profile.bursts.iter().map(|count| (*count as f64, 1.0)).collect()
    } else {
        profile.sample_blocks.weighted().map(|(block, weight)| (block.gas() as f64, weight)).collect()
    };
    let blocks: f64 = sizes.iter().map(|(_, weight)| weight).sum();
    let total: f64 = sizes.iter().map(|(size, weight)| size * weight).sum();
    sizes.iter().map(|(size, _)| size * blocks / total).fold(1.0, f64::max)
}
