//! Generates a synthetic state, called a *world*, and transactions that use it as a real chain's traffic uses its
//! state.
//!
//! ```text
//!                 ┌─► World::accounts ─► a genesis, or a client's database
//! WorldSpec ─► World ─► Installation ──► transactions that create the same state on a running chain
//!                 └─► Generator ◄── Traffic, Prices
//!                        └─► the transaction at each Position of each block
//!
//! BlockPlan ─► Schedule ─► what to ask the Generator for, so that each block follows one of the source's
//! ```
//!
//! The crate has no runtime, node or clock. The same description and seed give the same bytes on every platform.
//! Tests pin hashes of those bytes, so the order of random draws is part of the format.
//!
//! # Terms
//!
//! - The *interpreter* is a small piece of EVM code at the start of every contract of a world. A transaction's
//!   calldata is a *program* for it: read these storage slots, pay these accounts, call these contracts, and compute
//!   until the remaining gas is spent.
//! - A *factory* is a contract that creates a world's contracts in order, so that their addresses can be computed.
//! - A *distinct* contract has bytecode that no other distinct contract has. A *clone* shares its bytecode with all
//!   other clones, as proxies do. The first few distinct contracts are *hot*: every block calls them.
//! - Every contract has eight *fixed slots* with the keys 0 to 7. Any further storage slots are *mapping slots*, whose
//!   keys are hashes.
//! - An account or a storage slot is *cold* if none of the previous 20 blocks touched it, and *warm* otherwise. This
//!   is about a node's caches, and is not the meaning that EIP-2929 gives these words.
//! - A *band* is a group of the source chain's transactions that have the same type and similar gas. It is described
//!   by their mean *work*: how many accounts, storage slots, calls and so on each of them adds to its block.

mod code;
mod contract;
pub mod geas;
mod install;
mod interpreter;
pub mod opcodes;
mod precompiles;
mod prices;
mod random;
mod schedule;
mod state;
mod traffic;
mod transaction;
mod values;

pub use code::UnknownInstruction;
pub use contract::Contract;
pub use install::{Installation, InstalledParts};
pub use prices::{GasProbe, GasProbeError, Prices};
pub use reprise_shared::world::{Band, Description, Traffic, TxForm, WorldSize, WorldSpec};
pub use schedule::{Schedule, ScheduledBlock, ScheduledTransaction};
pub use state::{Account, World, slot_key};
pub use traffic::{Generated, Generator, Position, Shortfall, StreamId, Variation, WorkFactors};
pub use transaction::{Authorization, Envelope, Transaction};
