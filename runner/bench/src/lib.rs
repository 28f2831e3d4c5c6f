//! Records exact blocks of a chain's traffic over the Engine API, and times how fast nodes execute them.
//!
//! ```text
//! Profile ──► RecordRequest ──one node builds──► Recording ──other nodes import──► BenchResult
//! ```
//!
//! Reprise is the consensus client of every node here. A [`NodeSource`] is a node that runs already, or the command of a
//! client that Reprise starts and stops.

mod error;
mod feed;
mod fork;
mod node;
mod progress;
mod record;
mod recording;
mod result;
mod scratch;
mod state;
mod statistics;

pub use error::{Error, FaultKind, NodeFault};
pub use feed::Bench;
pub use fork::Fork;
pub use node::{ClientCommand, JwtSecret, NodeSource, Patience, RunningNode};
pub use progress::{Progress, Stage};
pub use record::{MAX_BLOCK_GAS, MAX_BLOCKS, RecordRequest, Recorded, Size};
pub use recording::{Fidelity, MANIFEST_FILE, Manifest, Recording, Source, Unplanned};
pub use result::{BenchResult, Difference, Gate, RESULT_VERSION, RunComparison};
pub use state::{CachedDatabase, ChainState, DatabaseCache, Destination, StateFormat, WrittenState};
