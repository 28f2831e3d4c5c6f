//! Names from earlier releases.

/// The earlier name of [`BlockAnomaly`](super::BlockAnomaly). It is a re-export, because variants cannot be imported
/// through a type alias.
#[deprecated(note = "Use `BlockAnomaly`.")]
pub use super::BlockAnomaly as Oddity;

/// The earlier name of [`BlockAnomalies`](super::BlockAnomalies).
#[deprecated(note = "Use `BlockAnomalies`.")]
pub type Oddities = super::BlockAnomalies;
