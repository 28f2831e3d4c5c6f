//! The description of a world and of its traffic, which the planner writes and `reprise-world` plays.
//!
//! A description holds all that decides a world's bytes, so a file fixes its world whatever binary plays it. In a
//! file it is the options of the scenario `worldtx`, and only this module knows their names.

mod keys;
mod layout;
mod read;
mod spec;
mod stored;
#[cfg(test)]
mod tests;
mod traffic;
mod write;

pub use layout::StateLayout;
pub use spec::{InstructionMix, WorldSpec};
pub use stored::{PRELOADED_FOUNDER, PRELOADED_INDEX, Preloaded};
pub use traffic::{Band, Form, LogKind, PrecompileUse, Traffic};

/// How much there is of each part of a world.
pub type WorldSize = crate::work::World;

/// The scenario that plays a [`Description`].
pub const SCENARIO: &str = "worldtx";

/// One entry's traffic, and the world that it plays in.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Description {
    /// The state. Entries that have the same play in one world.
    pub world: WorldSpec,
    /// The transactions.
    pub traffic: Traffic,
    /// How long the set-up may take, as a multiple of [`WorldSize::BLOCKS`] full blocks.
    pub setup_time: f64,
    /// How many times the load will raise the base fee.
    pub fee_growth: f64,
}

impl Description {
    /// With the usual time for the set-up, and a load that leaves the base fee as it is.
    pub fn new(world: WorldSpec, traffic: Traffic) -> Self {
        Self { world, traffic, setup_time: 1.0, fee_growth: 1.0 }
    }
}
