//! Writes a world of any size as a genesis, or as the files that geth and reth load into their databases.
//!
//! ```text
//! World + further accounts ─► State ─┬─► json ─────────────► a genesis, or reth's lines
//!                                    └─► root ◄── trie ───► geth's records
//! ```
//!
//! Every account and slot follows from its number, so nothing is kept but the keys that are being sorted. The work is
//! spread over all cores.

mod chain;
mod geth;
mod json;
mod monitor;
mod root;
mod state;
mod trie;

pub use chain::ChainStart;
pub use monitor::Monitor;
pub use state::{FurtherAccount, State};
