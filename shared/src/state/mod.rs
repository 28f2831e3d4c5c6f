//! The size and the shape of a chain's state.
//!
//! ```text
//! proof (trie sizes) ─► StateSample (in a profile) ─► SourceState ─► StateFacts (in every report)
//! ```
//!
//! [`WorldSpec::grown_to`](crate::world::WorldSpec::grown_to) gives a generated state the shape of a [`SourceState`].

mod facts;
pub(crate) mod proof;
mod sample;
mod size;
mod source;

pub use facts::{DEFAULT_CACHE_BYTES, StateFacts};
pub use sample::{StateSample, TrieClass, Witnesses};
pub use size::{MAX_ENTRIES, StateCounts, StateSize};
pub(crate) use source::MAINNET_TRIE_NODES;
pub use source::{HOT_SLOT_SHARE, SourceState};
