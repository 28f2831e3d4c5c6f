//! Generated state and traffic, as pure functions of a description and a seed.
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
//!
//! Every contract of a world starts with the same small interpreter, the *kernel*. A transaction's calldata is a
//! program for it: read these slots, pay these accounts, call these contracts, and compute for the remaining gas.

mod code;
pub mod geas;
mod install;
mod kernel;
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
pub use install::{Extent, Installation};
pub use prices::{Prices, Trial, TrialError};
pub use reprise_shared::world::{Band, Description, Form, Traffic, WorldSize, WorldSpec};
pub use schedule::{Order, Schedule, ScheduledBlock};
pub use state::{Account, Contract, World, slot_key};
pub use traffic::{Generated, Generator, Position, Shortfall, StreamId, Variation, WorkFactors};
pub use transaction::{Authorization, Envelope, Transaction};
