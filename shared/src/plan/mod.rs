//! The planner: turns a profile into scenario entries that both Spamoor and Reprise can play.
//!
//! A mapping divides the traffic into streams of transactions, each with an exact rate. Each stream becomes an entry.
//! The entry's `config` holds Spamoor's options, at a whole rate. Its `reprise:` map holds what only Reprise can play:
//! the exact rate, and under `play:` the same traffic in a generated state, which is called a world.

mod faithful;
mod fees;
mod header;
mod simple;
mod stream;
mod target;

use std::str::FromStr;

pub use self::{
    faithful::{BlockPlan, PlannedBlobs, PlannedStream},
    target::Target,
};
use self::{fees::Fees, stream::Stream};
use crate::{
    compare::{Comparison, WorkMeasures},
    config::{self, Entry},
    profile::Profile,
    work::Work,
    world::WorldSpec,
};

/// The name of the file that holds all entries.
pub const COMBINED_FILE: &str = "spamoor_scenarios.yaml";
/// The smallest and the largest scale.
pub const SCALE_RANGE: std::ops::RangeInclusive<f64> = 0.001..=100_000.0;
/// The smallest and the largest [`Target::world`], apart from 0.
pub const WORLD_RANGE: std::ops::RangeInclusive<f64> = 0.01..=1_000.0;

const NO_COIN_CHANGE: &str = "Gas is free on the devnet and the root holds no coin, so no transaction carries a value or a blob, and \
    there is no world.";

/// How a profile becomes entries.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Mapping {
    /// Matches what transactions weigh and what they make a node do, in at most 24 entries.
    #[default]
    Faithful,
    /// Matches only the counts, in at most four entries.
    Simple,
}

impl Mapping {
    /// The name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Faithful => "faithful",
            Self::Simple => "simple",
        }
    }
}

impl FromStr for Mapping {
    type Err = PlanError;

    fn from_str(name: &str) -> Result<Self, PlanError> {
        [Self::Faithful, Self::Simple]
            .into_iter()
            .find(|mapping| mapping.name() == name)
            .ok_or(PlanError::Mapping)
    }
}

/// Why there is no plan.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum PlanError {
    /// The profile has no transactions, or only system transactions.
    #[error("the profile has no transactions to play. Scan a busier range")]
    NoTraffic,
    /// The scale is outside [`SCALE_RANGE`].
    #[error("the scale must be a number from 0.001 to 100000")]
    Scale,
    /// The size of the world is neither 0 nor in [`WORLD_RANGE`].
    #[error("the size of the world must be 0, for none, or a number from 0.01 to 1000")]
    World,
    /// No mapping has this name.
    #[error("the mapping must be faithful or simple")]
    Mapping,
    /// The state that was asked for is larger than a world can be.
    #[error("a state has at most 4G accounts and slots, of which 2G are accounts. Choose a smaller --state")]
    State,
}

/// The result of a mapping.
#[derive(Default)]
struct MappedTraffic {
    streams: Vec<Stream>,
    /// What was assumed or set aside.
    notes: Vec<String>,
    /// The source compared with what Spamoor will play, if the mapping controls that.
    at_whole_rates: Option<Comparison>,
    work: Option<WorkMeasures>,
    /// The world, and the work that the traffic of one slot does in it.
    world: Option<(WorldSpec, Work)>,
}

/// The entries that copy a profile's traffic.
#[derive(Clone, Debug)]
pub struct Plan {
    /// The lines of the comment at the top of each file.
    header: Vec<String>,
    notes: Vec<String>,
    changes: Vec<String>,
    gas_per_slot: f64,
    work: Option<WorkMeasures>,
    world: Option<(WorldSpec, Work)>,
    entries: Vec<Entry>,
}

impl Plan {
    /// Plans `scale` times the profile's traffic.
    ///
    /// # Errors
    /// See [`PlanError`].
    pub fn new(profile: &Profile, mapping: Mapping, scale: f64) -> Result<Self, PlanError> {
        Self::for_target(profile, mapping, scale, &Target::default())
    }

    /// The world that the entries play in, and the work of one slot's traffic there. `None` if the plan has no world.
    pub fn world(&self) -> Option<(&WorldSpec, &Work)> {
        self.world.as_ref().map(|(world, work)| (world, work))
    }

    /// Like [`Self::new`], but within what a devnet allows. [`Self::changes`] lists what had to change for that.
    ///
    /// # Errors
    /// See [`PlanError`].
    pub fn for_target(
        profile: &Profile,
        mapping: Mapping,
        scale: f64,
        target: &Target,
    ) -> Result<Self, PlanError> {
        if !SCALE_RANGE.contains(&scale) {
            return Err(PlanError::Scale);
        }
        if target.world != 0.0 && !WORLD_RANGE.contains(&target.world) {
            return Err(PlanError::World);
        }
        let slots = profile.slots() / scale;
        let mut changes = Vec::new();
        let mut target = *target;
        if !target.has_coin {
            target.world = 0.0;
            target.has_blobs = false;
            changes.push(NO_COIN_CHANGE.to_owned());
        }
        let target = &target;
        let MappedTraffic { streams, mut notes, at_whole_rates, work, world } = match mapping {
            Mapping::Faithful => faithful::map(profile, slots, target, &mut changes),
            Mapping::Simple => {
                MappedTraffic { streams: simple::streams(profile, slots), ..MappedTraffic::default() }
            }
        };
        if streams.is_empty() {
            return Err(PlanError::NoTraffic);
        }
        let fees = Fees::of(profile, mapping, &mut notes).raised_to(target, &mut changes);
        let remarks = [notes.as_slice(), &changes].concat();
        Ok(Self {
            header: header::lines(profile, mapping, scale, &streams, at_whole_rates.as_ref(), &remarks),
            notes,
            changes,
            work,
            world,
            gas_per_slot: streams.iter().map(|stream| stream.rate * stream.gas as f64).sum(),
            entries: streams.iter().map(|stream| stream.entry(fees, target)).collect(),
        })
    }

    /// What was changed to suit the [`Target`].
    pub fn changes(&self) -> &[String] {
        &self.changes
    }

    /// About how much gas the entries use in a slot.
    pub fn gas_per_slot(&self) -> f64 {
        self.gas_per_slot
    }

    /// What the entries should make a node do, by measured or typical figures. `None` if the plan has no world.
    pub fn work(&self) -> Option<WorkMeasures> {
        self.work
    }

    /// The entries, in the order of the file.
    pub fn entries(&self) -> &[Entry] {
        &self.entries
    }

    /// What was assumed or set aside. The file's comment has these too.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// The text of [`COMBINED_FILE`].
    pub fn combined(&self) -> String {
        config::write(&self.header.join("\n"), &self.entries)
    }

    /// The name and the text of one file for each scenario: `spamoor_eoatx.yaml` and so on.
    pub fn per_scenario(&self) -> Vec<(String, String)> {
        let mut files = Vec::<(String, String)>::new();
        for Entry { scenario, .. } in &self.entries {
            let name = format!("spamoor_{scenario}.yaml");
            if files.iter().all(|(other, _)| *other != name) {
                let entries: Vec<_> =
                    self.entries.iter().filter(|entry| entry.scenario == *scenario).cloned().collect();
                let comment =
                    format!("{}\nThis file is the {scenario} part of that load.", self.header.join("\n"));
                files.push((name, config::write(&comment, &entries)));
            }
        }
        files
    }
}

/// The init code of a contract in `shared/contracts`, as hex text that starts with `0x`.
macro_rules! artifact {
    ($name:literal) => {
        include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/contracts/", $name, ".hex")).trim_ascii()
    };
}
use artifact;

#[cfg(test)]
mod tests;
