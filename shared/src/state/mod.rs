//! The size and the shape of a chain's state, and a generated state that stands for it.
//!
//! ```text
//! proof (trie sizes) ─► StateSample (in a profile) ─► SourceState ─► layout ─► WorldSpec with a StateLayout
//!                                                          └─► StateFacts (in every report)
//! ```

mod facts;
mod layout;
pub(crate) mod proof;
mod sample;
mod size;
mod source;

pub use facts::{DEFAULT_CACHE_BYTES, StateCounts, StateFacts};
pub use layout::HOT_SLOT_SHARE;
pub use sample::{StateSample, TrieClass, Witnesses};
pub use size::{MAX_ENTRIES, StateSize};
pub(crate) use source::MAINNET_TRIE_NODES;
pub use source::SourceState;
