//! Multiplies parts of a profile's traffic, as `--mix swap=2,blobs=0` asks.
//!
//! [`Profile::with_mix`](crate::profile::Profile::with_mix) gives the profile of the changed traffic. The planner
//! and the comparison take that as they take any other profile, so neither knows about mixes.

mod apply;
mod estimate;
mod parts;
#[cfg(test)]
mod tests;

pub use self::parts::{MixParts, SlotTraffic};
pub use crate::mix_factors::{AppliedMix, FACTOR_RANGE, Mix, MixError, MixKey};
