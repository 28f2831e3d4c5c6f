//! Writes a world of any size as a genesis, or as the files that geth and reth load into their databases.
//!
//! ```text
//! World + extra accounts ─► WorldState ─┬─► json ─────────────► a genesis, or reth's JSON lines
//!                                       └─► root ◄── trie ───► geth's database records
//! ```
//!
//! Every account and storage slot is computed from its index, so little more than the keys that are being sorted is
//! held in memory. The work is spread over all cores.

mod chain;
mod geth;
mod json;
mod monitor;
mod root;
mod state;
mod trie;

pub use chain::ChainStart;
pub use monitor::Monitor;
pub use state::{ExtraAccount, WorldState};
