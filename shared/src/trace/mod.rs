//! Works out from traces what a block made its node do.
//!
//! ```text
//! entry, wire, calls (three replies) ──► footprint (one transaction) ──► block (what each adds to those before it)
//! ```

mod block;
mod calls;
mod entry;
mod fees;
mod footprint;
#[cfg(test)]
mod tests;
mod wire;

pub(crate) use block::{Traced, measure};
pub(crate) use calls::Calls;
pub(crate) use entry::{Entry, NoTrace};
pub(crate) use fees::fee_accounts;
pub(crate) use footprint::{CodeSizes, Footprint};
pub(crate) use wire::{Code, Diff, State};
