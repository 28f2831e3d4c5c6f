//! Records exact blocks of a chain's traffic over the Engine API, and times how fast nodes execute them.
//!
//! ```text
//! Profile ──► RecordRequest ──one node builds──► Recording ──other nodes import──► BenchResult
//! ```
//!
//! Reprise acts as the consensus client of every node here. A [`NodeSource`] is either a node that is already
//! running, or the command of a client that Reprise starts and stops.

mod error;
mod feed;
mod fork;
mod genesis;
mod node;
mod op_stack;
mod progress;
mod record;
mod recording;
mod result;
mod scratch;
mod state;
mod statistics;
mod wallets;

pub use error::{Error, FaultKind, NodeFault};
pub use feed::Bench;
pub use fork::Fork;
pub use node::{ClientCommand, JwtSecret, NodeSource, NodeTimeouts, RunningNode};
pub use progress::{Phase, Progress};
pub use record::{BlockSize, MAX_BLOCK_GAS, MAX_BLOCKS, RecordRequest, Recorded};
pub use recording::{Fidelity, MANIFEST_FILE, Manifest, Recording, SourceProfile, Unplanned};
pub use result::{BenchResult, Difference, Gate, RESULT_VERSION, RunComparison};
pub use state::{CachedDatabase, ChainState, DatabaseCache, Destination, StateFormat, WrittenState};
pub use statistics::Interval;
