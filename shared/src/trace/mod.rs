//! Measures from a block's traces the work that the block made its node do.
//!
//! 1. [`entry`], [`calls`] and [`prestate`] parse the replies of the three tracers.
//! 2. [`fees`] finds the accounts that collect the block's fees.
//! 3. [`footprint`] lists what one transaction read and changed.
//! 4. [`block`] works out what each transaction adds to the work of those before it, and which ones conflict.

mod block;
mod calls;
mod entry;
mod fees;
mod footprint;
mod prestate;
#[cfg(test)]
mod tests;

pub(crate) use block::{Fingerprints, TracedTx, measure};
pub(crate) use calls::CallTrace;
pub(crate) use entry::{NoTrace, TraceEntry};
pub(crate) use fees::fee_accounts;
pub(crate) use footprint::{CodeSizes, Footprint, TxTraces};
pub(crate) use prestate::{CodeSummary, Prestate, StateDiff};
