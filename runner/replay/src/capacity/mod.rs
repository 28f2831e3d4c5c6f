//! Finds the highest multiple of some traffic that a node carries, and what limits it.
//!
//! A search steers one run. It plays a series of steps, and each step sends one multiple of the traffic, its *scale*,
//! for a few blocks. Short steps narrow in on the limit, and a long one confirms it.
//!
//! ```text
//! Bounds ──► Search ──► driver: next_step ──► player ──► judge, cause ──► conclusion ──► Capacity
//!                                   ▲                         │
//!                                   └────── SearchStep ◄──────┘
//! ```
//!
//! Times are counted in *block periods*. That is the idle chain's time between blocks, but at least a second.

mod bounds;
mod cause;
mod conclusion;
mod criteria;
mod disturbance;
mod driver;
mod headline;
mod judge;
mod next_step;
mod observation;
mod page;
mod player;
mod result;
mod search;
mod steady;
mod table;
#[cfg(test)]
mod tests;
mod trend;

pub use bounds::Bounds;
pub(crate) use next_step::RESOLUTION;
pub(crate) use result::times;
pub use result::{Capacity, Cause, FORMAT_VERSION, SearchStep, Steady};
pub use search::{Search, SearchProgress};

/// The former name of [`SearchStep`].
#[deprecated(note = "Use `SearchStep`.")]
pub type Step = SearchStep;
